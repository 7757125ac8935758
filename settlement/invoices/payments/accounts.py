"""What has been paid of an invoice, what is still due, and the interest on what is late (Manual 1.3.1, 3.5)."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

from settlement.invoices.tables import Payment, Rates
from tariff.billing.calendar import cure_deadline, due_date
from tariff.billing.interest import MissingRate, interest
from tariff.exact import Number, cents

Standing = Literal["open", "paid", "taken_as_paid", "overpaid", "overdue", "in_default"]


class Interest(NamedTuple):
    cents: int | None
    lacks: str | None = None  # the rate for want of which it has no amount


class Paid(NamedTuple):
    """Amounts have the sign of the invoice."""

    payment: Payment
    cents: int
    late: int  # the part of it that was overdue
    days_late: int
    interest: Interest


class Account(NamedTuple):
    as_of: date
    due: date
    standing: Standing
    payments: list[Paid]
    outstanding: int  # with the sign of the invoice, or the other if it is overpaid
    accrued: Interest  # so far, on what is outstanding
    cure_by: date | None  # once there is notice of a default

    @property
    def interests(self) -> list[Interest]:
        return [*(each.interest for each in self.payments), self.accrued]

    @property
    def interest(self) -> int | None:
        """On all that was or is late. None if a rate is missing."""
        return None if any(each.lacks for each in self.interests) else sum(each.cents or 0 for each in self.interests)


def interest_on(principal: int, start: date, end: date, rates: Rates) -> Interest:
    try:
        return Interest(cents(interest(Number(principal, 100), start, end, rates)) if principal else 0)
    except MissingRate as missing:
        return Interest(None, str(missing))


def account_of(
    total: int, dated: date, payments: Sequence[Payment], rates: Rates, as_of: date, default_notice: date | None = None
) -> Account:
    """Each payment bears interest from the due date to its own, and the rest to `as_of`."""
    due, sign = due_date(dated, total <= 0), 1 if total > 0 else -1
    if total > 0 and not payments and as_of >= due:  # the ISO pays by its calendar (1.2.5)
        return Account(as_of, due, "taken_as_paid", [], 0, Interest(0), None)
    left, paid = abs(total), []
    for each in sorted((each for each in payments if each.cents and each.on <= as_of), key=lambda each: each.on):
        late = sign * min(each.cents, max(left, 0)) if each.on > due else 0
        days_late = (each.on - due).days if late else 0
        paid.append(Paid(each, sign * each.cents, late, days_late, interest_on(late, due, each.on, rates)))
        left -= each.cents
    is_overdue = left > 0 and as_of > due
    is_in_default = is_overdue and total < 0 and default_notice is not None and default_notice <= as_of
    cure_by = cure_deadline(default_notice) if default_notice and is_in_default else None
    accrued = interest_on(sign * left if is_overdue else 0, due, as_of, rates)
    return Account(as_of, due, _standing(left, is_overdue, is_in_default), paid, sign * left, accrued, cure_by)


def _standing(left: int, is_overdue: bool, is_in_default: bool) -> Standing:
    if is_overdue:
        return "in_default" if is_in_default else "overdue"
    if left:
        return "open" if left > 0 else "overpaid"
    return "paid"
