"""Intervals that are given by number: 1 to 4 or 1 to 12 in an hour, or 1 to 96 or 1 to 288 in a day."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from settlement.clock import HOUR, hours_of
from streams.sources.tables.cells import BadCell

_PER_HOUR = (1, 2, 4, 6, 12, 60)


class Numbering(NamedTuple):
    length_s: int
    offsets_s: dict[int, int]  # from the start of the hour or the day, by number


def within_hour(numbers: Collection[int], hours: int) -> Numbering:
    """From the numbers that a table uses, which may be minutes. `hours` is how many hours it has rows for."""
    ordered = sorted(numbers)
    count = len(ordered)
    if count in _PER_HOUR and (hours > 1 or count >= 4):
        minutes = 60 // count
        for first, step in ((1, 1), (0, 1), (0, minutes), (minutes, minutes)):
            if ordered == list(range(first, first + count * step, step)):
                return Numbering(minutes * 60, {number: n * minutes * 60 for n, number in enumerate(ordered)})
    if ordered and ordered[0] >= 1 and ordered[-1] in (4, 12):
        length = HOUR // ordered[-1]
        return Numbering(length, {number: (number - 1) * length for number in ordered})
    raise BadCell("its numbers do not show how long an interval is, as 1 to 4 or 1 to 12 would; give whole hours")


def within_day(numbers: dict[date, set[int]]) -> Numbering:
    """From the numbers on each day. One day at least must be whole, and any on which the clocks change."""
    rates = {day: max(found) / len(hours_of(day)) for day, found in numbers.items()}
    per_hour = max(rates.values(), default=0)
    counted = all(rate == per_hour for day, rate in rates.items() if len(hours_of(day)) != 24)
    if per_hour not in _PER_HOUR or not counted or min(map(min, numbers.values())) < 1:
        raise BadCell("its numbers do not fill a day, as 1 to 96 or 1 to 288 would; add an hour column, or give times")
    length = HOUR // int(per_hour)
    return Numbering(length, {number: (number - 1) * length for found in numbers.values() for number in found})
