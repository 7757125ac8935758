"""A table's columns, as Arrow arrays of text, some thousands of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from streams.sources.historian.readings import Flags, Longs
from streams.sources.opening import Form, blocks
from streams.sources.tables.cells import AMBIGUOUS_NUMBER, BadCell, StoredNumber
from streams.sources.tables.parquet import parquet_file
from streams.sources.tables.table import Table

Texts = Any  # an Arrow array of strings, with no nulls
Row = tuple[int, list[str]]
_BATCH_ROWS = 1 << 15


@dataclass
class Batch:
    header: Sequence[str]
    lines: Longs
    columns: dict[int, Texts]  # by place
    faults: dict[int, str] = field(default_factory=dict)  # by line, the first that was found

    def blame(self, rows: NDArray[Any], place: int, cause: object) -> None:
        for line in self.lines[rows].tolist():
            self.faults.setdefault(line, f"{self.header[place]}: {cause}")

    def parsed(self, place: int, parse: Callable[[str], int], rows: Longs, instead: int) -> Longs:
        """These rows of a column through a parser, which sees each distinct text once."""
        texts, codes = distinct(self.columns[place].take(rows))
        values, causes = np.full(len(texts), instead, np.int64), {}
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except BadCell as error:
                causes[code] = str(error)
        self.blame_each(rows, codes, place, causes)
        return values[codes]

    def blame_each(self, rows: Longs, codes: NDArray[Any], place: int, causes: dict[int, str]) -> None:
        if causes:
            bad = np.isin(codes, list(causes))
            for line, code in zip(self.lines[rows[bad]].tolist(), codes[bad].tolist(), strict=True):
                self.faults.setdefault(line, f"{self.header[place]}: {causes[code]}")


def distinct(texts: Texts) -> tuple[list[str], NDArray[np.int32]]:
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def flags(booleans: Any) -> Flags:
    found: Flags = booleans.to_numpy(zero_copy_only=False)
    return found


def matching(texts: Texts, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def is_empty(texts: Texts) -> Flags:
    empty: Flags = pc.binary_length(texts).to_numpy() == 0
    return empty


def batches(table: Table, places: Sequence[int]) -> Iterator[Batch]:
    if table.source.form is Form.PARQUET:
        return _parquet_batches(table, places)
    if table.source.form is Form.TEXT:
        return _csv_batches(table, places)
    return _row_batches(table, places, table.rows(ragged=True))


def with_evidence(table: Table, places: Sequence[int], telling: Callable[[Iterator[Batch]], Iterator[str]]) -> Table:
    """The table's own parsers, which learn its spellings from the `telling` cells and not by a walk over every row."""

    def rows() -> Iterator[Row]:
        for text in telling(batches(table, places)):
            yield table.header_line + 1, [text] * len(table.header)

    if table.source.form is Form.WORKBOOK:
        return table
    return Table(table.source, table.name, rows, table.header_line, table.header, table.reading, table.separator)


def _csv_batches(table: Table, places: Sequence[int]) -> Iterator[Batch]:
    """Arrow reads each block that is regular. The table's own rows stand in for any other, with their faults."""
    rows, line = _Rows(table), 1
    for block in blocks(table.source, table.reading):
        quoted = b'"' in block
        has_bare_returns = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
        if has_bare_returns or (line <= table.header_line and _has_open_quote(block, table.header_line)):
            break
        while line <= table.header_line and block:
            block, line = block.partition(b"\n")[2], line + 1
        if not block:
            continue
        count = block.count(b"\n") + (not block.endswith(b"\n"))
        if batch := _regular(table, places, block, np.arange(line, line + count)):
            yield batch
        elif quoted and _has_open_quote(block, count):  # a cell may run on into the next block
            break
        else:
            yield from _row_batches(table, places, rows.between(line, line + count))
        line += count
    else:
        return
    yield from _row_batches(table, places, rows.between(line, 1 << 62))


