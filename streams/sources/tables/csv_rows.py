"""Delimited text, as rows of cells."""

import csv
import io
from collections.abc import Iterator

from settlement.errors import Refused
from settlement.events import limits
from streams.sources.base import Reading
from streams.sources.opening import Source, blocks


class CutShort(list[str]):
    """A last row that is shorter than the one before, and has no line end."""


def csv_rows(source: Source, reading: Reading, separator: str) -> Iterator[tuple[int, list[str]]]:
    last = ""

    def lines() -> Iterator[str]:
        nonlocal last
        for text in _lines(source, reading, separator):
            last = text
            yield text

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and len(cells[-1]) > 1 and cells[-1].endswith("\n"):
                raise csv.Error("a quote is not closed")
            stripped = list(map(str.strip, cells))
            if len(cells) < width and not last.endswith("\n"):
                stripped = CutShort(stripped)
            yield line, stripped
            line, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        cause = str(error).replace(
            "field larger than field limit", "a quote is not closed, or a cell is past the limit"
        )
        raise Refused(f"{source.name}:{line}: not CSV: {cause}") from None


def _lines(source: Source, reading: Reading, separator: str) -> Iterator[str]:
    for block in blocks(source, reading):
        for line in io.StringIO(block.decode(errors="surrogateescape").rstrip("\x1a"), newline=None):
            if len(line) >= limits.TABLE_COLUMNS:
                if len(line) > limits.RECORD_BYTES:
                    raise csv.Error(f"the line is longer than the limit of {limits.RECORD_BYTES:,} bytes")
                if line.count(separator) >= limits.TABLE_COLUMNS:
                    raise csv.Error(f"the row has more than the limit of {limits.TABLE_COLUMNS:,} columns")
            yield line
