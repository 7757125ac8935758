"""Black start by site, non-generators, condensers and reinstatement (Manual 5.1.2 to 5.1.5, 5.4)."""

import random
from datetime import date, timedelta

import pytest

from settlement.facts.voltage_failures import penalized
from tariff.parameters import Rulebook
from tests.support.answers import summary
from tests.support.billed import DAY, Billed, refusal
from tests.support.market import UNIT, amount, at, bid, book_of, prices, resource, run
from tests.support.worked import Worked, fact, pickup, statement_under


def turbine(name, site="ASTORIA", kv=138, **fields):
    filing = {"type": "black_start", "resource": name, "from": "2024-05-01", "con_edison_kv": kv, "site": site}
    return [resource(name), filing | fields]


def test_gas_turbines_share_their_sites_sum_and_keep_their_own_costs():
    """June has 30 days, so $300,000 a year is $833.33 a day, and $3,600 is $10."""
    events = [*turbine("A"), *turbine("B", training_cost=3600), *turbine("C", "GOWANUS"), *turbine("STEAM", None)]
    paid = Billed([*events, *turbine("GONE", through="2024-05-31")], day="2024-06-01")["black_start"]
    assert paid == {"A": "416.67", "B": "426.67", "C": "833.33", "STEAM": "833.33"}


def test_a_sites_month_adds_up_to_the_cent():
    events = [*turbine("A"), *turbine("B"), *turbine("C")]
    days = [Billed(events, day=f"2025-02-{n + 1:02d}").statement for n in range(28)]
    assert sum(line.cents for each in days for line in each.lines) == 2_500_000


def test_a_failed_test_stops_only_its_own_share():
    failed = {"type": "black_start_test", "resource": "B", "on": "2024-05-20", "passed": False}
    events = [*turbine("A"), *turbine("B"), failed]
    assert Billed(events, day="2024-06-01")["black_start"] == {"A": "416.67"}
    assert "site's $300,000 a year is shared by 2 units" in summary([*events, *prices()], "A", "black_start")


def test_a_site_has_one_voltage_and_is_only_for_the_con_edison_plan():
    billed = Billed([*turbine("A"), *turbine("B", kv=345)])
    assert (billed["black_start"], billed.blockers) == ({}, {"conflict"})
    assert "site: only the Consolidated Edison plan" in refusal(turbine("A", kv=None)[1])


def supplier(kind="generator", traits=(), **fields):
    """$7,440 a month, which in July is $10 an hour."""
    return resource(kind=kind, traits=list(traits), voltage_support={"mvar": 30, "rate": 2976} | fields)


def three_hours():
    """One with flow, one without, and one that is out but for five minutes out of merit."""
    out = run(5, 0, minutes=range(5, 60, 5), flags=["out_of_service"])
    return [*run(3, 20), *run(4, 0), *run(5, 0, minutes=[0], oom_type=23), *out]


@pytest.mark.parametrize("kind", ["tie", "storage", "demand"])
def test_a_non_generator_is_paid_for_its_time_in_service(kind):
    events = [supplier(kind), *three_hours()]
    assert Billed(events)["voltage_support"] == {UNIT: "20.00"}
    assert "missing_service" in {problem.kind for problem in statement_under(events, 2).blockers}
    assert Billed([supplier(kind, installed_capacity=True), *three_hours()])["voltage_support"] == {UNIT: "240.00"}


@pytest.mark.parametrize(("installed_capacity", "withheld"), [(True, "-7440.00"), (False, "-500.00")])
def test_a_line_is_paid_for_its_hours_energized_and_penalized_by_its_contract(installed_capacity, withheld):
    line = supplier("tie", by_hours_energized=True, installed_capacity=installed_capacity)
    events = [line, *three_hours(), failure("contingency", DAY) | {"recent_payments": [500]}]
    billed = Billed(events)
    assert (billed["voltage_support"], billed["voltage_support_withheld"]) == ({UNIT: "20.83"}, {UNIT: withheld})
    assert "30 MVAr energized for 2.08 of the month's 744 hours" in summary(events, UNIT, "voltage_support")


def test_a_ties_meter_does_not_show_its_time_in_service():
    metered = [fact("meter", hour, mwh=20) for hour in range(24)]
    assert [each.kind for each in Billed([supplier("tie"), *metered]).statement.blockers] == ["unfinished"]
    assert Billed([supplier("tie", installed_capacity=True), *metered]).statement.blockers == []


def condensing(mw=0, output=-2, lbmp=50, traits=("synchronous_condenser",), oom_type=23):
    return [supplier(traits=traits), *prices(rt=lbmp), *run(14, mw, output, oom_type=oom_type)]


@pytest.mark.parametrize(
    ("events", "energy", "repaid"),
    [
        (condensing(), "-100.00", "100.00"),
        (condensing(oom_type=24), "-100.00", "100.00"),
        (condensing(mw=-2), "-100.00", "100.00"),
        ([*condensing(mw=-2), pickup("max_gen")], "-100.00", "100.00"),
        ([*condensing(), fact("meter", mwh=-3)], "-150.00", "150.00"),
        (condensing(oom_type=None), "-100.00", "0.00"),
        (condensing(lbmp=-10), "20.00", "0.00"),
        (condensing(output=1), "50.00", "0.00"),
    ],
)
def test_a_condenser_is_repaid_what_it_consumes_on_request_and_needs_no_bid(events, energy, repaid):
    worked = Worked(events)
    assert (worked["balancing_energy"], worked["voltage_support_energy"]) == (energy, repaid)
    assert worked.problems("missing_bid") == []


