"""The rows of an export, as the readings of its tags."""

from collections import Counter
from collections.abc import Generator, Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from settlement.errors import Refused
from settlement.events import limits
from settlement.events.values import shown
from streams.sources.base import Record
from streams.sources.historian.columns.batches import Batch, batches, is_empty
from streams.sources.historian.columns.repeated_hour import ordered
from streams.sources.historian.columns.stamps import UNREAD, StampReader
from streams.sources.historian.columns.values import ValueReader
from streams.sources.historian.export import Export
from streams.sources.historian.layout import Layout
from streams.sources.historian.readings import BLANK, LOST, NO_REV, Flags, Longs, Readings, run_starts
from streams.sources.historian.tags import Tag, letters, require_units
from streams.sources.historian.words import Quality, quality_of
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table

_HOUR_MS = 3_600_000
_HAPPENS_TWICE = (
    "happens twice in New York, as the clocks go back, and the order of the rows does not show which this is;"
    " export in UTC, or add EDT, EST or an offset"
)
_NO_SECONDS = "comes again with no seconds, as when a spreadsheet saves CSV"


class _Rows(NamedTuple):
    lines: Longs
    names: NDArray[np.int32]
    at_ms: Longs
    twice: Flags
    lacks_seconds: Flags
    revs: NDArray[np.int32]
    kw: NDArray[np.int32]  # a row for each column of values
    qualities: NDArray[np.int8]  # and for each column of qualities


