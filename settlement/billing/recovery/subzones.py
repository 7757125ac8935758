"""Sub-zonal load, and its first allocation to the LSEs that have no withdrawals yet (Manual 3.2.2.1)."""

from collections import defaultdict
from collections.abc import Sequence

from settlement.billing.draft import Draft
from settlement.events.billing import LoadForecast, SubzoneLosses
from settlement.facts.market_hour import Missing
from settlement.model.results import Quality
from tariff.exact import ZERO, Number, decimal

Inflows = Sequence[tuple[str, int]]  # a resource, and +1 if its energy enters the subzone or -1 if it leaves


def allocate_load(draft: Draft) -> None:
    waiting: defaultdict[tuple[str, int], list[LoadForecast]] = defaultdict(list)
    for forecast in draft.facts(LoadForecast):
        if forecast.customer not in draft.withdrawals.reported(forecast.subzone, forecast.hour, "load"):
            waiting[forecast.subzone, int(forecast.hour)].append(forecast)
    places = waiting.keys() | {(each.subzone, int(each.hour)) for each in draft.facts(SubzoneLosses)}
    inflows = _inflows(draft) if places else {}
    for subzone, hour in sorted(places):
        forecasts = waiting.get((subzone, hour))
        try:
            load, quality = _subzonal_load(draft, subzone, hour, inflows.get(subzone, ()))
            draft.determine("subzonal_load_mwh", subzone, hour, load)
            if forecasts:
                _share(draft, subzone, hour, load, forecasts)
                # It stands until the retail meters are read.
                quality = max(quality, draft.quality_of(*forecasts), Quality.ESTIMATED)
                draft.withdrawals.doubt(subzone, "load", hour, quality)
        except Missing as missing:
            if forecasts:  # otherwise no money rests on it
                draft.problem("", missing.kind, f"the load of {subzone} is not allocated: {missing.what}", hour)
                draft.withdrawals.doubt(subzone, "load", hour, Quality.INCOMPLETE)


def _inflows(draft: Draft) -> dict[str, list[tuple[str, int]]]:
    """An import is not counted: it enters over a tie."""
    found: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
    for resource in draft.standing.resources(draft.day):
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
