"""What settlement produces for an interval, an hour and a party's day. These are stored, so add fields only last."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from msgspec import Struct, field

from settlement.clock import TimeSpan
from tariff.exact import MW, Number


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
    {"bid_rule", "unknown_oom_type", "silent", "unallocated", "impossible_scan", "sparse_scans", "later_rules"}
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


class Tails(NamedTuple):
    """How many intervals each class of pickup still covers, this one included."""

    any_pickup: int
    pickup_in_zone: int
    supplemental: int  # a large reserve or maximum generation pickup, in any zone
    max_gen_in_zone: int


NO_TAILS = Tails(0, 0, 0, 0)


class Carry(Struct, array_like=True, frozen=True, gc=False):
    """What one interval hands to the next, across hours and midnight."""

    end: int
    plu: MW
    tails: Tails


class Party(Struct, array_like=True, frozen=True, gc=False):
    kind: str  # a resource's kind, or import, virtual or unregistered
    supplier: str | None = None
    zone: str | None = None
    subzone: str | None = None


class SreBid(NamedTuple):
    """What a commitment by Supplemental Resource Evaluation (SRE) that begins in the hour says of its start."""

    end: int
    startup_cost: Number
    min_run_h: Number | None


class Starts(Struct, array_like=True, omit_defaults=True, gc=False):
    """An hour's start-ups, which are prorated over the hours that follow."""

    day_ahead: int = 0
    day_ahead_bid: Number | None = None
    real_time: int = 0
    real_time_bid: Number | None = None
    sre: SreBid | None = None


class HourResult(Struct, array_like=True, omit_defaults=True, gc=False):
    """A party's hour: its hourly lines, and exact terms toward its daily ones."""

    who: Party
    lines: list[Line] = field(default_factory=list)
    sums: dict[str, Number] = field(default_factory=dict)
    marks: list[str] = field(default_factory=list)
    covered: list[TimeSpan] = field(default_factory=list)
    quality: Quality = Quality.COMPLETE  # of its real-time figures
    carry: Carry | None = None
    starts: Starts | None = None
    causes: dict[str, dict[str, Number]] = field(default_factory=dict)  # positive terms, by charge and cause
    unsettled: list[str] = field(default_factory=list)  # charges that lack an input
    problems: list[Problem] = field(default_factory=list)
    alerts: list[Problem] = field(default_factory=list)
    excused: list[int] = field(default_factory=list)  # when failures of voltage support fell in its outages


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
