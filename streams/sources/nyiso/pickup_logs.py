"""NYISO's two logs: `RealTimeEvents` has each pickup's start and end, and `OperMessages` says which were large."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from itertools import islice

from settlement.clock import TimeSpan, day_of, hours_of
from settlement.events import limits
from settlement.events.values import shown
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet, WholeFile, WholeFileKind
from streams.sources.nyiso.headings import Headings, Role
from streams.sources.nyiso.pickups import LONGEST_S, Logs, Message, Says
from streams.sources.nyiso.rows import Cells, Row, first_of, place_repeated_hour, revision_reader
from streams.sources.opening import Source, blocks
from streams.sources.tables.cells import BadCell, instants, one_instant, wall_time
from streams.sources.tables.table import Table, TableKind

FAMILY = "pickup logs"
_PICKUP = r"pick[-\s]?up"
_WORDING = re.compile(
    rf"(?P<STARTED>has\s+initiated\s+reserve\s+{_PICKUP})|(?P<ENDED>has\s+terminated\s+reserve\s+{_PICKUP})"
    r"|(?:(?P<own>\d\d?/\d\d?/\d{4}\s\d\d?:\d\d(?::\d\d)?(?:\sE[SD]T)?)\s+)?NYISO\s+"
    rf"(?:(?P<LARGE>large)|(?P<SMALL>small))\s+event\s+reserve\s+{_PICKUP}\s+executed",
    re.IGNORECASE,
)
_OTHER_WORDING = re.compile(rf"(?:reserve|gen\w*)\s+{_PICKUP}", re.IGNORECASE)
_NYISOS = re.compile(r"NYISO|start of day|state change|thunderstorm", re.IGNORECASE)
_TIMES = ("insert_time", "timestamp", "time_stamp", "time")
_TEXTS = ("message", "status")  # gridstatus calls it the status
_NAMED_DAY = re.compile(r"(\d{8})(?:OperMessages|RealTimeEvents)", re.IGNORECASE)
_HEADER = re.compile(rb'\s*"?Insert Time"?, ?"?Message"?\s*\n', re.IGNORECASE)
_ROW_START = re.compile(r'"?([\w/.-]{8,11}[ T]\d\d?:\d\d[^",]{0,12})"?,(.*)', re.DOTALL)
_ROWS_SAMPLED = 200


class RealTimeEvents(TableKind):
    title = "NYISO's log of real-time events"
    family = FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return column in (*_TIMES, *_TEXTS)

    def identify(self, table: Table) -> str | None:
        time, text = _place(table, _TIMES), _place(table, _TEXTS)
        if time is None or text is None:
            return None
        rows = islice(table.rows(ragged=True), _ROWS_SAMPLED)
        if "realtimeevents" in table.title.lower() or any(_NYISOS.search(cells[text]) for _, cells in rows):
            return f"it has {table.header[time]} and {table.header[text]}, and NYISO's name for the log or its words"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return _read(table, file_set, gives_sizes="opermessages" in table.title.lower())


class OperMessages(TableKind):
    title = "NYISO's operational messages"
    family = FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return column in ("insert_time", "message")

    def identify(self, table: Table) -> str | None:
        return "it has Insert Time and Message" if {"insert_time", "message"} <= set(table.columns) else None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return _read(table, file_set, gives_sizes=True)


class DownloadedOperMessages(WholeFileKind):
    """As downloaded, its messages span lines and its quotes are not CSV's, so a row is known by its time alone."""

    title = OperMessages.title
    family = FAMILY

    def identify(self, file: WholeFile) -> str | None:
        return "it has Insert Time and Message" if _HEADER.match(file.head[:100] + b"\n") else None

    def read(self, file: WholeFile, file_set: FileSet) -> Iterator[Record]:
        source, reading = file.source, file.reading
        rows = partial(_rows_by_time, source, reading)
        table = Table(source, source.name, rows, 0, ["Insert Time", "Message"], reading, ",")
        return _read(table, file_set, gives_sizes=True)


