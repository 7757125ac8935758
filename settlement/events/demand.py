"""Facts about demand response: who is enrolled, what was asked of them, and what their sites consumed."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from settlement.clock import day_of, hours_of
from settlement.events.base import Fact
from settlement.events.billing import require_midnight
from settlement.events.resources import Steps
from settlement.events.values import Hour, Instant, Name, Ptid
from tariff.billing.baseline import LOOKBACK_DAYS
from tariff.exact import MW, ZERO, Dollars, Number, Price


class Enrollment(Fact):
    """A demand response resource, from a dispatch day on: its provider, its LSE, and each site's baseline method.

    `ptid` is its bus; emergency calls are priced at `zone_ptid`, by default the same.
    """

    SCOPE = "standing"
    KEY = ("resource", "first_day")
    resource: Name
    provider: Name
    lse: Name
    ptid: Ptid
    zone: Name
    subzone: Name
    first_day: date = field(name="from", default=date.min)
    zone_ptid: Ptid | None = None
    sites: Annotated[dict[Name, Literal["average_day", "weather_adjusted"]], Meta(max_length=1000)] = field(
        default_factory=dict
    )


class SiteLoad(Fact):
    """A site's metered MWh in each hour of a day, from midnight; null where there is no reading (Manual, App. D).

    `history` is the hours just before that day, oldest first, for days that have no event of their own.
    `event_days` are days in it on which the site was scheduled or called.
    """

    SCOPE = "billing"
    KEY = ("site", "day")
    site: Name
    day: Hour
    mwh: tuple[Number | None, ...]
    history: Annotated[tuple[Number | None, ...], Meta(max_length=25 * LOOKBACK_DAYS)] = ()
    event_days: Annotated[frozenset[date], Meta(max_length=LOOKBACK_DAYS)] = frozenset()

    def __post_init__(self) -> None:
        require_midnight("day", self.day)
        if len(self.mwh) > (hours := len(hours_of(day_of(self.day)))):
            raise ValueError(f"mwh: has {len(self.mwh)} readings, but the day has {hours} hours")


class AwardedHour(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """An hour's scheduled reduction, and its bid: the minimum curtailment segment, then steps."""

    hour: Hour
    mw: MW
    min_mw: MW = ZERO
    min_price: Price = ZERO
    steps: Steps = ()

    def __post_init__(self) -> None:
        if self.mw < 0 or self.min_mw < 0:
            raise ValueError("mw and min_mw must not be negative")
        if any(high <= low or dear < cheap for (low, cheap), (high, dear) in pairwise(self.steps)):
            raise ValueError("from step to step, MW must rise and the price must not fall")


class DemandAward(Fact):
    """A day's demand reduction scheduled day-ahead, hour by hour, with the day's bid initiation cost (Att. C 8)."""

    SCOPE = "billing"
    KEY = ("resource", "day")
    resource: Name
    day: Hour
    hours: tuple[AwardedHour, ...]
    initiation_cost: Dollars = ZERO

    def __post_init__(self) -> None:
        require_midnight("day", self.day)
        self.require_not_negative("initiation_cost")
        hours = [int(each.hour) for each in self.hours]
        if hours != sorted(set(hours) & set(hours_of(day_of(self.day)))):
            raise ValueError("hours: must be hours of that day, in order, each once")


class DemandCall(Fact):
    """The ISO's call on a resource, as emergency demand response or a special case resource, starting on `day`.

    `local` means for a subzone's reliability: that of `for_subzone`, by default its own. `late` means that it had not
    reduced by the time in the notice.
    `nomination` is a special case resource's minimum payment in $/MWh. `day_ahead_mw` is its capacity scheduled
    day-ahead for reserves, regulation or energy, other than its `demand_award`, for each hour from the first; a
    `schedule` under its own name need not be repeated there. `reference` tells one of a day's calls from another.
    """

    SCOPE = "billing"
    KEY = ("resource", "reference", "day")
    resource: Name
    day: Hour
    program: Literal["edrp", "scr"]
    start: Instant
    end: Instant
    local: bool = False
    late: bool = False
    test: bool = False
    nomination: Price | None = None
    day_ahead_mw: Annotated[tuple[MW, ...], Meta(max_length=25)] = ()
    reference: Name | None = None
    for_subzone: Name | None = None

    def __post_init__(self) -> None:
        require_midnight("day", self.day)
        self.require_span(self.start, self.end, 23 * 3600)  # so it reaches no further than the next day
        if day_of(self.start) != day_of(self.day):
            raise ValueError("start: must be within `day`")
        if self.program == "scr" and not self.test and self.nomination is None:
            raise ValueError("nomination: a special case resource needs one, unless the call is a test")
        if self.program == "edrp" and (self.test or self.nomination is not None):
            raise ValueError("program: only a special case resource has a nomination or a test")
        if any(mw < 0 for mw in self.day_ahead_mw):
            raise ValueError("day_ahead_mw: must not be negative")
        if self.for_subzone is not None and not self.local and not self.void:
            raise ValueError("for_subzone: only a local call serves one subzone")


class DemandReduction(Fact):
    """An hour's verified reduction, from the meter data service provider. It stands in place of a baseline."""

    SCOPE = "billing"
    KEY = ("resource", "hour")
    resource: Name
    hour: Hour
    mwh: Number
