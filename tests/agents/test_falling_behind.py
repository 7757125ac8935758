"""The warning within an interval: who gets it, its figures, and its way to the topic and the console.

The unit's upper operating limit is 200 MW, so CET is 6 MW. Its hour opens with no PLU, and a base point of 100 MW takes
that a quarter of the way to 94 MW in each interval: 23.5, 41.125, 54.344, 64.258, 71.693, 77.27, 81.452, 84.589.
"""

from itertools import groupby
from math import sin, tau
from random import Random
from time import time

import pytest

from agents.falling_behind import Lookout
from agents.settling.rounds import Settler
from state.restore import restore
from state.tables.days.situation import Monitor
from state.tables.logs import Logs
from streams.records import topics
from tests.support import market as m
from tests.support.settling import add, work
from tests.support.stack import Service, eventually, fetch

pytestmark = pytest.mark.server
START = 35  # the minute of the eighth interval


@pytest.fixture(scope="module")
def redis_only(tmp_path_factory):
    with Service("127.0.0.1:9", tmp_path_factory.mktemp("behind"), shards=2) as service:
        yield service.store


class Feed:
    """A worker's storing, settling and looking, in the test's own process."""

    def __init__(self, store):
        store.redis.one("FLUSHALL")
        restore(store)
        self.store, logs = store, Logs(store)
        self.settler, self.lookout = Settler(store, logs), Lookout(store, logs)

    def __call__(self, *events):
        if events:
            add(self.store, events)
        work(self.store, self.settler)
        self.look() or self.look()
        return self.listed()

    def look(self):
        for shard in self.lookout.begin([0, 1]):
            self.lookout.look_at(shard)
        return self.lookout.finish()

    def listed(self):
        return [alert for alert in Monitor(self.store).look().alerts if alert.kind == "falling_behind"]


@pytest.fixture
def feed(redis_only, caplog):
    yield Feed(redis_only)
    assert not caplog.get_records("call")


def before(energy_mw=150, traits=(), mode="iso_flexible", kind="generator", **fields):
    """Held down to 100 MW, which it follows until 14:35."""
    own = [m.resource(traits=traits, kind=kind), m.bid(mode=mode), m.schedule(energy_mw=energy_mw), *m.prices()]
    return [*own, *m.run(minutes=range(0, START, 5), **fields)]


def basepoint(mw=100, start=START, end=START + 5, **fields):
    return {"type": "basepoint", "resource": m.UNIT, "start": m.at(14, start), "end": m.at(14, end), "mw": mw} | fields


def scans(outputs, first=0, rtd=None, start=START, name=m.UNIT):
    head = {"type": "scan_series", "resource": name, "start": m.at(14, start, 6 * first)}
    return head | {"mw": outputs, "rtd_mw": rtd or [100] * len(outputs)}


def scan(second, mw, name=m.UNIT, **fields):
    """So many seconds after 14:35."""
    return {"type": "scan", "resource": name, "at": m.at(14, START, second), "mw": mw, "rtd_mw": 100} | fields


def at_full_plu():
    """Two hours at 100 MW have brought it to 94 MW."""
    return [*m.held_down(12), *m.held_down(13)[1:], *before()[1:]]


def test_it_gives_the_megawatts_the_seconds_and_the_cost(feed):
    """It needs (50 x 84.589 - 20 x 75) / 30 = 90.98 MW. DAMAP is 1,500 / 12, and the charge 9.589 x 12 / 12."""
    (alert,) = feed(*before(), basepoint(), scans([75] * 20))
    assert (alert.party, alert.start, alert.end) == (m.UNIT, m.at(14, 35), m.at(14, 40))
    assert (alert.needed_mw, alert.seconds_left) == (91.0, 180)
    assert alert.message == (
        "output is on course to average 75 MW, at or below its PLU of 84.6 MW; it needs 91 MW on average for the "
        "180 seconds left until 14:40, which is beyond its ramp rate. "
        "At stake: $125 of DAMAP and an under-generation charge of $9.59"
    )


@pytest.mark.parametrize(("less", "damap"), [(0, "1000.00"), (0.1, "875.00")])
def test_the_megawatts_needed_are_just_enough(feed, less, damap):
    events = [*before(), basepoint(), scans([75] * 20)]
    (alert,) = feed(*events)
    rest = scans([round(alert.needed_mw - less, 1)] * 30, first=20)
    assert m.amount(m.settle([*events, rest]), "damap") == damap
    assert feed(rest) == []


