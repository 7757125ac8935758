"""Statements, intervals and invoices as flat tables, in a file of any of four formats."""

import io
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import orjson

from settlement.errors import Refused
from settlement.invoices.records import Invoices, invoices_document
from settlement.model.statement import Intervals, Statement, interval_documents, line_documents
from streams.exports.spreadsheet import Kind, write_csv, write_xlsx

Columns = Mapping[str, Kind]
Row = Mapping[str, Any]

STATEMENTS: Columns = {
    "day": "day",
    "party": "text",
    "charge": "text",
    "hour": "time",
    "amount": "dollars",
    "quality": "text",
    "supplier": "text",
    "edition": "text",
    "status": "text",
    "version": "whole",
}
INTERVALS: Columns = {
    "day": "day",
    "resource": "text",
    "start": "time",
    "end": "time",
    "basepoint_mw": "number",
    "scans": "whole",
    "output_mw": "number",
    "agc_mw": "number",
    "rtd_mw": "number",
    "plu_mw": "number",
    "nce_mw": "number",
    "pce_mw": "number",
    "performance_index": "number",
    "eop_mw": "number",
    "actual_mw": "number",
    "lbmp": "number",
    "damap_contribution": "microdollars",
    "bpcg_contribution": "microdollars",
    "version": "whole",
}
INVOICES: Columns = {
    "month": "text",
    "date": "day",
    "status": "text",
    "customer": "text",
    "due": "day",
    "service_month": "text",
    "run": "text",
    "kind": "text",
    "charge": "text",
    "description": "text",
    "invoiced_before": "dollars",
    "amount": "dollars",
    "held": "dollars",  # in a column of its own, so that `amount` adds up to the invoice
}
_BATCH_ROWS = 50_000


def statement_rows(statement: Statement) -> Iterator[Row]:
    shared = {"day": str(statement.day), "edition": statement.edition, "status": statement.status}
    return (shared | {"version": statement.version} | line for line in line_documents(statement))


def interval_rows(statement: Statement, intervals: Intervals) -> Iterator[Row]:
    return ({"day": str(statement.day), "version": statement.version} | row for row in interval_documents(intervals))


def invoice_rows(invoices: Invoices) -> Iterator[Row]:
    whole = invoices_document(invoices)
    for invoice in whole["invoices"]:
        shared = {name: whole[name] for name in ("month", "date", "status")}
        shared |= {"customer": invoice["customer"], "due": invoice["due"]}
        yield from (shared | item for item in invoice["items"])
        for held in invoice["held"]:
            yield shared | {
                "service_month": held["day"][:7],
                "kind": "held",
                "charge": held["charge"],
                "description": f"{held['day']} version {held['version']}: {held['reason']}",
                "held": held["amount"],
            }


def export(path: Path, title: str, columns: Columns, rows: Iterable[Row]) -> int:
    """The format follows the name. The file appears only when it is whole. Gives back the number of rows."""
    count, partial = 0, path.with_name(f".{uuid4().hex}.partial")

    def counted() -> Iterator[Row]:
        nonlocal count
        for row in rows:
            count += 1
            yield row

    try:
        try:
            with partial.open("xb") as file:
                _WRITERS[path.suffix.lower()](file, title, columns, counted())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise Refused(f"{path}: {error.strerror or error}") from None
    return count


def _csv(out: IO[bytes], title: str, columns: Columns, rows: Iterable[Row]) -> None:
    with io.TextIOWrapper(out, "utf-8", newline="") as text:
        write_csv(text, list(columns), rows)


def _json(out: IO[bytes], title: str, columns: Columns, rows: Iterable[Row]) -> None:
    out.write(b"[")
    for count, row in enumerate(rows):
        out.write(b",\n" if count else b"\n")
        out.write(orjson.dumps({name: row.get(name) for name in columns}))
    out.write(b"\n]\n")


def _parquet(out: IO[bytes], title: str, columns: Columns, rows: Iterable[Row]) -> None:
    import pyarrow as pa  # slow to load
    import pyarrow.parquet as pq

    types = {
        "text": pa.string(),
        "day": pa.date32(),
        "time": pa.timestamp("ms", "America/New_York"),
        "whole": pa.int64(),
        "number": pa.float64(),
        "dollars": pa.decimal128(38, 2),
        "microdollars": pa.decimal128(38, 6),
    }
    schema, rows = pa.schema({name: types[kind] for name, kind in columns.items()}), iter(rows)
    given = pa.schema({n: types[kind] if kind in ("whole", "number") else pa.string() for n, kind in columns.items()})
    with pq.ParquetWriter(out, schema, compression="zstd") as writer:
        while batch := list(islice(rows, _BATCH_ROWS)):
            writer.write_table(pa.Table.from_pylist(batch, given).cast(schema))


_WRITERS = {".csv": _csv, ".xlsx": write_xlsx, ".json": _json, ".parquet": _parquet}
SUFFIXES = tuple(_WRITERS)
