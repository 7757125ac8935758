"""Promises 1 and 3, on a real Redis: any order, repeats and batching give what a computation from scratch gives."""

import gc
import json
import random
import sys
from datetime import date
from itertools import pairwise

import pytest

from agents.settling.rounds import Settler
from settlement.clock import hours_of
from settlement.engine.hour import settle_hour
from settlement.model.results import Quality
from settlement.statements.in_memory import settle_day, settle_days
from simulator.market import Scenario, simulate
from state.eviction import evict
from state.restore import restore
from state.snapshot import Snapshot
from state.tables.days.live import LiveDay, Stamps
from state.tables.intake import Intake, Span
from state.tables.keys import MARKET
from state.tables.results import Results
from tariff.parameters import Rulebook
from tests.support import market as m
from tests.support.seeds import seeds
from tests.support.settling import add, assert_as_from_scratch, work
from tests.support.stack import Service

pytestmark = pytest.mark.server
DAY, NEXT = date(2024, 7, 15), date(2024, 7, 16)


@pytest.fixture
def store(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home") as service:  # these tests never speak to a broker
        restore(service.store)
        yield service.store


def awkward_market(rng):
    """Three units around midnight, on irregular intervals that straddle hours, with corrections of every kind."""
    edges, at = [], 21 * 3600
    while at < 27 * 3600:
        edges.append(at)
        at += rng.choice([3, 300, 300, 300, 420, 600, 900])
    for hour in rng.sample(range(22, 27), 2):  # a few seconds, too short to hold a scan of their own
        edges += [hour * 3600 + 1, hour * 3600 + 4]
    spans = [{"start": m.at(0, 0, a), "end": m.at(0, 0, b)} for a, b in pairwise(sorted(set(edges)))]
    events = [{"type": "lbmp", "market": "rt", "ptid": m.PTID, "price": rng.randint(5, 90)} | span for span in spans]
    events += [
        {"type": "pickup", "kind": rng.choice(["large_reserve", "max_gen"])} | span for span in rng.sample(spans, 2)
    ]
    events += [
        price
        for hour in range(21, 28)
        for price in m.prices(hour)
        if (price["type"], price["market"]) != ("lbmp", "rt")
    ]
    for name in ("A", "B", "C"):
        events.append(m.resource(name))
        for hour in range(21, 27):
            events += [m.bid(hour, name=name), m.schedule(hour, name, energy_mw=rng.choice([0, 100, 150]))]
            events += [m.bid(hour, "rt", name, steps=[[200, 70]])] * (rng.random() < 0.15)
            events += [{"type": "meter", "resource": name, "hour": m.at(hour), "mwh": 95}] * (rng.random() < 0.5)
        for span in spans:
            fields = {"mw": rng.choice([60, 100, 180]), "regulation_mw": rng.choice([0, 0, 10])}
            events.append({"type": "basepoint", "resource": name} | span | fields)
        for minute in range(21 * 60, 27 * 60, 10):
            readings = {"mw": [rng.randint(40, 190) for _ in range(100)], "rtd_mw": [rng.choice([100, 150])] * 100}
            events.append({"type": "scan_series", "resource": name, "start": m.at(0, minute)} | readings)
    changes = {
        "lbmp": {"price": 7},
        "basepoint": {"mw": 70},
        "schedule": {"energy_mw": 120},
        "resource": {"uol_mw": 150},
    }
    changes |= {"bid": {"min_gen_price": 55}, "scan_series": {"mw": [90] * 100}, "meter": {"mwh": 80}}
    changes |= {"pickup": {"zones": ["N.Y.C."]}, "ancillary_price": {"regulation": 30}}
    for kind, change in changes.items():
        for event in rng.sample([e for e in events if e["type"] == kind and "rev" not in e], 1):
            events.append(event | rng.choice([change | {"rev": 1}, change | {"rev": 0}, {"rev": 2, "void": True}]))
    return events


@pytest.mark.parametrize("seed", seeds(12, usual=4))
def test_order_repeats_batching_and_workers_change_nothing(store, seed):
    rng = random.Random(seed)
    events = awkward_market(rng)
    sent = events + rng.sample(events, 40)
    rng.shuffle(sent)
    settlers, outputs = [Settler(store), Settler(store)], []
    late = [sent.pop() for _ in range(25)]
    while sent:
        add(store, [sent.pop() for _ in range(min(len(sent), rng.choice([1, 20, 200])))])
        outputs += work(store, rng.choice(settlers), rng.choice([0, 1, 5]))
    for event in late:  # each alone, on a settled state, so that a mark that is missing cannot hide behind another
        outputs += work(store, settlers[0])
        add(store, [event])
    outputs += work(store, settlers[0])
    assert_as_from_scratch(store, events)

    uplift = sorted(
        (each for each in outputs if each["type"] == "provisional_uplift"), key=lambda each: each["revision"]
    )
    latest = {(each["day"], each["party"]): each["lines"] for each in uplift}
    for day in (DAY, NEXT):
        for party, found in LiveDay(store, day).party_days().items():
            assert [round(100 * float(line["amount"])) for line in latest[str(day), party]] == [
                x.cents for x in found.uplift
            ]


@pytest.mark.parametrize("seed", seeds(3, usual=1))
def test_every_fact_reaches_what_depends_on_it_when_it_comes_last(store, seed):
    rng, settler = random.Random(100 + seed), Settler(store)
    events = [event for event in awkward_market(rng) if event.get("resource", "A") == "A" and "rev" not in event]
    add(store, events)
    work(store, settler)
    for rev, event in enumerate(rng.sample(events, 12), 1):
        for correction in (event | {"rev": 2 * rev, "void": True}, event | {"rev": 2 * rev + 1}):
            events.append(correction)
            add(store, [correction])
            work(store, settler)
            assert_as_from_scratch(store, events)


def test_a_simulated_day_played_in_order_equals_its_file(store):
    moments, settler = list(simulate(Scenario(DAY, 8, seed=3))), Settler(store)
    events = [event for each in moments for event in json.loads(b"[%b]" % each.record.strip(b"[]"))]
    for n in range(0, len(events), 700):
        add(store, events[n : n + 700])
        work(store, settler, 3)
    work(store, settler)
    assert_as_from_scratch(store, events)


def test_a_new_interval_costs_only_its_own_work(store, monkeypatch):
    from settlement.engine import resource_intervals

    settler, worked, real = Settler(store), [], resource_intervals._settle_interval
    last = m.run(23, minutes=[55])
    add(store, [event for event in m.whole_day() if event not in last])
    work(store, settler)
    monkeypatch.setattr(resource_intervals, "_settle_interval", lambda interval: worked.append(1) or real(interval))
    add(store, last)
    outputs = work(store, settler)
    assert len(worked) == 1
    assert [(each["type"], each.get("through")) for each in outputs] == [
        ("provisional_uplift", m.at(24)),
        ("intervals", None),
    ]


def test_a_new_interval_leaves_an_hour_that_has_not_begun_alone(store):
    settler, last = Settler(store), m.run(14, minutes=[5])
    add(store, [*m.held_down(minutes=[0]), m.bid(15), m.schedule(15, energy_mw=150)])
    work(store, settler)
    add(store, last)
    assert any(each["type"] == "provisional_uplift" for each in work(store, settler, 2))
    assert not any(own.marks for own in Results(store).work(store.shard_slots).values())


@pytest.mark.parametrize("kind", ["scan_series", "basepoint", "lbmp"])
def test_a_snapshot_holds_what_came_after_it_had_begun(store, kind):
    events = m.held_down()
    add(store, [event for event in events if event["type"] != kind])
    with Snapshot(store, DAY) as snapshot:
        snapshot._early.result()
        add(store, [event for event in events if event["type"] == kind])
        work(store, Settler(store))
        stamps, live = Stamps.read(store, [DAY]), LiveDay(store, DAY)
        folder = store.archive.install(snapshot.stage(live, live.statement(), stamps), DAY, None)
    (again,) = settle_days(folder, [DAY], Rulebook())
    assert [line.cents for line in again.statement.lines if line.charge == "damap"] == [150_000]


def test_a_snapshot_begins_again_if_redis_was_emptied_and_restored_under_it(store, monkeypatch):
    add(store, m.held_down())
    work(store, Settler(store))
    assert evict(store, DAY)
    restore(store)
    read = Stamps.read

    def read_and_lose_all(store, *days):
        monkeypatch.undo()
        stamps = read(store, *days)
        store.redis.one("FLUSHALL")
        return stamps

    monkeypatch.setattr(Stamps, "read", read_and_lose_all)
    with Snapshot(store, DAY) as snapshot:
        snapshot._early.result()
        restore(store)
        work(store, Settler(store))
        stamps, live = Stamps.read(store, [DAY]), LiveDay(store, DAY)
        folder = store.archive.install(snapshot.stage(live, live.statement(), stamps), DAY, None)
    (again,) = settle_days(folder, [DAY], Rulebook())
    assert [line.cents for line in again.statement.lines if line.charge == "damap"] == [150_000]


def test_settling_an_hour_again_and_again_takes_no_more_memory():
    book, rules, blocks = m.book_of(m.held_down()), Rulebook().on(DAY), []
    for _ in range(2):
        for _ in range(200):
            settle_hour(book, hours_of(DAY)[14], rules, {})
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 1200  # one object lost in each of the 2,400 intervals would show


def test_scans_in_the_middle_of_an_interval_wait_for_its_end(store):
    settler = Settler(store)
    *setting, basepoint, series = m.held_down(minutes=[0])
    scans = [
        {"type": "scan", "resource": m.UNIT, "at": m.at(14, 0, 6 * n), "mw": 100, "rtd_mw": 100} for n in range(50)
    ]
    add(store, [*setting, basepoint, scans[0]])
    work(store, settler)
    add(store, scans[1:49])
    assert work(store, settler, 20) == []
    add(store, scans[49:])
    (record,) = [each for each in work(store, settler, 20) if each["type"] == "intervals"]
    assert record["intervals"][0]["scans"] == len(series["mw"])


def test_an_interval_takes_one_round_though_it_marks_the_hour_before(store):
    settler = Settler(store)
    for events in (m.held_down(13) + m.held_down(minutes=[]), m.run(minutes=[0])):
        add(store, events)
        work(store, settler)
    add(store, m.run(minutes=[5]))
    (record,) = [each for each in work(store, settler, 1) if each["type"] == "intervals"]
    assert [each["scans"] for each in record["intervals"]] == [50, 50]
    assert not Results(store).work([slot := store.slot_of(m.UNIT)])[slot].marks


def test_live_scans_are_packed_together_once_their_hour_is_full(store):
    settler, events = Settler(store), [event for event in m.held_down() if event["type"] != "scan_series"]
    add(store, events)
    for minute in range(60):
        events.append(
            {
                "type": "scan_series",
                "resource": m.UNIT,
                "start": m.at(14, minute),
                "mw": [minute] * 10,
                "rtd_mw": [100] * 10,
            }
        )
        add(store, events[-1:])
    work(store, settler)
    assert store.redis.one("LLEN", store.slot_of(m.UNIT).log("scans", hours_of(DAY)[14])) == 2
    events.append(events[-1] | {"rev": 1, "mw": [100] * 10})
    add(store, events[-1:])
    work(store, settler)
    assert_as_from_scratch(store, events)


def test_a_stale_worker_cannot_overwrite_a_newer_result(store):
    stale, fresh, events = Settler(store), Settler(store), m.held_down()
    add(store, events)
    work(store, stale)
    add(store, [m.schedule(energy_mw=120, rev=1)])
    work(store, stale, 2)  # the hours before, which the schedule also marks
    frozen = stale.next_round(range(store.shards))
    events.append(m.schedule(energy_mw=140, rev=2))
    add(store, events[-1:])
    work(store, fresh)
    assert frozen and not any(task() for task in frozen.values())
    assert_as_from_scratch(store, events)


def test_a_batch_after_a_hole_is_refused_and_a_replay_is_not_stored_twice(store):
    log = store.slot_of(m.UNIT).log("party", hours_of(DAY)[14])
    assert add(store, [m.bid()], [Span("t/0", 0, 5)])
    assert not add(store, [m.schedule()], [Span("t/0", 6, 9)])
    assert add(store, [m.bid()], [Span("t/0", 0, 5)])
    assert (store.redis.one("LLEN", log), Intake(store).applied()) == (2, {"t/0": 5})


def test_an_event_waits_for_its_registration(store):
    settler, (registration, *rest) = Settler(store), m.held_down()
    add(store, rest)
    work(store, settler)
    before = LiveDay(store, DAY).statement()
    assert (before.lines, before.quality, "unregistered" in {p.kind for p in before.blockers}) == (
        [],
        Quality.INCOMPLETE,
        True,
    )
    add(store, [registration])
    work(store, settler)
    assert m.amount(LiveDay(store, DAY).statement(), "damap") == "1500.00"


@pytest.mark.parametrize("seed", seeds(3, usual=1))
def test_days_in_the_archive_take_corrections_as_if_they_had_never_left(store, seed):
    rng, settler = random.Random(200 + seed), Settler(store)
    events = awkward_market(rng)
    late = [event for event in events if "rev" in event]
    add(store, [event for event in events if event not in late])
    for event in late:
        work(store, settler)
        assert evict(store, DAY) and evict(store, NEXT)
        assert not [key for key in store.redis.one("KEYS", "*") if b":party:" in key or b":results:" in key]
        add(store, [event])
    work(store, Settler(store))
    assert_as_from_scratch(store, events)


@pytest.mark.parametrize("archived", [False, True])
def test_a_disqualification_and_a_reinstatement_reach_the_guarantee(store, archived):
    """50 x 40 + 50 x 20 - 100 x 25 is 500, less $10 of voltage support while that is paid."""
    settler, support = Settler(store), {"mvar": 30, "rate": 2976, "installed_capacity": False}
    day = [m.resource(voltage_support=support), m.bid(14), m.schedule(14, energy_mw=100), *m.run(14, 100)]
    day += [price | {"price": 25} if price["type"] == "lbmp" else price for price in m.prices(14)]
    failure = {"type": "voltage_failure", "resource": m.UNIT, "at": m.at(9, day="2024-05-01"), "kind": "regulator"}
    restored = {"type": "voltage_reinstatement", "resource": m.UNIT, "from": str(DAY)}
    june = "2024-06-20"  # within the 30 days before it, but excused
    excused = [failure | {"at": m.at(9, day=june)}, *m.run(9, day=june, minutes=[0], flags=["derated"])]
    for events, guarantee in ((day, "490.00"), ([failure, *excused], "500.00"), ([restored], "490.00")):
        add(store, events)
        work(store, settler)
        assert m.amount(LiveDay(store, DAY).statement(), "bpcg_da") == guarantee
        assert not archived or evict(store, DAY)


@pytest.mark.parametrize("archived", [False, True])
def test_an_excuse_that_comes_late_reaches_later_days_and_their_folders(store, archived):
    settler, support, may = Settler(store), {"mvar": 30, "rate": 2976, "installed_capacity": False}, "2024-05-01"
    day = [m.resource(voltage_support=support), m.bid(14), m.schedule(14, energy_mw=100), *m.run(14, 100)]
    day += [price | {"price": 25} if price["type"] == "lbmp" else price for price in m.prices(14)]
    failure = {"type": "voltage_failure", "resource": m.UNIT, "at": m.at(9, day=may), "kind": "regulator"}
    outage = m.run(9, day=may, minutes=[0], flags=["forced_outage"])
    withdrawn = [outage[0] | {"flags": [], "rev": 1}]
    fingerprints = set()
    for events, guarantee in (([*day, failure], "500.00"), (outage, "490.00"), (withdrawn, "500.00")):
        add(store, events)
        work(store, settler)
        assert m.amount(LiveDay(store, DAY).statement(), "bpcg_da") == guarantee
        fingerprints.add(repr(Stamps.read(store).common))
        if archived:
            assert evict(store, DAY)
            folder = store.archive.folder(Stamps.read(store, [DAY]).archived[MARKET][DAY])
            assert settle_day(folder, DAY, folder.rules, {}).statement == folder.statement()
    assert len(fingerprints) == 3


def test_new_parameters_settle_again_only_the_days_that_they_reach(store):
    settler, events = Settler(store), m.held_down(output=80) + m.held_down(day=str(NEXT), output=80)
    add(store, events)
    work(store, settler)
    rulebook = Rulebook("[[change]]\nfrom = 2024-07-16\ncontrol_error_tolerance = 0.01")
    store.adopt(rulebook)
    assert {each["hour"][:10] for each in work(store, settler) if each["type"] == "intervals"} == {str(NEXT)}
    assert_as_from_scratch(store, events, rulebook)
