"""The terms of the bid production cost guarantees (Att. C) that an hour or an interval can work out alone."""

from collections.abc import Sequence

from settlement.events.resources import AbortedStart, Basepoint
from settlement.facts.market_hour import missing_lbmp
from settlement.intervals.interval import Interval, is_authorized
from settlement.intervals.terms import Terms, needed
from settlement.model.trace import Trace
from tariff import bpcg, merit
from tariff.ancillary import CLEARS_AT, SYNCHRONIZED, net_service_revenue
from tariff.bids import economic_operating_point
from tariff.exact import MW, ZERO, Dollars, Price
from tariff.revisions import Correction


def nasr_day_ahead(terms: Terms) -> Dollars:
    """NASR(DA) for the hour (2.2)."""
    award, prices = terms.schedule, terms.da_services
    total = terms.voltage_support() if award.energy_mw > 0 and not terms.disqualified else ZERO
    if award.regulation_mw:
        total += max(award.regulation_mw * (prices.need("regulation") - terms.bid("da").regulation_price), ZERO)
    for product in SYNCHRONIZED:
        if mw := award.reserves_mw.get(product):
            total += mw * (prices.need(CLEARS_AT[product]) - terms.bid("da").reserve_prices.get(product, ZERO))
    return total


def nasr_total(i: Interval) -> Dollars:
    """NASR(TOT), as a rate (4.2)."""
    terms, award, basepoint = i.terms, i.terms.schedule, i.basepoint
    total = ZERO
    if terms.resource.voltage_support and not terms.disqualified:
        total = i.rate_of("lost_opportunity_cost") + (
            terms.voltage_support() if in_service(terms, basepoint, bool(i.actual)) else ZERO
        )
    da_mw, rt_mw = award.regulation_mw, basepoint.regulation_mw
    if da_mw or rt_mw:
        bids = terms.bid("da").regulation_price if da_mw else ZERO, terms.bid("rt").regulation_price
        total += max(net_service_revenue(da_mw, rt_mw, *_prices(i, "regulation", da_mw, rt_mw), *bids), ZERO)
    for product in SYNCHRONIZED:
        da_mw, rt_mw = award.reserves_mw.get(product, ZERO), basepoint.reserves_mw.get(product, ZERO)
        if da_mw or rt_mw:
            bid = terms.bid("da").reserve_prices.get(product, ZERO) if da_mw else ZERO
            total += net_service_revenue(da_mw, rt_mw, *_prices(i, CLEARS_AT[product], da_mw, rt_mw), bid, ZERO)
    return total


def _prices(i: Interval, product: str, da_mw: MW, rt_mw: MW) -> tuple[Price, Price]:
    """A product's day-ahead and real-time prices, each only where it multiplies something."""
    return i.terms.da_services.need(product) if da_mw else ZERO, i.services.need(product) if rt_mw != da_mw else ZERO


def in_service(terms: Terms, basepoint: Basepoint, has_output: bool) -> bool:
    """For voltage support (Manual, App. I)."""
    if "out_of_service" in basepoint.flags or "forced_outage" in basepoint.flags:
        return False
    if "synchronous_condenser" in terms.resource.traits or not terms.rules.has(Correction.IN_SERVICE_WHEN_RUNNING):
        return True
    return bool(basepoint.mw) or has_output


