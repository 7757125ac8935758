"""A day's RTD intervals, and the pickups that break them up."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, RTD_S, stamp
from simulator.feed import Event
from simulator.scenario import Floats
from simulator.world.grid import LONG_ISLAND, ZONES

PICKUP_S = 600
# The hours of the day in which each kind may be called.
_WINDOWS = {"small_reserve": (5, 8), "large_reserve": (13, 15), "max_gen": (17, 18)}


class Pickup(NamedTuple):
    kind: str
    start: int
    end: int

    def event(self) -> Event:
        zones = {"zones": [ZONES[LONG_ISLAND].name]} if self.kind == "max_gen" else {}
        return {"type": "pickup", "kind": self.kind, "start": stamp(self.start), "end": stamp(self.end), **zones}


def invented(hours: range, random: np.random.Generator) -> tuple[list[int], list[Pickup]]:
    """Five-minute boundaries, but RTD-CAM cuts in at any second and runs for ten minutes."""
    edges, pickups = set(range(hours.start, hours.stop + 1, RTD_S)), []
    for kind, (first, last) in _WINDOWS.items():
        start = hours[random.integers(first, last)] + int(random.integers(1, HOUR - PICKUP_S))
        edges = (edges - set(range(start, start + PICKUP_S))) | {start, start + PICKUP_S}
        pickups.append(Pickup(kind, start, start + PICKUP_S))
    return sorted(edges), pickups


def pickups_among(edges: list[int], price: Floats) -> list[Pickup]:
    """Price files do not say when a pickup was called: each goes to its window's dearest interval, an odd one first."""
    pickups = []
    for kind, (first, last) in _WINDOWS.items():
        *_, start = max(
            (end - start != RTD_S, price[n], start)
            for n, (start, end) in enumerate(pairwise(edges))
            if first * HOUR <= start - edges[0] < last * HOUR
        )
        pickups.append(Pickup(kind, start, next(edge for edge in edges if edge >= start + PICKUP_S)))
    return pickups
