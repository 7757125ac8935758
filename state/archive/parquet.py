"""The archive's tables, to and from Arrow. docs/storage.md describes their columns."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from math import ceil
from typing import Any

import msgspec
import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from settlement.facts.scan_table import AGC, AT, EMPTY, MW, REV, RTD, VOID, WHO, ScanTable, merged
from settlement.model.results import INTERVAL_METRICS, IntervalRow, Line, Quality
from settlement.model.statement import Statement

TIME = pa.timestamp("ms", "America/New_York")  # Parquet has no seconds
_READINGS = {"output_kw": MW, "rtd_kw": RTD, "agc_kw": AGC}
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])
_ROWS_IN_A_GROUP = 1 << 20
_STEPPED = ("at", "rev", *_READINGS)  # a scan differs little from the one before

SCHEMAS = {
    "lines": pa.schema(
        {"day": pa.date32(), "version": pa.int32(), "party": pa.string(), "supplier": pa.string()}
        | {"charge": pa.string(), "hour": TIME, "amount": pa.decimal128(38, 2), "quality": pa.string()}
        | {"parts_cents": pa.string()}
    ),
    "intervals": pa.schema(
        {"resource": pa.string(), "start": TIME, "end": TIME}
        | {name: pa.int32() if name == "scans" else pa.float64() for name in INTERVAL_METRICS}
        | {"damap_microdollars": pa.int64(), "bpcg_microdollars": pa.int64()}
    ),
    "facts": pa.schema({"scope": pa.string(), "hour": TIME, "type": pa.string(), "event": pa.string()}),
    "scans": pa.schema(
        {"resource": pa.dictionary(pa.int32(), pa.string()), "at": TIME, "rev": pa.int32()}
        | dict.fromkeys(_READINGS, pa.int32())
    ),
    "hours": pa.schema({"hour": TIME, "results": pa.binary()}),
}


class Writer:
    """One file, built in memory. Each part that is added fills row groups of its own, so it can be read alone."""

    def __init__(self, name: str) -> None:
        options: dict[str, Any] = {"compression": "zstd", "write_page_checksum": True}
        if name == "scans":
            options |= {"use_dictionary": ["resource"], "write_statistics": ["at"]}
            options |= {"column_encoding": dict.fromkeys(_STEPPED, "DELTA_BINARY_PACKED")}
        elif name != "lines":
            options |= {"use_dictionary": ["scope", "type", "resource"], "write_statistics": ["hour", "start"]}
        self.name, self._sink = name, pa.BufferOutputStream()
        self.row_groups: dict[str, list[int]] = {}
        self._writer = pq.ParquetWriter(self._sink, SCHEMAS[name], **options)

    def add(self, part: str, table: Any) -> None:
        if added := ceil(len(table) / _ROWS_IN_A_GROUP):
            first = sum(map(len, self.row_groups.values()))
            self._writer.write_table(table, _ROWS_IN_A_GROUP)
            self.row_groups[part] = list(range(first, first + added))

    def finish(self) -> bytes:
        self._writer.close()
        return bytes(self._sink.getvalue())


def _times(seconds: Any) -> Any:
    return pc.multiply(pa.array(seconds, pa.int64()), 1000).cast(TIME)


def _seconds(column: Any) -> Any:
    return pc.divide(column.cast(pa.int64()), 1000)


def _table(name: str, columns: Sequence[Any]) -> Any:
    return pa.table(list(columns), schema=SCHEMAS[name])


def lines_table(statement: Statement) -> Any:
    lines, suppliers = statement.lines, {party: who.supplier for party, who in statement.parties.items()}
    labels = {quality: quality.label for quality in Quality}
    columns = [
        pa.repeat(statement.day, len(lines)),
        pa.repeat(pa.scalar(statement.version, pa.int32()), len(lines)),
        [line.party for line in lines],
        [suppliers.get(line.party) for line in lines],
        [line.charge for line in lines],
        _times([line.hour for line in lines]),
        [Decimal(f"{line.cents}e-2") for line in lines],
        [labels[line.quality] for line in lines],
        [None if line.parts is None else orjson.dumps(line.parts) for line in lines],
    ]
    return _table("lines", columns)


def lines_from(table: Any) -> list[Line]:
    qualities = {quality.label: quality for quality in Quality}
    columns = (table["party"], table["charge"], _seconds(table["hour"]), table["amount"].cast(pa.string()))
    columns += (table["quality"], table["parts_cents"])  # type: ignore[assignment]
    return [
        Line(party, charge, hour, int(amount.replace(".", "")), qualities[quality], parts and orjson.loads(parts))
        for party, charge, hour, amount, quality, parts in zip(*(c.to_pylist() for c in columns), strict=True)
    ]


def intervals_table(intervals: Mapping[str, list[IntervalRow]]) -> Any:
    names = [name for name, rows in intervals.items() for _ in rows]
    start, end, *rest = zip(*map(msgspec.structs.astuple, chain.from_iterable(intervals.values())), strict=True)
    contributions = ([n if n is None or abs(n) < 1 << 63 else None for n in column] for column in rest[-2:])
    return _table("intervals", [names, _times(start), _times(end), *rest[:-2], *contributions])


def intervals_from(table: Any) -> dict[str, list[IntervalRow]]:
    names, start, end, *rest = table.columns
    rows = map(IntervalRow, *(column.to_pylist() for column in (_seconds(start), _seconds(end), *rest)))
    found: dict[str, list[IntervalRow]] = {}
    for name, row in zip(names.to_pylist(), rows, strict=True):
        found.setdefault(name, []).append(row)
    return found


def facts_table(scope: str, hour: int, arrays: Iterable[bytes]) -> Any:
    events = pc.unique(pa.array([bytes(item) for array in arrays for item in _ITEMS.decode(array)], pa.string()))
    types = pc.struct_field(pc.extract_regex(events, r'^\{"type":"(?P<type>\w+)"'), "type")
    return _table("facts", [pa.repeat(scope, len(events)), _times(np.full(len(events), hour)), types, events])


def arrays_from(table: Any, size: int = 1000) -> list[bytes]:
    events = table["event"].cast(pa.binary()).to_pylist()
    return [b"[%b]" % b",".join(events[n : n + size]) for n in range(0, len(events), size)]


def scans_table(hour: int, table: ScanTable) -> Any:
    rows = table.rows
    void = rows[MW] == VOID
    readings = (pa.array(rows[row], mask=void if void.any() else None) for row in _READINGS.values())
    names = pa.DictionaryArray.from_arrays(rows[WHO], pa.array(table.names, pa.string()))
    return _table("scans", [names, _times(rows[AT].astype(np.int64) + hour), rows[REV], *readings])


def scans_from(hour: int, table: Any) -> ScanTable:
    tables = []
    for batch in table.to_batches():
        rows = np.empty((6, len(batch)), np.int32)
        rows[WHO], rows[REV] = batch["resource"].indices.to_numpy(), batch["rev"].to_numpy()
        rows[AT] = _seconds(batch["at"]).to_numpy() - hour
        for name, row in _READINGS.items():
            rows[row] = batch[name].fill_null(VOID).to_numpy()
        tables.append(ScanTable(tuple(batch["resource"].dictionary.to_pylist()), rows))
    return merged(tables) if tables else EMPTY


def hours_table(hour: int, blob: bytes) -> Any:
    return _table("hours", [_times([hour]), [blob]])
