"""What settlement produces for an interval, an hour and a party's day.

The array-like ones are stored as they stand, so add fields only last. state/stored_hour.py converts an hour's result.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Literal, NamedTuple

from msgspec import Struct, field

from settlement.clock import TimeSpan
from settlement.model.charges import Cause
from tariff.exact import MW, ZERO, Number


class Quality(IntEnum):
    """A total takes the worst quality of its parts."""

    COMPLETE = 0
    ESTIMATED = 1  # on telemetry, until the revenue meter is read
    INCOMPLETE = 2  # an input is missing or in conflict

    @property
    def label(self) -> str:
        return self.name.lower()


class Line(Struct, array_like=True, omit_defaults=True, gc=False):
    """A statement line. A positive amount is paid to the party."""

    party: str
    charge: str
    hour: int | None
    cents: int
    quality: Quality = Quality.COMPLETE
    parts: dict[str, int] | None = None  # adds up to `cents`: energy by component, uplift by cause


WARNINGS = frozenset(
    {
        "bid_rule",
        "unflagged_minimum",
        "no_reference_bid",
        "export_constrained",
        "failed_wheel",
        "unknown_oom_type",
        "silent",
        "unallocated",
        "impossible_scan",
        "sparse_scans",
        "later_rules",
        "billing_period",
        "exemption_cap",
        "overlapping_calls",
        "unjudged_start",
        "baseline_method",
        "early_reinstatement",
    }
)


class Problem(Struct, array_like=True, frozen=True, order=True, gc=False):
    """Something wrong or worth a look. `party` is empty where it is the market's."""

    party: str
    kind: str
    message: str
    start: int
    end: int
    cents: int = 0  # the uplift forgone, for an alert that says so

    @property
    def blocks_close(self) -> bool:
        return self.kind not in WARNINGS


def coalesced(problems: Iterable[Problem]) -> list[Problem]:
    """One problem for each unbroken run of the same one."""
    runs: list[Problem] = []
    for new in sorted(problems):
        old = runs[-1] if runs else None
        if old and (old.party, old.kind, old.message) == (new.party, new.kind, new.message) and new.start <= old.end:
            runs[-1] = Problem(
                old.party, old.kind, old.message, old.start, max(old.end, new.end), old.cents + new.cents
            )
        else:
            runs.append(new)
    return runs


class IntervalRow(Struct, array_like=True, gc=False):
    """An interval's metrics, to look at: no money is computed from them. Without a scan, they are None."""

    start: int
    end: int
    basepoint_mw: float
    scans: int = 0
    output_mw: float | None = None
    agc_mw: float | None = None
    rtd_mw: float | None = None
    plu_mw: float | None = None
    nce_mw: float | None = None
    pce_mw: float | None = None
    performance_index: float | None = None
    eop_mw: float | None = None
    actual_mw: float | None = None
    lbmp: float | None = None
    damap: int | None = None  # contributions before any floor or bar, in millionths of a dollar
    bpcg: int | None = None


INTERVAL_METRICS = tuple(
    name for name in IntervalRow.__struct_fields__ if name not in ("start", "end", "damap", "bpcg")
)


class Tails(NamedTuple):
    """How many intervals each class of pickup still covers, this one included."""

    any_pickup: int
    pickup_in_zone: int
    supplemental: int  # a large reserve or maximum generation pickup, in any zone
    max_gen_in_zone: int


NO_TAILS = Tails(0, 0, 0, 0)


class SreBid(NamedTuple):
    """What a commitment by Supplemental Resource Evaluation (SRE) that begins in the hour says of its start."""

    end: int
    startup_cost: Number
    min_run_h: Number | None


class CommittedHour(NamedTuple):
    """All that the start-up provisos of an SRE read of an hour (Att. C 4.2)."""

    hour: int
    scheduled: bool = False
    dispatched: bool = False
    idle_s: int = 0
    sre: SreBid | None = None

    @property
    def ran_day_ahead(self) -> bool:
        return self.scheduled and self.dispatched


class OpenPeriod(NamedTuple):
    """A real-time commitment period that has not ended."""

    has_start: bool  # one that this day has to price
    hours: tuple[CommittedHour, ...]  # from the hour before its first SRE


class OtherDays(NamedTuple):
    """The hours of a commitment period that lie beyond midnight. The day's first or last hour keeps them."""

    hours: tuple[CommittedHour, ...]
    read_until: int = 0  # the end of the later hours that may decide it


