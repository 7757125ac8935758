"""NYISO's LBMP and ancillary price files, as `lbmp` and `ancillary_price` events."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.json import encode

from settlement.clock import HOUR, clock_time, day_of, hour_of, hours_of, stamp
from settlement.errors import Refused
from settlement.events import limits
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.rows import LONGEST_USUAL_S, RTD_S, Row, Series
from streams.sources.tables.table import Table, TableKind

_RTC_S = 900
_LBMP_KINDS = ("realtime", "damlbmp", "rtlbmp")
# Old headers are cut short, so each column is known by how it starts. NYISO's congestion has the sign of ours.
_COMPONENTS = {"price": "lbmp", "losses": "marginal_cost_los", "congestion": "marginal_cost_con"}
_PRODUCT = re.compile(
    r"(?:(?P<region>east|west|seny|nyca)_)?(?:(?P<spin10>10_min\w*?_spin)|(?P<nonsync10>10_min\w*?_non)"
    r"|(?P<reserve30>30_min\w*?_op)|(?P<movement>regulation_mov)|(?P<regulation>regulation))"
)
_WEST = ("WEST", "GENESE", "CENTRL", "NORTH", "MHK VL")  # zones A to E
_SENY = ("HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL")  # zones G to K
_EAST = ("CAPITL", *_SENY)
_REGIONS = {None: _WEST + _EAST, "nyca": _WEST + _EAST, "west": _WEST, "east": _EAST, "seny": _SENY}  # widest first


class Span(NamedTuple):
    start: int
    end: int


Spans = dict[int, Span]  # by time stamp


class _ProductColumn(NamedTuple):
    place: int
    region: str | None
    product: str


def is_price_column(column: str) -> bool:
    return column.startswith(tuple(_COMPONENTS.values())) or bool(_PRODUCT.match(column))


class _Priced(set[tuple[int, int]]):
    """Each PTID and hour that has five-minute LBMPs."""


class Lbmps(TableKind):
    title = "NYISO's LBMPs"

    def knows(self, column: str, reading: Reading) -> bool:
        return is_price_column(column)

    def identify(self, table: Table) -> str | None:
        return (
            "it has Time Stamp and LBMP"
            if "time_stamp" in table.columns and any(column.startswith("lbmp") for column in table.columns)
            else None
        )

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return read_lbmp(table, file_set, table.source.followed)


class AncillaryPrices(TableKind):
    title = "NYISO's ancillary prices"

    def knows(self, column: str, reading: Reading) -> bool:
        return is_price_column(column)

    def identify(self, table: Table) -> str | None:
        return (
            "it has Time Stamp and reserve prices"
            if "time_stamp" in table.columns and any("_min" in c and _PRODUCT.match(c) for c in table.columns)
            else None
        )

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return read_ancillary(table, table.source.followed)


def read_lbmp(table: Table, file_set: FileSet, followed: bool) -> Iterator[Record]:
    kind = _kind_in_name(table, _LBMP_KINDS) or table.reading.lbmp
    if not kind:
        raise Refused(
            f"{table.name}: NYISO's three kinds of LBMP file share this header, and the name does not say which"
            " this is; put realtime, damlbmp or rtlbmp in its name, or after --lbmp"
        )
    places = {field: _column_starting(table, start) for field, start in _COMPONENTS.items()}
    ptid, table.numeric = table.index("ptid"), list(places.values())
    series = Series(
        table,
        lambda cells: table.cell(cells, ptid, table.whole),
        lambda cells: {field: table.cell(cells, place, table.number) for field, place in places.items()},
        hourly=kind != "realtime",
    )
    yield from sorted(series.bad)
    if kind == "rtlbmp":
        file_set.deferred.append(_hourly_real_time(series, file_set))
    elif kind == "realtime":
        for place, row, span in _rows_with_spans(series, _intervals(series, followed), chained=True):
            file_set.shared(_Priced).update(((place, hour_of(span.start)), (place, hour_of(span.end - 1))))
            yield _lbmp(table, "rt", place, row, span)
    else:
        for place, row, span in _rows_with_spans(series, _hours(series, kind), chained=False):
            yield _lbmp(table, "da", place, row, span)


def _lbmp(table: Table, market: str, ptid: int, row: Row, span: Span) -> Record:
    event = {"type": "lbmp", "market": market, "ptid": ptid, "start": stamp(span.start), "end": stamp(span.end)}
    return Record(table.name, row.line, encode(event | row.values))


def _hourly_real_time(series: Series, file_set: FileSet) -> Iterator[Record]:
    """Hourly averages stand in only for hours of which no five-minute price was read."""
    table, spans = series.table, _hours(series, "rtlbmp")
    for day, hours in groupby(series.stamps, day_of):
        if (last := max(hours)) != hours_of(day)[-1]:
            del spans[last]
            table.note(f"stops at {clock_time(last)}; that hour may be unfinished: left out")
    for ptid, row, span in _rows_with_spans(series, spans, chained=False):
        if (ptid, span.start) in file_set.shared(_Priced):
            table.reading.note("hourly real-time LBMPs (rtlbmp) were left out where five-minute ones were given")
        else:
            table.reading.note("hourly real-time LBMPs (rtlbmp) were used; exact amounts need the realtime files")
            yield _lbmp(table, "rt", ptid, row, span)


def read_ancillary(table: Table, followed: bool) -> Iterator[Record]:
    columns = _product_columns(table)
    table.numeric = [column.place for column in columns]
    by_region = "name" not in table.columns and any(column.region in ("east", "west") for column in columns)
    name = None if by_region else table.index("name")

    def zone_of(cells: list[str]) -> str | None:
        return None if name is None else cells[name].upper()

    def prices(cells: list[str]) -> dict[str, dict[str, str]]:
        by_zone: dict[str, dict[str, str]] = {}
        for column in columns:
            if cells[column.place]:  # an absent price is missing, not zero
                price = table.cell(cells, column.place, table.number)
                zones = _REGIONS[column.region] if name is None else [table.cell(cells, name, table.text)]
                for zone in zones:
                    by_zone.setdefault(zone.upper(), {})[column.product] = price
        return by_zone

    kind = _kind_in_name(table, ("rtasp", "damasp"))
    series = Series(table, zone_of, prices, hourly=kind == "damasp")
    if not kind:  # only the day-ahead file is hourly
        kind = "damasp" if series.on_the_hour else "rtasp"
        table.note(f"was read as {kind}, going by its time stamps")
    yield from sorted(series.bad)
    if kind == "rtasp":
        market, rows = "rt", _rows_with_spans(series, _intervals(series, followed), chained=True)
    else:
        market, rows = "da", _rows_with_spans(series, _hours(series, kind), chained=False)
    for _, row, span in rows:
        when = {"market": market, "start": stamp(span.start), "end": stamp(span.end)}
        for zone, values in row.values.items():
            yield Record(table.name, row.line, encode({"type": "ancillary_price", "zone": zone} | when | values))


def _product_columns(table: Table) -> list[_ProductColumn]:
    """The widest region first, so that a narrower one's price takes its place."""
    columns = []
    for place, column in enumerate(table.columns):
        if match := _PRODUCT.match(column):
            columns.append(_ProductColumn(place, match["region"], str(match.lastgroup)))
    return sorted(columns, key=lambda column: list(_REGIONS).index(column.region))


