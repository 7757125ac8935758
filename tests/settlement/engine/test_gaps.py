"""A missing input is never a zero, each line says how sure it is, and bids that break the rules are pointed out."""

from itertools import permutations

import pytest

from settlement.statements.in_memory import settle_days
from streams.sources.loading import Reading, load
from tariff.parameters import Rulebook
from tests.support.market import CASES, SHARED, at, bid, book_of, prices, resource, run, schedule, whole_day
from tests.support.worked import Worked, changed, checked_working, fact, interval, unit_hour, without


def test_an_interval_with_no_scan_is_left_out_and_listed():
    worked = Worked(without(unit_hour(), "scan_series", start=at(14, 20)))
    assert (worked["damap"], worked.quality("damap")) == ("1375.00", "incomplete")  # 11 x 125
    assert (worked.problems("no_scans"), worked.quality("da_energy")) == (["14:20-14:25"], "complete")


def test_a_price_that_covers_part_of_an_interval_is_missing():
    worked = Worked(changed(unit_hour(), "lbmp", {"end": at(14, 59)}, market="rt"))
    assert (worked["balancing_energy"], worked.quality("balancing_energy")) == ("-2750.00", "incomplete")  # 11 x -250
    assert worked.problems("missing_price") == ["14:55-15:00"]


def test_a_price_that_multiplies_nothing_is_not_needed():
    events = without(without(unit_hour(da=100), "ancillary_price"), "lbmp", market="rt")
    assert Worked(events).problems("missing_price") == []


def test_an_interval_that_lacks_one_price_leaves_no_other_term_behind():
    events = unit_hour(award={"reserves_mw": {"nonsync10": 5, "spin10": 5}})
    worked = Worked(changed(events, "ancillary_price", {"spin10": None}, market="rt"))  # which checks the working too
    assert (worked["damap"], worked["balancing_reserves"]) == ("0.00", "0.00")
    assert worked.problems("missing_price") == ["14:00-15:00"]


def test_the_price_that_is_named_missing_does_not_depend_on_the_order_of_a_schedules_keys():
    orders = permutations([("spin10", 5), ("nonsync10", 5)])
    days = [without(unit_hour(award={"reserves_mw": dict(each)}), "ancillary_price", market="da") for each in orders]
    first, second = (Worked(events).statement.problems for events in days)
    assert first == second != []


def test_a_scheduled_hour_with_no_bid_earns_no_guarantee_yet():
    worked = Worked(without(unit_hour(award={"starts": 1}), "bid"))
    assert {line.charge for line in worked.lines} == {"da_energy", "balancing_energy"}
    assert set(worked.problems("missing_bid")) == {"14:00-15:00"}


def test_a_unit_outside_the_day_ahead_market_needs_no_day_ahead_bid():
    events = [resource(), bid(market="rt"), *prices(), *run(mw=-20, oom_type=1)]
    assert Worked(events).problems("missing_bid") == []


def test_gaps_overlaps_and_the_rest_of_the_day_are_told_apart():
    events = without(whole_day(), "basepoint", start=at(3))
    events = [*without(events, "basepoint", start=at(23, 55)), interval(at(14, 2), at(14, 4))]
    worked = Worked(events)
    found = [worked.problems(kind) for kind in ("gap", "overlap", "unfinished")]
    assert found == [["03:00-03:05"], ["14:00-14:05"], ["23:55-00:00"]]
    assert (worked["damap"], worked.quality("damap")) == ("1375.00", "incomplete")


def test_only_lines_that_read_output_wait_for_the_meter():
    events = unit_hour(reserves_mw={"spin10": 5})
    estimated = {line.charge for line in Worked(events).lines if line.quality.label == "estimated"}
    assert estimated == {"balancing_energy", "damap"}
    assert {line.quality.label for line in Worked([*events, fact("meter", mwh=100)]).lines} == {"complete"}
    storage = unit_hour(da=0, mw=0, unit={"kind": "storage"}, award={"regulation_mw": 9}, flags=["offer_reduced"])
    assert Worked(storage).quality("damap") == "complete"


