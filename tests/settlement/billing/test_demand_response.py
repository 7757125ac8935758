"""Demand response and its baselines (Manual 4.2, 4.5, App. B and D; MST Sheet 140A; Att. C 8 and 9)."""

import pytest

from tests.support.billed import Billed, customers, split
from tests.support.demand import award, call, enrolled, flat_history, priced, reduced, site
from tests.support.market import PTID, at, prices

FRIDAY = "2024-08-16"
# Its days n-2 to n-11, which are weekdays.
WINDOW = [f"2024-08-{n:02d}" for n in (14, 13, 12, 9, 8, 7, 6, 5, 2, 1)]
APP_D = {
    8: [5, 4, 4, 4, 3, 6, 2, 3, 3, 4],
    9: [5, 3, 5, 4, 4, 2, 3, 3, 2, 4],
    10: [7, 5, 6, 5, 5, 5, 4, 4, 4, 5],
    11: [8, 6, 8, 6, 7, 8, 5, 6, 6, 7],
    12: [10, 8, 9, 7, 10, 12, 5, 7, 7, 8],
    13: [11, 6, 12, 8, 11, 8, 8, 8, 6, 10],
    14: [7, 9, 9, 6, 9, 9, 8, 8, 6, 9],
    15: [5, 6, 7, 6, 7, 7, 6, 7, 5, 6],
}


def app_d_history():
    return [site(day, {hour: row[n] for hour, row in APP_D.items()}) for n, day in enumerate(WINDOW)]


def measured(loads, hours=range(12, 16), day=FRIDAY, sites=None):
    head = [enrolled(sites=sites or {"SITE": "average_day"}), award(hours, 20, day)]
    return Billed([*head, *priced(hours, day), *loads], day=day)


def test_app_d_weekday_example():
    billed = measured([*app_d_history(), site(FRIDAY, {12: 4, 13: 4, 14: 4, 15: 7})])
    assert billed.determinant("baseline_mwh") == ["9.8", "10.4", "8.6", "6.4"]
    assert billed.determinant("demand_reduction_mwh") == ["5.8", "6.4", "4.6", "0"]
    assert billed.amounts("demand_incentive") == ["203.00", "224.00", "161.00"]  # at $35


def test_app_d_aggregated_example():
    used = {
        "DSR1": [3.2, 4.5, 3.3, 4.2, 1.1, 1.3, 4.5, 3.6, 3.2, 2.3],
        "DSR2": [7.2, 7.2, 4.5, 7.3, 7.3, 4.9, 4.9, 6.2, 6.3, 6.7],
    }
    loads = [site(day, {12: mwh}, name) for name, row in used.items() for day, mwh in zip(WINDOW, row, strict=True)]
    loads += [site(FRIDAY, {12: 1}, name) for name in used]
    billed = measured(loads, [12], sites=dict.fromkeys(used, "average_day"))
    assert billed.determinant("baseline_mwh") == ["11.16"]
    assert billed["demand_incentive"] == {"DR": "320.60"}  # 9.16 x 35
    assert measured(loads[:-1], [12], sites=dict.fromkeys(used, "average_day")).blockers == {"missing_reduction"}


@pytest.mark.parametrize(("morning", "baseline"), [(4.62, "10.78"), (9, "11.76"), (1, "7.84")])
def test_the_weather_adjustment_is_held_within_a_fifth(morning, baseline):
    """The five basis days use 22 + 20 MWh at 8:00 and 9:00, a mean of 4.2."""
    today = site(FRIDAY, {8: morning, 9: morning} | dict.fromkeys(range(12, 16), 4))
    billed = measured([*app_d_history(), today], sites={"SITE": "weather_adjusted"})
    assert billed.determinant("baseline_mwh")[0] == baseline


@pytest.mark.parametrize(
    ("special", "more", "baseline"),
    [
        ({"2024-07-10": 20}, [], "12"),
        ({"2024-07-11": 20}, [], "10"),  # the day before
        ({"2024-07-06": 20}, [], "10"),  # a Saturday
        ({"2024-07-04": 20}, [], "10"),  # a holiday
        ({"2024-07-10": 20}, [award(day="2024-07-10")], "10"),
        ({"2024-07-10": 20}, [call(day="2024-07-10")], "10"),
        ({"2024-06-26": 20}, [], "12"),  # the tenth weekday
        ({"2024-06-25": 20}, [], "10"),  # the eleventh
        ({"2024-06-25": 20, "2024-07-09": 2.4}, [], "12"),  # which replaces one under a quarter of the level
        ({"2024-06-25": 20, "2024-07-09": 2.5}, [], "10"),
    ],
)
def test_the_weekday_window(special, more, baseline):
    billed = measured([*flat_history("2024-07-12", special), *more], [12], "2024-07-12")
    assert billed.determinant("baseline_mwh") == [baseline]


