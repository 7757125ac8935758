"""Energy of imports and virtual supply (Manual App. B), and the charge for a failed checkout (Manual 4.3.2)."""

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
    price = terms.lbmp("rt", interval)
    rate = _worth(tally, "balancing_energy", interval.rtd_mw - award.da_mw, price, interval.end - interval.start)
    if trace:
        values = {"RT": interval.rtd_mw, "DA": award.da_mw, "LBMP": price.price}
        at = trace.about(Topic.IMPORT_DEVIATION)
        at.rate("balancing_energy", SECTION, "the change in schedule", "(RT - DA) * LBMP", rate, **values)
    return rate


def _worth(tally: Tally, charge: str, mw: MW, price: Lbmp, seconds: int) -> Dollars:
    """In dollars an hour. The parts due to losses and congestion go straight to the tally."""
    parts: dict[str, Dollars] = {}
    rate = components(parts, charge, mw, price)
    for name, part in parts.items():
        tally.add(name, part * seconds / HOUR)
    return rate


def _impact(rtc_mw: MW, injected_mw: MW, rtd_price: Price, rtc_price: Price) -> Dollars:
    return (rtc_mw - injected_mw) * max(rtd_price - rtc_price, ZERO)


def financial_impact(terms: TransactionTerms, interval: ImportInterval, trace: Trace | None) -> Dollars:
    """For a checkout that failed within the supplier's control, in dollars an hour (also MST 4.5.C of 2010)."""
    if not interval.failed_checkout or interval.rtc_mw <= interval.rtd_mw:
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
