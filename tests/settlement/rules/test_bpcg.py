"""Bid production cost guarantees (Att. C). An hour at 100 MW costs 50 x 40 + 50 x 20 = 3,000, and a start 3,000."""

import pytest

from tests.support.market import UNIT, at, bid, prices, resource, run
from tests.support.worked import Worked, changed, fact, pickup, unit_hour, without

ALL = 'rt_bpcg_intervals = "all"'
# 10 MVAr x $8,928 a year, over 12 months and the 744 hours of July, is $10 an hour.
VOLTAGE_SUPPORT = {"mvar": 10, "rate": 8928}


def day_ahead(hour=14, **fields):
    """Scheduled at 100 MW for $25, which is 500 short."""
    return changed(unit_hour(hour, da=100, **fields), "lbmp", {"price": 25}, market="da")


def real_time(hour=14, starts=0, **fields):
    """Unscheduled, at 100 MW for $25, which is 500 short."""
    events = unit_hour(hour, **{"da": 0, "lbmp": 25} | fields)
    return changed(events, "basepoint", {"starts": starts}, start=at(hour))


def sre(hour=14, end=None, **fields):
    span = {"start": at(hour), "end": end or at(hour + 1)}
    return {"type": "sre_commitment", "resource": UNIT, **span, "startup_cost": 4000} | fields


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({}, "500.00"),
        ({"offer": {"mode": "iso_fixed"}}, "500.00"),
        ({"offer": {"min_gen_mw": 120}}, "1500.00"),  # all of it on the minimum segment: 100 x (40 - 25)
        ({"award": {"starts": 1}}, "3500.00"),
        ({"award": {"starts": 1, "startup_cost": 7000}}, "7500.00"),  # a long start's bid at notice
        ({"award": {"regulation_mw": 10}}, "430.00"),  # NASR: 10 x (12 - 5)
        ({"award": {"regulation_mw": 10}, "offer": {"regulation_price": 20}}, "500.00"),  # floored at zero
        ({"award": {"reserves_mw": {"spin10": 10, "sync30": 20, "nonsync10": 30}}}, "420.00"),  # 10 x 6 + 20 x 1
        ({"unit": {"voltage_support": VOLTAGE_SUPPORT}}, "490.00"),
        ({"unit": {"voltage_support": VOLTAGE_SUPPORT | {"installed_capacity": True}}}, "500.00"),
        ({"unit": {"kind": "storage"}}, "0.00"),
    ],
)
def test_day_ahead(fields, dollars):
    assert Worked(day_ahead(**fields))["bpcg_da"] == dollars


def test_the_day_ahead_floor_is_on_the_day():
    events = day_ahead(award={"starts": 1}) + unit_hour(15, da=100)
    assert Worked(events)["bpcg_da"] == "3000.00"  # 3,500 + (3,000 - 100 x 35)
    assert Worked(unit_hour(da=100))["bpcg_da"] == "0.00"


@pytest.mark.parametrize(("scheduled", "dollars"), [(100, "0.00"), (0, "3500.00")])
def test_a_self_committed_hour_bars_the_day_ahead_guarantee(scheduled, dollars):
    events = day_ahead(award={"starts": 1}) + unit_hour(20, da=scheduled, offer={"mode": "self_flexible"})
    assert Worked(events)["bpcg_da"] == dollars


@pytest.mark.parametrize(
    ("third_hour", "dollars"),
    [
        ({"output": 0}, "3500.00"),  # 3 x 500 + 3,000 x 2 / 3
        ({"mw": 0, "flags": ["forced_outage"]}, "3500.00"),
        ({"mw": 0}, "4500.00"),  # the ISO scheduled it off, which counts as run
        ({"output": 0, "award": {"starts": 1}}, "4500.00"),  # the first start stands whole; the second earns nothing
    ],
)
def test_a_day_ahead_start_is_prorated_by_the_hours_run(third_hour, dollars):
    events = day_ahead(award={"starts": 1}) + day_ahead(15) + day_ahead(16, **third_hour)
    assert Worked(events)["bpcg_da"] == dollars