def _has_open_quote(block: bytes, lines: int) -> bool:
    return any(line.count(b'"') % 2 for line in block.split(b"\n", lines)[:lines])


def _regular(table: Table, places: Sequence[int], block: bytes, lines: Longs) -> Batch | None:
    separator = table.separator.encode()
    if b"\x1a" in block or (b'"' in block and (block.count(b'"') % 2 or separator + b' "' in block)):
        return None
    names = [str(n) for n in range(max(len(table.header), _width(block, separator)))]
    try:
        parsed = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=table.separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    if parsed.num_rows != len(lines):
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in parsed.columns]
    unnamed = [column for n, column in enumerate(columns) if n and not any(table.header[n : n + 1])]
    if not all(is_empty(column).all() for column in unnamed):
        return None
    if flags(pc.starts_with(columns[0], "#")).any() or flags(pc.starts_with(columns[0], '"')).any():
        return None
    skipped = np.logical_and.reduce([is_empty(column) for column in columns])
    if (repeated := flags(pc.equal(columns[0], table.header[0]))).any():
        same = [flags(pc.equal(column, heading)) for column, heading in zip(columns, table.header, strict=False)]
        skipped |= repeated & np.logical_and.reduce(same)
    return _without(Batch(table.header, lines, {place: columns[place] for place in places}), skipped)


def _width(block: bytes, separator: bytes) -> int:
    """Some exports end each row with a separator."""
    first = block[: max(block.find(b"\n"), 0) or None]
    return 0 if b'"' in first else first.count(separator, 0, 1 << 16) + 1


def _without(batch: Batch, skipped: Flags) -> Batch:
    if not skipped.any():
        return batch
    kept = np.flatnonzero(~skipped)
    return Batch(batch.header, batch.lines[kept], {place: texts.take(kept) for place, texts in batch.columns.items()})


class _Rows:
    """One walk over a table's rows, taken up where it was left."""

    def __init__(self, table: Table) -> None:
        self._rows = table.rows(ragged=True)
        self._ahead: Row | None = None

    def between(self, first_line: int, end_line: int) -> Iterator[Row]:
        while row := self._ahead or next(self._rows, None):
            self._ahead = row if row[0] >= end_line else None
            if self._ahead:
                return
            if row[0] >= first_line:
                yield row


def _row_batches(table: Table, places: Sequence[int], rows: Iterator[Row]) -> Iterator[Batch]:
    while some := list(islice(rows, _BATCH_ROWS)):
        fit, faults = [], {}
        for line, cells in some:
            try:
                table.require_fit(cells)
                if not "".join(cells).isascii():
                    for place in places:
                        if cells[place]:
                            table.cell(cells, place, table.text)  # Arrow takes only what is UTF-8
                fit.append((line, cells))
            except BadCell as error:
                faults[line] = str(error)
        columns = {place: pa.array([_spelt(cells[place]) for _, cells in fit], pa.string()) for place in places}
        yield Batch(table.header, np.array([line for line, _ in fit], np.int64), columns, faults)


def _spelt(cell: str) -> str:
    """A workbook's 1.234 is never a thousand and more, and with one more place that is plain."""
    return f"{cell}0" if isinstance(cell, StoredNumber) and AMBIGUOUS_NUMBER.fullmatch(cell) else cell


def _parquet_batches(table: Table, places: Sequence[int]) -> Iterator[Batch]:
    line = table.header_line + 1
    with parquet_file(table.source) as file:
        for rows in file.iter_batches(_BATCH_ROWS, use_threads=False):
            columns = {place: _texts(rows.column(place)) for place in places}
            batch = Batch(table.header, np.arange(line, line + rows.num_rows), columns)
            yield _without(batch, np.logical_and.reduce([is_empty(texts) for texts in columns.values()]))
            line += rows.num_rows


def _texts(column: Any) -> Texts:
    """As `parquet_rows` spells them."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        texts = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return (pc.binary_join_element_wise(texts, "Z", "") if column.type.tz else texts).fill_null("")
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