def _kind_in_name(table: Table, kinds: tuple[str, ...]) -> str | None:
    """The kind in the name of the file or sheet, or else of the zip that holds it."""
    holder = Path(table.name).parent
    for name in (table.title, holder.name if holder.is_file() else ""):
        named = [kind for kind in kinds if kind in name.lower()]
        if len(named) == 1:
            return named[0]
    return None


def _column_starting(table: Table, start: str) -> int:
    found = [column for column in table.columns if column.startswith(start)]
    if len(set(found)) != 1:
        raise table.not_one(f"{start}...")
    return table.index(found[0])


def _rows_with_spans(series: Series, spans: Spans, chained: bool) -> Iterator[tuple[Any, Row, Span]]:
    """If spans are `chained`, each starts at the stamp before, so a row after an unreadable stamp has no start."""
    for place, rows in series.places.items():
        started = True
        for row in rows:
            if row.at is not None and row.at in spans and row.values is not None and started:
                yield place, row, spans[row.at]
            started = row.at is not None or not chained


def _hours(series: Series, kind: str) -> Spans:
    if odd := next((row for row in series.rows() if (row.at or 0) % HOUR), None):
        place = f"{series.table.name}:{odd.line}"
        raise Refused(f"{place}: Time Stamp: {odd.stamp!r} is not on the hour, as in a {kind} file it must be")
    return {hour: Span(hour, hour + HOUR) for hour in series.stamps}


def _intervals(series: Series, followed: bool) -> Spans:
    """A stamp ends an RTD interval, which starts at the stamp before it, or at midnight."""
    name, note, spans = series.table.name, series.table.reading.note, {}
    if len(series.stamps) > 1 and series.on_the_hour:
        raise Refused(f"{name}: has only hourly time stamps, so it is not a file of five-minute prices")
    series.require_seconds()
    for day, ends in groupby(series.stamps, lambda end: day_of(end - 1)):
        intervals = [Span(start, end) for start, end in pairwise([hours_of(day).start, *ends])]
        finished = followed and intervals[-1].end == hours_of(day).stop
        if ahead := _look_ahead(intervals, finished):
            del intervals[-len(ahead) :]
            note(
                f"{name}: was downloaded before {day} ended; its rows from {clock_time(ahead[0].end)} are"
                " look-ahead prices, and were left out"
            )
        for start, end in intervals:
            gap = f"{name}: has no time stamp between {clock_time(start)} and {clock_time(end)} on {day}"
            longest = LONGEST_USUAL_S if start == hours_of(day).start else limits.INTERVAL_S
            if end - start > longest:
                note(f"{gap}; that time has no price")
                continue
            if end - start > LONGEST_USUAL_S:
                note(f"{gap}; it was read as one interval")
            spans[end] = Span(start, end)
    return spans


def _look_ahead(intervals: list[Span], finished: bool) -> list[Span]:
    """RTC's advisory prices: the day's last rows, on quarter hours, with no five-minute price after them."""
    count = 0
    for start, end in reversed(intervals):
        if end % _RTC_S or end - start <= RTD_S:
            break
        count += 1
    if count == 0 or (count == 1 and finished):  # a finished day may end on one long interval
        return []
    return intervals[-count:]
