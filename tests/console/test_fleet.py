"""Performance right now, on /metrics and in the API, from events stored and settled on a real Redis."""

from datetime import date

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agents.settling.rounds import Settler
from console.metrics import MOST_ZONES, Metrics
from console.status import Streams
from console.tokens import LOCAL, Caller
from console.views.fleet import fleet_now
from console.watch import Watch
from settlement.clock import hours_of
from settlement.errors import Unavailable
from state.restore import restore
from state.tables.days.day_index import DayIndex
from state.tables.results import Results
from tests.support.market import UNIT, at, bid, run, schedule
from tests.support.paths import ROOT
from tests.support.performing import REGULATING, fleet, part_of, registered
from tests.support.settling import add, work
from tests.support.stack import Service

pytestmark = pytest.mark.server
OURS = Caller("us", "participant", frozenset({"OUR_CO"}))
NEXT_DAY = "2024-07-16"


class Console:
    def __init__(self, store):
        self.store, self.settler = store, Settler(store)
        self.watch = Watch(lambda: DayIndex(store), 3600)

    def feed(self, events):
        add(self.store, events)
        work(self.store, self.settler)
        for _ in range(2):  # the second look knows that what the first saw is settled
            self.watch.look()

    def fleet(self, caller=LOCAL, zone=None, limit=100):
        return fleet_now(*self.watch.fleet(), caller, zone, limit)

    def text(self, by_resource=False):
        return Metrics(self.watch, Streams(self.watch, None), by_resource).text().decode()

    def metric(self, name, *labels):
        (family,) = (
            each for each in text_string_to_metric_families(self.text(True)) if each.name == f"makewhole_{name}"
        )
        return {" ".join(sample.labels[label] for label in labels): sample.value for sample in family.samples}

    def raised(self, kind):
        return {each.party for each in self.watch.situation().alerts if (each.kind, each.status) == (kind, "raised")}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service("127.0.0.1:9", tmp_path_factory.mktemp("fleet")) as found:  # no broker is spoken to
        yield found


@pytest.fixture
def console(service):
    service.store.redis.one("FLUSHALL")
    store = service.settings.store()
    restore(store)
    return Console(store)


def names(rows):
    return [row.name for row in rows]


def test_a_zone_has_a_mean_index_summed_errors_and_a_count_and_a_gap_is_not_a_zero(console):
    console.feed(fleet())
    assert console.metric("performance_index", "zone") == pytest.approx({"WEST": 0.8})
    assert console.metric("resources_below_plu", "zone") == {"WEST": 1, "NORTH": 1}
    assert console.metric("control_error_mw", "zone", "direction") == {
        "WEST negative": 15.125,
        "WEST positive": 2,
        "NORTH negative": 71.125,
        "NORTH positive": 50,
    }
    assert "LAGGARD" not in console.text()


def test_each_resource_has_its_own_figures_behind_the_setting_and_they_are_documented(console):
    console.feed(fleet())
    assert console.metric("resource_performance_index", "resource", "zone") == {"LOW WEST": 0.7, "RIVAL_HIGH WEST": 0.9}
    below, plu, output = (
        console.metric(f"resource_{name}", "resource") for name in ("below_plu", "plu_mw", "output_mw")
    )
    assert {name for name, value in below.items() if value} == {"LAGGARD", "RIVAL_LAGGARD"}
    assert (len(below), plu["LAGGARD"], plu["IDLE"], output["LAGGARD"]) == (7, 41.125, 0, 30)
    errors = console.metric("resource_control_error_mw", "resource", "direction")
    assert (errors["LOW negative"], errors["LOW positive"], errors["EAGER positive"]) == (4, 0, 50)
    assert "RIVAL_GONE" not in below
    docs = "".join((ROOT / "docs" / name).read_text() for name in ("api.md", "fleet.md"))
    own = [each.name for each in text_string_to_metric_families(console.text(True)) if "_resource" in each.name]
    assert len(own) == 7 and [name for name in own if f"`{name}`" not in docs] == []