def test_a_weekend_takes_the_higher_two_of_three_like_days_even_with_events():
    loads = flat_history("2024-07-13", {"2024-07-06": 20, "2024-06-29": 4, "2024-07-07": 90, "2024-06-15": 90})
    assert measured([*loads, award(day="2024-07-06")], [12], "2024-07-13").determinant("baseline_mwh") == ["15"]


@pytest.mark.parametrize(("event_days", "baseline"), [([], "12"), (["2024-08-14"], "10")])
def test_history_may_come_with_the_day(event_days, baseline):
    history = [10] * 24 * 18 + [20] * 24 + [10] * 24
    billed = measured([site(FRIDAY, {12: 1}, history=history, event_days=event_days)], [12])
    assert billed.determinant("baseline_mwh") == [baseline]


def test_a_short_history_is_no_baseline():
    billed = measured([*app_d_history()[:-1], site(FRIDAY, dict.fromkeys(range(12, 16), 4))])
    assert (billed.blockers, billed["demand_incentive"], billed["demand_imbalance"]) == ({"missing_history"}, {}, {})


@pytest.mark.parametrize(
    ("lse", "rt", "provider_pays", "lse_pays"),
    [("CSP", 60, ["-240.00"], []), ("CSP", 20, ["-140.00"], []), ("LSE", 60, ["-100.00"], ["-140.00"])],
)
def test_six_of_ten_scheduled_megawatts(lse, rt, provider_pays, lse_pays):
    billed = Billed([enrolled(lse=lse), award(), *prices(rt=rt), *reduced(6)])
    assert (billed["demand_energy"], billed["demand_incentive"]) == ({lse: "350.00"}, {"DR": "210.00"})
    assert (billed.amounts("demand_imbalance"), billed.amounts("demand_imbalance_lse")) == (provider_pays, lse_pays)


@pytest.mark.parametrize(("data", "quality"), [([], "estimated"), (reduced(12), "complete")])
def test_the_incentive_stops_at_the_schedule_which_is_assumed_until_metered(data, quality):
    billed = Billed([enrolled(), award(), *prices(), *data])
    assert (billed["demand_incentive"], billed["demand_imbalance"]) == ({"DR": "350.00"}, {})
    assert (billed.quality("demand_incentive"), billed.blockers) == (quality, set())


def guaranteed_day(initiation_cost=400, min_price=50):
    bid = {"min_mw": 4, "min_price": min_price, "steps": [[8, 30], [10, 45]]}
    scheduled = award((14, 15), bid=bid, initiation_cost=initiation_cost)
    return [enrolled(), scheduled, *priced((14, 15)), *reduced(12), *reduced(5, [15])]


def test_the_day_ahead_guarantee():
    """(200 + 120 + 90 - 350) + (200 + 30 - 175) + 400 x 15 / 20."""
    assert Billed(guaranteed_day())["bpcg_demand_reduction"] == {"DR": "415.00"}
    assert Billed(guaranteed_day(0, 10))["bpcg_demand_reduction"] == {}


def test_who_carries_the_day_ahead_program():
    """The incentive is 525, and the provider's imbalance 5 x (60 - 35). Att. R is not in the sources."""
    restated, of_2010 = (Billed([*guaranteed_day(), *customers()], edition) for edition in ("restated", "2010"))
    assert restated.pool("bpcg") == ("415.00", "415.00", "0.00", "0.00")
    assert restated.pool("demand_reduction") == ("400.00", "0.00", "400.00", "0.00")
    assert (of_2010.pool("demand_reduction"), of_2010["bpcg_charge"]) == (("815.00", "0.00", "815.00", "0.00"), {})


def called(*events, rt=60, **options):
    return Billed([enrolled(), *events, *priced(range(14, 20), rt=rt), *reduced(2, range(14, 20))], **options)


@pytest.mark.parametrize(
    ("fields", "rt", "dollars"),
    [
        ({"end": 15}, 60, [1000, 1000, 120, 120]),
        ({"end": 17}, 60, [1000, 1000, 1000, 120]),
        ({"end": 19}, 60, [1000] * 5),
        ({"end": 15, "late": True}, 60, [1000, 1000]),
        ({"end": 16}, 700, [1400] * 4),
    ],
)
def test_emergency_demand_response(fields, rt, dollars):
    assert called(call(**fields), rt=rt).amounts("edrp") == [f"{each}.00" for each in dollars]


