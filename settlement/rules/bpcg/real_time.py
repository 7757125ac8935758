"""Real-time BPCG for generators, outside supplemental event intervals (Att. C 4), in the tariff's order.

The engine adds up each interval's `contribution`, in dollars an hour, and calls the `note_` functions for each hour.
`for_the_day` puts the hours together.
"""

from typing import NamedTuple

from msgspec import Struct

from settlement.clock import HOUR, clock_time, day_of, hour_of
from settlement.events.resources import Bid, SreCommitment
from settlement.facts.market_hour import Missing
from settlement.intervals.interval import Interval, is_authorized
from settlement.intervals.terms import SELF_COMMITTED, Terms, mitigated_startup, needed
from settlement.model.results import CommittedHour, HourResult, PartyHours, SreBid
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bidding import real_time_mode
from settlement.rules.bpcg import late_start, nasr
from settlement.rules.bpcg.guarantee import (
    Guarantee,
    StartupCost,
    barred,
    floored,
    note_self_commitment,
    summed,
)
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff import merit
from tariff.bids import economic_operating_point, incremental_cost, minimum_generation
from tariff.exact import MW, ONE, ZERO, Dollars, Number, Price
from tariff.revisions import Correction

# 4.1 Eligibility. Storage and imports never come here, as (b)(i) and (b)(ii) require.


def note_eligibility(tally: Tally, hour: WholeHour) -> None:
    terms, bid = hour.terms, hour.terms.rt_bid
    dispatched = [basepoint for basepoint in hour.basepoints if basepoint.mw > 0]
    tally.marks.dispatched = bool(dispatched)
    if any(basepoint.oom_type in merit.RELIABILITY or "sre" in basepoint.flags for basepoint in hour.basepoints):
        tally.marks.directed = True  # (a)(iii), whatever its bid mode
    elif bid and commits_itself(bid, terms.schedule.energy_mw):
        tally.marks.rt_self_committed = any(not is_authorized(basepoint, terms.rules) for basepoint in dispatched)
        if tally.trace and tally.marks.rt_self_committed:
            figures = {"minimum": bid.min_gen_mw, "scheduled": terms.schedule.energy_mw}
            note_self_commitment(tally.trace, "bpcg_rt", "Att. C 4.1", real_time_mode(terms), **figures)


def commits_itself(bid: Bid, scheduled: MW) -> bool:
    """The bids of (b)(iii). A self-committed flexible one within the schedule is eligible, by (a)(ii)."""
    return bid.mode == "self_fixed" or (bid.mode == "self_flexible" and bid.min_gen_mw > scheduled)


def eligible_part(whole: Guarantee, hours: PartyHours, section: str, trace: Trace | None) -> Guarantee:
    """(b)(iii): one self-committed hour bars the day, but for the hours of (a)(iii)."""
    for hour, result in hours.items():
        if result.marks.rt_self_committed:
            directed = [each for each in hours if hours[each].marks.directed]
            at = trace.recalling("bpcg_rt", Topic.SELF_COMMITTED, hour) if trace else None
            return barred(whole, section, f"it was self-committed in real time at {clock_time(hour)}", at, directed)
    return whole


# 4.2 The formula: max(0, the sum of the intervals' shortfalls and the hours' start-up costs)


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    """The start-ups are inside the floor, as MST 4.10.3 has them, although 4.2 prints them outside."""
    whole = summed("bpcg_rt", hours, _startup_costs(hours, trace))
    return floored(eligible_part(whole, hours, "Att. C 4.1", trace), "Att. C 4.2", trace)


class Shortfall(Struct, gc=False):
    """An interval's bid cost less its revenue, under the tariff's symbols."""

    c: Dollars  # the integral
    mgc: Price
    mgi_rt: MW
    mgi_da: MW
    lbmp: Price
    ei_rt: MW
    ei_da: MW
    nasr: Dollars  # NASR(TOT) - NASR(DA)
    rrap: Dollars  # RRAP - RRAC

    def rate(self) -> Dollars:
        cost = self.c + self.mgc * (self.mgi_rt - self.mgi_da)
        return cost - self.lbmp * (self.ei_rt - self.ei_da) - self.nasr - self.rrap

    def working(self, aei: MW, eop: MW | None) -> tuple[str, dict[str, Number]]:
        """Its formula and values, for a trace. Without an EOP, it has no LBMP either."""
        values = {"C": self.c, "MGC": self.mgc, "MGI_RT": self.mgi_rt, "MGI_DA": self.mgi_da}
        values |= {"EI_RT": self.ei_rt, "EI_DA": self.ei_da, "NASR": self.nasr, "RRAP": self.rrap, "AEI": aei}
        if eop is None:
            return "C + MGC * (MGI_RT - MGI_DA) - NASR - RRAP", values
        values |= {"LBMP": self.lbmp, "EOP": eop}
        return "C + MGC * (MGI_RT - MGI_DA) - LBMP * (EI_RT - EI_DA) - NASR - RRAP", values


