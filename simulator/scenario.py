"""What to simulate, and the seeded randomness that follows from it."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, get_args
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from settlement.errors import Refused
from settlement.events.limits import FIRST_YEAR, LAST_YEAR
from settlement.facts.merging import Source

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
ScanForm = Literal["scans", "scan_series", "scan"]

MOST_RESOURCES = 50_000
MOST_CLEARED = 700  # resources; NYISO has about as many
MOST_DAYS = 366
FULL_MARKET = 30  # the smallest fleet that has every kind of resource and transaction


@dataclass(frozen=True)
class Scenario:
    day: date
    resources: int = 40
    seed: int = 1
    days: int = 1
    prices: Source | None = None
    bids: Source | None = None
    scan_form: ScanForm = "scans"
    cleared: bool = False  # by RTC and RTD

    def __post_init__(self) -> None:
        if self.cleared and not 1 <= self.resources <= MOST_CLEARED:
            raise Refused(f"resources: a cleared market has from 1 to {MOST_CLEARED:,}, not {self.resources:,}")
        if self.cleared and (self.prices or self.bids):
            raise Refused("a cleared market makes its own prices from its own bids")
        for name, value, most in (("resources", self.resources, MOST_RESOURCES), ("days", self.days, MOST_DAYS)):
            if not 1 <= value <= most:
                raise Refused(f"{name}: must be from 1 to {most:,}, not {value:,}")
        if self.seed < 0:
            raise Refused("seed: must not be negative")
        if self.scan_form not in get_args(ScanForm):
            raise Refused(f"scan form: must be one of {', '.join(get_args(ScanForm))}")
        if not date(FIRST_YEAR, 1, 1) <= self.day <= date(LAST_YEAR, 12, 31) - timedelta(self.days):
            raise Refused(f"day: a simulation must start in {FIRST_YEAR} or later, and end before {LAST_YEAR}-12-31")

    @property
    def dates(self) -> list[date]:
        return [self.day + timedelta(n) for n in range(self.days)]

    def random(self, purpose: str, day: date | None = None) -> np.random.Generator:
        """A stream of its own for each purpose, so that a change to one leaves the others as they were."""
        return np.random.default_rng([self.seed, crc32(purpose.encode()), day.toordinal() if day else 0])


def rounded(values: Floats, places: int) -> Floats:
    """Floats that print with at most so many decimals, and never as -0.0."""
    return np.round(values, places) + 0.0


def wander(random: np.random.Generator, count: int, memory: float) -> Floats:
    """Noise of unit variance, in which each value keeps a share of the one before."""
    values = random.standard_normal(count)
    for n in range(1, count):
        values[n] = memory * values[n - 1] + (1 - memory**2) ** 0.5 * values[n]
    return values
