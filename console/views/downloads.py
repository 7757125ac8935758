"""A statement's lines as a file."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from fastapi import Response
from msgspec.structs import replace

from settlement.model.statement import Statement
from settlement.statements.line_filter import LineFilter
from streams.exports.flat_tables import STATEMENTS, Columns, Row, export, statement_rows

Format = Literal["csv", "xlsx", "json", "parquet"]
MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
}


def download(statement: Statement, wanted: LineFilter, format: Format) -> Response:
    """The name tells a part of a statement from the whole."""
    version = f"v{statement.version}" if statement.version else "provisional"
    name = f"statement-{statement.day}-{version}{'-filtered' if wanted.narrows else ''}.{format}"
    statement = replace(statement, lines=wanted.matches(statement).lines)
    return attachment(name, format, "Statement", STATEMENTS, statement_rows(statement))


def attachment(name: str, format: Format, title: str, columns: Columns, rows: Iterable[Row]) -> Response:
    with TemporaryDirectory(prefix="makewhole-") as folder:
        export(path := Path(folder, name), title, columns, rows)
        headers = {"content-disposition": f'attachment; filename="{name}"'}
        return Response(path.read_bytes(), headers=headers, media_type=MEDIA_TYPES[format])
