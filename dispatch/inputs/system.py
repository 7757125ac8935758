"""Loads, interfaces and requirements, and with them the whole market of a run."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from dispatch.inputs.facts import RunFacts, during, stretches
from dispatch.inputs.imports import read_imports
from dispatch.inputs.units import read_units
from dispatch.market import ImportLimit, Market, Need
from settlement.clock import TimeSpan, stamp
from settlement.errors import Refused
from settlement.events.dispatch import Interface, Requirement, ZoneLoad
from settlement.model.phrases import listed, some_of

# Assumed: output above the load is the lesser evil, so that an interface is never overloaded to avoid it.
_SURPLUS_SHARE = 0.25


def read_market(facts: RunFacts, *, for_rtc: bool = False) -> Market:
    units = read_units(facts, follows_guidance=not for_rtc)
    imports = read_imports(facts, units, schedules_them=for_rtc)
    loads = _loads(facts)
    supplied = {unit.resource.zone for unit in units} | {each.zone for each in imports if each.zone}
    loads = {zone: loads.get(zone, [0.0] * len(facts.steps)) for zone in sorted(supplied | loads.keys())}
    limits, needs = list(_limits(facts)), list(_needs(facts))
    regions = {f"interface {each.name}": each.zones for each in limits}
    regions |= {f"the {each.product} requirement of {each.region or 'some zones'}": each.zones for each in needs}
    for place, zones in regions.items():
        _check_zones(facts, place, zones, loads.keys())
    named = supplied.union(*regions.values())
    if limits and (unplaced := sorted(loads.keys() - named)):  # it may be a misspelling of one that is behind a limit
        facts.notes.append(f"load with no resource is taken to be outside every interface: {some_of(unplaced)}")
    prices: dict[str, float] = {what: float(price) for what, price in facts.rules.shortage_prices.items()}
    prices["surplus"] = min(prices["energy"], prices["interface"]) * _SURPLUS_SHARE
    return Market(facts.steps, units, imports, loads, limits, needs, prices, facts.notes)


def _loads(facts: RunFacts) -> dict[str, list[float]]:
    whole = TimeSpan(facts.at, facts.steps[-1].end)
    forecasts = {zone: own for zone, own in facts.named(ZoneLoad).items() if any(each.end > facts.at for each in own)}
    if not forecasts:
        raise Refused(f"no zone_load from {stamp(whole.start)} to {stamp(whole.end)}; dispatch needs a load forecast")
    if ended := sorted(facts.named(ZoneLoad).keys() - forecasts.keys()):
        raise Refused(_lacks_load(ended[0], whole, whole))
    return {zone: [_mean_load(zone, own, step, whole) for step in facts.steps] for zone, own in forecasts.items()}


def _mean_load(zone: str, forecasts: list[ZoneLoad], step: TimeSpan, whole: TimeSpan) -> float:
    total = 0.0
    for span, forecast in stretches(forecasts, step):
        if forecast is None:
            raise Refused(_lacks_load(zone, span, whole))
        total += float(forecast.mw) * (span.end - span.start)
    return total / (step.end - step.start)


def _lacks_load(zone: str, gap: TimeSpan, whole: TimeSpan) -> str:
    return f"zone {zone}: no zone_load at {stamp(gap.start)}; this run looks ahead to {stamp(whole.end)}"


def _limits(facts: RunFacts) -> Iterator[ImportLimit]:
    """A step takes the tightest that holds in any part of it."""
    for name, own in facts.named(Interface).items():
        for n, step in enumerate(facts.steps):
            if tightest := min(during(own, step), key=lambda each: each.limit_mw, default=None):
                yield ImportLimit(n, name, tightest.zones, float(tightest.limit_mw))


def _needs(facts: RunFacts) -> Iterator[Need]:
    """A step takes the highest that holds in any part of it."""
    by_region = defaultdict(list)
    for own in facts.named(Requirement).values():
        for each in own:
            by_region[each.product, each.region or ""].append(each)
    for _, own in sorted(by_region.items()):
        for n, step in enumerate(facts.steps):
            if most := max(during(own, step), key=lambda each: each.mw, default=None):
                usual = facts.rules.shortage_prices[most.product]
                price = usual if most.shortage_price is None else most.shortage_price
                yield Need(n, most.product, most.region, most.zones, float(most.mw), float(price))


def _check_zones(facts: RunFacts, place: str, zones: frozenset[str], known: Collection[str]) -> None:
    """A misspelt zone would change prices in silence."""
    strange = sorted(zones.difference(known))
    if strange and len(strange) == len(zones):
        raise Refused(f"{place}: {unknown_zone(strange[0], known)}")
    if strange:
        facts.notes.append(f"{place} names zones with no load or resource: {some_of(strange)}")


def unknown_zone(zone: str, known: Collection[str]) -> str:
    return f"no load or resource is in zone {zone!r}; the zones are {listed(sorted(known))}"
