"""Tables for spreadsheets, in which a user's text stays text."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import IO, Any, Literal, TextIO

# Of a column. Days, times and amounts come as text, as in the JSON documents.
Kind = Literal["text", "day", "time", "whole", "number", "flag", "dollars", "microdollars"]
SHEET_ROWS = (1 << 20) - 1  # under the header
_WIDTHS = {"text": 22, "day": 12, "time": 26, "dollars": 16}
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def inert(value: Any) -> Any:
    """A CSV cell that no spreadsheet runs as a formula: text that could be one gets a leading apostrophe."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def write_csv(out: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([inert(row.get(column)) for column in columns] for row in rows)


def write_xlsx(out: IO[bytes], title: str, columns: Mapping[str, Kind], rows: Iterable[Mapping[str, Any]]) -> None:
    """A workbook has no time zones, so a time stays text. Rows that one sheet cannot hold go on to the next."""
    from openpyxl import Workbook  # slow to load
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def new_sheet() -> Any:
        sheet = book.create_sheet(f"{title} {len(book.worksheets) + 1}" if book.worksheets else title)
        sheet.freeze_panes = "A2"
        for place, (name, kind) in enumerate(columns.items(), 1):
            sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, _WIDTHS.get(kind, 0))
        sheet.append(list(columns))
        return sheet

    def cell(kind: Kind, value: Any) -> Any:
        if value is None or kind in ("time", "whole", "number", "flag"):
            return value
        if kind == "day":
            return date.fromisoformat(value)
        if kind == "text":
            made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
            made.data_type = "s"  # or =A1 would be a formula, and #N/A an error
            if inert(value) != value:
                made.quotePrefix = True  # so that editing the cell does not make it one either
        else:
            made = WriteOnlyCell(sheet)
            made.value = Decimal(value)
            made.number_format = "#,##0.00" if kind == "dollars" else "0.000000"
        return made

    sheet = new_sheet()
    for count, row in enumerate(rows):
        if count and not count % SHEET_ROWS:
            sheet = new_sheet()
        sheet.append([cell(kind, row.get(name)) for name, kind in columns.items()])
    book.save(out)
