"""Midnight as the end of a period: 0:00 may stand under the day that it ends, or under the next."""

from collections.abc import Iterator
from itertools import pairwise

from settlement.clock import HOUR
from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.tables.hours.spellings import DAY_S, Form
from streams.sources.tables.hours.timed_row import TimedRow, by_series
from streams.sources.tables.table import Table

_LATE = range(DAY_S - HOUR, DAY_S)


def _forwards(series: list[TimedRow]) -> tuple[list[TimedRow], bool]:
    """The rows from the oldest to the newest, and whether their order is beyond doubt."""
    steps = [b - a for a, b in pairwise(row.wall_s for row in series if row.clock_s)]
    ups, downs = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return (series[::-1] if downs > ups else series), bool(ups) != bool(downs)


def under_own_date(rows: list[TimedRow]) -> Iterator[TimedRow]:
    """The midnights that come last among the rows of their date."""
    for series in by_series(rows):
        ordered, in_order = _forwards(series)
        for before, row, after in zip(ordered, ordered[1:], [*ordered[2:], None], strict=False):
            if row.clock_s or before.day != row.day or (after and after.day == row.day and after.clock_s):
                continue
            if before.clock_s in _LATE or (in_order and before.clock_s):
                yield row


def _under_next_date(series: list[TimedRow]) -> bool:
    """Whether the first date runs to its end with no midnight, and the next has one."""
    first = min(row.day for row in series)
    clocks = {row.clock_s for row in series if row.day == first}
    follows = any(not row.clock_s and (row.day - first).days == 1 for row in series)
    return follows and 0 not in clocks and max(clocks) in _LATE


def date_midnights(table: Table, rows: list[TimedRow]) -> str:
    """For rows that mark ends: makes 24:00 of each 0:00 that ends its own date. Gives words for the account."""
    midnights = [row for row in rows if not row.clock_s]
    if not midnights:
        return ""
    first = midnights[0]
    where = f"{table.name}:{first.line}: {first.heading}: {shown(first.text)}"
    if next(under_own_date(rows), None):
        if _some_follow_the_day_before(rows):
            raise Refused(f"{where}: midnight is under the day that it ends, and elsewhere the next; write it as 24:00")
        for row in midnights:
            row.label = row.label._replace(clock_s=DAY_S)
        return "; midnight is under the date that it ends"
    if not any(map(_under_next_date, by_series(rows))) and not (first.label.form is Form.FULL and first.label.zone):
        hours = {row.clock_s for row in rows if row.day == first.day and row.length_s == HOUR}
        if first.label.form is Form.CLOCK and first.length_s == HOUR and len(hours) < 23:
            raise Refused(
                f"{where}: this midnight could end its own date or the day before, and the other rows do not show"
                " which; write it as hour ending 24:00, under the date that it ends"
            )
        if first.label.form is not Form.FULL and first.length_s == HOUR:
            raise Refused(
                f"{where} contradicts hour ending, which runs from 1 to 24. If the hours run from 0 to 23, head the"
                " column hour beginning; if it is the last hour of its date, write 24"
            )
        table.note(
            f"{first.heading}: midnight ({shown(first.text)}, line {first.line}) was taken to end the day before its"
            " date, since the rows do not show; if it ends its own date, write 24:00"
        )
    return "; midnight ends the day before its date"


def _some_follow_the_day_before(rows: list[TimedRow]) -> bool:
    pairs = (pair for series in by_series(rows) for pair in pairwise(_forwards(series)[0]))
    return any(
        not row.clock_s and before.clock_s in _LATE and (row.day - before.day).days == 1 for before, row in pairs
    )
