"""Day-Ahead Margin Assurance Payments (MST 25.2 to 25.5; Att. J of 2010, 2 to 5), in the tariff's order.

The engine asks for each interval's `contribution`, in dollars an hour, adds those up, and then calls `pay_hour`.
"""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from settlement.clock import HOUR, clock_time
from settlement.events.resources import Basepoint, Bid, Product, Resource, Schedule
from settlement.facts.market_hour import Missing
from settlement.facts.merging import FactSet
from settlement.intervals.interval import Interval
from settlement.intervals.terms import FLEXIBLE, SELF_COMMITTED, Terms, mitigated, net_bid
from settlement.model.bars import (
    Bar,
    BidBar,
    EnergyBidRaised,
    MinimumRaised,
    RegulationOfferCut,
    StartupBidRaised,
    Stretch,
    Wind,
)
from settlement.model.phrases import megawatts
from settlement.model.topics import Gist, Topic
from settlement.model.trace import Trace
from settlement.rules.bidding import real_time_mode
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff import merit
from tariff.ancillary import CLEARS_AT
from tariff.bids import Curve, bid_cost, paired_prices
from tariff.editions import cite
from tariff.exact import MW, ONE, ZERO, Dollars, Number, Price, decimal
from tariff.parameters import Parameters
from tariff.revisions import Correction

# 25.2.1 Eligibility, interval by interval

_NOT_FLEXIBLE = "its real-time bid was not flexible, and it was not out of merit for reliability"


def _why_ineligible(i: Interval) -> str | None:
    resource, basepoint, flags = i.terms.resource, i.basepoint, i.basepoint.flags
    if "forced_outage" in flags or "out_of_service" in flags:
        return "the resource was on forced outage or out of service"
    if resource.kind == "storage":  # the provisos of 25.3.3
        if "energy_management" in flags:
            return "the ISO was managing its stored energy"
        if "offer_reduced" not in flags:
            return "the ISO had not reduced its regulation offer"
        return None
    if resource.kind == "demand":  # (ii)
        return None
    if basepoint.oom_type in merit.RELIABILITY:  # (iii) and (iv)
        return None
    if basepoint.oom_type == merit.ENERGY_LIMITED:  # (v)
        return None
    # That leaves (i): a flexible generator that is dispatched or, as restated, available to RTC.
    if not is_flexible(i.terms.bid("rt")):
        return _NOT_FLEXIBLE
    if basepoint.mw > 0 or (i.terms.rules.edition == "restated" and "rtc_available" in resource.traits):
        return None
    return "it was not online and dispatched, nor taken off for reliability"


def is_flexible(rt_bid: Bid) -> bool:
    """The modes of (i)."""
    return rt_bid.mode in FLEXIBLE


# 25.2.2 Exceptions, each of which bars a whole hour

BID_RULE_REACH_H = 2  # a raised bid bars this many hours on each side (25.2.2.4 and 25.2.2.5)


def _bars(terms: Terms, basepoints: Sequence[Basepoint], nearby: Mapping[int, FactSet]) -> Iterator[Bar]:
    """`nearby` holds the facts of the hours within reach."""
    award, edition = terms.schedule, terms.rules.edition
    if "wind" in terms.resource.traits:
        yield Wind(cite("25.2.2.1", edition))
        return  # no other is worth naming
    for raised in (basepoint.raised_min for basepoint in basepoints if basepoint.raised_min):
        on_request = raised.reason == "request"
        if edition == "2010" or raised.mw > award.energy_mw:
            yield MinimumRaised(cite("25.2.2.1", edition), raised.mw, on_request, award.energy_mw)
            break
        if on_request and raised.mw > award.energy_mw - award.regulation_mw:
            yield MinimumRaised("MST 25.2.2.2", raised.mw, on_request, award.energy_mw, award.regulation_mw)
            break
    yield from bars_by_bids(terms, nearby)


