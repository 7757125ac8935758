"""Two views of one day side by side: the lines that moved, and the changed facts that each of them reads."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from settlement.analysis.dependencies import Inputs, inputs_of, is_shared, owner_of, place_of
from settlement.analysis.explain import fact_document, fact_order
from settlement.billing.recovery.pools import PoolKey, recovering_charge
from settlement.clock import HOUR, hours_of, stamp
from settlement.events.base import Fact, Scope
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.facts.merging import Book, Source
from settlement.facts.scan_table import MW, WHO, ScanTable, joined
from settlement.model.results import Carry
from settlement.model.statement import Statement, heading
from settlement.rules.damap import BID_RULE_REACH_H
from settlement.statements.in_memory import under_revision
from settlement.statements.line_changes import Moved, moved
from settlement.statements.view import DayView
from tariff import revisions
from tariff.billing.baseline import LOOKBACK_DAYS
from tariff.exact import money

_TO_THE_LSE = ("demand_energy", "demand_imbalance_lse")


class ChangedFact(NamedTuple):
    before: Fact | None  # None where it was absent or withdrawn
    after: Fact | None

    @property
    def either(self) -> Fact:
        fact = self.after or self.before
        assert fact
        return fact


class ChangedScans(NamedTuple):
    resource: str
    hour: int
    scans: int  # added, withdrawn or altered


class ChangedCarry(NamedTuple):
    """What an earlier interval handed on: the PLU, or a pickup's tail."""

    resource: str
    hour: int


class ChangedPool(NamedTuple):
    name: str
    subzone: str | None
    hour: int | None
    before: int
    after: int


class ChangedParameter(NamedTuple):
    name: str
    before: Any
    after: Any


class ChangedRules(NamedTuple):
    """The revision of our own rules."""

    before: int
    after: int

    @property
    def corrections(self) -> list[str]:
        return [each.text for each in revisions.between(self.before, self.after)]


Change = ChangedFact | ChangedScans | ChangedCarry | ChangedPool | ChangedRules


@dataclass(frozen=True)
class Diff:
    before: Statement
    after: Statement
    lines: list[tuple[Moved, list[int]]]  # largest first, each with its places in `changes`
    changes: list[Change]  # a change that no moved line reads is here too
    parameters: list[ChangedParameter]


def diff(before: DayView, after: DayView, parties: Collection[str] | None = None) -> Diff:
    """Given `parties`, it holds only their lines, their facts and the market's."""
    old, new = before.statement(), after.statement()
    lines = [line for line in moved(old, new) if parties is None or line.party in parties]
    lines.sort(key=lambda line: -abs(line.after - line.before))
    changes = _Changes(before, after, parties)
    for pool in _changed_pools(old, new):
        changes.add(pool, recovering_charge(pool.name), f"{pool.name}_station_power")
    found = [(line, changes.behind(line)) for line in lines]
    if old.rules_revision != new.rules_revision:
        restated = under_revision(before, new.rules_revision).statement()
        by_rules = {(line.party, line.charge, line.hour) for line in moved(old, restated)}
        for line, places in found:
            if (line.party, line.charge, line.hour) in by_rules or not places:
                places.insert(0, len(changes.all))
        changes.add(ChangedRules(old.rules_revision, new.rules_revision))
    read = {place for _, places in found for place in places}
    # Another party's price point or pool is no secret, but it is no concern of theirs either.
    kept = [n for n, change in enumerate(changes.all) if n in read or _stands_alone(change, parties)]
    renumbered = {place: n for n, place in enumerate(kept)}
    return Diff(
        old,
        new,
        [(line, [renumbered[place] for place in places]) for line, places in found],
        [changes.all[place] for place in kept],
        [ChangedParameter(name, old.parameters[name], new.parameters[name]) for name in old.parameters_unlike(new)],
    )


def _stands_alone(change: Change, parties: Collection[str] | None) -> bool:
    if isinstance(change, ChangedFact):
        return parties is None or owner_of(change.either) in parties
    return isinstance(change, ChangedScans | ChangedRules)


