"""A resource's hour: the day-ahead rules once, the real-time rules for each interval, then DAMAP's floor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from msgspec import Struct

from settlement.clock import HOUR, TimeSpan
from settlement.events.resources import AbortedStart, Basepoint, Bid, Meter, QuickStart, SreCommitment
from settlement.facts.market_hour import MarketHour, Missing
from settlement.facts.merging import FactSet
from settlement.intervals.interval import Interval, pickup_tails
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import SELF_COMMITTED, Terms, mitigated_startup
from settlement.model.faults import can_be_kept
from settlement.model.results import NO_TAILS, Carry, IntervalRow, Quality, SreBid, Starts
from settlement.model.trace import Trace
from settlement.rules import ancillary, bidding, damap, doubtful_readings, energy
from settlement.rules.bpcg import real_time as bpcg
from settlement.rules.tally import Tally
from tariff import merit
from tariff.energy import Metered
from tariff.exact import ZERO, Dollars, Number
from tariff.revisions import Correction

DayAheadRule = Callable[[Terms, dict[str, Dollars], Trace | None], Dollars]
_DA_SERVICES: dict[str, DayAheadRule] = {
    "da_regulation": ancillary.day_ahead_regulation,
    "da_reserves": ancillary.day_ahead_reserves,
}
DAY_AHEAD_RULES: dict[str, dict[str, DayAheadRule]] = {
    "generator": {"da_energy": energy.day_ahead, **_DA_SERVICES, "bpcg_da": bpcg.day_ahead},
    "storage": {"da_energy": energy.day_ahead, **_DA_SERVICES},
    "demand": {**_DA_SERVICES, "bpcg_da_reserves": bpcg.demand_day_ahead},
    "tie": {},
}
_RT_SERVICES = {
    "balancing_regulation": ancillary.balancing_regulation,
    "balancing_reserves": ancillary.balancing_reserves,
}
# In order: BPCG reads the regulation adjustment and the lost opportunity cost.
REAL_TIME_RULES: dict[str, dict[str, Callable[[Interval], Dollars]]] = {
    "generator": {
        "balancing_energy": energy.balancing,
        **_RT_SERVICES,
        "regulation_adjustment": ancillary.regulation_adjustment,
        "undergeneration": ancillary.undergeneration,
        "lost_opportunity_cost": ancillary.lost_opportunity_cost,
        "damap": damap.contribution,
        "bpcg_rt": bpcg.real_time,
        "bpcg_supplemental": bpcg.supplemental,
    },
    "storage": {"balancing_energy": energy.balancing, **_RT_SERVICES, "damap": damap.contribution},
    "demand": {**_RT_SERVICES, "damap": damap.contribution, "bpcg_rt_reserves": bpcg.demand_real_time},
    "tie": {},
}
_GUARANTEES = ("bpcg_rt", "bpcg_supplemental", "bpcg_rt_reserves")
_UPLIFT = frozenset({"damap", *_GUARANTEES})
POOR_REGULATION = Number(85, 100)  # an alert's threshold; the tariff has none
_EXPECTED_TO_RUN = frozenset({"sre", "forced_outage", "out_of_service"})  # in an SRE, whatever the base point
_shown = lru_cache(maxsize=1 << 12)(float)  # bids and prices repeat, and a fraction is slow to convert
_NO_SCAN = Missing("no_scans", "no scan was received")
_SPARSE = "too few of the six-second scans came, so the figures are estimated"
_BATTERY = "its bid goes below 0 MW, so it is probably a battery; NYISO's rules for those are later than ours"


class Settled(Struct, gc=False):
    """One interval's outcome."""

    row: IntervalRow
    carry: Carry
    rates: dict[str, Dollars]  # dollars an hour
    missing: dict[str, Missing]
    cause: str = "dispatch"
    alert: tuple[str, str] | None = None
    produced: bool = False


Run = Sequence[tuple[Basepoint, Settled]]  # an hour's intervals, in order


@dataclass(slots=True)
class Memo:
    """A resource's settled intervals with their inputs, so that a new interval costs only its own work."""

    terms: tuple[Terms, Metered | None] | None = None
    intervals: dict[int, tuple[tuple[Any, ...], Settled]] = field(default_factory=dict)


