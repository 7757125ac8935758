"""Reads one export, and leaves its readings to be joined with those of the other files."""

from collections import Counter, defaultdict
from collections.abc import Collection, Generator, Iterator, Sequence

import numpy as np

from settlement.errors import Refused
from streams.sources.base import Record
from streams.sources.historian.export import Export, counted, spacing_doubt
from streams.sources.historian.joining import Joiner
from streams.sources.historian.layout import Layout
from streams.sources.historian.readings import BLANK, Readings, Scans, nearest_second, run_starts
from streams.sources.historian.series import series_records
from streams.sources.historian.tags import Field, listed, tag_map
from streams.sources.kinds import FileSet
from streams.sources.tables.table import Table

_BLANK = "blank"


class _Exports(list[Export]):
    """Those of a set of files."""


def read_scan_rows(table: Table, layout: Layout, file_set: FileSet) -> Iterator[Record]:
    """Rows that are scans as they stand need no other file."""
    export = yield from _export(table, [layout])
    resources: dict[str, dict[Field, Readings]] = {}
    for tag, readings in export.tags:
        resources.setdefault(tag.targets[0].resource, {})[tag.targets[0].field] = readings
    for fields in resources.values():
        if agc := fields.get(Field.AGC):  # as in the event, it may be left out
            np.copyto(agc.kw, fields[Field.RTD].kw, where=agc.kw == BLANK)
    _note_lost(table, export, has_tags_side_by_side=True)
    if table.reading.hold_scans or any(_is_crowded(fields[Field.MW]) for fields in resources.values()):
        _leave(table, export, file_set)
        return
    table.account.family = None
    doubts = defaultdict(list)
    for resource, fields in resources.items():
        mw = fields[Field.MW]
        kw = np.stack([mw.kw, fields[Field.RTD].kw, fields.get(Field.AGC, fields[Field.RTD]).kw])
        scans = Scans(nearest_second(mw.at_ms), kw, mw.rev, mw.origin)
        if doubt := spacing_doubt(np.sort(scans.at), table.reading.longest_hold_s):
            doubts[doubt].append(resource)
        yield from series_records(resource, scans.where((kw > BLANK).all(axis=0)), [table.name])
    for doubt, names in doubts.items():
        table.note(f"{listed(names)}: {doubt}")


def _is_crowded(readings: Readings) -> bool:
    """Whether it has several readings to a second, which no table of scans has."""
    at_ms = np.sort(readings.at_ms)
    return len(run_starts(nearest_second(at_ms))) < len(run_starts(at_ms))


def read_tags(
    table: Table, layouts: Sequence[Layout], file_set: FileSet, unmapped: Collection[str] = ()
) -> Iterator[Record]:
    export = yield from _export(table, layouts)
    export.unmapped.update(unmapped)
    tags = tag_map(table.reading)
    if tags.tags and any(tags.has(tag.name) for tag, _ in export.tags):
        # Beside mapped tags, PLANT.GROSS_MW names no resource unless that has a base point too.
        given = {*tags.sources, *(target for tag, _ in export.tags for target in tag.targets)}
        resources = {each.resource for each in given if each in tags.sources or each.field is Field.RTD}
        export.unmapped.update(tag.name for tag, _ in export.tags if tag.targets[0].resource not in resources)
    if export.unmapped and not export.tags and not table.reading.tags:
        raise Refused(
            f"{table.name}: nothing says which resource its tags belong to ({listed(export.unmapped)});"
            " give --tags FILE, a table with the columns tag, resource and field (mw, rtd_mw or agc_mw)"
        )
    export.tags = [each for each in export.tags if each[0].name not in export.unmapped]
    if empty := {tag.name for tag, readings in export.tags if (readings.kw == BLANK).all()}:
        table.note(f"has only blanks for {listed(empty)}")
        export.tags = [each for each in export.tags if each[0].name not in empty]
    if export.unmapped:
        table.note(f"not in a tag map (--tags), and so not read: {listed(export.unmapped)}")
    for note in tags.notes:
        table.reading.note(note)
    _note_lost(table, export, has_tags_side_by_side=any(len(layout.values) > 1 for layout in layouts))
    _leave(table, export, file_set)


def _export(table: Table, layouts: Sequence[Layout]) -> Generator[Record, None, Export]:
    from streams.sources.historian.columns.rows import RowReader  # slow to load, and most files are not exports

    export = Export(table.name)
    for layout in layouts:
        layout.describe(table)
        yield from RowReader(table, layout, export).read()
    zone = next((layout.heading_zone(table).upper() for layout in layouts), "")
    table.account.covers, table.account.is_amended = export.span, True
    holding = f", which holds until the next, for at most {table.reading.longest_hold_s:,} s"
    table.account.times = "; ".join(
        [
            "the instant of a reading" + (holding if table.reading.hold_scans else ""),
            f"{'New York time' if zone in ('', 'ET') else zone}, unless the row says otherwise",
            *(["the order of the rows tells the two 01:00 hours apart"] if export.has_repeated_hour else []),
        ]
    )
    return export


def _leave(table: Table, export: Export, file_set: FileSet) -> None:
    reading = table.reading
    exports = file_set.gathering(_Exports, lambda found: Joiner(found, tag_map(reading), reading).records())
    exports.append(export)


def _note_lost(table: Table, export: Export, has_tags_side_by_side: bool) -> None:
    blanks = sum(int((readings.kw == BLANK).sum()) for _, readings in export.tags)
    if not (lost := export.lost + Counter({_BLANK: blanks})):
        return
    causes = ", ".join(f"{count:,} {cause[:40]}" for cause, count in lost.most_common(6))
    said = f"{counted(lost.total(), 'reading')} counted as lost: {causes}{', and others' if len(lost) > 6 else ''}"
    are_many = 10 * blanks > sum(len(each.kw) for _, each in export.tags)
    if has_tags_side_by_side and blanks and (table.reading.hold_scans or are_many):
        said += (
            ". A blank ends the reading before it: if it means no change, fill each column down,"
            " or export a row for each reading and give --hold-scans"
        )
    table.note(said)
