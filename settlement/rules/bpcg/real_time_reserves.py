"""Real-time BPCG for demand side resources that provide synchronized reserves (Att. C 11), in the tariff's order."""

from settlement.intervals.interval import Interval
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg import nasr
from settlement.rules.bpcg.guarantee import Guarantee, floored, not_committed, summed
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.ancillary import SYNCHRONIZED
from tariff.exact import Dollars

# 11.1 Eligibility: a real-time schedule for synchronized reserves, in any interval of the day


def note_eligibility(tally: Tally, hour: WholeHour) -> None:
    tally.marks.rt_synchronized = any(
        basepoint.reserves_mw.get(product) for basepoint in hour.basepoints for product in SYNCHRONIZED
    )


def _eligible_part(whole: Guarantee, hours: PartyHours, trace: Trace | None) -> Guarantee:
    if any(result.marks.rt_synchronized for result in hours.values()):
        return whole
    return not_committed(whole, "Att. C 11.1", "it had no synchronized reserve schedule", trace)


# 11.2 The formula: max(0, the day's sum of NASR(DA) - NASR(TOT))


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    return floored(_eligible_part(summed("bpcg_rt_reserves", hours), hours, trace), "Att. C 11.2", trace)


def contribution(i: Interval) -> Dollars:
    """In dollars an hour."""
    total, scheduled = nasr.total(i), nasr.day_ahead(i.terms)
    rate = scheduled - total
    if i.trace and rate:
        text = "the change in net ancillary services revenue"
        values = {"NASR_TOT": total, "NASR_DA": scheduled}
        day_ahead, real_time = nasr.counted_mw(i.terms.schedule), nasr.counted_mw(i.basepoint)
        at = i.trace.about(Topic.REAL_TIME_RESERVE_COST, DA=day_ahead, RT=real_time)
        at.rate("bpcg_rt_reserves", "Att. C 11.2", text, "NASR_DA - NASR_TOT", rate, **values)
    return rate
