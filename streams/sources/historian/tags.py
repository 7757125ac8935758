"""Which resource and field a historian's tag stands for: by the tag map, or by its own name."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from settlement.errors import Refused
from settlement.events import limits
from settlement.events.values import NAME_PATTERN, shown
from streams.sources.base import Reading
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.event_types import is_remark
from streams.sources.tables.headers import read_table
from streams.sources.tables.table import Table, plain


class Field(StrEnum):
    MW = "mw"
    RTD = "rtd_mw"
    AGC = "agc_mw"


class Target(NamedTuple):
    resource: str
    field: Field


class Tag(NamedTuple):
    name: str
    targets: tuple[Target, ...]
    scale: Fraction = Fraction(1)  # megawatts for each of its own units

    def meaning(self) -> str:
        scaled = "" if self.scale == 1 else f", times {float(self.scale):g}"
        return " and ".join(f"{target.field} of {target.resource}" for target in self.targets) + scaled


TAG_HEADINGS = ("tag", "tagname", "tagid", "tagpath", "point", "pointname", "pointid", "pitag", "pipoint", "item")
UNITS_HEADINGS = ("units", "uom", "engunits", "engunit", "engineeringunits", "unitofmeasure", "unitsofmeasure")
_MAP_HEADINGS = {
    **dict.fromkeys((*TAG_HEADINGS, "historiantag"), "tag"),
    **dict.fromkeys(("resource", "unit", "generator", "resourceid", "resourcename"), "resource"),
    "field": "field",
    **dict.fromkeys(("scale", "scalefactor", "scaling", "multiplier", "factor"), "scale"),
    **dict.fromkeys(UNITS_HEADINGS, "units"),
}
_FIELDS = {
    **dict.fromkeys(("mw", "output", "outputmw"), Field.MW),
    **dict.fromkeys(("rtdmw", "rtd"), Field.RTD),
    **dict.fromkeys(("agcmw", "agc"), Field.AGC),
}
_SELF_NAMED = re.compile(r"(.+?)[-._ :/(\[]+((?:(?:rtd|agc|output)[-._ (\[]*)?mw)[)\]]?", re.IGNORECASE)
_NO_RESOURCE = re.compile(  # "Net MW" says what it is, but not whose
    "(?:rtd|agc|output|net|gross|actual|metered|meter|peak|average|avg|mean|total|max|min|load|demand|power|gen"
    "|generation|energy|scheduled|basepoint|value|unit|plant)*"
)
# What an export adds to a tag's name: its server before it, and its units or the word Value after.
_DRESSED = re.compile(r"(?:\\\\[^\\]+\\)?(.+?)(?:[-._ ]+value)?(?: ?[(\[](?P<units>[km]?w)[)\]])?", re.IGNORECASE)
_MEGAWATTS_IN = {"mw": Fraction(1), "kw": Fraction(1, 1000), "w": Fraction(1, 10**6)}


def letters(heading: str) -> str:
    return plain(heading).replace("_", "")


def map_heading(column: str) -> str | None:
    return _MAP_HEADINGS.get(letters(column))


def self_named(name: str) -> Tag | None:
    """UNIT_1.MW, UNIT_1.RTD_MW or UNIT_1 AGC MW."""
    found = _SELF_NAMED.fullmatch(name) if len(name) <= limits.NAME_CHARS else None
    if not found or not re.search(NAME_PATTERN, found[1]) or _NO_RESOURCE.fullmatch(letters(found[1])):
        return None
    return Tag(name, (Target(found[1], _FIELDS[letters(found[2])]),))


def _undressed(name: str) -> str:
    found = _DRESSED.fullmatch(name[:300])
    return found[1] if found else name


def require_units(tag: Tag, units: str) -> None:
    """Kilowatts that no scale converts would be a thousand times too much."""
    needed = _MEGAWATTS_IN.get(units.lower().strip("()[] "))
    if needed and not needed / 100 < abs(tag.scale) <= needed * 100:
        raise BadCell(f"{tag.name} is in {units}, so it needs a scale of {float(needed):g} in the tag map (--tags)")


@dataclass
class TagMap:
    file: str = ""
    tags: dict[str, Tag] = field(default_factory=dict)  # by name, in lower case, as historians ignore case
    sources: dict[Target, str] = field(default_factory=dict)  # the name of the tag that gives each field
    notes: list[str] = field(default_factory=list)  # on its own file

    def has(self, name: str) -> bool:
        return name.lower() in self.tags or _undressed(name).lower() in self.tags

    def may_head(self, column: str) -> bool:
        """Whether a heading, spelt as by `plain`, holds one of its tags."""
        if not self.tags:
            return False
        spellings = (column, column.removesuffix("_value"), re.sub(r"(_value)?_[km]?w$", "", column))
        # A server's name may come first.
        return any(each.split("_", n)[-1] in self._plain_names for each in spellings for n in range(6))

    @cached_property
    def _plain_names(self) -> set[str]:
        return set(filter(None, map(plain, self.tags)))

    def mapped(self, name: str) -> Tag | None:
        tag = self.tags.get(name.lower()) or self.tags.get(_undressed(name).lower())
        if tag and (dressed := _DRESSED.fullmatch(name)) and dressed["units"]:
            require_units(tag, dressed["units"])
        return tag

    def find(self, name: str) -> Tag | None:
        """A tag that names itself gives way to one of the map."""
        if tag := self.mapped(name):
            return tag
        tag = self_named(name)
        return tag if tag and tag.targets[0] not in self.sources else None

    def add(self, name: str, target: Target, scale: Fraction) -> None:
        other = self.sources.setdefault(target, name)
        if other.lower() != name.lower():
            raise BadCell(
                f"{other} and {name} both give {target.field} of {target.resource}; keep one, or add them up in the"
                " historian"
            )
        tag = self.tags.get(name.lower(), Tag(name, (), scale))
        if tag.scale != scale:
            raise BadCell(f"{name} is listed before with another scale")
        self.tags[name.lower()] = tag._replace(targets=tuple(dict.fromkeys((*tag.targets, target))))


class _MapHeadings(frozenset[str]):
    """Known however they are spaced."""

    def __contains__(self, column: object) -> bool:
        return bool(map_heading(str(column)))


def tag_map(reading: Reading) -> TagMap:
    """That of --tags, as it is now; or an empty one."""
    if not (path := reading.tags):
        return TagMap()
    found = path.stat() if path.is_file() else None
    return _read_once(path, found and (found.st_ino, found.st_size, found.st_ctime_ns))


@lru_cache(maxsize=4)
def _read_once(path: Path, version: object) -> TagMap:
    return read_tag_map(path)


def read_tag_map(path: Path) -> TagMap:
    try:
        table = read_table(path, _MapHeadings())
    except Refused as error:
        raise Refused(str(error).replace("columns such as ", "the columns tag, resource and field")) from None
    places = _places(table)
    table.numeric = [place for name, place in places.items() if name == "scale"]
    tags = TagMap(table.name)
    for line, cells in table.rows():
        with table.at(line):
            name = table.cell(cells, places["tag"], table.text)
            resource = table.cell(cells, places["resource"], table.party)
            target = Target(resource, table.cell(cells, places["field"], _field))
            scale = Fraction(1)
            if "scale" in places and cells[places["scale"]]:
                scale = Fraction(*map(int, table.cell(cells, places["scale"], table.amount).as_integer_ratio()))
            if not scale:
                raise BadCell("scale: 0 would make every reading zero; leave it empty for 1")
            if "units" in places:
                require_units(Tag(name, (), scale), cells[places["units"]])
            if len(resource) > limits.NAME_CHARS:
                raise BadCell(f"resource: a name has at most {limits.NAME_CHARS} characters")
            tags.add(name, target, scale)
    if not tags.tags:
        raise Refused(f"{table.name}: the tag map has no rows under its header")
    tags.notes = table.reading.notes
    return tags


def _places(table: Table) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, column in enumerate(table.columns):
        if name := map_heading(column):
            if places.setdefault(name, place) != place:
                raise Refused(f"{table.name}:{table.header_line}: {table.header[place]}: two columns hold {name}")
        elif column and not is_remark(column):  # a misspelt scale would change the money
            raise Refused(
                f"{table.name}:{table.header_line}: unknown column {shown(table.header[place])}; a tag map has tag,"
                " resource, field and, if needed, scale (a column of your own starts with x_)"
            )
    for name in ("tag", "resource", "field"):
        if name not in places:
            raise table.not_one(name)
    return places


def _field(text: str) -> Field:
    if not (found := _FIELDS.get(letters(text))):
        raise BadCell(f"{shown(text)} is not mw (output), rtd_mw (the RTD base point) or agc_mw (the AGC base point)")
    return found


def listed(names: Collection[str]) -> str:
    first = ", ".join(name[: limits.NAME_CHARS] for name in sorted(names)[:5])
    return first if len(names) <= 5 else f"{first} and {len(names) - 5:,} more"
