"""The resources: what kinds there are, and a fleet of them as parallel arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.feed import Event
from simulator.scenario import FULL_MARKET, Floats, Ints, Mask, Scenario, rounded
from simulator.world.grid import FIXED_POINTS, UPSTATE, ZONES
from simulator.world.prices import Prices

VOLTAGE_SUPPORT_RATE = 3000  # $/MVAr a year; invented


class Kind(IntEnum):
    STEAM = 0
    COMBINED_CYCLE = 1
    PEAKER = 2
    WIND = 3
    STORAGE = 4
    DEMAND = 5
    TIE = 6
    PUMPED_STORAGE = 7
    PURPA = 8
    DISTRICT_STEAM = 9
    RUN_OF_RIVER = 10
    GROUPED = 11
    ENERGY_LIMITED = 12
    LONG_START = 13


class Profile(NamedTuple):
    prefix: str
    size_mw: tuple[float, float]
    minimum: float  # as a share of its size
    ramp: float  # as a share of its size, each minute
    cost: tuple[float, float]  # of its first step, as a multiple of the day's usual price
    startup: float = 0  # for each MW, as such a multiple
    mode: str = "iso_flexible"
    traits: tuple[str, ...] = ()
    registered_as: str = "generator"


_BLOCK = ("fixed_block", "rtc_available")
PROFILES = {
    Kind.STEAM: Profile("STEAM", (250, 600), 0.35, 0.012, (0.30, 0.55), 3.0),
    Kind.COMBINED_CYCLE: Profile("CC", (180, 450), 0.45, 0.03, (0.70, 1.05), 0.7),
    Kind.PEAKER: Profile("GT", (20, 50), 1, 0.12, (1.75, 2.5), 0.5, traits=_BLOCK),
    Kind.WIND: Profile("WIND", (50, 160), 0, 0.1, (-0.5, -0.1), traits=("wind",)),
    Kind.STORAGE: Profile("FLYWHEEL", (10, 20), 0, 1, (0, 0), registered_as="storage"),
    Kind.DEMAND: Profile("DEMAND", (8, 25), 0, 0.2, (15, 20), registered_as="demand"),
    Kind.TIE: Profile("TIE", (200, 400), 0, 0.05, (0, 0), mode="self_fixed", registered_as="tie"),
    Kind.PUMPED_STORAGE: Profile("PUMP", (150, 280), 0, 0.1, (0.5, 0.6), 0, "self_fixed", ("pumped_storage",)),
    Kind.PURPA: Profile("PURPA", (20, 70), 0.9, 0.02, (0, 0), 0, "self_fixed", ("purpa",)),
    Kind.DISTRICT_STEAM: Profile("COGEN", (60, 150), 0.8, 0.02, (0, 0), 0, "self_fixed", ("district_steam",)),
    Kind.RUN_OF_RIVER: Profile("RIVER", (10, 60), 0.6, 0.05, (0, 0), 0, "self_fixed", ("run_of_river",)),
    Kind.GROUPED: Profile("GROUP", (40, 80), 1, 0.12, (1.9, 2.3), 0.4, traits=(*_BLOCK, "grouped")),
    Kind.ENERGY_LIMITED: Profile("HYDRO", (40, 120), 0.2, 0.1, (0.2, 0.4), traits=("energy_limited",)),
    Kind.LONG_START: Profile("OIL", (150, 300), 0.3, 0.01, (2.2, 2.8), 1.5),
}
_COMMON = [  # repeated to fill a fleet
    Kind.STEAM,
    Kind.COMBINED_CYCLE,
    Kind.PEAKER,
    Kind.WIND,
    Kind.PEAKER,
    Kind.STEAM,
    Kind.PEAKER,
    Kind.COMBINED_CYCLE,
    Kind.WIND,
    Kind.STEAM,
]
_RARE = [kind for kind in Kind if kind > Kind.WIND]
_ONE_RARE_SET_IN = 150


@dataclass(frozen=True)
class Fleet:
    names: list[str]
    kind: Ints
    zone: Ints  # a place in ZONES
    point: Ints  # a place in `ptids`
    ptids: list[int]
    uol: Floats
    ramp: Floats  # MW a minute
    regulation: Floats  # the MW that it offers
    spin: Floats

    def __len__(self) -> int:
        return len(self.names)

    def of(self, *kinds: Kind) -> Mask:
        return np.isin(self.kind, kinds)

    @cached_property
    def supports_voltage(self) -> Mask:
        return self.of(Kind.STEAM, Kind.COMBINED_CYCLE) & (self.spin > 0) & (len(self) >= FULL_MARKET)

    @cached_property
    def town_unit(self) -> int | None:
        """The PURPA unit that alone serves a subzone of its own, whose load is therefore known."""
        return next(iter(np.flatnonzero(self.of(Kind.PURPA)).tolist()), None)

    def subzone(self, n: int) -> str:
        zone: str = ZONES[self.zone[n]].name
        return f"{zone} TOWN" if n == self.town_unit else zone

    def mvar(self, n: int) -> int:
        return round(float(self.uol[n]) * 0.3)

    def supplier(self, n: int) -> str:
        return f"GENCO_{n % max(3, round(len(self) ** 0.5)) + 1:02d}"

    def registrations(self) -> Iterator[Event]:
        for n, name in enumerate(self.names):
            profile, zone = PROFILES[Kind(self.kind[n])], ZONES[self.zone[n]].name
            event: Event = {"type": "resource", "resource": name, "kind": profile.registered_as}
            event |= {"ptid": self.ptids[self.point[n]], "zone": zone, "subzone": self.subzone(n)}
            event |= {"supplier": self.supplier(n), "uol_mw": self.uol[n], "ramp_mw_per_min": self.ramp[n]}
            if profile.traits:
                event["traits"] = profile.traits
            if profile.registered_as == "tie":
                event["from_subzone"] = ZONES[abs(self.zone[n] - 1)].name
            if self.supports_voltage[n]:
                event["voltage_support"] = {"mvar": self.mvar(n), "rate": VOLTAGE_SUPPORT_RATE}
            yield event


def profile_figure(kind: Ints, field: str) -> Floats:
    """A figure of each resource's profile."""
    return np.array([getattr(PROFILES[each], field) for each in Kind], np.float64)[kind]