def contribution(i: Interval) -> Dollars:
    """The shortfall of an interval in the set M."""
    if i.tails.supplemental:  # M (i): section 5 has it
        if i.trace and i.basepoint.mw > i.terms.energy_mw:
            i.trace.about(Topic.IN_PICKUP, RT=i.basepoint.mw, DA=i.terms.energy_mw).aside("bpcg_rt", "Att. C 4.2")
        return ZERO
    if i.authorized:  # M (ii)
        if i.trace:
            text = "does not count: an authorized start-up, shutdown or testing period"
            i.trace.about(Topic.AUTHORIZED_PERIOD, output=i.actual).remark("bpcg_rt", "Att. C 4.2", text)
        return ZERO
    if is_out_of_the_market(i, i.aei):
        return ZERO

    # As printed, an interval at or below the day-ahead schedule counts like any other. By default only its profit
    # does (docs/tariff.md, "Which intervals count"), and under the first revision of the rules none of it did.
    terms, ei_da = i.terms, i.terms.energy_mw
    only_above = terms.rules.rt_bpcg_intervals == "above_day_ahead"
    only_profit_below = only_above and terms.rules.has(Correction.PROFIT_BELOW_SCHEDULE)
    nothing_below = only_above and not only_profit_below
    if nothing_below and i.aei <= ei_da and i.agc <= ei_da:
        return ZERO  # EI(RT) is never above both AEI and RTSen, so no bid or price is needed to know

    bid = _bid_of_interval(i)
    if only_profit_below and i.aei == i.agc == ei_da:
        lbmp, eop, ei_rt = ZERO, None, ei_da  # whatever the EOP, the LBMP multiplies 0 MW, and is not needed
    else:
        lbmp, eop = i.lbmp, eop_on(bid, i)
        ei_rt = guaranteed_injection(i.aei, i.agc, eop)
    if nothing_below and ei_rt <= ei_da:
        return ZERO
    deemed_zero = terms.minimum_raised or _is_held_by_its_ramp(i)
    shortfall = shortfall_of(i, bid, lbmp, ei_rt, deemed_zero)
    rate = shortfall.rate()
    below = only_profit_below and ei_rt <= ei_da
    if below and rate >= ZERO:
        if i.trace:
            i.trace.about(Topic.WITHIN_SCHEDULE, output=i.actual, EI_DA=ei_da).aside("bpcg_rt", "Att. C 4.2")
        return ZERO

    if i.trace:
        text = "bid cost less revenue, for energy not scheduled day-ahead"
        if below:
            text = "a profit at or below the day-ahead schedule, which lowers the guarantee"
        if bid.hour != terms.hour:
            text += "; the next hour's bid applies (4.3)"
        if deemed_zero:
            text += "; the incremental bid cost is deemed zero"
        formula, values = shortfall.working(i.aei, eop)
        at = i.trace.about(Topic.REAL_TIME_COST, output=i.actual, deemed_zero=Number(int(deemed_zero)))
        at.rate("bpcg_rt", "Att. C 4.2", text, formula, rate, **values)
    return rate


def is_out_of_the_market(i: Interval, injected: MW) -> bool:
    """It is off and made no bid, so its bid is not missing."""
    return i.terms.rt_bid is None and not (i.terms.has_award or i.agc or injected > 0 or i.provides_services)


# 4.2 The terms of an interval. NASR is in nasr.py, and RTSen (`agc`) and AEI in settlement/intervals/interval.py.


def shortfall_of(i: Interval, bid: Bid, lbmp: Price, ei_rt: MW, deemed_zero: bool) -> Shortfall:
    terms, basepoint, ei_da = i.terms, i.basepoint, i.terms.energy_mw
    mgi_rt, mgi_da = minimum_generation(i.actual, bid), _scheduled_minimum(terms)
    integral = services = adjustment = ZERO
    if not deemed_zero:
        integral = incremental_cost(bid, max(ei_da, mgi_rt), max(ei_rt, mgi_rt))
    if terms.has_services or basepoint.regulation_mw or basepoint.reserves_mw:
        services = nasr.total(i) - nasr.day_ahead(terms)
        adjustment = i.rate_of("regulation_adjustment")
    return Shortfall(integral, bid.min_gen_price, mgi_rt, mgi_da, lbmp, ei_rt, ei_da, services, adjustment)


