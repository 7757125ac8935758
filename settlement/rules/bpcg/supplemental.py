"""BPCG for generators in supplemental event intervals (Att. C 5), in the tariff's order.

Like the tariff, it takes its eligibility and most of its terms from section 4, which is real_time.py.
"""

from settlement.intervals.interval import Interval
from settlement.intervals.terms import needed
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg import real_time
from settlement.rules.bpcg.guarantee import Guarantee, summed
from tariff.exact import MW, ZERO, Dollars, Number

# 5.1 Eligibility is that of 4.1: one self-committed hour bars the day, but for its directed hours.


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    return real_time.eligible_part(summed("bpcg_supplemental", hours), hours, "Att. C 5.1", trace)


# 5.2 The formula: the day's sum of max(0, an interval's shortfall), where the shortfall is that of 4.2:
# C + MGC * (MGI_RT - MGI_DA) - LBMP * (EI_RT - EI_DA) - (NASR_TOT - NASR_DA) - RRAP + RRAC


def contribution(i: Interval) -> Dollars:
    """For an interval in the set P, in dollars an hour."""
    if not i.tails.supplemental:
        return ZERO
    # P leaves out an interval of the pickup itself that is not above the schedule. By default the same goes for the
    # intervals that follow it (docs/tariff.md, "Which intervals count").
    terms, ei_da = i.terms, i.terms.energy_mw
    in_pickup = i.tails.supplemental > terms.rules.pickup_tail_intervals
    only_above = in_pickup or terms.rules.rt_bpcg_intervals == "above_day_ahead"

    # EI(RT) is actual output where maximum generation was called, and elsewhere is as in 4.2.
    if i.tails.max_gen_in_zone:
        injected = highest_ei_rt = i.actual
    else:
        injected, highest_ei_rt = i.aei, max(i.aei, i.agc)
    if only_above and highest_ei_rt <= ei_da:
        if i.trace:
            _note_within_schedule(i.trace, i.actual, ei_da)
        return ZERO  # no bid or price is needed to know
    if real_time.is_out_of_the_market(i, injected):
        return ZERO
    bid = needed(terms.guaranteed.real_time, "rt")  # always the hour's own, since 4.3 speaks only of 4.2
    lbmp, eop = i.lbmp, real_time.eop_on(bid, i)
    ei_rt = i.actual if i.tails.max_gen_in_zone else real_time.guaranteed_injection(i.aei, i.agc, eop)
    if only_above and ei_rt <= ei_da:
        if i.trace:
            _note_within_schedule(i.trace, i.actual, ei_da)
        return ZERO

    # C(RT) is deemed zero only for a raised minimum operating level, and not for a ramp as well.
    shortfall = real_time.shortfall_of(i, bid, lbmp, ei_rt, deemed_zero=terms.minimum_raised)
    rate = max(shortfall.rate(), ZERO)
    if i.trace:
        text = "bid cost less revenue, for energy not scheduled day-ahead"
        if terms.minimum_raised:
            text += "; the incremental bid cost is deemed zero"
        formula, values = shortfall.working(i.aei, eop)
        deemed_zero = Number(int(terms.minimum_raised))
        at = i.trace.about(Topic.REAL_TIME_COST, "in and after a pickup", output=i.actual, deemed_zero=deemed_zero)
        at.rate("bpcg_supplemental", "Att. C 5.2", text, f"max({formula}, 0)", rate, **values)
    return rate


def _note_within_schedule(trace: Trace, output: MW, ei_da: MW) -> None:
    at = trace.about(Topic.WITHIN_SCHEDULE, "in and after a pickup", output=output, EI_DA=ei_da)
    at.aside("bpcg_supplemental", "Att. C 5.2")
