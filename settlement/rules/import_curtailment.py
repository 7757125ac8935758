"""Import curtailment guarantee payments (MST 25.6; Att. J of 2010, 6), in the tariff's order.

The engine asks for each interval's `contribution`, in dollars an hour, adds those up, and then calls `pay_hour`.
"""

from typing import NamedTuple

from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.intervals.transaction_terms import TransactionTerms, day_ahead_bid, energy_profile, interval_bid
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.tally import Tally
from settlement.rules.transactions import note_not_a_sale
from tariff.editions import cite
from tariff.exact import MW, ZERO, Dollars, Number, Price

# 25.6.1 Eligibility. The text of 2010 asks only that the ISO curtailed it.


class _Refusal(NamedTuple):
    topic: Topic
    reason: str
    figures: dict[str, Number]


def _why_ineligible(terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval) -> _Refusal | None:
    if terms.rules.edition == "2010":
        return None
    if (bus := terms.bus) and bus.cts:
        return _Refusal(Topic.CURTAILED_AT_CTS_BUS, f"{bus.name} is a CTS enabled proxy bus", {})
    if (profile := energy_profile(award, interval)) < award.da_mw:
        reason = "its real-time energy profile is below its day-ahead schedule"
        return _Refusal(Topic.PROFILE_BELOW_SCHEDULE, reason, {"profile": profile})
    bid, default = interval_bid(award, interval), terms.rules.default_decremental_bid
    if bid > default:
        reason = "its real-time decremental bid is above the default"
        return _Refusal(Topic.BID_ABOVE_DEFAULT, reason, {"rt_bid": bid, "default": default})
    return None


# 25.6.2 The formula. As restated it is measured from the day-ahead market, and floored by the hour.
# In 2010 it is measured from RTC's schedule and the real-time bid, and floored by the interval.


def _lost_margin(lbmp: Price, bid: Price, scheduled: MW, rtd_mw: MW) -> Dollars:
    return (lbmp - max(bid, ZERO)) * (scheduled - rtd_mw)


def contribution(
    terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval, trace: Trace | None
) -> Dollars:
    edition = terms.rules.edition
    scheduled = award.da_mw if edition == "restated" else interval.rtc_mw
    if not interval.curtailed or scheduled == interval.rtd_mw:
        return ZERO
    if award.kind == "wheel":  # it is not an Import
        note_not_a_sale(trace, award, "import_curtailment", "OATT 1.9")
        return ZERO
    if refusal := _why_ineligible(terms, award, interval):
        if trace:
            at = trace.about(
                refusal.topic, refusal.reason, scheduled=scheduled, RTDen=interval.rtd_mw, **refusal.figures
            )
            at.remark("import_curtailment", "MST 25.6.1", f"not eligible, since {refusal.reason}")
        return ZERO
    bid = day_ahead_bid(award) if edition == "restated" else interval_bid(award, interval)
    lbmp = terms.lbmp("rt", interval).price
    rate, formula = _lost_margin(lbmp, bid, scheduled, interval.rtd_mw), "(LBMP - max(DecBid, 0)) * (scheduled - RTDen)"
    if edition == "2010":
        rate, formula = max(rate, ZERO), f"max({formula}, 0)"
    if trace:
        values = {"LBMP": lbmp, "DecBid": bid, "scheduled": scheduled, "RTDen": interval.rtd_mw}
        at = trace.about(Topic.CURTAILED, rt_bid=interval_bid(award, interval))
        at.rate("import_curtailment", cite("25.6.2", edition), "curtailed by the ISO", formula, rate, **values)
    return rate


def pay_hour(tally: Tally) -> None:
    total = tally.amounts.get("import_curtailment", ZERO)
    if total < 0:
        tally.amounts["import_curtailment"] = ZERO
        if tally.trace:
            at = tally.trace.about(Topic.FLOOR)
            at.cancel("import_curtailment", "MST 25.6.2", "the hour's sum is floored at zero", total)