def shortfall_at_minimum(terms: Terms) -> Dollars:
    """An hour's shortfall at minimum generation, at the day-ahead LBMP. Within the schedule there is none."""
    bid, ei_da = needed(terms.guaranteed.real_time, "rt"), terms.energy_mw
    if (mgi_rt := bid.min_gen_mw) <= ei_da:
        return ZERO
    lbmp, mgi_da = terms.day_ahead_lbmp().price, _scheduled_minimum(terms)
    return Shortfall(ZERO, bid.min_gen_price, mgi_rt, mgi_da, lbmp, mgi_rt, ei_da, ZERO, ZERO).rate()


def _is_held_by_its_ramp(i: Interval) -> bool:
    """C(RT) is then deemed zero, as it is in an hour whose minimum operating level was raised."""
    return "ramp_down_constrained" in i.basepoint.flags and not (i.regulating and i.rtd < i.agc)


def _scheduled_minimum(terms: Terms) -> MW:
    """MGI(DA)."""
    if not terms.rules.has(Correction.UNFLOORED_MGI_DA):
        return minimum_generation(terms.energy_mw, terms.bid("da")) if terms.energy_mw else ZERO
    if terms.da_bid is None and not terms.energy_mw:
        return ZERO
    return min(terms.schedule.energy_mw, terms.bid("da").min_gen_mw)


def guaranteed_injection(aei: MW, rts: MW, eop: MW) -> MW:
    """EI(RT)."""
    if eop > aei:
        return min(max(aei, rts), eop)
    return max(min(aei, rts), eop)


def eop_on(bid: Bid, i: Interval) -> MW:
    """The EOP on the bid that is guaranteed, which may be a mitigated one or the next hour's."""
    if bid is i.terms.rt_bid:
        return i.eop
    return economic_operating_point(bid, i.lbmp, i.basepoint.mw)


# 4.2 Start-ups: SUC * (NSUI_RT - NSUI_DA)

_EXPECTED_TO_RUN = frozenset({"sre", "forced_outage", "out_of_service"})  # in an SRE, whatever the base point


class _StartupBid(NamedTuple):
    dollars: Dollars
    share: Number
    text: str
    why_zero: str = ""


_DEEMED_ZERO = _StartupBid(
    ZERO,
    ONE,
    "the start-up bid is deemed zero: self-committed, or late to start",
    "it was self-committed or late to start",
)
_ADJOINS_DAY_AHEAD = _StartupBid(
    ZERO,
    ONE,
    "the start-up bid is zero: the SRE adjoins a day-ahead commitment",
    "the SRE adjoins a day-ahead commitment",
)


def note_starts(tally: Tally, hour: WholeHour) -> None:
    terms, bid = hour.terms, hour.terms.guaranteed.real_time
    started = [interval for interval in hour.intervals if interval.basepoint.starts]
    sre = hour.facts.get(SreCommitment, hour.resource, terms.hour)
    if not (terms.schedule.starts or started or sre):
        return
    starts = tally.starts()
    starts.real_time = sum(interval.basepoint.starts for interval in started)
    if sre:
        cost = mitigated_startup(hour.facts, hour.resource, "rt", terms.hour, sre.startup_cost)
        starts.sre = SreBid(int(sre.end), cost, sre.min_run_h)
    if not hour.intervals:
        return  # nothing shows yet whether it started
    if bid is None:
        if starts.real_time != terms.schedule.starts:
            tally.lacks("bpcg_rt", Missing("missing_bid", "no real-time bid"), None)
        return
    starts.real_time_bid = bid.startup_cost
    if started:
        starts.real_time_cause = started[0].cause
    late = any("late_start" in interval.basepoint.flags for interval in hour.intervals)
    starts.real_time_bid_is_zero = bid.mode in SELF_COMMITTED or late  # proviso (i)


def note_idle_time(tally: Tally, hour: WholeHour) -> None:
    """For proviso (iv): how long it produced nothing, in an hour in which it should have run."""
    idle = [interval.basepoint for interval in hour.intervals if interval.idle]
    if any(basepoint.mw > 0 or basepoint.flags & _EXPECTED_TO_RUN for basepoint in idle):
        tally.result.idle_s = sum(basepoint.end - basepoint.start for basepoint in idle)


