"""A resource's hour: the day-ahead rules, the real-time rules for each interval, then those of the whole hour."""

from collections.abc import Mapping, Sequence
from functools import partial

from settlement.clock import HOUR
from settlement.engine.resource_intervals import Memo, settle_intervals
from settlement.engine.rule_lists import DAY_AHEAD_RULES, WHOLE_HOUR_RULES
from settlement.events.resources import Basepoint, Meter
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import FactSet
from settlement.intervals.metering import integrated_mwh, metered_hour
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import Terms
from settlement.model.charges import UPLIFT, Cause
from settlement.model.results import Carry, IntervalRow, Quality
from settlement.rules import doubtful_readings
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import SettledInterval, WholeHour
from tariff import merit
from tariff.energy import Metered
from tariff.exact import ZERO, Dollars, Number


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
    resource, facts = terms.resource, nearby[terms.hour]
    tally.result.settled_as = resource.kind
    for charge, rule in DAY_AHEAD_RULES[resource.kind].items():
        cause = terms.day_ahead_cause if charge == "bpcg_da" else None
        tally.attempt(charge, partial(rule, terms, tally.amounts, tally.trace), None, cause)

    doubtful_readings.doubt_dispatch(tally, terms, basepoints)
    sound, filled = tally.cover(basepoints, before.end if before else 0)
    meter = facts.get(Meter, resource.resource, terms.hour)
    meter = doubtful_readings.possible_meter(tally, meter, resource, terms.rules)
    metered = _measure_output(tally, terms, sound, filled, sums, meter)
    doubtful_readings.doubt_sparse_scans(tally, sound, sums, terms.rules)

    intervals = settle_intervals(terms, sound, sums, before, metered, market, memo, tally.trace)
    _add_rates(tally, intervals)
    _report(tally, intervals)
    if intervals:
        tally.result.carry = intervals[-1].carry

    whole = WholeHour(resource.resource, terms, basepoints, intervals, meter, facts, nearby)
    for hour_rule in WHOLE_HOUR_RULES[resource.kind]:
        hour_rule(tally, whole)
    return [interval.row for interval in intervals]


def _measure_output(
    tally: Tally,
    terms: Terms,
    basepoints: Sequence[Basepoint],
    filled: bool,
    sums: Mapping[int, ScanSums],
    meter: Meter | None,
) -> Metered | None:
    """Sets the hour's MWh and quality. Gives what scales telemetry, once the hour has all its scans and its meter."""
    injects = terms.resource.kind != "demand" or "der_aggregation" in terms.resource.traits  # OATT 1.9
    integrated = integrated_mwh(basepoints, sums) if injects or meter else ZERO
    if injects:
        tally.result.mwh = meter.mwh if meter else integrated
        tally.marks.metered = meter is not None
    if not filled or not all(sums[basepoint.start].scans for basepoint in basepoints):
        tally.result.quality = Quality.INCOMPLETE
        return None
    if meter is None:
        tally.result.quality = Quality.ESTIMATED
        return None
    tally.result.quality = Quality.COMPLETE
    return metered_hour(meter, integrated, basepoints, sums)


def _add_rates(tally: Tally, intervals: Sequence[SettledInterval]) -> None:
    """Rates are added up for each length of interval, so that each sum is scaled only once."""
    by_length: dict[int, dict[tuple[str, Cause | None], Dollars]] = {}
    for interval in intervals:
        totals = by_length.setdefault(interval.basepoint.end - interval.basepoint.start, {})
        for charge, rate in interval.rates.items():
            cause = interval.cause if charge in UPLIFT and rate > ZERO else None
            key = charge, cause
            totals[key] = totals[key] + rate if key in totals else rate
    for seconds, totals in by_length.items():
        hours = Number(seconds, HOUR)
        for (charge, cause), total in totals.items():
            tally.add(charge, total * hours, cause)


def _report(tally: Tally, intervals: Sequence[SettledInterval]) -> None:
    for interval in intervals:
        basepoint = interval.basepoint
        if interval.missing:
            for charge, missing in interval.missing.items():
                tally.lacks(charge, missing, basepoint)
        if interval.poor_regulation:
            tally.alert("poor_regulation", "the regulation performance index is below 0.85", basepoint)
        if interval.below_plu:
            tally.alert("lagging", "output is below the penalty limit for under-generation", basepoint)
        if basepoint.oom_type and basepoint.oom_type not in merit.KNOWN:
            tally.problem("unknown_oom_type", f"out-of-merit type {basepoint.oom_type} is not in App. C", basepoint)