def test_the_lists_have_the_worst_first_and_agree_with_the_alerts(console):
    console.feed(fleet())
    found = console.fleet()
    assert found.now == at(14, 9, 54)
    assert [(row.name, row.nce_mw) for row in found.below_plu] == [("RIVAL_LAGGARD", 40), ("LAGGARD", 11.125)]
    assert console.raised("lagging") - console.raised("silent_telemetry") == set(names(found.below_plu))
    assert [(row.name, row.poor_regulation) for row in found.lowest_index] == [("LOW", True), ("RIVAL_HIGH", False)]
    assert console.raised("poor_regulation") == {"LOW"}
    assert [(row.name, row.since, row.hour) for row in found.silent] == [("RIVAL_GONE", at(13, 10), at(13))]
    south = next(each.totals for each in found.zones if each.zone == "SOUTH")
    assert (south.measured, south.silent, south.below_plu, south.nce_mw) == (0, 1, None, None)

    west, first = console.fleet(zone="WEST"), console.fleet(limit=1)
    assert (names(west.below_plu), west.totals.measured, west.zones) == (["LAGGARD"], 3, found.zones)
    assert (names(first.below_plu), first.totals) == (["RIVAL_LAGGARD"], found.totals)


def test_a_participant_has_only_its_own_units_zones_and_totals(console):
    console.feed(fleet())
    found = console.fleet(OURS)
    assert "RIVAL" not in repr(found) and [each.zone for each in found.zones] == ["NORTH", "WEST"]
    totals = found.totals
    assert (totals.measured, totals.silent, totals.below_plu, totals.performance_index) == (5, 0, 1, 0.7)
    assert (totals.nce_mw, totals.pce_mw) == (46.25, 50)
    assert console.fleet(OURS, "SOUTH") == console.fleet(OURS, "NOWHERE")


@pytest.mark.parametrize("hour, minute, day", [(14, 10, "2024-07-15"), (15, 0, "2024-07-15"), (0, 0, NEXT_DAY)])
def test_figures_stand_while_an_interval_runs_and_move_when_it_ends(console, hour, minute, day):
    def figures():
        found = console.fleet()
        return [row.performance_index for row in found.lowest_index], names(found.below_plu)

    def running(scans):
        shared = {"minute": minute, "scans": scans, "hour": hour, "day": day}
        return [*part_of(**shared, name="LOW", output=92, **REGULATING), *part_of(**shared, name="LAGGARD")]

    before = {"hour": hour, "day": day, "minutes": [minute - 10, minute - 5]}
    earlier = [*run(name="LOW", output=96, **REGULATING, **before), *run(name="LAGGARD", output=30, **before)]
    console.feed([registered("LOW"), registered("LAGGARD"), *earlier])
    for scans in (range(0), range(1), range(1, 49)):
        console.feed(running(scans))
        assert figures() == ([0.7], ["LAGGARD"]), scans
        assert "LAGGARD" in console.raised("lagging")
    console.feed(running(range(49, 50)))
    assert figures() == ([0.3], [])


def test_an_interval_that_lost_scans_counts_once_the_feed_has_passed_its_end(console):
    console.feed([registered(UNIT), registered("OTHER"), *run(minutes=[0]), *part_of(5, range(40), output=30)])
    assert console.fleet().totals.below_plu == 0
    console.feed(part_of(10, range(2), name="OTHER"))
    assert [(row.name, row.scans) for row in console.fleet().below_plu] == [(UNIT, 40)]


def test_a_first_interval_counts_from_half_of_its_scans(console):
    console.feed([registered(UNIT), *part_of(0, range(24), output=96, **REGULATING)])
    assert (console.metric("performance_index", "zone"), console.fleet().silent) == ({}, [])
    console.feed(part_of(0, range(24, 25), output=96, **REGULATING))
    assert console.metric("performance_index", "zone") == {"WEST": 0.7}


def test_a_unit_is_silent_once_its_scans_are_overdue_and_comes_back_with_them(console):
    def others(minute):
        return [
            *part_of(minute, range(0)),
            *part_of(minute, range(0), name="MUTE"),
            *run(name="OTHER", minutes=[minute]),
        ]

    console.feed([*map(registered, (UNIT, "OTHER", "MUTE")), *run(output=5, minutes=[0]), *others(5)])
    assert (names(console.fleet().below_plu), console.fleet().silent) == ([UNIT], [])
    console.feed(others(10))
    found = console.fleet()
    assert [(row.name, row.since) for row in found.silent] == [(UNIT, at(14, 5)), ("MUTE", None)]
    assert (found.below_plu, console.raised("silent_telemetry")) == ([], {UNIT, "MUTE"})
    console.feed(run(minutes=[10]))
    assert (names(console.fleet().silent), console.fleet().totals.measured) == (["MUTE"], 2)