class _Changes:
    """All that differs, indexed by who or what may read it."""

    def __init__(self, before: DayView, after: DayView, parties: Collection[str] | None) -> None:
        self.all: list[Change] = []
        self._rules, self._parties, self._day = after.rules, parties, after.day
        self._index: defaultdict[tuple[str, Any], list[int]] = defaultdict(list)
        self._places = Book(), Book()  # the facts that say where a party is priced
        self._inputs: dict[tuple[str, str], Inputs] = {}
        old, new = before.source(), after.source()
        if old is not new:
            self._compare_facts(old, new)
            self._compare_scans(old, new)
            self._compare_carries(before, after)

    def add(self, change: Change, *charges: str) -> None:
        self._file(change, *(("charge", charge) for charge in charges))

    def behind(self, line: Moved) -> list[int]:
        inputs, found = self._inputs_of(line), self._own(line)
        if "withdrawal" in inputs.names and (is_shared(line.charge) or not found):  # others' MWh dilute a share
            found.update(n for hour in inputs.hours for n in self._index.get(("load", hour), ()))
        if line.charge in _TO_THE_LSE:
            found.update(n for name in inputs.served for n in self._own(line._replace(party=name)))
        return sorted(found)

    def _own(self, line: Moved) -> set[int]:
        inputs = self._inputs_of(line)
        keys: list[tuple[str, Any]] = [("party", line.party), ("charge", line.charge), ("market", None)]
        keys += [*(("place", place) for place in inputs.places), *(("party", site) for site in inputs.sites)]
        return {n for key in keys for n in self._index.get(key, ()) if _reads(inputs, self.all[n])}

    def _file(self, change: Change, *keys: tuple[str, Any]) -> None:
        for key in keys:
            self._index[key].append(len(self.all))
        self.all.append(change)

    def _shown(self, party: str | None) -> bool:
        return party is None or self._parties is None or party in self._parties

    def _inputs_of(self, line: Moved) -> Inputs:
        if (whole := self._inputs.get((line.party, line.charge))) is None:
            whole = inputs_of(self._day, self._rules, line.party, line.charge, None)
            for book in self._places:
                whole.locate(book)
            self._inputs[line.party, line.charge] = whole
        inputs = copy(whole)
        if line.hour is not None:
            inputs.hours = range(line.hour, line.hour + HOUR, HOUR)
        return inputs

    def _compare_facts(self, before: Source, after: Source) -> None:
        for scope, hour in _filed(self._day, before, after):
            old, new = before.facts(scope, hour).winners, after.facts(scope, hour).winners
            if scope in ("standing", "party"):
                for book, held in zip(self._places, (old, new), strict=True):
                    book.add_facts([fact for fact in held.values() if hasattr(fact, "ptid")])
            if hour and hour < hours_of(self._day).start and scope == "billing" and not (old and new):
                continue  # only one side had cause to read, and so to keep, that earlier hour
            pairs = ((old.get(key), new.get(key)) for key in old.keys() | new.keys())
            changed = [ChangedFact(_standing(was), _standing(now)) for was, now in pairs if was != now]
            for change in sorted(filter(any, changed), key=lambda change: fact_order(change.either)):
                if self._shown(owner_of(change.either)):
                    self._file(change, *_readers(change.either))

    def _compare_scans(self, before: Source, after: Source) -> None:
        for hour in hours_of(self._day):
            counts = _changed_scans(before.scans(hour).standing()[0], after.scans(hour).standing()[0])
            for resource in filter(self._shown, sorted(counts)):
                self._file(ChangedScans(resource, hour, counts[resource]), ("party", resource))

    def _compare_carries(self, before: DayView, after: DayView) -> None:
        old, new = _carries_into_hours(before), _carries_into_hours(after)
        for party, hour in sorted(old.keys() | new.keys()):
            if old.get((party, hour)) != new.get((party, hour)) and self._shown(party):
                self._file(ChangedCarry(party, hour), ("party", party))


def _carries_into_hours(view: DayView) -> dict[tuple[str, int], Carry]:
    """By party and hour."""
    carries = {(party, hours_of(view.day).start): carry for party, carry in view.carries().items()}
    for hour, results in view.hours().items():
        carries |= {(party, hour + HOUR): result.carry for party, result in results.items() if result.carry}
    return carries


def _standing(fact: Fact | None) -> Fact | None:
    return None if fact is None or fact.void else fact


