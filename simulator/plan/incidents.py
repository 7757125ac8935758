"""What goes wrong in a day, to whom and when. simulator.play plays it out."""

from typing import Literal, NamedTuple

import numpy as np

from settlement.clock import HOUR, RTD_S
from simulator.plan.day_ahead import Awards
from simulator.scenario import FULL_MARKET, Ints, Mask
from simulator.world.fleet import Fleet, Kind
from simulator.world.offers import Offers
from simulator.world.prices import DayPrices

Trouble = Literal[
    "held_down",
    "held_down_locally",
    "derate",
    "trip",
    "lagging",
    "raised_bid",
    "raised_minimum",
    "local_commitment",
    "forecast_load_commitment",
    "local_start",
    "sre",
    "reserve_call",
    "voltage_support",
    "local_voltage_support",
    "energy_limit",
    "offer_reduced",
    "aborted_start",
    "bilateral_cut",
]
DAY_AHEAD_COMMITMENTS = {"local_commitment": "local", "forecast_load_commitment": "forecast_load"}
_WHOLE_HOURS = {*DAY_AHEAD_COMMITMENTS, "raised_bid", "sre", "aborted_start", "bilateral_cut"}
_ONE_VICTIM_IN = 70  # for each kind of trouble
_MOST_EPISODES = 10  # of one kind in a day; a larger fleet has more resources in each


class Incident(NamedTuple):
    trouble: Trouble
    units: Ints
    start: int
    end: int

    @property
    def hours(self) -> range:
        return range(self.start, self.end, HOUR)


class _Planner:
    def __init__(self, fleet: Fleet, midnight: int, random: np.random.Generator) -> None:
        self.fleet, self.midnight, self.random = fleet, midnight, random
        self.spared = np.ones(len(fleet), bool)
        self.incidents: list[Incident] = []

    def pick(self, eligible: Mask, smallest_fleet: int = 1) -> Ints:
        """Resources to which nothing else happens. A small fleet is spared some troubles, to keep it plausible."""
        wanted = max(round(len(self.fleet) / _ONE_VICTIM_IN), 1) if len(self.fleet) >= smallest_fleet else 0
        units = self.random.permutation(np.flatnonzero(eligible & self.spared))[:wanted]
        self.spared[units] = False
        return units

    def add(self, units: Ints, window: tuple[int, int], hours: tuple[int, int], *troubles: Trouble) -> None:
        """Episodes that start in a window of the day, and last between so many hours."""
        if not len(units):
            return
        (earliest, latest), (shortest, longest) = window, hours
        step = HOUR if _WHOLE_HOURS.intersection(troubles) else RTD_S
        for group in np.array_split(units, min(len(units), _MOST_EPISODES)):
            start = self.midnight + step * int(self.random.integers(earliest * HOUR // step, latest * HOUR // step))
            end = start + step * int(self.random.integers(shortest * HOUR // step, longest * HOUR // step + 1))
            self.incidents += [Incident(trouble, group, start, end) for trouble in troubles]


def plan(
    fleet: Fleet, offers: list[Offers], awards: Awards, prices: DayPrices, random: np.random.Generator
) -> list[Incident]:
    """Every incident ends by the day's 23rd hour, so the shortest day holds it."""
    planner = _Planner(fleet, prices.da.edges[0], random)
    pick, add = planner.pick, planner.add
    flexible = np.all([offer.flexible for offer in offers], axis=0)
    running = fleet.of(Kind.STEAM, Kind.COMBINED_CYCLE) & awards.on.all(axis=0)
    loaded = flexible & running & (awards.energy.min(axis=0) > offers[0].min_gen + 0.3 * fleet.uol)
    idle = flexible & fleet.of(Kind.PEAKER) & ~awards.on.any(axis=0)
    idle &= offers[0].min_gen_price < 5 * prices.level  # the ISO turns to the dearest last

    constrained = pick(loaded & ~fleet.supports_voltage)
    add(constrained, (0, 4), (1, 2), "held_down")
    add(constrained, (8, 12), (1, 2), "held_down_locally")
    add(constrained, (15, 20), (1, 2), "held_down")
    pocket = pick(idle, 8)  # peakers in a load pocket are called on again and again
    add(pocket, (7, 10), (1, 2), "local_start")
    called = pocket if len(fleet) < FULL_MARKET else np.append(pocket, pick(fleet.of(Kind.GROUPED)))
    called = np.append(called, np.flatnonzero(fleet.of(Kind.DEMAND)))
    planner.incidents += [
        Incident("reserve_call", called, pickup.start, pickup.end)
        for pickup in prices.pickups
        if pickup.kind == "large_reserve"
    ]
    committed = pick(idle, 16)
    add(committed, (5, 11), (2, 3), "local_commitment")

    supporting = pick(running & fleet.supports_voltage)
    add(supporting, (9, 12), (1, 2), "voltage_support")
    add(supporting, (15, 19), (1, 2), "local_voltage_support")
    ailing = pick(loaded, 12)
    add(ailing, (1, 5), (1, 2), "lagging", "held_down")
    add(ailing, (8, 10), (1, 2), "derate")
    add(ailing, (13, 17), (1, 2), "raised_bid", "held_down")
    add(ailing, (20, 21), (1, 1), "raised_minimum")
    add(pick(running, 6), (2, 19), (2, 3), "trip")

    if len(fleet) >= FULL_MARKET:
        add(pocket, (20, 22), (1, 1), "sre")
        add(committed, (15, 20), (2, 3), "forecast_load_commitment")
        add(pick(fleet.of(Kind.ENERGY_LIMITED)), (18, 21), (1, 2), "energy_limit")
        add(pick(fleet.of(Kind.STORAGE)), (1, 20), (1, 2), "offer_reduced")
        add(pick(fleet.of(Kind.LONG_START) & ~awards.on.any(axis=0)), (2, 10), (1, 1), "aborted_start")
        add(pick(has_contract(fleet)), (1, 21), (1, 2), "bilateral_cut")
    return planner.incidents


def has_contract(fleet: Fleet) -> Mask:
    """Who sells, or pumps, a share of its schedule under a bilateral contract."""
    sellers: Mask = fleet.of(Kind.PURPA, Kind.PUMPED_STORAGE) | (
        fleet.of(Kind.STEAM) & (np.arange(len(fleet)) % 4 == 1)
    )
    return sellers & (len(fleet) >= FULL_MARKET)


def commit_for_reliability(awards: Awards, offers: list[Offers], incidents: list[Incident], midnight: int) -> None:
    """The day-ahead commitments that price alone would not make."""
    for incident in incidents:
        if incident.trouble in DAY_AHEAD_COMMITMENTS:
            for hour in ((start - midnight) // HOUR for start in incident.hours):
                awards.on[hour, incident.units] = True
                awards.energy[hour, incident.units] = offers[hour].min_gen[incident.units]
