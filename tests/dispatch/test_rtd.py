"""RTD, on markets small enough to clear by hand."""

import pytest

from settlement.errors import Refused
from tests.support.dispatching import interface, load, period, requirement, rtd, scan, turbine, unit
from tests.support.market import at, schedule

CHEAP, DEAR = unit("A", price=20, now=50), unit("B", price=50, now=50)


def test_reserve_has_an_opportunity_cost():
    run = rtd(unit("A", ramp=10, now=80), unit("B", price=50, ramp=1, now=50), load(130), requirement("spin10", 30))
    assert run.mw == {"A": 80, "B": 50}
    assert (run.reserves("A"), run.reserves("B")) == ({"spin10": 20}, {"spin10": 10})
    assert (run.lbmp(), run.price("spin10"), run.price("nonsync10"), run.short) == (50, 30, 0, {})


def test_an_interface_binds():
    units = unit("W", 300, 20, now=100), unit("J", 300, 60, now=100, zone="N.Y.C.")
    run = rtd(*units, load(50), load(200, "N.Y.C."), interface(120))
    assert run.mw == {"W": 170, "J": 80}
    assert (run.lbmp(), run.lbmp(part="congestion")) == (20, 0)
    assert (run.lbmp("N.Y.C."), run.lbmp("N.Y.C.", "congestion")) == (60, -40)


def test_a_zone_with_only_load_is_priced_too():
    run = rtd(unit("W", 300, now=100), load(150, "N.Y.C."), interface(120))
    assert [(each.zone, each.load_mw, each.lbmp) for each in run.run.zones] == [("N.Y.C.", 150, 4020), ("WEST", 0, 20)]


def test_load_in_a_zone_that_nothing_else_names_is_noted():
    run = rtd(CHEAP, unit("J", now=10, zone="N.Y.C."), load(50, "NYC"), interface(20))
    assert run.run.notes == ["load with no resource is taken to be outside every interface: NYC"]


def test_it_ramps_ahead():
    loads = load(100, end=at(14, 5)), load(160, start=at(14, 5))
    run = rtd(unit("A", now=90), unit("B", price=50, ramp=4, now=10), *loads)
    assert (run.mw, run.lbmp(), run.advised("B")) == ({"A": 80, "B": 20}, 20, [60] * 4)
    # One more MW at 14:15 costs $50 for ten minutes, and $30 more for five before: 50 + 30 / 2.
    assert float(run.of("advisory_lbmp")[0]["price"]) == 65


@pytest.mark.parametrize(
    ("minute", "points"),
    [(0, "14:15 14:30 14:45 15:00"), (5, "14:15 14:30 14:45 15:00"), (10, "14:30 14:45 15:00 15:15")],
)
def test_the_advisory_points_are_the_next_four_quarter_hours(minute, points):
    run = rtd(CHEAP, load(60), when=at(14, minute))
    assert {(event["start"], event["end"]) for event in run.events} == {(at(14, minute), at(14, minute + 5))}
    assert [event["end"][11:16] for event in run.of("advisory_lbmp")] == points.split()


def test_a_step_takes_its_mean_load_and_the_later_forecast_counts():
    assert rtd(CHEAP, load(50), load(100, start=at(14, 4), end=at(14, 30))).mw == {"A": 60}


def test_load_on_a_corner_of_the_supply_curve_pays_for_the_next_megawatt():
    assert rtd(CHEAP, DEAR, load(100)).lbmp() == 50


def test_the_real_time_bid_stands_over_the_day_ahead_one():
    bid = {"type": "bid", "resource": "B", "market": "rt", "hour": at(14), "mode": "iso_flexible"}
    run = rtd(CHEAP, DEAR, bid | {"steps": [[40, 5], [100, 70]]}, load(90))
    assert (run.mw, run.lbmp()) == ({"A": 50, "B": 40}, 20)


def test_regulation_needs_room_both_ways_and_is_five_minutes_of_ramp():
    cheap = unit("A", ramp=2, now=95, bid={"regulation_price": 3})
    dear = unit("B", price=50, ramp=10, now=40, bid={"min_gen_mw": 30, "regulation_price": 5})
    run = rtd(cheap, dear, load(130), requirement("regulation", 16))
    # Each MW that A gives up lets both regulate one more: $30 + $3 + $5 for two.
    assert (run.mw, run.regulation("A"), run.regulation("B")) == ({"A": 92, "B": 38}, 8, 8)
    assert run.price("regulation") == 19
    assert rtd(cheap, load(90), requirement("regulation", 16)).short == {("regulation", None): 6}


