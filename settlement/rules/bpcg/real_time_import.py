"""Real-time BPCG for imports (Att. C 6). Each transaction is a party of its own, as 6.2 requires."""

from collections.abc import Sequence

from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.intervals.transaction_terms import TransactionTerms, interval_bid
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg.guarantee import Guarantee, floored, summed
from settlement.rules.tally import Tally
from settlement.rules.transactions import note_not_a_sale
from tariff.exact import MW, ZERO, Dollars, Price
from tariff.revisions import Correction


def contribution(
    terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval, trace: Trace | None
) -> Dollars:
    """In dollars an hour."""
    # 6.1 Eligibility: (a) a sale to the LBMP market that was committed in real time, and (b) not export constrained.
    if interval.rtd_mw <= award.da_mw:
        return ZERO
    if award.kind != "lbmp":
        note_not_a_sale(trace, award, "bpcg_rt_import", "Att. C 6.1")
        return ZERO
    if award.export_constrained:
        if trace:
            at = trace.about(Topic.EXPORT_CONSTRAINED, RT=interval.rtd_mw, DA=award.da_mw)
            at.remark("bpcg_rt_import", "Att. C 6.1", "does not count: the proxy bus was export constrained")
        return ZERO
    bid, lbmp = interval_bid(award, interval), terms.lbmp("rt", interval).price
    rate = _shortfall(bid, lbmp, interval.rtd_mw, award.da_mw)
    if trace:
        values = {"DecBid": bid, "LBMP": lbmp, "RT": interval.rtd_mw, "DA": award.da_mw}
        at = trace.about(Topic.REAL_TIME_IMPORT_COST)
        at.rate("bpcg_rt_import", "Att. C 6.3", "bid less revenue", "(DecBid - LBMP) * (RT - DA)", rate, **values)
    return rate


def warn_of_a_misplaced_constraint(
    tally: Tally, terms: TransactionTerms, award: ImportSchedule, intervals: Sequence[ImportInterval]
) -> None:
    """6.1(b) names two kinds of bus. The flag is believed at any, so it is warned of where it takes a claim away."""
    if not award.export_constrained or award.kind != "lbmp" or not terms.rules.has(Correction.CONSTRAINED_AT_OTHER_BUS):
        return
    bus, has_claim = terms.bus, any(each.rtd_mw > award.da_mw for each in intervals)
    if has_claim and bus and not (bus.non_competitive or bus.designated_line):
        neither = f"{bus.name} is neither non-competitive nor on a designated scheduled line"
        left_out = "export_constrained leaves the hour out of real-time BPCG"
        tally.problem("export_constrained", f"{left_out}, though {neither} (Att. C 6.1(b))")


def _shortfall(bid: Price, lbmp: Price, rt_mw: MW, da_mw: MW) -> Dollars:
    """6.3 An interval's term, on the megawatts above the day-ahead schedule."""
    return (bid - lbmp) * (rt_mw - da_mw)


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    """6.3 The day's sum, floored at zero."""
    return floored(summed("bpcg_rt_import", hours), "Att. C 6.3", trace)
