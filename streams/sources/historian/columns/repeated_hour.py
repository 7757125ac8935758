"""Tells the two 01:00 hours of the autumn apart by the order of the rows."""

from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR
from streams.sources.historian.readings import Flags, Longs

_HOUR_MS = HOUR * 1000
_NEARBY_MS = 6 * _HOUR_MS  # rows further off show nothing
_DISORDER_MS = 60_000  # a step back that is no larger is a row out of place, and not the clocks' doing
_UNBROKEN_MS = 600_000


class Ordered(NamedTuple):
    later: Flags  # the rows of the second hour
    unknown: Flags
    assumed: bool  # that an export which begins or ends within the two hours has no gap there


def ordered(at_ms: Longs, twice: Flags, series: Longs) -> Ordered:
    """`at_ms` is the earlier meaning of the rows that have two. Each series is in time order, or in its reverse."""
    later, unknown, assumed = np.zeros_like(twice), np.zeros_like(twice), False
    for hour_ms in (np.unique(at_ms[twice] // _HOUR_MS) * _HOUR_MS).tolist():
        nearby = np.flatnonzero(np.abs(at_ms - hour_ms) < _NEARBY_MS)
        names = series[nearby]
        # Where tags take turns, the rows are in one order, and a busy tag shows the change for a quiet one.
        if np.count_nonzero(names[1:] != names[:-1]) >= 2 * len(np.unique(names)) - 1:
            found = _second_hour(at_ms[nearby], twice[nearby])
            if found is not None:
                later[nearby] = found
                continue
        for name in np.unique(names[twice[nearby]]).tolist():
            rows = nearby[names == name]
            found = _second_hour(at_ms[rows], twice[rows])
            if found is None:
                found = _one_sided(at_ms[rows], twice[rows])
                assumed |= found is not None
            if found is None:
                unknown[rows] = twice[rows]
            else:
                later[rows] = found
    return Ordered(later, unknown, assumed)


def _second_hour(at_ms: Longs, twice: Flags) -> Flags | None:
    """Only if the clock goes back once, and in only one of the two directions."""
    ways = []
    for direction in (1, -1):
        times, rows = at_ms[::direction], np.flatnonzero(twice[::direction])
        steps = np.diff(times[rows])
        backward = np.flatnonzero((steps < -_DISORDER_MS) | ((steps == 0) & (len(rows) == 2)))
        if len(backward) == 1 and not _rises(times[::-1]):  # else they may be one hour's rows, in reverse
            later = np.zeros_like(twice)
            later[rows[backward[0] + 1 :]] = True
            if _rises(times + later * _HOUR_MS):
                ways.append(later[::direction])
    return ways[0] if len(ways) == 1 else None


def _one_sided(at_ms: Longs, twice: Flags) -> Flags | None:
    """Rows that run on into the first hour and stop, or that begin in the second and run on."""
    if twice.all() or (np.diff(at_ms[twice]) == 0).any():
        return None
    plain, repeated = at_ms[~twice], at_ms[twice]
    if 0 < repeated.min() - plain.max() <= _UNBROKEN_MS:
        later = np.zeros_like(twice)
    elif 0 < plain.min() - repeated.max() - _HOUR_MS <= _UNBROKEN_MS:
        later = twice
    else:
        return None
    times = at_ms + later * _HOUR_MS
    return later if _rises(times) or _rises(times[::-1]) else None


def _rises(at_ms: Longs) -> bool:
    return bool((at_ms >= np.maximum.accumulate(at_ms) - _DISORDER_MS).all())
