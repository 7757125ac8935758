"""The ISO's business days, and the billing dates that hang on them (Manual 1.2 to 1.4, 2, 3.3)."""

from calendar import monthrange
from datetime import date, timedelta
from functools import cache
from typing import Literal, NamedTuple

DAY = timedelta(days=1)
METER_SUNSET_DAYS = 60
LOAD_SUNSET_DAYS = 150
CALL_METER_DAYS = 45
METER_CHALLENGE_DAYS = 55
LOAD_CHALLENGE_DAYS = 145
TRUE_UP_MONTHS = 4
CHALLENGE_MONTHS = 5
RESOLUTION_MONTHS = 2
REVIEW_DAYS = 25
_FEDERAL = frozenset(
    {
        "New Year's Day",
        "Birthday of Martin Luther King, Jr.",
        "Washington's Birthday",
        "Memorial Day",
        "Juneteenth National Independence Day",
        "Independence Day",
        "Labor Day",
        "Columbus Day",
        "Veterans Day",
        "Thanksgiving Day",
        "Christmas Day",
    }
)


@cache
def _holidays(year: int) -> frozenset[date]:
    """The sources do not list the ISO's holidays, so these are the federal ones, on which no wire clears."""
    import holidays  # slow to load, and most commands never ask

    # Without a language, the names follow the locale.
    named = holidays.country_holidays("US", years=year, categories=("government",), language="en_US")
    # A closure by executive order, such as Christmas Eve, is no bank holiday.
    return frozenset(day for day, name in named.items() if name.removesuffix(" (observed)") in _FEDERAL)


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _holidays(day.year)


def on_or_after(day: date) -> date:
    """A deadline on a weekend or holiday moves to the next business day (1.3.2)."""
    while not is_business_day(day):
        day += DAY
    return day


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def days_of(month: date) -> list[date]:
    return [month.replace(day=n + 1) for n in range(monthrange(month.year, month.month)[1])]


def invoice_date(service_month: date) -> date:
    """The fifth business day after the first of the following month (1.2.3)."""
    day = add_months(service_month.replace(day=1), 1)
    for _ in range(5):
        day = on_or_after(day + DAY)
    return day


def due_date(issued: date, owed_to_iso: bool) -> date:
    """The first business day after the 15th, or after the 19th when the ISO pays (1.2.5)."""
    return on_or_after(issued.replace(day=16 if owed_to_iso else 20))


def deadline(initial_invoice: date, days: int) -> date:
    return on_or_after(initial_invoice + days * DAY)


def call_meter_deadline(day: date) -> date:
    """The last day on which the meter data of a day's EDRP or SCR event is in time (2)."""
    return on_or_after(day + CALL_METER_DAYS * DAY)


def _before_2009(service_month: date) -> bool:
    return service_month.year < 2009


def true_up_months(service_month: date) -> tuple[int, ...]:
    """How many months after the initial invoice each true-up comes (1.3)."""
    return (TRUE_UP_MONTHS, 6) if _before_2009(service_month) else (TRUE_UP_MONTHS,)


def challenge_deadline(service_month: date) -> date:
    """For errors other than in meter data (3.3)."""
    months = 7 if _before_2009(service_month) else CHALLENGE_MONTHS
    return on_or_after(add_months(invoice_date(service_month), months))


def close_out_date(service_month: date) -> date:
    """The first invoice date after the challenges, their resolution, and the review of the advisory invoice (1.4)."""
    reviewed = deadline(on_or_after(add_months(challenge_deadline(service_month), RESOLUTION_MONTHS)), REVIEW_DAYS)
    return invoice_date(next_invoice(reviewed))


def next_invoice(day: date) -> date:
    """The service month of the first initial invoice that is dated after a day."""
    month = add_months(day.replace(day=1), -1)
    return month if invoice_date(month) > day else add_months(month, 1)


class Deadlines(NamedTuple):
    """A service month's dates. Each deadline is the last day on which its data or challenge is in time."""

    initial_invoice: date
    meter_challenge: date
    meter_revision: date
    true_up: date
    load_challenge: date
    load_revision: date
    challenge: date
    close_out: date


@cache
def deadlines(service_month: date) -> Deadlines:
    first = invoice_date(service_month)
    return Deadlines(
        first,
        deadline(first, METER_CHALLENGE_DAYS),
        deadline(first, METER_SUNSET_DAYS),
        invoice_date(add_months(service_month, TRUE_UP_MONTHS)),
        deadline(first, LOAD_CHALLENGE_DAYS),
        deadline(first, LOAD_SUNSET_DAYS),
        challenge_deadline(service_month),
        close_out_date(service_month),
    )


MilestoneKind = Literal[
    "initial_invoice",
    "payment_to_iso",
    "payment_by_iso",
    "meter_challenge",
    "meter_revision",
    "true_up",
    "load_challenge",
    "load_revision",
    "challenge",
    "close_out",
]


class Milestone(NamedTuple):
    on: date
    kind: MilestoneKind
    title: str
    section: str
    invoice: date | None = None  # the month that names the invoice, where it is one


def milestones(service_month: date) -> list[Milestone]:
    """All of a service month's dates, in order, with the first payments and every true-up."""
    due, month = deadlines(service_month), service_month.replace(day=1)
    true_ups = [add_months(month, later) for later in true_up_months(month)]
    found = [
        Milestone(due.initial_invoice, "initial_invoice", "Initial invoice", "Manual 1.2.3", month),
        Milestone(due_date(due.initial_invoice, True), "payment_to_iso", "Payment to the ISO", "Manual 1.2.5"),
        Milestone(due_date(due.initial_invoice, False), "payment_by_iso", "Payment by the ISO", "Manual 1.2.5"),
        Milestone(due.meter_challenge, "meter_challenge", "Last challenge of meter data", "Manual 3.3"),
        Milestone(due.meter_revision, "meter_revision", "Last revision of meter data", "Manual 1.3.2"),
        *(Milestone(invoice_date(each), "true_up", "True-up invoice", "Manual 1.3", each) for each in true_ups),
        Milestone(due.load_challenge, "load_challenge", "Last challenge of load data", "Manual 3.3"),
        Milestone(due.load_revision, "load_revision", "Last revision of load data", "Manual 1.3.2"),
        Milestone(due.challenge, "challenge", "Last challenge of anything else", "Manual 1.4"),
        Milestone(due.close_out, "close_out", "Close-out invoice", "Manual 1.4", next_invoice(due.close_out - DAY)),
    ]
    return sorted(found, key=lambda each: each.on)
