"""A sheet with a row for each unit and day, and a column for each hour."""

from collections.abc import Iterator
from typing import NamedTuple

from settlement.clock import HOUR
from streams.sources.base import Reading, Record, Stamps
from streams.sources.kinds import FileSet
from streams.sources.meters.energy import MWH, Measure, measure_in, named_measure, reading_in, without_measure
from streams.sources.meters.layout import Layout
from streams.sources.meters.readings import Readings, type_of
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.blanks import in_lines
from streams.sources.tables.events.event_types import unknown_column, with_name
from streams.sources.tables.hours.headings import Role, TimeHeading
from streams.sources.tables.hours.placing import Timeline
from streams.sources.tables.hours.spellings import DAY_S, Label, label_of, scale_of
from streams.sources.tables.name_hints import hint_of
from streams.sources.tables.table import Table, TableKind, plain
from tariff.exact import ZERO, Number

_TOTALS = ("total", "sum", "daily_total", "day_total", "grand_total", "daily")
_OTHER_SUMMARIES = ("average", "avg", "min", "max", "peak", "on_peak", "off_peak")
_FEWEST_BARE = 3  # of headings such as 1 or 01:00
_ROUNDING = Number(1, 200)  # of a total, by which it may differ from the sum of its rounded hours


class _HourColumn(NamedTuple):
    place: int
    text: str
    label: Label
    measure: Measure | None


def _hour_columns(layout: Layout) -> list[_HourColumn]:
    parted = {place: without_measure(layout.table.header[place]) for place in layout.rest}
    scale = scale_of([text for text, _ in parted.values()])
    return [
        _HourColumn(place, text, label, layout.measure_of(place, measure))
        for place, (text, measure) in parted.items()
        if (label := label_of(text, scale))
    ]


def _marks(layout: Layout, columns: list[_HourColumn], kind: str) -> Stamps:
    clocks = [column.label.clock_s for column in columns]
    if stated := next((column.label.marks for column in columns if column.label.marks), None):
        return stated
    if kind == "meter" and layout.table.reading.meter_stamps:
        return layout.table.reading.meter_stamps
    if clocks[0] == 0:
        return "start"
    if clocks[-1] == 0 or max(clocks) >= DAY_S:
        return "end"
    raise layout.refusal(f"{columns[0].text} could be an hour beginning or an hour ending; head it as HB0 or HE1 is")


class HourColumns(TableKind):
    title = "a table with a column for each hour"

    def knows(self, column: str, reading: Reading) -> bool:
        """Not a bare number, or a row of figures might pass for the header."""
        return column[:1] == "h" and bool(label_of(without_measure(column)[0]))

    def identify(self, table: Table) -> str | None:
        columns = _hour_columns(Layout(table))
        if len(columns) < _FEWEST_BARE and not any(column.label.marks for column in columns):
            return None
        return f"its columns from {columns[0].text} to {columns[-1].text} are hours"

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        layout = Layout(table)
        sheet = _Sheet(layout)
        for line, cells in layout.rows:
            try:
                sheet.read(line, cells)
            except BadCell as error:
                sheet.readings.fault(line, error)
        sheet.finish()
        yield from sheet.readings.records(file_set)


class _Sheet:
    def __init__(self, layout: Layout) -> None:
        table = layout.table
        self._layout, self._table, self._columns = layout, table, _hour_columns(layout)
        self._total = self._total_column()
        if layout.resource is None or layout.date is None:
            lacking = "resource" if layout.resource is None else "date"
            raise layout.refusal(f"{lacking}: a table with a column for each hour needs this column")
        self._resource, self._date, self._kind = layout.resource, layout.date, type_of(layout)
        self._measure = self._usual_measure()
        table.numeric = [column.place for column in self._columns]
        heading = TimeHeading(Role.HOUR, _marks(layout, self._columns, self._kind), layout.date_zone)
        self._timeline = Timeline(table, heading, [column.text for column in self._columns])
        self._wrong_totals: list[int] = []
        self.readings = Readings(layout, self._kind)
        layout.describe()
        table.account.kind = f"a table of {self._kind} events, with a column for each hour"
        table.account.why = with_name(table.account.why, hint_of(table), self._kind)
        for column in self._columns:
            table.describe(column.place, "a reading" if self._kind == "meter" else "energy_mw")

    def _total_column(self) -> int | None:
        table, total = self._table, None
        if others := [
            *self._layout.times[Role.HOUR],
            *self._layout.times[Role.STAMP],
            *self._layout.times[Role.INTERVAL],
        ]:
            raise self._layout.refusal(
                f"{table.header[others[0]]}: the columns are hours, so each row needs only a date"
            )
        for place in sorted(set(self._layout.rest) - {column.place for column in self._columns}):
            name = plain(without_measure(table.header[place])[0])
            if name in _TOTALS:
                total = place
                table.describe(place, "only checked against the row's hours")
            elif name not in _OTHER_SUMMARIES:
                raise unknown_column(table, place, ("resource", "date", "total", "time_zone"))
        return total

    def _usual_measure(self) -> Measure:
        table = self._table
        measures = [*(column.measure for column in self._columns), *(without_measure(each)[1] for each in table.header)]
        stated = next(filter(None, measures), None)
        measure = stated or named_measure(table)
        if not measure and self._layout.measure is None and self._kind == "meter":
            table.note("gives no unit, and was taken to be in MWh; to say so, put MWh or kWh in its name")
        return measure or MWH

    def read(self, line: int, cells: list[str]) -> None:
        table, layout = self._table, self._layout
        if layout.is_total(line, cells, self._date) or plain(cells[self._resource]) in _TOTALS:
            return
        table.require_fit(cells)
        resource, rev = table.cell(cells, self._resource, table.party), layout.rev_in(cells)
        table.cell(cells, self._date, table.day)
        measure = self._measure if layout.measure is None else table.cell(cells, layout.measure, measure_in)
        values = [reading_in(table, cells, column.place) for column in self._columns]
        for column, value in zip(self._columns, values, strict=True):
            when = self._timeline.add(line, (resource, rev), column.text, column.text, *layout.day_and_zone(cells))
            self.readings.add(when, resource, rev).set(value, column.measure or measure)
        self.readings.see_quality(cells)
        total = None if self._total is None else reading_in(table, cells, self._total)
        if total is not None and abs(total - sum(filter(None, values), ZERO)) > abs(total) * _ROUNDING:
            self._wrong_totals.append(line)

    def finish(self) -> None:
        if any(column.label.clock_s % HOUR for column in self._columns):
            if self._kind != "meter":
                raise self._layout.refusal("a day-ahead schedule has one figure for each whole hour")
            self._timeline.infer_lengths()
        self._timeline.place()
        if self._wrong_totals and self._total is not None:
            heading = self._table.header[self._total]
            self._table.note(
                f"{heading} is not the sum of the hours {in_lines(self._wrong_totals)}; the hours were used"
            )