def test_in_a_replay_a_unit_that_stopped_does_not_count_before_it_is_known_to_be_silent(console):
    def fleet_after(events):
        add(console.store, events)
        work(console.store, console.settler)
        console.watch.look()  # which cannot yet know that all is settled
        found = console.fleet()
        return found.now, found.totals.measured, found.below_plu, found.silent

    peer = next(f"P{n}" for n in range(99) if console.store.slot_of(f"P{n}") == console.store.slot_of(UNIT))
    apart = next(f"A{n}" for n in range(99) if console.store.slot_of(f"A{n}") != console.store.slot_of(UNIT))
    stopped = run(12, name=apart, output=5, minutes=[0])
    assert fleet_after([*map(registered, (UNIT, peer, apart)), *stopped, *run(13)]) == (at(13, 55), 1, [], [])
    console.watch.look()
    now, measured, below, silent = fleet_after([*run(output=5, minutes=[0]), *run(name=peer)])
    assert (now, measured, below, names(silent)) == (at(14, 55), 1, [], [apart])


def test_a_correction_moves_the_figures_though_time_stands_still(console):
    console.feed(fleet())
    console.feed([run(name="LAGGARD", minutes=[5], flags=["testing"], rev=1)[0]])
    assert console.metric("resources_below_plu", "zone") == {"WEST": 0, "NORTH": 1}


def test_an_interval_is_its_own_days_suppliers(console):
    sold = registered(UNIT, supplier="RIVAL_CO", **{"from": NEXT_DAY})
    console.feed([registered(UNIT), sold, *run(23, output=5, minutes=[55]), *part_of(0, range(3), 0, day=NEXT_DAY)])
    buyer = Caller("them", "participant", frozenset({"RIVAL_CO"}))
    assert (names(console.fleet(OURS).below_plu), console.fleet(buyer).zones) == ([UNIT], [])
    console.feed(part_of(0, range(3, 50), 0, day=NEXT_DAY))
    assert (console.fleet(OURS).zones, console.fleet(buyer).totals.measured) == ([], 1)


def test_a_bid_at_risk_tomorrow_does_not_show_the_unit_to_tomorrows_supplier(console):
    sold = registered("LAGGARD", supplier="BUYER", **{"from": NEXT_DAY})
    own = {"name": "LAGGARD", "day": NEXT_DAY}
    raised = [bid(**own), bid(market="rt", steps=[[200, 90]], **own), schedule(energy_mw=150, **own)]
    console.feed([*fleet(), sold, *raised, *run(name="LOW", minutes=[10, 15])])
    assert console.raised("at_risk") == {"LAGGARD"} and "LAGGARD" in names(console.fleet(OURS).silent)
    assert console.fleet(Caller("them", "participant", frozenset({"BUYER"}))).zones == []


def test_zones_beyond_the_limit_share_a_label(console):
    units = [f"UNIT_{n:02}" for n in range(MOST_ZONES + 2)]
    console.feed([each for name in units for each in (registered(name, name), *run(name=name, output=5, minutes=[0]))])
    assert console.metric("resources_below_plu", "zone") == dict.fromkeys(units[:MOST_ZONES], 1) | {"other": 2}


def test_only_shards_that_changed_are_read_again_and_a_scrape_reads_none(console, monkeypatch):
    console.feed(fleet())
    add(console.store, run(name="LOW", minutes=[10]))
    work(console.store, console.settler)
    read, table = [], Results.performance_table
    monkeypatch.setattr(Results, "performance_table", lambda self, slot: read.append(slot) or table(self, slot))
    console.text()
    assert read == []
    for _ in range(3):
        console.watch.look()
    assert read == [console.store.slot_of("LOW")]


def test_results_that_cannot_be_read_leave_no_figure_and_the_rest_of_the_console_working(console):
    console.feed(fleet())
    day, store = date(2024, 7, 15), console.store
    slot = store.slot_of("LAGGARD")
    store.redis.run([("HSET", slot.results(day), f"hour:{hours_of(day)[14]}", "?"), ("SET", slot.revision, "9" * 20)])
    console.watch.look()
    assert "below_plu" not in console.text() and "makewhole_uplift_dollars{" in console.text()
    with pytest.raises(Unavailable, match="latest intervals cannot be read"):
        console.fleet()
