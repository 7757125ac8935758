"""The market as one run sees it. Each list has an item for each step.

The solver works in binary floating point, so megawatts and prices are floats here. They are rounded before they are
posted, and no money is worked from them until then.
"""

from math import inf
from typing import Literal

from msgspec import Struct, field

from settlement.clock import HOUR, TimeSpan
from settlement.events.dispatch import ImportBid, Required
from settlement.events.resources import Bid, Flag, Resource
from tariff.exact import MW

TEN_MINUTES, THIRTY_MINUTES = 10, 30


def minimum_run_s(resource: Resource) -> int:
    """One hour, or two for a Real-Time Minimum Run Qualified Gas Turbine, whatever it registered (MST 4.4.1.4)."""
    return 2 * HOUR if (resource.min_run_h or 1) > 1 else HOUR


class Offer(Struct, frozen=True):
    """What a unit can do in one step if it runs."""

    bid: Bid | None = None  # with none, it cannot run
    lower: float = 0
    upper: float = 0
    emergency_upper: float = 0  # UOL(E)
    regulation_mw: float = 0
    gives_reserves: bool = False
    services_mw: float | None = None  # its upper limit for services, if it offers no energy up to there
    available_mw: float = inf  # an outage or a derate takes away what is above this, and waits for no ramp
    uol_mw: MW | None = None  # where it is not the resource's own
    flags: frozenset[Flag] = frozenset()


class Status(Struct, frozen=True):
    """Whether a unit runs in one step, as things stand, and whether this run may change that."""

    running: bool
    is_ordered: bool = False  # by an earlier run, or by its minimum run time
    is_free: bool = False


class Unit(Struct, frozen=True):
    resource: Resource
    output_mw: float
    ramp_mw_per_min: float
    was_running: bool
    is_starting: bool  # on an order of the last quarter hour
    starts_now: bool  # that order falls in the first step, which therefore counts the start
    is_scheduled: list[bool]  # day-ahead, for any product
    offers: list[Offer]
    statuses: list[Status]

    @property
    def name(self) -> str:
        return self.resource.resource

    @property
    def is_quick(self) -> bool:
        return self.starts_within(THIRTY_MINUTES)

    def starts_within(self, minutes: int) -> bool:
        needed = self.resource.start_minutes
        return self.resource.kind == "generator" and needed is not None and needed <= minutes

    def is_committed_by_iso(self, step: int) -> bool:
        bid = self.offers[step].bid
        return bid is not None and bid.mode in ("iso_flexible", "iso_fixed") and "wind" not in self.resource.traits


class ImportOffer(Struct, frozen=True):
    lower: float
    upper: float
    price: float
    is_binding: bool = False  # this run's schedule for the step is posted
    follows_last: bool = False  # it cannot differ from the step before
    own_bid: ImportBid | None = None  # for this quarter hour


class Import(Struct, frozen=True):
    transaction: str
    ptid: int
    zone: str | None
    offers: list[ImportOffer]


class ImportLimit(Struct, frozen=True):
    """An interface in one step."""

    step: int
    name: str
    zones: frozenset[str]
    mw: float


class Need(Struct, frozen=True):
    """A requirement in one step. With no zones, it is statewide."""

    step: int
    product: Required
    region: str | None
    zones: frozenset[str]
    mw: float
    shortage_price: float


class Market(Struct, frozen=True):
    steps: list[TimeSpan]
    units: list[Unit]
    imports: list[Import]
    loads: dict[str, list[float]]  # by zone, and every zone that has a resource is here
    limits: list[ImportLimit]
    needs: list[Need]
    shortage_prices: dict[str, float]
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it

    @property
    def at(self) -> int:
        return self.steps[0].start


class Shortage(Struct, frozen=True):
    """`surplus` is output that cannot be brought down to the load, and `interface` is flow above a limit."""

    what: Literal["energy", "surplus", "interface"] | Required
    where: str | None
    span: TimeSpan
    mw: float
    price: float
