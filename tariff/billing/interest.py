"""Interest on resettlements (Manual 1.3.1; 18 CFR 35.19a(a)(2)(iii))."""

from calendar import isleap
from collections.abc import Mapping
from datetime import date

from tariff.billing.calendar import add_months
from tariff.exact import Dollars, Number


class MissingRate(LookupError):
    """The rate table lacks a quarter."""


def quarter_of(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def interest(principal: Dollars, start: date, end: date, annual_percent: Mapping[date, Number]) -> Dollars:
    """Accrues by the day at each calendar quarter's rate, and compounds at each quarter's end."""
    balance = principal
    while start < end:
        quarter = quarter_of(start)
        if quarter not in annual_percent:
            raise MissingRate(f"no interest rate for {quarter.year}-Q{quarter.month // 3 + 1}")
        stop = min(end, add_months(quarter, 3))
        days_in_year = 366 if isleap(start.year) else 365
        balance += balance * annual_percent[quarter] / 100 * (stop - start).days / days_in_year
        start = stop
    return balance - principal
