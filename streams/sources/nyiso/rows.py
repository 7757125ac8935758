"""The rows of NYISO's price and load files, placed in time."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from settlement.clock import HOUR, RTD_S, day_of
from settlement.errors import Refused
from settlement.events.values import read_value
from streams.sources.base import Record
from streams.sources.nyiso.headings import Headings, Role
from streams.sources.tables.cells import CLOCK_ONLY, BadCell
from tariff.exact import Number

LONGEST_USUAL_S = 900
_MINUTES_ONLY = re.compile(r"(?<![\d:])\d\d?:\d\d(?![\d:])")
_OWN_ZONE = re.compile(r":\d\d(\.\d+)? ?([-+]\d|z|utc|e[sd]t)", re.IGNORECASE)

Cells = list[str]


def exact(text: str) -> Number:
    """A number that `Table.number` has read, under the limits of an event's."""
    try:
        number: Number = read_value(Number, text)
    except ValueError as error:
        raise BadCell(str(error)) from None
    return number


def first_of(cases: Sequence[str]) -> str:
    """One case for a note, and a count of the rest."""
    return cases[0] if len(cases) == 1 else f"{cases[0]} (and {len(cases) - 1:,} more)"


@dataclass(slots=True)
class Row:
    line: int
    stamp: str
    meanings: tuple[int, ...] = ()  # one, once its time is known
    values: Any = None  # None if they cannot be read
    start: tuple[int, ...] = ()  # what its stated start can mean, in a table that has both ends
    rev: int | None = None

    @property
    def at(self) -> int | None:
        return self.meanings[0] if len(self.meanings) == 1 else None

    @property
    def revision(self) -> dict[str, int]:
        """For its event, which has a `rev` only if the file states one."""
        return {} if self.rev is None else {"rev": self.rev}


class TimeColumn:
    def __init__(self, headings: Headings, role: Role) -> None:
        self._table = table = headings.table
        self.role, self.place = role, headings.take(role)
        self.heading, self._heading_zone = table.header[self.place], table.heading_zone(self.place)
        self._zone = None if self._heading_zone == "utc" else headings.take_any(Role.TIME_ZONE)
        sample = headings.first_cell(role)
        self._date = headings.take_any(Role.DATE) if CLOCK_ONLY.fullmatch(sample) else None
        self._has_own_zone = bool(_OWN_ZONE.search(sample))
        table.usual_order = "month-first"

    def meanings(self, cells: Cells) -> tuple[int, ...]:
        text = cells[self.place]
        zone = ("" if self._zone is None else cells[self._zone]) or self._heading_zone
        try:
            if self._date is not None:
                text = f"{self._table.day(cells[self._date])} {text}"
            return self._table.meanings(text, zone)
        except BadCell as error:
            raise BadCell(f"{self.heading}: {error}") from None

    def explain(self, marks: str) -> None:
        if self._has_own_zone:
            zone = "the zone written with it"
        elif self._zone is not None:
            zone = f"the zone in {self._table.header[self._zone]}"
        elif self._heading_zone not in ("", "et"):
            zone = self._heading_zone.upper()
        else:
            zone = "New York time"
        self._table.account.times = f"{self.heading} marks {marks}, in {zone}"


def revision_reader(headings: Headings) -> Callable[[Cells], int | None]:
    table, place = headings.table, headings.take_any(Role.VERSION)
    return lambda cells: table.cell(cells, place, table.whole) if place is not None and cells[place] else None


class Series:
    """A table's rows by place, in the file's order, and those that cannot be used."""

    def __init__(
        self,
        headings: Headings,
        place: Callable[[Cells], Any],
        values: Callable[[Cells], Any],
        rows: Iterable[tuple[int, Cells]] | None = None,
    ) -> None:
        self.table = table = headings.table
        self.places: defaultdict[Any, list[Row]] = defaultdict(list)
        self.bad: list[Record] = []
        self.time = TimeColumn(headings, next(role for role in (Role.END, Role.START, Role.STAMP) if role in headings))
        self.has_both_ends = Role.START in headings and Role.END in headings
        start = TimeColumn(headings, Role.START) if self.has_both_ends else None
        revision = revision_reader(headings)
        for line, cells in table.rows(ragged=True) if rows is None else rows:
            row = Row(line, cells[self.time.place])
            try:
                self.places[place(cells)].append(row)
                row.meanings = self.time.meanings(cells)
                table.require_fit(cells)
                if start:
                    row.start = start.meanings(cells)
                row.rev = revision(cells)
                row.values = values(cells)
            except BadCell as error:
                self.bad.append(table.bad(line, error))
        self.on_the_hour = not any(row.meanings[0] % HOUR for row in self.rows() if row.meanings)
        for found in self.places.values():
            self._order_repeated_hour(found)
        self.stamps = sorted({row.at for row in self.rows() if row.at is not None})

    def rows(self) -> Iterator[Row]:
        return (row for rows in self.places.values() for row in rows)

    def _order_repeated_hour(self, rows: list[Row]) -> None:
        if all(len(row.meanings) < 2 for row in rows):
            return
        place_repeated_hour(rows, self.on_the_hour)
        for rev in {row.rev for row in rows if len(row.meanings) == 2}:  # each version may list the hours again
            place_repeated_hour([row for row in rows if row.rev == rev], self.on_the_hour)
        for row in rows:
            if len(row.meanings) == 2:
                cause = "happens twice, and the order of the rows does not show which this is"
                remedy = "use it unsorted, or add a Time Zone column of EDT and EST"
                self.bad.append(self.table.bad(row.line, f"{self.time.heading}: {row.stamp!r} {cause}; {remedy}"))

    def require_seconds(self) -> None:
        """A spreadsheet saves 10:07:32 as 10:07, which would move money between intervals."""
        if any(end % 60 for end in self.stamps):
            return
        for rows in self.places.values():
            for before, row in pairwise(rows):
                again = (row.at, row.rev) == (before.at, before.rev) and row.values != before.values
                odd = row.at is not None and (row.at % RTD_S or again)
                if odd and _MINUTES_ONLY.search(row.stamp) and row.stamp.count(":") == 1:
                    raise Refused(
                        f"{self.table.name}:{row.line}: {self.time.heading}: {row.stamp!r} has lost its seconds, as"
                        " when a spreadsheet saves CSV; use the file as downloaded"
                    )


def place_repeated_hour(rows: Sequence[Row], hourly: bool) -> None:
    """With no time zone, the second 01:00 hour begins where the clock steps back. Other rows keep both meanings."""
    known = [row.at for row in rows if row.at is not None]
    if known != sorted(known):
        return
    for _, group in groupby([row for row in rows if len(row.meanings) == 2], lambda row: day_of(row.meanings[0])):
        hour = list(group)
        clock = [row.meanings[0] for row in hour]
        steps_back = [n for n, (a, b) in enumerate(pairwise(clock), 1) if b < a or (hourly and b == a)]
        if not steps_back and known and known[-1] < clock[0] and len(set(clock)) == len(clock):
            steps_back = [len(hour)]  # the file ends within the first
        if len(steps_back) == 1:
            for n, row in enumerate(hour):
                early, late = row.meanings
                row.meanings = (early if n < steps_back[0] else late,)