def day_ahead(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    """An hour of 2.2, but for its start-ups."""
    energy, nasr = terms.schedule.energy_mw, nasr_day_ahead(terms)
    cost = lbmp = ZERO
    if energy:
        if terms.da_lbmp is None:
            raise missing_lbmp("da", terms.resource.ptid)
        cost, lbmp = bpcg.day_ahead_cost(needed(terms.guaranteed["da"], "da"), energy), terms.da_lbmp.price
    amount = cost - lbmp * energy - nasr
    if trace and (energy or nasr):
        text = "minimum generation and incremental bid cost, less revenue"
        values = {"bid_cost": cost, "LBMP": lbmp, "EH": energy, "NASR": nasr}
        trace.term("bpcg_da", "Att. C 2.2", text, "bid_cost - LBMP * EH - NASR", amount, **values)
    return amount


def real_time(i: Interval) -> Dollars:
    """An interval of 4.2, but for its start-ups."""
    if i.tails.supplemental:
        return ZERO
    if i.authorized:
        if i.trace:
            i.trace.remark(
                "bpcg_rt", "Att. C 4.2", "does not count: an authorized start-up, shutdown or testing period"
            )
        return ZERO
    return _shortfall(i, "bpcg_rt")


def supplemental(i: Interval) -> Dollars:
    """An interval of 5.2, floored by itself."""
    return _shortfall(i, "bpcg_supplemental") if i.tails.supplemental else ZERO


def _shortfall(i: Interval, charge: str) -> Dollars:
    terms, basepoint, event = i.terms, i.basepoint, charge == "bpcg_supplemental"
    ei_da, as_metered = terms.energy_mw, event and i.tails.max_gen_in_zone
    in_pickup = event and i.tails.supplemental > terms.rules.pickup_tail_intervals
    only_above = in_pickup or terms.rules.rt_bpcg_intervals == "above_day_ahead"
    # At or below the schedule, an interval can then still lower the guarantee. A supplemental one is floored at zero.
    profit_counts = only_above and not event and terms.rules.has(Correction.PROFIT_BELOW_SCHEDULE)
    left_out_below = only_above and not profit_counts
    injected = i.actual if as_metered else i.aei
    if left_out_below and injected <= ei_da and (as_metered or i.agc <= ei_da):
        return ZERO  # EI(RT) is never above both AEI and RTSen, so no bid or price is needed to know
    if terms.rt_bid is None and not (terms.has_award or i.agc or injected > 0 or i.provides_services):
        return ZERO  # it is off and out of the market
    late = not event and bpcg.uses_next_hours_bid(basepoint.start - terms.hour, "cam" in basepoint.flags)
    bid = needed(terms.guaranteed["next" if late else "rt"], "rt")
    if profit_counts and i.aei == i.agc == ei_da:  # whatever the EOP, the LBMP multiplies 0 MW, and is not needed
        ei_rt, lbmp, eop = ei_da, ZERO, None
    else:
        lbmp = i.lbmp
        eop = i.eop if bid is terms.rt_bid else economic_operating_point(bid, lbmp, basepoint.mw)
        ei_rt = i.actual if as_metered else bpcg.guaranteed_injection(i.aei, i.agc, eop)
    if left_out_below and ei_rt <= ei_da:
        return ZERO

    mgi_rt, mgi_da = bpcg.minimum_generation(i.actual, bid), _scheduled_minimum(terms)
    ramp_bound = "ramp_down_constrained" in basepoint.flags and not (event or (i.regulating and i.rtd < i.agc))
    deemed_zero = terms.minimum_raised or ramp_bound
    incremental = ZERO if deemed_zero else bpcg.real_time_incremental_cost(bid, ei_rt, ei_da, mgi_rt)
    rate = bpcg.real_time_shortfall(incremental, bid.min_gen_price, mgi_rt, mgi_da, lbmp, ei_rt, ei_da)
    nasr = adjustment = ZERO
    if terms.has_services or basepoint.regulation_mw or basepoint.reserves_mw:
        nasr, adjustment = nasr_total(i) - nasr_day_ahead(terms), i.rate_of("regulation_adjustment")
        rate -= nasr + adjustment
    if event:
        rate = max(rate, ZERO)
    below = profit_counts and ei_rt <= ei_da
    if below and rate >= ZERO:
        return ZERO
    if i.trace:
        text = "bid cost less revenue, for energy not scheduled day-ahead"
        if below:
            text = "a profit at or below the day-ahead schedule, which lowers the guarantee"
        text += "; the next hour's bid applies (4.3)" if bid.hour != terms.hour else ""
        text += "; the incremental bid cost is deemed zero" if deemed_zero else ""
        formula = "C + MGC * (MGI_RT - MGI_DA) - LBMP * (EI_RT - EI_DA) - NASR - RRAP"
        values = {"C": incremental, "MGC": bid.min_gen_price, "MGI_RT": mgi_rt, "MGI_DA": mgi_da}
        values |= {"EI_RT": ei_rt, "EI_DA": ei_da, "NASR": nasr, "RRAP": adjustment, "AEI": i.aei}
        if eop is None:
            formula = formula.replace(" - LBMP * (EI_RT - EI_DA)", "")
        else:
            values |= {"LBMP": lbmp, "EOP": eop}
        section, formula = ("Att. C 5.2", f"max({formula}, 0)") if event else ("Att. C 4.2", formula)
        i.trace.rate(charge, section, text, formula, rate, **values)
    return rate


def _scheduled_minimum(terms: Terms) -> MW:
    """MGI(DA)."""
    if not terms.rules.has(Correction.UNFLOORED_MGI_DA):
        return bpcg.minimum_generation(terms.energy_mw, terms.bid("da")) if terms.energy_mw else ZERO
    bid = terms.bid("da") if terms.energy_mw else terms.da_bid
    return min(terms.schedule.energy_mw, bid.min_gen_mw) if bid else ZERO


def demand_day_ahead(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    """An hour of 10.2."""
    nasr = nasr_day_ahead(terms)
    if trace and nasr:
        trace.term("bpcg_da_reserves", "Att. C 10.2", "ancillary service bids, less revenue", "-NASR", -nasr, NASR=nasr)
    return -nasr


def demand_real_time(i: Interval) -> Dollars:
    """An interval of 11.2."""
    total, scheduled = nasr_total(i), nasr_day_ahead(i.terms)
    if i.trace and total != scheduled:
        text = "the change in net ancillary services revenue"
        values = {"NASR_TOT": total, "NASR_DA": scheduled}
        i.trace.rate("bpcg_rt_reserves", "Att. C 11.2", text, "NASR_DA - NASR_TOT", scheduled - total, **values)
    return scheduled - total


def aborted_start(start: AbortedStart, trace: Trace | None) -> Dollars:
    amount = bpcg.aborted_start(start.startup_cost, start.completed_h, start.startup_h)
    if trace:
        values = {"SUC": start.startup_cost, "completed_h": start.completed_h, "startup_h": start.startup_h}
        formula = "SUC * min(completed_h / startup_h, 1)"
        trace.term(
            "bpcg_aborted_start", "Att. C 7.2", "the part of the start that was completed", formula, amount, **values
        )
    return amount


def eligibility_marks(terms: Terms, basepoints: Sequence[Basepoint]) -> list[str]:
    """What the day's rules need to know of this hour; settlement.rules.guarantees reads them."""
    award, marks = terms.schedule, []
    if terms.resource.kind == "demand":
        marks += ["da_synchronized"] * any(award.reserves_mw.get(p) for p in SYNCHRONIZED)
        return marks + ["rt_synchronized"] * any(b.reserves_mw.get(p) for b in basepoints for p in SYNCHRONIZED)
    if award.energy_mw > 0:
        marks.append("scheduled")
        if terms.da_bid and terms.da_bid.mode.startswith("self"):
            marks.append("da_self_committed")
    dispatched = [basepoint for basepoint in basepoints if basepoint.mw > 0]
    if dispatched:
        marks.append("dispatched")
    if any(b.oom_type in merit.RELIABILITY or "sre" in b.flags for b in basepoints):
        marks.append("directed")
    elif (bid := terms.rt_bid) and not all(is_authorized(b, terms.rules) for b in dispatched):
        above_schedule = bid.mode == "self_flexible" and bid.min_gen_mw > award.energy_mw
        marks += ["rt_self_committed"] * (bid.mode == "self_fixed" or above_schedule)
    return marks
