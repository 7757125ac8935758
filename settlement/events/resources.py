"""Facts about one resource: its registration, bids, schedules, base points and meter."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.values import Count, Hour, Instant, Name, Ptid
from tariff.bids import NO_RAISE_MINUTES
from tariff.exact import MW, ZERO, Dollars, Number, Price

Market = Literal["da", "rt"]
Mode = Literal["iso_flexible", "iso_fixed", "self_flexible", "self_fixed"]
Product = Literal["spin10", "nonsync10", "sync30", "nonsync30"]
Trait = Literal[
    "wind",
    "fixed_block",
    "rtc_available",
    "purpa",
    "district_steam",
    "pumped_storage",
    "run_of_river",
    "intermittent",
    "grouped",
    "energy_limited",
    "capacity_limited",
    "synchronous_condenser",
    "in_operation_1999",
    "behind_the_meter",
    "aggregation",
    "storage_aggregation",
    "withdrawal_eligible",
    "der_aggregation",
]
Flag = Literal[
    "cam",
    "startup",
    "shutdown",
    "testing",
    "sre",
    "derated",
    "forced_outage",
    "out_of_service",
    "late_start",
    "ramp_down_constrained",
    "offer_reduced",
    "energy_management",
    "converted",
    "local",
    "group_startup",
]
Steps = Annotated[tuple[tuple[MW, Price], ...], Meta(max_length=limits.BID_STEPS)]


class VoltageSupport(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A qualification to supply voltage support. `rate`, in $/MVAr a year, defaults to the parameter.

    `by_hours_energized` is how the Cross-Sound line is paid, with installed capacity or without (Manual 5.1.2, 5.1.3).
    """

    mvar: Number
    installed_capacity: bool = False
    rate: Number | None = None
    by_hours_energized: bool = False

    def __post_init__(self) -> None:
        if self.mvar < 0 or (self.rate or 0) < 0:
            raise ValueError("mvar and rate must not be negative")

    @property
    def is_prorated(self) -> bool:
        return self.by_hours_energized or not self.installed_capacity


class Resource(Fact):
    """A registration, in force from a dispatch day until the next one."""

    SCOPE = "standing"
    KEY = ("resource", "first_day")
    resource: Name
    kind: Literal["generator", "storage", "demand", "tie"]
    ptid: Ptid
    zone: Name
    subzone: Name
    supplier: Name
    uol_mw: MW
    ramp_mw_per_min: Number
    first_day: date = field(name="from", default=date.min)
    traits: frozenset[Trait] = frozenset()
    voltage_support: VoltageSupport | None = None
    from_subzone: Name | None = None  # a tie's positive flow leaves this subzone for `subzone`
    injection_limit_mw: MW | None = None  # of a behind-the-meter resource
    start_minutes: Number | None = None  # for RTC and RTD, and for the test of a late start
    # Only RTC and RTD read the rest.
    min_run_h: Number | None = None
    emergency_uol_mw: MW | None = None
    emergency_ramp_mw_per_min: Number | None = None
    storage_mwh: Number | None = None

    def __post_init__(self) -> None:
        self.require_not_negative("uol_mw", "ramp_mw_per_min", "start_minutes", "min_run_h")
        self.require_not_negative("emergency_uol_mw", "emergency_ramp_mw_per_min", "storage_mwh", "injection_limit_mw")
        if self.injection_limit_mw is not None and "behind_the_meter" not in self.traits:
            raise ValueError("injection_limit_mw: needs the trait behind_the_meter")


def _require_curve(steps: Steps) -> None:
    for place, ((low, cheap), (high, dear)) in enumerate(pairwise(steps), 1):
        if high <= low or dear < cheap:
            raise ValueError(f"steps[{place}]: from step to step, MW must rise and the price must not fall")


class Bid(Fact):
    """A supplier's offer for one hour of one market."""

    SCOPE = "party"
    KEY = ("resource", "market", "hour")
    resource: Name
    market: Market
    hour: Hour
    mode: Mode
    min_gen_mw: MW = ZERO
    min_gen_price: Price = ZERO
    startup_cost: Dollars = ZERO
    steps: Steps = ()
    regulation_price: Price = ZERO
    regulation_mw: MW | None = None
    movement_price: Price = ZERO
    reserve_prices: dict[Product, Price] = field(default_factory=dict)
    uol_mw: MW | None = None
    host_load_mw: MW | None = None  # the forecast behind the meter, which `steps` and `min_gen_mw` include

    def __post_init__(self) -> None:
        _require_curve(self.steps)
        self.require_not_negative("host_load_mw")


