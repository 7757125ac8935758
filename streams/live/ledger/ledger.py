"""Turns what an origin holds now into what must be sent. An origin is a file, or whatever else is read as a whole.

A revision is recorded in the same transaction that puts its event in the outbox, and only then is it sent. So a kill
at any moment repeats an event at worst.
"""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from pathlib import Path
from time import time
from typing import NamedTuple

import msgspec
import numpy as np

from settlement.clock import TimeSpan
from settlement.errors import Refused
from settlement.events import limits
from streams.live.ledger.claims import Claim, changes, disputes, restated, winners
from streams.live.ledger.database import Database
from streams.live.ledger.outbox import Outbox
from streams.live.ledger.rows import NO_ROWS, Rows, from_bytes, joined, to_bytes
from streams.live.ledger.series import PICKUPS, Cell, Contents, Covers, Series, events_of, widen

_ALL_TIME = TimeSpan(-(2**62), 2**62)
_COVERS = "ledger covers:"
_IS_CELL = "type = ? AND key = ? AND period = ?"


class Extent(Enum):
    """What becomes of the rows that an origin had before, and that are not among those now read."""

    WINDOW = auto()  # withdrawn between a series' first row and its last; the others stand
    REREAD = auto()  # also all that the last reading gave, since the same data, or more, was read anew
    WHOLE = auto()  # all withdrawn
    ADDITION = auto()  # they stand, as if the new rows came after them in one file


class Disagreement(NamedTuple):
    winner: str
    loser: str
    rows: int
    example: str


