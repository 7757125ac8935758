"""Works out afresh each hour of scans that new readings bear on. The ledger finds what has changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, TimeSpan, hour_of
from streams.live.ledger.ledger import Extent, Ledger
from streams.live.ledger.series import Contents
from streams.live.tags.history import ROW, History
from streams.live.tags.messages import TagReading
from streams.sources.historian.holding import DAY_S, LastStamps, holds, scan_start
from streams.sources.historian.readings import joined, nearest_second
from streams.sources.historian.series import series_records
from streams.sources.historian.tags import Field, Target
from tariff.performance import SCAN_S

_FOR_EVER = 2**40


class Produced(NamedTuple):
    reading: TagReading
    produced_ms: int


class ResourceHour(NamedTuple):
    hour: int
    resource: str


class Scanner:
    def __init__(self, ledger: Ledger, longest_hold_s: int) -> None:
        self._ledger, self._history, self._longest_s = ledger, History(ledger), longest_hold_s
        self.lacking: dict[str, list[Field]] = {}  # by resource, what is not known at the end of its newest hour
        self._newest: dict[str, int] = {}

    def take(self, produced: Sequence[Produced]) -> None:
        """Within a transaction of the ledger."""
        if not produced:
            return
        before = LastStamps(self._history.last_stamps)
        self._history.last_stamps.add(np.array([each.reading.at_ms for each in produced]))
        changed = set(self._keep(produced))
        changed.update(self._held_further(before))
        for hour, resource in sorted(changed):
            self._ledger.update(f"{hour}/{resource}", self._scans(hour, resource), Extent.WHOLE)
        self._history.save()

    def has_agc(self, resource: str) -> bool:
        return resource in self._history.first_agc

    def _keep(self, produced: Sequence[Produced]) -> Iterator[ResourceHour]:
        grouped: defaultdict[tuple[int, Target], list[tuple[int, int, int]]] = defaultdict(list)
        for reading, produced_ms in produced:
            for target in reading.tag.targets if reading.tag else ():
                grouped[hour_of(nearest_second(reading.at_ms)), target].append((reading.at_ms, reading.kw, produced_ms))
        for (hour, target), new in grouped.items():
            rows = np.array(new, ROW)
            self._history.add(hour, target, rows)
            first_ms, last_ms = int(rows["at_ms"].min()), int(rows["at_ms"].max())
            end = min(last_ms // 1000 + self._longest_s + SCAN_S, self._history.last_stamps.until(hour // DAY_S))
            yield from (ResourceHour(each, target.resource) for each in _hours(first_ms // 1000 - 1, end))
            if target.field is Field.AGC:
                yield from self._agc_begins(target.resource, scan_start(first_ms))

    def _agc_begins(self, resource: str, start: int) -> Iterator[ResourceHour]:
        """From its first AGC reading on, a resource's scans need one."""
        former = self._history.first_agc.get(resource, _FOR_EVER)
        if start < former:
            self._history.first_agc[resource] = start
            for day, end in self._history.last_stamps.items():
                yield from (ResourceHour(hour, resource) for hour in _hours(max(start, day * DAY_S), min(former, end)))

    def _held_further(self, before: LastStamps) -> Iterator[ResourceHour]:
        """A later stamp of any tag lets every tag's last reading hold until then."""
        now = self._history.last_stamps
        for day in {each - back for each, end in now.items() if before.get(each) != end for back in (0, 1, 2)}:
            if day in before:
                for hour in _hours(before.until(day), min(now.until(day), before[day] + self._longest_s)):
                    targets = (target for each in self._bearing_on(hour) for target in self._history.hour(each))
                    yield from (ResourceHour(hour, target.resource) for target in targets)

    def _bearing_on(self, hour: int) -> range:
        return _hours(hour - self._longest_s - 1, hour + HOUR + 1)

    def _scans(self, hour: int, resource: str) -> Contents:
        history, fields = self._history, []
        for field in Field:
            readings = history.readings(Target(resource, field), self._bearing_on(hour))
            held = holds(readings, history.last_stamps.vouched(readings.at_ms), self._longest_s)
            fields.append(held.on_grid(TimeSpan(hour, hour + HOUR)))
        mw, rtd, agc = fields
        first_agc = history.first_agc.get(resource, _FOR_EVER)
        scans = joined(mw, rtd, agc, [TimeSpan(first_agc, _FOR_EVER)]).scans
        if hour >= self._newest.get(resource, 0):
            self._newest[resource] = hour
            last_ms = min(history.last_stamps.until(hour // DAY_S), hour + HOUR) * 1000 - SCAN_S * 1000
            needed = zip(Field, fields[: 2 if first_agc * 1000 > last_ms else 3], strict=False)
            self.lacking[resource] = [field for field, known in needed if last_ms not in known.at_ms]
        contents = Contents()
        for record in series_records(resource, scans, [""]):
            refusals = contents.add(record.data)
            assert not refusals, refusals[0].reason
        return contents


def _hours(start: int, end: int) -> range:
    return range(hour_of(start), end, HOUR) if start < end else range(0)
