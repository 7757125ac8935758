"""Real-time BPCG for imports (Att. C 6). Each transaction is a party of its own, as 6.2 requires."""

from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.intervals.transaction_terms import TransactionTerms, decremental_bid
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg.guarantee import Guarantee, floored, summed
from tariff.exact import MW, ZERO, Dollars, Price


def contribution(
    terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval, trace: Trace | None
) -> Dollars:
    """In dollars an hour."""
    # 6.1 Eligibility: (a) it was committed in real time, and (b) not in an hour that was export constrained.
    if interval.rtd_mw <= award.da_mw:
        return ZERO
    if award.export_constrained:
        if trace:
            at = trace.about(Topic.EXPORT_CONSTRAINED, RT=interval.rtd_mw, DA=award.da_mw)
            at.remark("bpcg_rt_import", "Att. C 6.1", "does not count: the proxy bus was export constrained")
        return ZERO
    bid, lbmp = decremental_bid(award, "rt"), terms.lbmp("rt", interval).price
    rate = _shortfall(bid, lbmp, interval.rtd_mw, award.da_mw)
    if trace:
        values = {"DecBid": bid, "LBMP": lbmp, "RT": interval.rtd_mw, "DA": award.da_mw}
        at = trace.about(Topic.REAL_TIME_IMPORT_COST)
        at.rate("bpcg_rt_import", "Att. C 6.3", "bid less revenue", "(DecBid - LBMP) * (RT - DA)", rate, **values)
    return rate


def _shortfall(bid: Price, lbmp: Price, rt_mw: MW, da_mw: MW) -> Dollars:
    """6.3 An interval's term, on the megawatts above the day-ahead schedule."""
    return (bid - lbmp) * (rt_mw - da_mw)


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    """6.3 The day's sum, floored at zero."""
    return floored(summed("bpcg_rt_import", hours), "Att. C 6.3", trace)
