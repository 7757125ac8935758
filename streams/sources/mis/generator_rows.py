"""The 63 fields that GEN_SCH and GEN_RTD share."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from math import ceil
from typing import NamedTuple

from settlement.events import limits
from settlement.events.resources import Bid, Product
from settlement.events.values import Hour, shown
from streams.sources.base import Reading, Record
from streams.sources.mis.downloads import WIDTHS, Download, Sheet
from streams.sources.mis.row_times import RowTimes
from streams.sources.nyiso.bids import COST_WITHOUT_MW, MW_WITHOUT_COST, bid_mode
from streams.sources.nyiso.rows import Row, exact
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table, plain
from tariff.exact import MW, ZERO, Dollars, Number, Price

# NYISO counts fields from 1.
NAME, PTID, TIME, MARKET, UOL, STARTUP, MODE, MIN_GEN_MW, MIN_GEN_COST = 1, 2, 3, 4, 6, 10, 11, 16, 17
SELF_COMMITTED, CURVE_MW, CURVE_PRICES, RESERVE_PRICES = range(12, 16), range(18, 30), range(30, 42), range(42, 46)
REGULATION_MW, REGULATION_PRICE, MOVEMENT_PRICE = 46, 47, 48
ENERGY, RESERVES, REGULATION, STATUS = 50, range(51, 55), 55, 61
_PRODUCTS: tuple[Product, ...] = ("nonsync10", "spin10", "nonsync30", "sync30")
MEANINGS: dict[int | range, str] = {
    NAME: "generator name",
    PTID: "PTID",
    TIME: "time",
    MARKET: "market",
    UOL: "upper operating limit",
    STARTUP: "start-up cost",
    MODE: "mode",
    SELF_COMMITTED: "self-committed MW",
    MIN_GEN_MW: "minimum generation MW",
    MIN_GEN_COST: "minimum generation cost, dollars an hour",
    CURVE_MW: "MW of the curve",
    CURVE_PRICES: "prices of the curve",
    RESERVE_PRICES: "reserve bids",
    REGULATION_MW: "regulation MW offered",
    REGULATION_PRICE: "regulation capacity price",
    MOVEMENT_PRICE: "regulation movement price",
    ENERGY: "scheduled energy",
    RESERVES: "scheduled reserves",
    REGULATION: "scheduled regulation",
    STATUS: "bid status",
}
_MARKETS = {"GEN_SCH": ("DAM", "HAM"), "GEN_RTD": ("RTD",)}


class Status(IntEnum):
    """In rising order of weight, where one download has several bids for an hour."""

    FAILED = 0
    PENDING = 1
    REJECTED = 2
    ACCEPTED = 3


_STATUSES = {
    "bid_accepted": Status.ACCEPTED,
    "bid_rejected": Status.REJECTED,
    "validation_passed": Status.PENDING,
    "evaluating": Status.PENDING,
    "validation_failed": Status.FAILED,
}


class Offer(NamedTuple):
    bid: Bid  # with no resource, hour or start-up cost yet
    startup_cost: Dollars | None
    self_committed: tuple[MW, ...]  # by quarter hour


class Stated(NamedTuple):
    """What a row says of its generator and time."""

    ptid: int
    status: Status
    offer: Offer | None
    uol_mw: MW | None
    energy_mw: MW | None
    regulation_mw: MW
    reserves_mw: dict[Product, MW]


@dataclass(frozen=True, eq=False)
class Origin:
    """The download that a row came in."""

    file: str
    made: int
    has_bad_rows: bool
    rank: int  # among the corrections


class GeneratorRow(NamedTuple):
    origin: Origin
    line: int
    name: str
    market: str
    at: int
    stated: Stated


def header(meanings: dict[int | range, str], width: int) -> list[str]:
    """Headings that name a field in a message."""
    named = {n: text for key, text in meanings.items() for n in (key if isinstance(key, range) else [key])}
    return [f"field {n} ({named[n]})" if n in named else f"field {n}" for n in range(1, width + 1)]


def number_in(table: Table, cells: list[str], field: int) -> Number | None:
    return table.cell(cells, field - 1, lambda text: exact(table.number(text))) if cells[field - 1] else None


def pairs_in(table: Table, cells: list[str], firsts: range, seconds: range) -> list[tuple[Number, Number]]:
    """The points of a curve."""
    points: list[tuple[Number, Number]] = []
    for first, second in zip(firsts, seconds, strict=True):
        x, y = number_in(table, cells, first), number_in(table, cells, second)
        if x is None and y is None:
            continue
        if x is None or y is None:
            lacking, given = (first, second) if x is None else (second, first)
            raise BadCell(f"{table.header[lacking - 1]}: missing, though field {given} is given")
        if x or y or not points or points[-1][0] < 0:  # zeros may pad the unused points
            points.append((x, y))
    return points


def price_of(hourly_cost: Dollars, mw: MW) -> Price:
    """Rounded up in the last place that an event holds, so that a cost of exactly half a cent still rounds up."""
    scale = 10**limits.DECIMAL_PLACES
    return Number(ceil(hourly_cost / mw * scale), scale)


class _Fields:
    def __init__(self, table: Table, bid_type: str) -> None:
        self._table, self._bid_type = table, bid_type
        self._offers = lru_cache(1 << 12)(self._offer)  # an offer repeats from row to row

    def place(self, cells: list[str]) -> tuple[str, str]:
        market = cells[MARKET - 1].upper()
        if market not in (known := _MARKETS[self._bid_type]):
            cause = f"{shown(cells[MARKET - 1])} is not {' or '.join(known)}, as BID_TYPE={self._bid_type} needs"
            raise BadCell(f"{self._table.header[MARKET - 1]}: {cause}")
        return self._table.cell(cells, NAME - 1, self._table.party), market

    def stated(self, cells: list[str]) -> Stated:
        table, market = self._table, cells[MARKET - 1].upper()
        status, ptid = table.cell(cells, STATUS - 1, _status), table.cell(cells, PTID - 1, table.whole)
        if status is Status.FAILED and market != "RTD":
            return Stated(ptid, status, None, None, None, ZERO, {})
        has_offer = status is not Status.FAILED and (market != "RTD" or any(cells[STARTUP - 1 : MOVEMENT_PRICE]))
        offer = self._offers(("",) * (UOL - 1) + tuple(cells[UOL - 1 : MOVEMENT_PRICE])) if has_offer else None
        if market == "HAM":  # its schedule is only advisory
            return Stated(ptid, status, offer, None, None, ZERO, {})
        energy = number_in(table, cells, ENERGY)
        if energy is None and market == "DAM" and status is Status.ACCEPTED:
            raise BadCell(
                f"{table.header[ENERGY - 1]}: missing from an accepted bid, and an hour with no schedule settles as"
                " 0 MW; download it again, or write 0 if that is the award"
            )
        reserves = {product: mw for product, n in zip(_PRODUCTS, RESERVES, strict=True) if (mw := self._mw(cells, n))}
        return Stated(ptid, status, offer, self._mw(cells, UOL), energy, self._mw(cells, REGULATION) or ZERO, reserves)

    def _mw(self, cells: list[str], field: int) -> MW | None:
        mw = number_in(self._table, cells, field)
        if mw and mw < 0:
            raise BadCell(f"{self._table.header[field - 1]}: must not be negative")
        return mw

    def _offer(self, picked: tuple[str, ...]) -> Offer:
        table, cells = self._table, list(picked)

        def number(field: int) -> Number | None:
            return number_in(table, cells, field)

        mode = table.cell(cells, MODE - 1, lambda text: bid_mode(table.whole(table.text(text))))
        mw, cost = number(MIN_GEN_MW), number(MIN_GEN_COST)
        if cost and not mw:
            table.note(COST_WITHOUT_MW)
        if mw and cost is None:
            table.note(MW_WITHOUT_COST)
        steps = tuple(pairs_in(table, cells, CURVE_MW, CURVE_PRICES))
        prices = zip(_PRODUCTS, map(number, RESERVE_PRICES), strict=True)
        try:
            bid = Bid(
                resource="",
                market="da",
                hour=Hour(0),
                mode=mode,
                min_gen_mw=mw or ZERO,
                min_gen_price=price_of(cost, mw) if cost and mw else ZERO,
                steps=steps,
                regulation_price=number(REGULATION_PRICE) or ZERO,
                regulation_mw=number(REGULATION_MW),
                movement_price=number(MOVEMENT_PRICE) or ZERO,
                reserve_prices={product: price for product, price in prices if price is not None},
                # Only a fixed bid's limit is ever used. Without it, RTD's copy of a derated bid still equals HAM's.
                uol_mw=number(UOL) if mode in ("self_fixed", "iso_fixed") else None,
            )
        except BadCell:
            raise
        except ValueError as error:
            raise BadCell(f"fields {CURVE_MW[0]} to {CURVE_PRICES[-1]} (the curve): {error}") from None
        return Offer(bid, number(STARTUP), tuple(number(field) or ZERO for field in SELF_COMMITTED))


def _status(text: str) -> Status:
    if not text:
        raise BadCell("missing; was the row cut short?")
    if plain(text) not in _STATUSES:
        known = ", ".join(name.replace("_", " ").upper() for name in _STATUSES)
        raise BadCell(f"{shown(text)} is none of {known}")
    return _STATUSES[plain(text)]


def generator_rows(sheet: Sheet, download: Download, reading: Reading) -> Iterator[GeneratorRow | Record]:
    """Each row, or the error that it is."""
    table = sheet.table(download, header(MEANINGS, WIDTHS[download.bid_type]), reading)
    table.numeric = range(UOL - 1, REGULATION)
    fields, times = _Fields(table, download.bid_type), RowTimes(table, TIME - 1, hourly=download.bid_type == "GEN_SCH")
    places: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
    errors = []
    for line, cells in table.rows(ragged=True):
        row = Row(line, cells[TIME - 1])
        try:
            places[fields.place(cells)].append(row)
            row.meanings = times.meanings(cells)
            row.values = fields.stated(cells)
        except BadCell as error:
            errors.append(table.bad(line, error))
    for rows in places.values():
        errors += times.place(rows)
    yield from errors
    origin = Origin(sheet.name, download.made(), bool(errors), reading.rank(sheet.name))
    for (name, market), rows in places.items():
        for row in rows:
            if row.at is not None and row.values is not None:
                yield GeneratorRow(origin, row.line, name, market, row.at, row.values)
