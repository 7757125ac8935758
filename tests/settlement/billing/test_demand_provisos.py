"""Day-ahead capacity in a call, the initiation credit, and a change of baseline (MST 4.4.2.5; Att. C 8.2; App. D)."""

import pytest

from tests.support.answers import summary
from tests.support.billed import Billed, customers, refusal
from tests.support.demand import award, call, enrolled, priced, reduced
from tests.support.market import amount, bid, resource, run, schedule
from tests.support.worked import statement_under, warnings_of

SIDE = resource("DR", kind="demand", supplier="CSP", uol_mw=20)


def called(program="scr", **fields):
    """For the hour from 14:00, with 10 MWh then and none in the three after it, at $100."""
    terms = {"nomination": 500} if program == "scr" else {}
    metered = [*reduced(10), *reduced(0, range(15, 18)), *priced(range(14, 18), rt=100)]
    return [SIDE, enrolled(), call(program, 14, 15, **terms | fields), *metered]


def sold(**fields):
    return [bid(name="DR", reserve_prices={}), schedule(name="DR", **fields)]


@pytest.mark.parametrize(
    ("events", "stated", "mwh"),
    [
        (sold(reserves_mw={"spin10": 10}), [], 0),
        (sold(reserves_mw={"spin10": 2, "nonsync30": 1}, regulation_mw=1), [], 6),
        (sold(reserves_mw={"spin10": 4}), [4], 6),  # the same megawatts, stated twice
        (sold(reserves_mw={"spin10": 4}), [0], 6),
        (sold(reserves_mw={"spin10": 4}), [7], 3),
        ([*sold(reserves_mw={"spin10": 4}), award(mw=3)], [], 3),
        ([*sold(reserves_mw={"spin10": 4}, energy_mw=3), award(mw=3)], [], 3),
        (sold(energy_mw=3), [], 7),
        ([schedule(15, "DR", reserves_mw={"spin10": 4})], [], 10),
    ],
)
def test_a_call_pays_only_for_what_was_not_scheduled_day_ahead(events, stated, mwh):
    billed = Billed([*called(day_ahead_mw=stated), *events])
    assert billed.amounts("scr") == [f"{100 * mwh}.00"] * bool(mwh)
    assert billed.amounts("bpcg_scr") == [f"{400 * mwh}.00"] * bool(mwh)


def test_so_does_an_emergency_call_but_revision_2_paid_it_twice():
    events = [*called("edrp"), *sold(reserves_mw={"spin10": 4})]
    assert [amount(statement_under(events, n), "edrp", "DR") for n in (2, 3)] == ["5000.00", "3000.00"]


def test_a_schedule_in_conflict_puts_the_call_in_doubt():
    events = [*called(), *sold(regulation_mw=4)]
    assert Billed(events).quality("scr") == "complete"
    assert Billed([*events, schedule(name="DR", regulation_mw=5)]).quality("scr") == "incomplete"


def test_an_explanation_says_why_a_call_paid_nothing():
    events = [*called(), *sold(reserves_mw={"spin10": 12})]
    assert "by 10 MWh, within the 12 MWh that it had sold day-ahead" in summary(events, "DR", "scr", 14)
    assert "0 MWh beyond what it sold day-ahead" in summary(events, "DR", "bpcg_scr")


@pytest.mark.parametrize(
    ("events", "warned"),
    [
        (run(14, 0, name="DR", minutes=[55], reserves_mw={"spin10": 1}), True),
        (run(14, 0, name="DR", minutes=[0], regulation_mw=1), True),
        ([bid(14, "rt", "DR", regulation_mw=5, steps=[], reserve_prices={})], True),
        ([bid(14, "da", "DR", regulation_mw=5)], False),
        (run(14, 0, name="DR", minutes=[0], reserves_mw={"spin10": 0}), False),
        (run(15, 0, name="DR", minutes=[0], reserves_mw={"spin10": 1}), False),  # paid, but not asked for
    ],
)
def test_real_time_services_in_a_called_hour_are_warned_of(events, warned):
    breach = "it offered or held real-time regulation or reserves in an hour of a call (MST 4.4.2.6)"
    assert warnings_of([*called("edrp"), *events], "bid_rule") == [breach] * warned
    assert warnings_of([*called("edrp"), *events], "bid_rule", revision=2) == []


@pytest.mark.parametrize("edition", ["restated", "2010"])
def test_a_local_call_is_charged_where_it_served_and_its_guarantee_where_the_resource_is(edition):
    billed = Billed([*called(local=True, for_subzone="NYC-1"), *customers()], edition)
    assert billed["scr_charge"] == {"CITY": "-1000.00"}
    assert billed["bpcg_scr_charge"] == {"A": "-3000.00", "B": "-1000.00"}
    assert Billed([*called(local=True), *customers()], edition)["scr_charge"] == {"A": "-750.00", "B": "-250.00"}


def test_an_unmetered_call_puts_the_subzone_that_it_served_in_doubt():
    served = [*called(local=True, for_subzone="NYC-1"), *customers()]
    other = [enrolled(resource="DR2"), call(resource="DR2", local=True, for_subzone="NYC-1")]
    assert [Billed(each).quality("scr_charge") for each in (served, served + other)] == ["complete", "incomplete"]
    assert "for_subzone: only a local call" in refusal(call(for_subzone="NYC-1"))


def initiated(second_hour):
    """10 MW for two hours, bid at the price, with $1,000 to initiate."""
    scheduled = award((14, 15), bid={"steps": [[10, 35]]}, initiation_cost=1000)
    return [enrolled(), scheduled, *priced((14, 15)), *reduced(10), *reduced(second_hour, (15,))]


@pytest.mark.parametrize(("second_hour", "paid"), [(12, ["1000.00"]), (0, ["500.00"]), (-5, ["250.00"]), (-15, [])])
def test_load_above_the_baseline_lowers_only_the_initiation_credit(second_hour, paid):
    billed = Billed(initiated(second_hour))
    assert billed.amounts("bpcg_demand_reduction") == paid
    assert billed["demand_imbalance"] == ({"DR": "-250.00"} if second_hour <= 0 else {})  # 10 x (60 - 35)


def test_the_initiation_credit_is_explained_and_revision_2_floored_it():
    assert "less 5 MWh by which its load rose" in summary(initiated(-5), "DR", "bpcg_demand_reduction")
    assert amount(statement_under(initiated(-5), 2), "bpcg_demand_reduction", "DR") == "500.00"


@pytest.mark.parametrize(
    ("since", "before", "warned"),
    [
        ("2024-07-15", {"SITE": "average_day"}, True),
        ("2024-05-02", {"SITE": "average_day"}, True),
        ("2024-05-01", {"SITE": "average_day"}, False),
        ("2024-03-10", {"SITE": "average_day"}, False),  # by now it has taken effect
        ("2024-07-16", {"SITE": "average_day"}, False),
        ("2024-07-15", {"SITE": "weather_adjusted"}, False),
        ("2024-07-15", {"OTHER": "average_day"}, False),
    ],
)
def test_a_baseline_method_changes_only_with_the_capability_period(since, before, warned):
    methods = [enrolled(sites=before), enrolled(sites={"SITE": "weather_adjusted"}, **{"from": since})]
    events = [*methods, award(), *priced([14]), *reduced(10)]
    found = warnings_of(events, "baseline_method")
    assert ["from average_day to weather_adjusted" in each for each in found] == [True] * warned
    assert warnings_of(events, "baseline_method", revision=2) == []
