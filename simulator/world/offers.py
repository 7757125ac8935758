"""The whole fleet's bids for an hour, as arrays, and what they say at a price."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import NDArray

from simulator.feed import Event
from simulator.scenario import Floats, Ints, Mask, Scenario, rounded
from simulator.world.fleet import PROFILES, Fleet, Kind, drawn_figure, profile_figure
from simulator.world.grid import REGULATION, SPIN10
from simulator.world.prices import DayPrices

_STEP_COSTS = np.array([1.0, 1.08, 1.17, 1.3])


@dataclass(frozen=True, eq=False)
class Offers:
    mode: NDArray[np.str_]
    min_gen: Floats
    min_gen_price: Floats
    startup: Floats
    tops: Floats  # by step and resource
    prices: Floats  # likewise; infinite past a resource's last step
    regulation_price: Floats
    reserve_price: Floats

    @cached_property
    def self_committed(self) -> Mask:
        return np.isin(self.mode, ("self_fixed", "self_flexible"))

    @cached_property
    def flexible(self) -> Mask:
        return np.isin(self.mode, ("iso_flexible", "self_flexible"))

    @cached_property
    def top(self) -> Floats:
        return self.point(np.full(len(self.mode), inf))

    def point(self, price: Floats) -> Floats:
        """Where each running resource would choose to be."""
        highest: Floats = np.where(self.prices < price, self.tops, 0).max(axis=0)
        return np.maximum(highest, self.min_gen)

    def cost(self, mw: Floats) -> Floats:
        """Dollars an hour."""
        corners = np.clip(np.vstack([self.min_gen, self.tops]), self.min_gen, np.maximum(mw, self.min_gen))
        stepped = np.diff(corners, axis=0) * np.where(self.prices < inf, self.prices, 0)
        total: Floats = np.minimum(mw, self.min_gen) * self.min_gen_price + stepped.sum(axis=0)
        return total

    def curves(self, units: Ints) -> Iterator[Event]:
        """The fields that describe each one's energy bid."""
        columns = self.min_gen[units], self.min_gen_price[units], self.tops.T[units], self.prices.T[units]
        for min_gen, min_gen_price, tops, prices in zip(*(column.tolist() for column in columns), strict=True):
            steps = [(top, price) for top, price in zip(tops, prices, strict=True) if price < inf]
            yield {"min_gen_mw": min_gen, "min_gen_price": min_gen_price, "steps": steps}

    def events(self, fleet: Fleet, units: Ints, market: str, hour: str) -> Iterator[Event]:
        for n, curve in zip(units.tolist(), self.curves(units), strict=True):
            event: Event = {"type": "bid", "resource": fleet.names[n], "market": market, "hour": hour}
            event |= {"mode": str(self.mode[n]), **curve, "startup_cost": self.startup[n]}
            if fleet.regulation[n]:
                event["regulation_price"] = self.regulation_price[n]
            if fleet.spin[n] and market == "da":
                event["reserve_prices"] = {"spin10": self.reserve_price[n]}
            yield event


def invented_offers(scenario: Scenario, fleet: Fleet, prices: DayPrices) -> list[Offers]:
    """One bid for all of a day's hours. Costs follow the day's price level, as they would the price of fuel."""
    random, kind = scenario.random("costs"), fleet.kind
    cost = drawn_figure(kind, "cost", random) * prices.level
    min_gen = rounded(fleet.uol * profile_figure(kind, "minimum"), 0)
    shares = np.linspace(0, 1, len(_STEP_COSTS) + 1)[1:, None]
    tops = rounded(min_gen + (fleet.uol - min_gen) * shares, 1)
    steps = np.where(min_gen < fleet.uol, cost + abs(cost) * (_STEP_COSTS[:, None] - 1), inf)
    usual = prices.da.services.mean(axis=0)[fleet.zone]
    # Demand bids a little above the market, and is scheduled all the same: that is what its guarantee is for.
    reserve_share = np.where(fleet.of(Kind.DEMAND), 1.1, random.uniform(0.1, 0.4, len(fleet)))
    offers = Offers(
        np.array([PROFILES[each].mode for each in Kind])[kind],
        min_gen,
        rounded(np.where(min_gen > 0, cost * 1.1, 0), 2),
        rounded(fleet.uol * profile_figure(kind, "startup") * prices.level, 0),
        tops,
        rounded(steps, 2),
        rounded(usual[:, REGULATION] * random.uniform(0.2, 0.5, len(fleet)), 2),
        rounded(usual[:, SPIN10] * reserve_share, 2),
    )
    return [offers] * len(prices.da.lbmps)
