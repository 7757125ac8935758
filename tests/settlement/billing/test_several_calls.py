"""Several demand calls on one resource in a day. It reduces by 2 MWh an hour, and the LBMP is $60."""

import pytest

from tests.support.billed import Billed, customers
from tests.support.demand import call, enrolled, priced, reduced, site
from tests.support.market import at

FLOOR, LBMP = "1000.00", "120.00"


def called(*events):
    return Billed([enrolled(), *priced(range(8, 22)), *reduced(2, range(8, 22)), *events])


def second(*args, **fields):
    return call(*args, reference="2", **fields)


def warnings(billed):
    return [(each.kind, each.end - each.start) for each in billed.statement.problems if each.party == "DR"]


@pytest.mark.parametrize(
    ("start", "end", "lines"),
    [
        (16, 17, [FLOOR, FLOOR, LBMP, LBMP] * 2),  # each has its own four hours, and its own two at the floor
        (12, 13, [FLOOR] * 4 + [LBMP] * 2),  # it asks for hours that the first would only have made up
        (11, 12, [FLOOR] * 3 + [LBMP] * 2),
    ],
)
def test_each_call_has_its_minimum_but_no_hour_is_paid_twice(start, end, lines):
    billed = called(call(start=10, end=11), second(start=start, end=end))
    assert (billed.amounts("edrp"), warnings(billed)) == (lines, [])


def test_calls_that_overlap_are_paid_once_with_a_warning():
    billed = called(call(start=10, end=16), second(start=11, end=13))
    assert (billed.amounts("edrp"), billed.blockers) == ([FLOOR] * 6, set())
    assert warnings(billed) == [("overlapping_calls", 7200)]


def test_two_calls_with_one_key_are_still_a_conflict():
    (problem,) = called(call(start=10, end=11), call(start=16, end=17)).statement.blockers
    assert problem.message == "two different demand_call events for DR have rev 0; send the right one with a higher rev"
    assert called(second(start=10, end=11), second(start=16, end=17)).blockers == {"conflict"}


@pytest.mark.parametrize(("key", "hours"), [({}, 5), ({"reference": "2"}, 4)])
def test_a_void_withdraws_only_its_own_call(key, hours):
    void = {"type": "demand_call", "resource": "DR", "day": at(0), "rev": 1, "void": True} | key
    assert len(called(call(start=10, end=11), second(start=15, end=20), void).amounts("edrp")) == hours


def test_the_guarantee_is_for_the_whole_day():
    """MST 4.10.8: 8 MWh at 300 - 60, less 8 MWh at 60 - 10."""
    billed = called(call("scr", 10, 11, nomination=300), second("scr", 16, 17, nomination=10))
    assert (billed["scr"], billed["bpcg_scr"]) == ({"DR": "960.00"}, {"DR": "1520.00"})


def test_a_test_takes_nothing_from_a_calls_minimum_and_earns_no_guarantee_itself():
    real = call("scr", 10, 12, nomination=300)
    assert called(real, second("scr", 12, 13, test=True))["bpcg_scr"] == {"DR": "1920.00"}
    assert called(real, second("scr", 18, 19, test=True))["bpcg_scr"] == {"DR": "1920.00"}


def test_each_call_is_carried_by_its_own_customers():
    """The local 1,920 falls 3 to 1 on A and B. Of the other 1,920 they carry 30% and 10%, and CITY 60%."""
    calls = call("scr", 10, 11, nomination=300, local=True), second("scr", 16, 17, nomination=300)
    assert called(*calls, *customers())["bpcg_scr_charge"] == {"A": "-2016.00", "B": "-672.00", "CITY": "-1152.00"}


def test_capacity_sold_day_ahead_counts_whichever_call_takes_the_hour():
    billed = called(call(start=10, end=11, day_ahead_mw=[0, 0, 1.5]), second(start=12, end=13))
    assert billed.amounts("edrp")[:3] == [FLOOR, FLOOR, "250.00"]


def test_a_second_call_is_paid_past_midnight():
    events = [enrolled(), call(), second(start=23, end=24), *priced(range(24, 27)), *reduced(2, range(24, 27))]
    assert Billed(events, day="2024-07-16").amounts("edrp") == [FLOOR, LBMP, LBMP]


@pytest.mark.parametrize(("start", "baseline"), [(14, "11"), (18, "9")])
def test_the_weather_is_not_read_from_hours_that_an_earlier_call_reduced(start, baseline):
    """Its usual load is 10 MWh. It used 11 before the call at 10:00, 2 during that, and 9 afterwards."""
    day = "2024-07-17"
    load = site(day, dict(enumerate([11] * 10 + [2] * 4 + [9] * 10)), history=[10] * 24 * 40)
    calls = call(start=10, end=11, day=day), second(start=start, end=start + 1, day=day)
    billed = Billed([enrolled(sites={"SITE": "weather_adjusted"}), load, *calls, *priced(range(10, 22), day)], day=day)
    assert billed.determinant("baseline_mwh") == ["11"] * 4 + [baseline] * 4


@pytest.mark.parametrize(("earlier", "baseline"), [([], "14"), ([{"test": True, "program": "scr"}, {}], "10")])
def test_any_call_but_a_test_takes_its_day_out_of_later_baselines(earlier, baseline):
    """Of ten weekdays at 10 MWh, July 15 used 30."""
    day, before = "2024-07-17", "2024-07-15"
    loads = [site(day, dict.fromkeys(range(24), 2), history=[10] * 24 * 40), site(before, dict.fromkeys(range(24), 30))]
    calls = [call(day=day), *(call(day=before, reference=str(n), **each) for n, each in enumerate(earlier))]
    billed = Billed([enrolled(sites={"SITE": "average_day"}), *loads, *calls, *priced(range(14, 18), day)], day=day)
    assert billed.determinant("baseline_mwh") == [baseline] * 4
