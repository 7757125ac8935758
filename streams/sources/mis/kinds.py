"""The two kinds of file that make up the family: an MIS download, and a table of out-of-merit periods."""

import re
from collections.abc import Iterator

from settlement.clock import HOUR, TimeSpan
from settlement.errors import Refused
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet, WholeFile, WholeFileKind
from streams.sources.mis import generator_rows, starts
from streams.sources.mis.downloads import Sheet, may_hold_downloads, opens_as_download, read_text, read_workbook
from streams.sources.mis.joining import gathered
from streams.sources.mis.out_of_merit import is_period_table, read_periods, role_of
from streams.sources.opening import Form
from streams.sources.tables.table import Table, TableKind

_FAMILY = "MIS"
_HOLDS = {"GEN_SCH": "bids and schedules", "GEN_RTD": "base points", "U_COMM": "start-up costs"}
_BARE_ROW = re.compile(rb'[^\n]{0,200}[,;\t]"?(DAM|HAM|RTD)"?[,;\t][^\n]{50,2000}(BID ACCEPTED|BID REJECTED)')


class MisDownload(WholeFileKind):
    title = "an MIS download"
    family = _FAMILY

    def identify(self, file: WholeFile) -> str | None:
        if opens_as_download(file.head) or (file.source.form is Form.WORKBOOK and may_hold_downloads(file.source)):
            return "it opens as one does"
        if _BARE_ROW.match(file.head):
            raise Refused(
                f"{file.source.name}: has the rows of an MIS download, without the TIME_STAMP, BID_TYPE and DATA_ROWS"
                " lines above them; use the file as downloaded"
            )
        return None

    def read(self, file: WholeFile, file_set: FileSet) -> Iterator[Record]:
        source, reading = file.source, file.reading
        if source.form is Form.TEXT:
            yield from _gather(read_text(source, file.head, reading), reading, file_set)
            return
        found = read_workbook(source, reading)
        del reading.accounts[source.name]  # each sheet has its own
        for sheet in found:
            yield from _gather(sheet, reading, file_set)


def _gather(sheet: Sheet, reading: Reading, file_set: FileSet) -> Iterator[Record]:
    """Gives only the errors. The events come once all the files are read."""
    _describe(sheet, reading)
    rows: list[generator_rows.GeneratorRow] = []
    curves: list[starts.StartupCurve] = []
    for download in sheet.downloads:
        read = starts.startup_curves if download.bid_type == "U_COMM" else generator_rows.generator_rows
        for each in read(sheet, download, reading):
            if isinstance(each, Record):
                yield each
            elif isinstance(each, starts.StartupCurve):
                curves.append(each)
            else:
                rows.append(each)
    for name, ptid in {(row.name, row.stated.ptid) for row in rows} | {(each.name, each.ptid) for each in curves}:
        file_set.directory.learn_name(name, ptid)
    found = gathered(file_set, reading)
    found.rows += rows
    found.curves += curves
    if rows and not curves:
        last = max(row.at if row.market == "RTD" else row.at + HOUR for row in rows)
        first = min(row.at for row in rows)
        reading.account(sheet.name).covers = TimeSpan(first, max(last, first + 1))


def _describe(sheet: Sheet, reading: Reading) -> None:
    types, account = sorted({download.bid_type for download in sheet.downloads}), reading.account(sheet.name)
    account.kind = f"{MisDownload.title} of {', '.join(_HOLDS[each] for each in types)}"
    account.why, account.family = f"its BID_TYPE is {' and '.join(types)}", _FAMILY
    account.is_amended = True
    for fields, meaning in (starts if types == ["U_COMM"] else generator_rows).MEANINGS.items():
        heading = f"fields {fields[0]} to {fields[-1]}" if isinstance(fields, range) else f"field {fields}"
        account.columns[heading] = meaning
    if "GEN_SCH" in types:
        account.times = "a time starts its hour; New York time"
    if not any(download.rows for download in sheet.downloads):
        reading.note("has no rows", sheet.name)


class OutOfMeritPeriods(TableKind):
    title = "a table of out-of-merit periods"
    family = _FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return role_of(column) in ("resource", "start", "end", "type")

    def identify(self, table: Table) -> str | None:
        return "it has a resource, a start, an end and a type" if is_period_table(table) else None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        periods, table.account.is_amended = [], True
        for each in read_periods(table):
            if isinstance(each, Record):
                yield each
            else:
                periods.append(each)
        gathered(file_set, table.reading).periods += periods
        if periods:
            table.account.covers = TimeSpan(min(each.start for each in periods), max(each.end for each in periods))
