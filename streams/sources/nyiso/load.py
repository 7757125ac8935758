"""NYISO's zonal load (`pal`), as hourly withdrawals."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from msgspec.json import encode

from settlement.clock import HOUR, clock_time, day_of, hour_of, stamp
from settlement.events import limits
from settlement.events.values import read_value
from streams.sources.base import Record
from streams.sources.nyiso.rows import LONGEST_USUAL_S, RTD_S, Row, Series
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table
from tariff.exact import ZERO, Number, decimal

COLUMNS = frozenset({"time_stamp", "time_zone", "name", "ptid", "load"})


def is_load(table: Table) -> bool:
    return {"time_stamp", "name", "load"} <= set(table.columns)


def exact(text: str) -> Number:
    try:
        number: Number = read_value(Number, text)
    except ValueError as error:
        raise BadCell(str(error)) from None
    return number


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
    parts: defaultdict[int, list[tuple[int, Row]]] = defaultdict(list)
    for start, following in pairwise([*times, None]):
        assert start is not None
        held = following is not None and following - start <= limits.INTERVAL_S
        end = following if following and held else start - start % RTD_S + RTD_S
        if end - start > LONGEST_USUAL_S:
            table.reading.note(f"{table.name}: the load at {clock_time(start)} was held until {clock_time(end)}")
        for hour in range(hour_of(start), end, HOUR):
            parts[hour].append((min(end, hour + HOUR) - max(start, hour), readings[start]))
    for hour in sorted(parts.keys() | {hour_of(row.at) for row in rows if row.at is not None}):
        if sum(seconds for seconds, _ in parts[hour]) == HOUR:
            yield hour, parts[hour][0][1].line, sum((seconds * row.values for seconds, row in parts[hour]), ZERO) / HOUR
        else:
            when = f"{clock_time(hour)} on {day_of(hour)}"
            table.reading.note(f"{table.name}: a zone's load does not cover the hour from {when}; it was left out")
