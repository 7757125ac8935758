"""NYISO's masked generator bids (`biddata_genbids`) and their start-up data (`biddata_ucdata`), as `bid` events."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from statistics import median_low
from typing import Any, NamedTuple

from msgspec.json import encode

from settlement.clock import HOUR, stamp
from settlement.events.resources import Mode
from settlement.events.values import shown
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.rows import exact
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table, TableKind
from tariff.exact import Number, decimal

_ID, _MODE, _STARTUP = "masked_gen_id", "bid_schd_type_id", "start_up_bid_cost_1"
_MARKETS = {"DAM": "da", "HAM": "rt"}
# The Market Participants User's Guide gives these for MIS, and the masked files bear them out.
_MODES: dict[int, Mode] = {3: "iso_flexible", 4: "self_flexible", 5: "self_fixed", 6: "iso_fixed"}
_NUMBERS = {
    "upper_oper_limit": "uol_mw",
    "fixed_min_gen_mw": "min_gen_mw",
    "fixed_min_gen_cost": "min_gen_cost",
    "regulation_mw": "regulation_mw",
    "regulation_cost": "regulation_price",
    "regulation_movement_cost": "movement_price",
}
_RESERVES = {
    "10_min_spin_cost": "spin10",
    "10_min_non_synch_cost": "nonsync10",
    "30_min_spin_cost": "sync30",
    "30_min_non_synch_cost": "nonsync30",
}
_STEP = re.compile(r"dispatch ?(?P<dollars>\$ ?/ ?)?mw ?(?P<step>\d+)")
_LONGEST_H = 24 * 31
COLUMNS = frozenset({_ID, _MODE, _STARTUP, "date_time", "market", "min_run_time", *_NUMBERS})
COST_WITHOUT_MW = "a minimum generation cost with no MW has no price, and was left out"
MW_WITHOUT_COST = "the cost beside a minimum generation MW is blank, and was taken as $0; BPCG may be understated"


def bid_mode(number: int) -> Mode:
    if number not in _MODES:
        raise BadCell(f"{number} is not a known bid mode, 3 to 6")
    return _MODES[number]


class _StartupCosts(dict[str, list[Number]]):
    """By masked generator."""


class MaskedBids(TableKind):
    title = "NYISO's masked bids"
    family = "masked bids"

    def knows(self, column: str, reading: Reading) -> bool:
        return column in COLUMNS

    def identify(self, table: Table) -> str | None:
        return "it has Masked Gen ID" if _ID in table.columns else None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return read_masked(table, file_set)


def read_masked(table: Table, file_set: FileSet) -> Iterator[Record]:
    if _STARTUP not in table.columns:
        file_set.deferred.append(_bids(table, file_set))  # once any start-up data has been read
        return
    place = table.index(_STARTUP)
    table.numeric = [place]
    table.describe(_ID, "resource")
    table.describe(place, "startup_cost")
    for line, cells in table.rows(ragged=True):
        try:
            table.require_fit(cells)
            if cells[place]:
                cost = table.cell(cells, place, lambda text: exact(table.number(text)))
                file_set.shared(_StartupCosts).setdefault(table.cell(cells, _ID, table.text), []).append(cost)
        except BadCell as error:
            yield table.bad(line, error)
    table.note("has no dates, so each masked bid gets its generator's median start-up cost")


class _StepColumns(NamedTuple):
    mw: int
    price: int


def _step_columns(table: Table) -> list[_StepColumns]:
    """Where each step of the bid curve is. It goes by the headings as written, since `plain` drops the $."""
    mw: dict[int, int] = {}
    price: dict[int, int] = {}
    for place, heading in enumerate(table.header):
        if match := _STEP.fullmatch(heading.lower()):
            if match["dollars"]:
                price[int(match["step"])] = place
            else:
                mw[int(match["step"])] = place
    if not mw or mw.keys() != price.keys():
        raise table.not_one("Dispatch MW and Dispatch $/MW in pairs")
    return [_StepColumns(mw[step], price[step]) for step in sorted(mw)]


class _Offers:
    """The part of a row that says what is offered. It repeats from hour to hour, so it is read once."""

    def __init__(self, table: Table) -> None:
        self.table, self._mode = table, table.index(_MODE)
        for needed in ("fixed_min_gen_mw", "fixed_min_gen_cost"):
            table.index(needed)  # refuses a table without it
        self._numbers = {table.index(name): name for name in (*_NUMBERS, *_RESERVES) if name in table.columns}
        self._steps = _step_columns(table)
        self._places = table.numeric = [self._mode, *self._numbers, *sorted(chain(*self._steps))]
        self._pick, self._read = itemgetter(*self._places), lru_cache(1 << 12)(self._offer)
        table.describe(self._mode, "mode")
        for place, name in self._numbers.items():
            table.describe(place, _NUMBERS.get(name) or f"price of {_RESERVES[name]}")
        for n, step in enumerate(self._steps, 1):
            table.describe(step.mw, f"step{n}_mw")
            table.describe(step.price, f"step{n}_price")

    def of(self, cells: list[str]) -> dict[str, Any]:
        return self._read(self._pick(cells))

    def _offer(self, picked: tuple[str, ...]) -> dict[str, Any]:
        table, cells = self.table, [""] * len(self.table.header)
        for place, text in zip(self._places, picked, strict=True):
            cells[place] = text
        mode = table.cell(cells, self._mode, lambda text: bid_mode(table.whole(text)))
        given = {name: table.cell(cells, place, table.number) for place, name in self._numbers.items() if cells[place]}
        offer: dict[str, Any] = {field: given[name] for name, field in _NUMBERS.items() if name in given}
        cost, mw = exact(offer.pop("min_gen_cost", "0")), exact(offer.get("min_gen_mw", "0"))
        if cost and not mw:
            table.note(COST_WITHOUT_MW)
        if mw and "fixed_min_gen_cost" not in given:
            table.note(MW_WITHOUT_COST)
        steps = (step for step in self._steps if cells[step.mw] or cells[step.price])
        return offer | {
            "mode": mode,
            "min_gen_price": decimal(cost / mw) if mw else "0",  # the file's cost is for the hour
            "steps": [[table.cell(cells, place, table.number) for place in step] for step in steps],
            "reserve_prices": {product: given[name] for name, product in _RESERVES.items() if name in given},
        }


def _market(text: str) -> str:
    if text.upper() not in _MARKETS:
        raise BadCell(f"{shown(text)} is neither DAM nor HAM")
    return _MARKETS[text.upper()]


def _bids(table: Table, file_set: FileSet) -> Iterator[Record]:
    offers = _Offers(table)
    name, when, duration, market, free = map(
        table.index, (_ID, "date_time", "duration", "market", "zero_start_up_cost")
    )
    startups = {generator: decimal(median_low(costs)) for generator, costs in file_set.shared(_StartupCosts).items()}
    uncosted = set()
    meanings = {
        name: "resource",
        when: "first hour",
        duration: "hours",
        market: "market",
        free: "whether starts are free",
    }
    for place, meaning in meanings.items():
        table.describe(place, meaning)
    table.account.times = "Date Time starts the first hour; UTC"

    @lru_cache(64)
    def hours(text: str) -> range:
        if not 1 <= (count := table.whole(text)) <= _LONGEST_H:
            raise BadCell(f"{shown(text)} is not from 1 to {_LONGEST_H} hours")
        return range(0, count * HOUR, HOUR)

    for line, cells in table.rows(ragged=True):
        try:
            table.require_fit(cells)
            bid = {"type": "bid", "resource": table.cell(cells, name, table.text), **offers.of(cells)}
            bid["market"] = table.cell(cells, market, _market)
            start = table.cell(cells, when, lambda text: table.time(text, "utc"))
            offsets = table.cell(cells, duration, hours)
        except BadCell as error:
            yield table.bad(line, error)
            continue
        if cells[free][:1].upper() != "Y":
            if bid["resource"] in startups:
                bid["startup_cost"] = startups[bid["resource"]]
            else:
                uncosted.add(bid["resource"])
        for offset in offsets:
            bid["hour"] = stamp(start + offset)
            yield Record(table.name, line, encode(bid))
    if uncosted:
        table.note(
            f"the bids of {len(uncosted):,} generators have no start-up cost; those are in NYISO's biddata_ucdata files"
        )
