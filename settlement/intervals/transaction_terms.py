"""What holds for an import or a virtual supplier throughout an hour: its price point and its bids."""

from dataclasses import dataclass

from settlement.clock import HOUR
from settlement.events.prices import Lbmp
from settlement.events.resources import Market
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.market_hour import MARKET_NAMES, MarketHour, Missing, missing_lbmp
from tariff.exact import Price
from tariff.parameters import Parameters


@dataclass(slots=True)
class TransactionTerms:
    ptid: int
    prices: MarketHour
    rules: Parameters

    def lbmp(self, market: Market, interval: ImportInterval | None = None) -> Lbmp:
        """Over an interval, or else the whole hour."""
        if interval:
            price = self.prices.lbmp(market, self.ptid, interval.start, interval.end)
        else:
            price = self.prices.lbmp(market, self.ptid, self.prices.hour, self.prices.hour + HOUR)
        if price is None:
            raise missing_lbmp(market, self.ptid)
        return price


def decremental_bid(award: ImportSchedule, market: Market) -> Price:
    price = award.da_bid if market == "da" else award.rt_bid
    if price is None:
        raise Missing("missing_bid", f"no {MARKET_NAMES[market]} decremental bid")
    return price
