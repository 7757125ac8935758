"""Tables of events: one event to a row, and one field to a column."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import Any

from msgspec.json import encode

from settlement.clock import HOUR, hours_of, stamp
from settlement.events import EVENT_TYPES, FACT_TYPES
from settlement.events.codec import unknown
from settlement.events.values import shown
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.blanks import Blanks
from streams.sources.tables.events.columns import (
    DAY_START,
    HOUR_START,
    MEGAWATTS,
    NUMBER,
    TIME,
    WHOLE,
    Column,
    columns_of,
)
from streams.sources.tables.events.event_types import CONTEXT, Fields, event_column, listed
from streams.sources.tables.hours.headings import Role, TimeHeading, time_heading
from streams.sources.tables.hours.placing import Timeline, is_total
from streams.sources.tables.hours.timed_row import TimedRow
from streams.sources.tables.table import Table, TableKind, plain

_CLOCK_ONLY = re.compile(r"\d\d?(:\d\d){1,2}(\.0+)? ?([ap]m)?", re.IGNORECASE | re.ASCII)
_SECONDS = re.compile(r"\d:\d\d:\d\d")
_ZERO = re.compile(r"[-$ ]*0*[.,]?0*")
_NULLS = ("NULL", "null")
_SERIES = {"type", "rev", *(name for kind in FACT_TYPES.values() for name in kind.KEY)} - {"hour"}
_MEANINGS = {
    "type": "each row's type",
    "date": "the day of the row's times",
    "time_zone": "the zone of the row's times",
}


class _Layout:
    """A table's columns, matched with the fields of the events in it."""

    def __init__(self, table: Table, fields: Fields) -> None:
        self.table, self._kind = table, fields.kind
        self.places = {name: place for name, place in fields.places.items() if name not in CONTEXT}
        self._type, self._date, self._zone = map(fields.places.get, CONTEXT)
        table.numeric = [place for name, place in self.places.items() if name in _numeric_columns()]
        self._plans: dict[str, list[tuple[int, Column | None, Callable[..., Any]]]] = {}
        self._heading_zone = cache(self._zone_over)
        self._minutes: dict[str, str] = {}
        self._hours: dict[int, TimedRow | BadCell] = {}  # by line
        self._totals: set[int] = set()
        if self.places.keys() & {"at", "start"}:
            table.account.times = "as written; one with no zone, in its cell, row or heading, is New York's"
        self.rows: Iterable[tuple[int, list[str]]] = table.rows(ragged=True)
        if "hour" in self.places:
            self.rows = list(self.rows)  # hours are placed together, so the rows are gone through again
            self._place_hours(fields)

    def _context(self, cells: list[str]) -> tuple[str, str]:
        return "" if self._date is None else cells[self._date], "" if self._zone is None else cells[self._zone]

    def _zone_over(self, place: int) -> str:
        """In a time's own heading, or else in that of its date."""
        return self.table.heading_zone(place) or ("" if self._date is None else self.table.heading_zone(self._date))

    def _place_hours(self, fields: Fields) -> None:
        table, place = self.table, self.places["hour"]
        heading = table.header[place]
        texts = {cells[place] for _, cells in self.rows}
        meaning = (time_heading(heading) or TimeHeading(Role.HOUR))._replace(zone=self._heading_zone(place))
        timeline = Timeline(table, meaning, texts, self._kind == "meter")
        keys = [at for name, at in fields.places.items() if name in _SERIES]
        figures = [at for at in table.numeric if at not in keys]
        is_zero = cache(_ZERO.fullmatch)
        for line, cells in self.rows:
            cell = cells.__getitem__
            if self._kind and is_total(cells, cells[place]):
                self._totals.add(line)
            elif cells[place]:
                try:
                    row = timeline.add(line, tuple(map(cell, keys)), heading, cells[place], *self._context(cells))
                    row.zero = all(map(is_zero, map(cell, figures)))
                    if fields.hour_end is not None:
                        timeline.set_length(row, table.header[fields.hour_end], cells[fields.hour_end])
                        if row.length_s != HOUR:
                            raise BadCell(f"{heading}: a {self._kind} event is for one whole hour")
                    self._hours[line] = row
                except BadCell as error:
                    self._hours[line] = error
        timeline.place()

    def is_padding(self, line: int) -> bool:
        """A total, or the zeros of an hour that the day lacks."""
        row = self._hours.get(line)
        return line in self._totals or (isinstance(row, TimedRow) and row.start is None and not row.fault)

    def _hour(self, line: int) -> str:
        row = self._hours[line]
        if isinstance(row, BadCell):
            raise row
        if row.start is None:
            raise BadCell(row.fault)
        return stamp(row.start)

    def event(self, line: int, cells: list[str]) -> dict[str, Any]:
        table = self.table
        table.require_fit(cells)
        kind = self._kind or table.cell(cells, self._type or 0, self._named_type)
        event: dict[str, Any] = {"type": kind}
        context = self._context(cells)
        for place, column, parse in self._plans.get(kind) or self._plan(kind):
            text = cells[place]
            if not text or (text in _NULLS and not (column and column.required)):
                continue
            if column and column.name == "hour":
                event["hour"] = self._hour(line)
                continue
            try:
                if not column:
                    raise BadCell(f"a {kind} event has no such field")
                if len(column.path) == 1 and column.name not in event:
                    event[column.name] = parse(text, context)
                else:
                    _put(event, column.path, parse(text, context))
            except BadCell as error:
                raise BadCell(f"{table.header[place]}: {error}") from None
        if isinstance(steps := event.get("steps"), dict):
            event["steps"] = [_step(n, steps[n]) for n in sorted(steps)]
        if kind == "scan" and "at" in event:
            self._require_seconds(event, cells[self.places["at"]])
        return event

    def _named_type(self, text: str) -> str:
        kind = plain(self.table.text(text))
        if kind not in EVENT_TYPES:
            raise BadCell(unknown("type", text, EVENT_TYPES))
        return kind

    def _plan(self, kind: str) -> list[tuple[int, Column | None, Callable[..., Any]]]:
        plan = self._plans[kind] = []
        for name, place in self.places.items():
            column = columns_of(kind).get(name)
            plan.append((place, column, lru_cache(1 << 12, typed=True)(partial(self._parse, place, column))))
        return plan

    def _parse(self, place: int, column: Column | None, text: str, context: tuple[str, str]) -> Any:
        assert column
        if column.spelling is DAY_START and ":" not in text:
            return stamp(hours_of(self.table.day(text)).start)
        if column.spelling not in (TIME, HOUR_START, DAY_START):
            return column.spelling.parse(self.table, text)
        day, zone = context
        if day and _CLOCK_ONLY.fullmatch(text):
            text = f"{self.table.day(day)} {text}"
        return stamp(self.table.time(text, zone or self._heading_zone(place)))

    def _require_seconds(self, scan: dict[str, Any], text: str) -> None:
        """A spreadsheet saves 14:00:06 as 14:00, so that ten scans seem to be one."""
        if ":" in text and not _SECONDS.search(text):
            name = f"{scan.get('resource')} {scan.get('rev')}"
            if self._minutes.get(name) == scan["at"]:
                raise BadCell(f"at: {shown(text)} comes again with no seconds, as when a spreadsheet saves CSV")
            self._minutes[name] = scan["at"]


