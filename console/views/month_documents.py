"""What the API says of a month. Amounts are dollars, as decimal strings; one that is not known is null, never zero."""

from datetime import date
from typing import Literal

from msgspec import Struct

from console.views.documents import Amounts, Page
from settlement.analysis.forfeits import Reason
from streams.records.outputs import QualityName
from tariff.billing.calendar import MilestoneKind

DayStatus = Literal["no_data", "provisional", "final", "unknown"]
Clock = Literal["calendar", "feed"]


class ChargeTotal(Struct):
    amount: str
    quality: QualityName


class MonthDay(Struct, kw_only=True):
    """A closed day's figures are its latest version's, even while a correction is `pending`.

    `pending` is null until that has been worked out. `waits_for` says what an open day needs before it closes by
    itself. `unreadable` says why there are no figures, for a day that may have some. `charges` has those with a line.
    """

    day: date
    status: DayStatus
    version: int | None = None
    forced: bool = False
    pending: bool | None = None
    waits_for: str | None = None
    unreadable: str | None = None
    uplift: str | None = None
    quality: QualityName | None = None
    charges: dict[str, ChargeTotal] = {}
    forgone: str | None = None


class ForfeitsOfReason(Struct):
    reason: Reason
    title: str
    amount: str
    quality: QualityName
    resources: int


class ForfeitsOfResource(Struct):
    name: str
    supplier: str | None
    amount: str
    quality: QualityName
    reasons: Amounts


class Deadline(Struct):
    """`days_left` is 0 on the day itself, which is still in time, and negative once it has passed."""

    kind: MilestoneKind
    title: str
    section: str
    day: date
    days_left: int
    invoice: str | None  # the month that names the invoice, where it is one


class Deadlines(Struct):
    """They are judged on `judged_on`, which is today's date in New York, or in a replay the feed's own day."""

    clock: Clock
    judged_on: date
    next: Deadline | None
    items: list[Deadline]


class Month(Struct, kw_only=True):
    """The totals are of the days that have figures, and are incomplete unless all have. `months` have any data."""

    month: str
    uplift: str | None
    quality: QualityName | None
    charges: dict[str, ChargeTotal]
    forgone: str | None
    days: list[MonthDay]
    forfeits_by_reason: list[ForfeitsOfReason]
    forfeits_by_resource: list[ForfeitsOfResource]
    deadlines: Deadlines
    months: list[str]


class Forfeit(Struct, kw_only=True):
    """One unbroken run of hours. `hour` is for its explanation, and is null unless the run is a single hour."""

    day: date
    version: int | None
    party: str
    charge: str
    hour: str | None
    start: str
    end: str
    reason: Reason
    why: str
    amount: str
    quality: QualityName


class Forfeits(Page[Forfeit]):
    """`amount` is the sum of those that match, on all pages together; null if no day in question has figures.

    `quality` is the worst among them.
    """

    amount: str | None
    quality: QualityName | None
