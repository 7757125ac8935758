"""Day-ahead margin assurance (MST 25; Att. J of 2010): each interval's contribution, then the hour's bars and floor."""

from collections.abc import Mapping, Sequence

from settlement.clock import HOUR, clock_time
from settlement.events.resources import Basepoint, Bid, Product, Schedule
from settlement.facts.market_hour import Missing
from settlement.facts.merging import FactSet
from settlement.intervals.interval import Interval
from settlement.intervals.terms import FLEXIBLE, Terms, mitigated
from settlement.model.trace import Trace
from tariff import damap, merit
from tariff.ancillary import CLEARS_AT
from tariff.bids import bid_cost
from tariff.damap import cite
from tariff.exact import MW, ONE, ZERO, Dollars, decimal
from tariff.performance import reserve_index

LAGGING = "damap.lagging"  # among an interval's rates: what it would have contributed, had it kept up
Bar = tuple[str, str]  # the section, and the reason
_FORMULAS = {"generator": "25.3.1", "demand": "25.3.2", "storage": "25.3.3"}


def contribution(i: Interval) -> Dollars:
    """CDMAP."""
    trace = i.trace
    if i.terms.da_bid is None and not i.terms.has_award:
        return ZERO  # it took no part in the day-ahead market, so it has no margin to assure
    if reason := _ineligible(i):
        if trace:
            trace.remark("damap", cite("25.2.1", i.terms.rules.edition), f"does not count: {reason}")
        return ZERO
    if i.terms.resource.kind != "generator" or not damap.is_lagging(i.output, i.plu):
        return _terms(i, trace)
    try:
        i.rates[LAGGING] = _terms(i, None)
    except Missing:
        i.rates[LAGGING] = ZERO
    if trace:
        text = f"lagging: output of {decimal(i.output, 3)} MW is not above the PLU of {decimal(i.plu, 3)} MW"
        trace.remark("damap", cite("25.4", i.terms.rules.edition), text)
    return ZERO


def _ineligible(i: Interval) -> str | None:
    resource, basepoint, flags = i.terms.resource, i.basepoint, i.basepoint.flags
    if "forced_outage" in flags or "out_of_service" in flags:
        return "the resource was on forced outage or out of service"
    if resource.kind == "storage":
        if "energy_management" in flags:
            return "the ISO was managing its stored energy"
        return None if "offer_reduced" in flags else "the ISO had not reduced its regulation offer"
    if (
        resource.kind == "demand"
        or basepoint.oom_type in merit.RELIABILITY
        or basepoint.oom_type == merit.ENERGY_LIMITED
    ):
        return None
    if i.terms.bid("rt").mode not in FLEXIBLE:
        return "its real-time bid was not flexible, and it was not out of merit for reliability"
    if basepoint.mw > 0 or (i.terms.rules.edition == "restated" and "rtc_available" in resource.traits):
        return None
    return "it was not online and dispatched, nor taken off for reliability"


def _terms(i: Interval, trace: Trace | None) -> Dollars:
    award, kind, edition = i.terms.schedule, i.terms.resource.kind, i.terms.rules.edition
    energy, regulation, reserves = i.terms.energy_mw, award.regulation_mw, award.reserves_mw
    if "derated" in i.basepoint.flags and kind != "storage":
        energy, regulation, reserves = _derated(i, trace)
    section = cite(_FORMULAS[kind], edition) if trace else ""
    total = _energy(i, energy, section, trace) if kind == "generator" else ZERO
    if kind != "storage" and reserves != i.basepoint.reserves_mw:
        total += _reserves(i, reserves, section, trace)
    if regulation != i.basepoint.regulation_mw:
        total += _regulation(i, regulation, section, trace)
    if edition == "restated" and (moved := i.basepoint.movement_mw):
        price, bid = i.services.need("movement"), i.terms.bid("rt").movement_price
        dollars = damap.movement(moved, price, bid)
        total += dollars * HOUR / i.seconds
        if trace:
            formula = "-RTMreg * max(RTPregm - RTBregm, 0)"
            trace.term(
                "damap", section, "regulation movement", formula, dollars, RTMreg=moved, RTPregm=price, RTBregm=bid
            )
    return total


def _derated(i: Interval, trace: Trace | None) -> tuple[MW, MW, dict[Product, MW]]:
    award, basepoint = i.terms.schedule, i.basepoint
    products = sorted(award.reserves_mw)
    energy, regulation, *reserves = damap.derated_schedules(
        [i.terms.energy_mw, award.regulation_mw, *(award.reserves_mw[p] for p in products)],
        [i.agc, basepoint.regulation_mw, *(basepoint.reserves_mw.get(p, ZERO) for p in products)],
        i.uol,
    )
    if trace:
        text = f"derated to {decimal(i.uol)} MW, so the day-ahead schedules below are cut to fit"
        trace.remark("damap", cite("25.5", i.terms.rules.edition), text)
    return energy, regulation, dict(zip(products, reserves, strict=True))


def _energy(i: Interval, das: MW, section: str, trace: Trace | None) -> Dollars:
    rts, aei = i.agc, i.aei
    if rts < das:
        limit, bid = damap.lower_limit(rts, aei, i.eop, das), i.terms.bid("da")
        rate = damap.energy_below_schedule(das, limit, i.lbmp, bid)
        if trace:
            values = {"DASen": das, "LL": limit, "RTPen": i.lbmp, "DABen": bid_cost(bid, limit, das)}
            text = "energy below schedule: the cost of buying it back, less the bid cost avoided"
            trace.rate(
                "damap", section, text, "(DASen - LL) * RTPen - DABen", rate, **values, RTSen=rts, AEI=aei, EOP=i.eop
            )
        return rate
    if rts == das and aei <= das:
        return ZERO
    limit, bid = damap.upper_limit(rts, aei, i.eop, das), i.terms.bid("rt")
    rate = damap.energy_above_schedule(das, limit, i.lbmp, bid)
    if trace and limit != das:
        values = {"DASen": das, "UL": limit, "RTPen": i.lbmp, "RTBen": bid_cost(bid, das, limit)}
        text = "energy above schedule: a real-time profit offsets the hour's loss"
        formula = "min((DASen - UL) * RTPen + RTBen, 0)"
        trace.rate("damap", section, text, formula, rate, **values, RTSen=rts, AEI=aei, EOP=i.eop)
    return rate