def _rows_by_time(source: Source, reading: Reading) -> Iterator[tuple[int, Cells]]:
    """A line that starts with no time goes on with the message before."""
    lines = (line for block in blocks(source, reading) for line in block.decode(errors="replace").splitlines())
    start, time, text = 1, "", list[str]()
    for number, line in enumerate(lines, 1):
        if opening := _ROW_START.fullmatch(line):
            yield start, [time, " ".join(text)]
            start, time, text = number, opening[1], [opening[2]]
        elif not _HEADER.match(line[:100].encode() + b"\n"):
            text.append(line)
    yield start, [time, " ".join(text)]


def _place(table: Table, columns: tuple[str, ...]) -> int | None:
    return next((table.columns.index(column) for column in columns if column in table.columns), None)


def _read(table: Table, file_set: FileSet, gives_sizes: bool) -> Iterator[Record]:
    headings = Headings(table)
    time, text = _place(table, _TIMES) or 0, _place(table, _TEXTS) or 0
    zone, revision = headings.take_any(Role.TIME_ZONE), revision_reader(headings)
    table.describe(time, "when the message was logged")
    table.describe(text, "the message; only those about reserve pickups are read")
    table.account.times = (
        f"{table.header[time]} marks a message, in New York time; a time within the message counts first"
    )
    table.usual_order = "month-first"
    rows, unknown = [], []
    for line, cells in table.rows(ragged=True):
        words = " ".join(cells[text:])  # a comma in it may be unquoted
        row = Row(line, cells[time], values=list(_WORDING.finditer(words)))
        if not row.values and _OTHER_WORDING.search(words):
            unknown.append(f"line {line}, {shown(words.strip())}")
        try:
            written = "" if zone is None else cells[zone]
            row.meanings = table.cell(cells, time, partial(table.meanings, zone=written))
            row.rev = revision(cells)
        except BadCell as error:
            if any(not match["own"] for match in row.values):  # other messages are not ours
                yield table.bad(line, error)
                continue
        rows.append(row)
    if _steps_back(rows):
        place_repeated_hour(rows, hourly=False)
    messages = []
    for row in rows:
        try:
            messages += [_message(table, row, match) for match in row.values]
        except BadCell as error:
            yield table.bad(row.line, error)
    if unknown:
        table.note(f"speaks of a pickup in words that are not known: {first_of(unknown)}; give it as a pickup event")
    if table.reading.rank(table.name):
        table.note(
            "a correction can move only a pickup's end; one with another start or size counts beside the old one, so"
            " leave out the log that is wrong"
        )
    days = {day_of(row.meanings[0]) for row in rows if row.meanings} | _days_in_name(table)
    table.account.covers = _covered(days, messages)
    logs = file_set.gathering(Logs, lambda found: found.records(table.reading))
    logs.messages += messages
    if gives_sizes:
        logs.sized_days |= days


def _steps_back(rows: list[Row]) -> bool:
    """A log has few rows, so nothing but the clock going back shows which 01:00 hour they are in."""
    clock = [row.meanings[0] for row in rows if len(row.meanings) == 2]
    return clock != sorted(clock)


def _message(table: Table, row: Row, match: re.Match[str]) -> Message:
    meanings = row.meanings
    if own := match["own"]:
        written = wall_time(own, "month-first")
        meanings = instants(written.moment, written.zone) or (one_instant(own, ()),)
    says = next(says for says in Says if match[says.name])
    return Message(says, meanings, table.name, row.line, row.rev)


def _days_in_name(table: Table) -> set[date]:
    with suppress(ValueError):
        if named := _NAMED_DAY.search(table.title):
            day = datetime.strptime(named[1], "%Y%m%d").date()
            return {day} if limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR else set()
    return set()


def _covered(days: set[date], messages: list[Message]) -> TimeSpan | None:
    """Its days, and as far beyond them as another file's messages may be about the same pickup."""
    edges = [edge for day in days for edge in (hours_of(day).start, hours_of(day).stop)]
    edges += [at + reach for each in messages for at in each.meanings for reach in (-LONGEST_S, LONGEST_S)]
    return TimeSpan(min(edges), max(edges)) if edges else None