@pytest.mark.parametrize("cadence", [2, 12])
def test_they_are_enough_at_the_units_own_cadence(feed, cadence):
    events = [*before(), basepoint(), *(scan(second, 75) for second in range(0, 120, cadence))]
    (alert,) = feed(*events)
    assert (alert.needed_mw, alert.seconds_left) == (91.0, 180)
    rest = [scan(second, 91) for second in range(120, 300, cadence)]
    assert m.amount(m.settle([*events, *rest]), "damap") == "1000.00"


def test_and_where_the_ramp_ends_before_the_interval(feed):
    """The ramped base point averages 137.75, so the PLU is 0.6 x 81.452 + 0.4 x 131.75 = 101.571."""
    rtd = list(range(101, 121))
    (alert,) = feed(*before(), basepoint(150, end=45), scans([mw - 40 for mw in rtd], rtd=rtd))
    assert (alert.needed_mw, alert.seconds_left) == (109.4, 480)  # (10,157.1 - 20 x 70.5) / 80


@pytest.mark.parametrize(
    ("setting", "orders", "outputs", "at_stake"),
    [
        ({"energy_mw": 100}, {}, [75] * 20, "an under-generation charge of $9.59"),
        ({}, {"oom_type": 1}, [75] * 20, "$125 of DAMAP"),
        ({"traits": ["wind"]}, {}, [75] * 20, "an under-generation charge of $9.59"),
        ({}, {}, [100] * 15 + [60] * 5, "$125 of DAMAP and an under-generation charge of $12.59"),
        ({}, {}, [75] * 10 + [None] * 5 + [9999] * 4 + [75], "$125 of DAMAP and an under-generation charge of $9.59"),
        ({"traits": ["wind"], "mode": "self_fixed"}, {}, [75] * 20, None),
        ({}, {"flags": ["startup"]}, [75] * 20, None),
        ({}, {"oom_type": 25}, [75] * 20, None),
        ({}, {"flags": ["forced_outage"]}, [0] * 20, None),
        ({"kind": "storage"}, {}, [75] * 20, None),
        ({}, {}, [86] * 20, None),  # short of its base point, but above its PLU
        ({}, {}, [75] * 4, None),  # too early to tell
        ({}, {}, [100] * 8 + [20] * 2, None),
        ({}, {}, [100] * 8 + [-9999] * 5, None),
        ({}, {}, [75] * 50, None),  # it is over
    ],
)
def test_who_is_warned_of_what(feed, setting, orders, outputs, at_stake):
    found = feed(*before(**setting), basepoint(**orders), scans(outputs))
    assert [alert.message.partition("At stake: ")[2] for alert in found] == ([at_stake] if at_stake else [])


def test_a_unit_out_of_merit_is_warned_though_it_is_exempt_from_the_charge(feed):
    (alert,) = feed(*before(energy_mw=100), basepoint(oom_type=1), scans([75] * 20))
    assert (alert.needed_mw, alert.message.endswith("No payment is at stake")) == (91, True)


def test_a_plu_of_zero_is_never_missed(feed):
    assert feed(*before(), basepoint(5), scans([-3] * 20, rtd=[5] * 20)) == []


@pytest.mark.parametrize(("step", "lag", "noise"), [(1, 5, 0), (1, 10, 0), (1, 5, 1), (-1, 5, 0)])
def test_a_unit_that_follows_a_ramp_up_to_a_minute_late_is_not_behind(feed, step, lag, noise):
    rtd, random = [100 + step * n for n in range(1, 51)], Random(1)
    outputs = [round(random.gauss(mw, noise), 1) for mw in [100] * lag + rtd]
    assert feed(*at_full_plu(), basepoint(rtd[-1])) == []
    for first in range(0, 30, 2):
        assert feed(scans(outputs[first : first + 2], first, rtd[first : first + 2])) == []


def test_but_one_that_is_stuck_is_warned_in_time(feed):
    """The PLU will be 0.75 x 93.99 + 0.25 x 119.5 = 100.37, so it needs (5,018.5 - 1,500) / 35."""
    (alert,) = feed(*at_full_plu(), basepoint(150), scans([100] * 15, rtd=list(range(101, 116))))
    assert (alert.needed_mw, alert.seconds_left) == (100.6, 210)


@pytest.mark.parametrize(("first", "step", "is_warned"), [(100, -0.8, True), (74, 0.6, False)])
def test_a_steady_slide_or_climb_is_taken_to_go_on(feed, first, step, is_warned):
    """They end with means of 80.4 and 88.4 MW. Held where they are, they would be on the other side of the PLU."""
    assert bool(feed(*before(), basepoint(), scans([round(first + step * n, 1) for n in range(18)]))) == is_warned


