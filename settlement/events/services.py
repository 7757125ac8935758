"""Facts about the services that are paid by the year: voltage support and black start."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, field

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.values import Instant, Name
from tariff.ancillary import RESPONSE_S
from tariff.exact import ZERO, Dollars, Number

FailureKind = Literal["steady_state", "contingency", "regulator"]
RecentPayments = Annotated[tuple[Dollars, ...], Meta(max_length=3)]


def _require_penalty_terms(fact: "VoltageFailure | VoltageRequest") -> None:
    fact.require_not_negative("replacement_cost")
    if any(amount < 0 for amount in fact.recent_payments):
        raise ValueError("recent_payments: must not be negative")
    if fact.replacement_cost and fact.kind != "steady_state":
        raise ValueError("replacement_cost: is owed only for a steady_state failure")


class VoltageFailure(Fact):
    """A failure to provide voltage support. An outage or a derate at that time excuses it (Manual 5.1.5).

    A supplier without installed capacity forfeits what it was last paid: `recent_payments` are its monthly
    payments, latest first. `replacement_cost` is what the ISO spent on replacing steady-state support.
    """

    SCOPE = "standing"
    KEY = ("resource", "at")
    resource: Name
    at: Instant
    kind: FailureKind
    recent_payments: RecentPayments = ()
    replacement_cost: Dollars = ZERO

    def __post_init__(self) -> None:
        _require_penalty_terms(self)


class VoltageRequest(Fact):
    """A request for reactive power, with `actual_mvar` ten minutes later. One not met is a failure (Manual 5.1.5).

    It asks for `requested_mvar` or for a `maximum`. MVAr are positive when produced (lag) and negative when absorbed
    (lead). `capability_mvar` is the size of what it has demonstrated in the direction asked; for lag it defaults to the
    registration's. `kind`, `recent_payments` and `replacement_cost` are those of the failure, should it be one.
    """

    SCOPE = "standing"
    KEY = ("resource", "at")
    resource: Name
    at: Instant
    actual_mvar: Number
    requested_mvar: Number | None = None
    maximum: Literal["lag", "lead"] | None = None
    capability_mvar: Number | None = None
    kind: Literal["steady_state", "contingency"] = "steady_state"
    recent_payments: RecentPayments = ()
    replacement_cost: Dollars = ZERO

    def __post_init__(self) -> None:
        _require_penalty_terms(self)
        if self.void:
            return
        if (self.requested_mvar is None) == (self.maximum is None):
            raise ValueError("requested_mvar: give either this or `maximum`, and not both")
        if self.capability_mvar is not None and self.capability_mvar <= 0:
            raise ValueError("capability_mvar: must be above zero, for lead as for lag")
        if self.maximum == "lead" and self.capability_mvar is None:
            raise ValueError("capability_mvar: a request for maximum lead needs it; only that of lag is registered")

    @property
    def due(self) -> int:
        """When its response is judged."""
        return self.at + RESPONSE_S

    @property
    def leads(self) -> bool:
        return self.maximum == "lead" or (self.requested_mvar or ZERO) < 0


class VoltageReinstatement(Fact):
    """The day from which a disqualified resource is paid again, once it has 30 without a failure (Manual 5.1.5)."""

    SCOPE = "standing"
    KEY = ("resource", "first_day")
    resource: Name
    first_day: date = field(name="from")


class BlackStart(Fact):
    """A registered resource's yearly black start costs in dollars, from a day until the next filing or `through`.

    Under the Consolidated Edison plan, give `con_edison_kv` in place of `equipment_cost` (Manual 5.4). That plan pays
    gas turbines by the site, so those that name one `site` share one sum.
    """

    SCOPE = "standing"
    KEY = ("resource", "first_day")
    resource: Name
    first_day: date = field(name="from")
    through: date | None = None
    equipment_cost: Dollars = ZERO
    training_cost: Dollars = ZERO
    testing_cost: Dollars = ZERO
    con_edison_kv: Annotated[int, Meta(ge=1, le=1000)] | None = None
    site: Name | None = None

    def __post_init__(self) -> None:
        self.require_not_negative("equipment_cost", "training_cost", "testing_cost")
        if not limits.FIRST_YEAR <= self.first_day.year <= limits.LAST_YEAR:
            raise ValueError(f"from: is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
        if self.through and self.through < self.first_day:
            raise ValueError("through: must not be before `from`")
        if self.con_edison_kv and self.equipment_cost:
            raise ValueError("equipment_cost: the Consolidated Edison plan pays a fixed sum in its place")
        if self.site is not None and not self.con_edison_kv and not self.void:
            raise ValueError("site: only the Consolidated Edison plan pays by the site, so it needs con_edison_kv")


class BlackStartTest(Fact):
    """The result of a black start capability test. A failure stops payment until a test is passed (Manual 5.4)."""

    SCOPE = "standing"
    KEY = ("resource", "on")
    resource: Name
    on: date
    passed: bool
