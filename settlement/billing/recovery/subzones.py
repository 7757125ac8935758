"""Sub-zonal load, and its first allocation to the LSEs that have no withdrawals yet (Manual 3.2.2.1)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from settlement.billing.draft import Draft
from settlement.billing.recovery.subzone_intervals import Flow, load_by_interval, telemetry
from settlement.clock import hours_of
from settlement.events.billing import LoadForecast, SubzoneInterval, SubzoneLosses
from settlement.facts.market_hour import Missing
from settlement.facts.merging import FactSet, Source
from settlement.model.results import Quality
from tariff.exact import ZERO, Number, decimal
from tariff.revisions import Correction

Inflows = Sequence[tuple[str, int]]  # a resource, and +1 if its energy enters the subzone or -1 if it leaves


def allocate_load(draft: Draft) -> None:
    waiting: defaultdict[tuple[str, int], list[LoadForecast]] = defaultdict(list)
    for forecast in draft.facts(LoadForecast):
        if forecast.customer not in draft.withdrawals.reported(forecast.subzone, forecast.hour, "load"):
            waiting[forecast.subzone, int(forecast.hour)].append(forecast)
    places = waiting.keys() | {(each.subzone, int(each.hour)) for each in draft.facts(SubzoneLosses)}
    inflows = _inflows(draft.standing, draft.day) if places else {}
    loads: defaultdict[int, dict[str, Number]] = defaultdict(dict)  # by hour, then by subzone
    for subzone, hour in sorted(places):
        forecasts = waiting.get((subzone, hour))
        try:
            load, quality = _subzonal_load(draft, subzone, hour, inflows.get(subzone, ()))
            draft.determine("subzonal_load_mwh", subzone, hour, load)
            loads[hour][subzone] = load
            if forecasts:
                _share(draft, subzone, hour, load, forecasts)
                # It stands until the retail meters are read.
                quality = max(quality, draft.quality_of(*forecasts), Quality.ESTIMATED)
                draft.withdrawals.doubt(subzone, "load", hour, quality)
        except Missing as missing:
            if forecasts:  # otherwise no money rests on it
                draft.problem("", missing.kind, f"the load of {subzone} is not allocated: {missing.what}", hour)
                draft.withdrawals.doubt(subzone, "load", hour, Quality.INCOMPLETE)
    if draft.rules.has(Correction.SUBZONE_LOAD_BY_INTERVAL):
        for hour in sorted(loads):
            _determine_by_interval(draft, hour, loads[hour], inflows)


def read_by_interval(source: Source, day: date) -> set[str]:
    """The resources whose intervals a day's statement can read."""
    subzones = {each.subzone for hour in hours_of(day) for each in source.facts("billing", hour).of(SubzoneLosses)}
    inflows = _inflows(source.facts("standing", 0), day)
    return {name for subzone in subzones for name, _ in inflows.get(subzone, ())}


def _determine_by_interval(
    draft: Draft, hour: int, loads: Mapping[str, Number], inflows: Mapping[str, Inflows]
) -> None:
    """What is known only for the hour is taken as flat: losses, and a meter that has no intervals beside it."""
    if draft.intervals is None:
        return
    rows = draft.intervals(hour, {name for subzone in loads for name, _ in inflows[subzone]})
    facts, results = draft.billing(hour), draft.hours[hour]
    for subzone, load in loads.items():
        by_interval = [(name, sign) for name, sign in inflows[subzone] if rows.get(name)]
        if not by_interval or any(results[name].quality == Quality.INCOMPLETE for name, _ in by_interval):
            continue
        measured = [telemetry(rows[name], sign) for name, sign in by_interval]
        flat = sum((sign * results[name].mwh for name, sign in inflows[subzone] if not rows.get(name)), ZERO)
        if losses := [Flow(x.start, x.end, -x.losses_mw) for x in facts.of(SubzoneInterval) if x.subzone == subzone]:
            measured.append(losses)
        elif hourly := facts.get(SubzoneLosses, subzone, hour):
            flat -= hourly.mwh
        for start, mw in load_by_interval(measured, flat, load, draft.rules).items():
            draft.determine("subzonal_load_mw", subzone, start, mw)


def _inflows(standing: FactSet, day: date) -> dict[str, list[tuple[str, int]]]:
    """An import is not counted: it enters over a tie."""
    found: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
    for resource in standing.resources(day):
        if resource.kind != "demand":
            found[resource.subzone].append((resource.resource, 1))
        if resource.kind == "tie" and resource.from_subzone:
            found[resource.from_subzone].append((resource.resource, -1))
    return found


def _subzonal_load(draft: Draft, subzone: str, hour: int, inflows: Inflows) -> tuple[Number, Quality]:
    """Generation, plus net flow in over ties, less losses."""
    losses = draft.billing(hour).get(SubzoneLosses, subzone, hour)
    if losses is None:
        raise Missing("missing_losses", "no subzone_losses")
    if not inflows:
        raise Missing("missing_injection", "no generator or tie is registered there")
    load, quality = -losses.mwh, draft.quality_of(losses)
    for name, sign in inflows:
        result = draft.hours.get(hour, {}).get(name)
        if result is None or (not result.marks.metered and result.quality == Quality.INCOMPLETE):
            raise Missing("missing_injection", f"{name} has neither a meter reading nor a full hour of telemetry")
        load += sign * result.mwh
        if any(problem.kind == "conflict" for problem in result.problems):
            quality = Quality.INCOMPLETE
    return load, quality


def _share(draft: Draft, subzone: str, hour: int, load: Number, forecasts: Sequence[LoadForecast]) -> None:
    rest = load - draft.withdrawals.units(("load", "station_power"), subzone, (hour,)).total
    total = sum((each.mwh for each in forecasts), ZERO)
    if rest < 0:
        raise Missing("missing_injection", f"metered withdrawals exceed it by {decimal(-rest)} MWh")
    if rest and not total:
        raise Missing("missing_forecast", "every forecast is zero")
    for each in forecasts:
        mwh = rest * each.mwh / total if rest else ZERO
        draft.withdrawals.add(each.customer, subzone, "load", hour, mwh)
        draft.determine("allocated_load_mwh", f"{each.customer} {subzone}", hour, mwh)