class PriorBid(Fact):
    """A minimum run qualified gas turbine's real-time bid, as it stood within 135 minutes of its hour.

    From then on it may not be raised (MST 4.4.1.2.1). An absent part is not compared.
    """

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    stood_at: Instant
    min_gen_price: Price | None = None
    startup_cost: Dollars | None = None
    steps: Steps | None = None

    def __post_init__(self) -> None:
        _require_curve(self.steps or ())
        if not 0 <= self.hour - self.stood_at <= NO_RAISE_MINUTES * 60 and not self.void:
            raise ValueError(f"stood_at: must be within the {NO_RAISE_MINUTES} minutes before the hour")


class MitigatedBid(Fact):
    """The parts of a bid that mitigation replaced; an absent part stands as bid."""

    SCOPE = "party"
    KEY = ("resource", "market", "hour")
    resource: Name
    market: Market
    hour: Hour
    min_gen_price: Price | None = None
    startup_cost: Dollars | None = None
    steps: Steps | None = None

    def __post_init__(self) -> None:
        _require_curve(self.steps or ())


class ReferenceBid(Fact):
    """The reference levels that cap the regulation revenue adjustment (Manual, App. I)."""

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    steps: Steps
    min_gen_mw: MW = ZERO
    min_gen_price: Price = ZERO

    def __post_init__(self) -> None:
        _require_curve(self.steps)


class Schedule(Fact):
    """The day-ahead award for one hour."""

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    energy_mw: MW = ZERO
    regulation_mw: MW = ZERO
    reserves_mw: dict[Product, MW] = field(default_factory=dict)
    starts: Count = 0
    bilateral_mw: MW = ZERO
    pumping_mw: MW = ZERO
    pumping_bilateral_mw: MW = ZERO
    commitment: Literal["local", "forecast_load"] | None = None
    startup_cost: Dollars | None = None  # a long start's bid when the ISO gave notice (Att. C 2.2)

    def __post_init__(self) -> None:
        self.require_not_negative("regulation_mw", "reserves_mw", "bilateral_mw", "pumping_mw", "pumping_bilateral_mw")


class RaisedMinimum(Struct, frozen=True, forbid_unknown_fields=True):
    mw: MW
    reason: Literal["request", "reconcile"]


class Basepoint(Fact):
    """What RTD ordered for one interval."""

    SCOPE = "party"
    KEY = ("resource", "start")
    resource: Name
    start: Instant
    end: Instant
    mw: MW
    regulation_mw: MW = ZERO
    reserves_mw: dict[Product, MW] = field(default_factory=dict)
    movement_mw: MW = ZERO
    regulating_s: Annotated[int, Meta(ge=0)] | None = None
    uol_mw: MW | None = None
    oom_type: Annotated[int, Meta(ge=0, le=999)] | None = None
    raised_min: RaisedMinimum | None = None
    starts: Count = 0
    flags: frozenset[Flag] = frozenset()
    bilateral_mw: MW | None = None  # in total; the day-ahead figure unless given
    pumping_bilateral_mw: MW | None = None

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, limits.INTERVAL_S)
        if self.regulation_mw or self.reserves_mw or self.movement_mw or self.uol_mw:
            self.require_not_negative("regulation_mw", "reserves_mw", "movement_mw", "uol_mw")
        if self.regulating_s is not None and self.regulating_s >= self.end - self.start:
            if self.regulating_s > self.end - self.start:
                raise ValueError("regulating_s: is longer than the interval")
            self.regulating_s = None  # the default, spelt out, is the same fact


class Meter(Fact):
    """An hour's revenue-quality reading."""

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    mwh: Number


class SreCommitment(Fact):
    """A commitment by Supplemental Resource Evaluation, with the start-up bid that answered the request."""

    SCOPE = "party"
    KEY = ("resource", "start")
    resource: Name
    start: Hour
    end: Instant
    startup_cost: Dollars
    min_run_h: Number | None = None

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, 14 * 86_400)
        self.require_not_negative("min_run_h")


class AbortedStart(Fact):
    """A long start that the ISO aborted in this hour (Att. C 7). `startup_cost` is the bid at the request."""

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    startup_cost: Dollars
    startup_h: Number
    completed_h: Number
    local: bool = False

    def __post_init__(self) -> None:
        self.require_not_negative("startup_cost", "completed_h")
        if self.startup_h <= 0:
            raise ValueError("startup_h: must be above zero")


class QuickStart(Fact):
    """An hour in which a block of units offered quick start reserves (Manual, App. I)."""

    SCOPE = "party"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    capacity_mw: MW

    def __post_init__(self) -> None:
        self.require_not_negative("capacity_mw")
