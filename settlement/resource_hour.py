"""A resource's hour: the day-ahead rules once, the real-time rules for each interval, then DAMAP's floor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from settlement.clock import HOUR
from settlement.events.resources import AbortedStart, Basepoint, Bid, Meter, QuickStart, SreCommitment
from settlement.facts import FactSet
from settlement.interval import Interval, Metered, pickup_tails
from settlement.market import MarketHour, Missing
from settlement.results import NO_TAILS, Carry, IntervalRow, Quality, Starts
from settlement.rules import ancillary, bidding, bpcg, damap, energy
from settlement.tally import Tally
from settlement.telemetry import Sums
from settlement.terms import SELF_COMMITTED, Terms
from settlement.trace import Trace
from tariff import merit
from tariff.exact import ZERO, Dollars, Number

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
_NO_SCAN = Missing("no_scans", "no scan was received")


class Settled(NamedTuple):
    """One interval's outcome. `amounts` are dollars times 3600, which spares a division for each."""

    row: IntervalRow
    carry: Carry
    amounts: dict[str, Dollars]
    missing: dict[str, Missing]
    cause: str = "dispatch"
    alert: tuple[str, str] | None = None
    produced: bool = False


@dataclass(slots=True)
class Memo:
    """A resource's settled intervals with their inputs, so that a new interval costs only its own work."""

    terms: tuple[Terms, Metered | None] | None = None
    intervals: dict[int, tuple[tuple[Any, ...], Settled]] = field(default_factory=dict)


