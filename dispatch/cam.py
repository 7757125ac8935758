"""RTD's Corrective Action Mode (MST 4.4.3)."""

from collections.abc import Callable, Collection, Iterator
from typing import Literal

from msgspec.structs import replace

from dispatch.commitments import changes, commitment, freed
from dispatch.horizon import even_steps
from dispatch.inputs.facts import RunFacts
from dispatch.inputs.system import read_market, unknown_zone
from dispatch.market import TEN_MINUTES, Market, Offer, Unit
from dispatch.model.clearing import Cleared, clear
from dispatch.modes import CamMode, SearchLimits
from dispatch.postings import Run, advice, binding_basepoints, binding_prices, priced_by, run_of, span_of
from dispatch.rtd import with_ten_minute_pricing
from dispatch.superseding import superseding
from settlement.clock import RTD_S, TimeSpan
from settlement.errors import Refused
from settlement.events.base import Fact
from settlement.events.prices import Pickup
from settlement.facts.merging import Book
from tariff.parameters import Parameters

_LIMITS = SearchLimits(nodes=200)  # and not seconds, so that the same facts always give the same pickup


_PICKUPS: dict[CamMode, Literal["small_reserve", "large_reserve", "max_gen"]] = {
    CamMode.small_reserve: "small_reserve",
    CamMode.large_reserve: "large_reserve",
    CamMode.max_gen: "max_gen",
}


def run_cam(book: Book, at: int, rules: Parameters, mode: CamMode, zones: Collection[str] = ()) -> Run:
    """`zones` are those that a maximum generation pickup targets; with none, it is statewide."""
    market = read_market(RunFacts(book, _steps(mode, at), rules))
    for zone in sorted(set(zones) - market.loads.keys()):
        raise Refused(unknown_zone(zone, market.loads))
    match mode:
        case CamMode.small_reserve | CamMode.large_reserve:
            cleared = _reserve_pickup(market, is_large=mode is CamMode.large_reserve)
        case CamMode.max_gen:
            cleared = _maximum_generation_pickup(market, zones)
        case CamMode.asap_commit_as_needed:
            cleared = _commit_as_needed(_with_only_generators_moving(market))
        case CamMode.asap_no_commitments:
            cleared = _clear_up_to_emergency_limits(_with_only_generators_moving(market))
            cleared = with_ten_minute_pricing(cleared, rules)
        case CamMode.resequencing:  # MST 4.4.3.1.5
            cleared = with_ten_minute_pricing(_clear_up_to_emergency_limits(market), rules)
    events: list[Fact] = [*binding_basepoints(cleared, ["cam"]), *binding_prices(cleared)]
    if mode in _PICKUPS:
        events.append(Pickup(kind=_PICKUPS[mode], zones=frozenset(zones), **span_of(cleared, 0)))
    events = [*superseding(book, events, market.steps[0]), *_commitments(cleared)]
    return run_of(cleared, events, list(advice(cleared, 1, at)))


def _steps(mode: CamMode, at: int) -> list[TimeSpan]:
    if mode in (CamMode.small_reserve, CamMode.large_reserve):
        return even_steps(at, 2 * RTD_S, 1)
    return even_steps(at, RTD_S, 2 if mode is CamMode.resequencing else 1)


def _reserve_pickup(market: Market, is_large: bool) -> Cleared:
    """Ten-minute units may start or stop. In a large event nothing is stopped or lowered (MST 4.4.3.1.1)."""
    market = freed(_without_regulation(market), _can_start if is_large else _is_ten_minute)
    if not is_large:
        return _clear_up_to_emergency_limits(market)

    def not_lowered(unit: Unit, offer: Offer) -> Offer:
        if not unit.statuses[0].running:
            return offer
        return replace(offer, lower=max(offer.lower, min(unit.output_mw, offer.upper)))

    return _priced_without_orders(_clear_up_to_emergency_limits(_with_offers(market, not_lowered)), market)


