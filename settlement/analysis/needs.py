"""What a day's facts still lack, input by input. A statement names only what its first gap lets it see."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, TimeSpan, hours_of
from settlement.events.prices import Lbmp
from settlement.events.resources import Basepoint, Bid, Meter, Resource, Schedule
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import Source
from settlement.facts.scan_table import AT, WHO
from settlement.rules.tally import joined_spans
from tariff.performance import SCAN_S


class Input(StrEnum):
    REGISTRATION = "registration"
    BIDS = "bids"
    SCHEDULE = "schedule"
    BASE_POINTS = "base_points"
    SCANS = "scans"
    DAY_AHEAD_LBMP = "day_ahead_lbmp"
    REAL_TIME_LBMP = "real_time_lbmp"
    METER = "meter"


class Need(NamedTuple):
    resource: str
    input: Input
    spans: list[TimeSpan]


def needs_of(source: Source, day: date) -> list[Need]:
    """Of each resource that the day names. Real-time inputs are needed all day, and the others where it runs."""
    hours = {hour: _Hour(source, hour) for hour in hours_of(day)}
    names = sorted({name for hour in hours.values() for name in hour.resources})
    registry = source.facts("standing", 0)
    found = []
    for name in names:
        lacking = _lacking(name, registry.registered(name, day), hours)
        found += [Need(name, kind, spans) for kind, gaps in lacking if (spans := joined_spans(sorted(gaps)))]
    return found


class _Hour:
    def __init__(self, source: Source, hour: int) -> None:
        self.span, self.market = TimeSpan(hour, hour + HOUR), MarketHour(source, hour)
        self._parties = source.facts("party", hour).parties()
        self.priced_markets = {price.market for price in source.facts("price", hour).of(Lbmp)}
        scans, _ = source.scans(hour).standing()
        who, firsts = np.unique(scans.rows[WHO], return_index=True)
        times = np.split(scans.rows[AT].astype(np.int64) + hour, firsts[1:])
        self.scan_times = {scans.names[n]: own for n, own in zip(who.tolist(), times, strict=False)}
        stated = (name for name, own in self._parties.items() if own.keys() & {Bid, Schedule, Basepoint, Meter})
        self.resources = {*stated, *self.scan_times}

    def has(self, name: str, kind: type[Bid | Schedule | Meter]) -> bool:
        return kind in self._parties.get(name, {})

    def is_scheduled(self, name: str) -> bool:
        awards: list[Schedule] = self._parties.get(name, {}).get(Schedule, [])
        return any(each.energy_mw or each.pumping_mw for each in awards)

    def is_dispatched(self, name: str) -> bool:
        return any(each.mw for each in self._parties.get(name, {}).get(Basepoint, []))

    def intervals(self, name: str) -> list[TimeSpan]:
        return sorted(TimeSpan(each.start, each.end) for each in self._parties.get(name, {}).get(Basepoint, []))

    def is_scanned(self, name: str, span: TimeSpan) -> bool:
        times = self.scan_times.get(name, np.empty(0))
        may_borrow = span.end - span.start < SCAN_S or span.end > self.span.end
        return may_borrow or bool(np.searchsorted(times, span.start) < np.searchsorted(times, span.end))

    def is_priced(self, market: str, resource: Resource | None, span: TimeSpan) -> bool:
        if resource is None:  # its price point is not known yet
            return market in self.priced_markets
        return self.market.lbmp(market, resource.ptid, *span) is not None


def _lacking(name: str, resource: Resource | None, hours: dict[int, _Hour]) -> Iterator[tuple[Input, list[TimeSpan]]]:
    whole = TimeSpan(min(hours), max(hours) + HOUR)
    running = [hour for hour in hours.values() if hour.intervals(name) or name in hour.scan_times]
    active = [hour for hour in hours.values() if hour in running or hour.has(name, Meter) or hour.has(name, Schedule)]
    active = active or [hour for hour in hours.values() if hour.has(name, Bid)]

    def intervals_without(has: Callable[[_Hour, TimeSpan], bool]) -> list[TimeSpan]:
        return [span for hour in active for span in hour.intervals(name) or [hour.span] if not has(hour, span)]

    if resource is None:
        yield Input.REGISTRATION, [whole]
    elif resource.kind == "tie":
        return
    offered = [hour for hour in active if hour.is_scheduled(name) or hour.is_dispatched(name)]
    if not any(hour.has(name, Bid) for hour in hours.values()):
        offered = offered or active
    yield Input.BIDS, [hour.span for hour in offered if not hour.has(name, Bid)]
    scheduled = [hour for hour in active if hour.is_scheduled(name)]
    if not any(hour.has(name, Schedule) for hour in hours.values()):
        yield Input.SCHEDULE, [whole]
        scheduled = active  # for all that is known
    yield Input.BASE_POINTS, _gaps(whole, [span for hour in running for span in hour.intervals(name)])
    yield Input.SCANS, intervals_without(lambda hour, span: hour.is_scanned(name, span))
    yield Input.DAY_AHEAD_LBMP, [hour.span for hour in scheduled if not hour.is_priced("da", resource, hour.span)]
    yield Input.REAL_TIME_LBMP, intervals_without(lambda hour, span: hour.is_priced("rt", resource, span))
    yield Input.METER, [hour.span for hour in active if not hour.has(name, Meter)]


def _gaps(whole: TimeSpan, spans: Iterable[TimeSpan]) -> list[TimeSpan]:
    gaps, reached = [], whole.start
    for span in joined_spans(sorted(spans)):
        if span.start > reached:
            gaps.append(TimeSpan(reached, span.start))
        reached = span.end
    return gaps if reached >= whole.end else [*gaps, TimeSpan(reached, whole.end)]
