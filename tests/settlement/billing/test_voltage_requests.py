"""Failures of voltage support that are found from requested and actual MVAr (Manual 5.1.5).

The supplier has 30 MVAr of lagging capability, and is paid $7,440 a month, which in July is $240 a day.
"""

import json
from datetime import date

import pytest

from settlement.analysis.explain import explain
from settlement.events.codec import decode
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.billed import DAY, Billed
from tests.support.market import UNIT, amount, at, book_of, resource, run, settle
from tests.support.worked import changed, unit_hour

A_MONTH = {UNIT: "-7440.00"}


def supplier(installed_capacity=True):
    return resource(voltage_support={"mvar": 30, "rate": 2976, "installed_capacity": installed_capacity}, rev=1)


def request(actual=12, minute=0, hour=9, day=DAY, **fields):
    asked = fields if "maximum" in fields else {"requested_mvar": 20} | fields
    return {"type": "voltage_request", "resource": UNIT, "at": at(hour, minute, day=day), "actual_mvar": actual} | asked


def report(minute, kind="steady_state", **fields):
    return {"type": "voltage_failure", "resource": UNIT, "at": at(9, minute), "kind": kind} | fields


def withheld(*events, day=DAY):
    return Billed([supplier(), *events], day=day)["voltage_support_withheld"]


def answer(*events, charge="voltage_support_withheld"):
    view = book_day(book_of([supplier(), *events]), date.fromisoformat(DAY), Rulebook())
    return explain(view, UNIT, charge, None)


@pytest.mark.parametrize(
    ("asked", "met", "failed"),
    [
        ({"requested_mvar": 20}, (19, 21), ("18.99", "21.01", -20)),
        ({"requested_mvar": -40}, (-38, -42), ("-37.99", "-42.01", 40)),
        ({"requested_mvar": 0}, (0,), ("0.1",)),
        ({"maximum": "lag"}, ("28.5", 40), ("28.49", -30)),
        ({"maximum": "lag", "capability_mvar": 40}, (38,), ("37.99",)),
        ({"maximum": "lead", "capability_mvar": 10}, ("-9.5", -20), ("-9.49", 10)),
        ({"requested_mvar": 50}, ("28.5",), ("28.49",)),  # beyond its capability, so it is asked for its maximum
        ({"requested_mvar": -50, "capability_mvar": 10}, ("-9.5",), ("-9.49",)),
    ],
)
def test_the_two_tests_at_their_edges(asked, met, failed):
    assert [withheld(request(actual, **asked)) for actual in met] == [{}] * len(met)
    assert [withheld(request(actual, **asked)) for actual in failed] == [A_MONTH] * len(failed)


def test_a_failure_falls_at_the_end_of_its_ten_minutes_and_makes_that_days_statement():
    statement = settle([supplier(), request(hour=23, minute=55, replacement_cost=60)])
    assert (str(statement.day), amount(statement, "voltage_support_withheld")) == ("2024-07-16", "-7500.00")
    assert book_of([supplier(), request(20)]).days() == []


def test_a_request_that_is_replaced_within_its_ten_minutes_is_not_judged():
    assert withheld(request(25), request(25, minute=9, requested_mvar=25)) == {}
    assert withheld(request(25), request(25, minute=10, requested_mvar=25)) == A_MONTH


@pytest.mark.parametrize(("minute", "expected"), [(10, {}), (5, A_MONTH)])
def test_an_outage_at_the_time_it_fell_due_excuses_it(minute, expected):
    assert withheld(request(), *run(9, minutes=[minute], flags=["derated"])) == expected


@pytest.mark.parametrize(
    ("events", "dollars"),
    [
        ([report(0)], "-7440.00"),
        ([report(10, replacement_cost=60)], "-7500.00"),
        ([report(59, "contingency")], "-7440.00"),
        ([report(60)], "-14880.00"),
        ([report(-1)], "-14880.00"),
        ([report(10), report(11)], "-14880.00"),  # one request is one failure
        ([report(10), request(minute=20)], "-14880.00"),
        ([report(10, void=True)], "-7440.00"),
    ],
)
def test_a_failure_that_is_also_reported_counts_once(events, dollars):
    assert withheld(request(), *events) == {UNIT: dollars}


def test_found_and_reported_failures_disqualify_together_and_that_reaches_the_guarantee():
    """An hour's day-ahead shortfall of 500 is net of its $10 of voltage support only while that is paid."""
    hour = [supplier(False), *changed(unit_hour(da=100), "lbmp", {"price": 25}, market="da")]
    two = [request(day="2024-06-01"), report(0, at=at(9, day="2024-06-02"))]
    restored = {"type": "voltage_reinstatement", "resource": UNIT, "from": DAY}
    cases = (two, [*two, request(day="2024-06-03")], [*two, request(day="2024-06-03"), restored])
    found = [settle([*hour, *events], day=DAY) for events in cases]
    paid = [(amount(each, "voltage_support"), amount(each, "bpcg_da")) for each in found]
    assert paid == [("10.00", "490.00"), ("0.00", "500.00"), ("10.00", "490.00")]


def test_a_second_contingency_costs_a_quarter():
    assert withheld(request(day="2024-07-01", kind="contingency"), request(kind="contingency")) == {UNIT: "-22320.00"}


def test_a_supplier_without_installed_capacity_forfeits_its_last_payment():
    assert Billed([supplier(False), request(recent_payments=[900])])["voltage_support_withheld"] == {UNIT: "-900.00"}
    (problem,) = Billed([supplier(False), request()]).statement.blockers
    assert problem.message == "its voltage_request needs 1 of recent_payments"


def test_what_cannot_be_judged_blocks_the_close():
    assert Billed([resource(), request(30, maximum="lag")]).blockers == {"unregistered"}
    assert Billed([resource(), request(12)]).blockers == {"unregistered"}
    assert Billed([resource(), request(20)]).blockers == set()
    in_conflict = Billed([supplier(), request(12), request(20)])
    assert (in_conflict.blockers, in_conflict.quality("voltage_support")) == ({"conflict"}, "incomplete")
    assert Billed([supplier(), request(12), request(20)], day="2024-07-14").blockers == set()


def test_explain_says_why_it_was_a_failure():
    found = answer(request())
    why = "it was asked at 09:00 for 20 MVAr, and 10 minutes later was at 12 MVAr, not within 5% of that"
    assert why in found.summary and why in found.steps[0].text
    assert "voltage_request" in [used.fact.TYPE for used in found.facts]
    assert why in answer(request(), *run(9, flags=["derated"])).summary
    short = "for maximum lead, and 10 minutes later was at -9 MVAr, short of 95% of its leading capability of 10 MVAr"
    assert short in answer(request(-9, maximum="lead", capability_mvar=10)).summary
    earlier = [request(day=f"2024-07-0{n}") for n in (1, 2)]
    assert f"disqualified since {DAY}: {why}" in answer(*earlier, request(), charge="voltage_support").summary


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"requested_mvar": None}, "requested_mvar: give either this or"),
        ({"maximum": "lag", "requested_mvar": 5}, "requested_mvar: give either this or"),
        ({"maximum": "lead"}, "capability_mvar: a request for maximum lead needs it"),
        ({"capability_mvar": -10}, "capability_mvar: must be above zero"),
        ({"kind": "contingency", "replacement_cost": 1}, "replacement_cost: is owed only"),
    ],
)
def test_a_bad_request_is_refused(fields, reason):
    _, (refusal,) = decode(json.dumps(request(**fields)).encode())
    assert refusal.reason.startswith(reason)
