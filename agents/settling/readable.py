"""The rows of a shard's two readable tables. They are written with the results that they show."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from time import time
from typing import NamedTuple

import msgspec

from settlement.clock import day_of, hour_of, hours_of
from settlement.model.results import IntervalRow, PartyDay
from state.tables.keys import Slot
from state.tables.results import Results
from streams.records.outputs import IntervalMetrics, encode, interval_metrics, uplift_output

_AHEAD_S = 86_400


def uplift_rows(day: date, parties: Mapping[str, PartyDay | None], revision: int) -> dict[str, bytes | None]:
    """None removes a party, of which all has been withdrawn."""
    return {
        party: uplift_output(party, day, found, revision).value if found else None for party, found in parties.items()
    }


class _Rank(NamedTuple):
    """A base point comes before its scans. Until they do, the interval before it says more."""

    is_plausible: bool  # one mistyped year must not be shown for a year
    has_scans: bool
    start: int


def _rank_of(start: int, scans: int) -> _Rank:
    return _Rank(start < time() + _AHEAD_S, scans > 0, start)


def _rank(row: IntervalRow) -> _Rank:
    return _rank_of(row.start, row.scans)


class LatestIntervals:
    """Which interval the performance table shows for each resource. Like the shard, a cache at one revision."""

    def __init__(self, slot: Slot, results: Results) -> None:
        self._slot, self._results = slot, results
        self._shown: dict[str, _Rank] = {}
        for resource, text in results.performance_table(slot).items():
            shown = msgspec.json.decode(text, type=IntervalMetrics)
            self._shown[resource] = _rank_of(int(datetime.fromisoformat(shown.start).timestamp()), shown.scans)

    def rows_after(self, hour: int, changed: Mapping[str, Sequence[IntervalRow]]) -> dict[str, bytes | None]:
        """The rows to write, now that these are the hour's intervals of some resources. None removes one."""
        latest: dict[str, IntervalRow | None] = {}
        withdrawn = set()
        if changed.keys() - self._shown.keys() and self._results.is_archived(self._slot, day_of(hour)):
            # Redis was rebuilt since, and the hour that is corrected is unlikely to be a resource's latest.
            changed = {resource: rows for resource, rows in changed.items() if resource in self._shown}
        for resource, rows in changed.items():
            best, shown = max(rows, key=_rank, default=None), self._shown.get(resource)
            if best and (shown is None or _rank(best) >= shown):
                latest[resource] = best
            elif shown and hour_of(shown.start) == hour:
                latest[resource] = best
                withdrawn.add(resource)
        if withdrawn:  # what was shown is gone, so any other hour may now have the latest
            for resource, other in self._stored(but_for=hour).items():
                if resource in withdrawn:
                    latest[resource] = max(filter(None, (latest[resource], other)), key=_rank)
        return self._show(latest)

    def missing_rows(self) -> dict[str, bytes | None]:
        """For results that were stored without the table."""
        return {} if self._shown else self._show(self._stored())

    def _stored(self, but_for: int | None = None) -> dict[str, IntervalRow]:
        """Each resource's latest, of the days that Redis holds whole. A damaged archive must not hold up today."""
        latest: dict[str, IntervalRow] = {}
        for day in self._results.live_days(self._slot):
            if self._results.is_archived(self._slot, day):
                continue
            hours = [hour for hour in hours_of(day) if hour != but_for]
            for intervals in self._results.intervals([self._slot], day, hours).values():
                for resource, rows in intervals.items():
                    for row in rows:
                        if resource not in latest or _rank(row) > _rank(latest[resource]):
                            latest[resource] = row
        return latest

    def _show(self, latest: Mapping[str, IntervalRow | None]) -> dict[str, bytes | None]:
        rows: dict[str, bytes | None] = {}
        for resource, row in latest.items():
            if row:
                self._shown[resource], rows[resource] = _rank(row), encode(interval_metrics(row))
            else:
                del self._shown[resource]
                rows[resource] = None
        return rows
