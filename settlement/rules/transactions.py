"""Energy of imports and virtual supply (Manual App. B), and the charge for a failed checkout (Manual 4.3.2)."""

from collections.abc import Sequence

from settlement.clock import HOUR
from settlement.events.prices import Lbmp
from settlement.events.resources import Market
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.market_hour import Missing
from settlement.intervals.transaction_terms import TransactionTerms
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.energy import SECTION, components
from settlement.rules.tally import Tally
from tariff.exact import MW, ZERO, Dollars, Price

_KINDS = {"bilateral": "a bilateral import", "wheel": "a wheel through"}


def note_not_a_sale(trace: Trace | None, award: ImportSchedule, charge: str, section: str) -> None:
    if trace:
        kind = _KINDS[award.kind]
        trace.about(Topic.NOT_A_MARKET_SALE, kind).remark(charge, section, f"does not count: it is {kind}")


def day_ahead(tally: Tally, terms: TransactionTerms, award: ImportSchedule) -> Dollars:
    if award.da_mw and award.kind != "lbmp":
        note_not_a_sale(tally.trace, award, "da_energy", "Manual 4.3.1")
        return ZERO
    return hourly_energy(tally, terms, "da", award.da_mw, "the day-ahead schedule")


def hourly_energy(tally: Tally, terms: TransactionTerms, market: Market, mw: MW, text: str) -> Dollars:
    """A sale that lasts the whole hour, or with negative megawatts a purchase."""
    if not mw:
        return ZERO
    charge = "da_energy" if market == "da" else "balancing_energy"
    price = terms.lbmp(market)
    amount = _worth(tally, charge, mw, price, HOUR)
    if tally.trace:
        at = tally.trace.about(Topic.DAY_AHEAD_ENERGY if market == "da" else Topic.VIRTUAL_BUY_BACK)
        at.term(charge, SECTION, text, "MW * LBMP", amount, MW=mw, LBMP=price.price)
    return amount


def balancing(
    tally: Tally, terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval, trace: Trace | None
) -> Dollars:
    """In dollars an hour."""
    if interval.rtd_mw == award.da_mw:
        return ZERO
    text = "the change in schedule"
    if award.kind != "lbmp":
        if not _owes_imbalance(award, interval):
            note_not_a_sale(trace, award, "balancing_energy", "Manual 4.3.2")
            return ZERO
        text = "the imbalance of a bilateral import that was curtailed or failed checkout (Manual 4.3.2, MST 25.6.1)"
    price = terms.lbmp("rt", interval)
    rate = _worth(tally, "balancing_energy", interval.rtd_mw - award.da_mw, price, interval.end - interval.start)
    if trace:
        values = {"RT": interval.rtd_mw, "DA": award.da_mw, "LBMP": price.price}
        at = trace.about(Topic.IMPORT_DEVIATION)
        at.rate("balancing_energy", SECTION, text, "(RT - DA) * LBMP", rate, **values)
    return rate


def _owes_imbalance(award: ImportSchedule, interval: ImportInterval) -> bool:
    """The texts charge the Transmission Customer too. A wheel's would need its withdrawal, which they leave out."""
    was_cut = interval.curtailed or interval.failed_checkout
    return award.kind == "bilateral" and was_cut and interval.rtd_mw < award.da_mw


def _worth(tally: Tally, charge: str, mw: MW, price: Lbmp, seconds: int) -> Dollars:
    """In dollars an hour. The parts due to losses and congestion go straight to the tally."""
    parts: dict[str, Dollars] = {}
    rate = components(parts, charge, mw, price)
    for name, part in parts.items():
        tally.add(name, part * seconds / HOUR)
    return rate


def _fell_short(interval: ImportInterval) -> bool:
    return interval.failed_checkout and interval.rtd_mw < interval.rtc_mw


def _impact(rtc_mw: MW, injected_mw: MW, rtd_price: Price, rtc_price: Price) -> Dollars:
    return (rtc_mw - injected_mw) * max(rtd_price - rtc_price, ZERO)


def financial_impact(terms: TransactionTerms, interval: ImportInterval, trace: Trace | None) -> Dollars:
    """For a checkout that failed within the supplier's control, in dollars an hour (also MST 4.5.C of 2010)."""
    if not _fell_short(interval):
        return ZERO
    if interval.rtc_price is None:
        raise Missing("missing_price", "no rtc_price on an interval that failed checkout")
    lbmp = terms.lbmp("rt", interval).price
    rate = -_impact(interval.rtc_mw, interval.rtd_mw, lbmp, interval.rtc_price)
    if trace:
        values = {"RTC": interval.rtc_mw, "RTD": interval.rtd_mw, "LBMP": lbmp, "RTC_price": interval.rtc_price}
        formula = "-(RTC - RTD) * max(LBMP - RTC_price, 0)"
        at = trace.about(Topic.FAILED_CHECKOUT)
        at.rate("financial_impact", "Manual 4.3.2", "it failed checkout", formula, rate, **values)
    return rate


def warn_of_a_failed_wheel(tally: Tally, award: ImportSchedule, intervals: Sequence[ImportInterval]) -> None:
    if award.kind == "wheel":
        for interval in filter(_fell_short, intervals):
            charged = "a failed wheel through is charged the financial impact of its injection only"
            tally.problem("failed_wheel", f"{charged}; its withdrawal's (MST 4.5.D of 2010) is not settled", interval)
