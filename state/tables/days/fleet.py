"""Each resource's performance right now: the readable table, with what its one row cannot say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from operator import itemgetter
from time import time

import orjson
from msgspec import Struct

from settlement.analysis.alerts import OVERDUE_S
from settlement.clock import HOUR, day_of, hour_of
from settlement.model.results import INTERVAL_METRICS, IntervalRow
from state.tables.keys import Slot
from state.tables.results import Results
from state.tables.store import Store
from tariff.performance import SCAN_S

_AHEAD_S = 86_400  # one mistyped year must not be "right now" for a year
_metrics_of = itemgetter(*INTERVAL_METRICS)


class Performance(Struct, gc=False):
    """One interval, and which alerts it raised. The row alone does not say if it was a start-up, which never lags."""

    row: IntervalRow
    below_plu: bool = False
    poor_regulation: bool = False


class Recent(Struct, gc=False):
    """A resource's latest interval. While that may still be running, the one before it is kept too."""

    latest: Performance
    shard_reached: int  # the start of the latest interval with a scan, among those that are settled with it
    before: Performance | None = None

    def current(self, now: int) -> Performance | None:
        """Its latest finished interval. On its first scans a running one would make every figure jump."""
        row = self.latest.row
        if not _is_recent(row, max(now, self.shard_reached)):  # in a replay, `now` trails the results by hours
            return None
        if _has_all_scans(row) or row.end < now:
            return self.latest
        if self.before:
            return self.before
        return self.latest if 2 * row.scans >= _expected_scans(row) else None  # it is new, or back from a silence

    def has_stopped(self, now: int) -> bool:
        return self.latest.row.scans > 0 and not _is_recent(self.latest.row, now)


@dataclass(frozen=True, eq=False)
class Fleet:
    settled: int  # the feed's time, as far as it is known to be settled; 0 until it is
    resources: dict[str, Recent]

    @cached_property
    def now(self) -> int:
        """What an interval must be close to, to count. Only `settled` can show that a resource is silent."""
        return self.settled or max((each.shard_reached for each in self.resources.values()), default=0)


def _expected_scans(row: IntervalRow) -> int:
    return (row.end - row.start) // SCAN_S


def _has_all_scans(row: IntervalRow) -> bool:
    return row.scans >= _expected_scans(row)


def _is_recent(row: IntervalRow, now: int) -> bool:
    """Until the scans of the next interval are overdue."""
    return row.scans > 0 and row.end + OVERDUE_S >= now


@lru_cache(maxsize=1 << 10)
def _instant(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


def _row_of(text: str) -> IntervalRow:
    shown = orjson.loads(text)
    return IntervalRow(_instant(shown["start"]), _instant(shown["end"]), *_metrics_of(shown))


class FleetReader:
    """It reads again only the shards that have changed, and of their results only the latest hour or two."""

    def __init__(self, store: Store) -> None:
        self._store, self._results = store, Results(store)
        self._revisions: dict[Slot, bytes | None] = {}
        self._shards: dict[Slot, dict[str, Recent]] = {}
        self._last = Fleet(0, {})

    def read(self, settled: int) -> Fleet:
        """The same object, while nothing has changed."""
        if settled < self._last.settled:  # Redis has gone back, so what was too old to be read in full may be recent
            self._revisions = {}
        slots = self._store.shard_slots
        revisions = dict(zip(slots, self._store.redis.run(("GET", slot.revision) for slot in slots), strict=True))
        if revisions != self._revisions or settled != self._last.settled:
            for slot in slots:
                if slot not in self._revisions or revisions[slot] != self._revisions[slot]:
                    self._shards[slot] = self._shard(slot, settled)
            self._revisions = revisions
            resources = {name: own for shard in self._shards.values() for name, own in shard.items()}
            self._last = Fleet(settled, resources)
        return self._last

    def _shard(self, slot: Slot, settled: int) -> dict[str, Recent]:
        """The table is read first, so that the results which are read for it are never older than it is."""
        rows = {name: _row_of(text) for name, text in self._results.performance_table(slot).items()}
        horizon = time() + _AHEAD_S
        rows = {name: row for name, row in rows.items() if row.start < horizon}
        reached = max((row.start for row in rows.values() if row.scans), default=0)
        found = {name: Recent(Performance(row), reached) for name, row in rows.items()}
        recent = {name: own for name, own in found.items() if _is_recent(own.latest.row, max(settled, reached))}
        running = {name: own.latest.row for name, own in recent.items() if not _has_all_scans(own.latest.row)}
        for name, row in self._rows_before(slot, running).items():
            recent[name].before = Performance(row)
        self._note_alerts(slot, ((name, each) for name, own in recent.items() for each in (own.latest, own.before)))
        return found

    def _rows_before(self, slot: Slot, running: Mapping[str, IntervalRow]) -> dict[str, IntervalRow]:
        @lru_cache
        def rows_in(hour: int) -> dict[str, list[IntervalRow]]:
            return self._results.intervals([slot], day_of(hour), [hour])[hour]

        found = {}
        for name, latest in running.items():
            hours = hour_of(latest.start), hour_of(latest.start) - HOUR
            rows = (row for hour in hours for row in reversed(rows_in(hour).get(name, ())))
            before = next((row for row in rows if row.scans and row.start < latest.start), None)
            if before and _is_recent(before, latest.start):
                found[name] = before
        return found

    def _note_alerts(self, slot: Slot, intervals: Iterable[tuple[str, Performance | None]]) -> None:
        by_hour: dict[int, list[tuple[str, Performance]]] = {}
        for name, each in intervals:
            if each and (each.row.nce_mw or each.row.performance_index is not None):  # no other raises either
                by_hour.setdefault(hour_of(each.row.start), []).append((name, each))
        for hour, own in by_hour.items():
            results = self._results.hours([slot], day_of(hour), [hour])[hour]
            for name, each in own:
                alerts = results[name].alerts if name in results else ()
                kinds = {alert.kind for alert in alerts if alert.start <= each.row.start < alert.end}
                each.below_plu, each.poor_regulation = "lagging" in kinds, "poor_regulation" in kinds
