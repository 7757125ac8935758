"""What is expected of one party in the coming hour."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from settlement.model.results import Party, Problem
from tariff.exact import MW, Dollars, Price

Kind = Literal["damap", "bpcg"]
KINDS: tuple[Kind, ...] = ("damap", "bpcg")
ASSUMPTIONS = (
    "Each amount is how much that uplift would change in the hour, after its hourly or daily floor and any bar.",
    "The latest run that covers an instant counts, and lapses 90 minutes after it is issued. "
    "Binding base points, scans and posted prices always come first.",
    "Each unit ramps from its latest scan to its base points at its registered rate, and follows them exactly. "
    "It starts or stops within five minutes.",
    "Bids and schedules stay as they are. An advisory interval is in merit, and has no regulation movement.",
    "A missing base point, price or bid is not taken for zero: that time is left out, and is listed.",
)


class ExpectedInterval(NamedTuple):
    """Its contributions come before any floor or bar, and are None where an input is missing."""

    start: int
    end: int
    basepoint_mw: MW
    output_mw: float | None
    lbmp: Price | None
    starts: int
    damap: Dollars | None
    bpcg: Dollars | None
    basepoint_issued: int | None  # None if it is binding
    lbmp_issued: int | None  # None if it is posted, or missing
    remarks: tuple[str, ...] = ()


class Reason(NamedTuple):
    """Why a figure is not the sum of its intervals, or is in doubt."""

    kind: Kind
    cause: Literal["bar", "floor", "start_up", "gaps"]
    message: str
    forfeited_cents: int = 0


@dataclass
class Expected:
    """An amount is in cents. It is None, and not zero, where no interval of the hour could be worked."""

    party: str
    who: Party
    owners: set[Party]  # it may change hands at midnight
    amounts: dict[Kind, int | None] = field(default_factory=lambda: dict.fromkeys(KINDS))
    charges: dict[str, int] = field(default_factory=dict)  # those that would change
    covered_s: int = 0  # by intervals that lack nothing
    intervals: list[ExpectedInterval] = field(default_factory=list)
    lacks: list[Problem] = field(default_factory=list)
    reasons: list[Reason] = field(default_factory=list)