def settle_resource(
    tally: Tally,
    terms: Terms,
    basepoints: Sequence[Basepoint],
    sums: Mapping[int, ScanSums],
    before: Carry | None,
    market: MarketHour,
    nearby: Mapping[int, FactSet],
    memo: Memo | None,
) -> list[IntervalRow]:
    resource, hour, result, trace = terms.resource, terms.hour, tally.result, tally.trace
    facts, name = nearby[hour], resource.resource
    result.marks.append(resource.kind)
    for charge, rule in DAY_AHEAD_RULES[resource.kind].items():
        cause = (terms.schedule.commitment or "dispatch") if charge == "bpcg_da" else ""
        tally.attempt(charge, partial(rule, terms, tally.amounts, trace), None, cause)

    doubtful_readings.doubt_dispatch(tally, terms, basepoints)
    sound, filled = tally.cover(basepoints, before.end if before else 0)
    filled = filled and all(sums[basepoint.start].scans for basepoint in sound)
    meter = doubtful_readings.possible_meter(tally, facts.get(Meter, name, hour), resource, terms.rules)
    integrated = _integrated(sound, sums) if resource.kind != "demand" or meter else ZERO
    metered = _metered(meter, integrated, sound, sums) if meter and filled else None
    result.quality = Quality.COMPLETE if metered else Quality.ESTIMATED if filled else Quality.INCOMPLETE
    if sparse := [b for b in sound if doubtful_readings.is_sparse(b, sums[b.start].scans, terms.rules)]:
        result.quality = max(result.quality, Quality.ESTIMATED)
        result.marks.append("sparse")
        for basepoint in sparse:
            tally.problem("sparse_scans", _SPARSE, basepoint)
    if resource.kind != "demand":
        tally.add("mwh", meter.mwh if meter else integrated)
        result.marks += ["metered"] * bool(meter)

    settled = _settle_intervals(terms, sound, sums, before, metered, market, memo, trace)
    _add_intervals(tally, sound, settled)
    result.carry = settled[-1].carry if settled else None
    if resource.kind != "tie":
        damap.pay_hour(tally, terms, basepoints, nearby)
        result.marks += bpcg.eligibility_marks(terms, basepoints)
        if offered := facts.get(Bid, name, "rt", hour):
            for breach in bidding.breaches(terms, offered):
                tally.problem("bid_rule", breach)
    if doubtful_readings.looks_like_a_battery(resource, terms.da_bid, terms.rt_bid) and terms.rules.has(
        Correction.BATTERY_WARNING
    ):
        tally.problem("later_rules", _BATTERY)
    if resource.kind == "generator":
        run = list(zip(sound, settled, strict=True))
        _record_running(tally, terms, run)
        _record_starts(tally, terms, run, facts)
        _rare_payments(tally, terms, run, facts, meter)
    return [each.row for each in settled]


def _integrated(basepoints: Sequence[Basepoint], sums: Mapping[int, ScanSums]) -> Number:
    """Telemetry over the hour, in MWh."""
    by_scans: dict[int, int] = {}
    for basepoint in basepoints:
        own = sums[basepoint.start]
        by_scans[own.scans] = by_scans.get(own.scans, 0) + own.output_kw * (basepoint.end - basepoint.start)
    return sum((Number(total, scans * 1000 * HOUR) for scans, total in by_scans.items() if scans), ZERO)


def _metered(
    meter: Meter, integrated: Number, basepoints: Sequence[Basepoint], sums: Mapping[int, ScanSums]
) -> Metered:
    absolute = integrated - 2 * _integrated([b for b in basepoints if sums[b.start].output_kw < 0], sums)
    # A meter reads one hour, but intervals that straddle its ends add up to more or less.
    to_one_hour = Number(HOUR, sum(basepoint.end - basepoint.start for basepoint in basepoints))
    return Metered(meter.mwh, integrated * to_one_hour, absolute * to_one_hour)


