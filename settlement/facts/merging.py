"""The facts that stand. Merging is commutative: order, repeats and batching change nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cache, cached_property, partial
from typing import Any, Protocol, TypeVar

from msgspec import structs

from settlement.clock import HOUR, day_of, hour_of
from settlement.events import limits
from settlement.events.base import Fact, Key, Scope
from settlement.events.codec import encode
from settlement.events.prices import Span
from settlement.events.resources import Resource
from settlement.events.services import BlackStartTest, VoltageFailure, VoltageRequest
from settlement.facts.batch import Batch
from settlement.facts.scan_table import EMPTY, ScanTable, merged
from settlement.facts.voltage_requests import Failure, failures_among

F = TypeVar("F", bound=Fact)
_VIEWS = ("_by_type", "_by_party", "_registrations", "voltage_failures")


class FactSet:
    """Each key's highest revision. Of two in conflict, the one whose JSON sorts last counts."""

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        self.winners: dict[Key, Fact] = {}
        self.rivals: dict[Key, list[Fact]] = {}
        self.add(facts)

    def add(self, facts: Iterable[Fact]) -> None:
        for view in _VIEWS:
            vars(self).pop(view, None)
        winners = self.winners
        for fact in facts:
            key = fact.key
            held = winners.setdefault(key, fact)
            if held is fact or fact.rev < held.rev:
                continue
            if fact.rev > held.rev:
                winners[key] = fact
                self.rivals.pop(key, None)
            elif fact != held:
                rivals = {content_of(each): each for each in (*self.rivals.get(key, ()), held, fact)}
                *losers, winners[key] = (rivals[content] for content in sorted(rivals))
                if losers:
                    self.rivals[key] = losers

    def replacing(self, facts: Mapping[Key, Fact | None]) -> "FactSet":
        """A copy in which these stand, whatever their revisions. None takes a fact out."""
        copy = FactSet()
        copy.winners = dict(self.winners)
        copy.rivals = {key: losers for key, losers in self.rivals.items() if key not in facts}
        for key, fact in facts.items():
            if fact:
                copy.winners[key] = fact
            else:
                copy.winners.pop(key, None)
        if "_by_party" in vars(self):  # only the parties touched are indexed again
            touched = {key[1] for key in facts}
            held = (fact for name in touched for own in self._by_party.get(name, {}).values() for fact in own)
            anew = FactSet([*(fact for fact in held if fact.key not in facts), *filter(None, facts.values())])
            copy._by_party = {name: own for name, own in self._by_party.items() if name not in touched}
            copy._by_party |= anew._by_party
        return copy

    def __iter__(self) -> Iterator[Fact]:
        """All that must be kept: what stands, withdrawals, and both sides of a conflict."""
        yield from self.winners.values()
        for losers in self.rivals.values():
            yield from losers

    def get(self, kind: type[F], *key: Any) -> F | None:
        fact: Any = self.winners.get((kind.TYPE, *key))
        return None if fact is None or fact.void else fact

    def of(self, kind: type[F]) -> list[F]:
        """What stands of one type, in the order of its keys."""
        return sorted(self._by_type.get(kind, ()), key=lambda fact: tuple(map(_sortable, fact.key)))

    def parties(self) -> Mapping[str, Mapping[type[Fact], list[Any]]]:
        """What stands, by party and type, in no order."""
        return self._by_party

    def registered(self, resource: str, day: date) -> Resource | None:
        return next((each for each in self._registrations.get(resource, ()) if each.first_day <= day), None)

    def resources(self, day: date) -> list[Resource]:
        return [found for name in sorted(self._registrations) if (found := self.registered(name, day))]

    def penalty_days(self) -> set[date]:
        """A failure of voltage support or of a black start test costs money on its day, whatever else that holds."""
        tested = {test.on for test in self.of(BlackStartTest) if not test.passed}
        failed = {day_of(failure.at) for own in self.voltage_failures.values() for failure in own}
        return failed | {day for day in tested if limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR}

    @cached_property
    def voltage_failures(self) -> Mapping[str, list[Failure]]:
        """By resource, in order: those reported and those found, whether or not they are excused."""
        found = {}
        for name, own in self._by_party.items():
            reports, requests = own.get(VoltageFailure, ()), own.get(VoltageRequest, ())
            if reports or requests:
                found[name] = failures_among(reports, requests, partial(self.registered, name))
        return found

    @cached_property
    def _by_type(self) -> dict[type[Fact], list[Any]]:
        found = defaultdict(list)
        for fact in self.winners.values():
            if not fact.void:
                found[type(fact)].append(fact)
        return found

    @cached_property
    def _by_party(self) -> dict[str, dict[type[Fact], list[Any]]]:
        found: dict[str, dict[type[Fact], list[Any]]] = {}
        for key, fact in self.winners.items():
            if not fact.void:
                found.setdefault(key[1], {}).setdefault(type(fact), []).append(fact)
        return found

    @cached_property
    def _registrations(self) -> dict[str, list[Resource]]:
        found = defaultdict(list)
        for registration in reversed(self.of(Resource)):
            found[registration.resource].append(registration)
        return found