def drawn_figure(kind: Ints, field: str, random: np.random.Generator) -> Floats:
    """A figure from within a range of each resource's profile."""
    low, high = profile_figure(kind, field).T
    return random.uniform(low, high, len(kind))


def invented_fleet(scenario: Scenario, prices: Prices) -> Fleet:
    count, random = scenario.resources, scenario.random("fleet")
    rare_sets = max(count // _ONE_RARE_SET_IN, 1) if count >= FULL_MARKET else 0
    rare = _RARE * rare_sets
    kind = np.append(np.resize(_COMMON, count - len(rare)), rare).astype(np.int64)
    number = np.zeros(count, np.int64)  # among its own kind
    for each in Kind:
        number[kind == each] = np.arange((kind == each).sum())
    names = [f"{PROFILES[Kind(k)].prefix}_{n + 1:02d}" for k, n in zip(kind.tolist(), number.tolist(), strict=True)]
    uol = rounded(drawn_figure(kind, "size_mw", random), 0)
    regulates = (kind == Kind.COMBINED_CYCLE) & (number % 3 == 0)
    spins = (kind == Kind.STEAM) & (number % 3 == 1)
    regulation = rounded(uol * (0.05 * regulates + (kind == Kind.STORAGE)), 0)
    spin = rounded(uol * (0.08 * spins + (kind == Kind.DEMAND)), 0)
    zone, point = sites(kind, prices, random)
    return Fleet(
        names, kind, zone, point, prices.ptids, uol, rounded(uol * profile_figure(kind, "ramp"), 1), regulation, spin
    )


def sites(kind: Ints, prices: Prices, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Each resource's zone and price point. A generator bus is taken to lie in the zone whose prices are nearest."""
    zones = prices.price[:, : len(ZONES)]
    if buses := len(prices.ptids) - len(FIXED_POINTS):
        nearest = [abs(zones.T - bus).sum(axis=1).argmin() for bus in prices.price.T[len(FIXED_POINTS) :]]
        bus = np.resize(random.permutation(buses), len(kind))
        return np.array(nearest)[bus], bus + len(FIXED_POINTS)
    zone = random.choice(len(ZONES), len(kind), p=[zone.load_share for zone in ZONES])
    zone[: len(ZONES)] = random.permutation(len(ZONES))[: len(kind)]
    rural = np.isin(kind, (Kind.WIND, Kind.RUN_OF_RIVER))
    zone[rural] %= UPSTATE
    return zone, zone
