"""What holds for an import or a virtual supplier throughout an hour: its price point and its bids."""

from dataclasses import dataclass

from settlement.clock import HOUR
from settlement.events.prices import Lbmp
from settlement.events.resources import Market
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.market_hour import MARKET_NAMES, MarketHour, Missing, missing_lbmp
from tariff.exact import MW, Price
from tariff.parameters import Parameters, ProxyBus


@dataclass(slots=True)
class TransactionTerms:
    ptid: int
    prices: MarketHour
    rules: Parameters

    @property
    def bus(self) -> ProxyBus | None:
        """None if the parameters do not list it."""
        return self.rules.proxy_buses.get(str(self.ptid))

    def lbmp(self, market: Market, interval: ImportInterval | None = None) -> Lbmp:
        """Over an interval, or else the whole hour."""
        if interval:
            price = self.prices.lbmp(market, self.ptid, interval.start, interval.end)
        else:
            price = self.prices.lbmp(market, self.ptid, self.prices.hour, self.prices.hour + HOUR)
        if price is None:
            raise missing_lbmp(market, self.ptid)
        return price


def real_time_price(award: ImportSchedule, interval: ImportInterval) -> Price | None:
    return award.rt_bid if interval.rt_bid is None else interval.rt_bid


def energy_profile(award: ImportSchedule, interval: ImportInterval) -> MW:
    return next(mw for mw in (interval.profile_mw, award.profile_mw, award.da_mw) if mw is not None)


def day_ahead_bid(award: ImportSchedule) -> Price:
    return _decremental_bid(award.da_bid, "da")


def interval_bid(award: ImportSchedule, interval: ImportInterval) -> Price:
    return _decremental_bid(real_time_price(award, interval), "rt")


def _decremental_bid(price: Price | None, market: Market) -> Price:
    if price is None:
        raise Missing("missing_bid", f"no {MARKET_NAMES[market]} decremental bid")
    return price