class RowReader:
    def __init__(self, table: Table, layout: Layout, export: Export) -> None:
        self._table, self._layout, self._export = table, layout, export
        self._stamps, self._values = StampReader(table, layout), ValueReader(table, layout)
        self._quality_places = sorted({place for column in layout.values for place in column.qualities})
        self._names: dict[str, int] = {}  # the number of each
        self._tags: list[list[Tag | None]] = []  # by that number, then by column of values

    def read(self) -> Iterator[Record]:
        """Gives the faults, and adds the readings to the export."""
        parts = []
        for batch in batches(self._table, self._layout.places()):
            if len(batch.lines):
                parts.append(self._rows(batch))
            yield from (self._table.bad(line, cause) for line, cause in sorted(batch.faults.items()))
        if not parts:
            return
        columns = [list(column) for column in zip(*parts, strict=True)]
        del parts  # so that each column's pieces are freed as it is joined
        rows = _Rows(*(np.concatenate(columns.pop(0), axis=-1) for _ in _Rows._fields))
        self._export.lost.update(self._values.words)
        self._apply_qualities(rows)
        self._gather(rows, (yield from self._place_in_time(rows)))

    def _rows(self, batch: Batch) -> _Rows:
        layout, every = self._layout, np.arange(len(batch.lines))
        if layout.name is None:
            names = np.full(len(every), self._number(""))
            blank = [is_empty(batch.columns[place]) for place in (layout.at, *(c.place for c in layout.values))]
            names[np.logical_and.reduce(blank) | (batch.lines < layout.first_line)] = UNREAD
        else:
            names = batch.parsed(layout.name, lambda text: self._number(self._table.text(text)), every, UNREAD)
        present = [name for name in np.unique(names).tolist() if name != UNREAD]
        wanted = np.isin(names, [name for name in present if any(self._tags[name])])
        stamps, own = self._stamps.read(batch, wanted), np.flatnonzero(wanted)
        revs = np.full(len(every), NO_REV, np.int32)
        if layout.rev is not None:
            revs[own] = batch.parsed(layout.rev, self._rev, own, NO_REV)
        if layout.units is not None:
            for name in present:
                if tag := self._tags[name][0]:
                    batch.parsed(layout.units, partial(_checked_units, tag), np.flatnonzero(names == name), 0)
        kept = (names != UNREAD) & (stamps.at_ms != UNREAD) & ~np.isin(batch.lines, list(batch.faults))
        qualities = np.zeros((len(self._quality_places), len(every)), np.int8)
        for found, place in zip(qualities, self._quality_places, strict=True):
            found[own] = batch.parsed(place, partial(quality_of, heading=self._heading(place)), own, Quality.BAD)
        kw = np.full((len(layout.values), len(every)), BLANK, np.int32)
        for n, column in enumerate(layout.values):
            by_scale: dict[Fraction, list[int]] = {}
            for name in present:
                if tag := self._tags[name][n]:
                    by_scale.setdefault(tag.scale, []).append(name)
            for scale, scaled in by_scale.items():
                chosen = np.flatnonzero(np.isin(names, scaled))
                kw[n, chosen] = self._values.read(batch, column.place, chosen, scale)
        rows = _Rows(batch.lines, names.astype(np.int32), *stamps, revs, kw, qualities)
        return rows if kept.all() else _Rows._make(column[..., kept] for column in rows)

    def _number(self, name: str) -> int:
        if name not in self._names:
            self._tags.append([column.tag_for(name) for column in self._layout.values])
            self._names[name] = len(self._names)
        return self._names[name]

    def _heading(self, place: int) -> str:
        """Of a column of qualities, without the tag that it may begin with."""
        heading = letters(self._table.header[place])
        return "quality" if heading.endswith(("quality", "status")) else heading

    def _rev(self, text: str) -> int:
        if text in ("", "NULL", "null"):
            return NO_REV
        if not 0 <= (rev := self._table.whole(text)) <= limits.REVISION:
            raise BadCell(f"{shown(text)} is not from 0 to {limits.REVISION:,}")
        return rev

    def _apply_qualities(self, rows: _Rows) -> None:
        for place, qualities in zip(self._quality_places, rows.qualities, strict=True):
            bad = np.isin(qualities, self._bad_qualities(place, set(map(Quality, np.unique(qualities).tolist()))))
            for column, kw in zip(self._layout.values, rows.kw, strict=True):
                if place in column.qualities:
                    self._export.lost += Counter({"of bad quality": int((bad & (kw > BLANK)).sum())})
                    kw[bad] = LOST

    def _bad_qualities(self, place: int, found: set[Quality]) -> list[Quality]:
        table, codes = self._table, found - {Quality.GOOD, Quality.BAD}
        if not codes or Quality.GOOD_CODE in codes:
            return [Quality.BAD, Quality.ZERO, Quality.ONE, Quality.OTHER_CODE]
        if codes == {Quality.ONE}:
            table.note(f"{table.header[place]}: its only code, 1, was taken to mean good")
            return [Quality.BAD]
        if codes == {Quality.ZERO} or (Quality.ONE not in codes and "status" in table.columns[place]):
            table.note(f"{table.header[place]}: 0 was taken to mean good, as in PI and OPC UA, and any other code bad")
            return [Quality.BAD, Quality.OTHER_CODE]
        raise Refused(
            f"{table.name}:{table.header_line}: {table.header[place]}: its codes mean different things in different"
            " historians; export them as words, such as Good and Bad, or as OPC codes, in which 192 is good"
        )

    def _place_in_time(self, rows: _Rows) -> Generator[Record, None, Flags]:
        """Moves the rows of the second 01:00 hour. Returns those whose times can be used."""
        wanted = np.array([any(tags) for tags in self._tags])[rows.names]
        usable = np.ones(len(wanted), np.bool_)
        if not (rows.twice.any() or rows.lacks_seconds.any()):
            return usable
        series = rows.names.astype(np.int64) << 32 | np.maximum(rows.revs, 0)
        if rows.twice.any():
            later, unknown, assumed = ordered(rows.at_ms, rows.twice, series)
            rows.at_ms[later] += _HOUR_MS
            usable &= ~unknown
            self._export.has_repeated_hour = True
            if assumed:
                self._table.note("begins or ends in the repeated hour, whose rows were taken to adjoin the others")
            yield from self._stamp_faults(rows.lines[unknown & wanted], _HAPPENS_TWICE)
        rough = np.flatnonzero(rows.lacks_seconds & usable & wanted)
        rough = rough[np.argsort(series[rough], kind="stable")]
        again = np.sort(np.delete(rough, run_starts(series[rough], rows.at_ms[rough])))
        usable[again] = False
        yield from self._stamp_faults(rows.lines[again], _NO_SECONDS)
        return usable

    def _stamp_faults(self, lines: Longs, cause: str) -> Iterator[Record]:
        """Their texts were not kept, and so are read again."""
        table, place, left = self._table, self._layout.at, set(lines.tolist())
        for line, cells in takewhile(lambda _: left, table.rows(ragged=True)):
            if line in left:
                left.remove(line)
                yield table.bad(line, f"{table.header[place]}: {shown(cells[place])} {cause}")

    def _gather(self, rows: _Rows, usable: Flags) -> None:
        order = np.flatnonzero(usable)
        if not len(order):
            return
        self._export.add_stamps(rows.at_ms[order])
        small = np.uint16 if len(self._names) < 1 << 16 else np.int32  # 16 bits sort by radix
        order = order[np.argsort(rows.names[order].astype(small), kind="stable")]
        names = list(self._names)
        for start, end in pairwise([*run_starts(rows.names[order]).tolist(), len(order)]):
            own = order[start:end]
            number = rows.names[own[0]]
            if not any(self._tags[number]):
                self._export.unmapped.add(names[number])
                continue
            at_ms, revs, lines = rows.at_ms[own], rows.revs[own], rows.lines[own]
            for tag, kw in zip(self._tags[number], rows.kw, strict=True):
                if tag:
                    self._export.tags.append((tag, Readings(at_ms, kw[own], revs, lines)))


def _checked_units(tag: Tag, units: str) -> int:
    require_units(tag, units)
    return 0
