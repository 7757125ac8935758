"""A day's uplift and problems without its statement, which takes a second or more to put together."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from threading import Lock
from typing import NamedTuple

from msgspec.structs import replace

from settlement.billing.draft import Draft
from settlement.billing.payments.demand_response import pay_demand_response
from settlement.billing.steps import run_steps
from settlement.clock import HOUR, hours_of
from settlement.engine.hour import describe_conflict
from settlement.events.base import Scope
from settlement.events.prices import Pickup
from settlement.facts.merging import FactSet, Source
from settlement.model.charges import UPLIFT
from settlement.model.results import Line, Party, PartyDay, Problem, Quality
from settlement.statements.view import party_days
from state.archive.folder import Folder
from state.tables.days.live import Stamps
from state.tables.keys import MARKET
from state.tables.logs import LiveSource, Logs, NotingSource
from state.tables.results import Results
from state.tables.store import Store

_KEPT_DAYS = 10
_SCOPES: tuple[Scope, ...] = ("price", "billing")


@dataclass(frozen=True, eq=False)
class Summary:
    day: date
    version: int | None
    revision: str  # changes whenever anything else here may have
    parties: dict[str, PartyDay]
    pickups: list[Pickup]
    conflicts: list[Problem]  # those that are no party's


def final_summary(folder: Folder) -> Summary:
    statement, parties = folder.statement(), party_days(folder.day, folder.hours())
    paid = {name for name, found in parties.items() if found.uplift}
    parties |= {name: replace(parties[name], uplift=[]) for name in paid}
    known = {problem for found in parties.values() for problem in found.problems}
    own = [problem for problem in statement.problems if problem.party and problem not in known]
    _add(parties, statement.parties, statement.lines, own)
    pickups = [each for hour in hours_of(folder.day) for each in folder.facts("price", hour).of(Pickup)]
    conflicts = [problem for problem in statement.problems if problem.kind == "conflict" and not problem.party]
    return Summary(folder.day, statement.version, folder.manifest.token, parties, pickups, conflicts)


def _add(parties: dict[str, PartyDay], who: dict[str, Party], lines: Iterable[Line], problems: list[Problem]) -> None:
    def entry(name: str, quality: Quality) -> PartyDay:
        found = parties.setdefault(name, PartyDay(who.get(name, Party("unregistered")), Quality.COMPLETE, None))
        found.quality = max(found.quality, quality)
        return found

    for line in lines:
        if line.charge in UPLIFT:
            entry(line.party, line.quality).uplift.append(line)
    for problem in problems:
        if problem.party and problem.blocks_close:
            entry(problem.party, Quality.INCOMPLETE).problems.append(problem)


class _Notes(NamedTuple):
    """Of one of the market's logs."""

    token: object
    pickups: list[Pickup]
    conflicts: list[Problem]


class _Demand(NamedTuple):
    inputs: object
    priced_hours: set[int]
    draft: Draft


@dataclass
class _Kept:
    """What is remembered of a day, each part beside the tokens that it was read at."""

    summary: Summary | None = None
    notes: dict[tuple[Scope, int], _Notes] = field(default_factory=dict)
    demand: _Demand | None = None


class Summaries:
    """Provisional days. It reads again only what has changed. Safe to share between threads."""

    def __init__(self, store: Store) -> None:
        self.store, self._logs = store, Logs(store)
        self._kept: dict[date, _Kept] = {}
        self._lock = Lock()

    def of(self, day: date, stamps: Stamps) -> Summary:
        revision = stamps.fingerprint(day)[:16]
        with self._lock:
            kept = self._kept[day] = self._kept.pop(day, _Kept())
            if len(self._kept) > _KEPT_DAYS:
                del self._kept[next(iter(self._kept))]
            if not kept.summary or kept.summary.revision != revision:
                kept.summary = self._read(day, stamps, kept, revision)
            return kept.summary

    def keep_only(self, days: Collection[date]) -> None:
        with self._lock:
            self._kept = {day: kept for day, kept in self._kept.items() if day in days}

    def _read(self, day: date, stamps: Stamps, kept: _Kept, revision: str) -> Summary:
        logs = [(scope, hour) for scope in _SCOPES for hour in hours_of(day)]
        lasts = self.store.redis.run(("LINDEX", MARKET.log(*log), -1) for log in logs)
        folder = stamps.archived[MARKET][day]
        tokens = {log: (last, folder) for log, last in zip(logs, lasts, strict=True)}
        for (scope, hour), token in tokens.items():
            if (scope, hour) not in kept.notes or kept.notes[scope, hour].token != token:
                facts = self._logs.read(MARKET, scope, hour).facts if any(token) else FactSet()
                kept.notes[scope, hour] = _Notes(token, facts.of(Pickup), _conflicts(facts, hour, hour + HOUR))
        whole, registry = hours_of(day), self._logs.read(MARKET, "standing", 0).facts
        parties = Results(self.store).party_days(self.store.shard_slots, day)
        demand = self._demand(day, stamps, kept, {h: token for (s, h), token in tokens.items() if s == "price"})
        _add(parties, demand.parties, demand.lines, demand.problems)
        pickups = [each for notes in kept.notes.values() for each in notes.pickups]
        conflicts = [each for notes in kept.notes.values() for each in notes.conflicts]
        return Summary(day, None, revision, parties, pickups, conflicts + _conflicts(registry, whole.start, whole.stop))

    def _demand(self, day: date, stamps: Stamps, kept: _Kept, prices: dict[int, tuple[object, object]]) -> Draft:
        """Demand response is uplift too, but it is paid by a billing step, not by the workers."""

        def inputs(priced: set[int]) -> object:
            return stamps.billing(day), stamps.common, [prices.get(hour) for hour in sorted(priced)]

        if not kept.demand or kept.demand.inputs != inputs(kept.demand.priced_hours):
            source = NotingSource(self._logs, [], "price")
            draft = _demand_response(self.store, source, day)
            kept.demand = _Demand(inputs(source.hours), source.hours, draft)
        return kept.demand.draft


def open_parties(store: Store, day: date) -> dict[str, PartyDay]:
    """A provisional summary's parties alone, which spares reading the day's prices. Nothing is kept."""
    parties = Results(store).party_days(store.shard_slots, day)
    demand = _demand_response(store, LiveSource(Logs(store), []), day)
    _add(parties, demand.parties, demand.lines, demand.problems)
    return parties


def _demand_response(store: Store, source: Source, day: date) -> Draft:
    draft = Draft(day, source, store.rulebook().on(day), {}, None)
    for each in draft.standing.resources(day):
        draft.parties[each.resource] = Party(each.kind, each.supplier, each.zone, each.subzone)
    run_steps(draft, [pay_demand_response])
    return draft


def _conflicts(facts: FactSet, start: int, end: int) -> list[Problem]:
    rivals = facts.rivals.items()
    return [Problem("", "conflict", describe_conflict(key, losers[0].rev), start, end) for key, losers in rivals]
