"""A day's prices: real where the scenario has them, invented where it does not."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from settlement.clock import HOUR, hours_of, stamp
from simulator.feed import Event, Moment, delivered
from simulator.scenario import Floats, Scenario, rounded, wander
from simulator.world import intervals, real_prices
from simulator.world.grid import FIXED_POINTS, NEIGHBOURS, PRODUCTS, PROXIES, ZONES, daily_shape
from simulator.world.intervals import Pickup

_PRODUCT_SHARES = np.array([0.25, 0.004, 0.14, 0.10, 0.07])  # of the energy price
_SCARCITY = {"small_reserve": 1.25, "large_reserve": 1.6, "max_gen": 1.4}
_CORRECTIONS = 3
LAST_ARRIVAL_S = 900  # how long after its end a day's last fact may arrive


@dataclass(frozen=True)
class Prices:
    """One market's prices for the spans between `edges`."""

    market: str
    edges: list[int]
    ptids: list[int]
    lbmps: Floats  # by span, price point, and (price, losses, congestion)
    services: Floats  # by span, zone and product

    @property
    def price(self) -> Floats:
        return self.lbmps[:, :, 0]

    def lbmp_events(self, n: int, error: float = 0.0, rev: int = 0) -> Iterator[Event]:
        head = {"type": "lbmp", **self._span(n)}
        if rev:
            head["rev"] = rev
        for ptid, (price, losses, congestion) in zip(self.ptids, self.lbmps[n].tolist(), strict=True):
            yield head | {"ptid": ptid, "price": round(price + error, 6), "losses": losses, "congestion": congestion}

    def service_events(self, n: int) -> Iterator[Event]:
        head = {"type": "ancillary_price", **self._span(n)}
        for zone, row in zip(ZONES, self.services[n].tolist(), strict=True):
            prices = dict(zip(PRODUCTS, row, strict=True))
            if self.market == "da":
                del prices["movement"]
            yield head | {"zone": zone.name} | prices

    def _span(self, n: int) -> Event:
        return {"market": self.market, "start": stamp(self.edges[n]), "end": stamp(self.edges[n + 1])}


@dataclass(frozen=True)
class DayPrices:
    da: Prices
    rt: Prices
    pickups: list[Pickup]
    errors: dict[int, float]  # by interval: how far off its LBMPs are when first posted

    @property
    def level(self) -> float:
        """The day's usual price, which stands for the cost of fuel."""
        return max(float(np.median(self.da.price[:, : len(ZONES)])), 5.0)

    def day_ahead(self, at: int) -> Iterator[Moment]:
        hours = range(len(self.da.lbmps))
        yield from delivered(at, (event for n in hours for event in self.da.lbmp_events(n)))
        yield from delivered(at, (event for n in hours for event in self.da.service_events(n)))

    def real_time(self) -> Iterator[Moment]:
        for n, start in enumerate(self.rt.edges[:-1]):
            yield from delivered(start, (pickup.event() for pickup in self.pickups if pickup.start == start))
            yield from delivered(start, self.rt.lbmp_events(n, self.errors.get(n, 0.0)))
            yield from delivered(start, self.rt.service_events(n))

    def corrections(self) -> Iterator[Moment]:
        edges = self.rt.edges
        for n in sorted(self.errors):
            yield from delivered(min(edges[n] + 2 * HOUR, edges[-1] + LAST_ARRIVAL_S), self.rt.lbmp_events(n, rev=1))


def price_points(scenario: Scenario) -> list[int]:
    """The PTIDs of the whole simulation. Refuses real prices that leave part of it out."""
    if scenario.prices is None:
        return list(FIXED_POINTS)
    covered = set.intersection(*(real_prices.coverage(scenario.prices, day).ptids for day in scenario.dates))
    return [*FIXED_POINTS, *sorted(covered - NEIGHBOURS - set(FIXED_POINTS))]


def prices_for(scenario: Scenario, day: date, ptids: list[int]) -> DayPrices:
    return _invented(scenario, day, ptids) if scenario.prices is None else _real(scenario, day, ptids)


