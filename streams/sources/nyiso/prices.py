"""NYISO's LBMP and ancillary price files, as `lbmp` and `ancillary_price` events."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from msgspec.json import encode

from settlement.clock import HOUR, clock_time, day_of, hour_of, hours_of, stamp
from settlement.errors import Refused
from settlement.events import limits
from streams.sources.base import Record, Together
from streams.sources.nyiso.rows import LONGEST_USUAL_S, RTD_S, Row, Series
from streams.sources.tables.table import Table

Spans = dict[int, tuple[int, int]]  # by time stamp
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


def is_price_column(column: str) -> bool:
    return column.startswith(tuple(_COMPONENTS.values())) or bool(_PRODUCT.match(column))


def is_lbmp(table: Table) -> bool:
    return "time_stamp" in table.columns and any(column.startswith("lbmp") for column in table.columns)


def is_ancillary(table: Table) -> bool:
    return "time_stamp" in table.columns and any(c.count("_min") and _PRODUCT.match(c) for c in table.columns)


def read_lbmp(table: Table, together: Together, followed: bool) -> Iterator[Record]:
    kind = _named(table, _LBMP_KINDS) or table.reading.lbmp
    if not kind:
        raise Refused(
            f"{table.name}: NYISO's three kinds of LBMP file share this header, and the name does not say which"
            " this is; put realtime, damlbmp or rtlbmp in its name, or after --lbmp"
        )
    places = {field: _starting(table, start) for field, start in _COMPONENTS.items()}
    ptid, table.numeric = table.index("ptid"), list(places.values())
    series = Series(
        table,
        lambda cells: table.cell(cells, ptid, table.whole),
        lambda cells: {field: table.cell(cells, place, table.number) for field, place in places.items()},
        hourly=kind != "realtime",
    )
    yield from sorted(series.bad)
    if kind == "rtlbmp":
        together.last.append(_hourly_real_time(series, together))
        return
    spans = _intervals(series, followed) if kind == "realtime" else _hours(series, kind)
    for place, row, start, end in _spanned(series, spans, kind == "realtime"):
        if kind == "realtime":
            together.priced.update(((place, hour_of(start)), (place, hour_of(end - 1))))
        yield _lbmp(table, "rt" if kind == "realtime" else "da", place, row, start, end)


def _lbmp(table: Table, market: str, ptid: int, row: Row, start: int, end: int) -> Record:
    event = {"type": "lbmp", "market": market, "ptid": ptid, "start": stamp(start), "end": stamp(end)}
    return Record(table.name, row.line, encode(event | row.values))


def _hourly_real_time(series: Series, together: Together) -> Iterator[Record]:
    """Hourly averages stand in only for hours of which no five-minute price was read."""
    table, spans = series.table, _hours(series, "rtlbmp")
    for day, hours in groupby(series.stamps, day_of):
        if (last := max(hours)) != hours_of(day)[-1]:
            del spans[last]
            table.reading.note(f"{table.name}: stops at {clock_time(last)}; that hour may be unfinished: left out")
    for ptid, row, start, end in _spanned(series, spans, False):
        if (ptid, start) in together.priced:
            table.reading.note("hourly real-time LBMPs (rtlbmp) were left out where five-minute ones were given")
        else:
            table.reading.note("hourly real-time LBMPs (rtlbmp) were used; exact amounts need the realtime files")
            yield _lbmp(table, "rt", ptid, row, start, end)


def read_ancillary(table: Table, followed: bool) -> Iterator[Record]:
    found = [(place, match) for place, column in enumerate(table.columns) if (match := _PRODUCT.match(column))]
    found.sort(key=lambda each: list(_REGIONS).index(each[1]["region"]))
    table.numeric = [place for place, _ in found]
    by_region = "name" not in table.columns and any(match["region"] in ("east", "west") for _, match in found)
    name = None if by_region else table.index("name")

    def prices(cells: list[str]) -> dict[str, dict[str, str]]:
        zones: dict[str, dict[str, str]] = {}
        for place, match in found:
            if cells[place]:  # an absent price is missing, not zero
                price = table.cell(cells, place, table.number)
                for zone in _REGIONS[match["region"]] if name is None else [table.cell(cells, name, table.text)]:
                    zones.setdefault(zone.upper(), {})[str(match.lastgroup)] = price
        return zones

    kind = _named(table, ("rtasp", "damasp"))
    series = Series(table, lambda cells: None if name is None else cells[name].upper(), prices, kind == "damasp")
    if not kind:  # only the day-ahead file is hourly
        kind = "damasp" if series.on_the_hour else "rtasp"
        table.reading.note(f"{table.name}: was read as {kind}, going by its time stamps")
    yield from sorted(series.bad)
    spans = _intervals(series, followed) if kind == "rtasp" else _hours(series, kind)
    for _, row, start, end in _spanned(series, spans, kind == "rtasp"):
        span = {"market": "rt" if kind == "rtasp" else "da", "start": stamp(start), "end": stamp(end)}
        for zone, values in row.values.items():
            yield Record(table.name, row.line, encode({"type": "ancillary_price", "zone": zone} | span | values))


def _named(table: Table, kinds: tuple[str, ...]) -> str | None:
    """The kind in the name of the file or sheet, or else of the zip that holds it."""
    holder = Path(table.name).parent
    for name in (table.title, holder.name if holder.is_file() else ""):
        if len(named := [kind for kind in kinds if kind in name.lower()]) == 1:
            return named[0]
    return None


def _starting(table: Table, start: str) -> int:
    found = [column for column in table.columns if column.startswith(start)]
    return table.index(found[0] if len(set(found)) == 1 else f"{start}...")


def _spanned(series: Series, spans: Spans, chained: bool) -> Iterator[tuple[Any, Row, int, int]]:
    """If spans are `chained`, each starts at the stamp before, so a row after an unreadable stamp has no start."""
    for place, rows in series.places.items():
        started = True
        for row in rows:
            if row.at is not None and row.at in spans and row.values is not None and started:
                yield place, row, *spans[row.at]
            started = row.at is not None or not chained


def _hours(series: Series, kind: str) -> Spans:
    if odd := next((row for row in series.rows() if (row.at or 0) % HOUR), None):
        place = f"{series.table.name}:{odd.line}"
        raise Refused(f"{place}: Time Stamp: {odd.stamp!r} is not on the hour, as in a {kind} file it must be")
    return {hour: (hour, hour + HOUR) for hour in series.stamps}


def _intervals(series: Series, followed: bool) -> Spans:
    """A stamp ends an RTD interval, which starts at the stamp before it, or at midnight."""
    name, note, spans = series.table.name, series.table.reading.note, {}
    if len(series.stamps) > 1 and series.on_the_hour:
        raise Refused(f"{name}: has only hourly time stamps, so it is not a file of five-minute prices")
    series.require_seconds()
    for day, ends in groupby(series.stamps, lambda end: day_of(end - 1)):
        intervals = list(pairwise([hours_of(day).start, *ends]))
        finished = followed and intervals[-1][1] == hours_of(day).stop
        if ahead := _look_ahead(intervals, finished):
            del intervals[-len(ahead) :]
            note(
                f"{name}: was downloaded before {day} ended; its rows from {clock_time(ahead[0][1])} are"
                " look-ahead prices, and were left out"
            )
        for start, end in intervals:
            gap = f"{name}: has no time stamp between {clock_time(start)} and {clock_time(end)} on {day}"
            if end - start > (limits.INTERVAL_S if start != hours_of(day).start else LONGEST_USUAL_S):
                note(f"{gap}; that time has no price")
                continue
            if end - start > LONGEST_USUAL_S:
                note(f"{gap}; it was read as one interval")
            spans[end] = start, end
    return spans


def _look_ahead(intervals: list[tuple[int, int]], finished: bool) -> list[tuple[int, int]]:
    """RTC's advisory prices: the day's last rows, on quarter hours, with no five-minute price after them."""
    count = 0
    for start, end in reversed(intervals):
        if end % _RTC_S or end - start <= RTD_S:
            break
        count += 1
    return intervals[-count:] if count > finished else []
