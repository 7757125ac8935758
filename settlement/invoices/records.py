"""What an invoice holds, and the document that users read. A positive amount is paid to the customer."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, NamedTuple

from settlement.invoices.amounts import Billable
from settlement.model.results import Quality
from tariff.billing.calendar import days_of, deadlines, due_date
from tariff.exact import money

Run = Literal["initial", "true_up", "close_out", "ordered"]
Status = Literal["draft", "issued", "reconstructed"]

UNMETERED = "a day-ahead reduction has no reading"  # the one reason for a hold that no order lifts


class Adjustment(NamedTuple):
    """An item from outside settlement (Manual 1.2.2)."""

    month: date  # the invoice that it goes on
    customer: str
    cents: int
    description: str
    corrects: date | None = None  # it pays a correction to this service month early, and is reversed later


class Item(NamedTuple):
    month: date  # of service
    run: Run
    kind: Literal["charge", "adjustment", "reversal", "interest"]
    name: str  # the charge, or a description
    cents: int | None  # None for interest, until the rate is known
    invoiced: int = 0  # of that charge and month, on earlier invoices
    lacks: str | None = None  # the rate for want of which it has no amount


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

    @property
    def missing(self) -> list[date]:
        return [day for day in days_of(self.month) if day not in self.versions]


@dataclass
class Invoice:
    customer: str
    items: list[Item] = field(default_factory=list)
    held: list[Held] = field(default_factory=list)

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

    def total(self, invoice: Invoice) -> int | None:
        """A draft leaves out interest whose rate is not known yet. Any other has no total without it."""
        return None if self.status != "draft" and any(item.lacks for item in invoice.items) else invoice.total

    def due(self, invoice: Invoice) -> date | None:
        return due_date(self.dated, invoice.total < 0) if self.total(invoice) else None

    def only(self, customers: Container[str]) -> "Invoices":
        return replace(
            self,
            invoices=[each for each in self.invoices if each.customer in customers],
            unreversed=[each for each in self.unreversed if each.customer in customers],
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
        "invoiced_before": money(item.invoiced) if charge else None,
        "amount": None if item.cents is None else money(item.cents),
        **({"lacks": item.lacks} if item.lacks else {}),
    }


def _coverage_document(each: Coverage) -> dict[str, Any]:
    return {
        "service_month": month_name(each.month),
        "run": each.run,
        "quality": None if each.quality is None else each.quality.label,
        "versions": {str(day): version for day, version in each.versions.items()},
        "missing_days": [str(day) for day in each.missing],
        "deadlines": {name: str(day) for name, day in deadlines(each.month)._asdict().items()},
    }


def invoices_document(found: Invoices) -> dict[str, Any]:
    unreadable = {"unreadable_days": [str(day) for day in sorted(found.unreadable)]} if found.unreadable else {}
    return {
        "month": month_name(found.month),
        "date": str(found.dated),
        "status": found.status,
        "service_months": [_coverage_document(each) for each in found.coverage],
        **unreadable,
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
            }
            for invoice in found.invoices
        ],
    }