@pytest.mark.parametrize("award", [{"starts": 1}, {"starts": 1, "startup_cost": 7000}])
def test_mitigation_replaces_the_day_ahead_bid(award):
    events = [*day_ahead(award=award), fact("mitigated_bid", market="da", min_gen_price=35, startup_cost=1000)]
    assert Worked(events)["bpcg_da"] == "1250.00"  # 50 x 35 + 1,000 - 2,500 + 1,000


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({}, "500.00"),
        ({"starts": 1}, "3500.00"),
        ({"starts": 1, "lbmp": 40}, "2000.00"),  # the start is inside the floor: 3,000 - 4,000 + 3,000
        ({"starts": 1, "flags": ["late_start"]}, "500.00"),
        ({"starts": 1, "flags": ["startup"]}, "3000.00"),  # an authorized period has no energy term
        ({"lbmp": -10}, "4000.00"),
        ({"mw": 120}, "600.00"),  # 3,600 - 120 x 25
        ({"mw": 120, "output": 110}, "550.00"),  # above the EOP, EI(RT) is the lower of output and base point
        ({"da": 100, "mw": 120}, "100.00"),  # only what was not scheduled: 20 x (30 - 25)
        ({"offer": {"steps": []}}, "1500.00"),  # 100 x (40 - 25)
        ({"regulation_mw": 10}, "430.00"),  # NASR: 10 x (12 - 5)
        ({"reserves_mw": {"spin10": 10, "nonsync10": 10}}, "420.00"),  # 10 x 8, with a real-time bid of zero
        ({"regulation_mw": 10, "agc": 110, "output": 110}, "430.00"),  # 550 - 70, less an adjustment of 50
        ({"unit": {"voltage_support": VOLTAGE_SUPPORT}}, "490.00"),
        ({"lbmp": 10, "flags": ["ramp_down_constrained"]}, "1000.00"),  # C is zero: 2,000 - 100 x 10
        ({"lbmp": 10, "raised_min": {"mw": 100, "reason": "request"}}, "1000.00"),
        # Regulating upward, the ramp does not void C: 3,300 - 110 x 10 - 70 - 10 x (30 - 10).
        ({"lbmp": 10, "flags": ["ramp_down_constrained"], "regulation_mw": 10, "agc": 110, "output": 110}, "1930.00"),
        ({"offer": {"mode": "self_flexible"}}, "0.00"),  # its minimum is above its schedule
        ({"offer": {"mode": "self_flexible"}, "da": 50, "mw": 120, "lbmp": 20, "starts": 1}, "200.00"),  # 20 x 10
        ({"offer": {"mode": "iso_fixed"}}, "0.00"),  # with no real-time bid, it turns self-committed
    ],
)
def test_real_time(fields, dollars):
    assert Worked(real_time(**fields))["bpcg_rt"] == dollars


def test_under_minimum_generation_only_metered_output_earns_its_price():
    # EI(RT) = min(max(30, 80), EOP of 50) = 50, and MGI(RT) = 30: 30 x 40 - 50 x 10.
    assert Worked(real_time(mw=80, output=30, lbmp=10))["bpcg_rt"] == "700.00"


def test_a_scheduled_start_that_is_not_needed_counts_against_the_day():
    events = real_time(starts=2) + unit_hour(20, da=100, award={"starts": 1})
    assert Worked(events)["bpcg_rt"] == "3500.00"  # 500 + 2 x 3,000 - 3,000


def test_the_formula_as_printed_also_counts_a_held_down_unit():
    assert Worked(unit_hour())["bpcg_rt"] == "0.00"
    assert Worked(unit_hour(), parameters=ALL)["bpcg_rt"] == "1500.00"  # -50 x 30 + 50 x 60: its DAMAP again


def test_pumping_has_no_minimum_generation_but_a_negative_energy_schedule_does():
    # Both MGIs are zero, so pumping 1 MW less at -$10 costs it only 10 x 1.
    assert Worked(unit_hour(da=0, mw=-99, lbmp=-10, award={"pumping_mw": 100}))["bpcg_rt"] == "10.00"
    # MGI(DA) is the lesser of -100 and 50, which adds 40 x 100.
    assert Worked(unit_hour(da=-100, mw=-99, lbmp=-10))["bpcg_rt"] == "4010.00"


def test_a_loss_at_or_below_the_schedule_is_left_out_and_a_profit_counts():
    """After a loss of 500: 50 MW of a $30 step bought back at $60 loses 1,500, and at $24 gains 300."""
    for lbmp, default, as_printed in ((60, "500.00", "2000.00"), (24, "200.00", "200.00")):
        events = unit_hour(14, da=0, lbmp=25) + unit_hour(15, da=150, lbmp=lbmp)
        assert Worked(events)["bpcg_rt"] == default
        assert Worked(events, parameters='rt_bpcg_intervals = "all"')["bpcg_rt"] == as_printed


