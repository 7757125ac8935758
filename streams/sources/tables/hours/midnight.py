"""Midnight as the end of a period: 0:00 may stand under the day that it ends, or under the next."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from operator import attrgetter, gt, lt

from settlement.clock import HOUR
from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.tables.hours.spellings import DAY_S, Form
from streams.sources.tables.hours.timed_row import TimedRow, by_series
from streams.sources.tables.table import Table

_LATE = range(DAY_S - HOUR, DAY_S)
_DAY = timedelta(days=1)
_WALL = attrgetter("wall_s")


def _forwards(series: list[TimedRow]) -> tuple[list[TimedRow], bool]:
    """The rows from the oldest to the newest, and whether their order is beyond doubt."""
    times = [row.wall_s for row in series if row.clock_s]
    ups, downs = sum(map(lt, times, times[1:])), sum(map(gt, times, times[1:]))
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
    """Whether the first date runs to its end with no midnight, and the next has one; or the last has nothing else."""
    late = {row.day for row in series if row.clock_s in _LATE}
    following = {row.day for row in series if not row.clock_s and row.day - _DAY in late}
    first, last = min(series, key=_WALL), max(series, key=_WALL)
    return (first.clock_s > 0 and first.day + _DAY in following) or (not last.clock_s and last.day in following)


def _may_be_sorted(series: list[TimedRow]) -> bool:
    """A sort puts each date's own midnight first, so its rows end at 23:00, or on a date that has no midnight."""
    last = max(series, key=_WALL)
    return last.clock_s in _LATE or all(row.clock_s for row in series if row.day == last.day)


def date_midnights(table: Table, rows: list[TimedRow]) -> str:
    """For rows that mark ends: makes 24:00 of each 0:00 that ends its own date. Gives words for the account."""
    midnights = [row for row in rows if not row.clock_s]
    if not midnights:
        return ""
    first = midnights[0]
    where = f"{table.name}:{first.line}: {first.heading}: {shown(first.text)}"
    taken = f"{first.heading}: midnight ({shown(first.text)}, line {first.line}) was taken to end"
    under_next = [series for series in by_series(rows) if _under_next_date(series)]
    if next(under_own_date(rows), None):
        if _some_follow_the_day_before(rows):
            raise Refused(f"{where}: midnight is under the day that it ends, and elsewhere the next; write it as 24:00")
    elif under_next or first.label.form is Form.FULL or first.length_s != HOUR:
        if all(map(_may_be_sorted, under_next)) and not (first.label.form is Form.FULL and first.label.zone):
            table.note(
                f"{taken} the day before its date, since the rows do not show; if it ends its own date, write 24:00"
            )
        return "; midnight ends the day before its date"
    elif first.label.form is Form.NUMBER:
        raise Refused(
            f"{where} contradicts hour ending, which runs from 1 to 24. If the hours run from 0 to 23, head the"
            " column hour beginning; if it is the last hour of its date, write 24"
        )
    else:
        table.note(
            f"{taken} its own date, since the rows do not show; to be sure, write 24:00 under the date that it ends."
            " If the times start their hours, head the column hour beginning"
        )
    for row in midnights:
        row.relabel(row.label._replace(clock_s=DAY_S))
    return "; midnight is under the date that it ends"


def _some_follow_the_day_before(rows: list[TimedRow]) -> bool:
    pairs = (pair for series in by_series(rows) for pair in pairwise(_forwards(series)[0]))
    return any(
        not row.clock_s and before.clock_s in _LATE and (row.day - before.day).days == 1 for before, row in pairs
    )
