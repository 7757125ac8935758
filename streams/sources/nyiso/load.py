"""NYISO's zonal load (`pal`), as hourly withdrawals."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from msgspec.json import encode

from settlement.clock import HOUR, clock_time, day_of, hour_of, stamp
from settlement.events import limits
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.rows import LONGEST_USUAL_S, RTD_S, Row, Series, exact
from streams.sources.tables.table import Table, TableKind
from tariff.exact import ZERO, Number, decimal

COLUMNS = frozenset({"time_stamp", "time_zone", "name", "ptid", "load"})


class _Part(NamedTuple):
    """A reading, and how long it holds within one hour."""

    row: Row
    seconds: int


class ZonalLoad(TableKind):
    title = "NYISO's zonal load"

    def knows(self, column: str, reading: Reading) -> bool:
        return column in COLUMNS

    def identify(self, table: Table) -> str | None:
        return "it has Time Stamp, Name and Load" if {"time_stamp", "name", "load"} <= set(table.columns) else None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return read_load(table)


def read_load(table: Table) -> Iterator[Record]:
    name, load = table.index("name"), table.index("load")
    table.numeric = [load]
    series = Series(
        table,
        lambda cells: table.cell(cells, name, table.text).upper(),
        lambda cells: table.cell(cells, load, lambda text: exact(table.number(text)) if text else None),
        hourly=False,
    )
    series.require_seconds()
    yield from sorted(series.bad)
    for zone, rows in series.places.items():
        for hour, line, mwh in _hourly(table, rows):
            event = {"type": "withdrawal", "customer": zone, "subzone": zone, "kind": "load", "hour": stamp(hour)}
            yield Record(table.name, line, encode(event | {"mwh": decimal(mwh)}))


def _hourly(table: Table, rows: list[Row]) -> Iterator[tuple[int, int, Number]]:
    """Each reading holds until the next one, and the last to the end of its five minutes."""
    readings = {row.at: row for row in rows if row.at is not None and row.values is not None}
    times = sorted(readings)
    parts: defaultdict[int, list[_Part]] = defaultdict(list)
    for start, following in zip_longest(times, times[1:]):
        if following is not None and following - start <= limits.INTERVAL_S:
            end = following
        else:
            end = start - start % RTD_S + RTD_S
        if end - start > LONGEST_USUAL_S:
            table.note(f"the load at {clock_time(start)} was held until {clock_time(end)}")
        for hour in range(hour_of(start), end, HOUR):
            parts[hour].append(_Part(readings[start], min(end, hour + HOUR) - max(start, hour)))
    for hour in sorted(parts.keys() | {hour_of(row.at) for row in rows if row.at is not None}):
        if sum(part.seconds for part in parts[hour]) == HOUR:
            mwh = sum((part.seconds * part.row.values for part in parts[hour]), ZERO) / HOUR
            yield hour, parts[hour][0].row.line, mwh
        else:
            when = f"{clock_time(hour)} on {day_of(hour)}"
            table.note(f"a zone's load does not cover the hour from {when}; it was left out")