def test_a_better_product_is_paid_for_all_that_it_meets():
    table = ("spin10", 15, 100), ("total10", 25, 20), ("total30", 40, 3)
    needs = (requirement(product, mw, shortage_price=price) for product, mw, price in table)
    run = rtd(unit("A", 200, ramp=1, now=50), load(50), *needs)
    assert run.reserves("A") == {"spin10": 10, "sync30": 20}
    assert [run.price(product) for product in ("spin10", "nonsync10", "reserve30")] == [123, 23, 3]
    assert run.short == {("spin10", None): 5, ("total10", None): 15, ("total30", None): 10}


def test_a_regional_requirement_is_met_and_priced_in_its_zones():
    city = unit("J", price=10, now=100, zone="N.Y.C.")
    run = rtd(CHEAP, city, load(150), requirement("spin10", 20, region="CITY", zones=["N.Y.C."]))
    assert (run.mw, run.price("spin10", "N.Y.C."), run.price("spin10")) == ({"A": 70, "J": 80}, 10, 0)


def test_a_unit_that_is_off_holds_the_reserve_that_it_can_start_for():
    off = turbine("TEN", 20), turbine("THIRTY", 30, minutes=30), turbine("SLOW", 40, minutes=60)
    run = rtd(unit("A", now=100), *off, load(99.5), requirement("total10", 25), requirement("total30", 60))
    assert run.mw == {"A": 99.5, "TEN": 0, "THIRTY": 0}
    assert (run.reserves("TEN"), run.reserves("THIRTY")) == ({"nonsync10": 20}, {"nonsync30": 30})
    assert run.short == {("total10", None): 4.5, ("total30", None): 9.5}


def test_a_shortage_of_energy_and_a_surplus_have_their_prices():
    short, over = rtd(CHEAP, load(130)), rtd(unit("A", ramp=1, now=80), load(60))
    assert (short.mw, short.lbmp(), short.short) == ({"A": 100}, 10_000, {("energy", None): 30})
    assert (over.mw, over.lbmp(), over.short) == ({"A": 75}, -1000, {("surplus", None): 15})


def test_an_interface_is_overloaded_before_load_goes_unserved():
    run = rtd(unit("W", 300, now=100), load(150, "N.Y.C."), interface(120))
    assert (run.mw, run.short) == ({"W": 150}, {("interface", "INTO THE CITY"): 30})


def test_a_ten_minute_unit_sets_the_price_of_a_shortage_but_is_not_started():
    loads = load(120, end=at(14, 5)), load(100, start=at(14, 5))
    run = rtd(CHEAP, turbine(), turbine("BIG", 90, price=1), *loads)
    assert (run.mw, run.short) == ({"A": 100}, {("energy", None): 20})
    # A MW costs $80, its share of the start ($10 over five minutes), and $60 more for the 55 minutes that it stays.
    assert run.lbmp() == 80 + 120 + 660
    assert run.run.notes == ["committed for pricing only, and not started (MST 4.4.2.4): GT"]


def test_a_fixed_block_unit_runs_whole_and_sets_no_price():
    run = rtd(CHEAP, unit("GT", 50, 90, now=50, traits=["fixed_block"]), load(100), requirement("spin10", 60))
    assert (run.mw, run.reserves("GT"), run.lbmp()) == ({"A": 50, "GT": 50}, {}, 20 + 775)


@pytest.mark.parametrize(
    ("facts", "mw"),
    [([], 40), ([schedule(14, "F", energy_mw=30)], 30), ([period("self_schedule", "F", operating_mw=25)], 25)],
)
@pytest.mark.parametrize("mode", ["self_fixed", "iso_fixed"])
def test_a_fixed_unit_keeps_to_its_schedule_whatever_the_price(mode, facts, mw):
    assert rtd(CHEAP, unit("F", price=1, now=40, bid={"mode": mode}), facts, load(100)).mw == {"A": 100 - mw, "F": mw}


def test_a_self_committed_flexible_unit_keeps_its_own_minimum():
    own = unit("B", price=50, now=50, bid={"mode": "self_flexible"}), period("self_schedule", "B", operating_mw=35)
    assert rtd(CHEAP, *own, load(100)).mw == {"A": 65, "B": 35}