def settle_resource(
    tally: Tally,
    terms: Terms,
    basepoints: Sequence[Basepoint],
    sums: Mapping[int, Sums],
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

    sound, filled = tally.cover(basepoints, before.end if before else 0)
    filled = filled and all(sums[basepoint.start][0] for basepoint in sound)
    meter = facts.get(Meter, name, hour)
    integrated = _integrated(sound, sums) if resource.kind != "demand" or meter else ZERO
    metered = (meter.mwh, integrated) if meter and filled else None
    result.quality = Quality.COMPLETE if metered else Quality.ESTIMATED if filled else Quality.INCOMPLETE
    if resource.kind != "demand":
        tally.add("mwh", meter.mwh if meter else integrated)
        result.marks += ["metered"] * bool(meter)

    settled = _settle_intervals(terms, sound, sums, before, metered, market, memo, trace)
    _add_intervals(tally, sound, settled)
    result.carry = settled[-1].carry if settled else None
    if resource.kind != "tie":
        _assure_margin(tally, terms, basepoints, nearby)
        result.marks += bpcg.eligibility_marks(terms, basepoints)
        if offered := facts.get(Bid, name, "rt", hour):
            for breach in bidding.breaches(terms, offered):
                tally.problem("bid_rule", f"{breach} (MST 4.4.1.2.1)")
    if resource.kind == "generator":
        _generator_extras(tally, terms, sound, settled, facts)
    return [each.row for each in settled]


def _integrated(basepoints: Sequence[Basepoint], sums: Mapping[int, Sums]) -> Number:
    """Telemetry over the hour, in MWh."""
    by_scans: dict[int, int] = {}
    for basepoint in basepoints:
        scans, output_kw = sums[basepoint.start][:2]
        by_scans[scans] = by_scans.get(scans, 0) + output_kw * (basepoint.end - basepoint.start)
    return sum((Number(total, scans * 1000 * HOUR) for scans, total in by_scans.items() if scans), ZERO)


def _settle_intervals(
    terms: Terms,
    basepoints: Sequence[Basepoint],
    sums: Mapping[int, Sums],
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
        elif sums[start][0]:
            outcome = _settle_interval(Interval(terms, *inputs, trace and trace.at(terms.hour, (start, end))))
        else:
            row, missing = IntervalRow(int(start), int(end), float(basepoint.mw)), REAL_TIME_RULES[terms.resource.kind]
            outcome = Settled(row, Carry(int(end), ZERO, tails), {}, dict.fromkeys(missing, _NO_SCAN))
        if memo:
            memo.intervals[start] = inputs, outcome
        settled.append(outcome)
        carry = outcome.carry
    return settled


def _settle_interval(i: Interval) -> Settled:
    rates, missing, basepoint, seconds, kind = i.rates, i.missing, i.basepoint, i.seconds, i.terms.resource.kind
    for charge, rule in REAL_TIME_RULES[kind].items():
        try:
            if rate := rule(i):
                rates[charge] = rate
        except Missing as lacking:
            missing[charge] = lacking.with_traceback(None)
    amounts = {name: rate * seconds for name, rate in rates.items()}
    margin = guarantee = 0
    cause, alert = i.cause, None
    if not _UPLIFT.isdisjoint(amounts):
        margin = _millionths(amounts.get("damap"))
        guarantee = sum(_millionths(amounts.get(charge)) for charge in _GUARANTEES if charge in amounts)
    if i.index is not None:
        alert = (
            ("poor_regulation", "the regulation performance index is below 0.85") if i.index < POOR_REGULATION else None
        )
    elif i.nce and kind == "generator" and not i.authorized:
        alert = "lagging", "output is below the penalty limit for under-generation"
    priced = i.energy_price is not None
    row = IntervalRow(
        int(basepoint.start),
        int(basepoint.end),
        float(basepoint.mw),
        i.scans,
        float(i.output),
        float(i.agc),
        float(i.rtd),
        float(i.plu),
        float(i.nce),
        float(i.pce),
        None if i.index is None else float(i.index),
        float(i.eop) if priced and i.terms.rt_bid and kind == "generator" else None,
        float(i.actual),
        float(i.lbmp) if priced else None,
        None if "damap" in missing else margin,
        None if missing and not missing.keys().isdisjoint(_GUARANTEES) else guarantee,
    )
    return Settled(row, Carry(row.end, i.plu, i.tails), amounts, missing, cause, alert, i.actual > 0)


def _millionths(amount: Dollars | None) -> int:
    return int((amount * 2500 + 4) // 9) if amount else 0


def _add_intervals(tally: Tally, basepoints: Sequence[Basepoint], settled: Sequence[Settled]) -> None:
    totals: dict[tuple[str, str] | str, Dollars] = {}
    for basepoint, outcome in zip(basepoints, settled, strict=True):
        for name, amount in outcome.amounts.items():
            key = (name, outcome.cause) if name in _UPLIFT and amount > 0 else name
            totals[key] = totals[key] + amount if key in totals else amount
        for charge, missing in outcome.missing.items():
            tally.lacks(charge, missing, basepoint)
        if outcome.alert:
            tally.alert(*outcome.alert, basepoint)
        if basepoint.oom_type and basepoint.oom_type not in merit.KNOWN:
            tally.problem("unknown_oom_type", f"out-of-merit type {basepoint.oom_type} is not in App. C", basepoint)
    for key, total in totals.items():
        name, cause = (key, "") if isinstance(key, str) else key
        tally.add(name, total / HOUR, cause)


def _assure_margin(tally: Tally, terms: Terms, basepoints: Sequence[Basepoint], nearby: Mapping[int, FactSet]) -> None:
    total, lagging = tally.amounts.get("damap", ZERO), tally.amounts.pop(damap.LAGGING, ZERO)
    barred = damap.bar(terms, basepoints, nearby) if total > 0 or lagging > 0 or tally.trace else None
    tally.amounts["damap"], forgone = damap.payment(total, lagging, barred, terms.rules.edition, tally.trace)
    if forgone and "wind" not in terms.resource.traits:
        reason = f"{barred[1]} ({barred[0]})" if barred else "it lagged its base point"
        tally.alert("forfeited", f"DAMAP is forfeited, since {reason}", None, forgone)


def _generator_extras(
    tally: Tally, terms: Terms, basepoints: Sequence[Basepoint], settled: Sequence[Settled], facts: FactSet
) -> None:
    """Start-ups, and the payments that few hours have."""
    name, hour, award, marks = terms.resource.resource, terms.hour, terms.schedule, tally.result.marks
    produced = any(outcome.produced for outcome in settled)
    seen = [(b, outcome) for b, outcome in zip(basepoints, settled, strict=True) if outcome.row.scans]
    if not produced and any(b.mw > 0 or "forced_outage" in b.flags for b, _ in seen):
        marks.append("failed_to_run")
    idle = [b for b, outcome in seen if not outcome.produced and (b.mw > 0 or b.flags)]
    tally.add("idle_s", Number(sum(b.end - b.start for b in idle)))
    if terms.resource.voltage_support:
        in_service_s = sum(b.end - b.start for b in basepoints if bpcg.in_service(b))
        tally.add("in_service_s", Number(HOUR if any(b.oom_type for b in basepoints) else in_service_s))

    real_time, sre = sum(basepoint.starts for basepoint in basepoints), facts.get(SreCommitment, name, hour)
    if award.starts or real_time or sre:
        starts = tally.result.starts = Starts(award.starts, None, real_time)
        starts.sre = (int(sre.end), sre.startup_cost, sre.min_run_h) if sre else None
        marks.append("starts")
        if award.starts and (bid := terms.guaranteed["da"]):
            starts.day_ahead_bid = bid.startup_cost if award.startup_cost is None else award.startup_cost
            marks.append(f"da_cause:{award.commitment or 'dispatch'}")
        if basepoints and (bid := terms.guaranteed["rt"]):
            starts.real_time_bid = bid.startup_cost
            marks += [f"rt_cause:{outcome.cause}" for b, outcome in zip(basepoints, settled, strict=True) if b.starts][
                :1
            ]
            if bid.mode in SELF_COMMITTED or any("late_start" in basepoint.flags for basepoint in basepoints):
                marks.append("no_startup_bid")
        if award.starts and starts.day_ahead_bid is None:
            tally.lacks("bpcg_da", Missing("missing_bid", "no day-ahead bid"), None)
        if basepoints and real_time != award.starts and starts.real_time_bid is None:
            tally.lacks("bpcg_rt", Missing("missing_bid", "no real-time bid"), None)

    if aborted := facts.get(AbortedStart, name, hour):
        cause = "local" if aborted.local else "reliability"
        tally.add("bpcg_aborted_start", bpcg.aborted_start(aborted, tally.trace), cause)
    if offer := facts.get(QuickStart, name, hour):
        tally.attempt("quick_start_reserves", partial(ancillary.quick_start, terms, offer, produced, tally.trace))
