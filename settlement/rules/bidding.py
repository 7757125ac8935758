"""The bid rules of MST 4.4.1.2 and the OATT's definitions that the facts show. They warn, and move no money."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from settlement.clock import QUARTER_HOUR
from settlement.events.resources import Bid, PriorBid, Resource
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.market_hour import MARKET_NAMES
from settlement.intervals.terms import Terms
from settlement.intervals.transaction_terms import TransactionTerms, energy_profile, real_time_price
from settlement.model.phrases import listed
from settlement.rules.ancillary import warn_of_no_reference_bid
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.bids import MOST_STEPS, NO_RAISE_MINUTES, paired_prices, top_mw
from tariff.exact import decimal
from tariff.revisions import Correction


def warn_of_breaches(tally: Tally, hour: WholeHour) -> None:
    terms, facts = hour.terms, hour.facts
    warn_of_no_reference_bid(tally, terms)
    da = facts.get(Bid, hour.resource, "da", terms.hour)
    rt = facts.get(Bid, hour.resource, "rt", terms.hour)  # not a day-ahead bid that stands in for it
    for bid in filter(None, (da, rt)):
        for breach in _breaches_of_definitions(terms, bid):
            tally.problem("bid_rule", f"its {MARKET_NAMES[bid.market]} bid {breach}")
    if rt is None:
        return
    for breach in _supply_breaches(terms, rt):
        tally.problem("bid_rule", f"{breach} (MST 4.4.1.2.1)")
    if rt.mode == "iso_fixed" and len(rt.steps) > MOST_STEPS:
        tally.problem("bid_rule", f"an ISO-committed fixed bid has at most {MOST_STEPS} steps (MST 4.4.1.2.4)")
    if (prior := facts.get(PriorBid, hour.resource, terms.hour)) and (raised := listed([*_raised_parts(prior, rt)])):
        late = f"within {NO_RAISE_MINUTES} minutes of the hour"
        tally.problem("bid_rule", f"a minimum run qualified gas turbine raised its {raised} {late} (MST 4.4.1.2.1)")


def _restricted_kind(resource: Resource) -> str | None:
    """Those that the ISO does not start, and whose bids the definitions therefore restrict."""
    if "behind_the_meter" in resource.traits:
        return "a behind-the-meter resource"
    aggregations = ("aggregation", "storage_aggregation", "der_aggregation")
    return None if resource.traits.isdisjoint(aggregations) else "an aggregation"


def _breaches_of_definitions(terms: Terms, bid: Bid) -> Iterator[str]:
    """Of a bid in either market, as it was submitted."""
    resource = terms.resource
    if terms.rules.has(Correction.DEFINED_BID_RULES):
        if len(bid.steps) > MOST_STEPS and (bid.market, bid.mode) != ("rt", "iso_fixed"):  # that has its own section
            yield f"has more than {MOST_STEPS} steps (MST 2.46 of 2010)"
        if resource.kind == "storage" and bid.min_gen_mw > 0:
            yield "has minimum generation, which limited energy storage may not bid (OATT 1.13)"
    if "behind_the_meter" not in resource.traits:
        if bid.host_load_mw:
            yield "has a host load, but it is not registered as behind_the_meter (MST 4.4.1.2)"
    elif bid.market == "rt" and bid.host_load_mw is None:
        yield "lacks the host_load_mw that a behind-the-meter resource must forecast (MST 4.4.1.2)"
    if kind := _restricted_kind(resource):
        may_be_flexible = "storage_aggregation" in resource.traits and "behind_the_meter" not in resource.traits
        if bid.mode == "iso_fixed" or (bid.mode == "iso_flexible" and not may_be_flexible):
            yield f"is {bid.mode}, a mode that {kind} may not use (OATT 1.9)"
        if bid.min_gen_mw > 0:
            yield f"has minimum generation, which {kind} may not bid (OATT 1.13)"
        if bid.startup_cost:
            yield f"has a start-up cost, which {kind} may not bid (OATT 1.19)"


def _raised_parts(prior: PriorBid, rt: Bid) -> Iterator[str]:
    """Energy is compared over the megawatts that both bids offer."""
    if prior.steps:
        before = replace(rt, steps=prior.steps)
        stretches = paired_prices(before, rt, rt.min_gen_mw, min(top_mw(before), top_mw(rt)))
        if any(now > then for _, then, now in stretches):
            yield "incremental energy bid"
    if prior.min_gen_price is not None and rt.min_gen_price > prior.min_gen_price:
        yield "minimum generation bid"
    if prior.startup_cost is not None and rt.startup_cost > prior.startup_cost:
        yield "start-up bid"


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
        if not scheduled and rt.mode != "iso_flexible" and not _restricted_kind(resource):
            yield "a demand side resource with no day-ahead schedule must bid ISO-committed flexible"
        if not scheduled and any(price < floor for _, price in rt.steps):
            yield f"a demand side resource's energy bid is below ${decimal(floor)}/MWh"
    elif da and scheduled and rt.mode != da.mode and {rt.mode, da.mode} != {"iso_fixed", "self_fixed"}:
        yield f"the bid mode changed from {da.mode} to {rt.mode} in a scheduled hour"
    if rt.reserve_prices != (da.reserve_prices if da else {}) and any(rt.reserve_prices.values()):
        yield "reserve availability bids cannot be made in real time, and count as zero"


def warn_of_a_varying_import_bid(
    tally: Tally, terms: TransactionTerms, award: ImportSchedule, intervals: Sequence[ImportInterval]
) -> None:
    """MST 4.4.1.2.2. An interval belongs to the quarter hour of its start."""
    if all(each.rt_bid is None and each.profile_mw is None for each in intervals):
        return
    by_hour = by_quarter = False
    for figure in (real_time_price, energy_profile):
        stated = {(each.start // QUARTER_HOUR, figure(award, each)) for each in intervals}
        stated = {(quarter, value) for quarter, value in stated if value is not None}
        by_hour |= len({value for _, value in stated}) > 1
        by_quarter |= len({quarter for quarter, _ in stated}) < len(stated)
    if by_hour and award.kind == "wheel":
        breach = "within the hour, which that of a wheel through may not"
    elif by_hour and terms.bus and terms.ptid not in terms.rules.quarter_hour_buses:
        breach = f"within the hour, but {terms.bus.name} is not variably scheduled"
    elif by_quarter:
        breach = "within a quarter hour"
    else:
        return
    tally.problem("bid_rule", f"its real-time bid or energy profile varies {breach} (MST 4.4.1.2.2)")


def real_time_mode(terms: Terms) -> str:
    """For a trace. An ISO-committed fixed bid that only stood in is told apart: nobody chose the mode that it took."""
    bid, day_ahead = terms.bid("rt"), terms.da_bid
    return "stood_in" if day_ahead and bid.market == "da" and bid.mode != day_ahead.mode else bid.mode
