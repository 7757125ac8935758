"""Reads one export, and leaves its readings to be joined with those of the other files."""

from collections import Counter
from collections.abc import Collection, Generator, Iterator, Sequence

import numpy as np

from settlement.errors import Refused
from streams.sources.base import Record
from streams.sources.historian.export import Export, counted, is_sparse
from streams.sources.historian.holding import is_uneven
from streams.sources.historian.joining import SPARSE, Joiner
from streams.sources.historian.layout import Layout
from streams.sources.historian.readings import BLANK, LOST, Readings, Scans, implausible, nearest_second, run_starts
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
    if table.reading.hold_scans or any(_is_crowded(fields[Field.MW]) for fields in resources.values()):
        _leave(table, export, file_set)
        return
    table.account.family = None
    _note_lost(table, export)
    sparse = []
    for resource, fields in resources.items():
        mw = fields[Field.MW]
        kw = np.stack([mw.kw, fields[Field.RTD].kw, fields.get(Field.AGC, fields[Field.RTD]).kw])
        scans = Scans(nearest_second(mw.at_ms), kw, mw.rev, mw.origin)
        if is_sparse(np.sort(scans.at), table.reading.longest_hold_s):
            sparse.append(resource)
        yield from series_records(resource, scans.where((kw > BLANK).all(axis=0)), [table.name])
    if sparse:
        table.note(f"{listed(sparse)}: {SPARSE}")


def _is_crowded(readings: Readings) -> bool:
    at_ms = np.sort(readings.at_ms)
    seconds = nearest_second(at_ms)
    return len(run_starts(seconds)) < len(run_starts(at_ms)) or is_uneven(seconds)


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
    _leave(table, export, file_set)


def _export(table: Table, layouts: Sequence[Layout]) -> Generator[Record, None, Export]:
    from streams.sources.historian.columns.rows import RowReader  # slow to load, and most files are not exports

    export = Export(table.name)
    for layout in layouts:
        layout.describe(table)
        yield from RowReader(table, layout, export).read()
    zone = next((layout.heading_zone(table).upper() for layout in layouts), "")
    table.account.covers, table.account.is_amended = export.span, True
    table.account.times = "; ".join(
        [
            "the instant of a reading" + (", which holds until the next" if table.reading.hold_scans else ""),
            f"{'New York time' if zone in ('', 'ET') else zone}, unless the row says otherwise",
            *(["the order of the rows tells the two 01:00 hours apart"] if export.has_repeated_hour else []),
        ]
    )
    return export


def _leave(table: Table, export: Export, file_set: FileSet) -> None:
    for tag, readings in export.tags:
        if (absurd := implausible(readings.kw)).any():
            example = f"{int(readings.kw[absurd][0]) / 1000:,g} MW"
            table.note(
                f"{tag.name}: {counted(int(absurd.sum()), 'reading')} that no plant could make, such as {example},"
                " counted as lost; a tag in kW needs a scale of 0.001 in the tag map"
            )
            readings.kw[absurd] = LOST
    _note_lost(table, export)
    exports = file_set.shared(_Exports)
    if not exports:
        file_set.deferred.append(Joiner(exports, tag_map(table.reading), table.reading).records())
    exports.append(export)


def _note_lost(table: Table, export: Export) -> None:
    blanks = sum(int((readings.kw == BLANK).sum()) for _, readings in export.tags)
    if not (lost := export.lost + Counter({_BLANK: blanks})):
        return
    causes = ", ".join(f"{count:,} {cause[:40]}" for cause, count in lost.most_common(6))
    said = f"{counted(lost.total(), 'reading')} counted as lost: {causes}{', and others' if len(lost) > 6 else ''}"
    if blanks and (table.reading.hold_scans or 10 * blanks > sum(len(each.kw) for _, each in export.tags)):
        said += (
            ". A blank ends the reading before it: if it means no change, fill each column down,"
            " or export a row for each reading and give --hold-scans"
        )
    table.note(said)
