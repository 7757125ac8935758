"""What RTD and RTC expect of the time ahead (MST 4.4.1.4, 4.4.2.1). It gives uplift ahead, and never a statement."""

from msgspec import field

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.resources import Flag, Product
from settlement.events.values import Count, Instant, Name, Ptid
from tariff.exact import MW, ZERO, Price


class Advisory(Fact):
    """`issued` is the time of the run. For any instant, the latest run that covers it counts."""

    SCOPE = "advisory"
    issued: Instant
    start: Instant
    end: Instant

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, limits.INTERVAL_S)


class AdvisoryBasepoint(Advisory):
    """The base point that a run expects for a resource."""

    KEY = ("resource", "issued", "start")
    resource: Name
    mw: MW
    regulation_mw: MW = ZERO
    reserves_mw: dict[Product, MW] = field(default_factory=dict)
    uol_mw: MW | None = None
    starts: Count = 0
    flags: frozenset[Flag] = frozenset()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative("regulation_mw", "reserves_mw", "uol_mw")


class AdvisoryImport(Advisory):
    """The schedule that a run of RTC expects for an import."""

    KEY = ("transaction", "issued", "start")
    transaction: Name
    mw: MW


class AdvisoryLbmp(Advisory):
    """The real-time LBMP that a run expects at a price point."""

    KEY = ("ptid", "issued", "start")
    ptid: Ptid
    price: Price
    losses: Price = ZERO
    congestion: Price = ZERO


class AdvisoryAncillaryPrice(Advisory):
    """The real-time clearing prices that a run expects in a zone. An absent one is missing, not zero."""

    KEY = ("zone", "issued", "start")
    zone: Name
    regulation: Price | None = None
    movement: Price | None = None
    spin10: Price | None = None
    nonsync10: Price | None = None
    reserve30: Price | None = None


def issue_of(fact: Fact) -> int:
    """The run of an advisory event, or of its withdrawal, which holds only the key."""
    return int(fact.key[-2])


def is_settled(fact: Fact) -> bool:
    """Whether a statement can read it: neither advice nor an input of dispatch."""
    return fact.SCOPE not in ("advisory", "dispatch")