def test_an_interval_on_its_schedule_needs_no_lbmp_for_the_guarantee():
    events = without(unit_hour(da=100, reserves_mw={"spin10": 10}), "lbmp", market="rt")
    assert {row.bpcg for row in Worked(events).rows} == {-6_666_667}  # 10 MW of spin at $8, for five minutes


@pytest.mark.parametrize(("oom_type", "dollars"), [(25, "500.00"), (50, "500.00"), (26, "0.00")])
def test_a_self_committed_hour_in_an_authorized_period_does_not_bar_the_day(oom_type, dollars):
    testing = unit_hour(12, da=0, offer={"mode": "self_fixed"}, oom_type=oom_type)
    assert Worked(testing + unit_hour(14, da=0, lbmp=25))["bpcg_rt"] == dollars


@pytest.mark.parametrize(("flags", "dollars"), [([], "600.00"), (["cam"], "700.00")])
def test_the_last_intervals_take_the_next_hours_bid(flags, dollars):
    events = [*real_time(23, flags=flags), bid(24, min_gen_price=64)]
    assert Worked(events)["bpcg_rt"] == dollars  # 500 + 50 x 24 / 12 for 23:55, and for 23:50 under RTD-CAM


def test_the_next_hours_bid_serves_an_hour_that_has_none():
    events = [resource(), *prices(rt=25), *run(minutes=[55]), bid(15, "rt")]
    assert Worked(events)["bpcg_rt"] == "41.67"  # 500 / 12


def test_real_time_mitigation():
    cheaper = {"min_gen_price": 35, "startup_cost": 1000}
    for market in ("rt", "da"):  # a day-ahead bid that stands in real time keeps its mitigation
        assert Worked([*real_time(starts=1), fact("mitigated_bid", market=market, **cheaper)])["bpcg_rt"] == "1250.00"
    fresh = [*real_time(starts=1), bid(market="rt"), fact("mitigated_bid", market="da", **cheaper)]
    assert Worked(fresh)["bpcg_rt"] == "3500.00"


@pytest.mark.parametrize(
    ("first", "other", "dollars"),
    [
        ({}, {}, "0.00"),
        ({"oom_type": 2}, {}, "500.00"),  # a directed hour survives the bar
        ({}, {"flags": ["testing"]}, "500.00"),
        ({}, {"mw": 0}, "500.00"),
        ({}, {"flags": ["sre"]}, "1000.00"),
    ],
)
def test_a_self_committed_hour_bars_the_real_time_guarantee(first, other, dollars):
    events = real_time(**first) + real_time(20, offer={"mode": "self_fixed"}, **other)
    assert Worked(events)["bpcg_rt"] == dollars


def test_an_sre_sets_the_start_up_bid_of_its_commitment_period():
    events = [*real_time(13, starts=1), *real_time(flags=["sre"]), sre()]
    assert Worked(events)["bpcg_rt"] == "5000.00"  # proviso (ii): 2 x 500 + 4,000
    assert Worked([*events, fact("mitigated_bid", market="rt", startup_cost=2500)])["bpcg_rt"] == "3500.00"
    assert Worked([*real_time(12, starts=1), *real_time(flags=["sre"]), sre()])["bpcg_rt"] == "4000.00"  # a break


def test_an_sre_next_to_a_day_ahead_commitment_has_no_start_up_term():
    events = [*real_time(starts=1, flags=["sre"]), sre(), *unit_hour(15, da=100, award={"starts": 1})]
    # Proviso (iii) sets the bid to zero for the whole period: neither +3,000 at 14:00 nor -3,000 at 15:00.
    assert Worked(events)["bpcg_rt"] == "500.00"


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({"end": at(18)}, "1500.00"),  # one hour of four: 500 + 4,000 / 4
        ({"end": at(18), "min_run_h": 2}, "2500.00"),
        ({"end": at(18), "min_run_h": 1}, "4500.00"),
        ({"end": at(15, 20)}, "3500.00"),  # 60 minutes of 80
    ],
)
def test_an_sre_start_is_prorated_by_the_time_run(fields, dollars):
    tripped = [event for hour in (15, 16, 17) for event in real_time(hour, mw=0, flags=["forced_outage"])]
    assert Worked([*real_time(starts=1, flags=["sre"]), *tripped, sre(**fields)])["bpcg_rt"] == dollars  # proviso (iv)


