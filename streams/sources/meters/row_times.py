"""The time of each row, in a table with a row for each period."""

from collections import defaultdict
from collections.abc import Hashable
from datetime import date

from settlement.clock import HOUR, hours_of
from streams.sources.meters import intervals
from streams.sources.meters.layout import Layout
from streams.sources.tables.cells import BadCell, fixed_zone
from streams.sources.tables.hours.headings import Role, TimeHeading
from streams.sources.tables.hours.placing import Timeline
from streams.sources.tables.hours.spellings import Form, Label
from streams.sources.tables.hours.timed_row import TimedRow


def row_times(layout: Layout, is_meter: bool) -> "Stamped | NumberedInDay":
    if stamp := layout.stamp():
        return Stamped(layout, *stamp, is_meter)
    return NumberedInDay(layout)


def has_times(layout: Layout) -> bool:
    return bool(layout.stamp() or (layout.date is not None and layout.times[Role.INTERVAL]))


class Stamped:
    """By a stamp or an hour; perhaps with an end, or with the number or minute of an interval in that hour."""

    def __init__(self, layout: Layout, place: int, heading: TimeHeading, is_meter: bool) -> None:
        table = layout.table
        self._layout, self._table, self._place, self._is_meter = layout, table, place, is_meter
        texts = {cells[place] for _, cells in layout.rows}
        ends = [at for at, each in layout.times[Role.STAMP].items() if each.marks == "end"]
        ends.sort(key=lambda at: layout.times[Role.STAMP][at].zone != heading.zone)
        self._end = ends[0] if ends and heading.marks == "start" else None
        self._number = self._minute = None
        if heading.role is Role.HOUR and is_meter and not any(":15" in text for text in texts):
            self._number = next(iter(layout.times[Role.INTERVAL] | layout.times[Role.MINUTE]), None)
        if self._number in layout.times[Role.MINUTE] and not heading.marks:  # together they are a time of day
            self._minute, self._number, heading = self._number, None, heading._replace(role=Role.STAMP)
        self._numbers: dict[TimedRow, int] = {}
        self._timeline = Timeline(table, heading, texts, is_meter)
        meanings = {place: "the time", self._end: "the period's end", self._minute: "the minute of the time"}
        for at, meaning in (meanings | {self._number: "which interval of its hour"}).items():
            if at is not None:
                table.describe(at, meaning)

    def is_total(self, line: int, cells: list[str]) -> bool:
        return self._layout.is_total(line, cells, self._place)

    def add(self, line: int, series: Hashable, cells: list[str]) -> TimedRow:
        table, text = self._table, cells[self._place]
        if self._minute is not None:
            text = f"{table.cell(cells, self._place, table.whole)}:{table.cell(cells, self._minute, table.whole):02}"
        number = None if self._number is None else table.cell(cells, self._number, table.whole)
        day, zone = self._layout.day_and_zone(cells)
        row = self._timeline.add(line, (series, number), table.header[self._place], text, day, zone)
        if number is not None:
            self._numbers[row] = number
        if self._end is not None:
            self._timeline.set_length(row, table.header[self._end], cells[self._end])
        return row

    def place(self) -> None:
        if self._is_meter and self._end is None and self._number is None:
            revises = self._layout.rev is not None or bool(self._table.reading.rank(self._table.name))
            self._timeline.infer_lengths(is_sparse=revises)
        self._timeline.place()
        if self._number is not None and self._numbers:
            self._divide_hours(self._table.header[self._number])
        if not self._is_meter:
            for row in self._timeline.rows:
                if row.length_s != HOUR:
                    row.refuse("a schedule is for one whole hour")

    def _divide_hours(self, heading: str) -> None:
        hours = len({row.start for row in self._numbers})
        try:
            length_s, offsets_s = intervals.within_hour(set(self._numbers.values()), hours)
        except BadCell as error:
            raise self._layout.refusal(f"{heading}: {error}") from None
        for row, number in self._numbers.items():
            if row.start is not None:
                row.start, row.length_s = row.start + offsets_s[number], length_s
        self._table.account.times += f"; {heading} numbers its periods of {length_s // 60} minutes"
        if hours == 1 and length_s > 300:
            self._table.note(f"{heading} was taken to number periods of {length_s // 60} minutes, going by one hour")


class NumberedInDay:
    """By a date, and the number of an interval in that day."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._table, self._place = layout, layout.table, next(iter(layout.times[Role.INTERVAL]))
        self._numbers: dict[TimedRow, int] = {}
        self._table.describe(self._place, "which interval of its day")

    def is_total(self, line: int, cells: list[str]) -> bool:
        return self._layout.is_total(line, cells, self._place)

    def add(self, line: int, series: Hashable, cells: list[str]) -> TimedRow:
        table = self._table
        day, number = table.cell(cells, self._layout.date or 0, table.day), table.cell(cells, self._place, table.whole)
        row = TimedRow(line, series, table.header[self._place], cells[self._place], day, Label(0, Form.NUMBER), "")
        self._numbers[row] = number
        return row

    def place(self) -> None:
        if not self._numbers:
            return
        heading = self._table.header[self._place]
        if self._layout.zone is not None or fixed_zone(self._layout.date_zone):
            raise self._layout.refusal(f"{heading}: numbers cannot be read in a time zone; give each interval's time")
        by_day: defaultdict[date, set[int]] = defaultdict(set)
        for row, number in self._numbers.items():
            by_day[row.day].add(number)
        try:
            length_s, offsets_s = intervals.within_day(by_day)
        except BadCell as error:
            raise self._layout.refusal(f"{heading}: {error}") from None
        for row, number in self._numbers.items():
            row.start, row.length_s = hours_of(row.day).start + offsets_s[number], length_s
        self._table.account.times = f"{heading} counts periods of {length_s // 60} minutes from midnight in New York"
        if len(by_day) == 1:
            self._table.note(f"{heading} was taken to count periods of {length_s // 60} minutes, going by one day")
