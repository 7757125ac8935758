"""One name must not send money, or a bid, to the wrong supplier."""

from datetime import date

import pytest

from settlement.analysis.explain import explain, explanation_document
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support import market as m


def virtual(hour, supplier, name="V1"):
    sale = {"type": "virtual_supply", "transaction": name, "hour": m.at(hour), "ptid": m.PTID, "mw": 10}
    return [sale | {"supplier": supplier}, *m.prices(hour)]


def conflicts(statement):
    return [problem.party for problem in statement.blockers if problem.kind == "conflict"]


@pytest.mark.parametrize(("second", "customer", "expected"), [("A", "A", []), ("B", "V1", ["V1"])])
def test_a_transaction_with_two_suppliers_is_a_conflict(second, customer, expected):
    statement = m.settle(virtual(10, "A") + virtual(11, second))
    assert (statement.customer_of("V1"), conflicts(statement)) == (customer, expected)


def test_two_suppliers_in_one_hour_are_not_settled():
    award = {"type": "import_schedule", "transaction": "V1", "hour": m.at(10), "ptid": m.PTID, "supplier": "B"}
    statement = m.settle([*virtual(10, "A"), award])
    assert (statement.lines, conflicts(statement)) == ([], ["V1"])


@pytest.mark.parametrize(("supplier", "expected"), [("LSE_1", []), ("A", ["LSE_1"])])
def test_a_customers_charges_never_go_to_the_supplier_of_its_namesake(supplier, expected):
    load = {"type": "withdrawal", "customer": "LSE_1", "hour": m.at(14), "subzone": "WEST-1", "kind": "load", "mwh": 5}
    statement = m.settle([*m.held_down(), *virtual(10, supplier, "LSE_1"), load])
    assert (statement.customer_of("LSE_1"), conflicts(statement)) == ("LSE_1", expected)


@pytest.mark.parametrize(("buyer", "is_shown"), [("SUPPLIER_1", True), ("BUYER", False)])
def test_an_explanation_leaves_out_the_bids_of_the_next_days_owner(buyer, is_shown):
    sale = m.resource(supplier=buyer) | {"from": "2024-07-16"}
    view = book_day(m.book_of([*m.held_down(23), sale, m.bid(24, startup_cost=98_765)]), date(2024, 7, 15), Rulebook())
    assert ("98765" in str(explanation_document(explain(view, m.UNIT, "damap", None)))) == is_shown
