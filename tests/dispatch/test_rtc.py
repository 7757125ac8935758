"""RTC, on markets small enough to commit by hand."""

import pytest

from dispatch.modes import SearchLimits
from settlement.errors import Refused
from tests.support.dispatching import HOURS, load, period, requirement, rtc, rtd, scan, turbine, unit
from tests.support.market import at, schedule

BASE = unit("A", now=90)
DEAR = unit("B", price=100, now=1)


@pytest.mark.parametrize(
    ("minutes", "hours", "span"),
    [(10, None, ("14:15", "15:15")), (30, 1, ("14:30", "15:30")), (10, 2, ("14:15", "16:15"))],
)
def test_a_start_is_ordered_at_its_lead_time_for_its_minimum_run(minutes, hours, span):
    run = rtc(BASE, DEAR, turbine(minutes=minutes, min_run_h=hours), load(170))
    assert run.commitments() == [("GT", True, *span)]
    assert run.run.search == (0, False)


def test_a_unit_that_starts_more_slowly_is_left_off():
    assert rtc(BASE, DEAR, turbine(minutes=31), load(170)).events == []


@pytest.mark.parametrize(("startup", "starts"), [(2249, True), (2251, False)])
def test_a_start_must_save_more_than_its_bid(startup, starts):
    """50 MW at $80 in place of $100, for nine quarter hours, saves $2,250."""
    assert bool(rtc(BASE, DEAR, turbine(startup=startup), load(170)).events) == starts


@pytest.mark.parametrize(("hours", "running"), [(1, 4), (2, 8)])
def test_a_short_peak_keeps_a_unit_on_for_its_minimum_run(hours, running):
    run = rtc(BASE, turbine(min_run_h=hours), load(90), load(140, start=at(14, 15), end=at(14, 30)))
    assert run.advised("GT") == [0, *[50] * running, *[0] * (9 - running)]
    assert run.commitments("advisory_commitment") == [("GT", False, f"{14 + hours}:15", "16:30")]


def test_a_later_need_is_only_advice_by_which_rtd_looks_ahead():
    market = BASE, turbine(), load(90), load(140, start=at(14, 45))
    run = rtc(*market)
    assert (run.events, run.commitments("advisory_commitment")) == ([], [("GT", True, "14:45", "16:30")])
    assert rtd(*market, run.advisory).advised("GT") == [0, 0, 0, 50]
    assert rtd(*market, run.advisory, when=at(14, 15)).advised("GT") == [0] * 4  # it has lapsed


@pytest.mark.parametrize("minutes", [10, 30])
def test_a_stop_is_ordered_a_quarter_hour_ahead(minutes):
    run = rtc(BASE, turbine(now=50, minutes=minutes), load(90))
    assert run.commitments() == [("GT", False, "14:15", "14:30")]


@pytest.mark.parametrize(
    "sign",
    [
        scan("GT", 0, at(13, 45)),
        period("commitment", "GT", running=True, start=at(13, 45), end=at(14, 45)),
        {"type": "basepoint", "resource": "GT", "start": at(13, 45), "end": at(13, 50), "mw": 50, "starts": 1},
    ],
)
def test_a_minimum_run_that_began_earlier_is_kept(sign):
    run = rtc(BASE, turbine(now=50), sign, load(90))
    assert (run.events, run.advised("GT")[:4]) == ([], [50, 50, 50, 0])


def test_an_earlier_order_stands_and_is_not_posted_again():
    order = period("commitment", "GT", running=True, start=at(14, 15), end=at(15, 15))
    run = rtc(BASE, turbine(minutes=30), order, load(90))
    assert (run.events, run.advised("GT")[:6]) == ([], [0, 50, 50, 50, 50, 0])


def test_a_unit_is_started_to_make_room_for_spinning_reserve():
    run = rtc(BASE, turbine(), load(90), requirement("spin10", 40))
    assert (run.commitments(), run.short) == ([("GT", True, "14:15", "15:15")], {("spin10", None): 30})


