"""Tells what a file is from what it holds, and hands it to its reader."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from settlement.errors import Refused
from streams.sources.base import FileSet, Reading, Record
from streams.sources.jsonl import read_json
from streams.sources.nyiso import bids, load, prices
from streams.sources.opening import Source, blocks, sources
from streams.sources.tables.event_tables import event_column, read_events
from streams.sources.tables.table import Table, tables_in

_JSON_NAMES = (".jsonl", ".ndjson", ".json")


def read_files(paths: Sequence[Path], reading: Reading) -> Iterator[Record]:
    file_set = FileSet()
    for path in paths:
        for source in sources(path):
            yield from _reader(source, reading, file_set)
    for reader in file_set.deferred:
        yield from reader


def _reader(source: Source, reading: Reading, file_set: FileSet) -> Iterator[Record]:
    if not source.workbook:
        head = next((block for block in blocks(source, reading) if block.strip()), b"")
        if not head:
            reading.note(f"{source.name}: is empty")
            return iter(())
        name = source.name.lower().removesuffix(".gz")
        if name.endswith(_JSON_NAMES) or head.lstrip()[:1] == b"{" or head.lstrip(b"[ \t\r\n")[:1] in b"{]":
            return read_json(source.name, head, blocks(source, reading))
    tables = tables_in(source, _is_known, reading)
    if not tables:
        raise Refused(
            f"{source.name}: is not JSON Lines, one of NYISO's files or a table of events: no row names known columns;"
            " `makewhole template` shows them"
        )
    return (record for table in tables for record in _table_reader(table, source, file_set))


def _is_known(column: str) -> bool:
    nyiso = column in load.COLUMNS or column in bids.COLUMNS or prices.is_price_column(column)
    return nyiso or bool(event_column(column))


def _table_reader(table: Table, source: Source, file_set: FileSet) -> Iterator[Record]:
    if not next(table.rows(ragged=True), None):
        table.reading.note(f"{table.name}: has no rows under its header")
        return iter(())
    if prices.is_lbmp(table):
        return prices.read_lbmp(table, file_set, source.followed)
    if prices.is_ancillary(table):
        return prices.read_ancillary(table, source.followed)
    if load.is_load(table):
        return load.read_load(table)
    if bids.is_masked(table):
        return bids.read_masked(table, file_set)
    return read_events(table)