class StartTest(NamedTuple):
    """Whether an economic start produced energy in time, as far as it has been watched (Att. C 4.2, proviso (i))."""

    at: int
    deadline: int
    watched_until: int  # the end of the last stretch of time that was read
    must_produce: bool  # it has a minimum generation, or a base point above zero
    last_idle: int = 0  # the latest scan, up to the deadline
    has_hole: bool = False  # an interval's worth of the time has no scans
    verdict: Literal["open", "in_time", "late", "unseen"] = "open"


class Carry(Struct, array_like=True, frozen=True, gc=False):
    """What one interval hands to the next, across hours and midnight."""

    end: int
    plu: MW
    tails: Tails
    period: OpenPeriod | None = None  # only from hour to hour
    start_tests: tuple[StartTest, ...] = ()  # likewise: those that are still open


class Party(Struct, array_like=True, frozen=True, gc=False):
    kind: str  # a resource's kind, or import, virtual or unregistered
    supplier: str | None = None
    zone: str | None = None
    subzone: str | None = None


class Starts(Struct, gc=False):
    """An hour's start-ups, which the day's guarantees price (Att. C 2.2 and 4.2)."""

    day_ahead: int = 0
    day_ahead_bid: Number | None = None
    day_ahead_cause: Cause = "dispatch"
    real_time: int = 0
    real_time_bid: Number | None = None
    real_time_cause: Cause = "dispatch"
    real_time_bid_is_zero: bool = False  # it is deemed so
    sre: SreBid | None = None


class Marks(Struct, gc=False):
    """What the day's rules need to know of an hour."""

    must_cover_day: bool = False  # it took part, so any time of the day without an interval is a gap
    sparse: bool = False  # an interval had too few of its scans
    metered: bool = False
    da_synchronized: bool = False  # a demand side resource's schedule for synchronized reserves
    rt_synchronized: bool = False
    scheduled: bool = False  # for energy, day-ahead
    da_self_committed: bool = False
    dispatched: bool = False  # a base point was above zero
    directed: bool = False  # committed by SRE, or out of merit for reliability
    rt_self_committed: bool = False
    failed_to_run: bool = False
    output_decides_service: bool = False  # so its voltage support is only as sure as its output
    must_cover_hour: bool = False
    disputed: bool = False  # a conflict, a fault or an impossible order puts all its lines in doubt
    rt_services: bool = False  # a demand side resource offered or held regulation or reserves in real time


class HourResult(Struct, gc=False):
    """A party's hour: its hourly lines, and exact terms toward its daily ones."""

    who: Party
    settled_as: str | None = None  # a resource's kind, or import; None if neither's rules were run
    lines: list[Line] = field(default_factory=list)
    daily_terms: dict[str, Number] = field(default_factory=dict)  # in dollars, by charge
    causes: dict[str, dict[Cause, Number]] = field(default_factory=dict)  # the positive ones, by charge and cause
    mwh: Number = ZERO  # injected: by the meter, else by telemetry; for an import, as scheduled
    virtual_mwh: Number = ZERO
    idle_s: int = 0  # without output, where it should have run
    in_service_s: int = 0  # for voltage support
    marks: Marks = field(default_factory=Marks)
    covered: list[TimeSpan] = field(default_factory=list)  # by intervals
    quality: Quality = Quality.COMPLETE  # of its real-time figures
    carry: Carry | None = None
    starts: Starts | None = None
    unsettled: list[str] = field(default_factory=list)  # charges that lack an input
    problems: list[Problem] = field(default_factory=list)
    alerts: list[Problem] = field(default_factory=list)
    excused: list[int] = field(default_factory=list)  # when failures of voltage support fell in its outages
    other_days: OtherDays | None = None
    start_tests: tuple[StartTest, ...] = ()  # of its own starts, and of those that the hour before left open
    da_energy_mw: MW = ZERO  # a demand side resource's day-ahead schedule, which a call does not pay for again
    da_services_mw: MW = ZERO  # the same, for its regulation and reserves together


PartyHours = Mapping[int, HourResult]  # one party's day, in order


class PartyDay(Struct, array_like=True, omit_defaults=True, gc=False):
    """A party's daily lines, and its uplift so far."""

    who: Party
    quality: Quality
    through: int | None  # the end of its last interval
    lines: list[Line] = field(default_factory=list)
    uplift: list[Line] = field(default_factory=list)  # its hourly and daily lines of uplift
    running: dict[int, int] = field(default_factory=dict)  # real-time BPCG in cents, had the day ended after that hour
    problems: list[Problem] = field(default_factory=list)
    alerts: list[Problem] = field(default_factory=list)