def bars_by_bids(terms: Terms, nearby: Mapping[int, FactSet]) -> Iterator[BidBar]:
    """25.2.2.3 to 25.2.2.5, which need no interval. The nearest bid comes first."""
    if terms.rules.edition == "2010":  # it has none of these
        return
    offered, scheduled = terms.rt_bid, terms.schedule.regulation_mw
    if offered and offered.regulation_mw is not None and offered.regulation_mw < scheduled:
        yield RegulationOfferCut(terms.hour, offered.regulation_mw, scheduled)
    if terms.resource.kind == "generator":
        for hour in sorted(nearby, key=lambda hour: abs(hour - terms.hour)):
            yield from _raised_bids(terms.resource, nearby[hour], hour)


def _raised_bids(resource: Resource, facts: FactSet, hour: int) -> Iterator[BidBar]:
    name = resource.resource
    rt, award = facts.get(Bid, name, "rt", hour), facts.get(Schedule, name, hour)
    as_bid = facts.get(Bid, name, "da", hour)
    if not (rt and award and as_bid and (da := mitigated(facts, as_bid, "da"))):
        return
    if rt.host_load_mw != da.host_load_mw:  # a new forecast of host load is not a raised bid
        rt = replace(rt, host_load_mw=da.host_load_mw)
    if stretches := _raised_stretches(net_bid(da, resource), net_bid(rt, resource), award.energy_mw):
        yield EnergyBidRaised(hour, stretches, is_mitigated=da.steps != as_bid.steps)
    scheduled = award.energy_mw > 0 or award.regulation_mw > 0
    if "rtc_available" in resource.traits and scheduled and rt.startup_cost > da.startup_cost:
        yield StartupBidRaised(hour, da.startup_cost, rt.startup_cost, da.startup_cost != as_bid.startup_cost)


def _raised_stretches(da_bid: Curve, rt_bid: Curve, das: MW) -> tuple[Stretch, ...]:
    """The test of 25.2.2.4, over the scheduled capacity above both minimum generation levels."""
    raised, low = [], max(da_bid.min_gen_mw, rt_bid.min_gen_mw)
    for width, da, rt in paired_prices(da_bid, rt_bid, low, das):
        if rt > da:
            raised.append(Stretch(low, low + width, da, rt))
        low += width
    return tuple(raised)


def _warn_of_an_unflagged_minimum(tally: Tally, terms: Terms) -> None:
    """Only `raised_min` bars an hour. A self-committed bid can suggest that it was left out (MST 4.4.1.2.3)."""
    da, rt, award, rules = terms.da_bid, terms.rt_bid, terms.schedule, terms.rules
    if rules.edition == "2010" or terms.minimum_raised or not rules.has(Correction.UNFLAGGED_MINIMUM):
        return
    if terms.resource.kind != "generator" or not (da and rt and rt.mode in SELF_COMMITTED):
        return
    if rt.min_gen_mw <= max(da.min_gen_mw, award.energy_mw - award.regulation_mw):
        return
    section, above = "25.2.2.1", f"its schedule of {megawatts(award.energy_mw)}"
    if rt.min_gen_mw <= award.energy_mw:
        section, above = "25.2.2.2", f"{above} less {megawatts(award.regulation_mw)} of regulation"
    raised = f"its self-committed minimum rose from {megawatts(da.min_gen_mw)} to {megawatts(rt.min_gen_mw)}"
    doubt = f"{raised}, above {above}"
    remedy = "if the ISO raised its minimum, send raised_min on the base points, which bars the hour"
    tally.problem("unflagged_minimum", f"DAMAP is paid, though {doubt}; {remedy} (MST {section})")


def _doubt_about_bids(terms: Terms, nearby: Mapping[int, FactSet]) -> Missing | None:
    """What keeps the tests of 25.2.2.4 and 25.2.2.5 from being made on an hour within reach."""
    if terms.rules.edition == "2010" or terms.resource.kind != "generator":
        return None
    name = terms.resource.resource
    for hour, facts in nearby.items():
        rt, award = facts.get(Bid, name, "rt", hour), facts.get(Schedule, name, hour)
        if hour == terms.hour or not (rt and award):
            continue
        da = facts.get(Bid, name, "da", hour)
        if da is None and award.energy_mw > 0:
            return Missing("missing_bid", f"no day-ahead bid for {clock_time(hour)}, which may bar this hour's DAMAP")
        if any(fact.key in facts.rivals for fact in (rt, award, da) if fact):
            return Missing("conflict", f"a conflict at {clock_time(hour)} may bar this hour's DAMAP")
    return None


