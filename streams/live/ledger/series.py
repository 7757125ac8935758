"""Events as the ledger's rows, and back. A series is all that share a key but for its time."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson
from msgspec import structs

from settlement.clock import HOUR, TimeSpan, stamp
from settlement.events import FACT_TYPES
from settlement.events.base import Event, Fact, Key
from settlement.events.codec import encode, names_in
from settlement.events.scans import Scans, ScanSeries
from settlement.events.values import Hour
from settlement.facts.batch import Batch
from settlement.facts.merging import content_of
from settlement.facts.scan_table import AT, MW, REV, VOID, ScanTable
from streams.live.ledger.rows import WITHDRAWN, Rows, highest, layers, rows_of
from tariff.performance import SCAN_S

_DAY = 86_400
_EPOCH = date(1970, 1, 1)
_ADDED_TO_KEYS = {("demand_call", "reference")}  # left out where absent, so that older ledgers name the same series
_SCAN_BYTES = 12  # three readings, each with its sign bit flipped so that a withdrawn scan is all zeros


class Series(NamedTuple):
    type: str
    key: str  # a JSON object of the key's other fields

    @property
    def period_s(self) -> int:
        return HOUR if self.type == "scan_series" else _DAY

    @property
    def is_advice(self) -> bool:
        """Each run makes series of its own, which the next is expected to leave out."""
        return self.type in FACT_TYPES and "issued" in FACT_TYPES[self.type].KEY

    @property
    def name(self) -> str:
        fields = [str(value) for value in json.loads(self.key).values() if value is not None]
        return " ".join((self.type.removesuffix("_series"), *fields))

    def described(self, at: int) -> str:
        return f"{self.name} at {_written(self.type, at)}"


Covers = dict[Series, TimeSpan]  # each from its first row to its last


def widen(covers: Covers, series: Series, start: int, end: int) -> None:
    known = covers.get(series, TimeSpan(start, end))
    covers[series] = TimeSpan(min(start, known.start), max(end, known.end))


class Cell(NamedTuple):
    """What the ledger reads and writes at a time."""

    series: Series
    period: int  # its start


# A pickup's size is in its key, and may be learnt later. So each of these covers the other.
_RESERVE_PICKUPS = [Series("pickup", f'{{"kind":"{size}_reserve"}}') for size in ("small", "large")]
PICKUPS = [*_RESERVE_PICKUPS, Series("pickup", '{"kind":"max_gen"}')]


class Contents(Batch):
    """The events now read from one origin. `add` takes a record, and gives back what it refuses."""

    def __init__(self, latest: int | None = None) -> None:
        super().__init__(latest)
        self._covers: Covers = {}
        self.span: TimeSpan | None = None  # of its file, if that is known apart from the events

    def add_event(self, event: Event) -> None:
        """A batch drops lost scans, but their times are covered."""
        super().add_event(event)
        if isinstance(event, ScanSeries) and event.mw:
            widen(self._covers, _scans_of(event.resource), event.start, event.start + SCAN_S * (len(event.mw) - 1) + 1)
        elif isinstance(event, Scans) and any(None in each for each in (event.mw, event.rtd_mw, event.agc_mw or ())):
            for name in names_in(bytes(event.resources)):
                widen(self._covers, _scans_of(name), event.at, event.at + 1)

    def tabulated(self) -> tuple[dict[Cell, Rows], Covers]:
        cells = dict(_fact_cells(self.facts))
        for hour, table in self.scans().items():
            cells.update(_scan_cells(hour, table))
        for (series, _), rows in cells.items():
            for covered in _RESERVE_PICKUPS if series in _RESERVE_PICKUPS else [series]:
                widen(self._covers, covered, int(rows["at"][0]), int(rows["end"].max()))
        return cells, self._covers


@lru_cache(maxsize=1 << 12)
def _scans_of(resource: str) -> Series:
    return Series("scan_series", encode({"resource": resource}).decode())


def _scan_cells(hour: int, table: ScanTable) -> Iterator[tuple[Cell, Rows]]:
    for _, own in table.split(range(len(table.names))):
        at = own.rows[AT].astype(np.int64) + hour
        values = np.ascontiguousarray((own.rows[MW:] ^ VOID).T, "<i4").view(f"S{_SCAN_BYTES}")[:, 0]
        yield Cell(_scans_of(own.names[0]), hour), highest(rows_of(at, at + 1, own.rows[REV], values))


def _fact_cells(facts: list[Fact]) -> Iterator[tuple[Cell, Rows]]:
    grouped: defaultdict[tuple[Key, int], list[Fact]] = defaultdict(list)
    for fact in facts:
        grouped[fact.key[:-1], _start(fact) // _DAY * _DAY].append(fact)
    for ((type_name, *key), period), own in grouped.items():
        parts = zip(_key_names(type_name)[:-1], key, strict=True)
        named = {name: part for name, part in parts if part is not None or (type_name, name) not in _ADDED_TO_KEYS}
        series = Series(type_name, encode(named).decode())
        values = np.array([content_of(structs.replace(fact, rev=0) if fact.rev else fact) for fact in own])
        rows = rows_of(list(map(_start, own)), list(map(_end, own)), [fact.rev for fact in own], values)
        yield Cell(series, period), highest(rows)


def _start(fact: Fact) -> int:
    when: int | date = fact.when
    return (when - _EPOCH).days * _DAY if isinstance(when, date) else when


def _end(fact: Fact) -> int:
    least = HOUR if isinstance(fact.when, Hour) else 1
    return max(getattr(fact, "end", 0), _start(fact) + least)


@cache
def _key_fields(type_name: str) -> list[structs.FieldInfo]:
    fields = {field.name: field for field in structs.fields(FACT_TYPES[type_name])}
    return [fields[name] for name in FACT_TYPES[type_name].KEY]


def _key_names(type_name: str) -> list[str]:
    return [field.encode_name for field in _key_fields(type_name)]


def _written(type_name: str, at: int) -> str:
    if type_name in FACT_TYPES and _key_fields(type_name)[-1].type is date:
        return str(_EPOCH + timedelta(seconds=at))
    return stamp(at)


def events_of(series: Series, rows: Rows) -> Iterator[bytes]:
    """As JSON, each with its row's revision."""
    key = {"type": series.type, **json.loads(series.key)}
    if series.type == "scan_series":
        yield from _scan_events(key, rows)
        return
    for at, rev, value in rows[["at", "rev", "value"]].tolist():
        if value == WITHDRAWN:
            value = orjson.dumps(key | {_key_names(series.type)[-1]: _written(series.type, at), "void": True})
        yield b'%s,"rev":%d}' % (value[:-1], rev) if rev else value


