"""The day-ahead market: each resource takes the price, and is committed for the run that pays it best."""

from dataclasses import dataclass

import numpy as np

from settlement.clock import HOUR
from simulator.scenario import Floats, Mask, rounded
from simulator.world.fleet import Fleet, Kind
from simulator.world.grid import REGULATION, SPIN10, daily_shape
from simulator.world.offers import Offers
from simulator.world.prices import Prices

_PUMPING_H = 5


@dataclass(frozen=True)
class Awards:
    """By hour and resource. Negative energy is pumping; a tie's is its planned flow, which is no award."""

    on: Mask
    energy: Floats
    regulation: Floats
    spin: Floats
    was_on: Mask  # in the hour before the day

    def starts(self, hour: int) -> Mask:
        started: Mask = self.on[hour] & ~(self.on[hour - 1] if hour else self.was_on)
        return started


def operating_point(offers: Offers, price: Floats, regulation: Floats, spin: Floats) -> Floats:
    """The economic point, leaving room for regulation either way and for spinning reserve."""
    return np.clip(offers.point(price), offers.min_gen + regulation, offers.top - regulation - spin)


def wind_share(fleet: Fleet, instant: float, phases: Floats) -> Floats:
    """The share of its capacity that the weather allows each resource. It is continuous across midnight."""
    hours = instant / HOUR
    return 0.42 + 0.22 * np.sin(hours / 5.3 + phases[fleet.zone]) + 0.1 * np.sin(hours / 1.7 + phases[-len(fleet) :])


def clear(fleet: Fleet, offers: list[Offers], prices: Prices, phases: Floats, was_on: Mask | None) -> Awards:
    price = prices.price[:, fleet.point]
    energy, regulation, spin, margin = (np.zeros_like(price) for _ in range(4))
    storage, demand, wind = fleet.of(Kind.STORAGE), fleet.of(Kind.DEMAND), fleet.of(Kind.WIND)
    for hour, offer in enumerate(offers):
        services = prices.services[hour, fleet.zone]
        able = offer.flexible & (offer.top - offer.min_gen >= 2 * fleet.regulation + fleet.spin)
        regulation[hour] = fleet.regulation * (storage | (able & (offer.regulation_price <= services[:, REGULATION])))
        spin[hour] = fleet.spin * (demand | (able & (offer.reserve_price <= services[:, SPIN10])))
        mw = operating_point(offer, price[hour], regulation[hour], spin[hour])
        mw = np.where(offer.mode == "self_fixed", offer.min_gen, mw)
        forecast = 0.9 * fleet.uol * wind_share(fleet, prices.edges[hour] + HOUR // 2, phases)
        energy[hour] = np.where(wind, np.minimum(mw, forecast), mw) * ~(storage | demand)
        margin[hour] = energy[hour] * price[hour] - offer.cost(energy[hour])

    steady = fleet.of(Kind.STEAM, Kind.ENERGY_LIMITED) & (margin.sum(axis=0) > 0)
    running = ~fleet.of(Kind.PEAKER, Kind.GROUPED, Kind.LONG_START) if was_on is None else was_on
    on = _best_run(margin, offers[0].startup, running) | steady | storage | demand | wind
    on |= np.array([offer.self_committed for offer in offers])
    _plan_flows(fleet, price, energy)
    return Awards(on, rounded(energy * on, 1), regulation * on, spin * on, on[0].copy() if was_on is None else was_on)


def _best_run(margin: Floats, startup: Floats, running: Mask) -> Mask:
    """The unbroken run of hours with the greatest profit, if any has one."""
    run, best = np.where(running, 0, -startup), np.zeros_like(startup)
    opened, first, last = (np.zeros(len(startup), np.int64) for _ in range(3))
    for hour, earned in enumerate(margin):
        afresh = run < -startup
        opened[afresh] = hour
        run = np.where(afresh, -startup, run) + earned
        better = run > best
        best[better], first[better], last[better] = run[better], opened[better], hour + 1
    hours = np.arange(len(margin))[:, None]
    return (hours >= first) & (hours < last)


def _plan_flows(fleet: Fleet, price: Floats, energy: Floats) -> None:
    """Pumped storage fills in the cheapest hours and empties in the dearest. A tie follows the load."""
    pumps, ties = fleet.of(Kind.PUMPED_STORAGE), fleet.of(Kind.TIE)
    rank = price[:, pumps].argsort(axis=0, kind="stable").argsort(axis=0)
    energy[:, pumps] = fleet.uol[pumps] * (0.75 * (rank >= len(price) - _PUMPING_H) - (rank < _PUMPING_H))
    energy[:, ties] = np.outer(daily_shape(np.arange(0.5, len(price), dtype=float)) - 0.75, fleet.uol[ties])