# 25.3.1 to 25.3.3 The formula: DMAP = max(0, the sum of the hour's CDMAP)

_SECTION_OF_FORMULA = {"generator": "25.3.1", "demand": "25.3.2", "storage": "25.3.3"}
_LAGGING = "damap.lagging"  # added up beside the charge: what lagging intervals would have contributed


def pay_hour(tally: Tally, hour: WholeHour) -> None:
    """DMAP: nothing if the hour is barred, and otherwise its contributions, floored at zero."""
    terms, trace, edition = hour.terms, tally.trace, hour.terms.rules.edition
    total, lagging = tally.amounts.get("damap", ZERO), tally.amounts.pop(_LAGGING, ZERO)
    bar = None
    if total > 0 or lagging > 0 or trace:  # otherwise a bar changes nothing
        bar = next(_bars(terms, hour.basepoints, hour.nearby), None)
    paid = ZERO if bar else max(total, ZERO)
    tally.amounts["damap"] = paid

    forgone = max(max(total, total + lagging) - paid, ZERO)  # what a bar or lagging cost it
    if trace and bar:
        _, *others = _bars(terms, hour.basepoints, hour.nearby)
        barred = trace.with_gist(Gist(Topic.BARRED, bar=bar, other_bars=tuple(others)))
        barred.cancel("damap", bar.section, f"no DAMAP, since {bar.reason}", total, forgone)
    elif trace:
        if total < 0:
            section = cite(_SECTION_OF_FORMULA[terms.resource.kind], edition)
            trace.about(Topic.FLOOR).cancel("damap", section, "the hour's sum is floored at zero", total)
        if forgone:
            text = "the lagging intervals would have added to the hour"
            trace.about(Topic.LOST_BY_LAGGING).remark("damap", cite("25.4", edition), text, forgone)
    if paid:
        _warn_of_an_unflagged_minimum(tally, terms)
    if paid and (doubt := _doubt_about_bids(terms, hour.nearby)):
        tally.lacks("damap", doubt, None)
    if forgone and "wind" not in terms.resource.traits:
        reason = f"{bar.reason} ({bar.section})" if bar else "it lagged its base point"
        tally.alert("forfeited", f"DAMAP is forfeited, since {reason}", None, forgone)


def contribution(i: Interval) -> Dollars:
    """CDMAP, of an interval that is eligible (25.2.1) and not lagging (25.4)."""
    if i.terms.da_bid is None and not i.terms.has_award:
        return ZERO  # it took no part in the day-ahead market, so it has no margin to assure
    if reason := _why_ineligible(i):
        if i.trace:
            mode_or_reason = real_time_mode(i.terms) if reason == _NOT_FLEXIBLE else reason
            at = _beside_schedule(i, i.trace, Topic.INELIGIBLE, mode_or_reason)
            at.remark("damap", cite("25.2.1", i.terms.rules.edition), f"does not count: {reason}")
        return ZERO
    if i.terms.resource.kind == "generator" and _is_lagging(i.output, i.plu):
        _note_lagging(i)
        return ZERO
    return _sum_of_terms(i, i.trace)


def _beside_schedule(i: Interval, trace: Trace, topic: Topic, detail: str = "") -> Trace:
    """With its two schedules for the product that fell furthest short, or else for the first that it sold."""
    award, basepoint, kind = i.terms.schedule, i.basepoint, i.terms.resource.kind
    both: dict[str, tuple[MW, MW]] = {"energy": (i.terms.energy_mw, i.agc)} if kind == "generator" else {}
    if kind != "storage":
        both |= {name: (das, basepoint.reserves_mw.get(name, ZERO)) for name, das in sorted(award.reserves_mw.items())}
    both["regulation"] = award.regulation_mw, basepoint.regulation_mw
    product = max(both, key=lambda name: (max(both[name][0] - both[name][1], ZERO), both[name][0] != 0))
    return trace.about(topic, product, detail, DA=both[product][0], RT=both[product][1])


