"""A historian's three layouts, and its tag map."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from streams.sources.base import Reading, Record
from streams.sources.historian.layout import Layout, Roles, ValueColumn, role_of
from streams.sources.historian.reader import read_scan_rows, read_tags
from streams.sources.historian.tags import Field, Tag, Target, listed, map_heading, require_units, self_named, tag_map
from streams.sources.kinds import FileSet
from streams.sources.tables.table import Table, TableKind

_FAMILY = "historian"
_ABOUT_TIME = ("at", "date", "time_zone", "rev", "remark")
_QUALITY_OF = re.compile(r"(.+?)[-._ :/(\[]+(?:quality|status)[)\]]?", re.IGNORECASE)
_UNITS = re.compile(r"[(\[]?[km]w[)\]]?", re.IGNORECASE)
_MEANINGS = {Field.MW: "the output, in MW", Field.RTD: "the RTD base point", Field.AGC: "the AGC base point"}


class _Historian(TableKind):
    family = _FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return role_of(column) in ("at", "tag")


class ScanRows(_Historian):
    title = "a historian's export with a row for each scan"

    def identify(self, table: Table) -> str | None:
        roles = Roles(table)
        needed = ("resource", "at", Field.MW, Field.RTD)
        if all(role in roles for role in needed) and set(roles.by_place) <= {*needed, *_ABOUT_TIME, *Field, "quality"}:
            return f"it has {', '.join(table.header[roles.all(role)[0]] for role in needed)}"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        def tag_for(field: Field, place: int, resource: str) -> Tag:
            return Tag(f"{table.header[place]} of {resource}", (Target(resource, field),))

        roles = Roles(table)
        layout = Layout.of(roles)
        layout.name = roles.one("resource")
        table.describe(roles.all("resource")[0], "the resource")
        for field in Field:
            if (place := roles.one(field)) is not None:
                layout.values.append(ValueColumn(place, partial(tag_for, field, place), tuple(roles.all("quality"))))
                table.describe(place, _MEANINGS[field])
        return read_scan_rows(table, layout, file_set)


class LongExport(_Historian):
    title = "a historian's export with a row for each reading"

    def identify(self, table: Table) -> str | None:
        roles = Roles(table)
        if "at" not in roles or "value" not in roles or not ("tag" in roles or "name" in roles):
            return None
        places = roles.all("tag" if "tag" in roles else "name")[0], roles.all("at")[0], roles.all("value")[0]
        if "tag" not in roles and not table.reading.tags:  # any table may have names and values
            names = (cells[places[0]] for _, cells in islice(table.rows(ragged=True), 100))
            if not any(map(self_named, names)):
                return None
        return f"it has {', '.join(table.header[place] for place in places)}"

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        roles, tags = Roles(table), tag_map(table.reading)
        layout, value = Layout.of(roles), roles.one("value")
        assert value is not None
        # Beside a tag's name, its number says nothing more.
        layout.name = min(roles.all("tag") + roles.all("name"), key=lambda place: _is_id(table.columns[place]))
        layout.units = next(iter(roles.all("units") + roles.all("resource")), None)
        layout.values = [ValueColumn(value, tags.find, tuple(roles.all("quality")))]
        table.describe(layout.name, "the tag")
        table.describe(value, "its reading")
        return read_tags(table, [layout], file_set)


def _is_id(column: str) -> tuple[bool, bool]:
    return column.endswith("id"), column == "name"


class WideExport(_Historian):
    title = "a historian's export with a column for each tag"

    def knows(self, column: str, reading: Reading) -> bool:
        return bool(self_named(column)) or tag_map(reading).may_head(column)

    def identify(self, table: Table) -> str | None:
        roles, tags = Roles(table), tag_map(table.reading)
        if "at" not in roles:
            return None
        mapped = [heading for heading in table.header if tags.has(heading)]
        if mapped and "resource" not in roles:
            return f"the tag map names its columns {listed(mapped)}"
        named = [table.header[place] for place in roles.all(None) if self_named(table.header[place])]
        if named and set(roles.by_place) <= {*_ABOUT_TIME, "quality", None}:
            return f"its columns {listed(named)} each name a resource and a field"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        roles, tags = Roles(table), tag_map(table.reading)
        times = roles.all("at")
        layouts = {at: Layout.of(roles, at) for at in times}
        first_line, units = next(table.rows(ragged=True))
        has_units = any(map(_UNITS.fullmatch, units)) and not re.search(r"\d:\d\d|\d{5}", units[times[0]])
        qualities = {
            found[1].lower(): n for n, text in enumerate(table.header) if (found := _QUALITY_OF.fullmatch(text))
        }
        unmapped = set()
        for place, heading in enumerate(table.header):
            if not tags.has(heading) and (
                roles.by_place[place] in (*_ABOUT_TIME, "quality") or place in qualities.values()
            ):
                continue
            with table.at(table.header_line):
                tag = tags.find(heading)
                if tag and has_units:
                    require_units(tag, units[place])
            if not tag:
                unmapped.add(heading)
                continue
            # Where each tag has a column of times, that comes before it, and its quality after.
            at = max((each for each in times if each < place), default=times[0])
            own = qualities.get(heading.lower(), qualities.get(tag.name.lower()))
            general = roles.all("quality")
            if len(general) > 1:
                general = [each for each in general if each == place + 1] or general
            judges = tuple(general) if own is None else (own,)
            layouts[at].values.append(ValueColumn(place, partial(_always, tag), judges))
            layouts[at].first_line = first_line + has_units
            table.describe(place, tag.meaning())
        return read_tags(table, [layout for layout in layouts.values() if layout.values], file_set, unmapped)


def _always(tag: Tag, name: str) -> Tag:
    return tag


class TagMapFile(TableKind):
    title = "a historian's tag map"

    def knows(self, column: str, reading: Reading) -> bool:
        return map_heading(column) in ("tag", "resource")

    def identify(self, table: Table) -> str | None:
        is_map = {"tag", "resource", "field"} <= set(map(map_heading, table.columns)) and "at" not in Roles(table)
        return "it has tag, resource and field" if is_map else None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        for place, column in enumerate(table.columns):
            if name := map_heading(column):
                table.describe(place, f"the {name}")
        given = table.reading.tags
        if not given or given.resolve() != Path(table.source.name).resolve():
            table.note("is a tag map, which is used only when it is given with --tags")
        return iter(())
