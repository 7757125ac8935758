"""Keeps a shard's bids at risk up to date as its hours are settled."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from settlement.analysis.at_risk.findings import could_be_at_risk, hour_risk
from settlement.analysis.at_risk.guarantees import day_risk
from settlement.analysis.at_risk.records import DayRisk, HourRisk
from settlement.clock import HOUR, day_of
from settlement.engine.hour import nearby_hours
from settlement.events.resources import Bid, MitigatedBid, Resource, Schedule
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import FactSet, Source
from settlement.intervals.terms import terms_of
from settlement.model.faults import PASSING, described
from settlement.model.results import PartyHours
from tariff.parameters import Parameters

log = logging.getLogger(__name__)


class Judged(NamedTuple):
    """An hour is settled again for every interval, but its bids seldom change."""

    inputs: object
    risk: HourRisk | None


def hour_risks(
    source: Source, hour: int, rules: Parameters, market: MarketHour, judged: dict[str, Judged]
) -> dict[str, HourRisk]:
    """`judged` is what this remembers of the hour."""
    nearby, registry = {each: source.facts("party", each) for each in nearby_hours(hour)}, source.facts("standing", 0)
    found = {}
    for name in nearby[hour].parties():
        if not could_be_at_risk(name, hour, nearby) or not (resource := registry.registered(name, day_of(hour))):
            continue
        with _contained(name):
            inputs = _inputs(resource, hour, rules, nearby, market)
            if name not in judged or judged[name].inputs != inputs:
                judged[name] = Judged(inputs, hour_risk(terms_of(resource, hour, rules, nearby, market, ()), nearby))
            if risk := judged[name].risk:
                found[name] = risk
    return found


def _inputs(
    resource: Resource, hour: int, rules: Parameters, nearby: Mapping[int, FactSet], market: MarketHour
) -> object:
    name, span = resource.resource, (hour, hour + HOUR)
    bids = [
        facts.get(kind, name, each_market, each)
        for each, facts in nearby.items()
        for kind in (Bid, MitigatedBid)
        for each_market in ("da", "rt")
    ]
    schedules = [facts.get(Schedule, name, each) for each, facts in nearby.items()]
    prices = market.lbmp("da", resource.ptid, *span), market.services("da", resource.zone, *span)
    return resource, rules, bids, schedules, prices


@contextmanager
def _contained(name: str) -> Iterator[None]:
    """A warning that cannot be worked out must not hold up the figures."""
    try:
        yield
    except PASSING:
        raise
    except Exception as error:
        log.error("the bids of %r were not checked for uplift at risk: %s", name, described(error))


def with_hour(day: dict[str, DayRisk], hour: int, found: Mapping[str, HourRisk]) -> dict[str, DayRisk]:
    """The resources whose risks in that hour have changed. One that has none left has no hours."""
    changed = {}
    for name in day.keys() | found.keys():
        own = day.get(name) or DayRisk()
        if own.hours.get(hour) != found.get(name):
            hours = {each: risk for each, risk in own.hours.items() if each != hour}
            changed[name] = replace(own, hours=hours | {hour: found[name]} if name in found else hours)
    return changed


def with_results(day: dict[str, DayRisk], results: Mapping[str, PartyHours]) -> dict[str, DayRisk]:
    """The resources whose stake in the day's guarantees has changed with their results."""
    changed = {}
    for name in day.keys() & results.keys():
        with _contained(name):
            if (own := day_risk(day[name].hours, results[name])) != day[name]:
                changed[name] = own
    return changed
