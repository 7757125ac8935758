"""What the API answers with. Amounts are dollars, as decimal strings; times are New York's, with their offset."""

from datetime import date
from typing import Any, Generic, Literal, TypeVar

from msgspec import Struct

from console.tokens import Caller
from state.tables.days.situation import Feed
from state.tables.follower_status import ListedFollower
from streams.records.outputs import IntervalMetrics, QualityName

T = TypeVar("T")
Amounts = dict[str, str]
Event = dict[str, Any]


class Failure(Struct):
    error: str


class Page(Struct, Generic[T]):
    """`next` is the offset of the following page, if there is one."""

    items: list[T]
    total: int
    next: int | None


class Probe(Struct):
    ok: bool
    reasons: list[str] = []


class Status(Struct, kw_only=True):
    """`revision` changes whenever a figure or an alert may have. `trouble` says why figures are not current."""

    caller: Caller
    signed_in: bool
    revision: str
    trouble: list[str]
    today: date | None = None
    feed: Feed | None = None
    feed_time: str | None = None
    last_input_at: str | None = None
    workers: int | None = None
    backlog: int | None = None
    uplift: str | None = None
    alerts: dict[str, int] = {}
    followers: list[ListedFollower] = []


class Dated(Struct, kw_only=True):
    day: date
    status: Literal["provisional", "final"]
    version: int | None
    start: str
    end: str


class Share(Struct):
    """Part of the uplift; `totals` splits it into damap, bpcg, import_curtailment and demand_response."""

    name: str
    total: str
    totals: Amounts
    quality: QualityName


class PartyUplift(Share):
    kind: str
    supplier: str | None
    zone: str
    charges: Amounts
    causes: Amounts
    forgone: str
    through: str | None


class HourSoFar(Struct):
    """The uplift had the day ended with this hour, or null if it is not reached; and the parties that lack input."""

    hour: str
    so_far: Amounts | None
    gaps: int


class PickupSpan(Struct):
    kind: str
    start: str
    end: str
    zones: list[str]


class Overview(Dated):
    through: str | None
    uplift: Share
    by_quality: Amounts
    forgone: str
    parties: int
    parties_paid: int
    parties_with_gaps: int
    hours: list[HourSoFar]
    zones: list[Share]
    causes: list[Share]
    top: list[PartyUplift]
    pickups: list[PickupSpan]


class StatementLine(Struct, omit_defaults=True):
    """A positive amount is paid to the party. A daily charge has no hour."""

    party: str
    charge: str
    hour: str | None
    amount: str
    quality: QualityName
    supplier: str | None = None
    causes: Amounts | None = None
    components: Amounts | None = None


class Lines(Page[StatementLine]):
    """`total` counts the lines that match, of `out_of` on the statement.

    `amount` is their sum, on all pages together, and `quality` the worst among them. `note` says why none can match.
    """

    out_of: int
    amount: str
    quality: QualityName | None
    note: str | None


class ResourceHour(Struct):
    """`damap` is null for an hour that is not reached or, having no line, lacks input."""

    hour: str
    damap: str | None
    so_far: Amounts | None


class Resource(Dated):
    uplift: PartyUplift
    lines: list[StatementLine]
    hours: list[ResourceHour]
    intervals: list[IntervalMetrics]
    pickups: list[PickupSpan]


class BidHour(Struct):
    """Events, as they were sent. `rt` is the bid that stands in real time, which may be the day-ahead one."""

    hour: str
    schedule: Event | None
    da: Event | None
    rt: Event | None


class Bids(Dated):
    hours: list[BidHour]


class Scans(Dated):
    """One hour's scans as parallel arrays; `seconds` counts from the hour. A lost scan is left out."""

    hour: str
    seconds: list[int]
    mw: list[float]
    rtd_mw: list[float]
    agc_mw: list[float]


class Version(Struct):
    version: int
    closed_at: str | None
    quality: QualityName
    forced: bool
    uplift: str


class Day(Struct):
    """`pending` says whether the next close would restate the day; null if that has not been worked out.

    `waits_for` says what an open day needs before it closes by itself.
    """

    day: date
    status: Literal["provisional", "final"]
    version: int | None
    pending: bool | None
    waits_for: str | None = None


class DaySummary(Dated):
    edition: str
    quality: QualityName
    totals: Amounts
    uplift: str
    unallocated: str | None
    blockers: int
    versions: list[Version]
    pending: bool | None
    rules_revision: int
    waits_for: str | None = None


class StatementProblem(Struct):
    """With no parties, it is the market's."""

    kind: str
    parties: list[str]
    message: str
    start: str
    end: str
    blocks_close: bool


class Payer(Share):
    """What a customer is charged toward uplift, net of credits. A charge is negative, as on the statement."""

    charges: Amounts


class Difference(Struct):
    party: str
    charge: str
    hour: str | None
    before: str
    after: str
    change: str


class Names(Struct):
    """The titles of charges and causes."""

    charges: dict[str, str]
    causes: dict[str, str]


class Closed(Struct):
    day: date
    version: int
    changed: bool
