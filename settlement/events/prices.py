"""Facts that every party's hour reads: prices and pickups."""

from typing import Literal

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.resources import Market
from settlement.events.values import Instant, Name, Ptid
from tariff.exact import ZERO, Price


class Span(Fact):
    SCOPE = "price"
    start: Instant
    end: Instant

    def __post_init__(self) -> None:
        if not 0 < self.end - self.start <= limits.SPAN_S:  # tested here first, since prices are many
            self.require_span(self.start, self.end, limits.SPAN_S)


class Lbmp(Span):
    """price = energy + losses - congestion."""

    KEY = ("market", "ptid", "start")
    market: Market
    ptid: Ptid
    price: Price
    losses: Price = ZERO
    congestion: Price = ZERO


class AncillaryPrice(Span):
    """Clearing prices in a zone. An absent one is missing, not zero."""

    KEY = ("market", "zone", "start")
    market: Market
    zone: Name
    regulation: Price | None = None
    movement: Price | None = None
    spin10: Price | None = None
    nonsync10: Price | None = None
    reserve30: Price | None = None


class Pickup(Span):
    """A reserve or maximum generation pickup; with no zones, everywhere."""

    KEY = ("kind", "start")
    kind: Literal["small_reserve", "large_reserve", "max_gen"]
    zones: frozenset[Name] = frozenset()
