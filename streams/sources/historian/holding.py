"""Puts readings on the six-second grid, each for as long as it held. Files and topics both come through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from settlement.clock import TimeSpan
from streams.sources.historian.readings import BLANK, NO_READINGS, Longs, Readings, nearest_second, run_starts
from tariff.performance import SCAN_S

SCAN_MS = SCAN_S * 1000
DAY_S = 86_400


def scan_start(at_ms: Any) -> Any:
    """The second at which the scan that holds a stamp begins."""
    return nearest_second(at_ms) // SCAN_S * SCAN_S


class LastStamps(dict[int, int]):
    """For each day of UTC, where the scan that holds its last stamp of any tag ends.

    A stamp vouches that the other tags had not changed by then, unless a whole day with none lies between. So a
    stamp with the wrong year extends no hold.
    """

    def add(self, at_ms: Longs) -> None:
        starts = scan_start(at_ms)
        days = starts // DAY_S
        ends = np.zeros(days.max() - (first := int(days.min())) + 1, np.int64)
        np.maximum.at(ends, days - first, starts + SCAN_S)
        self.merge({first + day: int(ends[day]) for day in np.flatnonzero(ends).tolist()})

    def merge(self, other: Mapping[int, int]) -> None:
        self.update({day: max(end, self.get(day, 0)) for day, end in other.items()})

    def until(self, day: int) -> int:
        """How far a reading of this day can hold. No hold reaches a third day after it."""
        if day + 1 not in self:
            return self.get(day, 0)
        return self.get(day + 2, self[day + 1])

    def vouched(self, at_ms: Longs) -> Longs:
        """The same for each of some stamps, which are in order."""
        days = scan_start(at_ms) // DAY_S
        firsts = run_starts(days)
        ends = np.array([self.until(day) for day in days[firsts].tolist()], np.int64)
        return np.repeat(ends, np.diff(firsts, append=len(days)))


class Holds(NamedTuple):
    """Known readings, in order, each of which holds from its time to its end."""

    readings: Readings
    end_ms: Longs
    lapsed: int  # how many reached the longest hold, and so left a gap

    def on_grid(self, window: TimeSpan) -> Readings:
        """The reading that holds at each scan's time. None is averaged, so a drop-out code cannot pass for output."""
        if not len(self.end_ms):
            return NO_READINGS
        first = max(window.start * 1000, -(-self.readings.at_ms[0] // SCAN_MS) * SCAN_MS)
        times = np.arange(first, min(window.end * 1000, self.end_ms[-1]), SCAN_MS)
        latest = np.searchsorted(self.readings.at_ms, times, "right") - 1
        holding = times < self.end_ms[latest]
        return self.readings.where(latest[holding])._replace(at_ms=times[holding])


def holds(readings: Readings, vouched_until: Longs, longest_s: int) -> Holds:
    """`readings` are in order. `vouched_until` has for each the second past which nothing is known."""
    starts = nearest_second(readings.at_ms) * 1000  # milliseconds are a clock's jitter
    replaced = np.minimum(np.append(starts[1:], np.iinfo(np.int64).max)[: len(starts)], vouched_until * 1000)
    ends = np.minimum(replaced, starts + longest_s * 1000)
    known = (readings.kw > BLANK) & (ends > starts)
    lapsed = known & (2 * (replaced - ends) > SCAN_MS)
    return Holds(readings._replace(at_ms=starts).where(known), ends[known], int(lapsed.sum()))
