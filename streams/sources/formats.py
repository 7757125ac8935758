"""Tells what a file is from what it holds, and hands it to its reader."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from settlement.errors import Refused
from streams.sources.base import Reading, Record
from streams.sources.historian.kinds import LongExport, ScanRows, TagMapFile, WideExport
from streams.sources.jsonl import JsonEvents
from streams.sources.kinds import Content, FileKind, FileSet, WholeFile, WholeFileKind
from streams.sources.meters.hour_columns import HourColumns
from streams.sources.meters.meter_rows import MeterRows
from streams.sources.meters.unit_columns import UnitColumns
from streams.sources.mis.kinds import MisDownload, OutOfMeritPeriods
from streams.sources.mis.metering import MeteringJson
from streams.sources.nyiso.bids import MaskedBids
from streams.sources.nyiso.generators import Generators
from streams.sources.nyiso.load import IntegratedLoad, ZonalLoad
from streams.sources.nyiso.pickup_logs import DownloadedOperMessages, OperMessages, RealTimeEvents
from streams.sources.nyiso.prices.ancillary import AncillaryPrices
from streams.sources.nyiso.prices.frames import GridstatusLbmps
from streams.sources.nyiso.prices.lbmps import LbmpReport, Lbmps
from streams.sources.opening import Form, Source, blocks, sources
from streams.sources.tables.events.event_tables import EventTable
from streams.sources.tables.headers import tables_in
from streams.sources.tables.table import Table, TableKind

# Each is asked in turn, so the particular come before the general.
WHOLE_FILE_KINDS: tuple[WholeFileKind, ...] = (MisDownload(), MeteringJson(), JsonEvents(), DownloadedOperMessages())
TABLE_KINDS: tuple[TableKind, ...] = (
    GridstatusLbmps(),
    LbmpReport(),
    Lbmps(),
    AncillaryPrices(),
    IntegratedLoad(),
    ZonalLoad(),
    OperMessages(),
    RealTimeEvents(),
    Generators(),
    MaskedBids(),
    OutOfMeritPeriods(),
    TagMapFile(),
    ScanRows(),
    LongExport(),
    WideExport(),
    HourColumns(),
    UnitColumns(),
    MeterRows(),
    EventTable(),
)


def read_files(paths: Sequence[Path], reading: Reading, file_set: FileSet | None = None) -> Iterator[Record]:
    file_set = file_set or FileSet()
    for path in paths:
        yield from read_file(path, reading, file_set)
    yield from read_deferred(file_set, reading)


def read_file(path: Path, reading: Reading, file_set: FileSet) -> Iterator[Record]:
    """What needs other files is left in `file_set.deferred`."""
    with _refusal_noted(str(path), reading):
        for source in sources(path):
            with _refusal_noted(source.name, reading):
                for record in _records(source, reading, file_set):
                    file_set.directory.learn_registrations(record)
                    yield record


def read_deferred(file_set: FileSet, reading: Reading) -> Iterator[Record]:
    for reader in file_set.deferred:
        with _refusal_noted("the files together", reading):
            yield from reader


@contextmanager
def _refusal_noted(name: str, reading: Reading) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        if not reading.past_refusals:
            raise
        named = [each for each in reading.accounts if str(error).startswith(f"{each}:")]
        reading.account(max(named, key=len, default=name)).refusal = str(error)


def _records(source: Source, reading: Reading, file_set: FileSet) -> Iterator[Record]:
    head = b""
    if source.form is Form.TEXT:
        head = next((block for block in blocks(source, reading) if block.strip()), b"")
        if not head:
            reading.note("is empty", source.name)
            return iter(())
    file = WholeFile(source, head, reading)
    if kind := _kind_of(file, WHOLE_FILE_KINDS, source.name, reading):
        return chain(kind.read(file, file_set), _other_sheets(file, kind, file_set))
    tables = _tables(source, reading)
    if not tables:
        raise Refused(
            f"{source.name}: is not a kind of file that is known: no row names known columns;"
            " `makewhole template` shows them, and --tags names a historian's"
        )
    return (record for table in tables for record in _table_records(table, file_set, len(tables) == 1))


def _tables(source: Source, reading: Reading) -> list[Table]:
    return tables_in(source, lambda column: any(kind.knows(column, reading) for kind in TABLE_KINDS), reading)


def _other_sheets(file: WholeFile, kind: WholeFileKind, file_set: FileSet) -> Iterator[Record]:
    """A workbook may hold tables beside the sheets that a kind has accounted for."""
    if file.source.form is Form.WORKBOOK:
        taken = frozenset(name for name, own in file.reading.accounts.items() if own.kind.startswith(kind.title))
        for table in _tables(file.source._replace(sheets_read=taken), file.reading):
            yield from _table_records(table, file_set, is_alone=False)


def _table_records(table: Table, file_set: FileSet, is_alone: bool) -> Iterator[Record]:
    kind = _kind_of(table, TABLE_KINDS, table.name, table.reading)
    assert kind, "a table of events is whatever is left"
    if not is_alone and kind is TABLE_KINDS[-1] and sum(kind.knows(each, table.reading) for each in table.columns) < 2:
        table.account.kind = table.account.why = ""  # a sheet of remarks, with a few words that some kind knows
        table.note("has no header that is known, and was not read")
        return iter(())
    table.account.columns = dict.fromkeys(filter(None, table.header), "not read")
    if not next(table.rows(ragged=True), None):
        table.note("has no rows under its header")
        return iter(())
    return kind.read(table, file_set)


def _kind_of(
    content: Content, kinds: Sequence[FileKind[Content]], name: str, reading: Reading
) -> FileKind[Content] | None:
    for kind in kinds:
        if why := kind.identify(content):
            account = reading.account(name)
            account.kind, account.why, account.family = kind.title, why, kind.family
            return kind
    return None
