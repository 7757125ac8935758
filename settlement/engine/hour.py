"""Settles one hour for every party in a source. The stream and `settle` both come through here."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from operator import attrgetter, eq
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, day_of
from settlement.engine.across_midnight import await_starts, follow_commitment
from settlement.engine.resource_hour import settle_resource
from settlement.engine.resource_intervals import Memo
from settlement.engine.transaction_hour import settle_transaction
from settlement.events.base import Key
from settlement.events.resources import Basepoint, Resource
from settlement.events.transactions import ImportInterval, ImportSchedule, VirtualSupply
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import Book, FactSet, Source
from settlement.facts.scan_table import WHO, ScanTable
from settlement.facts.voltage_failures import excuses, failures_of, penalized
from settlement.intervals.scan_sums import ScanSums, Window, measure, table_for
from settlement.intervals.terms import terms_of
from settlement.model.faults import PASSING, fault
from settlement.model.results import Carry, HourResult, IntervalRow, Marks, Party, Quality
from settlement.model.trace import Trace
from settlement.rules.bpcg.late_start import watch_starts
from settlement.rules.damap import BID_RULE_REACH_H
from settlement.rules.doubtful_readings import ImpossibleScans, possible_scans
from settlement.rules.tally import Tally
from tariff.parameters import Parameters
from tariff.revisions import Correction

_TRANSACTIONS = frozenset({ImportSchedule, ImportInterval, VirtualSupply})
_START = attrgetter("start")


class SettledHour(NamedTuple):
    results: dict[str, HourResult]
    intervals: dict[str, list[IntervalRow]]

    def carries(self) -> dict[str, Carry]:
        return {party: result.carry for party, result in self.results.items() if result.carry}


def settle_hour(
    source: Source,
    hour: int,
    rules: Parameters,
    carries: Mapping[str, Carry],
    market: MarketHour | None = None,
    memos: dict[str, Memo] | None = None,
    trace: Trace | None = None,
    chosen: Callable[[str], bool] | None = None,
) -> SettledHour:
    """`carries` are the hour before's. Only the chosen parties are settled; with a trace, only its party."""
    if trace:
        chosen = partial(eq, trace.party)
    shared = _SharedHour(source, hour, rules, market or MarketHour(source, hour), chosen)
    settled = SettledHour({}, {})
    for name in shared.resources:
        tally = Tally(name, hour, Party("unregistered"), trace.at(hour) if trace else None)
        memo = None if memos is None else memos.setdefault(name, Memo())
        try:
            rows = shared.settle(tally, carries.get(name), memo)
            shared.follow_commitment(tally, carries.get(name))
            settled.results[name] = tally.finish()
        except PASSING:
            raise
        except Exception as error:
            settled.results[name], rows = _faulted(tally, error), []
        if rows:
            settled.intervals[name] = rows
    return settled


