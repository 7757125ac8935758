"""What the invoice routes answer with. A positive amount is paid to the customer; a null one is not known."""

import datetime as dt

from msgspec import UNSET, Struct, UnsetType

from settlement.invoices.payments.accounts import Standing
from settlement.invoices.records import ItemKind, Run, Status
from streams.records.outputs import QualityName


class InvoiceRun(Struct):
    service_month: str
    run: Run


class ListedInvoice(Struct):
    """`month` is the month of service that it bills first. `status` is null if damage to the archive hides it."""

    month: str
    date: dt.date
    status: Status | None
    service_months: list[InvoiceRun]


class InvoiceCoverage(InvoiceRun):
    """`quality` is null if no day has changed since the month's last invoice. An open day has no version."""

    quality: QualityName | None
    versions: dict[dt.date, int | None]
    missing_days: list[dt.date]
    deadlines: dict[str, dt.date]


class InvoiceItem(InvoiceRun):
    """`lacks` says why there is no amount. A share of an adjustment has the customer's `billing_units_mwh`."""

    kind: ItemKind
    charge: str | None
    description: str | None
    invoiced_before: str | None
    amount: str | None
    lacks: str | UnsetType = UNSET
    billing_units_mwh: str | UnsetType = UNSET


class InvoiceHold(Struct):
    day: dt.date
    version: int
    reason: str
    charge: str
    amount: str


class InvoicePayment(Struct, kw_only=True):
    """`interest` is on the part that was late, and is billed on the invoice that `interest_invoice` names."""

    date: dt.date
    amount: str
    reference: str | None
    days_late: int
    interest: str | None
    lacks: str | UnsetType = UNSET
    interest_invoice: str | None
    description: str


class InvoiceAccount(Struct, kw_only=True):
    """`paid` and `outstanding` add up to the invoice's total. `accrued_interest` is on what is outstanding, so far."""

    as_of: dt.date
    standing: Standing
    description: str
    paid: str
    outstanding: str
    accrued_interest: str | None
    lacks: str | UnsetType = UNSET
    cure_by: dt.date | None
    payments: list[InvoicePayment]


class AdvisoryCloseOut(Struct):
    """The last of the `postings` is this one. `invoice` and `date` are those of the invoice that bills it."""

    extraordinary_circumstance: dt.date | None
    postings: list[dt.date]
    review_ends: dt.date
    invoice: str
    date: dt.date


class CustomerInvoice(Struct):
    """Without the rate for its interest, a draft's total leaves that out, and any other's is null."""

    customer: str
    total: str | None
    due: dt.date | None
    items: list[InvoiceItem]
    held: list[InvoiceHold]
    account: InvoiceAccount | UnsetType = UNSET


class InvoiceHeading(Struct, kw_only=True):
    month: str
    date: dt.date
    status: Status
    service_months: list[InvoiceCoverage]
    unreadable_days: list[dt.date] | UnsetType = UNSET
    close_out: AdvisoryCloseOut | UnsetType = UNSET
    warnings: list[str]
    notes: list[str]


class MonthInvoices(InvoiceHeading, kw_only=True):
    """As `makewhole invoice --format json` gives them, with its warnings."""

    invoices: list[CustomerInvoice]


class CustomerTotals(Struct, kw_only=True):
    """`initial` is the month's own charges, and `resettled` the true-ups and close-outs. `held` is not in the total.

    `adjustments` includes reversals and ERO dues, and is null if the console has no table of them. `interest` includes
    that on the late payment of earlier invoices. `account` is there if this one's payments are tracked.
    """

    customer: str
    initial: str
    resettled: str
    adjustments: str | None
    interest: str | None
    total: str | None
    due: dt.date | None
    held: str | None
    account: InvoiceAccount | UnsetType = UNSET


class InvoiceSummary(InvoiceHeading, kw_only=True):
    """`paid` adds up the totals that the ISO pays, and `charged` those that are due to it."""

    paid: str | None
    charged: str | None
    customers: list[CustomerTotals]


class InvoicedDay(Struct, kw_only=True):
    """A day's part in a customer's lines. It is the change from what the month's last invoice had of the day."""

    day: dt.date
    version: int | None
    version_before: int | None
    invoiced_before: str
    amount: str