def _reserves(i: Interval, day_ahead: Mapping[Product, MW], section: str, trace: Trace | None) -> Dollars:
    real_time, total = i.basepoint.reserves_mw, ZERO
    converted = i.terms.resource.kind == "demand" and "converted" in i.basepoint.flags
    index = reserve_index(i.actual, i.rtd, i.terms.rules) if converted else ONE
    for product in sorted(day_ahead.keys() | real_time.keys()):
        das, rts = day_ahead.get(product, ZERO), real_time.get(product, ZERO)
        if das == rts:
            continue
        price = i.services.need(CLEARS_AT[product])
        bid = i.terms.bid("da").reserve_prices.get(product, ZERO) if rts < das else ZERO
        rate = damap.reserve(das, rts, price, bid) * index
        total += rate
        if trace:
            formula = "(DASres - RTSres) * " + ("(RTPres - DABres)" if rts < das else "RTPres") + " * RPI" * converted
            values = {"DASres": das, "RTSres": rts, "RTPres": price, "DABres": bid} | (
                {"RPI": index} if converted else {}
            )
            trace.rate("damap", section, f"{product} reserve", formula, rate, **values)
    return total


def _regulation(i: Interval, das: MW, section: str, trace: Trace | None) -> Dollars:
    rts, price = i.basepoint.regulation_mw, i.services.need("regulation")
    bid = i.terms.bid("da" if rts < das else "rt").regulation_price
    rate = damap.regulation(das, rts, price, bid)
    if trace:
        margin, name = ("(RTPreg - DABreg)", "DABreg") if rts < das else ("max(RTPreg - RTBreg, 0)", "RTBreg")
        values = {"DASreg": das, "RTSreg": rts, "RTPreg": price, name: bid}
        trace.rate("damap", section, "regulation", f"(DASreg - RTSreg) * {margin}", rate, **values)
    return rate


def bar(terms: Terms, basepoints: Sequence[Basepoint], nearby: Mapping[int, FactSet]) -> Bar | None:
    """Why the hour earns nothing (25.2.2). `nearby` holds the facts of the hours within reach."""
    resource, award, edition = terms.resource, terms.schedule, terms.rules.edition
    if "wind" in resource.traits:
        return cite("25.2.2.1", edition), "wind resources are not eligible"
    for raised in (basepoint.raised_min for basepoint in basepoints if basepoint.raised_min):
        why = "at its request" if raised.reason == "request" else "to match its output"
        text = f"its minimum operating level was raised to {decimal(raised.mw)} MW {why}"
        if edition == "2010" or raised.mw > award.energy_mw:
            return cite("25.2.2.1", edition), text
        if raised.reason == "request" and raised.mw > award.energy_mw - award.regulation_mw:
            return "MST 25.2.2.2", f"{text}, which leaves no room for its regulation schedule"
    if edition == "2010":
        return None
    offered = terms.rt_bid
    if offered and offered.regulation_mw is not None and offered.regulation_mw < award.regulation_mw:
        return "MST 25.2.2.3", "its real-time regulation offer is below its day-ahead regulation schedule"
    if resource.kind != "generator":
        return None
    hours = sorted(nearby, key=lambda hour: abs(hour - terms.hour))
    return next(filter(None, (_raised_bid(terms, nearby[hour], hour) for hour in hours)), None)


def _raised_bid(terms: Terms, facts: FactSet, hour: int) -> Bar | None:
    name = terms.resource.resource
    rt, award = facts.get(Bid, name, "rt", hour), facts.get(Schedule, name, hour)
    da = mitigated(facts, facts.get(Bid, name, "da", hour), "da")
    if not (rt and da and award):
        return None
    if damap.raises_energy_bid(da, rt, award.energy_mw):
        return "MST 25.2.2.4", f"the real-time bid for {clock_time(hour)} exceeds the day-ahead bid"
    scheduled = award.energy_mw > 0 or award.regulation_mw > 0
    if "rtc_available" in terms.resource.traits and scheduled and rt.startup_cost > da.startup_cost:
        return "MST 25.2.2.5", f"the real-time start-up bid for {clock_time(hour)} exceeds the day-ahead one"
    return None


def doubt(terms: Terms, nearby: Mapping[int, FactSet]) -> Missing | None:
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


def payment(
    terms: Terms, total: Dollars, lagging: Dollars, barred: Bar | None, trace: Trace | None
) -> tuple[Dollars, Dollars]:
    """DMAP for an hour, and what a bar or lagging cost the resource."""
    paid, edition = ZERO if barred else max(total, ZERO), terms.rules.edition
    forgone = max(max(total, total + lagging) - paid, ZERO)
    if trace and barred:
        trace.cancel("damap", barred[0], f"no DAMAP, since {barred[1]}", total, forgone)
    elif trace:
        if total < 0:
            section = cite(_FORMULAS[terms.resource.kind], edition)
            trace.cancel("damap", section, "the hour's sum is floored at zero", total)
        if forgone:
            trace.remark("damap", cite("25.4", edition), "the lagging intervals would have added to the hour", forgone)
    return paid, forgone