@pytest.mark.parametrize("rival", [prices(da=21)[0], resource(uol_mw=201), bid(min_gen_price=41)])
def test_a_conflict_makes_the_daily_guarantee_incomplete(rival):
    events = changed(unit_hour(), "lbmp", {"price": 20}, market="da")
    assert Worked(events).quality("bpcg_da") == "complete"
    assert Worked([*events, rival]).quality("bpcg_da") == "incomplete"


@pytest.mark.parametrize("default", [{"flags": []}, {"regulation_mw": 0}, {"reserves_mw": {}}, {"starts": 0}])
@pytest.mark.parametrize("other", [{"regulation_mw": 1}, {"starts": 1}, {"flags": ["cam"]}])
def test_a_default_spelt_out_does_not_let_order_decide_a_conflict(default, other):
    plain = run(minutes=[0])[0]
    books = [book_of(list(order)) for order in permutations([plain, plain | default, plain | other])]
    first, *rest = ([list(facts) for facts in book.sets.values()] for book in books)
    assert len(first[0]) == 2 and all(each == first for each in rest)


@pytest.mark.parametrize(
    ("day_ahead_bids", "quality"),
    [([bid(24)], "estimated"), ([], "incomplete"), ([bid(24), bid(24, min_gen_price=41)], "incomplete")],
)
def test_damap_is_in_doubt_while_a_nearby_bid_cannot_be_tested(day_ahead_bids, quality):
    worked = Worked([*unit_hour(23), schedule(24, energy_mw=150), bid(24, "rt"), *day_ahead_bids])
    assert (worked["damap"], worked.quality("damap")) == ("1500.00", quality)


@pytest.mark.parametrize(
    ("fields", "offer", "warning"),
    [
        ({}, {"startup_cost": 9000, "steps": [[200, 90]]}, None),  # allowed, though it costs DAMAP
        ({}, {"min_gen_price": 41}, "minimum generation bid exceeds"),
        ({"da": 0}, {"min_gen_price": 41, "mode": "self_fixed"}, None),
        ({"award": {"regulation_mw": 5}}, {"regulation_price": 6}, "regulation bid exceeds"),
        ({}, {"mode": "self_flexible"}, "mode changed"),
        ({"offer": {"mode": "self_fixed"}}, {"mode": "iso_fixed"}, None),
        ({}, {"reserve_prices": {"spin10": 3}}, "reserve availability"),
        ({"unit": {"traits": ["wind"]}}, {}, "wind must bid"),
        ({"unit": {"kind": "demand"}, "da": 0}, {"steps": [[10, 74]]}, "below $75"),
        ({"unit": {"kind": "demand"}, "da": 0}, {"steps": [[10, 75]], "mode": "self_fixed"}, "ISO-committed flexible"),
        ({"da": 0}, {"mode": "iso_fixed", "steps": [[60 + n, n] for n in range(12)]}, "11 steps (MST 4.4.1.2.4)"),
    ],
)
def test_real_time_bid_rules_warn(fields, offer, warning):
    problems = Worked([*unit_hour(minutes=[0], **fields), bid(market="rt", **offer)]).statement.problems
    found = [problem for problem in problems if problem.kind == "bid_rule"]
    assert [(warning in problem.message, problem.blocks_close) for problem in found] == [(True, False)] * bool(warning)


@pytest.mark.parametrize("edition", ["restated", "2010"])
@pytest.mark.slow
def test_the_working_adds_up_in_every_case(edition):
    paths = [*sorted(CASES.glob("*.jsonl")), *(SHARED / "cases").glob("day-spring-*.jsonl.gz")]
    for book in (load([path], Reading()) for path in paths):
        rulebook = Rulebook("", edition)
        settled = next(settle_days(book, book.days(), rulebook))
        kinds = ("generator", "storage", "demand", "import")
        for party in (name for name, who in settled.statement.parties.items() if who.kind in kinds):
            assert checked_working(book, settled, rulebook, party)
