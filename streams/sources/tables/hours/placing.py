"""Gathers a table's rows, then places them in time together.

timeline = Timeline(table, heading, texts)
rows = [timeline.add(line, resource, "HE", "15", "2024-07-15"), ...]
timeline.place()  # each row now has a start, a fault, or neither if it is padding
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from datetime import date
from functools import lru_cache, partial
from itertools import pairwise
from math import gcd

from settlement.clock import HOUR, clock_time, day_of, hours_of
from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.base import Stamps
from streams.sources.tables.cells import BadCell, fixed_zone, instants, split_zone
from streams.sources.tables.hours.clock_changes import ChangeDay
from streams.sources.tables.hours.headings import Role, TimeHeading
from streams.sources.tables.hours.marks import marks_of
from streams.sources.tables.hours.midnight import date_midnights
from streams.sources.tables.hours.spellings import DAY_S, Form, day_and_label, scale_of
from streams.sources.tables.hours.timed_row import TimedRow, by_series
from streams.sources.tables.table import Table

_PARTS_OF_AN_HOUR = (4, 12)
ENOUGH_ROWS = 4  # to show how long a period is
_NAMED_LENGTH = re.compile(r"(?<![0-9])(1|0?5|10|15|30)[ _-]?min", re.IGNORECASE)
_CACHED = 1 << 14
_TOTAL = re.compile(
    r"(?:.{0,80} )?(?:sub-?)?totals?\b.{0,40}|(?:sum|average|avg|min|max|minimum|maximum):?", re.IGNORECASE
)


def is_total(cells: list[str], when: str) -> bool:
    """Whether a row sums up the others. `when` is its cell that would hold an hour or a date."""
    if _TOTAL.fullmatch(when):
        return True
    return not when and any(map(_TOTAL.fullmatch, cells))


class Timeline:
    def __init__(self, table: Table, heading: TimeHeading, texts: Collection[str], is_meter: bool = False) -> None:
        """`texts` are the column's cells, which together show whether 1 is an hour, a minute or a day."""
        self._table, self._heading, self._is_meter = table, heading, is_meter
        self._read = lru_cache(_CACHED)(partial(day_and_label, table, scale=scale_of(texts)))
        self._day = lru_cache(_CACHED)(table.day)
        self._instants: dict[tuple[date, int, str], int] = {}  # units share their hours
        self.rows: list[TimedRow] = []

    def add(self, line: int, series: Hashable, heading: str, text: str, day: str = "", zone: str = "") -> TimedRow:
        try:
            own_day, label = self._read(text)
            if not own_day and not day:
                raise BadCell(f"{shown(text)} needs a date, in its own cell or in a date column")
            zone = fixed_zone(label.zone or zone or self._heading.zone)
        except BadCell as error:
            raise BadCell(f"{heading}: {error}") from None
        try:
            self.rows.append(TimedRow(line, series, heading, text, own_day or self._day(day), label, zone))
        except BadCell as error:
            raise BadCell(f"date: {error}") from None
        return self.rows[-1]

    def set_length(self, row: TimedRow, heading: str, end: str) -> None:
        """For a row that gives its start, from the cell that gives its end."""
        try:
            day, label = self._read(end)
        except BadCell as error:
            raise BadCell(f"{heading}: {error}") from None
        length = (day or row.day).toordinal() * DAY_S + label.clock_s - row.wall_s
        if length < -HOUR:  # midnight, under the date that it ends
            length += DAY_S
        if len(hours_of(row.day)) != 24 and -HOUR < length <= 2 * HOUR:  # the clocks may have changed in between
            length = length % HOUR or HOUR
        if length % 60 == 59:  # 14:14:59
            length += 1
        elif length + 60 in (300, 600, 900, 1800, HOUR):  # 14:14
            length += 60
        if not 0 < length <= HOUR:
            raise BadCell(f"{heading}: {shown(end)} must be after the start, by an hour at most")
        row.length_s = length

    def infer_lengths(self, is_sparse: bool = False) -> None:
        """A series' period is its commonest step. One with few rows has the shortest of the table's.

        A sparse table, such as a correction, may hold only the periods that changed.
        """
        groups = by_series(self.rows)
        steps = [_commonest_step(series) for series in groups]
        if groups and max(map(len, groups)) < ENOUGH_ROWS:
            steps = [self._doubtful_length(min(steps))] * len(groups)
        for series, step in zip(groups, steps, strict=True):
            length = step if len(series) >= ENOUGH_ROWS else min(steps)
            if is_sparse and any(row.clock_s % length for row in series):
                length = gcd(HOUR // 4, *(row.clock_s for row in series))
            if HOUR % length or length % 60:
                row = series[0]
                raise Refused(
                    f"{self._table.name}:{row.line}: {row.heading}: the rows are {length} s apart; a meter's periods"
                    " are whole minutes that divide an hour"
                )
            for row in series:
                row.length_s = length

    def _doubtful_length(self, step: int) -> int:
        """Of a table with few rows, which may be the start of a longer one, or have lost some."""
        if named := _NAMED_LENGTH.search(self._table.title):
            return min(step, int(named[1]) * 60)
        lone = all(len(series) == 1 for series in by_series(self.rows)) and self._heading.role is not Role.HOUR
        if (step == HOUR // 2 or lone) and not any(row.clock_s % step for row in self.rows):
            self._table.note(
                f"has too few rows to show how long a period is, and each was taken to be {step // 60} minutes; if they"
                " are shorter, give both Interval Start and Interval End, or put their length in its name, as 15min"
            )
        return step

    def place(self) -> None:
        if not self.rows:
            return
        marks = marks_of(self._table, self._heading, self.rows, self._is_meter)
        midnight = date_midnights(self._table, self.rows) if marks == "end" else ""
        changes: defaultdict[date, list[TimedRow]] = defaultdict(list)
        for row in self.rows:
            if len(hours_of(row.day)) == 24:
                self._place_plainly(row, marks)
            else:
                changes[row.day].append(row)
        for rows in changes.values():
            ChangeDay(self._table, rows, marks).place()
        self._check_repeats()
        self._check_titled_zone()
        self._table.account.times = f"each marks the {marks} of {self._periods()}, {self._zones()}{midnight}"

    def _place_plainly(self, row: TimedRow, marks: Stamps) -> None:
        back_s = row.length_s if marks == "end" else 0
        if row.label.second or (row.clock_s - back_s >= DAY_S and row.label.form is not Form.FULL):
            if not row.empty:
                raise Refused(
                    f"{self._table.name}:{row.line}: {row.heading}: {shown(row.text)} is an extra hour, but {row.day}"
                    " has 24; check the date, and how the hours are numbered"
                )
            return
        when = row.day, row.clock_s, row.zone
        if when not in self._instants:
            self._instants[when] = instants(row.moment, row.zone)[0]
            self._table.check_season(row.zone, self._instants[when])
        row.start = self._instants[when] - back_s

    def _check_repeats(self) -> None:
        """Rows under one hour may be copies, rivals or its quarters. They are never added up."""
        if len({(row.series, row.start) for row in self.rows}) == len(self.rows):
            return
        periods: defaultdict[tuple[Hashable, int], list[TimedRow]] = defaultdict(list)
        for row in self.rows:
            if row.start is not None and not row.blank:
                periods[row.series, row.start].append(row)
        repeated = []
        for (_, start), rows in periods.items():
            if len(rows) in _PARTS_OF_AN_HOUR and self._is_meter and rows[0].label.form is not Form.FULL:
                for row in rows:
                    row.refuse(
                        f"{len(rows)} rows repeat the same hour. If they are its quarters or five minutes, add an"
                        " interval column that numbers them; if duplicates, keep one"
                    )
            elif len(rows) > 1:
                repeated.append((start, rows))
        if repeated:
            start, rows = repeated[0]
            more = f", as do those of {len(repeated) - 1:,} more" if len(repeated) > 1 else ""
            self._table.note(
                f"{len(rows)} rows repeat the same {'hour' if rows[0].length_s == HOUR else 'interval'}, from"
                f" {clock_time(start)} on {day_of(start)} (line {rows[0].line}){more}. They were not added up:"
                " duplicates count once, and rows that differ conflict. If they are quarters or other parts of an"
                " hour, give each its own time"
            )

    def _check_titled_zone(self) -> None:
        """A zone in a name or a title may be that of the rows, or only of the day on which they were printed."""
        zone = fixed_zone(split_zone(f"{self._table.title} {self._table.caption}").zone)
        unzoned = (row for row in self.rows if zone and not row.zone and row.label.zone == self._heading.zone == "")
        if row := next((row for row in unzoned if instants(row.moment, zone)[0] not in instants(row.moment, "")), None):
            self._table.note(
                f"its name or title says {zone.upper()}, but its times were read by New York's clocks; if they are in"
                f" {zone.upper()}, head the column {row.heading} ({zone.upper()})"
            )

    def _periods(self) -> str:
        lengths = sorted({row.length_s // 60 for row in self.rows})
        return "an hour" if lengths == [60] else f"{' or '.join(map(str, lengths))} minutes"

    def _zones(self) -> str:
        zones = sorted({row.zone.upper() or "New York time" for row in self.rows})
        return f"in {' or '.join(zones[:4])}"


def _commonest_step(series: list[TimedRow]) -> int:
    if not any(row.clock_s % HOUR for row in series):
        return HOUR
    steps = Counter(min(b - a, HOUR) for a, b in pairwise(sorted({row.wall_s for row in series})))
    return min(steps, key=lambda step: (-steps[step], step), default=HOUR)
