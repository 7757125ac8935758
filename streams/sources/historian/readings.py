"""Readings of one tag, and the scans that the tags of a resource make together, as arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from settlement.clock import TimeSpan
from settlement.facts.scan_table import Ints

Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]
LOST, BLANK = -(2**31), -(2**31) + 1  # in place of kilowatts: said to be bad, and left empty
NO_REV = -1
LINE_BITS = 40  # an origin is a file's number above these bits, and a line within them


class Readings(NamedTuple):
    at_ms: Longs
    kw: Ints
    rev: Ints
    origin: Longs

    def where(self, chosen: Any) -> "Readings":
        return Readings(*(column[chosen] for column in self))

    def known(self) -> "Readings":
        return self.where(self.kw > BLANK)


class Scans(NamedTuple):
    """Of one resource."""

    at: Longs
    kw: Ints  # three rows: output, RTD and AGC base point
    rev: Ints
    origin: Longs

    def where(self, chosen: Any) -> "Scans":
        return Scans._make(column[..., chosen] for column in self)


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int64))


def end_to_end(parts: Sequence[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    return Readings(*map(np.concatenate, zip(NO_READINGS, *parts, strict=True)))


def nearest_second(at_ms: Any) -> Any:
    return (at_ms + 500) // 1000


def run_starts(*keys: NDArray[Any]) -> Longs:
    """Where each run of equal keys begins."""
    changed = np.zeros(len(keys[0]), np.bool_)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


class Clashes(NamedTuple):
    """Pairs of different readings at one time and revision."""

    one: Readings
    other: Readings


def in_order(readings: Readings) -> tuple[Readings, Clashes]:
    """One reading for each time: that of the highest revision. Where they clash, it is lost."""
    if not (readings.at_ms[1:] > readings.at_ms[:-1]).all():
        readings = readings.where(np.argsort(readings.at_ms, kind="stable"))
    if (readings.at_ms[1:] > readings.at_ms[:-1]).all():
        return readings, Clashes(NO_READINGS, NO_READINGS)
    # A number outweighs a blank, and the word that a reading is bad outweighs a number.
    weight = np.select([readings.kw == BLANK, readings.kw == LOST], [0, 2], 1)
    order = np.lexsort((-readings.origin, readings.kw, weight, np.maximum(readings.rev, 0), readings.at_ms))
    readings = readings.where(order)
    lasts = np.append(run_starts(readings.at_ms)[1:], len(order)) - 1
    kept = readings.where(lasts)
    place = np.searchsorted(kept.at_ms, readings.at_ms)
    rivals = (readings.kw > BLANK) & (kept.kw[place] > BLANK) & (readings.kw != kept.kw[place])
    rivals &= np.maximum(readings.rev, 0) == np.maximum(kept.rev[place], 0)
    clashes = Clashes(readings.where(rivals), kept.where(place[rivals]))
    kept.kw[place[rivals]] = LOST
    return kept, clashes


def by_second(readings: Readings) -> Readings:
    """The known readings, in order, each at its nearest second. Of those that share one, the first counts."""
    known = readings.known()
    at_ms = nearest_second(known.at_ms) * 1000
    firsts = run_starts(at_ms)
    known = known._replace(at_ms=at_ms)
    return known if len(firsts) == len(at_ms) else known.where(firsts)


class Joined(NamedTuple):
    scans: Scans
    without_agc: int  # how many of them have the RTD base point in its place


def joined(mw: Readings, rtd: Readings, agc: Readings, agc_spans: Sequence[TimeSpan]) -> Joined:
    """A scan wherever each field is known at one second. Outside `agc_spans`, there is no AGC base point to know."""
    at = mw.at_ms // 1000
    (rtd_kw, rtd_rev), (agc_kw, agc_rev) = _at(rtd, mw.at_ms), _at(agc, mw.at_ms)
    edges = np.array([edge for span in agc_spans for edge in span], np.int64)
    outside = np.searchsorted(edges, at, "right") % 2 == 0
    kw = np.stack([mw.kw, rtd_kw, np.where(outside, rtd_kw, agc_kw)])
    whole = (kw > BLANK).all(axis=0)
    scans = Scans(at, kw, np.maximum(mw.rev, np.maximum(rtd_rev, agc_rev)), mw.origin)
    return Joined(scans.where(whole), int((outside & whole).sum()))


def _at(readings: Readings, at_ms: Longs) -> tuple[Ints, Ints]:
    """The kilowatts and revisions at these times."""
    if not len(readings.at_ms):
        return np.full(len(at_ms), LOST, np.int32), np.full(len(at_ms), NO_REV, np.int32)
    place = np.minimum(np.searchsorted(readings.at_ms, at_ms), len(readings.at_ms) - 1)
    found = readings.at_ms[place] == at_ms
    return np.where(found, readings.kw[place], np.int32(LOST)), np.where(found, readings.rev[place], np.int32(NO_REV))
