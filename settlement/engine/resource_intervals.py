"""Runs the real-time rules on each of a resource's intervals, and remembers those that need not be run again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from settlement.clock import TimeSpan
from settlement.engine.rule_lists import real_time_rules
from settlement.events.resources import Basepoint
from settlement.facts.market_hour import MarketHour, Missing
from settlement.intervals.interval import Interval, pickup_tails
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import Terms
from settlement.model.faults import can_be_kept
from settlement.model.results import NO_TAILS, Carry, IntervalRow, Tails
from settlement.model.trace import Trace
from settlement.rules.whole_hour import SettledInterval
from tariff.energy import Metered
from tariff.exact import ZERO, Dollars, Number

_GUARANTEES = frozenset({"bpcg_rt", "bpcg_supplemental", "bpcg_rt_reserves"})
POOR_INDEX = Number(85, 100)  # an alert's threshold; the tariff has none
_NO_SCAN = Missing("no_scans", "no scan was received")
_shown = lru_cache(maxsize=1 << 12)(float)  # bids and prices repeat, and a fraction is slow to convert


@dataclass(slots=True)
class Memo:
    """A resource's settled intervals with their inputs, so that a new interval costs only its own work."""

    terms: Terms | None = None
    metered: Metered | None = None
    inputs: dict[int, tuple[Any, ...]] = field(default_factory=dict)  # by the interval's start
    intervals: dict[int, SettledInterval] = field(default_factory=dict)


def settle_intervals(
    terms: Terms,
    basepoints: Sequence[Basepoint],
    sums: Mapping[int, ScanSums],
    carry: Carry | None,
    metered: Metered | None,
    market: MarketHour,
    memo: Memo | None,
    trace: Trace | None,
) -> list[SettledInterval]:
    if memo and (memo.terms, memo.metered) != (terms, metered):
        memo.terms, memo.metered, memo.inputs, memo.intervals = terms, metered, {}, {}
    ptid, zone, tail = terms.resource.ptid, terms.resource.zone, terms.rules.pickup_tail_intervals
    intervals = []
    for basepoint in basepoints:
        start, end = basepoint.start, basepoint.end
        tails = pickup_tails(carry.tails if carry else NO_TAILS, market.pickups, basepoint, zone, tail)
        lbmp, services = market.lbmp("rt", ptid, start, end), market.services("rt", zone, start, end)
        inputs = basepoint, sums[start], carry, tails, metered, lbmp, services
        if memo and memo.inputs.get(start) == inputs:
            settled = memo.intervals[start]
        elif sums[start].scans:
            own_trace = trace.at(terms.hour, TimeSpan(start, end)) if trace else None
            settled = _settle_interval(Interval(terms, *inputs, own_trace))
        else:
            settled = _without_scans(terms, basepoint, tails)
        if memo:
            memo.inputs[start], memo.intervals[start] = inputs, settled
        intervals.append(settled)
        carry = settled.carry
    return intervals


def _without_scans(terms: Terms, basepoint: Basepoint, tails: Tails) -> SettledInterval:
    row = IntervalRow(int(basepoint.start), int(basepoint.end), float(basepoint.mw))
    missing = dict.fromkeys(real_time_rules(terms, basepoint), _NO_SCAN)
    return SettledInterval(basepoint, row, Carry(row.end, ZERO, tails), {}, missing)


def _settle_interval(i: Interval) -> SettledInterval:
    kind = i.terms.resource.kind
    for charge, rule in real_time_rules(i.terms, i.basepoint).items():
        try:
            if rate := rule(i):
                i.rates[charge] = rate
        except Missing as missing:
            i.missing[charge] = missing.with_traceback(None)
            if i.trace:
                _retract(i.trace, charge)
    row = _row(i)
    settled = SettledInterval(i.basepoint, row, Carry(row.end, i.plu, i.tails), i.rates, i.missing, i.cause)
    if i.actual > ZERO:
        settled.produced = True
    else:
        settled.idle = True
    if i.index is not None:
        settled.poor_regulation = i.index < POOR_INDEX
    elif i.nce and kind == "generator" and not i.authorized:
        settled.below_plu = True
    return settled


def _retract(trace: Trace, charge: str) -> None:
    """An unsettled interval adds nothing, so the terms worked before the missing input leave the working too."""
    while trace.steps and (trace.steps[-1].charge, trace.steps[-1].span) == (charge, trace.span):
        trace.steps.pop()


def _row(i: Interval) -> IntervalRow:
    damap = bpcg = 0
    for charge, rate in i.rates.items():
        if charge == "damap":
            damap = _millionths(rate, i.seconds)
        elif charge in _GUARANTEES:
            bpcg += _millionths(rate, i.seconds)
    damap_is_known = "damap" not in i.missing and can_be_kept(damap)
    bpcg_is_known = (not i.missing or _GUARANTEES.isdisjoint(i.missing)) and can_be_kept(bpcg)
    is_priced, rtd = i.energy_price is not None, float(i.rtd)
    has_eop = is_priced and i.terms.rt_bid is not None and i.terms.resource.kind == "generator"
    return IntervalRow(
        int(i.basepoint.start),
        int(i.basepoint.end),
        _shown(i.basepoint.mw),
        i.scans,
        float(i.output),
        float(i.agc) if i.regulating else rtd,
        rtd,
        float(i.plu),
        float(i.nce) if i.nce else 0.0,
        float(i.pce) if i.pce else 0.0,
        None if i.index is None else float(i.index),
        _shown(i.eop) if has_eop else None,
        float(i.actual),
        _shown(i.lbmp) if is_priced else None,
        damap if damap_is_known else None,
        bpcg if bpcg_is_known else None,
    )


def _millionths(rate: Dollars, seconds: int) -> int:
    """Of a dollar: a million over 3,600 is 2,500 over 9. gmpy2's `as_integer_ratio` would leak both integers."""
    return (int(rate.numerator) * seconds * 2500 // int(rate.denominator) + 4) // 9
