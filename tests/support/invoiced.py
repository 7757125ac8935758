"""Builds a day's versions for the tests of invoices, and reads the invoices that they give."""

from collections import Counter
from datetime import date
from decimal import Decimal
from functools import cache

from settlement.clock import hours_of
from settlement.invoices.consolidated import invoices
from settlement.invoices.history import History
from settlement.invoices.records import invoices_document
from settlement.invoices.tables import Tables
from settlement.invoices.versions import Closed
from settlement.statements.in_memory import InMemoryDay
from tariff.exact import Number
from tariff.parameters import Rulebook
from tests.support.fleet import fleet_day, meter, real_time_price, withdrawal
from tests.support.market import book_of

D = date.fromisoformat
DAY, JUNE = "2024-06-10", D("2024-06-01")
RATES = {date(year, month, 1): Number(8) for year in (2024, 2025, 2026) for month in (1, 4, 7, 10)}
CORRECTIONS = {
    "price": real_time_price(DAY, 70),  # DAMAP +500 and balancing -500, for each unit
    "meter": meter(DAY, 98, rev=1),  # -2 MWh at $60
    "load": withdrawal(DAY, "LSE_B", 30, rev=1),  # LSE_B's share goes from a quarter to a half
    "both": meter(DAY, 90, hour=14, rev=1),  # an hour whose price is corrected too
    "nothing": real_time_price(DAY, 60, hour=5),
}


@cache
def view_with(corrections):
    book = book_of([*fleet_day(DAY), *(CORRECTIONS[name] for name in corrections)])
    return InMemoryDay(D(DAY), Rulebook().on(D(DAY)), book, {})


def noon(day):
    return hours_of(D(day))[12]


def history(*later, first="2024-06-11", received=None, opened=None, upgrades=()):
    """Each later version is its correction, the day of its close, and perhaps `received` and `ordered`."""
    versions, so_far = [], ()
    for number, (correction, closed, *options) in enumerate([(None, first, *filter(None, [received])), *later], 1):
        so_far += (correction,) if correction else ()
        came, view = next((D(option) for option in options if option != "ordered"), None), view_with(so_far)
        versions.append(Closed(D(DAY), number, noon(closed), came, "ordered" in options, lambda view=view: view))
    return History([D(DAY)], lambda day: versions, noon(opened or first), dict(upgrades))


def issued(books, month, today="2026-06-01", rates=RATES, adjustments=(), **tables):
    return invoices_document(invoices(books, D(f"{month}-01"), D(today), Tables(rates, adjustments, **tables)))


def invoice_of(document, customer):
    (found,) = (each for each in document["invoices"] if each["customer"] == customer)
    return found


def items(document, customer, kinds=("charge", "adjustment", "reversal")):
    found = [item for each in document["invoices"] if each["customer"] == customer for item in each["items"]]
    return {item["charge"] or item["kind"]: item["amount"] for item in found if item["kind"] in kinds}


# A call: two hours at the $500 floor and two at $60, for 2 MWh each.
PAID = {("CSP", "edrp"): 2240, ("LSE_A", "scr_charge"): -1680, ("LSE_B", "scr_charge"): -560}
# An award of 10 MW at $35, and its $750 of initiation less that revenue.
ASSUMED = {
    ("CSP", "demand_incentive"): 350,
    ("CSP", "bpcg_demand_reduction"): 400,
    ("LSE_A", "bpcg_charge"): -300,
    ("LSE_B", "bpcg_charge"): -100,
}


def charged(*documents):
    found = Counter()
    for invoice in (invoice for document in documents for invoice in document["invoices"]):
        for item in (item for item in invoice["items"] if item["kind"] == "charge"):
            found[invoice["customer"], item["charge"]] += Decimal(item["amount"])
    return {key: amount for key, amount in found.items() if amount}


def withheld(document):
    return {
        (each["customer"], h["charge"]): Decimal(h["amount"]) for each in document["invoices"] for h in each["held"]
    }


def times(factor, amounts):
    return {key: factor * amount for key, amount in amounts.items()}
