"""Tables of events: one event to a row, and one field to a column."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cache, lru_cache, partial
from typing import Any

from msgspec.json import encode

from settlement.clock import HOUR, hours_of, stamp
from settlement.errors import Refused
from settlement.events import EVENT_TYPES
from settlement.events.codec import unknown
from settlement.events.values import shown
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.tables.cells import BadCell
from streams.sources.tables.columns import DAY_START, HOUR_START, MEGAWATTS, NUMBER, TIME, WHOLE, Column, columns_of
from streams.sources.tables.table import Table, TableKind, plain

# Of types that share their columns, these come first, so that a bid that lacks its mode is not a mitigated one.
_USUAL = ("resource", "bid", "schedule", "basepoint", "scan", "lbmp", "ancillary_price", "meter", "withdrawal")
_ALIASES = {
    **dict.fromkeys(("unit", "generator", "resource_id", "resource_name"), "resource"),
    **dict.fromkeys(("time", "timestamp", "time_stamp", "datetime", "date_time"), "at"),
    **dict.fromkeys(("hour_beginning", "hb", "hour_ending", "he"), "hour"),
    "output_mw": "mw",
    "timezone": "time_zone",
}
_CONTEXT = ("type", "date", "time_zone")  # columns that say how to read the others
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "unnamed_0")
_CLOCK_ONLY = re.compile(r"\d\d?(:\d\d){1,2}(\.0+)? ?([ap]m)?", re.IGNORECASE | re.ASCII)
_SECONDS = re.compile(r"\d:\d\d:\d\d")


@cache
def _column_names() -> dict[str, str]:
    """Every known column, by its letters alone, so that MinGenMW is min_gen_mw."""
    names = {name: name for name in (*_CONTEXT, *(name for kind in EVENT_TYPES for name in columns_of(kind)))}
    return {spelt.replace("_", ""): name for spelt, name in (_ALIASES | names).items()}


def event_column(column: str) -> str | None:
    return _column_names().get(column.replace("_", ""))


def types_with(columns: Collection[str], title: str = "") -> list[str]:
    """The types that a table could hold, going by its columns and then by its name."""
    fields = set(columns).difference(_CONTEXT)
    knowing = [kind for kind in EVENT_TYPES if fields <= columns_of(kind).keys()]
    whole = [kind for kind in knowing if not _lacking(kind, columns)]
    for name in reversed(title.split("[")):  # the sheet's, then the file's
        named = [kind for kind in knowing if re.search(rf"(?<![a-z]){kind.replace('_', '_?')}s?(?![a-z])", plain(name))]
        longest = [kind for kind in named if not any(kind != other and kind in other for other in named)]
        if longest:  # mitigated_bid.csv also names bid
            return longest
    usual = [kind for kind in knowing if kind in _USUAL and (kind in whole or len(fields) > 2)]
    return usual or whole or knowing


def _lacking(kind: str, columns: Collection[str]) -> list[str]:
    known = columns_of(kind)
    given = {known[name].path[0] for name in columns if name in known}
    return [name for name, column in known.items() if column.required and name not in given]


class _Layout:
    """A table's columns, matched with the fields of the events in it."""

    def __init__(self, table: Table) -> None:
        self.table, self.places = table, dict[str, int]()
        self._header = f"{table.name}:{table.header_line}"
        for place, column in enumerate(table.columns):
            if not table.header[place] or column.startswith("x_") or column in _REMARKS:
                continue
            if not (name := event_column(column)):
                raise self._unknown_column(place)
            if self.places.setdefault(name, place) != place:
                raise Refused(f"{self._header}: {table.header[place]}: two columns hold {name}")
        self._type, self._date, self._zone = (self.places.pop(name, None) for name in _CONTEXT)
        table.numeric = [place for name, place in self.places.items() if name in _numeric_columns()]
        self._plans: dict[str, list[tuple[int, Column | None, Callable[..., Any]]]] = {}
        self._kind = self._own_type() if self._type is None else None
        self._minutes: dict[str, str] = {}

    def _unknown_column(self, place: int) -> Refused:
        found = {event_column(column) for column in self.table.columns}
        shared = {kind: len(found & columns_of(kind).keys()) for kind in EVENT_TYPES}
        likely = {name for kind in shared if shared[kind] == max(shared.values()) for name in columns_of(kind)}
        cause = unknown("column", self.table.header[place], likely - found)
        return Refused(f"{self._header}: {cause} (a column of your own starts with x_)")

    def _own_type(self) -> str:
        kinds = types_with(self.places, self.table.title)
        if not kinds:
            nearest = max(EVENT_TYPES, key=lambda kind: len(self.places.keys() & columns_of(kind).keys()))
            odd = next(self.table.header[n] for name, n in self.places.items() if name not in columns_of(nearest))
            raise Refused(
                f"{self._header}: {odd}: no event has all these columns; see `makewhole template {nearest}`,"
                " or add a type column"
            )
        kinds = [kind for kind in kinds if not _lacking(kind, self.places)] or kinds
        if len(kinds) > 1:
            raise Refused(f"{self._header}: these columns fit {' or '.join(kinds[:4])}; add a type column to say which")
        kind = kinds[0]
        others = [
            other
            for other in EVENT_TYPES
            if other != kind and self.places.keys() <= columns_of(other).keys() and not _lacking(other, self.places)
        ]
        hint = f"; for {' or '.join(others)} events, add a type column" if others else ""
        lacking = _lacking(kind, self.places)
        if lacking and "void" not in self.places:
            raise Refused(f"{self._header}: {', '.join(lacking)}: a table of {kind} events needs this column{hint}")
        if others and kind not in plain(self.table.title) and columns_of(kind).keys() == columns_of(others[0]).keys():
            self.table.note(f"was read as {kind} events{hint}")
        return kind

    def event(self, cells: list[str]) -> dict[str, Any]:
        table = self.table
        table.require_fit(cells)
        kind = self._kind or table.cell(cells, self._type or 0, self._named_type)
        event: dict[str, Any] = {"type": kind}
        context = ("" if self._date is None else cells[self._date], "" if self._zone is None else cells[self._zone])
        for place, column, parse in self._plans.get(kind) or self._plan(kind):
            text = cells[place]
            if not text or (text in ("NULL", "null") and not (column and column.required)):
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
        (day, zone), heading = context, self.table.columns[place]
        ending = heading.replace("_", "") in ("hourending", "he")
        back_s = HOUR if ending else 0
        if text.isdecimal() and len(text) <= 2:
            if heading not in _ALIASES or column.name != "hour" or not day:
                raise BadCell(f"{shown(text)} needs a date column, and the heading hour_beginning or hour_ending")
            text = f"{int(text)}:00"
        if not _CLOCK_ONLY.fullmatch(text) or not day:
            return stamp(self.table.time(text, zone) - back_s)
        date = self.table.day(day)
        if column.name == "hour" and len(hours_of(date)) != 24 and (ending or not zone):
            cause = f"{date} has {len(hours_of(date))} hours, which are numbered in several ways"
            raise BadCell(f"{cause}; write each hour's start, with EDT or EST")
        return stamp(self.table.time(f"{date} {text}", zone) - back_s)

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
        return "its headings name the fields of events"

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        layout = _Layout(table)
        for line, cells in table.rows(ragged=True):
            try:
                yield Record(table.name, line, encode(layout.event(cells)))
            except BadCell as error:
                yield table.bad(line, error)
