"""What invoices take beside statements. Users keep each kind in a table."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Literal, NamedTuple

from tariff.billing.calendar import CloseOut, close_out_of
from tariff.exact import Number

Rates = Mapping[date, Number]  # percent a year, by the first day of the quarter
NoticeKind = Literal["extraordinary_circumstance", "advisory_close_out", "default"]


class Sharing(NamedTuple):
    """The billing units that share an amount."""

    kinds: frozenset[str]  # of withdrawal
    subzone: str | None = None


class Adjustment(NamedTuple):
    """An item from outside settlement (Manual 1.2.2). It is one customer's, or else it is shared."""

    month: date  # of service: it goes on that month's initial invoice, unless it is ERO dues
    customer: str | None
    cents: int
    description: str
    corrects: date | None = None  # it pays a correction to this service month early, and is reversed later
    shared_by: Sharing | None = None
    interest_from: date | None = None  # the date of payment that a ruling or a settlement names (1.3.1)
    ero_received: date | None = None  # it recovers the dues of NERC or NPCC, whose invoice came on this day


class Payment(NamedTuple):
    """A wire. It goes the way that its invoice does, so it has no sign."""

    month: date  # the invoice that it pays
    customer: str
    on: date  # when it was received (Manual 1.3.1)
    cents: int
    reference: str | None = None


class Notice(NamedTuple):
    """What the ISO has declared or posted of a month of service (Manual 1.4), or of a customer's invoice (3.5.1)."""

    month: date
    on: date
    kind: NoticeKind
    customer: str | None = None


class Tables(NamedTuple):
    rates: Rates
    adjustments: Sequence[Adjustment] = ()
    payments: Sequence[Payment] | None = None  # None if they are not tracked
    notices: Sequence[Notice] = ()


def noticed_close_out(notices: Iterable[Notice], service_month: date, before: date = date.max) -> CloseOut:
    """By the notices dated before a day, so that a later one changes no invoice that has been issued."""
    own = [each for each in notices if each.month == service_month and each.on < before]
    declared = min((each.on for each in own if each.kind == "extraordinary_circumstance"), default=None)
    return close_out_of(service_month, declared, (each.on for each in own if each.kind == "advisory_close_out"))
