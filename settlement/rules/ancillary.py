"""Regulation, reserves, under-generation and the hourly side of voltage support (Manual 5, App. I)."""

from functools import partial

from settlement.clock import HOUR
from settlement.events.resources import Basepoint, Bid, QuickStart, Resource, VoltageSupport
from settlement.facts.market_hour import Missing
from settlement.intervals.interval import Interval
from settlement.intervals.terms import FLEXIBLE, Terms
from settlement.model.phrases import price as price_in_words
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.energy import components
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff import ancillary, merit
from tariff.ancillary import CLEARS_AT
from tariff.bids import bid_cost, paired_prices
from tariff.exact import MW, ONE, ZERO, Dollars, Number
from tariff.parameters import Parameters
from tariff.performance import performance_factor
from tariff.revisions import Correction

SECTION = "Manual App. I"
_EXEMPT_UNLESS_FLEXIBLE = frozenset({"wind", "intermittent", "run_of_river", "purpa", "district_steam"})
_LIMITED = frozenset({"energy_limited", "capacity_limited"})
_UNCAPPED = "regulation_adjustment.uncapped"  # added up beside the charge: payments that a reference bid might cut


def day_ahead_regulation(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    mw = terms.schedule.regulation_mw
    amount = terms.da_services.worth(mw, "regulation")
    if trace and mw:
        at = trace.about(Topic.DAY_AHEAD_SERVICE, "regulation")
        at.term("da_regulation", SECTION, "the day-ahead schedule", "MW * price", amount, MW=mw, price=amount / mw)
    return amount


def day_ahead_reserves(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    awards = sorted(terms.schedule.reserves_mw.items())  # the first price found missing is the one that is named
    worth = {p: (mw, terms.da_services.worth(mw, CLEARS_AT[p])) for p, mw in awards if mw}
    if trace:
        for product, (mw, amount) in worth.items():
            at = trace.about(Topic.DAY_AHEAD_SERVICE, product)
            at.term("da_reserves", SECTION, product, "MW * price", amount, MW=mw, price=amount / mw)
    return sum((amount for _, amount in worth.values()), ZERO)


def balancing_regulation(i: Interval) -> Dollars:
    da_mw, rt_mw = i.terms.schedule.regulation_mw, i.basepoint.regulation_mw
    if not (da_mw or rt_mw):
        return ZERO
    k = ONE
    if i.index is not None and i.terms.resource.kind != "storage":
        k = performance_factor(i.index, i.terms.rules)
    deviation = rt_mw * k - da_mw
    rate = i.services.worth(deviation, "regulation")
    if i.trace and deviation:
        text = "the real-time schedule, scaled by performance, less the day-ahead one"
        values = {"RT": rt_mw, "K": k, "DA": da_mw, "price": rate / deviation}
        at = i.trace.about(Topic.REGULATION_DEVIATION)
        at.rate("balancing_regulation", SECTION, text, "(RT * K - DA) * price", rate, **values)
    return rate


def balancing_reserves(i: Interval) -> Dollars:
    day_ahead, real_time = i.terms.schedule.reserves_mw, i.basepoint.reserves_mw
    if day_ahead == real_time:
        return ZERO
    total = ZERO
    for product in sorted(day_ahead.keys() | real_time.keys()):
        da_mw, rt_mw = day_ahead.get(product, ZERO), real_time.get(product, ZERO)
        rate = i.services.worth(rt_mw - da_mw, CLEARS_AT[product])
        total += rate
        if i.trace and rt_mw != da_mw:
            values = {"RT": rt_mw, "DA": da_mw, "price": rate / (rt_mw - da_mw)}
            at = i.trace.about(Topic.RESERVE_DEVIATION, product)
            at.rate("balancing_reserves", SECTION, product, "(RT - DA) * price", rate, **values)
    return total


def regulation_adjustment(i: Interval) -> Dollars:
    if not i.regulating or i.agc == i.rtd:
        return ZERO
    bid, upward = i.terms.bid("rt"), i.agc > i.rtd
    low, high = ancillary.adjustment_range(i.actual, i.agc, i.rtd, bid)
    if high <= low:
        return ZERO
    cost = ancillary.adjustment_cost(bid, i.terms.reference, low, high, i.lbmp, upward, i.terms.rules)
    rate = ancillary.regulation_adjustment(cost, low, high, i.lbmp, upward)
    if rate > 0 and i.terms.reference is None and _is_far_from_lbmp(i, bid, low, high, upward):
        i.rates[_UNCAPPED] = rate
    if i.trace:
        text = f"AGC moved it {'above' if upward else 'below'} its RTD base point"
        if cost != bid_cost(bid, low, high):
            text += "; the bid is held near its reference level"
        elif _UNCAPPED in i.rates:
            text += "; with no reference bid, the bid is not capped"
        formula = "bid_cost - LBMP * (high - low)" if upward else "LBMP * (high - low) - bid_cost"
        i.trace.about(Topic.MOVED_BY_AGC, "above" if upward else "below").rate(
            "regulation_adjustment", SECTION, text, formula, rate, bid_cost=cost, LBMP=i.lbmp, high=high, low=low
        )
    return rate


def _is_far_from_lbmp(i: Interval, bid: Bid, low: MW, high: MW, upward: bool) -> bool:
    """So far that a reference bid at the LBMP would have capped it."""
    gaps = (price - i.lbmp if upward else i.lbmp - price for _, price, _ in paired_prices(bid, bid, low, high))
    return max(gaps) > i.terms.rules.reference_bid_margin


def warn_of_no_reference_bid(tally: Tally, terms: Terms) -> None:
    if tally.amounts.pop(_UNCAPPED, ZERO) and terms.rules.has(Correction.NO_REFERENCE_BID):
        margin = price_in_words(terms.rules.reference_bid_margin)
        paid = f"its regulation adjustment is paid on a bid more than {margin}/MWh from the LBMP"
        tally.problem("no_reference_bid", f"{paid}, with no reference_bid to cap it ({SECTION})")


def _undergeneration_exemption(i: Interval) -> str | None:
    """Manual 5.2.4 and the conditions of App. I, on telemetry."""
    resource, flags, traits = i.terms.resource, i.basepoint.flags, i.terms.resource.traits
    if i.rtd <= 0 or i.output <= 0:
        return "it was not both dispatched and producing"
    if "out_of_service" in flags and i.output <= 5:
        return "it was out of service"
    if i.basepoint.oom_type in merit.PAID_AS_METERED:
        return "it was out of merit for reliability"
    if i.authorized or ("grouped" in traits and "group_startup" in flags):
        return "it was in an authorized start-up, shutdown or testing period"
    if "fixed_block" in traits and i.output >= i.terms.rules.fixed_block_share * resource.uol_mw:
        return "a fixed block unit was near enough to its upper operating limit"
    if traits & (_EXEMPT_UNLESS_FLEXIBLE | _LIMITED) and (bid := i.terms.bid("rt")).mode not in FLEXIBLE:
        if traits & _EXEMPT_UNLESS_FLEXIBLE:
            return "a unit of its kind is exempt unless it bids flexible"
        if i.output >= (resource.uol_mw if bid.uol_mw is None else bid.uol_mw):
            return "a limited resource reached the upper operating limit that it bid"
    return None


def undergeneration(i: Interval) -> Dollars:
    if i.regulating or not i.nce:
        if i.trace and not i.regulating:
            i.trace.about(Topic.NOT_BELOW_PLU, PLU=i.plu, output=i.output).aside("undergeneration", SECTION)
        return ZERO
    if exemption := _undergeneration_exemption(i):
        if i.trace:
            at = i.trace.about(Topic.EXEMPT_BELOW_PLU, exemption, PLU=i.plu, output=i.output)
            at.remark("undergeneration", "Manual 5.2.4, App. I", f"output was below PLU, but {exemption}")
        return ZERO
    price = i.services.need("regulation")
    rate = -i.nce * price
    if i.trace:
        values = {"PLU": i.plu, "output": i.output, "price": price}
        i.trace.about(Topic.BELOW_PLU).rate(
            "undergeneration", SECTION, "output below the penalty limit", "-(PLU - output) * price", rate, **values
        )
    return rate


def note_demand_side_capacity(tally: Tally, hour: WholeHour) -> None:
    """What a demand call needs to know of the hour (MST 4.4.2.5, 4.4.2.6)."""
    award, bid, rules = hour.terms.schedule, hour.terms.rt_bid, hour.terms.rules
    if rules.has(Correction.SCHEDULE_IN_A_CALL):
        tally.result.da_energy_mw = max(award.energy_mw, ZERO)
        tally.result.da_services_mw = sum(award.reserves_mw.values(), award.regulation_mw)
    if rules.has(Correction.SERVICES_IN_A_CALL):
        offered = bid is not None and bid.market == "rt" and (bid.regulation_mw or ZERO) > 0
        held = any(each.regulation_mw or any(each.reserves_mw.values()) for each in hour.basepoints)
        tally.marks.rt_services = offered or held


def is_condenser(terms: Terms) -> bool:
    if "synchronous_condenser" not in terms.resource.traits:
        return False
    return terms.resource.kind == "generator" and terms.rules.has(Correction.CONDENSER_ENERGY)


def _is_called_for_voltage(i: Interval) -> bool:
    return i.basepoint.oom_type in merit.VOLTAGE_SUPPORT and i.terms.resource.voltage_support is not None


def voltage_support_energy(i: Interval) -> Dollars:
    """What a condenser's energy costs it, when it is energized on request (Manual 5.1.3)."""
    if not _is_called_for_voltage(i) or i.actual >= 0:
        return ZERO
    charge, section, consumed = "voltage_support_energy", "Manual 5.1.3", -i.actual
    if i.terms.disqualified:
        if i.trace:
            at = i.trace.about(Topic.CONDENSED_DISQUALIFIED, consumed=consumed)
            at.remark(charge, "Manual 5.1.5", "not paid: it is disqualified from voltage support")
        return ZERO
    if i.lbmp <= 0:
        return ZERO  # the energy cost it nothing
    assert i.energy_price
    rate = components(i.rates, charge, consumed, i.energy_price)
    if i.trace:
        text = "the energy consumed to provide voltage support"
        i.trace.about(Topic.CONDENSED).rate(
            charge, section, text, "consumed * LBMP", rate, consumed=consumed, LBMP=i.lbmp
        )
    return rate


def lost_opportunity_cost(i: Interval) -> Dollars:
    if not _is_called_for_voltage(i):
        return ZERO
    bid, point = i.terms.bid("rt"), max(i.actual, i.agc, i.terms.schedule.energy_mw)
    rate = ancillary.lost_opportunity_cost(bid, i.eop, point, i.lbmp)
    if i.trace and rate:
        values = {"EOP": i.eop, "point": point, "LBMP": i.lbmp, "bid_cost": bid_cost(bid, point, i.eop)}
        text = "held below its economic operating point for voltage support"
        at = i.trace.about(Topic.HELD_FOR_VOLTAGE)
        at.rate("lost_opportunity_cost", SECTION, text, "(EOP - point) * LBMP - bid_cost", rate, **values)
    return rate


def voltage_support_rate(support: VoltageSupport, rules: Parameters) -> Number:
    """In dollars for each MVAr, a year."""
    rate = rules.voltage_support_rate if support.rate is None else support.rate
    if rate is None:
        raise Missing("missing_rate", "no voltage support rate on the resource or in the parameters")
    return rate


def in_service(terms: Terms, basepoint: Basepoint, has_output: bool) -> bool:
    """For voltage support."""
    if "out_of_service" in basepoint.flags or "forced_outage" in basepoint.flags:
        return False
    support = terms.resource.voltage_support
    if "synchronous_condenser" in terms.resource.traits or (support and support.by_hours_energized):
        return True
    return bool(basepoint.mw) or has_output or not terms.rules.has(Correction.IN_SERVICE_WHEN_RUNNING)


def has_time_in_service(resource: Resource, rules: Parameters) -> bool:
    return resource.kind == "generator" or rules.has(Correction.NON_GENERATOR_SERVICE)


def note_time_in_service(tally: Tally, hour: WholeHour) -> None:
    """Voltage support is prorated by it. But for a line, an hour with any interval out of merit counts whole."""
    resource, support = hour.terms.resource, hour.terms.resource.voltage_support
    if not support or not has_time_in_service(resource, hour.terms.rules):
        return
    if resource.kind == "tie" and support.is_prorated:
        tally.marks.must_cover_day = True  # its meter alone does not show when it was in service
    seconds = 0
    for interval in hour.intervals:
        basepoint = interval.basepoint
        if in_service(hour.terms, basepoint, has_output=False):
            seconds += basepoint.end - basepoint.start
        elif in_service(hour.terms, basepoint, has_output=True):
            tally.marks.output_decides_service = True
            if interval.row.actual_mw:
                seconds += basepoint.end - basepoint.start
    out_of_merit = any(interval.basepoint.oom_type for interval in hour.intervals)
    tally.result.in_service_s = HOUR if out_of_merit and not support.by_hours_energized else seconds


def pay_quick_start(tally: Tally, hour: WholeHour) -> None:
    offer = hour.facts.get(QuickStart, hour.resource, hour.terms.hour)
    if offer is None:
        return
    produced = hour.meter.mwh > 0 if hour.meter else any(interval.produced for interval in hour.intervals)
    tally.marks.must_cover_hour = True  # silence does not show that it produced nothing
    tally.attempt("quick_start_reserves", partial(_quick_start, hour.terms, offer, produced, tally.trace))


def _quick_start(terms: Terms, offer: QuickStart, produced: bool, trace: Trace | None) -> Dollars:
    if produced:
        if trace:
            trace.about(Topic.QUICK_START_RAN, C=offer.capacity_mw).remark(
                "quick_start_reserves", SECTION, "nothing is due for an hour in which the block produced energy"
            )
        return ZERO
    reserves, prices = terms.schedule.reserves_mw, terms.da_services
    accepted = reserves.get("sync30", ZERO) + reserves.get("nonsync30", ZERO)
    nonsync10, reserve30 = prices.need("nonsync10"), prices.need("reserve30")
    amount = ancillary.quick_start(offer.capacity_mw, accepted, nonsync10, reserve30, terms.rules)
    if trace:
        share = terms.rules.quick_start_nonsync_share
        values = {"C": offer.capacity_mw, "share": share, "P10": nonsync10, "P30": reserve30, "Q": accepted}
        formula = "C * (share * P10 + (1 - share) * P30) - Q * P30"
        at = trace.about(Topic.QUICK_START)
        at.term("quick_start_reserves", SECTION, "capacity offered for quick start", formula, amount, **values)
    return amount