def test_it_stands_through_noise_and_a_new_worker_and_clears_on_recovery(feed):
    assert feed(*before(), basepoint(), scans([84] * 10))
    feed.lookout = Lookout(feed.store, Logs(feed.store))
    (alert,) = feed(scans([85] * 5, first=10))
    assert "barely above" in alert.message
    assert feed(scans([92] * 2, first=15))
    assert not feed(scans([92], first=17))


def test_with_no_base_point_yet_the_last_orders_are_assumed(feed):
    (alert,) = feed(*before(), scans([75] * 20))
    assert (alert.needed_mw, alert.seconds_left) == (91.0, 180) and alert.message.endswith("are assumed")
    assert feed(basepoint(flags=["shutdown"])) == []


def test_base_points_that_come_early_do_not_end_the_interval(feed):
    ahead = [basepoint(start=minute, end=minute + 5) for minute in range(START, 240, 5)]
    assert [alert.end for alert in feed(*before(), *ahead, scans([75] * 20))] == [m.at(14, 40)]


def test_an_interval_that_runs_into_the_next_hour(feed):
    """By 14:55 the PLU is 90.03 MW, and ten minutes take it two fifths of the way to 94: to 91.618."""
    events = [*before(), *m.run(minutes=range(START, 55, 5)), *m.prices(15), basepoint(start=55, end=65)]
    (alert,) = feed(*events, scans([85] * 52, start=55))
    assert (alert.needed_mw, alert.seconds_left) == (98.8, 288)  # (9,161.8 - 52 x 85) / 48


def test_the_plu_is_carried_from_the_hour_before(feed):
    (alert,) = feed(*m.held_down(13), m.bid(), basepoint(start=0, end=5), scans([80] * 10, start=0))
    assert "its PLU of 91.8 MW" in alert.message  # 94 x (1 - 0.75 ** 13)
    assert alert.message.endswith("At stake: an under-generation charge")  # which has no price yet


@pytest.mark.parametrize(("name", "second"), [("UNIT_2", 360), ("UNIT_4", 3 * 3600), (m.UNIT, 1200), (m.UNIT, 86_400)])
def test_a_stray_scan_changes_nothing(feed, name, second):
    assert feed(*before(), basepoint(), scans([75] * 20))
    assert [alert.seconds_left for alert in feed(scan(second, 0, name))] == [180]
    assert [alert.seconds_left for alert in feed(scans([75] * 5, 20))] == [150]
    assert [alert.seconds_left for alert in feed(scan(second, 0, name, void=True, rev=1))] == [150]


def test_it_ends_with_the_units_own_next_scan(feed):
    assert feed(*before(), basepoint(), scans([75] * 20))
    assert not feed(scan(360, 75))


def test_or_when_most_of_the_fleet_has_passed_the_end(feed):
    assert feed.store.slot_of("UNIT_2") != feed.store.slot_of("UNIT_4")
    silent = [scans([0] * 5, start=0, name=name) for name in ("UNIT_6", "UNIT_7")]
    assert feed(*before(), basepoint(), scans([75] * 20), *silent)
    assert feed(scans([0] * 50, name="UNIT_2"), scans([0] * 49, name="UNIT_4"))
    assert not feed(scans([0], first=49, name="UNIT_4"))


def test_or_by_the_wall_clock_which_other_units_scans_do_not_put_back(feed, monkeypatch):
    assert feed(*before(), basepoint(), scans([75] * 20))
    expiry = time() + 180 + 60
    assert feed(*(scans([0] * 20, name=name) for name in ("UNIT_2", "UNIT_4")))
    monkeypatch.setattr("state.tables.days.behind.time", lambda: expiry)
    assert not feed.listed()


@pytest.mark.parametrize(("name", "hours_on"), [(m.UNIT, 3), (m.UNIT, 48), ("UNIT_2", 3), ("UNIT_4", 48)])
def test_a_back_fill_of_an_earlier_interval_raises_none(feed, name, hours_on):
    assert feed(scans([100] * 10, start=60 * hours_on, name=name)) == []
    assert feed(*before(), basepoint(), scans([75] * 20)) == []


