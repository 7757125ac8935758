"""A clean feed raises no alert about its data at any moment, and one that lacks something does so promptly."""

import json
from datetime import date
from functools import partial
from itertools import groupby

import pytest
from msgspec.structs import replace

from agents.settling.rounds import Settler
from settlement.clock import HOUR, hours_of, stamp
from settlement.facts.batch import Batch
from simulator.market import Moment, Scenario, simulate
from state.restore import restore
from state.tables.days.situation import Monitor
from state.tables.intake import Intake
from state.tables.worker_status import WorkerStatus
from tests.support import market as m
from tests.support.stack import Service

pytestmark = pytest.mark.server
DAY = date(2024, 7, 15)
ABOUT_CONDUCT = ("lagging", "poor_regulation", "forfeited", "at_risk", "falling_behind")


@pytest.fixture
def store(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home", shards=1) as service:
        restore(service.store)
        yield service.store


def played(store, steps):
    """The feed's time and the alerts about data, once each step's records are stored and all that is due is settled."""
    intake, settler, monitor = Intake(store), Settler(store), Monitor(store)
    for moments in steps:
        batch = Batch()
        for moment in moments:
            assert not batch.add(moment.record)
        intake.apply(batch.facts, batch.scans())
        WorkerStatus(store).note_input()
        while tasks := settler.next_round([0]):
            settler.results.published({slot: step.unpublished for slot, task in tasks.items() if (step := task())})
        monitor._settled_time = lambda _, feed_time: feed_time  # the harshest clock: it allows the workers no time
        now = monitor.look()
        yield now.feed_time, [alert for alert in now.alerts if alert.kind not in ABOUT_CONDUCT]


def record_by_record(moments):
    """But for runs of frames, which are taken together: the last is the latest time at which they can be judged."""
    for kind, run in ((kind, list(run)) for kind, run in groupby(moments, lambda moment: moment.type)):
        yield from [run] if kind == "scans" else ([moment] for moment in run)


def every(seconds, moments):
    """Each step ends just before a multiple of `seconds`."""
    return (list(step) for _, step in groupby(moments, lambda moment: moment.at // seconds))


def raised(store, steps):
    return [(stamp(now or 0), alert) for now, alerts in played(store, steps) for alert in alerts]


def test_a_simulated_day_raises_none(store):
    """Record by record as an hour of virtual supply ends, and otherwise in strides that stop all over the hour."""
    moments, turn = list(simulate(Scenario(DAY, 30))), hours_of(DAY)[5]
    assert any(each.type == "virtual_supply" and stamp(turn - HOUR).encode() in each.record for each in moments)
    steps = [
        *every(2700, (each for each in moments if each.at < turn - 300)),
        *record_by_record(each for each in moments if turn - 300 <= each.at < turn + 600),
        *every(2700, (each for each in moments if each.at >= turn + 600)),
    ]
    assert raised(store, steps) == []


@pytest.mark.soak
@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "cut"),
    [
        (Scenario(DAY, 30, seed=2), record_by_record),
        (Scenario(date(2024, 11, 2), 30, seed=3, days=2), partial(every, 700)),
        (Scenario(date(2024, 3, 10), 30, seed=4, scan_form="scan_series"), partial(every, 400)),
    ],
    ids=["each record", "into the long day", "the short day in series"],
)
def test_other_simulated_days_raise_none(store, scenario, cut):
    assert raised(store, cut(simulate(scenario))) == []


def step(*events):
    return [Moment(0, "", json.dumps(events).encode())]


def other_unit(hour, minute, second=0):
    """It only moves the feed's time on."""
    return {"type": "scan", "resource": "CLOCK", "at": m.at(hour, minute, second), "mw": 0, "rtd_mw": 0}


def kinds_at(store, party, *steps):
    return [[(a.kind, a.end[11:16]) for a in alerts if a.party == party] for _, alerts in played(store, steps)]


def test_virtual_supply_lacks_its_real_time_price_only_once_the_hour_is_over(store):
    sale = {"type": "virtual_supply", "transaction": "V", "supplier": "S", "ptid": m.PTID, "mw": 10}
    day_ahead = [event for hour in (0, 1, 2) for event in (sale | {"hour": m.at(hour)}, m.prices(hour)[0])]
    steps = [step(*day_ahead, other_unit(0, 30)), step(other_unit(1, 4, 54)), step(other_unit(1, 5))]
    assert kinds_at(store, "V", *steps, step(m.prices(0)[1])) == [[], [], [("missing_price", "01:00")], []]


def test_but_its_day_ahead_price_as_soon_as_anyone_would(store):
    sale = {"type": "virtual_supply", "transaction": "V", "supplier": "S", "ptid": m.PTID, "mw": 10, "hour": m.at(0)}
    assert kinds_at(store, "V", step(sale, other_unit(0, 5))) == [[("missing_price", "01:00")]]


def basepoint(start, end):
    return {"type": "basepoint", "resource": m.UNIT, "start": m.at(0, start), "end": m.at(0, end), "mw": 100}


def test_the_scans_of_a_long_interval_may_come_at_its_end(store):
    steps = [step(m.resource(), basepoint(0, 10)), step(other_unit(0, 9, 54)), step(other_unit(0, 10))]
    assert kinds_at(store, m.UNIT, *steps) == [[], [], [("silent_telemetry", "00:10")]]


def test_but_two_short_intervals_are_not_a_long_one(store):
    steps = [step(m.resource(), basepoint(0, 5)), step(basepoint(5, 10))]
    assert kinds_at(store, m.UNIT, *steps) == [[], [("silent_telemetry", "00:10")]]


@pytest.mark.parametrize(
    ("oldest_mark_s", "judged_to"),
    [
        ([None] * 20, 12),  # each look finds all settled, but one topic may be ahead of another
        ([1] * 20, 4),
        ([*range(1, 16), 5, 1, 1, 1, 1], None),  # the backlog is gone, but not yet added up into days
        ([*range(1, 16), *[1] * 15], 14),
    ],
)
def test_a_flowing_feed_is_judged_only_as_far_as_its_days_are_surely_settled(
    store, monkeypatch, oldest_mark_s, judged_to
):
    """One look a second, and the feed's time is the number of the look."""
    monitor, calm = Monitor(store), WorkerStatus(store).health()
    for look, age in enumerate(oldest_mark_s):
        monkeypatch.setattr("state.tables.days.situation.time", lambda look=look: 1000 + look)
        health = replace(calm, dirty_hours=int(age is not None), dirty_for_s=age or 0)
        found = monitor._settled_time(health, look)
    assert found == judged_to
