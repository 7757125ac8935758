"""Puts readings on the six-second grid, each for as long as it held. Files and topics both come through here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from settlement.clock import TimeSpan
from streams.sources.historian.readings import (
    BLANK,
    NO_READINGS,
    Longs,
    Readings,
    Scans,
    nearest_second,
    rounded_ratio,
    run_starts,
)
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
        """For each scan of the window that is known for half its time or more, the mean, weighted by time."""
        low = np.searchsorted(self.end_ms, window.start * 1000, "right")
        high = np.searchsorted(self.readings.at_ms, window.end * 1000)
        if high <= low:
            return NO_READINGS
        held, ends = self.readings.where(slice(low, high)), self.end_ms[low:high]
        first = max(window.start * 1000, held.at_ms[0] // SCAN_MS * SCAN_MS)
        edges = np.arange(first, min(window.end * 1000, ends[-1]) + SCAN_MS, SCAN_MS)
        begun = np.maximum(np.searchsorted(held.at_ms, edges) - 1, 0)  # the last reading to begin before each edge
        lengths = ends - held.at_ms
        to_come = lengths[begun] - np.clip(edges - held.at_ms[begun], 0, lengths[begun])
        known_ms = np.diff(np.cumsum(lengths)[begun] - to_come)
        energy = np.diff(np.cumsum(lengths * held.kw)[begun] - to_come * held.kw[begun])
        kept = np.flatnonzero(2 * known_ms >= SCAN_MS)
        opening, closing = np.searchsorted(ends, edges[kept], "right"), begun[kept + 1]
        revs = np.maximum(held.rev[opening], held.rev[closing])
        return Readings(edges[kept], rounded_ratio(energy[kept], known_ms[kept]), revs, held.origin[opening])


def holds(readings: Readings, vouched_until: Longs, longest_s: int) -> Holds:
    """`readings` are in order. `vouched_until` has for each the second past which nothing is known."""
    seconds = nearest_second(readings.at_ms)
    shared = np.append(seconds[1:] == seconds[:-1], False)[: len(seconds)]
    # Milliseconds are a clock's jitter, unless there are several readings to the second.
    starts = np.where(shared | np.roll(shared, 1), readings.at_ms, seconds * 1000)
    replaced = np.minimum(np.append(starts[1:], np.iinfo(np.int64).max)[: len(starts)], vouched_until * 1000)
    ends = np.minimum(replaced, starts + longest_s * 1000)
    known = (readings.kw > BLANK) & (ends > starts)
    lapsed = known & (2 * (replaced - ends) > SCAN_MS)
    return Holds(readings._replace(at_ms=starts).where(known), ends[known], int(lapsed.sum()))


def is_uneven(at: Longs) -> bool:
    """Whether some of these seconds, which are in order, crowd together, so that a plain mean would favour them."""
    steps = np.diff(at)
    steps = steps[(steps > 0) & (steps <= SCAN_S)]
    if not len(steps) or 2 * steps.min() > SCAN_S:
        return False
    time_by_step = np.bincount(steps, steps)
    usual = int(time_by_step.argmax())
    return bool(2 * steps.min() <= usual or 10 * time_by_step[usual + 2 :].sum() > time_by_step.sum())


def evened(scans: Scans) -> Scans:
    """Those within one step of the grid become their mean, at the time of the first."""
    firsts = run_starts(scans.at // SCAN_S)
    totals = np.add.reduceat(scans.kw, firsts, axis=1, dtype=np.int64)
    means = rounded_ratio(totals, np.diff(firsts, append=len(scans.at)))
    return Scans(scans.at[firsts], means, np.maximum.reduceat(scans.rev, firsts), scans.origin[firsts])