def content_of(fact: Fact) -> bytes:
    """The same for equal facts, whether or not they spell out a default."""
    if fact.void:
        return b""
    spelt = {name: default for name, default in _defaults(type(fact)) if getattr(fact, name) == default}
    return encode(structs.replace(fact, **spelt))


@cache
def _defaults(kind: type[Fact]) -> list[tuple[str, Any]]:
    return [(field.name, field.default) for field in structs.fields(kind)]


def _sortable(value: Any) -> tuple[bool, Any]:
    return value is not None, value


class Source(Protocol):
    """Where settlement reads its facts: files, Redis or an archive."""

    def facts(self, scope: Scope, hour: int) -> FactSet:
        """The facts filed under an hour; standing facts are under hour 0."""

    def scans(self, hour: int) -> ScanTable:
        """An hour's scans, merged."""

    def reaching(self, hour: int) -> Iterable[int]:
        """The earlier hours that may hold a price or pickup which runs into this one."""


def overhangs(facts: Iterable[Fact]) -> dict[int, int]:
    """For each hour with a price or pickup that runs past it, the last hour reached."""
    reach: dict[int, int] = {}
    for fact in facts:
        if isinstance(fact, Span) and fact.end > (hour := fact.start - fact.start % HOUR) + HOUR:
            reach[hour] = max(reach.get(hour, 0), hour_of(fact.end - 1))
    return reach


class Book:
    """A source held in memory."""

    def __init__(self) -> None:
        self.sets: defaultdict[tuple[Scope, int], FactSet] = defaultdict(FactSet)
        self._scans: defaultdict[int, list[ScanTable]] = defaultdict(list)
        self._merged: set[int] = set()
        self._reach: dict[int, int] = {}

    def add(self, batch: Batch) -> None:
        self.add_facts(batch.facts)
        for hour, table in batch.scans().items():
            self.add_scans(hour, table)

    def add_facts(self, facts: list[Fact]) -> None:
        filed = defaultdict(list)
        for fact in facts:
            filed[fact.SCOPE, fact.filed_hour].append(fact)
        for (scope, hour), group in filed.items():
            self.sets[scope, hour].add(group)
            if scope == "price" and (last := overhangs(group).get(hour)):
                self._reach[hour] = max(self._reach.get(hour, 0), last)

    def add_scans(self, hour: int, table: ScanTable) -> None:
        self._scans[hour].append(table)
        self._merged.discard(hour)

    def facts(self, scope: Scope, hour: int) -> FactSet:
        return self.sets.get((scope, hour)) or FactSet()

    def scans(self, hour: int) -> ScanTable:
        if hour not in self._scans:
            return EMPTY
        if hour not in self._merged:
            self._scans[hour] = [merged(self._scans[hour])]
            self._merged.add(hour)
        return self._scans[hour][0]

    def reaching(self, hour: int) -> list[int]:
        return [first for first, last in self._reach.items() if first < hour <= last]

    def scan_hours(self) -> list[int]:
        return sorted(self._scans)

    def days(self) -> list[date]:
        """The dispatch days that hold anything but prices and registrations."""
        hours = {hour for scope, hour in self.sets if scope in ("party", "billing")} | self._scans.keys()
        return sorted({day_of(hour) for hour in hours} | self.facts("standing", 0).penalty_days())
