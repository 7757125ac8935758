"""The real-time bid rules of MST 4.4.1.2 that the facts can show. They warn, and move no money."""

from collections.abc import Iterator

from settlement.events.resources import Bid
from settlement.intervals.terms import Terms
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.exact import decimal

_MOST_STEPS = 11


def warn_of_breaches(tally: Tally, hour: WholeHour) -> None:
    rt = hour.facts.get(Bid, hour.resource, "rt", hour.terms.hour)  # not a day-ahead bid that stands in for it
    if rt is None:
        return
    for breach in _supply_breaches(hour.terms, rt):
        tally.problem("bid_rule", f"{breach} (MST 4.4.1.2.1)")
    if rt.mode == "iso_fixed" and len(rt.steps) > _MOST_STEPS:
        tally.problem("bid_rule", f"an ISO-committed fixed bid has at most {_MOST_STEPS} steps (MST 4.4.1.2.4)")


def _supply_breaches(terms: Terms, rt: Bid) -> Iterator[str]:
    resource, award, da = terms.resource, terms.schedule, terms.da_bid
    scheduled = terms.has_award
    if "wind" in resource.traits and (
        rt.mode != "iso_flexible" or rt.min_gen_mw or rt.min_gen_price or rt.startup_cost
    ):
        yield "wind must bid ISO-committed flexible, with no minimum generation or start-up bid"
    if da and award.energy_mw and rt.min_gen_price > da.min_gen_price:
        yield "the real-time minimum generation bid exceeds the day-ahead one in a scheduled hour"
    if (
        da
        and award.regulation_mw
        and (rt.regulation_price > da.regulation_price or rt.movement_price > da.movement_price)
    ):
        yield "the real-time regulation bid exceeds the day-ahead one in a scheduled hour"
    if resource.kind == "demand":
        floor = terms.rules.demand_bid_floor
        if not scheduled and rt.mode != "iso_flexible":
            yield "a demand side resource with no day-ahead schedule must bid ISO-committed flexible"
        if not scheduled and any(price < floor for _, price in rt.steps):
            yield f"a demand side resource's energy bid is below ${decimal(floor)}/MWh"
    elif da and scheduled and rt.mode != da.mode and {rt.mode, da.mode} != {"iso_fixed", "self_fixed"}:
        yield f"the bid mode changed from {da.mode} to {rt.mode} in a scheduled hour"
    if rt.reserve_prices != (da.reserve_prices if da else {}) and any(rt.reserve_prices.values()):
        yield "reserve availability bids cannot be made in real time, and count as zero"


def real_time_mode(terms: Terms) -> str:
    """For a trace. An ISO-committed fixed bid that only stood in is told apart: nobody chose the mode that it took."""
    bid, day_ahead = terms.bid("rt"), terms.da_bid
    return "stood_in" if day_ahead and bid.market == "da" and bid.mode != day_ahead.mode else bid.mode