def _invented(scenario: Scenario, day: date, ptids: list[int]) -> DayPrices:
    random, hours = scenario.random("prices", day), hours_of(day)
    level = scenario.random("fuel").uniform(28, 48) * random.uniform(0.95, 1.05)
    edges, pickups = intervals.invented(hours, random)
    middles = np.arange(0.5, len(hours), dtype=float)  # of each hour, in hours since midnight
    clock = (np.array(edges[:-1]) + np.diff(edges) / 2 - hours.start) / HOUR  # likewise, of each interval
    da_energy = level * daily_shape(middles) * (1 + 0.03 * wander(random, len(hours), 0.7))
    scarcity = _scarcity(edges, pickups)
    rt_energy = np.interp(clock, middles, da_energy) * (1 + 0.07 * wander(random, len(clock), 0.95)) * scarcity
    da_constraint = np.maximum(da_energy - level, 0) * random.uniform(0.2, 0.6)
    rt_constraint = np.interp(clock, middles, da_constraint) * np.exp(0.3 * wander(random, len(clock), 0.95))
    wrong = random.choice(len(clock), _CORRECTIONS, replace=False).tolist()
    return DayPrices(
        Prices("da", [*hours, hours.stop], ptids, _lbmps(da_energy, da_constraint), _services(da_energy)),
        Prices("rt", edges, ptids, _lbmps(rt_energy, rt_constraint), _services(rt_energy * scarcity**2)),
        pickups,
        {n: round(random.uniform(5, 40), 2) for n in wrong},
    )


def _real(scenario: Scenario, day: date, ptids: list[int]) -> DayPrices:
    source, hours = scenario.prices, hours_of(day)
    assert source is not None
    edges, hourly = real_prices.coverage(source, day).edges, [*hours, hours.stop]
    asked = ptids + [proxy.neighbour for proxy in PROXIES]
    rt, rt_services = real_prices.read(source, "rt", edges, asked)
    da, da_services = real_prices.read(source, "da", hourly, asked)
    rt = _completed(rt)
    pickups = intervals.pickups_among(edges, rt[:, : len(ZONES), 0].mean(axis=1))
    da = _filled(_with_neighbours(da), _expected(rt, edges))
    da_energy, rt_energy = da[:, : len(ZONES), 0].mean(axis=1), rt[:, : len(ZONES), 0].mean(axis=1)
    return DayPrices(
        Prices("da", hourly, ptids, da, _filled(da_services, _services(da_energy))),
        Prices("rt", edges, ptids, rt, _filled(rt_services, _services(rt_energy * _scarcity(edges, pickups) ** 3))),
        pickups,
        {},
    )


def _filled(real: Floats, invented: Floats) -> Floats:
    return np.where(np.isnan(real), invented, rounded(real, 6))


def _with_neighbours(lbmps: Floats) -> Floats:
    """A proxy bus with no price takes its control area's. Those are the last columns, and are dropped."""
    points, neighbours = lbmps[:, : -len(PROXIES)], lbmps[:, -len(PROXIES) :]
    proxies = slice(len(ZONES), len(FIXED_POINTS))
    points[:, proxies] = _filled(points[:, proxies], neighbours)
    return points


def _completed(real: Floats) -> Floats:
    """A zone or proxy bus that the files lack takes the energy component of the points that they have."""
    energy = np.nanmedian(real[:, :, 0] - real[:, :, 1] + real[:, :, 2], axis=1)
    points, fixed = _with_neighbours(real), slice(len(FIXED_POINTS))
    points[:, fixed] = _filled(points[:, fixed], _lbmps(energy, 0 * energy))
    return rounded(points, 6)


def _expected(rt: Floats, edges: list[int]) -> Floats:
    """Day-ahead prices for files that have none: the real-time median over each hour and its neighbours."""
    hour = (np.array(edges[:-1]) - edges[0]) // HOUR
    return rounded(np.array([np.median(rt[abs(hour - n) <= 1], axis=0) for n in range(hour[-1] + 1)]), 2)


def _scarcity(edges: list[int], pickups: list[Pickup]) -> Floats:
    starts, factors = np.array(edges[:-1]), np.ones(len(edges) - 1)
    for pickup in pickups:
        factors[(starts >= pickup.start) & (starts < pickup.end)] = _SCARCITY[pickup.kind]
    return factors


def _lbmps(energy: Floats, constraint: Floats) -> Floats:
    losses = rounded(np.outer(energy, [zone.losses for zone in ZONES] + [proxy.losses for proxy in PROXIES]), 2)
    congestion = rounded(-np.outer(constraint, [zone.congestion for zone in ZONES] + [0] * len(PROXIES)), 2)
    return np.stack([rounded(rounded(energy, 2)[:, None] + losses - congestion, 2), losses, congestion], axis=2)


def _services(energy: Floats) -> Floats:
    by_product = np.outer(np.maximum(energy, 5), _PRODUCT_SHARES)
    return rounded(np.repeat(by_product[:, None, :], len(ZONES), axis=1), 2)
