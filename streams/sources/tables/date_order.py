"""The last evidence for the order of a date: 11/03/2024 with 25 hours of figures is in November."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

from settlement.clock import hours_of
from settlement.events import limits
from streams.sources.tables.cells import date_readings

_HOUR_25 = re.compile(r"(?:he?_?)?25(?:_.*)?")
_MOST_ROWS = 20_000  # a longer table is not of a few days' hours


def orders_by_clock_change(columns: list[str], rows: Iterable[list[str]]) -> set[str]:
    extra = [place for place, column in enumerate(columns) if _HOUR_25.fullmatch(column)]
    hours = [place for place, column in enumerate(columns) if column in ("he", "hour", "hour_ending")]
    long_days: set[tuple[str, date]] = set()
    counts: Counter[tuple[str, date]] = Counter()
    for n, cells in enumerate(rows):
        if n > _MOST_ROWS:
            return set()
        for reading in next(filter(None, map(date_readings, cells)), {}).items():
            counts[reading] += 1
            if any(cells[place].strip("0.-") for place in extra) or any(cells[place] == "25" for place in hours):
                long_days.add(reading)
    found = {order for (order, day), count in counts.items() if _fills_odd_day(count, day)}
    return found | {order for order, day in long_days if _fills_odd_day(25, day)}


def _fills_odd_day(count: int, day: date) -> bool:
    return limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR and count % 24 != 0 and count % len(hours_of(day)) == 0
