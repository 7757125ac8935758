"""Two views of one day side by side: the lines that moved, the changed facts that each reads, and their shares."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from settlement.analysis.dependencies import Inputs, inputs_of, is_shared, owner_of, place_of
from settlement.analysis.explain import fact_document, fact_order
from settlement.analysis.splitting.changes import (
    Change,
    ChangedCarry,
    ChangedFact,
    ChangedParameter,
    ChangedPool,
    ChangedRules,
    ChangedScans,
)
from settlement.analysis.splitting.corrections import Correction, of_changes, of_parameters, together
from settlement.analysis.splitting.reach import reaching_out
from settlement.analysis.splitting.split import MOST_WORK, Split, Splits, split
from settlement.billing.recovery.billing_periods import withdrawal_hours
from settlement.billing.recovery.pools import PoolKey, recovering_charge
from settlement.clock import HOUR, hours_of, stamp
from settlement.engine.across_midnight import parties_read_ahead
from settlement.events.base import Fact, Key, Scope
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.facts.merging import Book, Source
from settlement.facts.overlay import Remembered
from settlement.facts.scan_table import MW, WHO, ScanTable, joined
from settlement.model.results import Carry
from settlement.model.statement import Statement, heading
from settlement.rules.damap import BID_RULE_REACH_H
from settlement.statements.assembly import assemble
from settlement.statements.in_memory import under_revision
from settlement.statements.line_changes import Moved, moved
from settlement.statements.view import DayView
from tariff.billing.baseline import LOOKBACK_DAYS
from tariff.exact import money

_TO_THE_LSE = ("demand_energy", "demand_imbalance_lse")
_BY_PERIOD = ("dispute", "penalty")


@dataclass(frozen=True)
class Diff:
    before: Statement
    after: Statement
    lines: list[tuple[Moved, list[int]]]  # largest first, each with its places in `changes`
    changes: list[Change]  # a change that no moved line reads is here too
    parameters: list[ChangedParameter]
    splits: Splits


def diff(
    before: DayView,
    after: DayView,
    parties: Collection[str] | None = None,
    most_work: float = MOST_WORK,
    progress: Callable[[str], None] = lambda done: None,
) -> Diff:
    """Given `parties`, it holds only their lines, their facts and the market's. All others' are one correction."""
    old, new = before.statement(), after.statement()
    lines = [line for line in moved(old, new) if parties is None or line.party in parties]
    lines.sort(key=lambda line: -abs(line.change))
    changes = _Changes(before, after, parties)
    for pool in _changed_pools(old, new):
        changes.add(pool, recovering_charge(pool.name), f"{pool.name}_station_power")
    found = [(line, changes.behind(line)) for line in lines]
    if old.rules_revision != new.rules_revision:
        restated = under_revision(before, new.rules_revision).statement()
        by_rules = {line.key for line in moved(old, restated)}
        for line, places in found:
            if line.key in by_rules or not places:
                places.insert(0, len(changes.all))
        changes.add(ChangedRules(old.rules_revision, new.rules_revision))
    read = {place for _, places in found for place in places}
    # Another party's price point or pool is no secret, but it is no concern of theirs either.
    kept = [n for n, change in enumerate(changes.all) if n in read or _stands_alone(change, parties)]
    renumbered = {place: n for n, place in enumerate(kept)}
    corrections = [*of_parameters(before.rules, after.rules), *of_changes(after.day, changes.all)]
    if others := of_changes(after.day, changes.withheld):
        corrections.append(together(others, "others", "other parties' corrections"))
    return Diff(
        old,
        new,
        [(line, [renumbered[place] for place in places]) for line, places in found],
        [changes.all[place] for place in kept],
        [ChangedParameter(name, old.parameters[name], new.parameters[name]) for name in old.parameters_unlike(new)],
        split(before, changes.earlier, after, lines, corrections, most_work, progress),
    )


def _stands_alone(change: Change, parties: Collection[str] | None) -> bool:
    if isinstance(change, ChangedFact):
        return parties is None or owner_of(change.either) in parties
    return isinstance(change, ChangedScans | ChangedRules)


class _Changes:
    """All that differs, indexed by who or what may read it."""

    def __init__(self, before: DayView, after: DayView, parties: Collection[str] | None) -> None:
        self.all: list[Change] = []
        self.withheld: list[Change] = []  # other parties' own
        self._rules, self._parties, self._day = after.rules, parties, after.day
        self._index: defaultdict[tuple[str, Any], list[int]] = defaultdict(list)
        self._places = Book(), Book()  # the facts that say where a party is priced
        self._inputs: dict[tuple[str, str], Inputs] = {}
        self._later = parties_read_ahead(before.hours(), after.day)  # for an SRE that crosses midnight
        for hour, own in parties_read_ahead(after.hours(), after.day).items():
            self._later.setdefault(hour, set()).update(own)
        old, new = before.source(), after.source()
        self.earlier = Remembered(old)  # the facts that the changes are changes to
        self._period = withdrawal_hours(new, after.day)
        if old is not new:
            self._compare_facts(new, _billed_on_other_days(before, self.earlier), _billed_on_other_days(after, new))
            self._compare_scans(self.earlier, new)
            self._compare_carries(before, after)

    def add(self, change: Change, *charges: str) -> None:
        self._file(change, *(("charge", charge) for charge in charges))

    def behind(self, line: Moved) -> list[int]:
        inputs, found = self._inputs_of(line), self._own(line)
        if "withdrawal" in inputs.names and (is_shared(line.charge) or not found):  # others' MWh dilute a share
            found.update(n for hour in inputs.hours for n in self._index.get(("load", hour), ()))
        if not inputs.names.isdisjoint(_BY_PERIOD):
            found.update(n for hour in self._period for n in self._index.get(("load", hour), ()))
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

    def _found(self, change: Change, party: str | None, *keys: tuple[str, Any]) -> None:
        if party is None or self._parties is None or party in self._parties:
            self._file(change, *keys)
        else:
            self.withheld.append(change)

    def _inputs_of(self, line: Moved) -> Inputs:
        if (whole := self._inputs.get((line.party, line.charge))) is None:
            whole = inputs_of(self._day, self._rules, line.party, line.charge, None).follow_sre(self._later)
            for book in self._places:
                whole.locate(book)
            self._inputs[line.party, line.charge] = whole
        inputs = copy(whole)
        if line.hour is not None:
            inputs.hours = range(line.hour, line.hour + HOUR, HOUR)
        return inputs

    def _compare_facts(self, after: Source, billed_before: set[int], billed_after: set[int]) -> None:
        for scope, hour in _filed(self._day, billed_before | billed_after, self.earlier, after):
            later = after.facts(scope, hour)
            old, new = self.earlier.facts(scope, hour).winners, later.winners
            if scope in ("standing", "party"):
                for book, held in zip(self._places, (old, new), strict=True):
                    book.add_facts([fact for fact in held.values() if hasattr(fact, "ptid")])
            of_another_day = scope == "billing" and hour not in hours_of(self._day)
            if of_another_day and not (old and new) and not (hour in billed_before and hour in billed_after):
                # Only one side had cause to read, and so to keep, that hour.
                if not old and hour not in billed_before:
                    self.earlier.sets[scope, hour] = later
                continue
            self._compare(old, new, old.keys() | new.keys())
        for hour, parties in self._later.items():
            if hour >= hours_of(self._day).stop + BID_RULE_REACH_H * HOUR:
                old, new = (source.facts("party", hour).winners for source in (self.earlier, after))
                self._compare(old, new, {key for key in old.keys() | new.keys() if key[1] in parties})

    def _compare(self, old: Mapping[Key, Fact], new: Mapping[Key, Fact], keys: set[Key]) -> None:
        pairs = ((old.get(key), new.get(key)) for key in keys)
        changed = [ChangedFact(_standing(was), _standing(now)) for was, now in pairs if was != now]
        for change in sorted(filter(any, changed), key=lambda change: fact_order(change.either)):
            self._found(change, owner_of(change.either), *_readers(change.either))

    def _compare_scans(self, before: Source, after: Source) -> None:
        whole = hours_of(self._day)
        # Of the hours on either side, only the scans that an interval of this day reads.
        beyond = {
            hour: reaching_out(before, edge)[hour] | reaching_out(after, edge)[hour]
            for hour, edge in ((whole.start - HOUR, whole.start), (whole.stop, whole[-1]))
        }
        beyond |= {hour: parties | beyond.get(hour, set()) for hour, parties in self._later.items()}
        for hour in sorted([*whole, *(hour for hour, readers in beyond.items() if readers)]):
            later = after.scans(hour)
            counts = changed_scans(before.scans(hour).standing()[0], later.standing()[0])
            for name in sorted(counts.keys() & beyond.get(hour, counts.keys())):
                self._found(ChangedScans(name, hour, counts[name], later.of(name)), name, ("party", name))

    def _compare_carries(self, before: DayView, after: DayView) -> None:
        old, new = _carries_into_hours(before), _carries_into_hours(after)
        for party, hour in sorted(old.keys() | new.keys()):
            if old.get((party, hour)) != (carry := new.get((party, hour))):
                self._found(ChangedCarry(party, hour, carry), party, ("party", party))


def _billed_on_other_days(view: DayView, source: Source) -> set[int]:
    """The hours of other days whose billing facts its statement reads, for a baseline or a billing period."""
    noting = Remembered(source)
    assemble(noting, view.day, view.rules, view.hours())
    return {hour for scope, hour in noting.sets if scope == "billing" and hour not in hours_of(view.day)}


def _carries_into_hours(view: DayView) -> dict[tuple[str, int], Carry]:
    """By party and hour."""
    carries = {(party, hours_of(view.day).start): carry for party, carry in view.carries().items()}
    for hour, results in view.hours().items():
        # Within the day, a commitment period only repeats what the hours' own facts say.
        own = ((party, result.carry) for party, result in results.items() if result.carry)
        carries |= {(party, hour + HOUR): Carry(carry.end, carry.plu, carry.tails) for party, carry in own}
    return carries


def _standing(fact: Fact | None) -> Fact | None:
    return None if fact is None or fact.void else fact


def _filed(day: date, billed_elsewhere: set[int], *sources: Source) -> Iterator[tuple[Scope, int]]:
    whole, margin = hours_of(day), BID_RULE_REACH_H * HOUR
    earlier = {hour for source in sources for hour in source.reaching(whole.start)}
    yield "standing", 0
    yield from (("party", hour) for hour in range(whole.start - margin, whole.stop + margin, HOUR))
    yield from (("price", hour) for hour in sorted({*earlier, *whole, whole.stop}))
    looked_back_on = (hours_of(day - timedelta(n)).start for n in range(1, LOOKBACK_DAYS + 1))
    yield from (("billing", hour) for hour in sorted({*looked_back_on, *billed_elsewhere, *whole}))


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
    return (change.hour in inputs.hours or change.hour in inputs.later) and "scan" in inputs.names


def changed_scans(before: ScanTable, after: ScanTable) -> Counter[str]:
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


def _split_document(split: Split, numbers: dict[Correction, int]) -> dict[str, Any]:
    if split.not_made:
        return {"shares": None, "remainder": None, "not_split": split.not_made}
    shares = [{"correction": numbers[share.correction], "amount": money(share.cents)} for share in split.shares]
    return {"shares": shares, "remainder": money(split.remainder), "not_split": None}


def _correction_documents(found: Diff, corrections: Collection[Correction]) -> Iterator[dict[str, Any]]:
    places = {id(change): n for n, change in enumerate(found.changes)}  # a fact has no hash
    for each in corrections:
        own = [places[id(change)] for change in each.changes if id(change) in places]
        yield {
            "kind": each.kind,
            "description": each.text,
            "party": each.party,
            "hour": each.hour and stamp(each.hour),
            "changes": own,
            "lacks_input_alone": each in found.splits.lacking,
        }


def diff_document(found: Diff) -> dict[str, Any]:
    """A line's `changes`, and a share's `correction`, are places in the document's own lists of them, from 0."""
    shared = dict.fromkeys(share.correction for split in found.splits.lines.values() for share in split.shares)
    numbers = {correction: n for n, correction in enumerate(shared)}
    by_charge: Counter[str] = Counter()
    for line, _ in found.lines:
        by_charge[line.charge] += line.change
    sides = {"before": heading(found.before), "after": heading(found.after)}
    return {
        "day": found.after.day.isoformat(),
        **{name: {k: v for k, v in side.items() if k not in ("day", "totals")} for name, side in sides.items()},
        "totals": {charge: money(amount) for charge, amount in sorted(by_charge.items())},
        "lines": [
            {"party": line.party, "charge": line.charge, "hour": line.hour and stamp(line.hour)}
            | _amounts(line.before, line.after)
            | {"changes": places}
            | _split_document(found.splits.lines[line.key], numbers)
            for line, places in found.lines
        ],
        "changes": [_change_document(change) for change in found.changes],
        "parameters": [each._asdict() for each in found.parameters],
        "corrections": list(_correction_documents(found, shared)),
    }
