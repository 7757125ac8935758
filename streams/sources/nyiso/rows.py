"""The rows of NYISO's price and load files, placed in time."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

from settlement.clock import HOUR, day_of
from settlement.errors import Refused
from settlement.events.values import read_value
from streams.sources.base import Record
from streams.sources.tables.cells import BadCell, one_instant
from streams.sources.tables.table import Table
from tariff.exact import Number

RTD_S = 300
LONGEST_USUAL_S = 900
_MINUTES_ONLY = re.compile(r"(?<![\d:])\d\d?:\d\d(?![\d:])")


def exact(text: str) -> Number:
    """A number that `Table.number` has read, under the limits of an event's."""
    try:
        number: Number = read_value(Number, text)
    except ValueError as error:
        raise BadCell(str(error)) from None
    return number


@dataclass(slots=True)
class Row:
    line: int
    stamp: str
    meanings: tuple[int, ...] = ()  # one, once its time is known
    values: Any = None  # None if they cannot be read

    @property
    def at(self) -> int | None:
        return self.meanings[0] if len(self.meanings) == 1 else None


class Series:
    """A table's rows by place, in the file's order, and those that cannot be used."""

    def __init__(
        self, table: Table, place: Callable[[list[str]], Any], values: Callable[[list[str]], Any], hourly: bool
    ) -> None:
        self.table = table
        self.places: defaultdict[Any, list[Row]] = defaultdict(list)
        self.bad: list[Record] = []
        table.usual_order = "month-first"
        stamp = table.index("time_stamp")
        zone = table.index("time_zone") if "time_zone" in table.columns else None
        for line, cells in table.rows(ragged=True):
            row = Row(line, cells[stamp])
            try:
                self.places[place(cells)].append(row)
                row.meanings = self._meanings(row.stamp, "" if zone is None else cells[zone])
                table.require_fit(cells)
                row.values = values(cells)
            except BadCell as error:
                self.bad.append(table.bad(line, error))
        for rows in self.places.values():
            self._order_repeated_hour(rows, hourly)
        self.stamps = sorted({row.at for row in self.rows() if row.at is not None})

    def rows(self) -> Iterator[Row]:
        return (row for rows in self.places.values() for row in rows)

    def _meanings(self, text: str, zone: str) -> tuple[int, ...]:
        try:
            return self.table.times(text, zone) or (one_instant(text, ()),)
        except BadCell as error:
            raise BadCell(f"Time Stamp: {error}") from None

    def _order_repeated_hour(self, rows: list[Row], hourly: bool) -> None:
        """With no time zone, the second 01:00 hour begins where the clock steps back."""
        twice = [row for row in rows if len(row.meanings) == 2]
        if not twice:
            return
        known = [row.at for row in rows if row.at is not None]
        in_order = known == sorted(known)
        for _, group in groupby(twice, lambda row: day_of(row.meanings[0])):
            hour = list(group)
            clock = [row.meanings[0] for row in hour]
            steps_back = [n for n, (a, b) in enumerate(pairwise(clock), 1) if b < a or (hourly and b == a)]
            if not steps_back and known and known[-1] < clock[0] and len(set(clock)) == len(clock):
                steps_back = [len(hour)]  # the file ends within the first
            for n, row in enumerate(hour):
                if in_order and len(steps_back) == 1:
                    early, late = row.meanings
                    row.meanings = (early if n < steps_back[0] else late,)
                else:
                    cause = "happens twice, and the order of the rows does not show which this is"
                    self.bad.append(self.table.bad(row.line, f"Time Stamp: {row.stamp!r} {cause}; use it unsorted"))

    @property
    def on_the_hour(self) -> bool:
        return not any(stamp % HOUR for stamp in self.stamps)

    def require_seconds(self) -> None:
        """A spreadsheet saves 10:07:32 as 10:07, which would move money between intervals."""
        if any(end % 60 for end in self.stamps):
            return
        for rows in self.places.values():
            for before, row in pairwise(rows):
                odd = row.at is not None and (row.at % RTD_S or (row.at == before.at and row.values != before.values))
                if odd and _MINUTES_ONLY.search(row.stamp) and row.stamp.count(":") == 1:
                    raise Refused(
                        f"{self.table.name}:{row.line}: Time Stamp: {row.stamp!r} has lost its seconds, as when a"
                        " spreadsheet saves CSV; use the file as downloaded"
                    )
