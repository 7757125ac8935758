"""The sheets of an xlsx workbook, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

from settlement.errors import Refused
from streams.sources.base import Reading
from streams.sources.opening import Source
from streams.sources.tables.cells import StoredNumber

Rows = Callable[[], Iterator[tuple[int, list[str]]]]
_LAST_ROW = 1 << 20  # Excel's own limit
_CHUNK = 256
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def sheets(source: Source, reading: Reading) -> Iterator[tuple[str, Rows]]:
    import openpyxl  # slow to load, and most files are not workbooks

    with _refusing(source.name), source.open() as file:
        packed = io.BytesIO(file.read())
        _require_calculated(source.name, packed)
        found = openpyxl.load_workbook(packed, read_only=True, data_only=True, keep_links=False).worksheets
    for sheet in found:
        name = f"{source.name}[{sheet.title}]"
        if name in source.sheets_read:
            continue
        if sheet.sheet_state == "visible":
            yield name, partial(_rows, name, sheet)
        else:
            reading.note("is hidden, and was not read", name)


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            yield
    except Refused:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise Refused(f"{name}: is not a readable xlsx workbook: {str(error)[:200] or type(error).__name__}") from None


def _require_calculated(name: str, packed: io.BytesIO) -> None:
    """A formula that no spreadsheet has run has no value, and would pass for an empty cell."""
    with zipfile.ZipFile(packed) as archive:
        for part in (part for part in archive.namelist() if part.startswith("xl/worksheets/")):
            with archive.open(part) as file:
                tail = b""
                while block := file.read(1 << 20):
                    text = tail + block
                    if b"<f" in text and (found := _UNCALCULATED.search(text)):
                        cell = found[1].decode()
                        raise Refused(f"{name}: the formula in {cell} has no value; open the workbook and save it")
                    tail = block[-10_000:]


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = sheet.iter_rows(values_only=True)
    for first in range(1, _LAST_ROW + 2, _CHUNK):
        with _refusing(name):
            chunk = list(islice(rows, _CHUNK))
        if not chunk:
            return
        yield from ((line, list(map(_text, row))) for line, row in enumerate(chunk, first) if row)
    raise Refused(f"{name}: has more than the limit of {_LAST_ROW:,} rows")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return StoredNumber(f"{value:.15g}")  # a spreadsheet shows 15 digits; the rest is binary noise
    if isinstance(value, datetime) and value.year < 9999:
        nearest = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return str(nearest if abs(nearest - value) <= timedelta(milliseconds=50) else value)
    return "" if value is None else str(value).strip()
