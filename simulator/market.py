"""A seeded market, as the records that its feed would deliver."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter

import numpy as np

from settlement.clock import HOUR, hours_of, local
from simulator.feed import Feed, Moment, delivered
from simulator.plan import incidents
from simulator.plan.day import MarketDay
from simulator.plan.day_ahead import clear
from simulator.play import accounts, postings, programs, trades
from simulator.play.dispatch import Dispatcher
from simulator.play.readings import Plant
from simulator.scenario import Scenario
from simulator.world.fleet import Fleet, invented_fleet
from simulator.world.grid import ZONES
from simulator.world.masked_bids import masked_fleet
from simulator.world.offers import Offers, invented_offers
from simulator.world.prices import price_points, prices_for

__all__ = ["Moment", "Scenario", "simulate"]

# Each gives a day's further records, in any order, and none before `day.opens`. Add a new kind of fact here.
SIDE_FEEDS: tuple[Callable[[MarketDay], Iterable[Moment]], ...] = (
    postings.in_day,
    trades.imports,
    trades.virtual_supply,
    trades.withdrawals,
    trades.real_time_purchases,
    trades.town_load,
    programs.demand_response,
    accounts.accounts,
)
_JOINS_S = 60  # before the first day, so that a paced replay does not begin with hours of silence
_POSTED_S = 13 * HOUR  # before each later day: 11:00


def simulate(scenario: Scenario) -> Iterator[Moment]:
    """The scenario's records in order of delivery. Unusable prices or bids are refused here, before the first."""
    if scenario.cleared:
        from simulator.cleared.real_time import ClearedMarket  # only then is the solver loaded

        return ClearedMarket(scenario).moments()
    prices = prices_for(scenario, scenario.day, price_points(scenario)).rt
    if scenario.bids is None:
        return _moments(scenario, invented_fleet(scenario, prices), None)
    return _moments(scenario, *masked_fleet(scenario, scenario.bids, prices))


def _moments(scenario: Scenario, fleet: Fleet, real_offers: list[Offers] | None) -> Iterator[Moment]:
    feed, dispatcher, plant = Feed(), Dispatcher(fleet), Plant(scenario, fleet)
    feed.add(delivered(hours_of(scenario.day).start - _JOINS_S, fleet.registrations()))
    for day in _days(scenario, fleet, real_offers):
        yield from feed.until(day.opens)
        for stream in (day.prices.day_ahead(day.opens), postings.day_ahead(day), day.prices.real_time()):
            feed.add(stream, day.opens)
        feed.add(day.prices.corrections(), day.opens)
        feed.add(sorted((moment for side in SIDE_FEEDS for moment in side(day)), key=attrgetter("at")), day.opens)
        feed.add(_real_time(day, dispatcher, plant, feed), day.hours.start)
    yield from feed.until()


def _days(scenario: Scenario, fleet: Fleet, real_offers: list[Offers] | None) -> Iterator[MarketDay]:
    weather = scenario.random("weather").uniform(0, 2 * np.pi, len(ZONES) + len(fleet))
    was_on = None
    for date in scenario.dates:
        hours, prices = hours_of(date), prices_for(scenario, date, fleet.ptids)
        if real_offers:
            offers = [real_offers[local(hour).hour] for hour in hours]
        else:
            offers = invented_offers(scenario, fleet, prices)
        awards = clear(fleet, offers, prices.da, weather, was_on)
        planned = incidents.plan(fleet, offers, awards, prices, scenario.random("incidents", date))
        incidents.commit_for_reliability(awards, offers, planned, hours.start)
        opens = hours.start - (_JOINS_S if was_on is None else _POSTED_S)
        yield MarketDay(scenario, date, opens, fleet, prices, offers, awards, planned, weather)
        was_on = awards.on[-1]


def _real_time(day: MarketDay, dispatcher: Dispatcher, plant: Plant, feed: Feed) -> Iterator[Moment]:
    for orders in dispatcher.run(day):
        readings = plant.follow(orders)
        if orders.end % HOUR == 0:
            feed.add(plant.read_meters(day, orders.end - HOUR), orders.end)
        yield from delivered(orders.start, orders.events(day, readings.movement))
        yield from plant.scans(readings)
