"""Net ancillary services revenue (NASR), as Att. C 2.2 and 4.2 define it. Sections 5, 10 and 11 use it too."""

from settlement.clock import day_of, hours_of_month
from settlement.events.resources import Basepoint, Schedule
from settlement.intervals.interval import Interval
from settlement.intervals.terms import Terms
from settlement.rules.ancillary import in_service, voltage_support_rate
from tariff.ancillary import CLEARS_AT, SYNCHRONIZED, voltage_support_hourly
from tariff.exact import MW, ZERO, Dollars, Price


def day_ahead(terms: Terms) -> Dollars:
    """NASR(DA) for the hour (2.2): voltage support, regulation unless it is a loss, and synchronized reserves."""
    award, prices, revenue = terms.schedule, terms.da_services, ZERO
    if award.energy_mw > 0 and not terms.disqualified:
        revenue = _voltage_support(terms)
    if award.regulation_mw:
        revenue += max(award.regulation_mw * (prices.need("regulation") - terms.bid("da").regulation_price), ZERO)
    for product in SYNCHRONIZED:
        if mw := award.reserves_mw.get(product):
            revenue += mw * (prices.need(CLEARS_AT[product]) - terms.bid("da").reserve_prices.get(product, ZERO))
    return revenue


def total(i: Interval) -> Dollars:
    """NASR(TOT), in dollars an hour (4.2): the same in both markets together, with the lost opportunity cost."""
    terms, award, basepoint, revenue = i.terms, i.terms.schedule, i.basepoint, ZERO
    if terms.resource.voltage_support and not terms.disqualified:
        revenue = i.rate_of("lost_opportunity_cost")
        if in_service(terms, basepoint, has_output=bool(i.actual)):
            revenue += _voltage_support(terms)
    da_mw, rt_mw = award.regulation_mw, basepoint.regulation_mw
    if da_mw or rt_mw:
        da_bid = terms.bid("da").regulation_price if da_mw else ZERO
        rt_bid = terms.bid("rt").regulation_price
        da_price, rt_price = _prices(i, "regulation", da_mw, rt_mw)
        revenue += max(_net_revenue(da_mw, rt_mw, da_price, rt_price, da_bid, rt_bid), ZERO)
    for product in SYNCHRONIZED:
        da_mw, rt_mw = award.reserves_mw.get(product, ZERO), basepoint.reserves_mw.get(product, ZERO)
        if da_mw or rt_mw:
            da_bid = terms.bid("da").reserve_prices.get(product, ZERO) if da_mw else ZERO
            da_price, rt_price = _prices(i, CLEARS_AT[product], da_mw, rt_mw)
            revenue += _net_revenue(da_mw, rt_mw, da_price, rt_price, da_bid, rt_bid=ZERO)
    return revenue


def counted_mw(schedule: Schedule | Basepoint) -> MW:
    """Its regulation and synchronized reserves together, for a trace."""
    return sum((schedule.reserves_mw.get(product, ZERO) for product in SYNCHRONIZED), schedule.regulation_mw)


def _net_revenue(da_mw: MW, rt_mw: MW, da_price: Price, rt_price: Price, da_bid: Price, rt_bid: Price) -> Dollars:
    """What one service is paid in both markets, less the bids for what it provided."""
    paid = da_mw * da_price + (rt_mw - da_mw) * rt_price
    return paid - min(rt_mw, da_mw) * da_bid - max(rt_mw - da_mw, ZERO) * rt_bid


def _prices(i: Interval, product: str, da_mw: MW, rt_mw: MW) -> tuple[Price, Price]:
    """A product's day-ahead and real-time prices, each only where it multiplies something."""
    da_price = i.terms.da_services.need(product) if da_mw else ZERO
    rt_price = i.services.need(product) if rt_mw != da_mw else ZERO
    return da_price, rt_price


def _voltage_support(terms: Terms) -> Dollars:
    """An hour's payment. That of a supplier of installed capacity does not count."""
    support = terms.resource.voltage_support
    if support is None or support.installed_capacity or terms.resource.kind != "generator":
        return ZERO
    annual = voltage_support_rate(support, terms.rules) * support.mvar
    return voltage_support_hourly(annual, len(hours_of_month(day_of(terms.hour))))