def _sum_of_terms(i: Interval, trace: Trace | None) -> Dollars:
    """CDMAPen + CDMAPres + CDMAPreg. Demand has no energy term (25.3.2), and storage has only regulation (25.3.3)."""
    award, kind, edition = i.terms.schedule, i.terms.resource.kind, i.terms.rules.edition
    energy, regulation, reserves = i.terms.energy_mw, award.regulation_mw, award.reserves_mw
    if "derated" in i.basepoint.flags and kind != "storage":
        energy, regulation, reserves = _derated_schedules(i, trace)
    section = cite(_SECTION_OF_FORMULA[kind], edition) if trace else ""
    total = ZERO
    if kind == "generator":
        total = _energy_term(i, energy, section, trace)
    if kind != "storage" and reserves != i.basepoint.reserves_mw:
        total += _reserve_terms(i, reserves, section, trace)
    if regulation != i.basepoint.regulation_mw:
        total += _regulation_term(i, regulation, section, trace)
    if edition == "restated" and i.basepoint.movement_mw:
        total += _movement_term(i, section, trace)
    # Last, since an unsettled interval must leave none.
    if trace and (energy, regulation, reserves) == (i.terms.energy_mw, award.regulation_mw, award.reserves_mw):
        _beside_schedule(i, trace, Topic.ON_SCHEDULE).aside("damap", section)
    return total


def _energy_below_schedule(das: MW, ll: MW, lbmp: Price, da_bid: Curve) -> Dollars:
    """CDMAPen when RTSen < DASen: the cost of buying back, less the cost avoided."""
    return (das - ll) * lbmp - bid_cost(da_bid, ll, das)


def _energy_above_schedule(das: MW, ul: MW, lbmp: Price, rt_bid: Curve) -> Dollars:
    """CDMAPen when RTSen >= DASen: a real-time profit offsets, and a loss does not add."""
    return min((das - ul) * lbmp + bid_cost(rt_bid, das, ul), ZERO)


def _energy_term(i: Interval, das: MW, section: str, trace: Trace | None) -> Dollars:
    rts, aei = i.agc, i.aei
    if rts < das:
        ll, bid = _lower_limit(rts, aei, i.eop, das), i.terms.bid("da")
        rate = _energy_below_schedule(das, ll, i.lbmp, bid)
        if trace:
            text = "energy below schedule: the cost of buying it back, less the bid cost avoided"
            formula = "(DASen - LL) * RTPen - DABen"
            values = {"DASen": das, "LL": ll, "RTPen": i.lbmp, "DABen": bid_cost(bid, ll, das)}
            at = trace.about(Topic.HELD_BELOW_SCHEDULE, scheduled=i.terms.energy_mw)
            at.rate("damap", section, text, formula, rate, **values, RTSen=rts, AEI=aei, EOP=i.eop)
        return rate
    if rts == das and aei <= das:
        return ZERO  # UL is DASen whatever the EOP, so no bid or price is needed
    ul, bid = _upper_limit(rts, aei, i.eop, das), i.terms.bid("rt")
    rate = _energy_above_schedule(das, ul, i.lbmp, bid)
    if trace and ul != das:
        text = "energy above schedule: a real-time profit offsets the hour's loss"
        formula = "min((DASen - UL) * RTPen + RTBen, 0)"
        values = {"DASen": das, "UL": ul, "RTPen": i.lbmp, "RTBen": bid_cost(bid, das, ul)}
        at = trace.about(Topic.RAN_ABOVE_SCHEDULE, scheduled=i.terms.energy_mw, output=i.actual)
        at.rate("damap", section, text, formula, rate, **values, RTSen=rts, AEI=aei, EOP=i.eop)
    return rate


