"""Flat rows as Arrow, with exact amounts and New York's times. Import it late: pyarrow is slow to load."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import pyarrow as pa

from streams.exports.spreadsheet import Kind

_BATCH_ROWS = 50_000
_TYPES: dict[Kind, pa.DataType] = {
    "text": pa.string(),
    "day": pa.date32(),
    "time": pa.timestamp("ms", "America/New_York"),
    "whole": pa.int64(),
    "number": pa.float64(),
    "flag": pa.bool_(),
    "dollars": pa.decimal128(38, 2),
    "microdollars": pa.decimal128(38, 6),
}
_GIVEN_AS_TEXT = ("day", "time", "dollars", "microdollars")


def schema_of(columns: Mapping[str, Kind]) -> pa.Schema:
    return pa.schema({name: _TYPES[kind] for name, kind in columns.items()})


def batches(columns: Mapping[str, Kind], rows: Iterable[Mapping[str, Any]]) -> Iterator[pa.RecordBatch]:
    given = schema_of({name: "text" if kind in _GIVEN_AS_TEXT else kind for name, kind in columns.items()})
    rows = iter(rows)
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield pa.RecordBatch.from_pylist(batch, given).cast(schema_of(columns))
