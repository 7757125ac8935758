"""Import curtailment guarantees and financial impact charges. Results are dollars per hour."""

from tariff.exact import MW, ZERO, Dollars, Price


def curtailment_restated(lbmp: Price, da_bid: Price, da_mw: MW, rtd_mw: MW) -> Dollars:
    """MST 25.6.2; the floor is on the hour's sum."""
    return (lbmp - max(da_bid, ZERO)) * (da_mw - rtd_mw)


def curtailment_2010(lbmp: Price, rt_bid: Price, rtc_mw: MW, rtd_mw: MW) -> Dollars:
    """Att. J (2010) 6.2; the floor is on each interval."""
    return max((lbmp - max(rt_bid, ZERO)) * (rtc_mw - rtd_mw), ZERO)


def financial_impact(rtc_mw: MW, injected_mw: MW, rtd_price: Price, rtc_price: Price) -> Dollars:
    """The charge for a checkout that failed within the supplier's control (Manual 4.3.2; MST 4.5.C of 2010)."""
    return max(rtc_mw - injected_mw, ZERO) * max(rtd_price - rtc_price, ZERO)
