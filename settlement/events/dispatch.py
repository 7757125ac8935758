"""Facts that only RTC and RTD read (MST 4.4). No statement depends on them."""

from typing import Literal

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.values import Instant, Name
from tariff.exact import MW, Number, Price

Required = Literal["regulation", "spin10", "total10", "total30"]


class Period(Fact, kw_only=True):
    """It holds from `start` to `end`. Where two overlap, the one known later counts, or else the later to start."""

    SCOPE = "dispatch"
    start: Instant
    end: Instant
    known_from: Instant | None = None  # an earlier run does not read it, so a whole day's file replays any RTD

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, limits.PERIOD_S)


class ZoneLoad(Period):
    """The forecast of a zone's load, for RTC and RTD."""

    KEY = ("zone", "start")
    zone: Name
    mw: MW


class Interface(Period):
    """The most that some zones may together import from the rest of the state."""

    KEY = ("interface", "start")
    interface: Name
    zones: frozenset[Name]
    limit_mw: MW

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.zones and not self.void:
            raise ValueError("zones: must name at least one zone")


class Requirement(Period):
    """The regulation or reserves that some zones must together hold; with no zones, the whole state."""

    KEY = ("product", "region", "start")
    product: Required
    mw: MW
    region: Name | None = None
    zones: frozenset[Name] = frozenset()
    shortage_price: Price | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative("mw", "shortage_price")


class Commitment(Period):
    """A binding decision of RTC or RTD-CAM that a unit runs, or is off, from `start` until at least `end`."""

    KEY = ("resource", "start")
    resource: Name
    running: bool


class AdvisoryCommitment(Period):
    """RTC's guidance that a unit will start, or stop, at `start`. RTD looks ahead by it until RTC's next run."""

    KEY = ("resource", "issued", "start")
    resource: Name
    issued: Instant
    running: bool


class Availability(Period):
    """The most that a unit can produce: a derate, a forced outage if it is zero, or the forecast of wind."""

    KEY = ("resource", "start")
    resource: Name
    available_mw: MW

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative("available_mw")


class SelfSchedule(Period):
    """A self-committed unit's operating point if it is fixed, or its minimum if it is flexible (MST 4.4.1.2.3).

    RTC's schedule for an ISO-committed fixed unit takes the same form (MST 4.4.1.2.4).
    """

    KEY = ("resource", "start")
    resource: Name
    operating_mw: MW


class ImportBid(Period):
    """An import's bid for some quarter hours, in place of the hour's, at a variably scheduled bus (MST 4.4.1.2.2)."""

    KEY = ("transaction", "start")
    transaction: Name
    rt_bid: Price
    profile_mw: MW

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative("profile_mw")


class StoredEnergy(Fact):
    """The energy that a limited energy storage resource holds at one instant."""

    SCOPE = "dispatch"
    KEY = ("resource", "at")
    resource: Name
    at: Instant
    stored_mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("stored_mwh")
