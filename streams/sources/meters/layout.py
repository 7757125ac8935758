"""What each column of a meter system's table is for."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from settlement.errors import Refused
from streams.sources.meters.energy import MEASURES, Measure
from streams.sources.tables.cells import fixed_zone
from streams.sources.tables.events.event_types import event_column, is_remark
from streams.sources.tables.hours.headings import Role, TimeHeading, time_heading
from streams.sources.tables.hours.placing import is_total
from streams.sources.tables.table import Table, plain

_METER_NAMES = ("meter", "metername", "meterid", "name", "plant")  # which name the resource if nothing else does
_MEASURE = ("uom", "units", "unitofmeasure", "unitofmeasurement", "measure", "engunits")
_QUALITY = ("status", "quality", "flag", "qualityflag", "qualitycode", "statuscode", "dataquality")
_NOT_NEEDED = re.compile(r".*[km]va(?:rh?|h)?(?:del(?:ivered)?|rec(?:eived)?)?|index|ptid|genptid|weekday|dayofweek")


def is_known(column: str) -> bool:
    return column.replace("_", "") in ("meter", "metername", "meterid", *_MEASURE) or bool(time_heading(column))


def _row_of_units(table: Table) -> tuple[int | None, dict[int, Measure]]:
    line, cells = next(table.rows(ragged=True), (None, []))
    units = {place: MEASURES[plain(cell)] for place, cell in enumerate(cells) if plain(cell) in MEASURES}
    return (line, units) if units and not any(re.search(r"\d", cell) for cell in cells) else (None, {})


class Layout:
    """The columns that say whose and when. The rest are left to each kind of table."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.times: defaultdict[Role, dict[int, TimeHeading]] = defaultdict(dict)
        self.rest: list[int] = []
        self.stated_type: str | None = None  # by a type column that is the same in every row
        self._units_line, self._units = _row_of_units(table)
        self._first = next(self._rows(), (0, [""] * len(table.header)))[1]
        self._found: defaultdict[str, list[int]] = defaultdict(list)
        for place, column in enumerate(table.columns):
            if table.header[place] and not is_remark(column):
                self._sort(place, column)
        self.resource = self._first_of("resource", "meter")
        self.rev, self.measure, self.quality = map(self._first_of, ("rev", "measure", "quality"))
        self.date, self.zone = (next(iter(self.times[role]), None) for role in (Role.DATE, Role.ZONE))

    @cached_property
    def rows(self) -> list[tuple[int, list[str]]]:
        return list(self._rows())

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        return (row for row in self.table.rows(ragged=True) if row[0] != self._units_line)

    def measure_of(self, place: int, in_heading: Measure | None) -> Measure | None:
        """A column's own unit: in its heading, or in a row under it."""
        under = self._units.get(place)
        if in_heading and under and in_heading != under:
            raise self.refusal(f"{self.table.header[place]}: the row under it says {under.name}; make them agree")
        return in_heading or under

    def _first_of(self, *uses: str) -> int | None:
        return next((place for use in uses for place in self._found[use]), None)

    def _sort(self, place: int, column: str) -> None:
        letters, field = column.replace("_", ""), event_column(column)
        if time := time_heading(self.table.header[place]):
            if time.role is Role.INTERVAL and ":" in self._first[place]:
                time = time._replace(role=Role.STAMP)
            self.times[time.role][place] = time
        elif letters in ("unit", *_MEASURE) and plain(self._first[place]) in MEASURES:
            self._found["measure"].append(place)
        elif field in ("resource", "rev"):
            self._found[field].append(place)
        elif field == "type" and self._is_one_type(place):
            self.stated_type = plain(self._first[place])
            self._found["type"].append(place)
        elif letters in _MEASURE:
            self._found["measure"].append(place)
        elif letters in _METER_NAMES:
            self._found["meter"].append(place)
        elif letters in _QUALITY:
            self._found["quality"].append(place)
        elif not _NOT_NEEDED.fullmatch(letters) and not self._says_nothing(place, field):
            self.rest.append(place)

    def _is_one_type(self, place: int) -> bool:
        first = self._first[place]
        return plain(first) in ("meter", "schedule") and all(cells[place] == first for _, cells in self._rows())

    def _says_nothing(self, place: int, field: str | None) -> bool:
        """As a template's void column does, when it is left empty."""
        return field == "void" and not any(cells[place] for _, cells in self._rows())

    def stamp(self) -> tuple[int, TimeHeading] | None:
        """The column that tells the time best: a start, an end, an hour, a bare stamp, a date with a time."""
        found = [*self.times[Role.STAMP].items(), *self.times[Role.HOUR].items()]
        if not found and self.date is not None and ":" in self._first[self.date] and not self.times[Role.INTERVAL]:
            return self.date, self.times[Role.DATE][self.date]._replace(role=Role.STAMP)
        if not found:
            return None
        place, heading = min(found, key=lambda each: _rank(each[1]))
        return place, heading._replace(zone=heading.zone or self.date_zone)

    @property
    def date_zone(self) -> str:
        return "" if self.date is None else self.times[Role.DATE][self.date].zone

    def is_total(self, line: int, cells: list[str], when: int) -> bool:
        """A row that is labelled so, or a last row that has only figures."""
        if line == self.rows[-1][0] and not any(cells[at] for at in (when, self.resource, self.date) if at is not None):
            return True
        return is_total(cells, cells[when])

    def day_and_zone(self, cells: list[str]) -> tuple[str, str]:
        return "" if self.date is None else cells[self.date], "" if self.zone is None else cells[self.zone]

    def rev_in(self, cells: list[str]) -> int | None:
        if self.rev is None or cells[self.rev] in ("", "NULL", "null"):
            return None
        return self.table.cell(cells, self.rev, self.table.whole)

    def describe(self) -> None:
        """Also refuses a header that names two columns for one thing."""
        for use, places in (("resource", self._found["resource"]), ("rev", self._found["rev"])):
            if len(places) > 1:
                raise self.refusal(f"{self.table.header[places[1]]}: two columns hold {use}")
        if len(dates := list(self.times[Role.DATE])) > 1:
            raise self.refusal(f"{self.table.header[dates[1]]}: two columns hold date")
        meanings = {
            self.resource: "resource",
            self.rev: "rev",
            self._first_of("type"): "the type",
            self.measure: "the unit of the row's readings",
            self.quality: "the meter system's own verdict, which is only reported",
            self.date: "the day of the row's times",
            self.zone: "the zone of the row's times",
        }
        for place, meaning in meanings.items():
            if place is not None:
                self.table.describe(place, meaning)

    def refusal(self, cause: str) -> Refused:
        return Refused(f"{self.table.name}:{self.table.header_line}: {cause}")


def _rank(heading: TimeHeading) -> tuple[int, bool]:
    ranks = {(Role.STAMP, "start"): 0, (Role.STAMP, "end"): 1, (Role.HOUR, "start"): 2, (Role.HOUR, "end"): 2}
    return ranks.get((heading.role, heading.marks or ""), 3), not fixed_zone(heading.zone)