class Ledger:
    """`least_rev` is the lowest revision that anything is sent with."""

    def __init__(self, path: Path, least_rev: int = 0) -> None:
        database = Database(path)
        self.path, self.outbox, self._least_rev = path, Outbox(database), least_rev
        self.transaction, self.close, self._run = database.transaction, database.close, database.run

    def update(
        self, origin: str, contents: Contents, extent: Extent = Extent.WINDOW, saved_at: float | None = None
    ) -> list[str]:
        """Puts what is new, changed or withdrawn in the outbox. Of origins that disagree, the later saved counts.

        It names the series that the origin had in this span of time and now lacks altogether, whose rows stand.
        """
        cells, covers = contents.tabulated()
        saved_ms = int(1000 * (time() if saved_at is None else saved_at))
        with self.transaction():
            was_gone = bool(self._run("SELECT 1 FROM gone WHERE origin = ?", origin))
            self._run("DELETE FROM gone WHERE origin = ?", origin)
            if contents.span:
                covers = self._stretched(origin, covers, contents.span)
            former, changed = self._covers(origin), []
            self._keep_covers(origin, _widened(covers, former) if extent is Extent.ADDITION else covers)
            if extent is Extent.REREAD:
                covers = _widened(covers, former)
            for cell in sorted(cells.keys() | self._cells_within(origin, covers, extent)):
                covered = {Extent.WHOLE: _ALL_TIME, Extent.ADDITION: None}.get(extent, covers.get(cell.series))
                old = self._rows(f"claims WHERE {_IS_CELL} AND origin = ?", *_columns(cell), origin)
                new = restated(old, cells.get(cell, NO_ROWS), covered, saved_ms)
                if was_gone or not np.array_equal(old, new):
                    self._store(cell, Claim(origin, new))
                    changed.append(cell)
            self.outbox.add(self._decided(changed))
        return _lacking(covers, former) if extent is Extent.WINDOW else []

    def retire(self, *origins: str) -> None:
        """They are gone. That withdraws nothing, but where one that is still there disagreed, it now counts."""
        with self.transaction():
            shared = set()
            for origin in origins:
                self._run("INSERT OR IGNORE INTO gone VALUES (?)", origin)
                self.remember(_COVERS + origin, None)
                found = self._run(
                    "SELECT type, key, period FROM claims own JOIN claims other USING (type, key, period)"
                    " WHERE own.origin = ? AND other.origin != own.origin",
                    origin,
                )
                shared |= {_cell(*each) for each in found}
            self.outbox.add(self._decided(sorted(shared)))

    def disagreements(self) -> list[Disagreement]:
        found = self._run("SELECT winner, loser, sum(count), type, key, min(first) FROM disputes GROUP BY 1, 2")
        return [
            Disagreement(winner, loser, count, Series(type_name, key).described(first))
            for winner, loser, count, type_name, key, first in found
        ]

    def standing(self, event_type: str) -> Iterator[bytes]:
        """The events of one type as they were last sent."""
        for key, rows in self._run("SELECT key, rows FROM sent WHERE type = ? ORDER BY key, period", event_type):
            yield from events_of(Series(event_type, key), from_bytes(rows))

    def resend(self) -> None:
        """Puts all that stands in the outbox again, with the revisions that it has."""
        cells = [_cell(*found) for found in self._run("SELECT type, key, period FROM sent ORDER BY period")]
        self.outbox.add(event for cell in cells for event in events_of(cell.series, self._sent(cell)))

    def remember(self, name: str, value: bytes | None) -> None:
        """Keeps a follower's own state, such as how far it has read. None forgets it."""
        if value is None:
            self._run("DELETE FROM memos WHERE name = ?", name)
        else:
            self._run("INSERT OR REPLACE INTO memos VALUES (?, ?)", name, value)

    def recall(self, name: str) -> bytes | None:
        return next((value for (value,) in self._run("SELECT value FROM memos WHERE name = ?", name)), None)

    def recall_all(self, prefix: str) -> dict[str, bytes]:
        """By the rest of the name."""
        found = self._run("SELECT name, value FROM memos WHERE name >= ? AND name < ?", prefix, prefix + "\U0010ffff")
        return {name.removeprefix(prefix): value for name, value in found}

    def _stretched(self, origin: str, covers: Covers, span: TimeSpan) -> Covers:
        """A series' first or last readings may be lost, and a log may name no pickup, yet the file covers their time.

        An export that rolls may begin with readings that it cannot use, so there the start is left as it is.
        """
        stretched = dict(covers)
        for series in [*covers, *PICKUPS]:
            first = "claims WHERE origin = ? AND type = ? AND key = ? ORDER BY period LIMIT 1"
            has_rolled = (self._rows(first, origin, *series)["at"] < span.start).any()
            widen(stretched, series, span.end if has_rolled else span.start, span.end)
        return stretched

    def _covers(self, origin: str) -> Covers:
        """Those of its last reading."""
        return dict(msgspec.json.decode(self.recall(_COVERS + origin) or b"[]", type=list[tuple[Series, TimeSpan]]))

    def _keep_covers(self, origin: str, covers: Covers) -> None:
        self.remember(_COVERS + origin, msgspec.json.encode(list(covers.items())))

    def _cells_within(self, origin: str, covers: Covers, extent: Extent) -> set[Cell]:
        """Where the origin may have rows to withdraw."""
        own = "SELECT type, key, period FROM claims WHERE origin = ?"
        found = self._run(own, origin) if extent is Extent.WHOLE else []
        if extent in (Extent.WINDOW, Extent.REREAD):
            for series, (start, end) in covers.items():
                earliest = start - 2 * series.period_s  # a row may run on from the period before
                within = f"{own} AND type = ? AND key = ? AND period > ? AND period < ?"
                found += self._run(within, origin, *series, earliest, end)
        return {_cell(*each) for each in found}

    def _decided(self, cells: Iterable[Cell]) -> Iterator[bytes]:
        """Records what each cell's claims now come to, and gives the events that say so."""
        for cell in cells:
            sent = self._sent(cell)
            news = changes(self._counting(cell), sent, self._least_rev)
            if not len(news):
                continue
            if news["rev"].max() > limits.REVISION:
                place = cell.series.described(int(news["at"][news["rev"].argmax()]))
                raise Refused(f"{place} has changed, but was sent with the highest rev that there is")
            standing = joined(sent[~np.isin(sent["at"], news["at"])], news)
            self._run("INSERT OR REPLACE INTO sent VALUES (?, ?, ?, ?)", *_columns(cell), to_bytes(standing))
            yield from events_of(cell.series, news)

    def _counting(self, cell: Cell) -> list[Claim]:
        """Also records the cell's disputes."""
        found = self._run(
            f"SELECT origin, rows, origin IN gone FROM claims WHERE {_IS_CELL} ORDER BY origin", *_columns(cell)
        )
        claims = [Claim(origin, from_bytes(rows), bool(is_gone)) for origin, rows, is_gone in found]
        counting = winners(claims)
        self._run(f"DELETE FROM disputes WHERE {_IS_CELL}", *_columns(cell))
        for winner, loser, times in disputes(claims, counting):
            dispute = (*_columns(cell), winner, loser, len(times), int(times[0]))
            self._run("INSERT INTO disputes VALUES (?, ?, ?, ?, ?, ?, ?)", *dispute)
        for claim, part in zip(claims, counting, strict=True):
            if claim.is_gone and len(part.rows) < len(claim.rows):  # once replaced, it must not come back
                self._store(cell, part)
        return counting

    def _store(self, cell: Cell, claim: Claim) -> None:
        place = (*_columns(cell), claim.origin)
        if len(claim.rows):
            self._run("INSERT OR REPLACE INTO claims VALUES (?, ?, ?, ?, ?)", *place, to_bytes(claim.rows))
        else:
            self._run(f"DELETE FROM claims WHERE {_IS_CELL} AND origin = ?", *place)

    def _sent(self, cell: Cell) -> Rows:
        return self._rows(f"sent WHERE {_IS_CELL}", *_columns(cell))

    def _rows(self, where: str, *values: object) -> Rows:
        return next((from_bytes(rows) for (rows,) in self._run(f"SELECT rows FROM {where}", *values)), NO_ROWS)


def _widened(covers: Covers, others: Covers) -> Covers:
    both = dict(covers)
    for series, span in others.items():
        widen(both, series, *span)
    return both


def _lacking(covers: Covers, former: Covers) -> list[str]:
    if not covers:
        return []
    start, end = min(span.start for span in covers.values()), max(span.end for span in covers.values())
    lacking = ((series, span) for series, span in former.items() if series not in covers and series not in PICKUPS)
    return [series.name for series, span in lacking if span.start < end and start < span.end and not series.is_advice]


def _cell(type_name: str, key: str, period: int) -> Cell:
    return Cell(Series(type_name, key), period)


def _columns(cell: Cell) -> tuple[str, str, int]:
    return *cell.series, cell.period
