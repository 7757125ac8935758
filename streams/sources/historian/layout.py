"""Where an export keeps its times, names and readings, as its headings show."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from settlement.errors import Refused
from streams.sources.historian.tags import TAG_HEADINGS, UNITS_HEADINGS, Tag, letters
from streams.sources.historian.words import BAD_HEADINGS, GOOD_HEADINGS, QUALITY_HEADINGS
from streams.sources.tables.cells import split_zone
from streams.sources.tables.events.event_types import event_column, is_remark
from streams.sources.tables.table import Table, plain

_TIMES = ("at", "time", "timestamp", "datetime", "ts", "tstamp", "eventtime", "sampletime", "sourcetimestamp")
_ROLES = {
    **dict.fromkeys(TAG_HEADINGS, "tag"),
    **dict.fromkeys(("value", "val", "tagvalue", "reading", "floatvalue", "numericvalue"), "value"),
    **dict.fromkeys((*QUALITY_HEADINGS, *GOOD_HEADINGS, *BAD_HEADINGS), "quality"),
    **dict.fromkeys(UNITS_HEADINGS, "units"),
    **dict.fromkeys(("rev", "priceversion"), "rev"),
    "name": "name",
}


def role_of(heading: str) -> str | None:
    """One of those above, `at`, `remark`, or a field of an event."""
    column = plain(heading)
    if not column or is_remark(column):
        return "remark"
    if role := _ROLES.get(letters(column)) or event_column(column):
        return role
    rest, zone = split_zone(heading)
    bare = re.sub(r"_(ms|\d+)$", "", plain(rest)).replace("_", "")  # pandas numbers a heading that comes again
    if bare in _TIMES or (zone and not bare):
        return "at"
    return "date" if bare == "date" else None


class Roles:
    """The places of a table's columns, by their roles."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.by_place = list(map(role_of, table.header))
        if "at" not in self.by_place:  # then a date holds the time too, or else an index that pandas left unnamed does
            if "date" in self.by_place:
                self.by_place[self.by_place.index("date")] = "at"
            elif table.columns[0] in ("", "unnamed_0") and _starts_with_time(table):
                self.by_place[0] = "at"

    def __contains__(self, role: str) -> bool:
        return role in self.by_place

    def all(self, role: str | None) -> list[int]:
        return [place for place, own in enumerate(self.by_place) if own == role]

    def one(self, role: str) -> int | None:
        places, table = self.all(role), self.table
        if len(places) > 1:
            raise Refused(f"{table.name}:{table.header_line}: {table.header[places[1]]}: two columns hold {role}")
        return places[0] if places else None


def _starts_with_time(table: Table) -> bool:
    first = next(table.rows(ragged=True), None)
    return bool(first and ":" in first[1][0])


class ValueColumn(NamedTuple):
    place: int
    tag_for: Callable[[str], Tag | None]  # by the name in the row; None for a row that is not wanted
    qualities: tuple[int, ...] = ()


@dataclass
class Layout:
    """Columns that share their times."""

    at: int
    date: int | None
    zone: int | None
    rev: int | None
    name: int | None = None  # of the row's resource or tag
    units: int | None = None
    values: list[ValueColumn] = field(default_factory=list)
    first_line: int = 0  # of its readings, where a row of units comes before them

    @classmethod
    def of(cls, roles: Roles, at: int | None = None) -> "Layout":
        at = roles.one("at") if at is None else at
        assert at is not None
        return cls(at, roles.one("date"), roles.one("time_zone"), roles.one("rev"))

    def places(self) -> list[int]:
        own = (self.at, self.date, self.zone, self.rev, self.name, self.units)
        valued = [place for column in self.values for place in (column.place, *column.qualities)]
        return sorted({place for place in (*own, *valued) if place is not None})

    def heading_zone(self, table: Table) -> str:
        return table.heading_zone(self.at) or ("" if self.date is None else table.heading_zone(self.date))

    def describe(self, table: Table) -> None:
        meanings: dict[int | None, str] = {
            self.at: "the time of the reading",
            self.date: "the day of a time that has none",
            self.zone: "the zone of a time that has none",
            self.rev: "the revision",
            self.units: "the units, to check the scale",
        }
        for column in self.values:
            meanings.update((place, "the quality: a bad reading is lost") for place in column.qualities)
        for place, meaning in meanings.items():
            if place is not None:
                table.describe(place, meaning)
