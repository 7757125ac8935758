"""What can be published of the files that were downloaded."""

import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from settlement.clock import day_of, hours_of
from settlement.events.prices import Span
from streams.live.ledger.series import Contents
from streams.live.nyiso.catalog import DayFile, Holds
from streams.live.nyiso.site import FileFault
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet, WholeFile
from streams.sources.nyiso.periods import RTC_S
from streams.sources.nyiso.pickup_logs import DownloadedOperMessages, RealTimeEvents
from streams.sources.nyiso.prices.ancillary import AncillaryPrices
from streams.sources.nyiso.prices.lbmps import Lbmps
from streams.sources.opening import Source
from streams.sources.tables.headers import tables_in
from streams.sources.tables.table import TableKind

_PTID_FIELD = re.compile(rb',"?(\d+)"?,')  # the first whole number between commas, as only the time and name precede it
_TO_THE_CENT = re.compile(rb'\.\d\d"?$')


@dataclass
class Publishable:
    spans: list[Span] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # rows that were left out

    @property
    def reached(self) -> int:
        return int(max((span.end for span in self.spans), default=0))

    def contents(self) -> Contents:
        contents = Contents()
        for span in self.spans:
            contents.add_event(span)
        return contents


def prices_in(file: DayFile, body: bytes, ptids: Collection[int], has_ended: bool, reading: Reading) -> Publishable:
    """`has_ended` says that the site had finished the file's day before it gave this body."""
    whole_rows = _whole_rows(body)
    is_cut = bool(body[len(whole_rows) :].strip())
    if ptids and file.report.by_generator:
        whole_rows = _narrowed(file, whole_rows, ptids, reading)
    kind = AncillaryPrices() if file.report.name.endswith("asp") else Lbmps()
    source, file_set = Source(file.name, partial(io.BytesIO, whole_rows), followed=has_ended), FileSet()
    found = _decoded([_table_records(source, kind, reading, file_set)], file_set)
    if is_cut and has_ended:
        found.faults.append(f"{file.name}: stops in the middle of a row")
    elif is_cut:
        reading.note("its last row has no line end and may be half written, so it waits", file.name)
    _keep_own_day(found, file)
    if file.report.holds is Holds.REAL_TIME:
        _hold_back_look_ahead(found, hours_of(file.day).stop if has_ended else None)
    return found


def _whole_rows(body: bytes) -> bytes:
    """NYISO writes every price to the cent, so a last row that has them all needs no line end."""
    ended, line_end, last = body.rpartition(b"\n")
    *before, last_price = last.strip().split(b",")
    has_all = len(before) == ended.partition(b"\n")[0].count(b",")
    return body if has_all and _TO_THE_CENT.search(last_price) else ended + line_end


def _keep_own_day(found: Publishable, file: DayFile) -> None:
    """Another day's prices could overrule those of its own file."""
    day = hours_of(file.day)
    own = [span for span in found.spans if day.start <= span.start < day.stop]
    strays = [day_of(span.start) for span in found.spans if not day.start <= span.start < day.stop]
    if strays and not own:
        raise FileFault(
            f"{file.name}: holds the prices of another day, {strays[0]}, and was not used;"
            f" to replay that day, serve it under its own date and give --since {strays[0]}"
        )
    found.spans = own
    found.faults += [f"{file.name}: has a price of another day, {stray}" for stray in strays]


def _hold_back_look_ahead(found: Publishable, day_end: int | None) -> None:
    """Any price on a quarter hour may be RTC's, until a later one that is not shows RTD to have passed it."""
    ends = {span.end for span in found.spans}
    if day_end not in ends:
        certain = max((end for end in ends if end % RTC_S), default=0)
        found.spans = [span for span in found.spans if span.end <= certain]


def _narrowed(file: DayFile, rows: bytes, ptids: Collection[int], reading: Reading) -> bytes:
    """A whole day has some 200,000 rows, so the others go before any is parsed."""
    wanted, seen, kept = {b"%d" % ptid for ptid in ptids}, set(), []
    for row in rows.splitlines(keepends=True):
        if ptid := _PTID_FIELD.search(row):
            seen.add(ptid[1])
        if not ptid or ptid[1] in wanted:
            kept.append(row)
    if seen and (absent := sorted(wanted - seen)):
        reading.note(f"has no price for --ptid {b', '.join(absent).decode()}", file.name)
    return b"".join(kept)


def pickups_in(logs: Mapping[DayFile, bytes], reading: Reading) -> Publishable:
    """A half-written message matches none of the words that are looked for, so nothing is cut."""
    file_set, readers = FileSet(), []
    for file, body in logs.items():
        source = Source(file.name, partial(io.BytesIO, body))
        whole, messages = WholeFile(source, body.removeprefix(b"\xef\xbb\xbf"), reading), DownloadedOperMessages()
        if messages.identify(whole):
            readers.append(messages.read(whole, file_set))
        else:
            readers.append(_table_records(source, RealTimeEvents(), reading, file_set))
    return _decoded(readers, file_set)


def _table_records(source: Source, kind: TableKind, reading: Reading, file_set: FileSet) -> Iterator[Record]:
    """Only the kind that was asked for is read, so the site cannot send any other event."""
    with source.open() as file:
        if not file.read().strip():
            return
    tables = tables_in(source, lambda column: kind.knows(column, reading), reading)
    if not tables or not kind.identify(tables[0]):
        raise FileFault(f"{source.name}: does not have the columns of {kind.title}")
    if next(tables[0].rows(ragged=True), None):
        yield from kind.read(tables[0], file_set)


def _decoded(readers: list[Iterator[Record]], file_set: FileSet) -> Publishable:
    contents, faults = Contents(), []
    for stage in (readers, file_set.deferred):
        for reader in stage:
            for record in reader:
                reasons = [record.error] if record.error else [each.reason for each in contents.add(record.data)]
                faults += [f"{record.file}:{record.line}: {reason}" for reason in reasons]
    return Publishable([fact for fact in contents.facts if isinstance(fact, Span)], faults)