@pytest.mark.parametrize(("events", "revision"), [(condensing(traits=()), 3), (condensing(), 2), (condensing(5, 5), 3)])
def test_a_generator_is_not_repaid_and_needs_a_bid(events, revision):
    statement = statement_under(events, revision)
    assert amount(statement, "voltage_support_energy") == "0.00"
    assert "missing_bid" in {problem.kind for problem in statement.blockers}


def test_a_condensers_energy_is_estimated_until_it_is_metered():
    assert Worked(condensing()).quality("voltage_support_energy") == "estimated"
    assert Worked([*condensing(), fact("meter", mwh=-2)]).quality("voltage_support_energy") == "complete"


def test_a_condenser_that_bids_energy_also_loses_an_opportunity():
    """Its EOP at $45 is 150 MW: 50 x (45 - 40) + 50 x (45 - 20) + 50 x (45 - 30)."""
    worked = Worked([*condensing(lbmp=45), bid()])
    assert (worked["lost_opportunity_cost"], worked["voltage_support_energy"]) == ("2250.00", "90.00")


def test_a_condensers_energy_is_explained_and_is_not_repaid_while_it_is_disqualified():
    said = summary(condensing(), UNIT, "voltage_support_energy", 14)
    assert "consumed 2 MW for 1 hour to give voltage support on request, at a real-time price of $50" in said
    barred = [*condensing(), failure("regulator", DAY)]
    assert Worked(barred)["voltage_support_energy"] == "0.00"
    assert "but it was disqualified" in summary(barred, UNIT, "voltage_support_energy", 14)


def failure(kind, day):
    return {"type": "voltage_failure", "resource": UNIT, "at": at(9, day=day), "kind": kind}


def restored(day):
    return {"type": "voltage_reinstatement", "resource": UNIT, "from": day}


def outage(day):
    return run(9, day=day, minutes=[0], flags=["derated"])


BARRED = failure("regulator", "2024-05-01")


@pytest.mark.parametrize(
    ("events", "waits_until"),
    [
        ([failure("regulator", "2024-06-14"), restored("2024-06-15")], None),
        ([failure("regulator", "2024-06-15"), restored("2024-06-16")], "2024-07-16"),
        ([BARRED, failure("contingency", "2024-06-20"), restored("2024-07-01")], "2024-07-21"),
        ([BARRED, failure("contingency", "2024-06-20"), *outage("2024-06-20"), restored("2024-07-01")], None),
        (
            [failure("regulator", "2024-06-01"), restored("2024-06-02"), failure("contingency", "2024-07-01")],
            "2024-08-01",
        ),
        ([failure("regulator", "2024-06-01"), restored("2024-06-02"), failure("contingency", "2024-07-02")], None),
        ([failure("contingency", "2024-07-10"), restored("2024-07-11")], None),  # it was never disqualified
    ],
)
def test_a_reinstatement_waits_for_30_days_without_a_failure(events, waits_until):
    billed = Billed([supplier(installed_capacity=True), *events])
    assert billed.amounts("voltage_support") == ([] if waits_until else ["240.00"])
    warned = [each.message for each in billed.statement.problems if each.kind == "early_reinstatement"]
    assert [f"waits until {waits_until}" in each for each in warned] == [True] * bool(waits_until)


def test_an_early_reinstatement_is_explained_and_revision_2_took_it_at_its_word():
    events = [supplier(installed_capacity=True), failure("regulator", "2024-07-13"), restored("2024-07-14"), *prices()]
    assert "so it is not paid before 2024-08-13" in summary(events, UNIT, "voltage_support")
    book, day = book_of(events), date.fromisoformat(DAY)
    assert penalized(book, book.facts("standing", 0), UNIT, day, Rulebook(revision=2).on(day)) == []


@pytest.mark.parametrize("seed", range(12))
def test_payment_stops_and_resumes_as_a_count_from_day_to_day_says(seed):
    chance, days = random.Random(seed), [date(2024, 5, 1) + timedelta(n) for n in range(150)]
    failed, asked = chance.sample(days, 6), chance.sample(days, 6)
    excused = failed[:2]
    events = [*(failure("regulator", str(day)) for day in failed), *(restored(str(day)) for day in asked)]
    book = book_of([supplier(), *events, *(event for day in excused for event in outage(str(day)))])
    rules, barred, waiting, clean = Rulebook().on(days[0]), False, False, 0
    for day in days:
        waiting |= barred and day in asked
        if waiting and clean >= 30:
            barred = waiting = False
        clean += 1
        if day in failed and day not in excused:
            barred, clean = True, 0
        found = penalized(book, book.facts("standing", 0), UNIT, day, rules)
        assert any(each.disqualifies for each in found) == barred, day
