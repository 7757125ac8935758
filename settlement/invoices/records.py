"""What an invoice holds, and the document that users read. A positive amount is paid to the customer."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, NamedTuple

from settlement.invoices.amounts import Billable
from settlement.invoices.payments.accounts import Account
from settlement.invoices.payments.documents import account_document
from settlement.invoices.tables import Adjustment, Payment
from settlement.model.results import Quality
from tariff.billing.calendar import CloseOut, days_of, due_date
from tariff.exact import Number, decimal, money

Run = Literal["initial", "true_up", "close_out", "ordered"]
Status = Literal["draft", "issued", "reconstructed", "advisory"]
ItemKind = Literal["charge", "adjustment", "reversal", "interest", "late_interest", "ero_dues"]

UNMETERED = "a day-ahead reduction has no reading"  # the one reason for a hold that no order lifts
# Each of these two is followed by its date.
SUSPENDED = "it came after the last day of updates for the true-up"
AFTER_ADVISORY = "it came after the advisory close-out was posted"


class Item(NamedTuple):
    month: date  # of service
    run: Run
    kind: ItemKind
    name: str  # the charge, or a description
    cents: int | None  # None for interest, until the rate is known
    invoiced: int = 0  # of that charge or shared adjustment and month, on earlier invoices
    lacks: str | None = None  # the rate for want of which it has no amount
    mwh: Number | None = None  # the customer's billing units, if it is a share by those
    interest_from: date | None = None  # in place of the month's first due date


class Unshared(NamedTuple):
    """An adjustment that an invoice could not share, or not by all of its month's units."""

    month: date
    description: str
    why: str
    is_billed: bool = False  # by the units that there are


class Held(NamedTuple):
    """What a version says beyond what can be invoiced."""

    day: date
    version: int
    reasons: tuple[str, ...]
    charge: str
    cents: int

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)


class BilledDay(NamedTuple):
    """What a day comes to on one run of its month."""

    version: int | None  # None for an open day, on a draft
    billable: Billable


class Coverage(NamedTuple):
    """The statements behind one service month of an invoice."""

    month: date
    run: Run
    versions: dict[date, int | None]
    quality: Quality | None  # None if no day has changed since its last invoice
    billed: dict[date, BilledDay]  # this and the next are empty too, if none has
    billed_before: dict[date, BilledDay]
    deadlines: dict[str, date]

    @property
    def missing(self) -> list[date]:
        return [day for day in days_of(self.month) if day not in self.versions]


@dataclass
class Invoice:
    customer: str
    items: list[Item] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)
    account: Account | None = None  # once it is issued, if its payments are tracked

    @property
    def total(self) -> int:
        return sum(item.cents or 0 for item in self.items)


@dataclass(frozen=True)
class Invoices:
    """Every customer's consolidated invoice of one date."""

    month: date  # the service month that it bills for the first time
    dated: date
    status: Status
    coverage: list[Coverage]
    invoices: list[Invoice]
    unreversed: list[Adjustment]  # early payments that it would take back, had their corrections been invoiced
    # Damaged days that no amount rests on, but of which it might have listed something held.
    unreadable: dict[date, str]
    unshared: list[Unshared] = field(default_factory=list)
    unmatched: list[Payment] = field(default_factory=list)  # by customers who have no invoice here
    untracked: bool = False  # there is a table of payments, but it begins with a later invoice
    close_out: CloseOut | None = None  # if this is the advisory invoice of `month`'s close-out

    @property
    def title(self) -> str:
        return f"the {'advisory close-out' if self.close_out else 'invoices'} of {month_name(self.month)}"

    @property
    def is_payable(self) -> bool:
        return self.status in ("issued", "reconstructed")

    def total(self, invoice: Invoice) -> int | None:
        """Until it is payable, it leaves out interest whose rate is not known. Then it has no total without it."""
        return None if self.is_payable and any(item.lacks for item in invoice.items) else invoice.total

    def due(self, invoice: Invoice) -> date | None:
        billed = self.close_out.on if self.close_out else self.dated
        return due_date(billed, invoice.total < 0) if self.total(invoice) else None

    def only(self, customers: Container[str]) -> "Invoices":
        return replace(
            self,
            invoices=[each for each in self.invoices if each.customer in customers],
            unreversed=[each for each in self.unreversed if each.customer in customers],
            unmatched=[each for each in self.unmatched if each.customer in customers],
        )


def month_name(month: date) -> str:
    return f"{month:%Y-%m}"


def _item_document(item: Item) -> dict[str, Any]:
    charge = item.kind == "charge"
    return {
        "service_month": month_name(item.month),
        "run": item.run,
        "kind": item.kind,
        "charge": item.name if charge else None,
        "description": None if charge else item.name,
        "invoiced_before": money(item.invoiced) if charge or item.mwh is not None else None,
        "amount": None if item.cents is None else money(item.cents),
        **({"lacks": item.lacks} if item.lacks else {}),
        **({} if item.mwh is None else {"billing_units_mwh": decimal(item.mwh)}),
    }


def _coverage_document(each: Coverage) -> dict[str, Any]:
    return {
        "service_month": month_name(each.month),
        "run": each.run,
        "quality": None if each.quality is None else each.quality.label,
        "versions": {str(day): version for day, version in each.versions.items()},
        "missing_days": [str(day) for day in each.missing],
        "deadlines": {name: str(day) for name, day in each.deadlines.items()},
    }


def _close_out_document(close_out: CloseOut) -> dict[str, Any]:
    return {
        "extraordinary_circumstance": close_out.extraordinary and str(close_out.extraordinary),
        "postings": [str(day) for day in close_out.postings],
        "review_ends": str(close_out.review_ends),
        "invoice": month_name(close_out.invoice),
        "date": str(close_out.on),
    }


def invoices_document(found: Invoices) -> dict[str, Any]:
    unreadable = {"unreadable_days": [str(day) for day in sorted(found.unreadable)]} if found.unreadable else {}
    return {
        "month": month_name(found.month),
        "date": str(found.dated),
        "status": found.status,
        "service_months": [_coverage_document(each) for each in found.coverage],
        **unreadable,
        **({"close_out": _close_out_document(found.close_out)} if found.close_out else {}),
        "invoices": [
            {
                "customer": invoice.customer,
                "total": None if (total := found.total(invoice)) is None else money(total),
                "due": (due := found.due(invoice)) and str(due),
                "items": [_item_document(item) for item in invoice.items],
                "held": [
                    {"day": str(h.day), "version": h.version, "reason": h.reason}
                    | {"charge": h.charge, "amount": money(h.cents)}
                    for h in invoice.held
                ],
                **({"account": account_document(invoice.total, invoice.account)} if invoice.account else {}),
            }
            for invoice in found.invoices
        ],
    }