def _maximum_generation_pickup(market: Market, zones: Collection[str]) -> Cleared:
    """Each generator there, fixed ones too, goes to UOL(E) at its emergency response rate (MST 4.4.3.1.2)."""

    def is_targeted(unit: Unit) -> bool:
        return unit.resource.kind == "generator" and (not zones or unit.resource.zone in zones)

    def directed(unit: Unit) -> Unit:
        (offer,), (status,) = unit.offers, unit.statuses
        if not is_targeted(unit) or offer.bid is None:
            return unit
        if not status.running and not status.is_ordered and unit.starts_within(TEN_MINUTES):
            status = replace(status, running=True)
        ramp = max(unit.ramp_mw_per_min, float(unit.resource.emergency_ramp_mw_per_min or 0))
        offer = replace(offer, lower=offer.emergency_upper, upper=offer.emergency_upper)
        return replace(unit, offers=[offer], statuses=[status], ramp_mw_per_min=ramp)

    market = freed(_without_regulation(market), lambda unit, step: _can_start(unit, step) and not is_targeted(unit))
    ordered = replace(market, units=[directed(unit) for unit in market.units])
    return _priced_without_orders(_clear_up_to_emergency_limits(ordered), market)


def _with_only_generators_moving(market: Market) -> Market:
    """Base points ASAP leave a demand resource where it is, with its reserves (MST 4.4.3.1.3)."""

    def held(unit: Unit, offer: Offer) -> Offer:
        if unit.resource.kind != "demand":
            return offer
        mw = min(max(unit.output_mw, offer.lower), offer.upper)
        limit = offer.upper if offer.services_mw is None else offer.services_mw
        return replace(offer, lower=mw, upper=mw, emergency_upper=mw, regulation_mw=0, services_mw=limit)

    return _with_offers(market, held)


def _commit_as_needed(market: Market) -> Cleared:
    """Ten-minute units start only if those that run cannot meet the need (MST 4.4.3.1.4)."""
    cleared = clear(market)
    return _clear_up_to_emergency_limits(freed(market, _can_start)) if cleared.shortages else cleared


def _clear_up_to_emergency_limits(market: Market) -> Cleared:
    """Units go above their normal limits only if the load cannot otherwise be met (MST 4.4.3)."""

    def raised(unit: Unit, offer: Offer) -> Offer:
        is_raised = offer.gives_reserves and offer.emergency_upper > unit.resource.uol_mw
        return replace(offer, upper=offer.emergency_upper) if is_raised else offer

    cleared = clear(market, _LIMITS)
    if cleared.is_short_now("energy", "interface"):
        return clear(_with_offers(market, raised), _LIMITS)
    return cleared


def _priced_without_orders(cleared: Cleared, unordered: Market) -> Cleared:
    """A pickup may order more than the load. That surplus is meant, so it must not set the price (assumed)."""
    return priced_by(cleared, clear(unordered, _LIMITS)) if cleared.is_short_now("surplus") else cleared


def _without_regulation(market: Market) -> Market:
    market = _with_offers(market, lambda _, offer: replace(offer, regulation_mw=0))
    return replace(market, needs=[need for need in market.needs if need.product != "regulation"])


def _with_offers(market: Market, change: Callable[[Unit, Offer], Offer]) -> Market:
    units = [replace(unit, offers=[change(unit, offer) for offer in unit.offers]) for unit in market.units]
    return replace(market, units=units)


def _is_ten_minute(unit: Unit, step: int) -> bool:
    return unit.starts_within(TEN_MINUTES)


def _can_start(unit: Unit, step: int) -> bool:
    return unit.starts_within(TEN_MINUTES) and not unit.statuses[step].running


def _commitments(cleared: Cleared) -> Iterator[Fact]:
    """They are passed to RTC and RTD for their next runs (MST 4.4.3.1.1)."""
    return (commitment(cleared.market, change) for change in changes(cleared) if change.step == 0)
