"""The ISO's business days, and the billing dates that hang on them (Manual 1.2 to 1.4, 3.3)."""

from calendar import monthrange
from datetime import date, timedelta
from functools import cache

DAY = timedelta(days=1)
METER_SUNSET_DAYS = 60
LOAD_SUNSET_DAYS = 150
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

    named = holidays.country_holidays("US", years=year, categories=("government",))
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


def challenge_deadline(initial_invoice: date) -> date:
    return on_or_after(add_months(initial_invoice, CHALLENGE_MONTHS))


def close_out_date(initial_invoice: date) -> date:
    """After the challenge period, the time to resolve challenges, and the review of the advisory invoice (1.4)."""
    return deadline(add_months(challenge_deadline(initial_invoice), RESOLUTION_MONTHS), REVIEW_DAYS)