def _reserve(das: MW, rts: MW, price: Price, da_bid: Price) -> Dollars:
    """CDMAPres for one product."""
    if rts < das:
        return (das - rts) * (price - da_bid)
    return (das - rts) * price


def _reserve_terms(i: Interval, day_ahead: Mapping[Product, MW], section: str, trace: Trace | None) -> Dollars:
    real_time, total = i.basepoint.reserves_mw, ZERO
    converted = i.terms.resource.kind == "demand" and "converted" in i.basepoint.flags
    rpi = _reserve_performance_index(i.actual, i.rtd, i.terms.rules) if converted else ONE
    for product in sorted(day_ahead.keys() | real_time.keys()):
        das, rts = day_ahead.get(product, ZERO), real_time.get(product, ZERO)
        if das == rts:
            continue
        price = i.services.need(CLEARS_AT[product])
        bid = i.terms.bid("da").reserve_prices.get(product, ZERO) if rts < das else ZERO
        rate = _reserve(das, rts, price, bid) * rpi
        total += rate
        if trace:
            formula = "(DASres - RTSres) * (RTPres - DABres)" if rts < das else "(DASres - RTSres) * RTPres"
            values = {"DASres": das, "RTSres": rts, "RTPres": price, "DABres": bid}
            if converted:
                formula += " * RPI"
                values["RPI"] = rpi
            at = trace.about(Topic.RESERVE_MARGIN, product)
            at.rate("damap", section, f"{product} reserve", formula, rate, **values)
    return total


def _regulation(das: MW, rts: MW, price: Price, bid: Price) -> Dollars:
    """The capacity term of CDMAPreg. Storage's K is 1, so 25.3.3 comes to the same."""
    if rts < das:
        return (das - rts) * (price - bid)
    return (das - rts) * max(price - bid, ZERO)


def _regulation_term(i: Interval, das: MW, section: str, trace: Trace | None) -> Dollars:
    rts, price = i.basepoint.regulation_mw, i.services.need("regulation")
    bid = i.terms.bid("da" if rts < das else "rt").regulation_price
    rate = _regulation(das, rts, price, bid)
    if trace:
        values = {"DASreg": das, "RTSreg": rts, "RTPreg": price}
        if rts < das:
            formula, values["DABreg"] = "(DASreg - RTSreg) * (RTPreg - DABreg)", bid
        else:
            formula, values["RTBreg"] = "(DASreg - RTSreg) * max(RTPreg - RTBreg, 0)", bid
        trace.about(Topic.REGULATION_MARGIN).rate("damap", section, "regulation", formula, rate, **values)
    return rate


def _movement(movement_mw: MW, price: Price, rt_bid: Price) -> Dollars:
    """The restated movement term of CDMAPreg, as 25.3.2.1 prints it, in dollars for the whole interval."""
    return -movement_mw * max(price - rt_bid, ZERO)


def _movement_term(i: Interval, section: str, trace: Trace | None) -> Dollars:
    moved, price, bid = i.basepoint.movement_mw, i.services.need("movement"), i.terms.bid("rt").movement_price
    dollars = _movement(moved, price, bid)
    if trace:
        formula = "-RTMreg * max(RTPregm - RTBregm, 0)"
        at = trace.about(Topic.MOVEMENT)
        at.term("damap", section, "regulation movement", formula, dollars, RTMreg=moved, RTPregm=price, RTBregm=bid)
    return dollars * HOUR / i.seconds  # a rate, like the other terms


def margin_at_day_ahead_prices(terms: Terms) -> Dollars:
    """DMAP, were it held all hour at minimum generation with no reserves or regulation, at the day-ahead prices."""
    award, kind, bid, prices = terms.schedule, terms.resource.kind, terms.bid("da"), terms.da_services
    total = ZERO
    if kind == "generator" and terms.energy_mw > bid.min_gen_mw:
        total += _energy_below_schedule(terms.energy_mw, bid.min_gen_mw, terms.day_ahead_lbmp().price, bid)
    if award.regulation_mw:
        total += _regulation(award.regulation_mw, ZERO, prices.need("regulation"), bid.regulation_price)
    for product, das in award.reserves_mw.items():
        if das and kind != "storage":
            total += _reserve(das, ZERO, prices.need(CLEARS_AT[product]), bid.reserve_prices.get(product, ZERO))
    return max(total, ZERO)