def test_a_unit_outside_its_limits_returns_as_fast_as_it_can():
    low, high = unit("LOW", ramp=2, now=5, bid={"min_gen_mw": 50}), unit("HIGH", ramp=1, now=100, bid={"uol_mw": 60})
    run = rtd(unit("A", 300, 30, now=50), low, high, load(200))
    assert (run.mw, run.advised("LOW")[0], run.advised("HIGH")) == (
        {"A": 90, "LOW": 15, "HIGH": 95},
        35,
        [85, 70, 60, 60],
    )


def test_a_unit_that_cannot_come_down_fast_enough_is_flagged():
    run = rtd(CHEAP, unit("B", price=50, ramp=2, now=50), load(100))
    assert (run.mw["B"], run.flags("B"), run.flags("A")) == (40, {"ramp_down_constrained"}, set())


def test_a_derate_and_an_outage_wait_for_no_ramp():
    slow = unit("A", ramp=1, now=90), unit("C", ramp=1, now=90)
    cuts = period("availability", "A", available_mw=40), period("availability", "C", available_mw=0)
    run = rtd(*slow, DEAR, *cuts, load(120))
    assert run.mw == {"A": 40, "B": 80, "C": 0}
    assert (run.flags("A"), run.basepoint("A")["uol_mw"], run.flags("C")) == ({"derated"}, 40, {"forced_outage"})


def test_wind_is_dispatched_up_to_its_forecast_even_from_nothing():
    wind = unit("WIND", price=-5, traits=["wind"]), period("availability", "WIND", available_mw=30)
    run = rtd(CHEAP, *wind, load(100))
    assert (run.mw, run.flags("WIND"), "starts" in run.basepoint("WIND")) == ({"A": 70, "WIND": 30}, set(), False)


def test_behind_the_meter_only_what_is_above_the_host_load_is_offered():
    bid = {"mode": "self_flexible", "steps": [[30, 5], [60, 10], [100, 15]], "host_load_mw": 40}
    host = unit("H", now=10, bid=bid, traits=["behind_the_meter"], injection_limit_mw=45)
    assert (rtd(CHEAP, host, load(15)).lbmp(), rtd(CHEAP, host, load(100)).mw) == (10, {"A": 55, "H": 45})


def test_a_pump_is_load():
    pump = unit("P", now=-40, traits=["pumped_storage"], bid={"mode": "self_fixed"})
    assert rtd(CHEAP, pump, schedule(14, "P", pumping_mw=40), load(50)).mw == {"A": 90, "P": -40}


@pytest.mark.parametrize(
    ("stored", "mw", "regulation", "flags"),
    [
        (2.5, 0, 20, set()),
        (1, 0, 12, {"offer_reduced"}),  # 1 MWh lasts five minutes at 12 MW
        (0.25, -10, 3, {"offer_reduced", "energy_management"}),
        (5, 10, 0, {"offer_reduced", "energy_management"}),
    ],
)
def test_storage_regulates_with_what_it_can_keep_up(stored, mw, regulation, flags):
    flywheel = unit("S", 20, kind="storage", storage_mwh=5, bid={"steps": []})
    reading = {"type": "stored_energy", "resource": "S", "at": at(14), "stored_mwh": stored}
    dear = unit("A", now=50, bid={"regulation_price": 9})
    run = rtd(dear, flywheel, reading, load(50), requirement("regulation", 25))
    assert (run.mw["S"], run.regulation("S"), run.flags("S"), run.mw["A"]) == (mw, regulation, flags, 50 - mw)


def test_a_called_demand_resource_has_its_reserves_converted():
    demand = unit("D", 10, 500, kind="demand"), schedule(14, "D", reserves_mw={"spin10": 8})
    market = unit("A", now=95), *demand, load(95), requirement("spin10", 12)
    call = {"type": "demand_call", "resource": "D", "day": at(0), "program": "edrp"}
    assert rtd(*market).reserves("D")["spin10"] >= 7
    run = rtd(*market, call | {"start": at(14, 30), "end": at(18)})
    assert (run.mw, run.reserves("D"), run.flags("D")) == ({"A": 87, "D": 8}, {}, {"converted"})