def test_an_unrelated_flag_does_not_make_an_sre_idle():
    released = real_time(15, mw=0, flags=["cam"])
    assert Worked([*real_time(starts=1, flags=["sre"]), *released, sre(end=at(16))])["bpcg_rt"] == "4500.00"


@pytest.mark.parametrize(
    ("kind", "zones", "supplemental", "ordinary"),
    [
        ("small_reserve", [], "0.00", "500.00"),
        ("large_reserve", ["LONGIL"], "166.67", "333.33"),  # four intervals of twelve, wherever it is called
        ("max_gen", ["LONGIL"], "166.67", "333.33"),
        ("max_gen", ["WEST"], "200.00", "333.33"),  # EI(RT) is all 120 MW: (3,600 - 3,000) x 4 / 12
    ],
)
def test_supplemental_events(kind, zones, supplemental, ordinary):
    worked = Worked([*real_time(output=120), pickup(kind, zones=zones)])
    assert (worked["bpcg_supplemental"], worked["bpcg_rt"]) == (supplemental, ordinary)


def test_each_supplemental_interval_is_floored_by_itself():
    events = changed(real_time(), "lbmp", {"end": at(14, 5)}, market="rt")
    events += changed([e for e in prices(rt=90) if e["type"] == "lbmp"][1:], "lbmp", {"start": at(14, 5)})
    assert Worked([*events, pickup("large_reserve")])["bpcg_supplemental"] == "41.67"  # 500 / 12, and three zeros


def test_as_printed_a_held_down_unit_counts_in_the_tail_but_not_the_pickup():
    events = [*unit_hour(), pickup("large_reserve")]
    assert Worked(events)["bpcg_supplemental"] == "0.00"
    assert Worked(events, parameters=ALL)["bpcg_supplemental"] == "375.00"  # set P of 5.2: 3 x 1,500 / 12


def test_a_daily_payment_is_split_by_its_causes():
    events = real_time(starts=1, oom_type=24) + real_time(15)
    assert Worked(events).line("bpcg_rt").parts == {"local": 350000, "dispatch": 50000}
    committed = day_ahead(award={"starts": 1, "commitment": "forecast_load"}) + day_ahead(15)
    assert Worked(committed).line("bpcg_da").parts == {"forecast_load": 350000, "dispatch": 50000}


def test_an_aborted_start():
    aborted = fact("aborted_start", startup_cost=9000, startup_h=72, completed_h=48)
    assert Worked([resource(), aborted])["bpcg_aborted_start"] == "6000.00"  # the example in 7.2: two thirds


def test_demand_side_reserves():
    demand = {"unit": {"kind": "demand"}, "offer": {"reserve_prices": {"spin10": 11}}, "da": 0, "mw": 0}
    worked = Worked(unit_hour(award={"reserves_mw": {"spin10": 10}}, reserves_mw={"spin10": 10}, **demand))
    assert (worked["bpcg_da_reserves"], worked["bpcg_rt_reserves"]) == ("30.00", "0.00")  # 10 x (11 - 8)

    demand["offer"] = {}
    cut = unit_hour(award={"reserves_mw": {"spin10": 10}}, reserves_mw={"spin10": 4}, **demand)
    # NASR(DA) = 10 x (8 - 2) = 60, and NASR(TOT) = 80 - 6 x 8 - 4 x 2 = 24.
    assert (Worked(cut)["bpcg_da_reserves"], Worked(cut)["bpcg_rt_reserves"]) == ("0.00", "36.00")
    assert Worked(changed(cut, "basepoint", {"reserves_mw": {}}))["bpcg_rt_reserves"] == "0.00"  # 11.1


def test_voltage_support_is_no_part_of_a_demand_resources_nasr():
    unit = {"kind": "demand", "voltage_support": VOLTAGE_SUPPORT}
    events = unit_hour(da=0, mw=0, unit=unit, award={"reserves_mw": {"spin10": 10}}, reserves_mw={"spin10": 4})
    assert Worked(events)["bpcg_rt_reserves"] == "36.00"


@pytest.mark.parametrize("parameters", ["", ALL])
def test_a_unit_that_is_off_needs_no_bid(parameters):
    events = without(unit_hour(da=0, mw=0, output=0.2), "bid")  # stray telemetry, which AEI caps at zero
    assert Worked(events, parameters=parameters).problems("missing_bid") == []
