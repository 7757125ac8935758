"""An invoice's account as users read it. Its amounts have the sign of the invoice."""

from typing import Any

from settlement.invoices.payments.accounts import Account, Interest, Paid
from tariff.billing.calendar import next_invoice
from tariff.exact import money


def _interest_fields(name: str, interest: Interest) -> dict[str, str | None]:
    return {name: None, "lacks": interest.lacks} if interest.cents is None else {name: money(interest.cents)}


def _interest_invoice(paid: Paid) -> str | None:
    return None if paid.interest.cents == 0 else f"{next_invoice(paid.payment.on):%Y-%m}"


def _payment_document(paid: Paid) -> dict[str, Any]:
    return {
        "date": str(paid.payment.on),
        "amount": money(paid.cents),
        "reference": paid.payment.reference,
        "days_late": paid.days_late,
        **_interest_fields("interest", paid.interest),
        "interest_invoice": _interest_invoice(paid),
        "description": payment_words(paid),
    }


def account_document(total: int, account: Account) -> dict[str, Any]:
    return {
        "as_of": str(account.as_of),
        "standing": account.standing,
        "description": standing_words(account),
        "paid": money(total - account.outstanding),
        "outstanding": money(account.outstanding),
        **_interest_fields("accrued_interest", account.accrued),
        "cure_by": account.cure_by and str(account.cure_by),
        "payments": [_payment_document(each) for each in account.payments],
    }


def _days(count: int) -> str:
    return f"{count} day{'' if count == 1 else 's'}"


def payment_words(paid: Paid) -> str:
    words = "paid by the ISO" if paid.cents > 0 else "received"
    if paid.days_late:
        words += f" {_days(paid.days_late)} late"
    if month := _interest_invoice(paid):
        words += f"; its interest is on the invoice of {month}"
    return f"{paid.payment.reference}: {words}" if paid.payment.reference else words


def standing_words(account: Account) -> str:
    overdue = f"{_days((account.as_of - account.due).days)} overdue on {account.as_of}"
    match account.standing:
        case "open":
            return f"open on {account.as_of}"
        case "paid":
            return "paid late" if any(each.late for each in account.payments) else "paid"
        case "taken_as_paid":
            return f"taken as paid on {account.due}"
        case "overpaid":
            return "overpaid"
        case "overdue":
            return overdue
        case "in_default":
            can_be_cured = account.cure_by is not None and account.as_of <= account.cure_by
            return f"{overdue}; in default, {'to be' if can_be_cured else 'and not'} cured by {account.cure_by}"