def test_it_carries_out_rtcs_orders_and_counts_a_start_once():
    order = period("commitment", "GT", running=True, start=at(14), end=at(15))
    first = rtd(CHEAP, turbine(), order, load(100))
    assert (first.mw, first.basepoint("GT")["starts"], first.flags("GT")) == ({"A": 50, "GT": 50}, 1, {"startup"})
    for output in (0, 50):
        second = rtd(CHEAP, turbine(), order, scan("GT", output, at(14, 5)), load(100), when=at(14, 5))
        assert (second.mw["GT"], "starts" in second.basepoint("GT")) == (50, False)
    assert rtd(CHEAP, turbine(), order, load(100), when=at(14, 20)).mw == {"A": 100}  # it never came on
    stop = rtd(CHEAP, turbine(now=50), order | {"running": False}, load(100))
    assert (stop.mw, stop.flags("GT")) == ({"A": 100, "GT": 0}, {"shutdown"})


def test_a_slow_unit_comes_down_to_its_minimum_before_it_stops():
    slow = unit("SLOW", price=1, ramp=2, now=90, bid={"min_gen_mw": 40})
    run = rtd(unit("A", 200, now=50), slow, period("commitment", "SLOW", running=False, start=at(14)), load(150))
    assert (run.mw["SLOW"], run.flags("SLOW"), run.advised("SLOW")) == (80, {"shutdown"}, [60, 0, 0, 0])


def test_the_state_is_the_latest_possible_scan_that_is_not_later():
    scans = scan("A", 30, at(9)), scan("A", 9999, at(13, 59)), scan("A", 90, at(14, 0, 6))
    run = rtd(unit("A", ramp=1)[:-1], *scans, load(100))
    assert (run.mw, run.run.notes) == ({"A": 35}, ["the latest scan is over 15 minutes old: A"])


def test_imports_flow_as_rtc_scheduled_them_and_get_a_price():
    deal = {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": 24063, "supplier": "S", "da_mw": 30}
    flow = {"type": "import_interval", "transaction": "T", "start": at(14), "end": at(14, 5), "rtc_mw": 25}
    run = rtd(CHEAP, deal, flow | {"rtd_mw": 10}, load(100))
    assert (run.mw, run.advised("A")[0], run.of("lbmp", ptid=24063)[0]["price"]) == ({"A": 90}, 70, 20)


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ([load(5)], "no resource is registered on 2024-07-15"),
        ([CHEAP], "no zone_load from 2024-07-15T14:00:00-04:00 to 2024-07-15T15:00:00-04:00"),
        ([CHEAP, load(5, end=at(14, 30))], "zone WEST: no zone_load at 2024-07-15T14:30:00-04:00"),
        ([CHEAP, load(5), load(5, "LONGIL", end=at(14))], "zone LONGIL: no zone_load at 2024-07-15T14:00:00"),
        ([CHEAP[:-1], load(5)], "no resource has a scan at or before 2024-07-15T14:00:00-04:00"),
        ([CHEAP[0], CHEAP[-1], load(5)], "no real-time or day-ahead bid for the hour of .* from A"),
        ([CHEAP, load(5), interface(5, ["NYC"])], "interface INTO THE CITY: no load or resource is in zone 'NYC'"),
        (
            [CHEAP, [DEAR[0] | {"zone": "N.Y.C."}, *DEAR[1:]], load(50, "N.Y.C."), interface(10)],
            "price point 61752 is in both WEST and N.Y.C.",
        ),
    ],
)
def test_missing_input_is_refused_by_name(facts, message):
    with pytest.raises(Refused, match=message):
        rtd(*facts)


@pytest.mark.parametrize(("now", "mw"), [(0, 100), (30, 100), (95, 105)])
def test_a_slow_unit_that_is_starting_leaps_only_to_its_minimum(now, mw):
    slow = unit("S", 300, price=10, ramp=2, now=now, bid={"min_gen_mw": 100})
    order = period("commitment", "S", running=True, start=at(13, 55))
    assert rtd(slow, unit("B", 300, now=100), order, load(250)).mw["S"] == mw


def test_a_slow_unit_whose_minimum_is_below_zero_starts_at_its_ramp_rate():
    slow = unit("S", 300, price=10, ramp=2, bid={"min_gen_mw": -100})
    order = period("commitment", "S", running=True, start=at(14, 15))
    assert rtd(slow, unit("B", 300, now=250), order, load(250)).advised("S")[:2] == [0, 30]