def _settle_intervals(
    terms: Terms,
    basepoints: Sequence[Basepoint],
    sums: Mapping[int, ScanSums],
    carry: Carry | None,
    metered: Metered | None,
    market: MarketHour,
    memo: Memo | None,
    trace: Trace | None,
) -> list[Settled]:
    if memo and memo.terms != (terms, metered):
        memo.terms, memo.intervals = (terms, metered), {}
    ptid, zone, tail = terms.resource.ptid, terms.resource.zone, terms.rules.pickup_tail_intervals
    settled = []
    for basepoint in basepoints:
        start, end = basepoint.start, basepoint.end
        tails = pickup_tails(carry.tails if carry else NO_TAILS, market.pickups, basepoint, zone, tail)
        lbmp, services = market.lbmp("rt", ptid, start, end), market.services("rt", zone, start, end)
        inputs = basepoint, sums[start], carry, tails, metered, lbmp, services
        if memo and (known := memo.intervals.get(start)) and known[0] == inputs:
            outcome = known[1]
        elif sums[start].scans:
            outcome = _settle_interval(Interval(terms, *inputs, trace and trace.at(terms.hour, TimeSpan(start, end))))
        else:
            row, missing = IntervalRow(int(start), int(end), float(basepoint.mw)), REAL_TIME_RULES[terms.resource.kind]
            outcome = Settled(row, Carry(int(end), ZERO, tails), {}, dict.fromkeys(missing, _NO_SCAN))
        if memo:
            memo.intervals[start] = inputs, outcome
        settled.append(outcome)
        carry = outcome.carry
    return settled


def _settle_interval(i: Interval) -> Settled:
    rates, missing, basepoint, kind = i.rates, i.missing, i.basepoint, i.terms.resource.kind
    for charge, rule in REAL_TIME_RULES[kind].items():
        try:
            if rate := rule(i):
                rates[charge] = rate
        except Missing as lacking:
            missing[charge] = lacking.with_traceback(None)
            if i.trace:
                _retract(i.trace, charge)
    margin = guarantee = 0
    cause, alert = i.cause, None
    for charge in rates:
        if charge == "damap":
            margin = _millionths(rates[charge], i.seconds)
        elif charge in _UPLIFT:
            guarantee += _millionths(rates[charge], i.seconds)
    if i.index is not None:
        alert = (
            ("poor_regulation", "the regulation performance index is below 0.85") if i.index < POOR_REGULATION else None
        )
    elif i.nce and kind == "generator" and not i.authorized:
        alert = "lagging", "output is below the penalty limit for under-generation"
    priced, rtd = i.energy_price is not None, float(i.rtd)
    row = IntervalRow(
        int(basepoint.start),
        int(basepoint.end),
        _shown(basepoint.mw),
        i.scans,
        float(i.output),
        float(i.agc) if i.regulating else rtd,
        rtd,
        float(i.plu),
        float(i.nce) if i.nce else 0.0,
        float(i.pce) if i.pce else 0.0,
        None if i.index is None else float(i.index),
        _shown(i.eop) if priced and i.terms.rt_bid and kind == "generator" else None,
        float(i.actual),
        _shown(i.lbmp) if priced else None,
        None if "damap" in missing or not can_be_kept(margin) else margin,
        None if (missing and not missing.keys().isdisjoint(_GUARANTEES)) or not can_be_kept(guarantee) else guarantee,
    )
    return Settled(row, Carry(row.end, i.plu, i.tails), rates, missing, cause, alert, i.actual > ZERO)


def _retract(trace: Trace, charge: str) -> None:
    """An unsettled interval adds nothing, so the terms worked before the missing input leave the working too."""
    while trace.steps and (trace.steps[-1].charge, trace.steps[-1].span) == (charge, trace.span):
        trace.steps.pop()


