"""A table of out-of-merit periods, which gives the base points of GEN_RTD their types."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from itertools import permutations
from typing import NamedTuple

from settlement.events import EVENT_TYPES
from settlement.events.values import shown
from streams.sources.base import Record
from streams.sources.mis.notes import Notes
from streams.sources.tables.cells import BadCell, split_zone
from streams.sources.tables.table import Table, plain

_HEADINGS = {
    "resource": r"(resource|unit|generator|gen)(name|id)?|name",
    "ptid": r"(gen|generator)?ptid",
    "start": r"(oom|period)?(start|begin|from)(s|ed|ning)?(date)?(time)?(stamp)?",
    "end": r"(oom|period)?(end|stop|to|until|finish)(s|ed|ing)?(date)?(time)?(stamp)?",
    "type": r"(oom|outofmerit)(type|code|reason)?(code|id|no|number)?",
    "bare_type": r"type|code|(type|reason)(code|id|no|number)",
    "date": r"date|day",
    "zone": r"timezone|tz",
    "rev": r"rev",
}
_OF_OTHER_TABLES = re.compile(r"(.*_)?([km]wh|void|value)|mw")
_TYPE = re.compile(
    r"(?:(?:oom|type)[ _-]*)*(\d{1,3})(?:[.,]0+)?(?:\s*[-:(\u2013]\s*[a-z].*)?", re.IGNORECASE | re.ASCII
)
_CLOCK_ONLY = re.compile(r"\d\d?(:\d\d){1,2} ?([ap]m)?( [a-z]+)?", re.IGNORECASE)
_RAISE_THE_MINIMUM = frozenset({6, 7, 29, 30, 32, 33})  # Table C.5


class Period(NamedTuple):
    file: str
    line: int
    resource: str  # its name, or its PTID
    start: int
    end: int
    oom_type: int
    rev: int
    rank: int  # among the corrections

    def replaces(self, other: "Period") -> bool:
        """Whole, so that a period can be shortened."""
        if self.rank != other.rank:
            return self.rank > other.rank and self.overlap(other.start, other.end) > 0
        return self.rev > other.rev and self.start == other.start

    def overlap(self, start: int, end: int) -> int:
        return max(min(end, self.end) - max(start, self.start), 0)


def role_of(column: str) -> str | None:
    spellings = (column.replace("_", ""), plain(split_zone(column).rest).replace("_", ""))
    return next((role for role, form in _HEADINGS.items() for each in spellings if re.fullmatch(form, each)), None)


def _places(table: Table) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, heading in enumerate(table.header):
        if role := role_of(table.columns[place]) or role_of(heading.lower()):
            places[role].append(place)
    for role, stand_in in (("resource", "ptid"), ("type", "bare_type")):
        if (found := places.pop(stand_in, None)) and role not in places:
            places[role] = found
    return dict(places)


def is_period_table(table: Table) -> bool:
    """Base points, and other events under a `type` column, can have the same four headings."""
    places = _places(table)
    if not {"resource", "start", "end", "type"} <= places.keys():
        return False
    first = next((cells for _, cells in table.rows(ragged=True)), [""] * len(table.header))
    if "type" in table.columns:
        stated = first[table.columns.index("type")]
        if plain(stated) in EVENT_TYPES:
            return False
        if _TYPE.fullmatch(stated) and "mw" in table.columns:  # a log may give the MW that was asked for
            return True
    return not any(map(_OF_OTHER_TABLES.fullmatch, table.columns))


def _oom_type(text: str) -> int:
    if not (found := _TYPE.fullmatch(text)):
        cause = f"{shown(text)} is not an out-of-merit type" if text else "missing"
        raise BadCell(f"{cause}; write its number, such as 2 for TO reliability (Manual, App. C)")
    return int(found[1])


class _Layout:
    def __init__(self, table: Table) -> None:
        self._table, self._places = table, _places(table)
        self._rank = table.reading.rank(table.name)
        for role, places in self._places.items():
            if len(places) > (2 if role in ("start", "end") else 1):  # those may be a date and a time
                del places[1:]
                table.note(f"has several columns for the {role}; {table.header[places[0]]} was used")
            for place in places:
                table.describe(place, "out-of-merit type" if role == "type" else role)
        table.account.times = "a period runs from its start up to its end; New York time unless a zone is given"

    def period(self, line: int, cells: list[str]) -> Period:
        table, places = self._table, self._places
        table.require_fit(cells)
        resource = table.cell(cells, places["resource"][0], table.party)
        start, end = self._time(cells, "start"), self._time(cells, "end")
        if end <= start:
            raise BadCell(f"{table.header[places['end'][0]]}: is not after the start; past midnight, give its date")
        rev = table.cell(cells, places["rev"][0], table.whole) if self._text(cells, "rev") else 0
        oom_type = table.cell(cells, places["type"][0], _oom_type)
        return Period(table.name, line, resource, start, end, oom_type, rev, self._rank)

    def _text(self, cells: list[str], role: str) -> str:
        return cells[self._places[role][0]] if role in self._places else ""

    def _time(self, cells: list[str], role: str) -> int:
        table, places = self._table, self._places[role]
        day, text = self._text(cells, "date"), cells[places[0]]
        if len(places) > 1:
            day, text = sorted((cells[place] for place in places), key=lambda cell: bool(_CLOCK_ONLY.fullmatch(cell)))
        zone = self._text(cells, "zone") or table.heading_zone(places[-1])
        try:
            if not text:
                raise BadCell("missing; for a period that is still open, give a time that it has reached")
            return table.time(f"{table.day(day)} {text}" if day and _CLOCK_ONLY.fullmatch(text) else text, zone)
        except BadCell as error:
            raise BadCell(f"{table.header[places[-1]]}: {error}") from None


def read_periods(table: Table) -> Iterator[Period | Record]:
    """Each row, or the error that it is."""
    layout = _Layout(table)
    for line, cells in table.rows(ragged=True):
        try:
            yield layout.period(line, cells)
        except BadCell as error:
            yield table.bad(line, error)


def _overlapping(by_start: Sequence[Period]) -> Iterator[tuple[Period, Period]]:
    running: list[Period] = []
    for period in by_start:
        running = [earlier for earlier in running if earlier.end > period.start]
        yield from ((earlier, period) for earlier in running)
        running.append(period)


class Periods:
    """Hands each generator its periods, and keeps track of those that met no base point."""

    def __init__(self, periods: Sequence[Period], notes: Notes) -> None:
        self._all, self._notes = sorted(periods), notes
        self._used: set[Period] = set()
        self._replaced: set[Period] = set()
        self._known: set[str] = set()
        self.errors: list[Record] = []

    def of(self, names: Collection[str]) -> list[Period]:
        """Those of one generator, which may go by several names. Two that contradict each other are errors."""
        self._known.update(names)
        own = sorted((period for period in self._all if period.resource in names), key=lambda period: period.start)
        self._replaced.update(old for pair in _overlapping(own) for new, old in permutations(pair) if new.replaces(old))
        own = [period for period in own if period not in self._replaced]
        doubted = set()
        for one, other in _overlapping(own):
            if one.oom_type != other.oom_type and one.rev == other.rev:
                doubted |= {one, other}
                cause = f"type {other.oom_type} overlaps type {one.oom_type} of {one.file}:{one.line}"
                self.errors.append(Record(other.file, other.line, b"", f"{cause}; end one where the other starts"))
        self._used |= doubted
        return [period for period in own if period not in doubted]

    def over(self, own: Sequence[Period], start: int, end: int) -> Period | None:
        """The period that an interval falls in."""
        met = [period for period in own if period.start < end and start < period.end]
        if not met:
            return None
        self._used.update(met)
        found = max(met, key=lambda period: (period.rev, period.overlap(start, end), period.start))
        if any(period.oom_type != found.oom_type and period.rev == found.rev for period in met):
            message = "the type changes within an interval, which took the one that covers most of it"
            self._notes.add(found.file, message, found.resource, start)
        return found

    def note_the_rest(self) -> None:
        highest = max((period.rank for period in self._all), default=0)
        for period in self._all:
            if period in self._replaced:
                continue
            if period in self._used:
                if period.rank < highest:
                    message = "no period of the correction overlaps this one, so it still stands; if not, delete it"
                    self._notes.add(period.file, message, period.resource, period.start)
                if period.oom_type not in _RAISE_THE_MINIMUM:
                    continue
                message = "this type raises the minimum, but to no stated MW, so DAMAP and BPCG may be overstated"
            elif not self._known:
                message = (
                    "this out-of-merit period was NOT applied, since no GEN_RTD download was read with it. Give the two"
                    " together; base points of any other kind need their own oom_type"
                )
            elif period.resource in self._known:
                message = "this out-of-merit period was NOT applied: it overlaps no base point of GEN_RTD"
            else:
                names = {name.lower(): name for name in sorted(self._known)}
                near = get_close_matches(period.resource.lower(), names, 1, 0.7)
                hint = f"; did you mean {names[near[0]]!r}?" if near else ""
                message = f"this out-of-merit period was NOT applied: GEN_RTD has no {shown(period.resource)}{hint}"
            self._notes.add(period.file, message, period.resource, period.start)
