"""The three lines that open an MIS download, and the rows that they announce."""

import csv
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from settlement.errors import Refused
from streams.sources.base import Reading
from streams.sources.opening import Source, blocks
from streams.sources.tables.cells import BadCell, instants, wall_time
from streams.sources.tables.csv_rows import csv_rows
from streams.sources.tables.table import Table
from streams.sources.tables.workbooks import sheets

WIDTHS = {"GEN_SCH": 63, "GEN_RTD": 63, "U_COMM": 33}  # by BID_TYPE
Line = tuple[int, list[str]]
_KEYS = r"(?:TIME_STAMP|BID_TYPE|DATA_ROWS|USER_?ID|PASSWORD)"
_OPENING = re.compile(rf"^[ \t\"',;]*(?:[^\s,;{{\[]*&)?{_KEYS} *=".encode(), re.IGNORECASE | re.MULTILINE)
_OPENING_CELL = re.compile(rf">\s*{_KEYS} *=".encode(), re.IGNORECASE)
_CREDENTIAL = re.compile(r"USER_?ID|PASSWORD", re.IGNORECASE)
_SETTING = re.compile(r"([A-Z_]+) *= *(.*)", re.IGNORECASE)
_NEXT_DOWNLOAD = re.compile(r"\ufeff?TIME_STAMP=.*")
_SHEET_HEAD = 1 << 16
_MANY_FIELDS = 7  # more than a title has


@dataclass
class Download:
    """A file may hold several, end to end."""

    file: str
    line: int
    settings: dict[str, str] = field(default_factory=dict)
    rows: list[Line] = field(default_factory=list)

    @property
    def bid_type(self) -> str:
        return self.settings.get("BID_TYPE", "").upper()

    def made(self) -> int:
        """When it was downloaded, or 0. That only puts downloads in order."""
        with suppress(BadCell):
            written = wall_time(self.settings.get("TIME_STAMP", ""), "month-first")
            return max(instants(written.moment, written.zone), default=0)
        return 0


class Sheet(NamedTuple):
    """A text file, or one sheet of a workbook."""

    source: Source
    name: str
    separator: str
    downloads: list[Download]

    def table(self, download: Download, header: Sequence[str], reading: Reading) -> Table:
        """Under a header of ours, so that numbers and times are read as in any table."""
        width = len(header)
        if any(any(cells[width:]) for _, cells in download.rows):
            reading.note(f"has fields after the {width} of {download.bid_type}, which were not read", self.name)
        rows = [(line, cells[:width]) for line, cells in download.rows]
        return Table(self.source, self.name, lambda: iter(rows), download.line, list(header), reading, self.separator)


def opens_as_download(head: bytes) -> bool:
    return b"=" in head and bool(_OPENING.search(head))


def may_hold_downloads(workbook: Source) -> bool:
    """A look at a workbook's strings, which is much quicker than opening it."""
    with suppress(Exception), workbook.open() as file, zipfile.ZipFile(file) as archive:  # `sheets` reports damage
        for part in archive.namelist():
            if part.startswith(("xl/sharedStrings", "xl/worksheets/")):
                with archive.open(part) as text:
                    if _OPENING_CELL.search(text.read(_SHEET_HEAD if "worksheets" in part else -1)):
                        return True
    return False


def read_text(source: Source, head: bytes, reading: Reading) -> Sheet:
    last = b""
    for last in blocks(source, reading):
        _refuse_upload(source.name, last.decode(errors="replace"))
    separator = max(",;\t|", key=lambda mark: head.count(mark.encode()))
    downloads = _downloads(source.name, csv_rows(source, reading, separator))
    if not last.rstrip(b"\x1a").endswith((b"\n", b"\r")):
        _require_last_row(downloads[-1])
    return Sheet(source, source.name, separator, downloads)


