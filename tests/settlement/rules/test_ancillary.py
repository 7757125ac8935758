"""Regulation, reserves, under-generation and lost opportunity cost (Manual 5, App. I)."""

import pytest

from tests.support.worked import Worked, fact, unit_hour

VOLTAGE_SUPPORT = {"voltage_support": {"mvar": 50, "installed_capacity": True}}


def test_regulation_is_paid_day_ahead_and_balanced_by_performance():
    events = unit_hour(da=100, output=97, award={"regulation_mw": 10}, regulation_mw=15)
    worked = Worked(events)
    # NCE is 3 on a margin of 10, so the index is 0.8: (15 x 0.8 - 10) x 12.
    assert (worked["da_regulation"], worked["balancing_regulation"]) == ("120.00", "24.00")
    # K = (0.8 - 0.5) / (1 - 0.5) = 0.6: (15 x 0.6 - 10) x 12. Under the factor, K is zero.
    assert Worked(events, parameters="payment_scaling_factor = 0.5")["balancing_regulation"] == "-12.00"
    assert Worked(events, parameters="payment_scaling_factor = 0.9")["balancing_regulation"] == "-120.00"


def test_storage_reports_its_index_but_is_paid_in_full():
    worked = Worked(unit_hour(da=0, mw=0, output=3, unit={"kind": "storage"}, regulation_mw=10))
    assert (worked.rows[0].performance_index, worked["balancing_regulation"]) == (0.8, "120.00")


def test_each_reserve_product_clears_at_its_price():
    award = {"reserves_mw": {"spin10": 10, "nonsync10": 20, "sync30": 30}}
    worked = Worked(unit_hour(award=award, reserves_mw={"spin10": 4, "nonsync10": 20, "nonsync30": 7}))
    assert worked["da_reserves"] == "190.00"  # 10 x 8 + 20 x 4 + 30 x 1
    assert worked["balancing_reserves"] == "-71.00"  # -6 x 8 - 30 x 1 + 7 x 1


@pytest.mark.parametrize(
    ("rtd", "agc", "output", "lbmp", "dollars"),
    [
        (100, 110, 110, 25, "50.00"),  # up the $30 step: 10 x (30 - 25)
        (100, 110, 104, 25, "20.00"),  # only as far as it went
        (100, 110, 95, 25, "0.00"),
        (100, 110, 110, 60, "-300.00"),  # 10 x (30 - 60)
        (100, 90, 90, 25, "50.00"),  # down the $20 step: 10 x (25 - 20)
        (100, 90, 90, -10, "-300.00"),
        (195, 210, 210, 25, "125.00"),  # no further than the top of the bid: 5 x (50 - 25)
    ],
)
def test_regulation_revenue_adjustment(rtd, agc, output, lbmp, dollars):
    events = unit_hour(mw=rtd, agc=agc, output=output, lbmp=lbmp, regulation_mw=15)
    assert Worked(events)["regulation_adjustment"] == dollars


@pytest.mark.parametrize(("agc", "dollars"), [(110, "1150.00"), (90, "850.00")])
def test_the_adjustment_holds_a_bid_within_100_dollars_of_its_reference(agc, dollars):
    events = unit_hour(agc=agc, output=agc, lbmp=25, regulation_mw=15, offer={"steps": [[100, -500], [200, 900]]})
    events.append(fact("reference_bid", steps=[[200, 40]]))
    assert Worked(events)["regulation_adjustment"] == dollars  # 10 x (140 - 25), and 10 x (25 - -60)


FIXED = {"mode": "self_fixed"}


@pytest.mark.parametrize(
    ("fields", "charged"),
    [
        ({}, True),
        ({"oom_type": 21}, True),
        ({"oom_type": 25}, False),
        ({"regulation_mw": 5}, False),
        ({"flags": ["shutdown"]}, False),
        ({"flags": ["out_of_service"]}, True),  # above 5 MW, its status is ignored
        ({"unit": {"kind": "storage"}}, False),
        ({"unit": {"traits": ["grouped"]}, "flags": ["group_startup"]}, False),
        ({"unit": {"traits": ["fixed_block"]}}, True),
        ({"unit": {"traits": ["fixed_block"], "uol_mw": 28}, "uol_mw": 200}, False),  # 20 MW is over 70% of 28
        ({"unit": {"traits": ["wind"]}}, True),
        *[
            ({"unit": {"traits": [trait]}, "offer": FIXED}, False)
            for trait in ("wind", "intermittent", "run_of_river", "purpa", "district_steam")
        ],
        ({"unit": {"traits": ["energy_limited"]}, "offer": FIXED | {"uol_mw": 20}}, False),
        ({"unit": {"traits": ["capacity_limited"]}, "offer": FIXED | {"uol_mw": 21}}, True),
        ({"unit": {"traits": ["capacity_limited"]}, "offer": {"uol_mw": 20}}, True),
    ],
)
def test_undergeneration(fields, charged):
    worked = Worked(unit_hour(output=20, minutes=[0], **fields))
    assert worked["undergeneration"] == ("-3.50" if charged else "0.00")  # (23.5 - 20) x 12 / 12


@pytest.mark.parametrize("fields", [{"output": 0}, {"output": 5, "flags": ["out_of_service"]}])
def test_a_unit_that_is_off_pays_no_undergeneration_charge(fields):
    assert Worked(unit_hour(**fields))["undergeneration"] == "0.00"


def test_lost_opportunity_cost_starts_where_damap_ends():
    worked = Worked(unit_hour(da=120, oom_type=23, unit=VOLTAGE_SUPPORT))
    assert worked["damap"] == "600.00"  # 100 to 120 MW: 20 x (60 - 30)
    assert worked["lost_opportunity_cost"] == "1400.00"  # 120 to the EOP of 200: 30 x (60 - 30) + 50 x (60 - 50)


@pytest.mark.parametrize("fields", [{"oom_type": 1, "unit": VOLTAGE_SUPPORT}, {"oom_type": 23}])
def test_lost_opportunity_cost_needs_a_qualified_unit_held_for_voltage(fields):
    assert Worked(unit_hour(da=120, **fields))["lost_opportunity_cost"] == "0.00"


def test_quick_start_reserves_are_paid_for_an_hour_without_energy():
    offer, idle = fact("quick_start", capacity_mw=100), unit_hour(da=0, mw=0, award={"reserves_mw": {"nonsync30": 40}})
    assert Worked([*idle, offer])["quick_start_reserves"] == "315.00"  # 100 x (0.85 x 4 + 0.15 x 1) - 40 x 1
    assert Worked([*unit_hour(da=0), offer])["quick_start_reserves"] == "0.00"


def test_quick_start_reserves_do_not_take_silence_for_no_energy():
    events = [*unit_hour(da=0, minutes=[]), fact("quick_start", capacity_mw=100)]
    silent = Worked(events)
    assert (silent.quality("quick_start_reserves"), silent.problems("unfinished")) == ("incomplete", ["14:00-15:00"])
    assert Worked([*events, fact("meter", mwh=12)])["quick_start_reserves"] == "0.00"