def test_a_slow_unit_starts_and_stops_with_its_day_ahead_schedule():
    slow = unit("SLOW", price=60, ramp=2, bid={"min_gen_mw": 40, "min_gen_price": 60})
    market = unit("A", 200, now=90), slow, schedule(15, "SLOW", energy_mw=40), load(90)
    assert rtc(*market).advised("SLOW") == [0] * 4 + [40] * 4 + [0] * 2
    assert rtc(*market, when=at(14, 45)).commitments() == [("SLOW", True, "15:00", "16:00")]
    assert rtc(*market, when=at(15, 30)).events == []  # it failed to start, and RTC cannot start it
    stopping = rtc(*market, scan("SLOW", 40, at(15, 45)), when=at(15, 45))
    assert stopping.commitments() == [("SLOW", False, "16:00", "16:30")]


def test_a_slow_unit_whose_schedule_ends_within_its_minimum_run_stops_after_that():
    slow = unit("SLOW", price=60, ramp=2, bid={"min_gen_mw": 40, "min_gen_price": 60}, min_run_h=2)
    market = unit("A", 200, now=90), slow, schedule(15, "SLOW", energy_mw=40), load(90, end=at(20))
    order = rtc(*market, when=at(14, 45)).events
    running = *market, order, scan("SLOW", 40, at(15, 15))
    assert rtc(*running, when=at(15, 15)).advised("SLOW") == [40] * 7 + [0] * 3
    assert rtc(*running, when=at(16, 45)).commitments() == [("SLOW", False, "17:00", "17:30")]


def test_a_self_committed_unit_runs_when_it_asks_to_and_is_never_stopped_for_economy():
    own = turbine(bid={"mode": "self_fixed", "min_gen_mw": 0, "startup_cost": 1})
    asked = period("self_schedule", "GT", operating_mw=50, start=at(14, 15))
    run = rtc(BASE, own, asked, load(90))
    assert (run.commitments(), run.advised("GT")) == ([("GT", True, "14:15", "15:15")], [0] + [50] * 9)


def test_it_schedules_an_iso_committed_fixed_unit_and_rtd_leaves_it_there():
    bid = {"type": "bid", "resource": "F", "market": "rt", "mode": "iso_fixed", "steps": [[30, 10], [100, 70]]}
    market = BASE, unit("F", now=60), [bid | {"hour": at(hour)} for hour in HOURS], load(100)
    run = rtc(*market)
    assert [(e["type"], e["start"], e["operating_mw"]) for e in run.events] == [("self_schedule", at(14, 15), 30)]
    assert rtd(*market, run.events, load(70, start=at(14, 15)), when=at(14, 15)).mw == {"A": 40, "F": 30}


ONTARIO, QUEBEC = 24063, 323601  # scheduled hourly, and by the quarter hour


def deal(ptid, bid=30):
    fields = {"transaction": "T", "ptid": ptid, "supplier": "S", "da_mw": 10, "profile_mw": 40, "rt_bid": bid}
    return [{"type": "import_schedule", "hour": at(hour)} | fields for hour in HOURS]


def flows(run):
    return [(event["start"][11:16], float(event["rtc_mw"])) for event in run.of("import_interval")]


def advised(run):
    return [float(event["mw"]) for event in run.of("advisory_import")]


PEAK = BASE, DEAR, load(90), load(130, start=at(15), end=at(15, 15))


def test_rtc15_schedules_an_hourly_import_level_for_the_next_hour():
    """A MW saves $70 for a quarter hour and costs $10 for three, so it takes the 30 that the peak can use."""
    run = rtc(*PEAK, deal(ONTARIO), when=at(14, 15))
    assert flows(run) == [(f"15:{minute:02d}", 30) for minute in range(0, 60, 5)]
    assert advised(run) == [10] * 3 + [30] * 4 + [0] * 3
    assert flows(rtc(*PEAK, deal(ONTARIO))) == []
    later = rtc(BASE, DEAR, load(90), deal(ONTARIO), run.events, when=at(14, 30))
    assert (later.events, advised(later)[2:6]) == ([], [30] * 4)


