"""A source that is read once, and the same source with some of its facts and scans replaced."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache

import numpy as np

from settlement.events.base import Fact, Key, Scope
from settlement.facts.merging import Book, FactSet, Source, overhangs
from settlement.facts.scan_table import ScanTable, joined, merged


class Remembered:
    """Redis and the archive decode at each call, and Redis moves on meanwhile. `sets` also shows what was read."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.sets: dict[tuple[Scope, int], FactSet] = {}
        self._scans: dict[int, ScanTable] = {}
        self._reaching = cache(lambda hour: list(source.reaching(hour)))

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if (scope, hour) not in self.sets:
            self.sets[scope, hour] = self._source.facts(scope, hour)
        return self.sets[scope, hour]

    def scans(self, hour: int) -> ScanTable:
        if hour not in self._scans:
            self._scans[hour] = self._source.scans(hour)
        return self._scans[hour]

    def reaching(self, hour: int) -> list[int]:
        return self._reaching(hour)


class Overlay:
    """Each of `added` stands in place of the base's fact, whatever their revisions. So do a resource's hours of scans.

    It has the scans only of `resources`, since an hour costs as much to measure as it has scans.
    """

    def __init__(
        self,
        base: Source,
        added: Collection[Fact],
        removed: Iterable[Fact],
        scans: Mapping[tuple[str, int], ScanTable],
    ) -> None:
        self.resources: Collection[str] = ()
        self._base, self._scans, self._reach = base, scans, overhangs(added)
        self._replaced: defaultdict[tuple[Scope, int], dict[Key, Fact | None]] = defaultdict(dict)
        self._sets: dict[tuple[Scope, int], FactSet] = {}
        for fact in removed:
            self._replaced[fact.SCOPE, fact.filed_hour][fact.key] = None
        for fact in added:
            self._replaced[fact.SCOPE, fact.filed_hour][fact.key] = fact

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if (scope, hour) not in self._replaced:
            return self._base.facts(scope, hour)
        if (scope, hour) not in self._sets:
            self._sets[scope, hour] = self._base.facts(scope, hour).replacing(self._replaced[scope, hour])
        return self._sets[scope, hour]

    def scans(self, hour: int) -> ScanTable:
        whole = self._base.scans(hour)
        return merged([self._scans.get((name, hour), whole).of(name) for name in sorted(self.resources)])

    def reaching(self, hour: int) -> set[int]:
        return {*self._base.reaching(hour), *(first for first, last in self._reach.items() if first < hour <= last)}


class WholeOverlay(Overlay):
    """The base with all that another book holds in place of its own, scan by scan, whatever their revisions."""

    def __init__(self, base: Source, other: Book) -> None:
        super().__init__(base, [fact for held in other.sets.values() for fact in held.winners.values()], (), {})
        self._other = other

    def scans(self, hour: int) -> ScanTable:
        own, other = self._base.scans(hour), self._other.scans(hour)
        return scans_over(own, other) if len(other) else own


def scans_over(base: ScanTable, other: ScanTable) -> ScanTable:
    """Each of the other's scans in place of the base's of that resource and time."""
    both, cut = joined([base, other]), len(base)
    keys, kept = both.keys(), np.ones(len(both), np.bool_)
    kept[:cut] = ~np.isin(keys[:cut], keys[cut:])
    return merged([both.where(kept)])
