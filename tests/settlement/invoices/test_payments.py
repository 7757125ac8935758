"""Payments, interest on late ones, and default (Manual 1.3.1, 3.5). The rate is 8%, and 2024 has 366 days.

On the invoice of 2024-06, LSE_A owes $2,250 and LSE_B $750 by July 16, and the ISO pays GENCO_1 $84,250 on July 22.
"""

import pytest

from settlement.errors import Refused
from settlement.invoices.consolidated import invoices
from settlement.invoices.tables import Notice, Payment, Tables
from settlement.invoices.warnings import warnings_of
from tariff.exact import Number
from tests.support.invoiced import JUNE, RATES, D, history, invoice_of, issued, items

BOOKS = history()


def paid(customer, on, dollars, month=JUNE):
    return Payment(month, customer, D(on), round(dollars * 100))


IN_TWO = [paid("LSE_A", "2024-08-15", 1250), paid("LSE_A", "2024-07-16", 1000)]


def account(customer, today, payments, month="2024-06", **tables):
    return invoice_of(issued(BOOKS, month, today, payments=payments, **tables), customer)["account"]


def figures(found):
    return found["standing"], found["paid"], found["outstanding"], found["accrued_interest"]


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ("2024-07-15", ("open", "0.00", "-2250.00", "0.00")),
        ("2024-07-16", ("open", "-1000.00", "-1250.00", "0.00")),
        ("2024-07-17", ("overdue", "-1000.00", "-1250.00", "-0.27")),
        ("2024-08-15", ("paid", "-2250.00", "0.00", "0.00")),
    ],
)
def test_an_account_is_as_of_a_day(today, expected):
    assert figures(account("LSE_A", today, IN_TWO)) == expected


def test_only_the_late_part_bears_interest_and_the_next_invoice_bills_it_once():
    """30 days on $1,250 is 8.197."""
    payments = account("LSE_A", "2025-01-01", IN_TWO)["payments"]
    assert [(each["date"], each["days_late"], each["interest"], each["interest_invoice"]) for each in payments] == [
        ("2024-07-16", 0, "0.00", None),
        ("2024-08-15", 30, "-8.20", "2024-08"),
    ]
    later = {n: issued(BOOKS, f"2024-{n:02}", payments=IN_TWO)["invoices"] for n in range(7, 13)}
    assert {n: [(each["total"], each["due"]) for each in found] for n, found in later.items() if found} == {
        8: [("-8.20", "2024-09-16")]
    }
    assert later[8][0]["items"][0]["description"] == "interest on $1,250 paid late, from 2024-07-16 to 2024-08-15"
    assert issued(BOOKS, "2024-08", "2024-08-14", payments=IN_TWO)["invoices"] == []


def test_what_is_unpaid_compounds_at_the_quarters_end():
    """77 days on $750 is 12.62; then 48 days on 762.62 is 8.00."""
    assert figures(account("LSE_B", "2024-11-18", IN_TWO)) == ("overdue", "0.00", "-750.00", "-20.62")


def test_interest_that_is_paid_late_bears_interest_from_its_own_invoice():
    """From September 16: 15 days on $8.20 and 92 more come to 0.192."""
    payments = [*IN_TWO, paid("LSE_A", "2025-01-01", 8.20, D("2024-08-01"))]
    assert items(issued(BOOKS, "2024-12", payments=payments), "LSE_A", ["late_interest"]) == {"late_interest": "-0.19"}


def test_an_overpayment_bears_none():
    """10 days on $750 is 1.639."""
    found = account("LSE_B", "2025-01-01", [paid("LSE_B", "2024-07-26", 800), paid("LSE_B", "2024-08-01", 10)])
    assert figures(found) == ("overpaid", "-810.00", "60.00", "0.00")
    assert [each["interest"] for each in found["payments"]] == ["-1.64", "0.00"]


def test_the_iso_pays_on_its_day_unless_a_row_says_otherwise():
    """3 days on $84,250 is 55.246."""
    assert figures(account("GENCO_1", "2024-07-21", IN_TWO)) == ("open", "0.00", "84250.00", "0.00")
    assert figures(account("GENCO_1", "2024-07-25", IN_TWO)) == ("taken_as_paid", "84250.00", "0.00", "0.00")
    unpaid = [paid("GENCO_1", "2024-07-22", 0)]
    assert figures(account("GENCO_1", "2024-07-25", unpaid)) == ("overdue", "0.00", "84250.00", "55.25")
    for on, totals in (("2024-07-22", []), ("2024-07-25", ["55.25"])):
        found = issued(BOOKS, "2024-07", payments=[paid("GENCO_1", on, 84250)])
        assert [each["total"] for each in found["invoices"]] == totals


def warnings(today, payments, rates=RATES, notices=()):
    found = invoices(BOOKS, JUNE, D(today), Tables(rates, (), payments, notices))
    return [each for each in warnings_of(found, D(today)) if "no statement" not in each]


def test_a_default_needs_notice_and_has_two_business_days_to_be_cured():
    notices = [Notice(JUNE, D("2024-07-18"), "default", name) for name in ("LSE_A", "LSE_B")]  # a Thursday
    payments = [paid("LSE_A", "2024-07-22", 2250)]
    assert warnings("2024-07-17", payments, notices=notices) == ["payment is overdue for LSE_A and LSE_B"]
    assert warnings("2024-07-22", payments, notices=notices) == [
        "LSE_B is 6 days overdue on 2024-07-22; in default, to be cured by 2024-07-22"
    ]
    assert warnings("2024-07-23", payments, notices=notices)[0].endswith("and not cured by 2024-07-22")


def test_nothing_is_called_unpaid_before_the_table_begins_and_a_stray_row_is_reported():
    later = [paid("LSE_A", "2024-08-16", 5, D("2024-07-01"))]
    assert not any("account" in each for each in issued(BOOKS, "2024-06", payments=later)["invoices"])
    assert "are not tracked" in warnings("2024-09-01", later)[0]
    assert warnings("2024-07-16", [paid("LSE_Z", "2024-07-16", 5)]) == [
        "the payment of $5 on 2024-07-16 is not applied, since LSE_Z has nothing on the invoices of 2024-06"
    ]


def test_a_missing_rate_leaves_late_interest_unknown_and_stops_only_the_invoice_that_bills_it():
    rates, payments = {D("2024-07-01"): Number(8)}, [paid("LSE_A", "2024-10-15", 2250)]
    found = account("LSE_B", "2024-10-20", payments, rates=rates)
    assert (found["accrued_interest"], found["lacks"]) == (None, "no interest rate for 2024-Q4")
    assert warnings("2024-10-20", payments, rates)[-1].endswith("since there is no interest rate for 2024-Q4")
    with pytest.raises(Refused, match=r"2024-06 .* no interest rate for 2024-Q4"):
        issued(BOOKS, "2024-10", rates=rates, payments=payments)