def test_a_call_is_priced_at_the_zone_and_the_floor_is_a_parameter():
    zonal = [event for hour in range(14, 18) for event in prices(hour, rt=80, ptid=7)]
    billed = called(call(), enrolled(zone_ptid=7, rev=1), *zonal, parameters="edrp_floor_price = 100")
    assert billed.amounts("edrp") == ["200.00", "200.00", "160.00", "160.00"]


@pytest.mark.parametrize(
    ("fields", "energy", "guarantee"),
    [
        ({"nomination": 300}, "480.00", ["1920.00"]),
        ({"nomination": 300, "end": 19}, "600.00", ["2400.00"]),
        ({"nomination": 50}, "480.00", []),
        ({"test": True, "end": 15}, "120.00", []),
        ({"nomination": 300, "day_ahead_mw": [1.5, 3]}, "270.00", ["1080.00"]),  # on 0.5 + 0 + 2 + 2 MWh
    ],
)
def test_a_special_case_resource(fields, energy, guarantee):
    billed = called(call("scr", **fields))
    assert (billed["scr"], billed.amounts("bpcg_scr")) == ({"DR": energy}, guarantee)


def test_a_reduction_sold_day_ahead_is_not_paid_again_in_a_call():
    assert called(call(), award(mw=1.5)).amounts("edrp")[:2] == ["250.00", "1000.00"]


def test_a_call_is_paid_past_midnight():
    events = [enrolled(), call(start=23, end=24), *priced(range(23, 27)), *reduced(2, range(23, 27))]
    assert Billed(events).amounts("edrp") == ["1000.00"]
    assert Billed(events, day="2024-07-16").amounts("edrp") == ["1000.00", "120.00", "120.00"]


def test_an_unverified_hour_is_missing_and_puts_the_guarantee_off():
    billed = Billed([enrolled(), call("scr", nomination=300), *priced(range(14, 18)), *reduced(2, (14, 15, 16))])
    assert (billed["scr"], billed["bpcg_scr"], billed.blockers) == ({"DR": "360.00"}, {}, {"missing_reduction"})


def test_an_award_waits_for_its_enrollment():
    billed = Billed([enrolled(**{"from": "2024-07-16"}), award(), *prices()])
    assert (billed.statement.lines, billed.blockers) == ([], {"unregistered"})


@pytest.mark.parametrize(
    ("edition", "local", "mwh"),
    [
        ("restated", True, {"A": 30, "B": 10}),
        ("restated", False, {"A": 30, "B": 10, "CITY": 60}),
        ("2010", True, {"A": 30, "B": 10}),
        ("2010", False, {"A": 30, "B": 10, "CITY": 60, "EXPORT": 40, "WHEEL": 20, "CTS": 40}),
    ],
)
def test_who_carries_a_call(edition, local, mwh):
    billed = called(call("scr", nomination=300, local=local), *customers(), edition=edition)
    assert (billed["scr_charge"], billed["bpcg_scr_charge"]) == (split(-480, **mwh), split(-1920, **mwh))
    assert len(billed.amounts("scr_charge")) == 4 * len(mwh)


def test_a_call_past_midnight_keeps_the_weather_adjustment_of_its_own_start():
    """The site used its usual 10 MWh before the call, so the factor is 1: 8 MWh at the floor of $500, each hour."""
    first, second = "2024-07-17", "2024-07-18"
    site = {"type": "site_load", "site": "S"}
    events = [
        {"type": "enrollment", "resource": "DR", "provider": "P", "lse": "L", "ptid": PTID, "zone": "WEST"}
        | {"subzone": "WEST-1", "sites": {"S": "weather_adjusted"}},
        {"type": "demand_call", "resource": "DR", "day": at(0, day=first), "program": "edrp"}
        | {"start": at(20, day=first), "end": at(2, day=second)},
        site | {"day": at(0, day=first), "mwh": [10] * 20 + [2] * 4, "history": [10] * 24 * 40},
        site | {"day": at(0, day=second), "mwh": [2] * 2 + [10] * 22},
        *(price for hour in range(20, 26) for price in prices(hour, day=first)),
    ]
    assert [Billed(events, day=day)["edrp"] for day in (first, second)] == [{"DR": "16000.00"}, {"DR": "8000.00"}]