@cache
def _numeric_columns() -> set[str]:
    kinds = (NUMBER, WHOLE, MEGAWATTS)
    return {name for kind in EVENT_TYPES for name, column in columns_of(kind).items() if column.spelling in kinds}


def _put(event: dict[str, Any], path: tuple[Any, ...], value: Any) -> None:
    for key in path[:-1]:
        if isinstance(event, dict):
            event = event.setdefault(key, {})
    if not isinstance(event, dict) or path[-1] in event:
        raise BadCell(f"{path[0]} is given both whole and in parts")
    event[path[-1]] = value


def _step(n: int, sides: dict[int, str]) -> list[str]:
    """`sides` is by place in a bid's step: MW, then price."""
    if len(sides) < 2:
        raise BadCell(f"step{n + 1}_{'price' if 0 in sides else 'mw'}: missing")
    return [sides[0], sides[1]]


class EventTable(TableKind):
    title = "a table of events"

    def knows(self, column: str, reading: Reading) -> bool:
        return bool(event_column(column))

    def identify(self, table: Table) -> str | None:
        known = [heading for heading, column in zip(table.header, table.columns, strict=True) if event_column(column)]
        return f"its columns {listed(known)} name fields of events" if known else "it is of no other kind"

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        fields = Fields(table)
        if fields.kind:
            table.account.kind = f"a table of {fields.kind} events"
        table.account.why = fields.why()
        for name, place in fields.places.items():
            table.describe(place, _MEANINGS.get(name, name))
        if fields.hour_end is not None:
            table.describe(fields.hour_end, "the hour's end")
        layout, blanks = _Layout(table, fields), Blanks(table, fields.places)
        for line, cells in layout.rows:
            if layout.is_padding(line):
                continue
            try:
                event = layout.event(line, cells)
            except BadCell as error:
                yield table.bad(line, error)
            else:
                blanks.see(line, event)
                yield Record(table.name, line, encode(event))
        blanks.note()
