"""A sheet with a row for each period, and a column for each unit."""

from collections.abc import Iterator
from typing import NamedTuple

from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.meters.energy import MWH, Measure, energy_heading, named_measure, reading_in, without_measure
from streams.sources.meters.layout import Layout
from streams.sources.meters.readings import Readings, type_of
from streams.sources.meters.row_times import has_times, row_times
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.event_types import event_column, listed, with_name
from streams.sources.tables.hours.headings import Role
from streams.sources.tables.name_hints import hint_of
from streams.sources.tables.table import Table, TableKind, plain

_TOTALS = ("total", "sum", "plant_total", "station_total", "grand_total")
_NOT_NAMES = ("gross", "aux", "auxiliary", "station_service", "load", "schedule", "scheduled", "forecast", "usage")


class _UnitColumn(NamedTuple):
    place: int
    resource: str
    measure: Measure | None


def _unit_columns(layout: Layout) -> list[_UnitColumn]:
    """Empty unless every other column could be a unit's name."""
    table = layout.table
    found = [_UnitColumn(place, *without_measure(table.header[place])) for place in layout.rest]
    found = [
        column._replace(measure=layout.measure_of(column.place, column.measure))
        for column in found
        if plain(column.resource) not in _TOTALS
    ]
    for column in found:
        name = plain(column.resource)
        if (
            event_column(table.columns[column.place])
            or event_column(name)
            or energy_heading(name)
            or name in _NOT_NAMES
        ):
            return []
    return found


class UnitColumns(TableKind):
    title = "a table with a column for each unit"

    def knows(self, column: str, reading: Reading) -> bool:
        return column.endswith(("_mwh", "_kwh"))

    def identify(self, table: Table) -> str | None:
        layout, hint = Layout(table), hint_of(table)
        columns = _unit_columns(layout)
        if layout.resource is not None or layout.measure is not None or not has_times(layout) or not columns:
            return None
        names = listed([table.header[column.place] for column in columns])
        if all(column.measure and not column.measure.is_power for column in columns):
            return f"it has energy by time, under {names}"
        hourly = bool(layout.times[Role.HOUR])
        if hourly and hint.means("schedule"):
            return f"it has figures by hour, under {names}"
        if hint.means("meter") and (
            hourly or not any(column.measure and column.measure.is_power for column in columns)
        ):
            return f"it has figures by time, under {names}"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        layout = Layout(table)
        columns, kind, usual = _unit_columns(layout), type_of(layout), named_measure(table)
        layout.describe()
        table.account.kind = f"a table of {kind} events, with a column for each unit"
        table.account.why = with_name(table.account.why, hint_of(table), kind)
        table.numeric = [column.place for column in columns]
        for column in columns:
            table.describe(column.place, f"the {kind} of {column.resource}, in {(column.measure or usual or MWH).name}")
        table.note(f"its headings were taken for the names of resources: {listed([each.resource for each in columns])}")
        if not usual and not all(column.measure for column in columns) and kind == "meter":
            table.note("gives no unit, and was taken to be in MWh; to say so, put MWh or kWh in its name")
        times, readings = row_times(layout, kind == "meter"), Readings(layout, kind)
        for line, cells in layout.rows:
            if times.is_total(line, cells):
                continue
            try:
                table.require_fit(cells)
                rev = layout.rev_in(cells)
                for place, heading, measure in columns:
                    resource = table.party(heading)
                    reading = readings.add(times.add(line, (resource, rev), cells), resource, rev)
                    reading.set(reading_in(table, cells, place), measure or usual or MWH)
                readings.see_quality(cells)
            except BadCell as error:
                readings.fault(line, error)
        times.place()
        yield from readings.records(file_set)
