"""Day-ahead BPCG for imports (Att. C 3). Each transaction is a party of its own, as 3.2 requires."""

from settlement.events.transactions import ImportSchedule
from settlement.intervals.transaction_terms import TransactionTerms, day_ahead_bid
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg.guarantee import Guarantee, floored, summed
from settlement.rules.transactions import note_not_a_sale
from tariff.exact import MW, ZERO, Dollars, Price


def hourly_term(terms: TransactionTerms, award: ImportSchedule, trace: Trace | None) -> Dollars:
    # 3.1 Eligibility: it was committed day-ahead, as a sale to the LBMP market.
    if not award.da_mw:
        return ZERO
    if award.kind != "lbmp":
        note_not_a_sale(trace, award, "bpcg_da_import", "Att. C 3.1")
        return ZERO
    bid, lbmp = day_ahead_bid(award), terms.lbmp("da").price
    amount = _shortfall(bid, lbmp, award.da_mw)
    if trace:
        values = {"DecBid": bid, "LBMP": lbmp, "DA": award.da_mw}
        at = trace.about(Topic.DAY_AHEAD_IMPORT_COST)
        at.term("bpcg_da_import", "Att. C 3.3", "bid less revenue", "(DecBid - LBMP) * DA", amount, **values)
    return amount


def _shortfall(bid: Price, lbmp: Price, da_mw: MW) -> Dollars:
    """3.3 An hour's term."""
    return (bid - lbmp) * da_mw


def for_the_day(hours: PartyHours, trace: Trace | None) -> Guarantee:
    """3.3 The day's sum, floored at zero."""
    return floored(summed("bpcg_da_import", hours), "Att. C 3.3", trace)