def _filed(day: date, *sources: Source) -> Iterator[tuple[Scope, int]]:
    whole, margin = hours_of(day), BID_RULE_REACH_H * HOUR
    earlier = {hour for source in sources for hour in source.reaching(whole.start)}
    yield "standing", 0
    yield from (("party", hour) for hour in range(whole.start - margin, whole.stop + margin, HOUR))
    yield from (("price", hour) for hour in sorted({*earlier, *whole, whole.stop}))
    yield from (("billing", hours_of(day - timedelta(n)).start) for n in range(LOOKBACK_DAYS, 0, -1))
    yield from (("billing", hour) for hour in whole)


def _readers(fact: Fact) -> list[tuple[str, Any]]:
    if isinstance(fact, Lbmp | AncillaryPrice):
        return [("place", place_of(fact))]
    owner = owner_of(fact)
    load = [("load", fact.filed_hour)] if fact.TYPE in ("withdrawal", "load_forecast") else []
    return [("market", None) if owner is None else ("party", owner), *load]


def _reads(inputs: Inputs, change: Change) -> bool:
    if isinstance(change, ChangedFact):
        return any(inputs.reads(fact) for fact in change if fact)
    if isinstance(change, ChangedRules):
        return False  # the lines that it moves are found by working the day again
    if isinstance(change, ChangedPool):
        return change.hour is None or change.hour in inputs.hours
    if isinstance(change, ChangedCarry):
        return "scan" in inputs.names and change.hour == inputs.hours.start
    return change.hour in inputs.hours and "scan" in inputs.names


def _changed_scans(before: ScanTable, after: ScanTable) -> Counter[str]:
    if before.names == after.names and np.array_equal(before.rows, after.rows):
        return Counter()
    both = joined([before, after])
    keys, cut = both.keys(), len(before)
    _, old, new = np.intersect1d(keys[:cut], keys[cut:], assume_unique=True, return_indices=True)
    changed = np.ones(len(both), np.bool_)
    changed[old] = False  # a scan on both sides counts once, if it differs
    changed[cut + new] = (both.rows[MW:, old] != both.rows[MW:, cut + new]).any(axis=0)
    counts = np.bincount(both.rows[WHO, changed]).tolist()
    return Counter({both.names[n]: count for n, count in enumerate(counts) if count})


def _changed_pools(before: Statement, after: Statement) -> Iterator[ChangedPool]:
    old, new = Counter[PoolKey](), Counter[PoolKey]()
    for costs, statement in ((old, before), (new, after)):
        for pool in statement.pools:
            costs[PoolKey(pool.name, pool.subzone, pool.hour)] += pool.cost
    for key in dict.fromkeys([*new, *old]):
        if old[key] != new[key]:
            yield ChangedPool(key.name, key.subzone, key.hour, old[key], new[key])


def _amounts(before: int, after: int) -> dict[str, str]:
    return {"before": money(before), "after": money(after), "change": money(after - before)}


def _change_document(change: Change) -> dict[str, Any]:
    if isinstance(change, ChangedFact):
        before, after = (fact and fact_document(fact) for fact in change)
        return {"kind": "fact", "before": before, "after": after}
    if isinstance(change, ChangedRules):
        return {"kind": "rules", "before": change.before, "after": change.after, "corrections": change.corrections}
    hour = change.hour and stamp(change.hour)
    if isinstance(change, ChangedPool):
        place = {"kind": "pool", "pool": change.name, "subzone": change.subzone, "hour": hour}
        return place | _amounts(change.before, change.after)
    found = {"kind": "carry", "resource": change.resource, "hour": hour}
    return found | {"kind": "scans", "scans": change.scans} if isinstance(change, ChangedScans) else found


def diff_document(found: Diff) -> dict[str, Any]:
    """A line's `changes` are places in the document's own list of them, from 0."""
    by_charge: Counter[str] = Counter()
    for line, _ in found.lines:
        by_charge[line.charge] += line.after - line.before
    sides = {"before": heading(found.before), "after": heading(found.after)}
    return {
        "day": found.after.day.isoformat(),
        **{name: {k: v for k, v in side.items() if k not in ("day", "totals")} for name, side in sides.items()},
        "totals": {charge: money(amount) for charge, amount in sorted(by_charge.items())},
        "lines": [
            {"party": line.party, "charge": line.charge, "hour": line.hour and stamp(line.hour)}
            | _amounts(line.before, line.after)
            | {"changes": places}
            for line, places in found.lines
        ],
        "changes": [_change_document(change) for change in found.changes],
        "parameters": [each._asdict() for each in found.parameters],
    }
