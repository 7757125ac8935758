"""Statements, intervals and invoices as flat tables, in a file of any of four formats."""

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import orjson

from settlement.errors import Refused
from settlement.invoices.records import Invoices, invoices_document
from settlement.model.statement import Intervals, Statement, interval_documents, line_documents, problem_document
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
    "paid_on": "day",
    "paid": "dollars",
    "outstanding": "dollars",
    "late_interest": "dollars",  # it is an `amount` only on the later invoice that bills it
}
PROBLEMS: Columns = {
    "day": "day",
    "party": "text",
    "kind": "text",
    "message": "text",
    "start": "time",
    "end": "time",
    "blocks_close": "flag",
}


def statement_rows(statement: Statement) -> Iterator[Row]:
    shared = {"day": str(statement.day), "edition": statement.edition, "status": statement.status}
    return (shared | {"version": statement.version} | line for line in line_documents(statement))


def interval_rows(statement: Statement, intervals: Intervals) -> Iterator[Row]:
    return ({"day": str(statement.day), "version": statement.version} | row for row in interval_documents(intervals))


def problem_rows(statement: Statement) -> Iterator[Row]:
    for problem in statement.problems:
        yield {"day": str(statement.day), "blocks_close": problem.blocks_close} | problem_document(problem)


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
        if account := invoice.get("account"):
            yield from (shared | row for row in _account_rows(account))


def _account_rows(account: Row) -> Iterator[dict[str, Any]]:
    for each in account["payments"]:
        paid = {"paid_on": each["date"], "paid": each["amount"], "late_interest": each["interest"]}
        yield {"kind": "payment", "description": each["description"]} | paid
    left = {"outstanding": account["outstanding"], "late_interest": account["accrued_interest"]}
    yield {"kind": "outstanding", "description": account["description"]} | left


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
    import pyarrow.parquet as pq  # slow to load

    from streams.exports.arrow import batches, schema_of

    with pq.ParquetWriter(out, schema_of(columns), compression="zstd") as writer:
        for batch in batches(columns, rows):
            writer.write_batch(batch)


_WRITERS = {".csv": _csv, ".xlsx": write_xlsx, ".json": _json, ".parquet": _parquet}
SUFFIXES = tuple(_WRITERS)
