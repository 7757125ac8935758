"""Day-ahead BPCG for generators (Att. C 2), in the tariff's order.

The engine asks for each hour's `hourly_term`, and calls the `note_` functions. `for_the_day` puts the hours together.
"""

from settlement.clock import HOUR, clock_time
from settlement.events.resources import Bid
from settlement.facts.market_hour import Missing
from settlement.intervals.terms import SELF_COMMITTED, Terms, mitigated_startup, needed
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg import nasr
from settlement.rules.bpcg.guarantee import (
    Guarantee,
    StartupCost,
    barred,
    floored,
    marks_of,
    not_committed,
    note_self_commitment,
    summed,
)
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.bids import Curve, bid_cost, minimum_generation
from tariff.exact import MW, ZERO, Dollars, Number

# 2.1 Eligibility. Storage and imports never come here, as (b)(i) and (b)(ii) require.


def note_eligibility(tally: Tally, hour: WholeHour) -> None:
    bid = hour.terms.da_bid
    if hour.terms.schedule.energy_mw > 0:
        tally.marks.scheduled = True
        if bid and commits_itself(bid):
            tally.marks.da_self_committed = True
            if tally.trace:
                note_self_commitment(tally.trace, "bpcg_da", "Att. C 2.1", bid.mode)


def commits_itself(bid: Bid) -> bool:
    """The bids of (b)(iii)."""
    return bid.mode in SELF_COMMITTED


def _eligible_part(whole: Guarantee, hours: PartyHours, trace: Trace | None) -> Guarantee:
    if not any(result.marks.scheduled for result in hours.values()):  # (a)
        return not_committed(whole, "Att. C 2.1", "it had no day-ahead energy schedule", trace)
    for hour, result in hours.items():
        if result.marks.da_self_committed:  # (b)(iii)
            at = trace.recalling("bpcg_da", Topic.SELF_COMMITTED, hour) if trace else None
            return barred(whole, "Att. C 2.1", f"it was self-committed day-ahead for {clock_time(hour)}", at)
    return whole


# 2.2 The formula: max(0, the day's sum of bid cost + SUC * NSUH - LBMP * EH - NASR)


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    whole = summed("bpcg_da", hours, _startup_costs(hours, trace))
    return floored(_eligible_part(whole, hours, trace), "Att. C 2.2", trace)


def hourly_term(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    """All but the start-ups."""
    energy, services = terms.schedule.energy_mw, nasr.day_ahead(terms)
    cost = lbmp = ZERO
    if energy:
        lbmp = terms.day_ahead_lbmp().price
        cost = _cost_of_schedule(needed(terms.guaranteed.day_ahead, "da"), energy)
    amount = cost - lbmp * energy - services
    if trace and (energy or services):
        text = "minimum generation and incremental bid cost, less revenue"
        values = {"bid_cost": cost, "LBMP": lbmp, "EH": energy, "NASR": services}
        at = trace.about(Topic.DAY_AHEAD_COST)
        at.term("bpcg_da", "Att. C 2.2", text, "bid_cost - LBMP * EH - NASR", amount, **values)
    return amount


def _cost_of_schedule(bid: Curve, energy: MW) -> Dollars:
    """MGC * MGH, and the area under the bid from MGH to EH."""
    minimum = minimum_generation(energy, bid)
    return bid.min_gen_price * minimum + bid_cost(bid, minimum, energy)


# 2.2 Start-ups: SUC * NSUH


def note_starts(tally: Tally, hour: WholeHour) -> None:
    terms, award = hour.terms, hour.terms.schedule
    if not award.starts:
        return
    starts = tally.starts()
    starts.day_ahead, starts.day_ahead_cause = award.starts, terms.day_ahead_cause
    if award.startup_cost is not None:  # proviso (ii): a long start has the bid that stood when notice was given
        starts.day_ahead_bid = mitigated_startup(hour.facts, hour.resource, "da", terms.hour, award.startup_cost)
    elif bid := terms.guaranteed.day_ahead:
        starts.day_ahead_bid = bid.startup_cost
    else:
        tally.lacks("bpcg_da", Missing("missing_bid", "no day-ahead bid"), None)


def note_failure_to_run(tally: Tally, hour: WholeHour) -> None:
    """Proviso (i). An hour in which the ISO itself kept the generator off counts as run."""
    if any(interval.produced for interval in hour.intervals):
        return
    idle = [interval.basepoint for interval in hour.intervals if interval.idle]
    tally.marks.failed_to_run = any(basepoint.mw > 0 or "forced_outage" in basepoint.flags for basepoint in idle)


def _startup_costs(hours: PartyHours, trace: Trace | None) -> dict[int, StartupCost]:
    """Proviso (i): each is reduced pro rata for the scheduled hours that it failed to run."""
    costs = {}
    for hour, result in hours.items():
        starts = result.starts
        if not starts or not starts.day_ahead or starts.day_ahead_bid is None:
            continue
        scheduled = _hours_started_for(hours, hour)
        ran = [each for each in scheduled if not hours[each].marks.failed_to_run]
        cost = starts.day_ahead_bid * starts.day_ahead * len(ran) / len(scheduled)
        costs[hour] = StartupCost(cost, starts.day_ahead_cause)
        if trace:
            formula = "SUC * NSUH * hours_run / hours_scheduled"
            values = {"SUC": starts.day_ahead_bid, "NSUH": Number(starts.day_ahead)}
            values |= {"hours_run": Number(len(ran)), "hours_scheduled": Number(len(scheduled))}
            trace.at(hour).about(Topic.DAY_AHEAD_START).term(
                "bpcg_da", "Att. C 2.2", "start-up", formula, cost, **values
            )
    return costs


def _hours_started_for(hours: PartyHours, first: int) -> range:
    """The hour of a start, and the scheduled ones that follow it, up to the next start or midnight."""
    after = first + HOUR
    while marks_of(hours, after).scheduled:
        starts = hours[after].starts
        if starts and starts.day_ahead:
            break
        after += HOUR
    return range(first, after, HOUR)
