"""Which field each column of a table holds, and which type of event the table holds."""

import re
from collections.abc import Collection, Iterable
from functools import cache

from settlement.clock import HOUR
from settlement.errors import Refused
from settlement.events import EVENT_TYPES
from settlement.events.codec import unknown
from settlement.model import phrases
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.columns import columns_of
from streams.sources.tables.hours.headings import Role, time_heading
from streams.sources.tables.name_hints import Hint, hint_of, other_type
from streams.sources.tables.table import Table, plain

# Of types that share their columns, these come first, so that a bid that lacks its mode is not a mitigated one.
_USUAL = ("resource", "bid", "schedule", "basepoint", "scan", "lbmp", "ancillary_price", "meter", "withdrawal")
# These came after a type with the same key, whose table of voids must still be read without a name or a type column.
_YIELDING = ("ferc_totals", "import_bid", "advisory_import")
_ALIASES = {
    **dict.fromkeys(("unit", "generator", "resource_id", "resource_name"), "resource"),
    **dict.fromkeys(("unit_id", "unit_name", "generator_name", "gen_name"), "resource"),
    **dict.fromkeys(("revision", "price_version"), "rev"),
    "output_mw": "mw",
}
_TIME_FIELDS = {Role.DATE: "date", Role.ZONE: "time_zone", Role.HOUR: "hour", Role.STAMP: "at"}
CONTEXT = ("type", "date", "time_zone")  # columns that say how to read the others
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "unnamed_0")
_AWARD = re.compile(r"(?:mwh?|energy)*(?:dam?|dayahead|sched(?:uled?)?|award(?:ed)?|cleared)+(?:energy)?(?:mwh?)?")
_BARE_ENERGY = ("mw", "mwh", "energy", "energy_mwh")
_FEW_COLUMNS = {"resource", "hour", "mwh", "energy_mw", "rev", "void"}
_LIKENESS = 0.75


@cache
def _column_names() -> dict[str, str]:
    """Every known column, by its letters alone, so that MinGenMW is min_gen_mw."""
    names = {name: name for name in (*CONTEXT, *(name for kind in EVENT_TYPES for name in columns_of(kind)))}
    return {spelt.replace("_", ""): name for spelt, name in (_ALIASES | names).items()}


def event_column(column: str) -> str | None:
    if name := _column_names().get(column.replace("_", "")):
        return name
    if not (time := time_heading(column)):
        return None
    return time.marks if time.role is Role.STAMP and time.marks else _TIME_FIELDS.get(time.role)


def is_remark(column: str) -> bool:
    """Whether a column is its owner's, and none of ours."""
    return column.startswith("x_") or column in _REMARKS


def unknown_column(table: Table, place: int, likely: Iterable[str]) -> Refused:
    cause = unknown("column", table.header[place], likely, _LIKENESS)
    return Refused(f"{table.name}:{table.header_line}: {cause} (a column of your own starts with x_)")


def types_with(columns: Collection[str], title: str = "") -> list[str]:
    """The types that a table could hold, going by its columns and then by its name."""
    fields = set(columns).difference(CONTEXT)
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


