"""What a bid lets the ISO do with a resource in one step (MST 4.4.1.2)."""

from datetime import timedelta
from math import inf

from msgspec.structs import replace

from dispatch.inputs.facts import RunFacts, during
from dispatch.market import Offer
from settlement.clock import HOUR, QUARTER_HOUR, RTD_S, TimeSpan, day_of, hour_of, hours_of
from settlement.events.demand import DemandCall
from settlement.events.dispatch import Availability, SelfSchedule, StoredEnergy
from settlement.events.resources import Bid, Flag, Resource, Schedule
from settlement.intervals.terms import FLEXIBLE
from tariff.bids import top_mw
from tariff.exact import MW

# Assumed: the tariff leaves LESR Energy Management to ISO Procedures (MST 25.3.3).
_MANAGED_WITHIN = 0.1  # of empty or full
_MANAGED_SHARE = 0.5  # of its upper limit, at most


def offer_of(facts: RunFacts, resource: Resource, bid: Bid, step: TimeSpan, output_mw: float) -> Offer:
    """`output_mw` is where a fixed unit stays when nothing says where it should be."""
    limit = resource.uol_mw if bid.uol_mw is None else max(bid.uol_mw, MW(0))
    reports = during(facts.of(Availability, resource.resource), step)
    available = min((report.available_mw for report in reports), default=None)
    flags: frozenset[Flag] = frozenset()
    emergency = limit if limit < resource.uol_mw else max(limit, resource.emergency_uol_mw or limit)
    if available is not None:
        if "wind" not in resource.traits:
            if not available:
                return Offer(available_mw=0, uol_mw=available, flags=frozenset({"forced_outage"}))
            if available < limit or available == limit < resource.uol_mw:
                flags = frozenset({"derated"})
        limit, emergency = min(limit, available), min(emergency, available)
    limits = Offer(
        bid,
        upper=float(limit),
        emergency_upper=float(emergency),
        regulation_mw=float(limit if bid.regulation_mw is None else max(bid.regulation_mw, MW(0))),
        available_mw=inf if available is None else float(available),
        uol_mw=None if limit == resource.uol_mw else limit,
        flags=flags,
    )
    if resource.kind == "storage":
        return _storage(facts, resource, step, limits)
    if resource.kind == "demand" and _is_called(facts, resource, step):
        return _converted(facts, resource, step, limits)
    if bid.mode in FLEXIBLE:
        return _flexible(facts, resource, bid, step, limits)
    point = operating_point(facts, resource, step)
    if point is None:
        point = output_mw if output_mw > 0 else float(bid.min_gen_mw)
    return _held_at(min(point, limits.upper), limits)


def offered_range(resource: Resource, offer: Offer) -> Offer:
    """From minimum generation to the top of its bid. A fixed block unit runs whole."""
    assert offer.bid
    upper = min(offer.upper, float(top_mw(offer.bid)))
    lower = upper if "fixed_block" in resource.traits else min(float(offer.bid.min_gen_mw), upper)
    return replace(offer, lower=lower, upper=upper)


def operating_point(facts: RunFacts, resource: Resource, step: TimeSpan) -> float | None:
    """Its own schedule for the quarter hour (MST 4.4.1.2.3), or else its day-ahead one."""
    if own := during(facts.of(SelfSchedule, resource.resource), step):
        return float(own[-1].operating_mw)
    award = schedule_of(facts, resource, step.start)
    return float(award.energy_mw - award.pumping_mw) if award and (award.energy_mw or award.pumping_mw) else None


def schedule_of(facts: RunFacts, resource: Resource, instant: int) -> Schedule | None:
    return facts.hourly_fact(Schedule, resource.resource, instant)


def _flexible(facts: RunFacts, resource: Resource, bid: Bid, step: TimeSpan, limits: Offer) -> Offer:
    if "wind" in resource.traits:  # the wind may drop, so it holds nothing in reserve
        return replace(offered_range(resource, limits), regulation_mw=0)
    if resource.kind == "demand" and not bid.steps:  # it offers services alone
        return replace(limits, upper=0, services_mw=limits.upper, gives_reserves=True, regulation_mw=0)
    offer = replace(offered_range(resource, limits), gives_reserves=True)
    if bid.mode == "self_flexible" and (own := during(facts.of(SelfSchedule, resource.resource), step)):
        return replace(offer, lower=min(max(float(own[-1].operating_mw), offer.lower), offer.upper))
    return offer


def _held_at(mw: float, limits: Offer) -> Offer:
    return replace(limits, lower=mw, upper=mw, regulation_mw=0)


def _storage(facts: RunFacts, resource: Resource, step: TimeSpan, limits: Offer) -> Offer:
    """It sells regulation alone, as much as it can keep up for an RTD interval either way (MST 25.3.3)."""
    assert limits.bid
    offered = limits.regulation_mw if limits.bid.mode in FLEXIBLE else 0
    offer = replace(limits, upper=0, emergency_upper=0, regulation_mw=offered, services_mw=limits.upper)
    readings = [each for each in facts.of(StoredEnergy, resource.resource) if 0 <= facts.at - each.at <= QUARTER_HOUR]
    if step.start != facts.at or not readings or not resource.storage_mwh:
        return offer
    capacity, per_hour = float(resource.storage_mwh), HOUR / RTD_S
    stored = min(float(max(readings, key=lambda each: each.at).stored_mwh), capacity)
    margin = min(stored, capacity - stored)
    if margin * per_hour < min(offered, limits.upper):
        offer = replace(offer, regulation_mw=margin * per_hour, flags=offer.flags | {"offer_reduced"})
    if margin < _MANAGED_WITHIN * capacity:
        most = _MANAGED_SHARE * limits.upper
        mw = min(max((stored - capacity / 2) * HOUR / (step.end - step.start), -most), most)
        offer = replace(offer, lower=mw, upper=mw, emergency_upper=mw, flags=offer.flags | {"energy_management"})
    return offer


def _is_called(facts: RunFacts, resource: Resource, step: TimeSpan) -> bool:
    """In any part of the step's hour, as a special case resource or for emergency demand response."""
    hour, day = hour_of(step.start), day_of(step.start)
    filed = (facts.book.facts("billing", hours_of(each).start) for each in (day - timedelta(1), day))
    calls = (call for each in filed for call in each.parties().get(resource.resource, {}).get(DemandCall, ()))
    return any(call.start < hour + HOUR and call.end > hour for call in calls)


def _converted(facts: RunFacts, resource: Resource, step: TimeSpan, limits: Offer) -> Offer:
    """All that it sold day-ahead becomes a demand reduction, and it offers no service (MST 4.4.2.5, 4.4.2.6)."""
    award = schedule_of(facts, resource, step.start)
    sold = float(award.energy_mw + award.regulation_mw + sum(award.reserves_mw.values())) if award else 0
    offer = _held_at(min(sold, limits.upper), limits)
    return replace(offer, flags=offer.flags | {"converted"}) if sold else offer
