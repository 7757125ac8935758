"""Reserve and regulation prices, from NYISO's files and reports or from gridstatus, as `ancillary_price` events."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.json import encode

from settlement.clock import stamp
from settlement.errors import Refused
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import MARKET_PREFIX, Headings, Role, is_known
from streams.sources.nyiso.periods import hours, intervals, rows_in
from streams.sources.nyiso.prices.markets import Market, is_hourly, market_in_heading, refuse_advisory, word_in_name
from streams.sources.nyiso.prices.parts import price_in
from streams.sources.nyiso.rows import Cells, Series
from streams.sources.nyiso.zones import LOAD_ZONES, zone_named
from streams.sources.tables.table import Table, TableKind

_PRODUCT = re.compile(
    MARKET_PREFIX + r"(?:(?P<region>east|west|seny|nyca)_)?(?:(?P<nonsync10>10_min\w*?_non)"
    r"|(?P<spin10>10_min\w*?_(?:spin|sync))|(?P<reserve30>30_min\w*?_(?:op|res|non))"
    r"|(?P<movement>regulation_mov)|(?P<regulation>regulation))"
)
_ZONES = list(LOAD_ZONES.values())
_REGIONS = {None: _ZONES, "nyca": _ZONES, "west": _ZONES[:5], "east": _ZONES[5:], "seny": _ZONES[6:]}  # widest first
_MEANINGS = {
    "spin10": "the price of 10-minute spinning reserve",
    "nonsync10": "the price of 10-minute non-synchronized reserve",
    "reserve30": "the price of 30-minute reserve",
    "regulation": "the price of regulation capacity",
    "movement": "the price of regulation movement",
}


class _ProductColumn(NamedTuple):
    place: int
    region: str | None
    product: str


class AncillaryPrices(TableKind):
    title = "NYISO's ancillary prices"

    def knows(self, column: str, reading: Reading) -> bool:
        return is_known(column) or bool(_PRODUCT.match(column))

    def identify(self, table: Table) -> str | None:
        if not any("_min" in column and _PRODUCT.match(column) for column in table.columns):
            return None
        headings = Headings(table)
        # A plant's own sheet may have such headings for its schedules, but not by zone.
        zone = zone_named(headings.first_cell(Role.NAME) or headings.first_cell(Role.PTID))
        by_zone = zone and all(map(self._is_own, table.columns, table.header))
        if headings.as_downloaded or (headings.has_time and by_zone):
            return f"it has {headings.listed(Role.STAMP, Role.START, Role.END)}, and reserve prices"
        return None

    def _is_own(self, column: str, heading: str) -> bool:
        return column not in ("resource", "unit", "type") and ("$" in heading or not column.endswith("_mw"))

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        headings, columns = Headings(table), _product_columns(table)
        stated = {market_in_heading(table.columns[column.place]) for column in columns} - {None}
        refuse_advisory(table, next(iter(stated), None))
        series = _series(headings, columns)
        yield from sorted(series.bad)
        if _is_day_ahead(series, stated):
            market, periods = "da", hours(series, "day-ahead prices")
        else:
            market, periods = "rt", intervals(series, table.source.followed, series.time.role is Role.START)
        table.account.why += f"; it holds {'day-ahead' if market == 'da' else 'real-time'} prices"
        for _, row, span in rows_in(series, periods):
            event = {"type": "ancillary_price", "market": market, "start": stamp(span.start), "end": stamp(span.end)}
            for zone, prices in row.values.items():
                yield Record(table.name, row.line, encode(event | {"zone": zone} | prices | row.revision))


def _product_columns(table: Table) -> list[_ProductColumn]:
    """The widest region first, so that a narrower one's price takes its place."""
    columns = []
    for place, column in enumerate(table.columns):
        if (match := _PRODUCT.match(column)) and not is_known(column):
            columns.append(_ProductColumn(place, match["region"], str(match.lastgroup)))
            region = f", in the {match['region'].upper()} region" if match["region"] else ""
            table.describe(place, _MEANINGS[columns[-1].product] + region)
    for (_, product), count in Counter((column.region, column.product) for column in columns).items():
        if count > 1:
            raise Refused(f"{table.name}:{table.header_line}: {count} columns could be {_MEANINGS[product]}; keep one")
    table.numeric = [column.place for column in columns]
    return sorted(columns, key=lambda column: list(_REGIONS).index(column.region))


def _series(headings: Headings, columns: list[_ProductColumn]) -> Series:
    table, name = headings.table, None
    if headings.has_place:
        name = headings.take(Role.NAME if Role.NAME in headings else Role.PTID)
    elif not any(column.region in ("east", "west") for column in columns):
        raise table.not_one("name")

    def zone_of(cells: Cells) -> str | None:
        if name is None:
            return None
        return zone_named(cells[name]) or table.cell(cells, name, table.text).upper()

    def prices(cells: Cells) -> dict[str, dict[str, str]]:
        by_zone: dict[str, dict[str, str]] = {}
        own = zone_of(cells)
        for column in columns:
            if cells[column.place]:  # an absent price is missing, not zero
                price = table.cell(cells, column.place, lambda text: price_in(table, text))
                for zone in [own] if own else _REGIONS[column.region]:
                    by_zone.setdefault(zone, {})[column.product] = price
        return by_zone

    return Series(headings, zone_of, prices)


def _is_day_ahead(series: Series, stated: set[Market | None]) -> bool:
    table = series.table
    if len(stated) > 1:
        raise Refused(f"{table.name}:{table.header_line}: has columns of two markets; give each a file of its own")
    if Market.HOURLY in stated:
        raise Refused(f"{table.name}: holds hourly averages of real-time ancillary prices; use the rtasp file")
    if stated:
        return Market.DAY_AHEAD in stated
    if word := word_in_name(table, ("rtasp", "damasp")):
        return word == "damasp"
    hourly = is_hourly(series)  # only the day-ahead file is
    if hourly:
        table.note("was read as day-ahead prices (damasp), going by its time stamps")
    return hourly
