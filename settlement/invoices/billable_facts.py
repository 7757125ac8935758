"""A version's facts as an invoice may take them. The version itself never changes."""

from collections.abc import Container, Iterable
from typing import Any, NamedTuple

from settlement.events.base import Scope
from settlement.events.demand import DemandReduction
from settlement.facts.market_hour import Missing
from settlement.facts.merging import F, FactSet, Source
from settlement.facts.scan_table import ScanTable


class _Over:
    """Passes on whatever a subclass leaves alone."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def facts(self, scope: Scope, hour: int) -> FactSet:
        return self._source.facts(scope, hour)

    def scans(self, hour: int) -> ScanTable:
        return self._source.scans(hour)

    def reaching(self, hour: int) -> Iterable[int]:
        return self._source.reaching(hour)


class Timely(NamedTuple):
    """The data of one kind that came in time, and the hours for which it stands."""

    source: Source
    scope: Scope
    types: tuple[str, ...]
    hours: Container[int]


class Reverted(_Over):
    """With the facts of one kind as an earlier version had them."""

    def __init__(self, source: Source, timely: Timely) -> None:
        super().__init__(source)
        self._timely = timely

    def facts(self, scope: Scope, hour: int) -> FactSet:
        facts, timely = self._source.facts(scope, hour), self._timely
        if scope == timely.scope and hour in timely.hours:
            facts = FactSet(fact for fact in facts if fact.TYPE not in timely.types)
            facts.add(fact for fact in timely.source.facts(scope, hour) if fact.TYPE in timely.types)
        return facts


class Completed(_Over):
    """A version keeps only the earlier days that it read. Another version gives the billing facts of the rest."""

    def __init__(self, source: Source, other: Source, day_start: int) -> None:
        super().__init__(source)
        self._other, self._day_start = other, day_start

    def facts(self, scope: Scope, hour: int) -> FactSet:
        facts = self._source.facts(scope, hour)
        unread = scope == "billing" and hour < self._day_start and not facts.winners
        return self._other.facts(scope, hour) if unread else facts


class Watched(_Over):
    """Notes the hours whose billing facts are asked for."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.billing_hours: set[int] = set()

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if scope == "billing":
            self.billing_hours.add(hour)
        return self._source.facts(scope, hour)


class Awaiting(_Over):
    """Some reductions, by resource and hour, are missing rather than absent, so billing assumes nothing of them."""

    def __init__(self, source: Source, unmetered: Container[tuple[str, int]]) -> None:
        super().__init__(source)
        self._unmetered = unmetered

    def facts(self, scope: Scope, hour: int) -> FactSet:
        facts = self._source.facts(scope, hour)
        return _AwaitingFacts(facts, self._unmetered) if scope == "billing" else facts


class _AwaitingFacts(FactSet):
    def __init__(self, facts: FactSet, unmetered: Container[tuple[str, int]]) -> None:
        super().__init__(facts)
        self._unmetered = unmetered

    def get(self, kind: type[F], *key: Any) -> F | None:
        if kind is DemandReduction and key in self._unmetered:
            raise Missing("missing_reduction", "no reading has come by the true-up")
        return super().get(kind, *key)
