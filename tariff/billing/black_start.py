"""Black start capability service (Manual 5.4 and App. I)."""

from calendar import isleap, monthrange
from datetime import date

from tariff.exact import Dollars, cents


def days_paid_over(day: date, equal_months: bool) -> int:
    """What divides an annual sum into a day's: twelve such months, or the year from May 1 to April 30."""
    if equal_months:
        return 12 * monthrange(day.year, day.month)[1]
    year_of_february = day.year + 1 if day.month >= 5 else day.year
    return 366 if isleap(year_of_february) else 365


def days_payment(annual: Dollars, day: date, equal_months: bool) -> int:
    """In cents, rounded on the month so far, so that a month's days add up to the month's payment."""
    daily = annual / days_paid_over(day, equal_months)
    return cents(daily * day.day) - cents(daily * (day.day - 1))
