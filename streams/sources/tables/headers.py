"""Finds the tables in CSV of any encoding and separator, in the sheets of a workbook, or in Parquet.

table = read_table(path, ["party", "hour", "amount"])
for line, cells in table.rows():
    with table.at(line):
        hour, amount = table.cell(cells, "hour", table.time), table.cell(cells, "amount", table.number)
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from settlement.errors import Refused
from streams.sources.base import Reading
from streams.sources.opening import Form, Source, sources
from streams.sources.tables.csv_rows import csv_rows
from streams.sources.tables.parquet import parquet_rows
from streams.sources.tables.table import Table, plain
from streams.sources.tables.workbooks import Rows, sheets

Known = Callable[[str], bool]
_SEPARATORS = ",;\t|"
_TITLE_ROWS = 100


def read_table(path: Path, columns: Collection[str], reading: Reading | None = None) -> Table:
    """The one table in a CSV, xlsx or Parquet file, packed or not. The module's docstring shows its use.

    Its header is the row that has most of `columns`, at least two, which are spelt as by `plain`. Other columns are
    allowed, and a missing one is refused when it is first read. Show the user `table.reading.notes` afterwards.
    """
    reading = reading or Reading()
    found = [table for source in sources(path) for table in tables_in(source, columns.__contains__, reading)]
    if len(found) > 1:
        raise Refused(f"{path}: holds {len(found)} tables where one is needed: {', '.join(t.title for t in found)}")
    if not found:
        raise Refused(f"{path}: no header found; expected columns such as {', '.join(islice(columns, 6))}")
    return found[0]


def tables_in(source: Source, known: Known, reading: Reading) -> list[Table]:
    """The tables whose headers have at least two known columns."""
    if source.form is Form.PARQUET:
        return _best_header(source, source.name, [("", partial(parquet_rows, source))], known, reading)
    if source.form is Form.TEXT:
        ways = [(separator, partial(csv_rows, source, reading, separator)) for separator in _SEPARATORS]
        return _best_header(source, source.name, ways, known, reading)
    found = []
    for name, rows in sheets(source, reading):
        if best := _best_header(source, name, [("", rows)], known, reading):
            found += best
        elif any(any(cells) for _, cells in rows()):
            reading.note("has no header that is known, and was not read", name)
    return found


def _best_header(
    source: Source, name: str, ways: Sequence[tuple[str, Rows]], known: Known, reading: Reading
) -> list[Table]:
    """The table under the row that has the most known columns, by any separator; or none."""
    most, best, fault = 1, [], None
    for separator, rows in ways:
        try:
            for line, cells in islice(rows(), _TITLE_ROWS):
                if len(cells) <= most:  # it cannot win, and asking every kind about a cell is slow
                    continue
                columns = {plain(cell) for cell in set(cells)}
                count = sum(map(known, columns))
                if count > most:
                    most, best = count, [Table(source, name, rows, line, cells, reading, separator)]
        except Refused as error:  # perhaps only under this separator; if not, reading the rows meets it again
            fault = fault or error
    if fault and not best:
        raise fault
    return best