def read_workbook(source: Source, reading: Reading) -> list[Sheet]:
    """Only the sheets that hold downloads."""
    found = []
    for name, rows in sheets(source, reading):
        text = "\n".join(",".join(cells) for _, cells in rows())
        if opens_as_download(text.encode(errors="replace")):
            _refuse_upload(name, text)
            found.append(Sheet(source, name, "", _downloads(name, rows())))
    return found


def _refuse_upload(name: str, text: str) -> None:
    """Comes before any other check, since those may quote the file."""
    if _CREDENTIAL.search(text):
        raise Refused(
            f"{name}: is an upload request, not a download, and holds MIS credentials (USERID, PASSWORD), which are not"
            " shown. Keep it away from your data files, and give what MIS sent back"
        )


def _downloads(name: str, lines: Iterable[Line]) -> list[Download]:
    found: list[Download] = []
    for line, cells in _separated(lines):
        if settings := _settings(cells):
            if not found or found[-1].rows or settings.keys() & found[-1].settings.keys():
                found.append(Download(name, line))
            found[-1].settings |= settings
        elif found:
            found[-1].rows.append((line, cells))
        elif sum(map(bool, cells)) >= _MANY_FIELDS:
            raise Refused(f"{name}:{line}: this row has no BID_TYPE line above it; use the file as downloaded")
    if not found:
        raise Refused(f"{name}: its BID_TYPE line is damaged; use the file as downloaded")
    for download in found:
        _require_whole(download)
    return found


def _separated(lines: Iterable[Line]) -> Iterator[Line]:
    for line, cells in lines:
        if not any(cells) or cells[0].startswith("#"):
            continue
        if cells[0].count(",") >= _MANY_FIELDS and not any(cells[1:]):  # a spreadsheet kept the line in one cell
            with suppress(csv.Error):
                cells = [cell.strip() for cell in next(csv.reader(cells[:1], skipinitialspace=True))]
        if len(cells) >= _MANY_FIELDS and (joined := _NEXT_DOWNLOAD.search(cells[-1])):  # with no line end between
            yield line, [*cells[:-1], cells[-1][: joined.start()]]
            yield line, [joined[0].lstrip("\ufeff")]
        else:
            yield line, cells


def _settings(cells: list[str]) -> dict[str, str]:
    if "=" not in cells[0] or not _SETTING.match(cells[0]):
        return {}
    parts = " ".join(filter(None, cells)).split("&")
    return {found[1].upper(): found[2].strip() for part in parts if (found := _SETTING.match(part.strip()))}


def _require_whole(download: Download) -> None:
    place = f"{download.file}:{download.line}"
    for key in ("BID_TYPE", "DATA_ROWS"):
        if not download.settings.get(key):
            raise Refused(f"{place}: this MIS download has no {key} line; was it cut short? Download it again")
    if download.bid_type not in WIDTHS:
        named = download.bid_type if re.fullmatch(r"\w{1,30}", download.bid_type) else "this"
        raise Refused(f"{place}: BID_TYPE: {named} is not read; download GEN_SCH, GEN_RTD or U_COMM")
    if not re.fullmatch(r"[0-9]{1,9}", download.settings["DATA_ROWS"]):
        raise Refused(f"{place}: DATA_ROWS: is not a count of rows; download the file again")
    stated, count = int(download.settings["DATA_ROWS"]), len(download.rows)
    if count != stated:
        cause = "it was cut short" if count < stated else "rows were added, or the next download's heading was cut"
        raise Refused(f"{place}: DATA_ROWS says {stated:,}, but {count:,} rows follow: {cause}; download it again")


def _require_last_row(download: Download) -> None:
    """For text with no final line end. A spreadsheet drops empty fields from the end, but from all rows alike."""
    if not download.rows:
        return
    *others, (line, cells) = download.rows
    if len(cells) < min([WIDTHS[download.bid_type], *(len(before) for _, before in others[-1:])]):
        raise Refused(f"{download.file}:{line}: the file stops in this row: it was cut short; download it again")
