"""A month's invoices as one caller may see them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import msgspec
from fastapi import Response

from console.tokens import Caller
from console.views import invoice_documents as documents
from console.views.downloads import Format, attachment
from console.views.invoice_cache import Drawn, Listed
from settlement.errors import NotFound
from settlement.events.values import shown
from settlement.invoices.payments.documents import account_document
from settlement.invoices.records import BilledDay, Invoice, Invoices, Item, invoices_document, month_name
from settlement.invoices.schedule import adjusted_months, interest_invoice
from settlement.invoices.warnings import warnings_of
from settlement.model.phrases import listed
from streams.exports.flat_tables import INVOICES, invoice_rows
from tariff.billing.calendar import invoice_date
from tariff.exact import money


def visible(drawn: Drawn, caller: Caller, customer: str | None = None) -> Drawn:
    """Warnings and totals are made from what this leaves, so they cannot speak of anyone else."""
    found = drawn.invoices
    if not caller.sees_all:  # a fault names files, and may name any party
        unreadable = dict.fromkeys(found.unreadable, "it cannot be read")
        unshared = list(dict.fromkeys(each._replace(description="shared by billing units") for each in found.unshared))
        found = replace(found.only(caller.customers), unreadable=unreadable, unshared=unshared)
    if customer is not None and not (found := found.only({customer})).invoices:
        raise NotFound(f"{shown(customer)} has nothing on {found.title}")
    return drawn._replace(invoices=found)


def months(found: Listed, caller: Caller) -> list[date]:
    """The latest first. One that is there only for another's adjustment or payment is not listed."""
    tables = found.books.tables.found
    adjustments = (each for each in tables.adjustments if caller.sees_all or each.customer in caller.customers)
    payments = (each for each in tables.payments or () if caller.sees_all or each.customer in caller.customers)
    with_interest = {month for each in payments if (month := interest_invoice(each))}
    return sorted(found.schedule.keys() | adjusted_months(adjustments, tables.notices) | with_interest, reverse=True)


def listed_invoice(found: Listed, month: date) -> documents.ListedInvoice:
    runs = [documents.InvoiceRun(month_name(service), run) for service, run in found.schedule.get(month, {}).items()]
    return documents.ListedInvoice(month_name(month), invoice_date(month), found.status(month), runs)


def whole(drawn: Drawn, caller: Caller) -> documents.MonthInvoices:
    return msgspec.convert(invoices_document(drawn.invoices) | _remarks(drawn, caller), documents.MonthInvoices)


def summary(drawn: Drawn, caller: Caller) -> documents.InvoiceSummary:
    found = drawn.invoices
    totals = [total for each in found.invoices if (total := found.total(each)) is not None]
    is_known = len(totals) == len(found.invoices)
    fields = {
        "paid": money(sum(total for total in totals if total > 0)) if is_known else None,
        "charged": money(sum(total for total in totals if total < 0)) if is_known else None,
        "customers": [_totals(drawn, each) for each in found.invoices],
    }
    heading = invoices_document(replace(found, invoices=[])) | _remarks(drawn, caller)
    return msgspec.convert(heading | fields, documents.InvoiceSummary)


def days_behind(
    found: Invoices, customer: str, service_month: str | None, charge: str | None
) -> list[documents.InvoicedDay]:
    """The days that moved the customer's lines. They add up to those lines."""
    service = service_month or month_name(found.month)
    coverage = next((each for each in found.coverage if month_name(each.month) == service), None)
    if coverage is None:
        raise NotFound(f"the invoices of {month_name(found.month)} do not carry {shown(service)}")

    def own(billed: BilledDay | None) -> int:
        amounts = billed.billable.amounts.items() if billed else ()
        return sum(cents for (who, name), cents in amounts if who == customer and charge in (None, name))

    days = []
    for day in sorted(coverage.billed.keys() | coverage.billed_before.keys()):
        now, before = coverage.billed.get(day), coverage.billed_before.get(day)
        if change := own(now) - own(before):
            days.append(
                documents.InvoicedDay(
                    day=day,
                    version=now.version if now else None,
                    version_before=before.version if before else None,
                    invoiced_before=money(own(before)),
                    amount=money(change),
                )
            )
    return days


def download(found: Invoices, customer: str | None, format: Format) -> Response:
    whose = "-" + re.sub(r"[^A-Za-z0-9_-]+", "_", customer)[:60] if customer else ""  # it goes in a header
    what = "advisory-close-out" if found.close_out else "invoices"
    name = f"{what}-{month_name(found.month)}{whose}{'-draft' if found.status == 'draft' else ''}.{format}"
    return attachment(name, format, "Invoices", INVOICES, invoice_rows(found))


def _remarks(drawn: Drawn, caller: Caller) -> dict[str, Any]:
    found, files = drawn.invoices, drawn.tables.files
    warnings = list(warnings_of(found, drawn.as_of))
    notes = list(drawn.tables.notes) if caller.sees_all else []
    if lacks := sorted({item.lacks for each in found.invoices for item in each.items if item.lacks}):
        effect = "nor is a total that includes it" if found.is_payable else "totals leave it out"
        way_out = f"add it to {files.rates}" if files.rates else "set MAKEWHOLE_RATES to a table of them"
        cause = f"there is {listed(lacks)}" + (f"; {way_out}" if caller.sees_all else "")
        warnings.insert(0, f"interest is not known, and {effect}: {cause}")
    if not files.adjustments:
        setting = " (MAKEWHOLE_ADJUSTMENTS)" if caller.sees_all else ""
        notes.append(f"the console has no table of adjustments{setting}, so no total includes any")
    return {"warnings": warnings, "notes": notes}


def _totals(drawn: Drawn, invoice: Invoice) -> documents.CustomerTotals:
    def of_kind(*kinds: str) -> list[Item]:
        return [item for item in invoice.items if item.kind in kinds]

    total = drawn.invoices.total(invoice)
    account = invoice.account and account_document(invoice.total, invoice.account)
    return documents.CustomerTotals(
        customer=invoice.customer,
        initial=_sum(item for item in of_kind("charge") if item.run == "initial"),
        resettled=_sum(item for item in of_kind("charge") if item.run != "initial"),
        adjustments=_sum(of_kind("adjustment", "reversal", "ero_dues")) if drawn.tables.files.adjustments else None,
        interest=None if any(item.lacks for item in invoice.items) else _sum(of_kind("interest", "late_interest")),
        total=None if total is None else money(total),
        due=drawn.invoices.due(invoice),
        held=money(sum(each.cents for each in invoice.held)) if invoice.held else None,
        account=msgspec.convert(account, documents.InvoiceAccount) if account else msgspec.UNSET,
    )


def _sum(items: Iterable[Item]) -> str:
    return money(sum(item.cents or 0 for item in items))
