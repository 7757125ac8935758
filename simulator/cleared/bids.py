"""What suppliers offer for one day. The day-ahead bids stand in real time too."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from math import inf

import numpy as np

from settlement.clock import HOUR, hours_of, local, stamp
from simulator.cleared.system import FIRM, System, span
from simulator.feed import Event
from simulator.scenario import Floats, Scenario, rounded
from simulator.world.fleet import Kind
from simulator.world.offers import Offers, invented_offers
from simulator.world.prices import price_points, prices_for

_STEPS = 11  # as many as NYISO allows
_CYCLING_MINIMUM = 0.25  # of a combined cycle's size: the rest of a small fleet must take that up as it stops
# By the hour of the clock, as a share of its size.
_PUMPED_STORAGE = {1: -0.4, 2: -0.8, 3: -0.8, 4: -0.8, 5: -0.4, 15: 0.3, 16: 0.6, 17: 0.6, 18: 0.6, 19: 0.3}


class Bids:
    def __init__(self, scenario: Scenario, system: System, day: date) -> None:
        self.fleet, self.hours = system.fleet, hours_of(day)
        usual = prices_for(scenario, day, price_points(scenario))  # these only set the cost of fuel
        offers, is_cycling = invented_offers(scenario, self.fleet, usual)[0], self.fleet.of(Kind.COMBINED_CYCLE)
        min_gen = np.where(is_cycling, rounded(self.fleet.uol * _CYCLING_MINIMUM, 0), offers.min_gen)
        self.offers = _in_finer_steps(replace(offers, min_gen=min_gen))
        swings = scenario.random("cleared imports", day).uniform(0.9, 1.1, (len(self.hours), len(system.deals)))
        costs = np.array([deal.cost for deal in system.deals]) * usual.level
        self.import_prices: Floats = rounded(costs * swings, 2)  # by hour and deal

    def events(self) -> Iterator[Event]:
        """A bid that named no regulation would offer all that the unit could give."""
        bids = list(self.offers.events(self.fleet, np.arange(len(self.fleet)), "da", ""))
        for hour in map(stamp, self.hours):
            for bid, regulation in zip(bids, self.fleet.regulation.tolist(), strict=True):
                yield bid | {"hour": hour, "regulation_mw": regulation}

    def reference_bids(self) -> Iterator[Event]:
        """They cap the regulation adjustment when the price spikes. Here every unit bids its costs."""
        units = np.flatnonzero(self.fleet.of(*FIRM))
        curves = list(zip(units.tolist(), self.offers.curves(units), strict=True))
        for hour in map(stamp, self.hours):
            for n, curve in curves:
                yield {"type": "reference_bid", "resource": self.fleet.names[n], "hour": hour} | curve

    def self_schedules(self) -> Iterator[Event]:
        for n in np.flatnonzero(self.fleet.of(Kind.PUMPED_STORAGE)).tolist():
            head = {"type": "self_schedule", "resource": self.fleet.names[n]}
            for hour in self.hours:
                mw = round(self.fleet.uol[n] * _PUMPED_STORAGE.get(local(hour).hour, 0))
                yield head | {"operating_mw": mw, **span(hour, hour + HOUR)}


def _in_finer_steps(offers: Offers) -> Offers:
    """The same range of output and price. A unit that runs whole still has no steps."""
    has_steps = offers.prices[0] < inf
    first, last = np.where(has_steps, offers.prices[[0, -1]], 0)
    tops = offers.min_gen + (offers.tops[-1] - offers.min_gen) * np.linspace(0, 1, _STEPS + 1)[1:, None]
    prices = first + (last - first) * np.linspace(0, 1, _STEPS)[:, None] ** 1.3
    return replace(offers, tops=rounded(tops, 1), prices=np.where(has_steps, rounded(prices, 2), inf))