class _SharedHour:
    """What the chosen parties' hours have in common."""

    def __init__(
        self, source: Source, hour: int, rules: Parameters, market: MarketHour, chosen: Callable[[str], bool] | None
    ) -> None:
        self.source, self.hour, self.day, self.rules, self.market = source, hour, day_of(hour), rules, market
        self.nearby = {each: source.facts("party", each) for each in nearby_hours(hour)}
        self.registry = source.facts("standing", 0)
        self.scans, lost = source.scans(hour).standing()
        self.stated, self.scanned = self.nearby[hour].parties(), _names_in(self.scans)
        self.conflicts = _conflicts(self.nearby[hour], lost)
        self.disputed = {key[1] for key in self.registry.rivals if key[0] == Resource.TYPE} | self.conflicts.keys()
        names = sorted(filter(chosen, self.stated.keys() | self.scanned | self.conflicts.keys()))
        self.resources = {name: self.registry.registered(name, self.day) for name in names}
        self.basepoints = {name: sorted(self.stated.get(name, {}).get(Basepoint, ()), key=_START) for name in names}
        self.telemetry: _Telemetry | None = None
        with suppress(Exception):  # then each is measured alone, and the error comes back to the one that caused it
            self.telemetry = self._measured(self.resources)

    def settle(self, tally: Tally, carry: Carry | None, memo: Memo | None) -> list[IntervalRow]:
        name, rows = tally.party, []
        own = self.stated.get(name, {})
        tally.marks.disputed = name in self.disputed
        for message in self.conflicts.get(name, ()):
            tally.problem("conflict", message)
        is_resource = name in self.scanned or not _TRANSACTIONS.issuperset(own)
        is_transaction = not _TRANSACTIONS.isdisjoint(own)
        if is_resource:
            if resource := self.resources[name]:
                rows = self._settle_resource(tally, resource, carry, memo)
            else:
                tally.give_up("unregistered", "its facts wait for a resource event that registers it")
        if is_resource and is_transaction:
            message = "one name is both a resource and a transaction, so the transaction is not settled"
            tally.give_up("conflict", message)
        elif is_transaction:
            settle_transaction(tally, self.nearby[self.hour], carry, self.market, self.rules)
        return rows

    def follow_commitment(self, tally: Tally, carry: Carry | None) -> None:
        if tally.result.settled_as != "generator":
            return
        settle_later = partial(self._settle_later, tally.party)
        await_starts(tally, settle_later)
        if self.rules.has(Correction.SRE_ACROSS_MIDNIGHT):
            follow_commitment(tally, carry, self.nearby[self.hour + HOUR], self.source, settle_later)

    def _settle_later(self, party: str, hour: int, carry: Carry | None) -> HourResult | None:
        """For what it shows of the party's running alone, so it is given no prices."""
        later = _SharedHour(self.source, hour, self.rules, MarketHour(Book(), hour), partial(eq, party))
        if party not in later.resources:
            return None
        tally = Tally(party, hour, Party("unregistered"), None)
        later.settle(tally, carry, None)
        return tally.result

    def _settle_resource(
        self, tally: Tally, resource: Resource, carry: Carry | None, memo: Memo | None
    ) -> list[IntervalRow]:
        name, basepoints = tally.party, self.basepoints[tally.party]
        tally.result.who = Party(resource.kind, resource.supplier, resource.zone, resource.subzone)
        tally.marks.disputed |= self.market.disputes(resource.ptid, resource.zone)
        terms = terms_of(resource, self.hour, self.rules, self.nearby, self.market, basepoints)
        if failures := failures_of(self.registry, name):
            counted = penalized(self.source, self.registry, name, self.day, self.rules)
            terms.disqualified = any(each.disqualifies for each in counted)
            tally.result.excused = [int(each.at) for each in failures if any(excuses(b, each) for b in basepoints)]
        if resource.kind != "tie" and (name in self.scanned or basepoints or terms.has_award):
            tally.marks.must_cover_day = True
        telemetry = self.telemetry or self._measured({name: resource})
        if impossible := telemetry.impossible.get(name):
            tally.problem("impossible_scan", impossible.message, impossible)
        rows = settle_resource(tally, terms, basepoints, telemetry.sums[name], carry, self.market, self.nearby, memo)
        if resource.kind == "generator" and (tally.result.starts or (carry and carry.start_tests)):
            watch_starts(tally, terms, basepoints, telemetry.scans, carry)
        return rows

    def _measured(self, resources: Mapping[str, Resource | None]) -> "_Telemetry":
        windows = [window for resource in resources.values() if resource for window in self._windows(resource)]
        table = table_for(self.source, self.hour, self.scans, windows)
        table, impossible = possible_scans(table, self.hour, resources, self.rules)
        sums: dict[str, dict[int, ScanSums]] = {name: {} for name in resources}
        for window, row in zip(windows, measure(table, self.hour, windows), strict=True):
            sums[window.resource][window.start] = row
        return _Telemetry(table, sums, impossible)

    def _windows(self, resource: Resource) -> Iterator[Window]:
        name, share = resource.resource, self.rules.control_error_tolerance * 1000
        normal = int(resource.uol_mw * share // 1)
        for b in self.basepoints[name]:
            tolerance = normal if b.uol_mw is None else int(b.uol_mw * share // 1)
            yield Window(name, b.start, b.end, bool(b.regulation_mw), tolerance)


class _Telemetry(NamedTuple):
    scans: ScanTable
    sums: dict[str, dict[int, ScanSums]]  # by resource, then by the interval's start
    impossible: dict[str, ImpossibleScans]


def _faulted(tally: Tally, error: Exception) -> HourResult:
    """Nothing that was worked before the error is kept, and the party's daily lines are in doubt."""
    if tally.trace:
        tally.trace.steps[:] = [step for step in tally.trace.steps if step.hour != tally.hour]
    problem = fault(tally.party, "its hour", error, range(tally.hour, tally.hour + HOUR))
    return HourResult(tally.result.who, marks=Marks(disputed=True), quality=Quality.INCOMPLETE, problems=[problem])


def nearby_hours(hour: int) -> range:
    """Those whose bids and schedules an hour reads, and so also those that read its own (MST 25.2.2.4)."""
    return range(hour - BID_RULE_REACH_H * HOUR, hour + (BID_RULE_REACH_H + 1) * HOUR, HOUR)


def _names_in(scans: ScanTable) -> set[str]:
    edges = np.searchsorted(scans.rows[WHO], np.arange(len(scans.names) + 1, dtype=np.int32))
    return {scans.names[n] for n in np.flatnonzero(np.diff(edges)).tolist()}


def describe_conflict(key: Key, rev: int) -> str:
    subject = " ".join(str(part) for part in key[1:-1] if part is not None)
    events = f"{key[0]} events for {subject}" if subject else f"{key[0]} events"
    return f"two different {events} have rev {rev}; send the right one with a higher rev"


def _conflicts(facts: FactSet, lost: ScanTable) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, losers in facts.rivals.items():
        found.setdefault(key[1], []).append(describe_conflict(key, losers[0].rev))
    for name in _names_in(lost):
        found.setdefault(name, []).append(
            "two different scans have one time and rev; send the right one with a higher rev"
        )
    return found
