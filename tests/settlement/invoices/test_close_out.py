"""The true-up's last day, the advisory close-out and its review (Manual 1.4, 3.3).

June 2024 can be challenged through December 9. With no notice, its advisory is of February 10, and it is closed out on
the invoice of 2025-03, dated April 8.
"""

import pytest

from settlement.invoices.consolidated import advisory_close_out
from settlement.invoices.records import invoices_document
from settlement.invoices.tables import Adjustment, Notice, Tables
from tariff.billing.calendar import add_months
from tests.support.invoiced import JUNE, RATES, D, history, invoice_of, issued, items, withheld

PRICE = {"damap_charge": "-750.00"}
EXTRAORDINARY = Notice(JUNE, D("2025-02-03"), "extraordinary_circumstance")
MONTHS = [f"{add_months(JUNE, n):%Y-%m}" for n in range(1, 15)]


def posted(on):
    return Notice(JUNE, D(on), "advisory_close_out")


def billed_on(books, notices=()):
    return [month for month in MONTHS if items(issued(books, month, notices=notices), "LSE_A") == PRICE]


def reasons(document):
    return {h["reason"] for each in document["invoices"] for h in each["held"]}


@pytest.mark.parametrize(
    ("close", "month"),
    [
        (["2024-11-01"], "2024-10"),
        (["2024-11-04"], "2025-03"),
        (["2024-11-07", "2024-11-01"], "2024-10"),
        (["2024-11-07", "ordered"], "2024-10"),
    ],
)
def test_an_update_in_the_four_business_days_before_the_true_up_waits(close, month):
    books = history(("price", *close))
    assert billed_on(books) == [month]
    waits = {"it came after the last day of updates for the true-up (2024-11-01)"}
    assert reasons(issued(books, "2024-10")) == (set() if month == "2024-10" else waits)


@pytest.mark.parametrize(
    ("close", "notices", "months"),
    [
        (["2025-02-10"], [], ["2025-03"]),
        (["2025-02-11"], [], []),
        (["2025-02-11", "ordered"], [], ["2025-03"]),
        (["2025-02-11"], [posted("2025-02-11")], ["2025-03"]),  # reviewed through March 10
        (["2025-03-20"], [posted("2025-03-20")], ["2025-04"]),  # through April 14
        (["2024-12-10"], [posted("2024-12-10")], ["2024-12"]),  # early: through January 6
        (["2024-12-11"], [posted("2024-12-10")], []),
        (["2025-06-09"], [EXTRAORDINARY], ["2025-06"]),  # six months, and then through July 7
        (["2025-06-10"], [EXTRAORDINARY], []),
        (["2025-04-10"], [EXTRAORDINARY, posted("2025-04-10")], ["2025-04"]),  # through May 5
    ],
)
def test_the_close_out_bills_what_was_last_advised_after_25_days(close, notices, months):
    assert billed_on(history(("price", *close)), notices) == months


def test_what_missed_the_advisory_is_held_until_an_order():
    books = history(("price", "2025-02-11"), ("nothing", "2025-05-20", "ordered"))
    for month in ("2025-02", "2025-03"):
        assert reasons(issued(books, month)) == {"it came after the advisory close-out was posted (2025-02-10)"}
    assert billed_on(books) == ["2025-05"]


def test_a_notice_changes_no_invoice_that_was_issued_before_it():
    books = history(("price", "2025-02-11"))
    for notice, last in ((EXTRAORDINARY, "2024-12"), (posted("2025-03-20"), "2025-02")):
        for month in (each for each in ["2024-06", *MONTHS] if each <= last):
            assert issued(books, month, notices=[notice]) == issued(books, month)


def test_an_early_payment_is_reversed_with_a_close_out_that_has_moved():
    early = Adjustment(D("2025-04-01"), "LSE_A", -75_000, "June's price", JUNE)
    books = history(("price", "2025-05-01"))
    found = {m: items(issued(books, m, adjustments=[early], notices=[EXTRAORDINARY]), "LSE_A") for m in MONTHS}
    assert {month: own for month, own in found.items() if own} == {
        "2025-04": {"adjustment": "-750.00"},
        "2025-06": PRICE,
        "2025-08": {"reversal": "750.00"},
    }


def advisory(books, today, notices=(), rates=RATES):
    return invoices_document(advisory_close_out(books, JUNE, D(today), Tables(rates, notices=notices)))


def test_the_advisory_is_the_close_out_to_the_cent_and_stays_as_it_was_posted():
    books = history(("load", "2024-12-06"), ("price", "2025-02-20"))
    found = advisory(books, "2025-02-10")
    assert (found["status"], found["date"], advisory(books, "2025-02-09")["status"]) == (
        "advisory",
        "2025-02-10",
        "draft",
    )
    assert advisory(books, "2026-01-01") == found
    # From July 16 to April 16: 77 and 92 days of 366, then 90 and 15 of 365, take $750 to 795.91.
    own = invoice_of(found, "LSE_B")
    assert (own["total"], own["due"]) == ("-795.91", "2025-04-16")
    assert own["items"] == invoice_of(issued(books, "2025-03"), "LSE_B")["items"]
    assert invoice_of(advisory(books, "2025-02-10", rates={}), "LSE_B")["total"] == "-750.00"


def test_a_reposted_advisory_has_the_correction_and_25_days_more():
    books, notices = history(("price", "2025-03-18")), [posted("2025-03-20")]
    assert advisory(books, "2025-03-19", notices)["invoices"] == []
    found = advisory(books, "2025-03-20", notices)
    assert items(found, "LSE_A") == PRICE
    assert found["close_out"] == {
        "extraordinary_circumstance": None,
        "postings": ["2025-02-10", "2025-03-20"],
        "review_ends": "2025-04-14",
        "invoice": "2025-04",
        "date": "2025-05-08",
    }


@pytest.mark.parametrize(
    ("closed", "upgraded", "months"),
    [
        ("2024-11-07", "2024-11-08", ["2024-10"]),
        ("2024-11-07", "2024-11-07", ["2025-03"]),
        ("2025-04-07", "2025-02-10", ["2025-03"]),
        ("2025-04-07", "2025-02-09", []),
    ],
)
def test_revision_2_took_any_version_until_the_invoices_date(closed, upgraded, months):
    assert billed_on(history(("price", closed), upgrades={3: D(upgraded)})) == months


@pytest.mark.parametrize(
    ("received", "upgrades", "is_held"),
    [
        ("2024-12-07", {}, True),
        ("2024-12-06", {}, False),
        (None, {}, False),
        ("2024-12-07", {3: D("2026-01-01")}, False),
    ],
)
def test_a_first_version_that_says_it_came_after_day_150_has_its_load_held(received, upgrades, is_held):
    found = issued(history(first="2024-12-20", received=received, opened="2024-05-02", upgrades=upgrades), "2025-03")
    assert items(found, "LSE_A") == ({} if is_held else {"damap_charge": "-2250.00"})
    assert withheld(found).get(("LSE_A", "damap_charge")) == (-2250 if is_held else None)