def test_every_run_schedules_the_next_quarter_hour_at_a_variably_scheduled_bus():
    run = rtc(*PEAK, deal(QUEBEC), when=at(14, 45))
    assert (flows(run), advised(run)[:3]) == ([("15:00", 30), ("15:05", 30), ("15:10", 30)], [10, 30, 0])
    assert {event["rtc_price"] for event in run.events} == {30}


def test_a_quarter_hours_own_bid_counts_only_at_a_variably_scheduled_bus():
    own = {"type": "import_bid", "transaction": "T", "start": at(15), "end": at(15, 15), "rt_bid": 5, "profile_mw": 70}
    run = rtc(*PEAK, deal(QUEBEC), own, when=at(14, 45))
    assert {(event["rtc_mw"], event["rt_bid"], event["profile_mw"]) for event in run.events} == {(70, 5, 70)}
    hourly = rtc(*PEAK, deal(ONTARIO), own, when=at(14, 45))
    assert (flows(hourly)[0], hourly.run.notes[-1][:21]) == (("15:00", 30), "import_bid is ignored")


@pytest.mark.parametrize(("ptid", "intervals"), [(QUEBEC, 12), (24065, 3)])
def test_a_bidder_may_decline_to_be_varied_except_at_a_cts_bus(ptid, intervals):
    level = [each | {"keep_level": True} for each in deal(ptid)]
    assert len(rtc(*PEAK, level, when=at(14, 45)).of("import_interval")) == intervals


def test_it_warns_that_imports_may_need_reducing_but_curtails_none():
    run = rtc(BASE, deal(ONTARIO), load(90), load(4, start=at(14, 30)))
    assert "imports may need to be reduced from 14:30 EDT, and RTC does not curtail them: T" in run.run.notes
    assert (run.events, advised(run)[2]) == ([], 10)


def test_a_unit_above_its_limit_is_not_stopped_and_started_to_stay_there():
    high = unit("HIGH", price=90, ramp=1, now=100, start_minutes=10, bid={"uol_mw": 20})
    order = period("commitment", "HIGH", running=True, start=at(14, 45), end=at(15, 45))
    assert rtc(unit("A", 200, now=50), high, order, load(150)).advised("HIGH")[:5] == [85, 70, 55, 40, 25]


def test_a_wheel_through_serves_no_load():
    run = rtc(*PEAK, [each | {"kind": "wheel"} for each in deal(QUEBEC, bid=0)], when=at(14, 45))
    assert (run.events, run.advised("A")[:2], run.advised("B")[:2]) == ([], [90, 100], [0, 30])


def test_with_no_time_to_search_it_keeps_what_runs_and_says_so():
    turbines = [turbine(f"GT_{n}", 10 + n, 80 - n) for n in range(8)]
    run = rtc(BASE, DEAR, *turbines, load(170), limits=SearchLimits(seconds=1e-9))
    assert (run.events, run.run.search, run.advised("B")) == ([], (None, True), [70] * 10)


def test_a_gap_or_a_count_of_nodes_ends_the_search_with_no_clock():
    turbines = [turbine(f"GT_{n}", 11 + 3 * n, 80 - n, 100 + 37 * n % 90) for n in range(12)]
    market = BASE, DEAR, *turbines, load(187), requirement("spin10", 95)
    best = rtc(*market).run
    for limits in (SearchLimits(gap=0.5), SearchLimits(nodes=1)):
        run = rtc(*market, limits=limits).run
        assert not run.search.is_timed_out
        assert run.cost * (1 - run.search.gap) - 1 <= best.cost <= run.cost + 1
    assert best.search.gap <= 1e-4 < rtc(*market, limits=SearchLimits(gap=0.5)).run.search.gap


def test_it_runs_only_on_the_quarter_hour():
    with pytest.raises(Refused, match="RTC is posted on the quarter hour"):
        rtc(BASE, load(90), when=at(14, 5))
