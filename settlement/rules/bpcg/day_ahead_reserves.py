"""Day-ahead BPCG for demand side resources that provide synchronized reserves (Att. C 10), in the tariff's order."""

from settlement.intervals.terms import Terms
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg import nasr
from settlement.rules.bpcg.guarantee import Guarantee, floored, not_committed, summed
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.ancillary import SYNCHRONIZED
from tariff.exact import Dollars

# 10.1 Eligibility: a day-ahead schedule for synchronized reserves, in any hour of the day


def note_eligibility(tally: Tally, hour: WholeHour) -> None:
    tally.marks.da_synchronized = any(hour.terms.schedule.reserves_mw.get(product) for product in SYNCHRONIZED)


def _eligible_part(whole: Guarantee, hours: PartyHours, trace: Trace | None) -> Guarantee:
    if any(result.marks.da_synchronized for result in hours.values()):
        return whole
    return not_committed(whole, "Att. C 10.1", "it had no synchronized reserve schedule", trace)


# 10.2 The formula: max(0, the day's sum of -NASR(DA))


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    return floored(_eligible_part(summed("bpcg_da_reserves", hours), hours, trace), "Att. C 10.2", trace)


def hourly_term(terms: Terms, _: dict[str, Dollars], trace: Trace | None) -> Dollars:
    revenue = nasr.day_ahead(terms)
    if trace and revenue:
        text = "ancillary service bids, less revenue"
        at = trace.about(Topic.DAY_AHEAD_RESERVE_COST, DA=nasr.counted_mw(terms.schedule))
        at.term("bpcg_da_reserves", "Att. C 10.2", text, "-NASR", -revenue, NASR=revenue)
    return -revenue
