"""A Parquet file, as rows of text."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import isnan
from typing import Any

import msgspec

from settlement.errors import Refused
from settlement.events import limits
from streams.sources.opening import Source
from streams.sources.tables.cells import StoredNumber

_BATCH_ROWS = 4096
_PANDAS_INDEX = "__index_level_0__"


@contextmanager
def parquet_file(source: Source) -> Iterator[Any]:
    import pyarrow as pa  # slow to load, and most files are not Parquet
    import pyarrow.parquet as pq

    try:
        with source.open() as file:
            opened = pq.ParquetFile(file)
            groups = map(opened.metadata.row_group, range(opened.num_row_groups))
            if sum(group.total_byte_size for group in groups) > limits.UNPACKED_BYTES:
                raise Refused(f"{source.name}: unpacks to more than the limit of {limits.UNPACKED_BYTES >> 30} GiB")
            yield opened
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise Refused(f"{source.name}: is not a readable Parquet file: {str(error)[:200]}") from None


def parquet_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The columns' names are line 1."""
    with parquet_file(source) as file:
        yield 1, list(map(_heading, file.schema_arrow))
        line = 2
        for batch in file.iter_batches(_BATCH_ROWS):
            yield from enumerate(map(list, zip(*map(_texts, batch.columns), strict=True)), line)
            line += batch.num_rows


def _heading(column: Any) -> str:
    """pandas saves an index that has no name: the rows' times, or else their numbers, which mean nothing."""
    import pyarrow as pa

    if column.name != _PANDAS_INDEX:
        return str(column.name.strip())
    return "Timestamp" if pa.types.is_timestamp(column.type) else "x_index"


def _texts(column: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):  # its shortest digits, and no more than a spreadsheet shows
        numbers = [float("nan" if text is None else text) for text in column.cast(pa.string()).to_pylist()]
        return ["" if isnan(number) else StoredNumber(f"{number:.15g}") for number in numbers]
    if pa.types.is_decimal(column.type):
        return ["" if number is None else StoredNumber(f"{number:f}") for number in column.to_pylist()]
    if pa.types.is_timestamp(column.type):
        zone = "Z" if column.type.tz else ""  # a zoned time is stored as UTC
        texts = column.cast(pa.timestamp(column.type.unit)).cast(pa.string()).to_pylist()
        return ["" if text is None else text + zone for text in texts]
    if pa.types.is_time(column.type):
        column = column.cast(pa.string())
    return [_text(value) for value in column.to_pylist()]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape").strip()
    if isinstance(value, list | dict):
        return msgspec.json.encode(value, enc_hook=str).decode()
    return "" if value is None else str(value).strip()