# 25.3.2.2 The reserve performance index


def _reserve_performance_index(actual: MW, scheduled: MW, rules: Parameters) -> Number:
    """RPI, of a demand side resource that is told to convert its reserves."""
    if actual <= 0:
        return ZERO
    if scheduled <= 0:
        return ONE
    return min(actual / scheduled + rules.performance_allowance, ONE)


# 25.3.4 Terms. RTSen is the mean AGC base point. It, AEI and the EOP are in settlement/intervals/interval.py.


def _lower_limit(rts: MW, aei: MW, eop: MW, das: MW) -> MW:
    """LL."""
    if rts < eop:
        return min(max(rts, min(aei, eop)), das)
    return min(rts, max(aei, eop), das)


def _upper_limit(rts: MW, aei: MW, eop: MW, das: MW) -> MW:
    """UL."""
    if rts >= eop >= das:
        return max(min(rts, max(aei, eop)), das)
    return max(rts, min(aei, eop), das)


# 25.4 Generators that lag their base points


def _is_lagging(telemetry: MW, plu: MW) -> bool:
    """A limit of zero never means lagging, or a decommitted unit would lose what 25.2.1(iv) gives it."""
    return plu > 0 and telemetry <= plu


def _note_lagging(i: Interval) -> None:
    """No money rests on this. It tells the supplier what lagging cost."""
    try:
        i.rates[_LAGGING] = _sum_of_terms(i, None)
    except Missing as missing:
        i.rates[_LAGGING] = ZERO
        if i.trace:  # so that no answer says it cost nothing
            i.trace.about(Topic.UNSETTLED, missing.what).aside("damap", cite("25.4", i.terms.rules.edition))
    if i.trace:
        text = f"lagging: output of {decimal(i.output, 3)} MW is not above the PLU of {decimal(i.plu, 3)} MW"
        at = i.trace.about(Topic.LAGGING, output=i.output, PLU=i.plu)
        at.remark("damap", cite("25.4", i.terms.rules.edition), text)


# 25.5 Derates


def _less_reductions(day_ahead: Sequence[MW], real_time: Sequence[MW], uol: MW) -> list[MW]:
    """Each day-ahead schedule less its share, RED, of what no longer fits under the limit."""
    excess = max(sum(day_ahead, ZERO) - uol, ZERO)
    potential = [max(das - rts, ZERO) for das, rts in zip(day_ahead, real_time, strict=True)]  # POTRED
    total = sum(potential, ZERO)
    if not total:
        return list(day_ahead)
    return [das - share / total * excess for das, share in zip(day_ahead, potential, strict=True)]


def _derated_schedules(i: Interval, trace: Trace | None) -> tuple[MW, MW, dict[Product, MW]]:
    """The energy, regulation and reserve schedules that stand in every part of the formula."""
    award, basepoint = i.terms.schedule, i.basepoint
    products = sorted(award.reserves_mw)
    day_ahead = [i.terms.energy_mw, award.regulation_mw, *(award.reserves_mw[p] for p in products)]
    real_time = [i.agc, basepoint.regulation_mw, *(basepoint.reserves_mw.get(p, ZERO) for p in products)]
    energy, regulation, *reserves = reduced = _less_reductions(day_ahead, real_time, i.uol)
    if trace and reduced != day_ahead:
        text = f"derated to {decimal(i.uol)} MW, so the day-ahead schedules below are cut to fit"
        trace.about(Topic.DERATED, limit=i.uol).remark("damap", cite("25.5", i.terms.rules.edition), text)
    return energy, regulation, dict(zip(products, reserves, strict=True))