def test_nor_does_a_replay_until_it_pauses(feed, monkeypatch):
    """Base points have come ahead, so the feed's time stands still. No time passes between the looks."""
    monkeypatch.setattr("agents.falling_behind.monotonic", lambda: 1.0)
    feed(*before(), *(basepoint(start=minute, end=minute + 5) for minute in range(START, 60, 5)))
    for first in (0, 20, 40, 60):
        add(feed.store, [scans([75] * 20, first)])
        assert not feed.look() and not feed.listed()
    assert feed.look() and [alert.end for alert in feed.listed()] == [m.at(14, 45)]


def test_regulation(feed):
    """The margin is 10 MW. An error of 4 MW gives 0.7, and in four blocks of ten, 0.94. It loses 0.3 x 10 x 12 / 12."""
    (alert,) = feed(*before(regulation_mw=10), basepoint(regulation_mw=10), scans([104] * 20))
    assert (alert.needed_mw, alert.seconds_left) == (100, 180)
    assert alert.message == (
        "its regulation index is on course for 0.7, with output 4 MW above AGC; following AGC, now 100 MW, for the "
        "180 seconds left until 14:40 would make it 0.94. At stake: $3 of its regulation payment"
    )
    assert not feed(scans([100] * 5, first=20))


def test_storage_is_warned_though_its_payment_is_safe(feed):
    (alert,) = feed(*before(kind="storage", regulation_mw=10), basepoint(regulation_mw=10), scans([104] * 20))
    assert alert.message.startswith("its regulation index is on course for 0.7,")
    assert alert.message.endswith("No payment is at stake")


@pytest.mark.parametrize(
    ("swing", "period", "late", "raised"),
    [(10, 120, 30, 0), (8, 90, None, 0), (10, 180, 36, 1)],
    ids=["index 0.945", "flat output, index 1", "index 0.816"],
)
def test_a_swinging_agc_raises_it_once_at_most(feed, swing, period, late, raised):
    def agc(second):
        return round(100 + swing * sin(tau * second / period), 1)

    feed(*before(regulation_mw=10), basepoint(regulation_mw=10))
    each = [scan(second, agc(second - late) if late else 100, agc_mw=agc(second)) for second in range(0, 288, 6)]
    is_warned = [bool(feed(*each[first : first + 2])) for first in range(0, len(each), 2)]
    assert sum(is_on for is_on, _ in groupby(is_warned)) == raised


@pytest.mark.parametrize(("last_hour", "is_warned"), [(100, True), (102, False)])
def test_an_index_of_nine_tenths_is_a_fall_only_from_a_better_one(feed, last_hour, is_warned):
    events = [*m.held_down(13, output=last_hour, regulation_mw=10), basepoint(start=0, end=5, regulation_mw=10)]
    assert bool(feed(*events, scans([102] * 20, start=0))) == is_warned


PICKUP = {"type": "pickup", "kind": "small_reserve", "start": m.at(14, 20), "end": m.at(14, 25), "zones": ["CAPITL"]}


@pytest.mark.parametrize(
    ("events", "orders", "outputs"),
    [
        ([], {}, [101] * 20),  # within the allowance
        ([], {}, [100] * 8 + [120] * 2),
        ([], {"regulating_s": 150}, [100] * 20),
        ([PICKUP], {}, [110] * 20),  # the last interval of its tail
    ],
)
def test_regulation_that_is_not_falling(feed, events, orders, outputs):
    assert feed(*before(regulation_mw=10), *events, basepoint(regulation_mw=10, **orders), scans(outputs)) == []


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.soak)])
def test_it_reaches_the_topic_and_the_console_and_then_clears(kafka, tmp_path, workers):
    with Service(kafka, tmp_path) as service:
        for _ in range(workers):
            service.start_worker()
        url = f"{service.start_console()}/api/v1/alerts"
        names = ["UNIT_1", "UNIT_2", "UNIT_4", "UNIT_5"]
        assert len(set(map(service.store.slot_of, names))) == 4

        def publish(events):
            service.publish([e | {"resource": name} if "resource" in e else e for name in names for e in events])

        def told():
            last = {each["party"]: each for each in service.records(topics.ALERTS) if each["kind"] == "falling_behind"}
            return {name: (each["status"], each["needed_mw"]) for name, each in last.items()}

        def shown():
            return sorted(each["party"] for each in fetch(url, kind="falling_behind").json().get("items", ()))

        publish([*before(), basepoint(), scans([75] * 20)])
        eventually(lambda: told() == dict.fromkeys(names, ("raised", 91)) and shown() == names)
        publish([scans([75] * 30, first=20)])
        eventually(lambda: told() == dict.fromkeys(names, ("cleared", 91)) and shown() == [])