class Fields:
    """A table's columns by field, and its type unless a column gives each row's."""

    def __init__(self, table: Table) -> None:
        self._table, self._header, self._hint = table, f"{table.name}:{table.header_line}", hint_of(table)
        self.places: dict[str, int] = {}
        self.hour_end: int | None = None  # where an hour is given by its start and its end
        self._match_columns()
        self.kind: str | None = None
        if "type" not in self.places:
            self._find_hour()
            self.kind = self._own_type()

    def _match_columns(self) -> None:
        table = self._table
        award = self._award_column()
        for place, column in enumerate(table.columns):
            if not table.header[place] or is_remark(column):
                continue
            if not (name := "energy_mw" if place == award else event_column(column)):
                raise self._unknown_column(place)
            if self.places.setdefault(name, place) != place:
                raise Refused(f"{self._header}: {table.header[place]}: two columns hold {name}")

    def _award_column(self) -> int | None:
        """A schedule's energy under another heading, such as Scheduled MW, or MWh in a file named for schedules."""
        table = self._table
        names = set(map(event_column, table.columns))
        if "resource" not in names or names & {"type", "energy_mw", "market", "day", "rtd_mw"} - self._day_as_date():
            return None
        if {"start", "end"} <= names and not self._spans_an_hour():
            return None
        for place, column in enumerate(table.columns):
            if _AWARD.fullmatch(column.replace("_", "")):
                return place
        for place, column in enumerate(table.columns):
            if column in _BARE_ENERGY and self._hint.means("schedule"):
                table.note(f"{table.header[place]} was taken for the day-ahead award, energy_mw, as {self._hint.says}")
                return place
        return None

    def _day_as_date(self) -> set[str]:
        return {"day"} if "hour" in map(event_column, self._table.columns) else set()

    def _spans_an_hour(self) -> bool:
        table = self._table
        cells = dict(zip(map(event_column, table.columns), next(table.rows(ragged=True))[1], strict=False))
        try:
            start, end = (table.written(f"{cells.get('date', '')} {cells[name]}".strip()) for name in ("start", "end"))
        except BadCell:
            return False
        return (end.moment - start.moment).seconds == HOUR

    def _find_hour(self) -> None:
        """An hourly type's hour may be headed as a time stamp, a start or an end."""
        places = self.places
        if self._day_as_date() and "day" in places and "date" not in places:
            places["date"] = places.pop("day")
        stamps = [name for name in ("at", "start", "end") if name in places]
        if "hour" in places or not stamps or types_with(places):
            return
        if types_with({"hour", *places}.difference(stamps)) and stamps in (stamps[:1], ["start", "end"]):
            places["hour"] = places.pop(stamps[0])
            self.hour_end = places.pop("end", None)

    def _unknown_column(self, place: int) -> Refused:
        found = {event_column(column) for column in self._table.columns}
        shared = {kind: len(found & columns_of(kind).keys()) for kind in EVENT_TYPES}
        likely = {name for kind in shared if shared[kind] == max(shared.values()) for name in columns_of(kind)}
        return unknown_column(self._table, place, {*likely, *CONTEXT} - found)

    def _own_type(self) -> str:
        table, fields = self._table, self.places.keys() - CONTEXT
        kinds = types_with(fields, table.title)
        if not kinds:
            raise self._no_type(fields)
        fitting = [kind for kind in EVENT_TYPES if fields <= columns_of(kind).keys() and not _lacking(kind, fields)]
        kinds = [kind for kind in kinds if kind in fitting] or kinds
        if self._hint.contradicts(kinds[0]) and self._hint.firm and not _is_named(kinds[0], table):
            kinds = [kind for kind in self._hint.types if kind in fitting] or kinds
        if len(kinds) > 1 and len(earlier := [kind for kind in kinds if kind not in _YIELDING]) == 1:
            rest = " or ".join(kind for kind in kinds if kind in _YIELDING)
            table.note(f"was read as {earlier[0]} events; for {rest} events, add a type column")
            kinds = earlier
        if len(kinds) > 1:
            raise Refused(f"{self._header}: these columns fit {' or '.join(kinds[:4])}; add a type column to say which")
        kind = kinds[0]
        others = [other for other in fitting if other != kind]
        remedy = f"; for {' or '.join(others)} events, add a type column" if others else ""
        lacking = _lacking(kind, fields)
        if lacking and "void" not in fields:
            raise Refused(f"{self._header}: {', '.join(lacking)}: a table of {kind} events needs this column{remedy}")
        if self._hint.contradicts(kind):
            if self._hint.firm and fields <= _FEW_COLUMNS and not _is_named(kind, table):
                raise other_type(table, self._hint, kind)
            table.note(f"was read as {kind} events, going by its columns, though {self._hint.says}")
        elif not _is_named(kind, table) and not self._hint.means(kind):
            if others and columns_of(kind).keys() == columns_of(others[0]).keys():
                table.note(f"was read as {kind} events{remedy}")
            elif kind == "basepoint" and fields == {"resource", "start", "end", "mw"}:
                table.note("was read as basepoint events; if they are a meter's, head the column Average MW")
        return kind

    def _no_type(self, fields: set[str]) -> Refused:
        if fields - {"rev"} == {"resource", "hour", "mw"}:
            return Refused(
                f"{self._header}: {self._table.header[self.places['mw']]} could be a day-ahead award or a meter's"
                " reading; head it energy_mw for a schedule, or MWh for a meter"
            )
        likely = self._hint.types or EVENT_TYPES
        nearest = max(likely, key=lambda kind: len(fields & columns_of(kind).keys()))
        odd = min(self.places[name] for name in fields - columns_of(nearest).keys())
        return Refused(
            f"{self._header}: {self._table.header[odd]}: no event has all these columns; see `makewhole template"
            f" {nearest}`, or add a type column"
        )

    def why(self) -> str:
        if not self.kind:
            return "its type column names each row's"
        own = [self._table.header[place] for name, place in self.places.items() if name not in CONTEXT]
        return with_name(f"its columns {listed(own)} are the fields of that type", self._hint, self.kind)


def _is_named(kind: str, table: Table) -> bool:
    """By its sheet, if it has one."""
    return kind in plain(table.title.rpartition("[")[2])


def listed(names: list[str], most: int = 5) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return phrases.listed(names)


def with_name(why: str, hint: Hint, kind: str) -> str:
    return f"{why}, and {hint.says}" if kind in hint.allows and not hint.vague else why
