"""NYISO's zonal load, as readings (`pal`) or by the hour (`palIntegrated`), as withdrawals."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from msgspec.json import encode

from settlement.clock import HOUR, RTD_S, TimeSpan, hour_of, stamp
from settlement.events import limits
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import Headings, Role, is_known
from streams.sources.nyiso.periods import cover, hours, rows_in, when
from streams.sources.nyiso.rows import LONGEST_USUAL_S, Cells, Row, Series, exact, first_of
from streams.sources.nyiso.zones import zone_named
from streams.sources.tables.table import Table, TableKind
from tariff.exact import ZERO, Number, decimal

_FAMILY = "zonal load"


class _Integrated(set[tuple[str, int]]):
    """Each zone and hour for which NYISO's own hourly figure was read."""


class _Part(NamedTuple):
    """A reading, and how long it holds within one hour."""

    row: Row
    seconds: int


class IntegratedLoad(TableKind):
    title = "NYISO's hourly zonal load"
    family = _FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return is_known(column)

    def identify(self, table: Table) -> str | None:
        headings = Headings(table)
        if not (Role.LOAD in headings and headings.has_time and headings.has_place):
            return None
        hourly_by_name = "integrated" in table.title.lower() and not headings.as_downloaded
        frame = Role.START in headings and Role.END in headings
        if not headings.column(Role.LOAD).startswith("load") or ((hourly_by_name or frame) and _of_zones(headings)):
            return f"it has {headings.listed(Role.STAMP, Role.START, Role.END, Role.NAME, Role.LOAD)}"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        series = _series(Headings(table), "the zone's load over the hour, in MWh")
        yield from sorted(series.bad)
        periods = hours(series, "hourly load")
        cover(series, periods)
        for zone, row, span in rows_in(series, periods):
            file_set.shared(_Integrated).add((zone, span.start))
            yield _withdrawal(table, zone, span.start, row, row.values)
        bad = {record.line for record in series.bad}
        blank = {
            periods[row.at].start for row in series.rows() if row.at and row.values is None and row.line not in bad
        }
        if blank:
            table.note(f"a zone has no load for the hour from {first_of([*map(when, sorted(blank))])}; it was left out")


class ZonalLoad(TableKind):
    title = "NYISO's zonal load"
    family = _FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return is_known(column)

    def identify(self, table: Table) -> str | None:
        headings = Headings(table)
        renamed = Role.STAMP in headings and Role.LOAD in headings and _of_zones(headings)
        if renamed or {"time_stamp", "name", "load"} <= set(table.columns):
            return f"it has {headings.listed(Role.STAMP, Role.NAME, Role.PTID, Role.LOAD)}"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        series = _series(Headings(table), "the zone's load, in MW")
        series.time.explain("the instant of a reading, which holds until the next")
        series.require_seconds()
        yield from sorted(series.bad)
        cover(series, {at: TimeSpan(at, hour_of(at) + HOUR) for at in series.stamps})
        file_set.deferred.append(_from_readings(series, file_set.shared(_Integrated)))


def _of_zones(headings: Headings) -> bool:
    """Whether it is by zone alone; a customer's own load is not NYISO's."""
    zone = zone_named(headings.first_cell(Role.NAME) or headings.first_cell(Role.PTID))
    columns = [column for column in headings.table.columns if column not in ("", "index", "unnamed_0")]
    return bool(zone) and all(map(is_known, columns))


def _series(headings: Headings, meaning: str) -> Series:
    table = headings.table
    name, load = headings.take(Role.NAME if Role.NAME in headings else Role.PTID), headings.take(Role.LOAD)
    table.describe(name, "the zone, which is both the customer and the subzone")
    table.describe(load, meaning)
    table.numeric = [load]

    def zone(cells: Cells) -> str:
        return zone_named(cells[name]) or table.cell(cells, name, table.text).upper()

    def megawatts(cells: Cells) -> Number | None:
        return table.cell(cells, load, lambda text: exact(table.number(text)) if text else None)

    return Series(headings, zone, megawatts)


def _withdrawal(table: Table, zone: str, hour: int, row: Row, mwh: Number) -> Record:
    event = {"type": "withdrawal", "customer": zone, "subzone": zone, "kind": "load", "hour": stamp(hour)}
    return Record(table.name, row.line, encode(event | {"mwh": decimal(mwh)} | row.revision))


def _from_readings(series: Series, integrated: _Integrated) -> Iterator[Record]:
    table, displaced = series.table, False
    held: set[int] = set()
    uncovered: set[int] = set()
    for zone, rows in series.places.items():
        parts = _parts_by_hour(rows, held)
        for hour in sorted(parts.keys() | {hour_of(row.at) for row in rows if row.at is not None}):
            if (zone, hour) in integrated:
                displaced = True
            elif sum(part.seconds for part in parts[hour]) == HOUR:
                mwh = sum((part.seconds * part.row.values for part in parts[hour]), ZERO) / HOUR
                yield _withdrawal(table, zone, hour, max((part.row for part in parts[hour]), key=_rev), mwh)
            else:
                uncovered.add(hour)
    if held:
        table.note(f"the load at {first_of([*map(when, sorted(held))])} was held for more than 15 minutes")
    if uncovered:
        first = first_of([*map(when, sorted(uncovered))])
        table.note(f"a zone's load does not cover the hour from {first}; it was left out")
    if displaced:
        table.note("was left out where NYISO's own hourly load (palIntegrated) was given")


def _rev(row: Row) -> int:
    return row.rev or 0


def _parts_by_hour(rows: list[Row], held: set[int]) -> defaultdict[int, list[_Part]]:
    """Each reading holds until the next one, and the last to the end of its five minutes. Long holds go in `held`."""
    readings = {row.at: row for row in sorted(rows, key=_rev) if row.at is not None and row.values is not None}
    times = sorted(readings)
    parts: defaultdict[int, list[_Part]] = defaultdict(list)
    for start, following in zip_longest(times, times[1:]):
        if following is not None and following - start <= limits.INTERVAL_S:
            end = following
        else:
            end = start - start % RTD_S + RTD_S
        if end - start > LONGEST_USUAL_S:
            held.add(start)
        for hour in range(hour_of(start), end, HOUR):
            parts[hour].append(_Part(readings[start], min(end, hour + HOUR) - max(start, hour)))
    return parts