def _startup_costs(hours: PartyHours, trace: Trace | None) -> dict[int, StartupCost]:
    """A cost is negative in an hour whose scheduled start did not happen."""
    sre_bids, costs = _sre_bids(hours), {}
    late = {hour_of(test.at): test for test in late_start.tests_of_day(hours) if test.verdict == "late"}
    for hour, result in hours.items():
        starts, sre_bid = result.starts, sre_bids.get(hour)
        if not starts or starts.real_time_bid is None or starts.real_time == starts.day_ahead:
            continue
        if starts.real_time_bid_is_zero:
            bid = _DEEMED_ZERO
        elif hour in late:
            why = late_start.why_late(late[hour])
            bid = _StartupBid(ZERO, ONE, f"the start-up bid is deemed zero: {why}", why)
        elif sre_bid and (starts.real_time > starts.day_ahead or sre_bid is _ADJOINS_DAY_AHEAD):
            bid = sre_bid
        else:
            bid = _StartupBid(starts.real_time_bid, ONE, "start-ups beyond the day-ahead schedule")
        cost = bid.dollars * bid.share * (starts.real_time - starts.day_ahead)
        costs[hour] = StartupCost(cost, starts.real_time_cause)
        if trace:
            formula = "SUC * (NSUI_RT - NSUI_DA)"
            values = {"SUC": bid.dollars, "NSUI_RT": Number(starts.real_time), "NSUI_DA": Number(starts.day_ahead)}
            if bid.share != 1:
                formula += " * share"
                values["share"] = bid.share
            at = trace.at(hour).about(Topic.REAL_TIME_START, bid.why_zero)
            at.term("bpcg_rt", "Att. C 4.2", bid.text, formula, cost, **values)
    return costs


def has_start_to_price(result: HourResult) -> bool:
    """A start made or missed, whose bid an SRE could replace."""
    starts = result.starts
    if not starts or starts.real_time_bid is None or starts.real_time_bid_is_zero:
        return False
    return starts.real_time != starts.day_ahead


def committed_hour(hour: int, result: HourResult) -> CommittedHour:
    sre = result.starts.sre if result.starts else None
    return CommittedHour(hour, result.marks.scheduled, result.marks.dispatched, result.idle_s, sre)


class _Timeline(dict[int, CommittedHour]):
    """The day's hours, with those of other days that its first and last have kept."""

    def __init__(self, hours: PartyHours) -> None:
        for hour, result in hours.items():
            self[hour] = committed_hour(hour, result)
            self.update((each.hour, each) for each in (result.other_days.hours if result.other_days else ()))

    def __missing__(self, hour: int) -> CommittedHour:
        return CommittedHour(hour)


def _sre_bids(own: PartyHours) -> dict[int, _StartupBid]:
    """The start-up bid for each hour of a commitment period that holds an SRE."""
    if not any(result.other_days or (result.starts and result.starts.sre) for result in own.values()):
        return {}
    hours, bids = _Timeline(own), dict[int, _StartupBid]()
    # Of a period's SREs the last counts, but one of the next day only if there is no other.
    for first in sorted(hours, key=lambda hour: (hour <= max(own), hour)):
        if not (sre := hours[first].sre):
            continue
        schedule = range(first, min(sre.end, max(hours) + HOUR), HOUR)
        if hours[first - HOUR].ran_day_ahead or hours[schedule[-1] + HOUR].ran_day_ahead:  # proviso (iii)
            bid = _ADJOINS_DAY_AHEAD
        else:  # provisos (ii) and (iv)
            text = "the start-up bid that answered the SRE request, for the share of it that was run"
            if day_of(first) != day_of(schedule[-1]):
                text += ", on both sides of midnight"
            bid = _StartupBid(sre.startup_cost, _share_run(hours, schedule, sre.min_run_h), text)
        bids |= dict.fromkeys(_commitment_period(hours, schedule), bid)
    return bids


def _commitment_period(hours: _Timeline, schedule: range) -> range:
    """An SRE's hours, and the dispatched ones that adjoin them without a break."""
    first, last = schedule[0], schedule[-1]
    while hours[first - HOUR].dispatched:
        first -= HOUR
    while hours[last + HOUR].dispatched:
        last += HOUR
    return range(first, last + HOUR, HOUR)


def _share_run(hours: _Timeline, schedule: range, min_run_h: Number | None) -> Number:
    """Proviso (iv): the time run, over the lesser of the SRE schedule and the minimum run time."""
    ran_s = 0
    for hour in schedule:
        ran_s += max(min(HOUR - hours[hour].idle_s, schedule.stop - hour), 0)  # it may end within the hour
    required_s = Number(schedule.stop - schedule.start)
    if min_run_h:
        required_s = min(required_s, min_run_h * HOUR)
    return min(ran_s / required_s, ONE)


# 4.3 Bids for the intervals at the end of the hour


def _bid_of_interval(i: Interval) -> Bid:
    from_minute = 50 if "cam" in i.basepoint.flags else 55
    if i.basepoint.start - i.terms.hour >= from_minute * 60:
        return needed(i.terms.guaranteed.next_hour, "rt")
    return needed(i.terms.guaranteed.real_time, "rt")