def _scan_events(key: dict[str, Any], rows: Rows) -> Iterator[bytes]:
    """One series of scans has one revision, and keeps to one six-second grid."""
    alike = np.stack((rows["rev"], rows["value"] == WITHDRAWN, rows["at"] % SCAN_S, layers(rows)))
    while len(rows):
        is_taken = (alike == alike[:, :1]).all(axis=0)
        yield _scan_series(key, rows[is_taken])
        rows, alike = rows[~is_taken], alike[:, ~is_taken]


def _scan_series(key: dict[str, Any], rows: Rows) -> bytes:
    start, rev, is_void = int(rows["at"][0]), int(rows["rev"][0]), bool(rows["value"][0] == WITHDRAWN)
    places = (rows["at"] - start) // SCAN_S
    kilowatts = rows["value"].astype(f"S{_SCAN_BYTES}").view("<i4").reshape(-1, 3).T ^ VOID
    readings = np.full((3, places[-1] + 1), np.nan)  # which is written as null
    readings[:, places] = 0 if is_void else kilowatts / 1000
    mw, rtd_mw, agc_mw = readings
    event = key | {"start": stamp(start), "mw": mw, "rtd_mw": rtd_mw}
    if not np.array_equal(rtd_mw, agc_mw, equal_nan=True):
        event["agc_mw"] = agc_mw
    if rev:
        event["rev"] = rev
    if is_void:
        event["void"] = True
    return orjson.dumps(event, option=orjson.OPT_SERIALIZE_NUMPY)
