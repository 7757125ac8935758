"""Day-ahead and balancing energy (Manual 4.1, App. B). The band is 3% of 200 MW, or 6 MW."""

import pytest

from tests.support.market import PTID, at, prices, resource, run
from tests.support.worked import Worked, changed, fact, interval, pickup, scans, unit_hour


def test_energy_is_split_into_its_components():
    worked = Worked(changed(unit_hour(), "lbmp", {"losses": 2, "congestion": -5}))
    # 150 MW at $35 = 28 + 2 - (-5); then -50 MW at $60 = 53 + 2 - (-5).
    assert worked.line("da_energy").parts == {"energy": 420000, "losses": 30000, "congestion": 75000}
    assert worked.line("balancing_energy").parts == {"energy": -265000, "losses": -10000, "congestion": -25000}


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({}, "360.00"),  # 6 x 60
        ({"oom_type": 21}, "360.00"),
        ({"oom_type": 31}, "0.00"),  # held to the ramped base point
        ({"regulation_mw": 10, "agc": 103}, "180.00"),  # held to the AGC base point: 3 x 60
        ({"oom_type": 1}, "1200.00"),  # all 20 MW x 60
        ({"oom_type": 50}, "1200.00"),
        ({"flags": ["testing"]}, "1200.00"),
        ({"unit": {"kind": "storage"}}, "1200.00"),
        ({"unit": {"traits": ["wind"]}}, "1200.00"),
        ({"unit": {"traits": ["run_of_river"]}, "offer": {"reserve_prices": {}}}, "1200.00"),
        ({"unit": {"traits": ["purpa"]}, "offer": {"reserve_prices": {}}}, "1200.00"),
        ({"unit": {"traits": ["district_steam"]}, "offer": {"reserve_prices": {}}}, "1200.00"),
        ({"unit": {"traits": ["pumped_storage"]}}, "1200.00"),
        ({"unit": {"traits": ["grouped"]}, "flags": ["group_startup"]}, "1200.00"),
        ({"unit": {"traits": ["grouped"]}}, "360.00"),
        ({"unit": {"traits": ["wind"]}, "reserves_mw": {"spin10": 5}}, "360.00"),
        ({"unit": {"traits": ["purpa"]}, "offer": {"reserve_prices": {}}, "reserves_mw": {"spin10": 5}}, "360.00"),
        ({"unit": {"traits": ["pumped_storage"]}, "regulation_mw": 10}, "0.00"),
        ({"lbmp": -10}, "-200.00"),  # a negative price charges all 20 MW
        ({"unit": {"kind": "demand"}}, "0.00"),
    ],
)
def test_the_energy_basis_of_a_unit_20_mw_over(fields, dollars):
    assert Worked(unit_hour(da=100, output=120, **fields))["balancing_energy"] == dollars


def test_a_negative_price_lifts_the_cap_only_above_the_schedule():
    assert Worked(unit_hour(output=120, lbmp=-10))["balancing_energy"] == "440.00"  # (106 - 150) x -10


def test_a_unit_dispatched_off_has_no_band():
    assert Worked(unit_hour(da=0, mw=0, output=4))["balancing_energy"] == "0.00"


@pytest.mark.parametrize(("zones", "dollars"), [(["WEST"], "640.00"), ([], "640.00"), (["LONGIL"], "360.00")])
def test_a_pickup_in_its_zone_pays_actual_output_for_four_intervals(zones, dollars):
    events = [*unit_hour(da=100, output=120), pickup("small_reserve", zones=zones)]
    assert Worked(events)["balancing_energy"] == dollars  # (4 x 20 + 8 x 6) x 60 / 12


def test_the_meter_scales_each_interval():
    events = unit_hour(da=0, minutes=range(0, 30, 5)) + run(mw=200, minutes=range(30, 60, 5))
    worked = Worked([*events, fact("meter", mwh=147)])
    assert (worked.rows[0].actual_mw, worked.rows[-1].actual_mw) == (98, 196)  # 147 / 150 of each
    assert worked["balancing_energy"] == "8820.00"  # 147 x 60


def test_a_meter_reading_is_flat_where_telemetry_adds_to_zero():
    assert Worked([*unit_hour(da=0, output=0), fact("meter", mwh=90)])["balancing_energy"] == "5400.00"


def test_the_meter_waits_for_the_whole_hour():
    worked = Worked([*unit_hour(da=0, minutes=[0]), fact("meter", mwh=50)])
    assert (worked["balancing_energy"], worked.quality("balancing_energy")) == ("500.00", "incomplete")  # 100 x 60 / 12


def test_an_interval_that_straddles_the_hour_does_not_distort_the_meter():
    events = unit_hour(da=100, minutes=range(0, 55, 5)) + unit_hour(15, da=100, minutes=range(10, 60, 5))
    events += [interval(at(14, 55), at(15, 10)), scans(at(14, 55), [100] * 150, 100)]
    worked = Worked([*events, fact("meter", mwh=100), fact("meter", 15, mwh=100)])
    assert {row.actual_mw for row in worked.rows} == {100}  # telemetry and both meters agree
    assert worked.hours("balancing_energy") == []


def test_bilateral_energy_settles_outside_the_market():
    worked = Worked(unit_hour(mw=150, award={"bilateral_mw": 40}))
    assert (worked["da_energy"], worked["balancing_energy"]) == ("3850.00", "0.00")  # (150 - 40) x 35
    raised = Worked(unit_hour(mw=150, award={"bilateral_mw": 40}, bilateral_mw=55))
    assert raised["balancing_energy"] == "-900.00"  # (150 - (150 - 40) - 55) x 60


def test_pumping_is_bought_unless_a_contract_supplies_it():
    pump = {"unit": {"traits": ["pumped_storage"]}, "award": {"pumping_mw": 100, "pumping_bilateral_mw": 30}}
    worked = Worked(unit_hour(da=0, mw=-80, pumping_bilateral_mw=40, **pump))
    assert worked["da_energy"] == "-2450.00"  # (30 - 100) x 35
    assert worked["balancing_energy"] == "1800.00"  # it pumps 20 MW less, and 10 more come by contract: 30 x 60


def test_a_capacity_limited_resource_buys_back_what_it_cannot_supply():
    limited = {"unit": {"traits": ["capacity_limited"]}, "uol_mw": 120, "flags": ["derated"]}
    worked = Worked(unit_hour(mw=120, output=118, **limited))
    # Manual 4.1.2.4.3: (150 - 120) x 60 for the obligation, and (120 - 118) x 60 for missing the new one.
    assert (worked["balancing_energy"], worked["damap"]) == ("-1920.00", "0.00")


def test_virtual_supply_is_bought_back_at_the_hours_mean_price():
    supply = {"type": "virtual_supply", "transaction": "V", "hour": at(), "ptid": PTID, "supplier": "S", "mw": 10}
    events = changed(prices(), "lbmp", {"end": at(14, 45)}, market="rt")
    events.append({"type": "lbmp", "market": "rt", "ptid": PTID, "start": at(14, 45), "end": at(15), "price": 100})
    worked = Worked([supply, *events], party="V")
    assert (worked["da_energy"], worked["balancing_energy"]) == ("350.00", "-700.00")  # 10 x (45 + 25)


def test_a_tie_has_a_mean_flow_and_no_money():
    events = [resource(kind="tie"), interval(at(), at(14, 0, 18), 0), scans(at(), [-30, None, -50], 0)]
    worked = Worked(events)
    assert (worked.rows[0].output_mw, worked.lines) == (-40, [])
