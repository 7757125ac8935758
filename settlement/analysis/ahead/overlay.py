"""The facts and scans of a source, with courses laid over them up to a time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from settlement.analysis.ahead.courses import Course, Leg, Position
from settlement.clock import HOUR, hour_of
from settlement.events import limits
from settlement.events.base import Fact, Key, Scope
from settlement.events.resources import Basepoint
from settlement.events.transactions import ImportInterval
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import AGC, AT, EMPTY, MW, REV, RTD, WHO, ScanTable, merged
from tariff.exact import Number
from tariff.performance import SCAN_S


def positions(table: ScanTable, hour: int) -> dict[str, Position]:
    """From each resource's last scan, in a table of standing ones."""
    last = table.rows[:, np.flatnonzero(np.diff(table.rows[WHO], append=-1))]
    return {
        table.names[who]: Position(hour + at, Number(rtd, 1000), Number(output - agc, 1000))
        for who, at, output, rtd, agc in last[[WHO, AT, MW, RTD, AGC]].T.tolist()
    }


def made_up_scans(legs: Mapping[str, list[Leg]]) -> dict[int, ScanTable]:
    """By hour. Each reads the middle of its six seconds, so that a leg's mean is halfway along it."""
    names = tuple(sorted(legs))
    flat = [(who, *leg) for who, name in enumerate(names) for leg in legs[name]]
    if not flat:
        return {}
    columns = np.array(flat, np.float64).T
    counts = np.ceil((columns[2] - columns[1]) / SCAN_S).astype(np.int64)
    who, start, _, rtd_from, rtd_to, output_from, output_to = np.repeat(columns, counts, axis=1)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    along, at = (place + 0.5) / np.repeat(counts, counts), start.astype(np.int64) + SCAN_S * place
    rows = np.empty((6, len(at)), np.int32)
    rows[WHO], rows[AT], rows[REV] = who, at % HOUR, limits.REVISION  # so that it stands in for one that is lost
    for row, low, high in ((MW, output_from, output_to), (RTD, rtd_from, rtd_to)):
        rows[row] = np.rint(np.clip(low + (high - low) * along, -limits.SCAN_MW, limits.SCAN_MW) * 1000)
    rows[AGC] = rows[RTD]
    hours = range(hour_of(int(at.min())), int(at.max()) + 1, HOUR)
    return {hour: ScanTable(names, rows[:, at - rows[AT] == hour]) for hour in hours}


class Followed:
    """It holds no interval that starts at `until` or later, binding or not. `scans` are all that it has."""

    def __init__(self, base: Source, courses: Iterable[Course], scans: Mapping[int, ScanTable], until: int) -> None:
        self._base, self._scans, self._until = base, scans, until
        self._laid: defaultdict[int, dict[Key, Fact | None]] = defaultdict(dict)
        self._sets: dict[int, FactSet] = {}
        for course in courses:
            for interval in course.laid:
                if interval.start < until:
                    self._laid[hour_of(interval.start)][interval.key] = interval

    def facts(self, scope: Scope, hour: int) -> FactSet:
        held = self._base.facts(scope, hour)
        if scope != "party" or (hour not in self._laid and hour + HOUR <= self._until):
            return held
        if hour not in self._sets:
            intervals = (fact for fact in held.winners.values() if isinstance(fact, Basepoint | ImportInterval))
            changes = dict.fromkeys(fact.key for fact in intervals if fact.start >= self._until) | self._laid[hour]
            self._sets[hour] = held.replacing(changes) if changes else held
        return self._sets[hour]

    def scans(self, hour: int) -> ScanTable:
        return self._scans.get(hour, EMPTY)

    def reaching(self, hour: int) -> Iterable[int]:
        return self._base.reaching(hour)


def with_made_up(real: Mapping[int, ScanTable], made_up: Mapping[int, ScanTable]) -> dict[int, ScanTable]:
    both = {hour: merged([real[hour], made_up[hour]]) for hour in real.keys() & made_up.keys()}
    return {**real, **made_up, **both}