def _millionths(rate: Dollars, seconds: int) -> int:
    """Of a dollar: a million over 3,600 is 2,500 over 9. gmpy2's `as_integer_ratio` would leak both integers."""
    return (int(rate.numerator) * seconds * 2500 // int(rate.denominator) + 4) // 9


def _add_intervals(tally: Tally, basepoints: Sequence[Basepoint], settled: Sequence[Settled]) -> None:
    by_length: dict[int, dict[tuple[str, str] | str, Dollars]] = {}  # so each sum of rates is scaled only once
    for basepoint, outcome in zip(basepoints, settled, strict=True):
        totals = by_length.setdefault(basepoint.end - basepoint.start, {})
        for name, rate in outcome.rates.items():
            key = (name, outcome.cause) if name in _UPLIFT and rate > ZERO else name
            totals[key] = totals[key] + rate if key in totals else rate
        for charge, missing in outcome.missing.items() if outcome.missing else ():
            tally.lacks(charge, missing, basepoint)
        if outcome.alert:
            tally.alert(*outcome.alert, basepoint)
        if basepoint.oom_type and basepoint.oom_type not in merit.KNOWN:
            tally.problem("unknown_oom_type", f"out-of-merit type {basepoint.oom_type} is not in App. C", basepoint)
    for seconds, totals in by_length.items():
        hours = Number(seconds, HOUR)
        for key, total in totals.items():
            name, cause = (key, "") if isinstance(key, str) else key
            tally.add(name, total * hours, cause)


def _record_running(tally: Tally, terms: Terms, run: Run) -> None:
    """What the generator did with its hour: start-ups and voltage support are prorated by it."""
    idle = [b for b, outcome in run if not outcome.produced and outcome.row.scans]
    if idle and not any(outcome.produced for _, outcome in run):
        tally.result.marks += ["failed_to_run"] * any(b.mw > 0 or "forced_outage" in b.flags for b in idle)
    if any(b.mw > 0 or b.flags & _EXPECTED_TO_RUN for b in idle):
        tally.add("idle_s", Number(sum(b.end - b.start for b in idle)))
    if terms.resource.voltage_support:
        in_service_s = sum(b.end - b.start for b, done in run if bpcg.in_service(terms, b, bool(done.row.actual_mw)))
        if any(bpcg.in_service(terms, b, True) != bpcg.in_service(terms, b, False) for b, _ in run):
            tally.result.marks.append("output_decides_service")
        tally.add("in_service_s", Number(HOUR if any(b.oom_type for b, _ in run) else in_service_s))


def _record_starts(tally: Tally, terms: Terms, run: Run, facts: FactSet) -> None:
    """The hour's start-ups and their bids; settlement.rules.guarantees prices them over the day."""
    name, hour, award, marks = terms.resource.resource, terms.hour, terms.schedule, tally.result.marks
    real_time, sre = sum(b.starts for b, _ in run), facts.get(SreCommitment, name, hour)
    if not (award.starts or real_time or sre):
        return
    starts = tally.result.starts = Starts(award.starts, None, real_time)
    marks.append("starts")
    if sre:
        starts.sre = SreBid(int(sre.end), mitigated_startup(facts, name, "rt", hour, sre.startup_cost), sre.min_run_h)
    if award.starts:
        marks.append(f"da_cause:{award.commitment or 'dispatch'}")
        if award.startup_cost is not None:
            starts.day_ahead_bid = mitigated_startup(facts, name, "da", hour, award.startup_cost)
        elif bid := terms.guaranteed["da"]:
            starts.day_ahead_bid = bid.startup_cost
        else:
            tally.lacks("bpcg_da", Missing("missing_bid", "no day-ahead bid"), None)
    if run and (bid := terms.guaranteed["rt"]):
        starts.real_time_bid = bid.startup_cost
        if real_time:
            marks.append("rt_cause:" + next(outcome.cause for b, outcome in run if b.starts))
        if bid.mode in SELF_COMMITTED or any("late_start" in b.flags for b, _ in run):
            marks.append("no_startup_bid")
    elif run and real_time != award.starts:
        tally.lacks("bpcg_rt", Missing("missing_bid", "no real-time bid"), None)


def _rare_payments(tally: Tally, terms: Terms, run: Run, facts: FactSet, meter: Meter | None) -> None:
    name, hour = terms.resource.resource, terms.hour
    if aborted := facts.get(AbortedStart, name, hour):
        cause = "local" if aborted.local else "reliability"
        tally.add("bpcg_aborted_start", bpcg.aborted_start(aborted, tally.trace), cause)
    if offer := facts.get(QuickStart, name, hour):
        produced = meter.mwh > 0 if meter else any(outcome.produced for _, outcome in run)
        tally.result.marks.append("must_cover_hour")  # silence does not show that it produced nothing
        tally.attempt("quick_start_reserves", partial(ancillary.quick_start, terms, offer, produced, tally.trace))
