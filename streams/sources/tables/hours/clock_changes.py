"""The days of 23 and 25 hours, whose hours are numbered in several ways."""

from collections import Counter
from datetime import timedelta
from enum import Enum, auto
from itertools import pairwise

from settlement.clock import HOUR, hours_of
from settlement.events.values import shown
from streams.sources.base import Stamps
from streams.sources.tables.cells import UTC_NAMES, BadCell, instants, one_instant
from streams.sources.tables.hours.spellings import DAY_S, Form
from streams.sources.tables.hours.timed_row import TimedRow, by_series
from streams.sources.tables.table import Table


class _Numbering(Enum):
    COUNTED = auto()  # 1 to 25, or 1 to 23
    BY_CLOCK = auto()  # with one label repeated or skipped


class ChangeDay:
    """Places the rows of one such day. In the comments, hours are numbered by their ends."""

    def __init__(self, table: Table, rows: list[TimedRow], marks: Stamps) -> None:
        self._table, self._marks, self._day = table, marks, rows[0].day
        self._hours = hours_of(self._day)
        self._autumn = len(self._hours) > 24
        self._series = by_series(rows)

    def place(self) -> None:
        kept = [self._without_padding(series) for series in self._series]
        kept = [series for series in kept if series]
        numberings = [self._numbering(series) for series in kept]
        seen = set(numberings) - {None}
        usual = seen.pop() if len(seen) == 1 else None  # for a series with too few rows to show its own
        for series, numbering in zip(kept, numberings, strict=True):
            if (numbering or usual) is _Numbering.COUNTED:
                self._count(series)
            else:
                self._by_clock(series, known=bool(numbering or usual))

    def _from_midnight(self, row: TimedRow) -> int:
        """To the start of its period, as labelled."""
        return row.clock_s - (row.length_s if self._marks == "end" else 0)

    def _number(self, row: TimedRow) -> int:
        return self._from_midnight(row) // HOUR + 1

    def _without_padding(self, series: list[TimedRow]) -> list[TimedRow]:
        """A sheet with room for 24 or 25 hours fills those that the day lacks with blanks or zeros."""
        if any(row.length_s != HOUR for row in series):
            return series
        if self._autumn:
            series = [row for row in series if not (row.blank and (row.label.second or self._number(row) == 25))]
            for before, row in pairwise(series):
                if self._number(row) == 25 and self._number(before) == 2:  # 1, 2, 25, 3
                    row.relabel(before.label._replace(second=True))
            return series
        series = [row for row in series if not (row.empty and (row.label.second or self._number(row) == 25))]
        if len({self._number(row) for row in series}) < 24 or any(row.zone for row in series):
            return series
        spare = [row for row in series if self._number(row) in ((2, 3, 24) if self._marks == "end" else (3, 24))]
        empty = {self._number(row) for row in spare if row.blank} or {self._number(row) for row in spare if row.zero}
        if empty == {24} or (empty and 24 not in empty) or all(row.empty for row in series):
            return [row for row in series if self._number(row) != max(empty)]
        return series

    def _numbering(self, series: list[TimedRow]) -> _Numbering | None:
        numbers = Counter(self._number(row) for row in series)
        if all(row.label.form is Form.FULL for row in series):
            return None
        if self._autumn:
            if any(row.label.second for row in series) or self._repeats_one(series):
                return None if numbers[25] else _Numbering.BY_CLOCK
            return _Numbering.COUNTED if numbers[25] else None
        if numbers[24]:
            return _Numbering.BY_CLOCK
        whole = numbers.keys() == set(range(1, 24)) and numbers[3] == numbers[4]
        return _Numbering.COUNTED if whole and not _has_one_zone(series) else None

    def _repeats_one(self, series: list[TimedRow]) -> bool:
        counts = Counter(self._from_midnight(row) for row in series)
        return {clock // HOUR + 1 for clock, count in counts.items() if count > 1} in ({1}, {2})

    def _count(self, series: list[TimedRow]) -> None:
        for row in series:
            row.start = self._hours.start + self._from_midnight(row)
            if row.start >= self._hours.stop:
                row.refuse(f"{shown(row.text)} is past the end of {self._day}, which has {len(self._hours)} hours")
        if self._autumn:
            self._table.note(
                f"the 25 hours of {self._day} were taken to be numbered in order; if the last number is the repeated"
                " hour, put it third or write it as 2*"
            )

    def _by_clock(self, series: list[TimedRow], known: bool) -> None:
        one_zone = _has_one_zone(series) and len(series) == 24
        if not self._autumn and not any(row.zone for row in series) and self._has_skipped_hour(series):
            self._refuse_numbering([row for row in series if row.label.form is not Form.FULL])
        elif not known and not one_zone:
            self._doubt_numbering(series)
        series = [row for row in series if not row.fault]
        starred = any(row.label.second for row in series)
        choices = [self._choices(row, starred) for row in series]
        for row, options, ordered in zip(series, choices, _by_order(choices), strict=True):
            try:
                row.start = ordered if ordered is not None else self._alone(row, options)
            except BadCell as error:
                row.refuse(error)

    def _has_skipped_hour(self, series: list[TimedRow]) -> bool:
        numbers = {self._number(row) for row in series if row.length_s == HOUR}
        return numbers >= ({2, 3} if self._marks == "end" else {3})

    def _doubt_numbering(self, series: list[TimedRow]) -> None:
        """A start with a zone is taken by the clock, unless the zone changes between HB 1 and HB 2, as in a count."""
        numbered = [row for row in series if row.label.form is Form.NUMBER and row.zone not in UTC_NAMES]
        is_count = len({row.zone for row in numbered if self._number(row) in (2, 3)}) > 1
        late = [row for row in numbered if self._number(row) > 2]
        self._refuse_numbering([row for row in late if is_count or not row.zone or self._marks == "end"])
        if any(not row.fault for row in late):
            self._table.note(
                f"{self._day} has {len(self._hours)} hours, and its numbers were taken for those on the clock; if they"
                " count the hours since midnight, give the whole day, or write each hour's start as a time"
            )

    def _refuse_numbering(self, rows: list[TimedRow]) -> None:
        for row in rows:
            row.refuse(
                f"{self._day} has {len(self._hours)} hours, and its rows do not show how they are numbered; give each"
                " of them once, or write each hour's start with its date and EDT or EST"
            )

    def _choices(self, row: TimedRow, starred: bool) -> list[int]:
        """The starts that a row may mean. An end may be by the clock after the change, or as if there were none."""
        back_s = row.clock_s - self._from_midnight(row)
        if self._from_midnight(row) >= DAY_S and row.label.form is not Form.FULL:
            return []
        found = {instant - back_s for instant in instants(row.moment, row.zone)}
        if found and row.zone:
            self._table.check_season(row.zone, min(found) + back_s)
        options = sorted(found.union(instants(row.moment - timedelta(seconds=back_s), row.zone)))
        if row.label.second:
            return options[1:]
        return options[:1] if starred else options

    def _alone(self, row: TimedRow, options: list[int]) -> int:
        """A row that its neighbours do not place."""
        if len(options) > 1 and self._marks == "end":
            if row.label.form is Form.NUMBER and self._number(row) == 1:
                return options[0]
            if row.label.form is Form.FULL and len(instants(row.moment, "")) == 1:
                return options[-1]
        if not options and self._autumn:
            raise BadCell(f"{shown(row.text)} does not fit the way in which the other hours of {self._day} are written")
        return one_instant(row.text, tuple(options))


def _has_one_zone(series: list[TimedRow]) -> bool:
    """As a meter that keeps standard time all year has."""
    zones = {row.zone for row in series}
    return len(zones) == 1 and "" not in zones


def _by_order(choices: list[list[int]]) -> list[int | None]:
    """For each row, the one start that lets all of them run in order, from the oldest or from the newest."""
    forwards, backwards = _rising(choices), _rising(choices[::-1])
    if forwards and not backwards:
        return forwards
    if backwards and not forwards:
        return backwards[::-1]
    return [None] * len(choices)


def _rising(choices: list[list[int]]) -> list[int | None]:
    """Empty if they cannot rise. A row is placed when the earliest way through agrees with the latest."""
    earliest: list[int] = []
    for options in choices:
        later = [start for start in options if not earliest or start > earliest[-1]]
        if not later:
            return []
        earliest.append(later[0])
    latest: list[int] = []
    for options in reversed(choices):
        latest.append(max(start for start in options if not latest or start < latest[-1]))
    return [early if early == late else None for early, late in zip(earliest, reversed(latest), strict=True)]
