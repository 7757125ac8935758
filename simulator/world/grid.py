"""New York's zones, proxy buses and products. Names and PTIDs are NYISO's; the other figures are only plausible."""

from typing import NamedTuple

import numpy as np

from simulator.scenario import Floats


class Zone(NamedTuple):
    letter: str
    name: str
    ptid: int
    load_share: float
    losses: float  # as a share of the energy price
    congestion: float  # how much of the west-to-east constraint's cost it bears


class Proxy(NamedTuple):
    ptid: int
    neighbour: int  # the PTID under which the zonal price files report that control area
    losses: float


ZONES = (
    Zone("A", "WEST", 61752, 0.10, -0.04, 0.0),
    Zone("B", "GENESE", 61753, 0.06, -0.03, 0.0),
    Zone("C", "CENTRL", 61754, 0.10, -0.01, 0.05),
    Zone("D", "NORTH", 61755, 0.04, -0.03, 0.0),
    Zone("E", "MHK VL", 61756, 0.05, 0.01, 0.1),
    Zone("F", "CAPITL", 61757, 0.08, 0.04, 0.8),
    Zone("G", "HUD VL", 61758, 0.06, 0.06, 0.7),
    Zone("H", "MILLWD", 61759, 0.02, 0.06, 0.7),
    Zone("I", "DUNWOD", 61760, 0.04, 0.07, 0.7),
    Zone("J", "N.Y.C.", 61761, 0.32, 0.07, 0.85),
    Zone("K", "LONGIL", 61762, 0.13, 0.08, 1.0),
)
UPSTATE = 5  # zones A to E
NEW_YORK_CITY, LONG_ISLAND = 9, 10
ONTARIO, PJM, QUEBEC = Proxy(24063, 61846, -0.05), Proxy(24065, 61847, -0.01), Proxy(323601, 61844, -0.02)
PROXIES = (ONTARIO, PJM, QUEBEC)
NEIGHBOURS = frozenset({61844, 61845, 61846, 61847})
# Price points are numbered: the zones, then the proxy buses, then any generator buses.
FIXED_POINTS = tuple(place.ptid for place in ZONES) + tuple(place.ptid for place in PROXIES)
PRODUCTS = ("regulation", "movement", "spin10", "nonsync10", "reserve30")
REGULATION, SPIN10 = PRODUCTS.index("regulation"), PRODUCTS.index("spin10")

_CLOCK = (0, 4, 7, 10, 14, 17, 19, 22, 25)
_DEMAND = (0.80, 0.70, 0.92, 1.02, 1.18, 1.40, 1.28, 0.94, 0.76)


def daily_shape(hours: Floats) -> Floats:
    """Price relative to the day's mean, by hours since midnight."""
    return np.interp(hours, _CLOCK, _DEMAND)
