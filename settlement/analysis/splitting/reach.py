"""Which parties' hours a correction can change, before any carry. Only those are worked again."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache

from settlement.analysis.dependencies import owner_of, place_of
from settlement.analysis.splitting.corrections import Correction
from settlement.clock import HOUR, hour_of, hours_of
from settlement.engine.hour import nearby_hours
from settlement.events.base import Fact
from settlement.events.prices import AncillaryPrice, Lbmp, Span
from settlement.events.resources import Basepoint, Meter
from settlement.events.transactions import ImportInterval
from settlement.facts.merging import Source
from settlement.facts.voltage_failures import failures_of
from settlement.intervals.scan_sums import reaches
from settlement.statements.view import Hours

Reach = dict[int, set[str]]  # parties, by hour


def reaching_out(source: Source, hour: int) -> dict[int, set[str]]:
    """By the neighbouring hour, the parties with an interval in this one that reads its scans or prices."""
    found: dict[int, set[str]] = {hour - HOUR: set(), hour + HOUR: set()}
    for party, own in source.facts("party", hour).parties().items():
        for interval in (*own.get(Basepoint, ()), *own.get(ImportInterval, ())):
            if (other := reaches(interval.start, interval.end, hour)) != hour:
                found[other].add(party)
    return found


class Reaches:
    """Of corrections to one day's facts and results."""

    def __init__(self, day: date, source: Source, results: Hours) -> None:
        self._day, self._hours, self._source, self._results = day, hours_of(day), source, results
        self._reaching_out = cache(lambda hour: reaching_out(source, hour))
        self._priced = cache(self._parties_by_place)

    def of(self, correction: Correction) -> Reach:
        found: defaultdict[int, set[str]] = defaultdict(set)
        for hour, parties in self._pieces(correction):
            if parties and hour in self._hours:
                found[hour] |= parties
        return dict(found)

    def _pieces(self, correction: Correction) -> Iterator[tuple[int, set[str]]]:
        if correction.rules:
            yield from ((hour, set(results)) for hour, results in self._results.items())
        for carry in correction.carries:
            yield carry.hour, {carry.resource}
        for scans in correction.scans:
            if scans.hour >= self._hours.stop:  # the last hour reads it, if an SRE crosses midnight
                yield self._hours[-1], {scans.resource}
            yield scans.hour, {scans.resource}
            for other in (scans.hour - HOUR, scans.hour + HOUR):
                if other in self._hours:
                    yield other, {scans.resource} & self._reaching_out(other)[scans.hour]
        for fact in (fact for change in correction.facts for fact in change if fact):
            if isinstance(fact, Span):
                yield from self._of_span(fact)
            elif fact.SCOPE != "billing" and (party := owner_of(fact)):
                yield from ((hour, {party}) for hour in self._hours_that_read(fact))

    def _of_span(self, span: Span) -> Iterator[tuple[int, set[str]]]:
        first = hour_of(span.start)
        for hour in range(max(first - HOUR, self._hours.start), min(span.end, self._hours.stop), HOUR):
            if isinstance(span, Lbmp | AncillaryPrice):
                parties = self._priced(hour)[place_of(span)]
            else:
                parties = set(self._results.get(hour, ()))
            yield hour, parties if hour >= first else parties & self._reaching_out(hour)[first]

    def _hours_that_read(self, fact: Fact) -> range:
        may_excuse = isinstance(fact, Basepoint) and failures_of(self._source.facts("standing", 0), fact.resource)
        if fact.SCOPE == "standing" or may_excuse:
            return self._hours
        if fact.filed_hour >= self._hours.stop:  # the last hour reads it, if an SRE crosses midnight
            return range(min(nearby_hours(fact.filed_hour).start, self._hours[-1]), self._hours.stop, HOUR)
        if isinstance(fact, Basepoint | ImportInterval | Meter):
            return range(fact.filed_hour, fact.filed_hour + HOUR, HOUR)
        return nearby_hours(fact.filed_hour)

    def _parties_by_place(self, hour: int) -> defaultdict[int | str, set[str]]:
        found: defaultdict[int | str, set[str]] = defaultdict(set)
        registry, stated = self._source.facts("standing", 0), self._source.facts("party", hour).parties()
        for party in self._results.get(hour, ()):
            if resource := registry.registered(party, self._day):
                found[resource.ptid].add(party)
                found[resource.zone].add(party)
            for first, *_ in stated.get(party, {}).values():
                if hasattr(first, "ptid"):  # a transaction's, which has one such fact an hour
                    found[first.ptid].add(party)
        return found
