"""What is kept of the bids that put uplift at risk. They are stored as they stand, so add fields only last."""

from typing import Literal

from msgspec import Struct, field

from tariff.exact import MW, Dollars

Rule = Literal["energy_bid", "startup_bid", "regulation_offer", "fixed_mode", "self_commitment", "day_ahead_mode"]


class Finding(Struct, array_like=True, frozen=True, gc=False):
    """One thing that is wrong with one hour's bid."""

    rule: Rule
    figures: str  # ends the sentence "The bid for 16:00 is ..."
    remedy: str  # a sentence, without its full stop
    damap_section: str | None = None  # set if it bars DAMAP
    bars_real_time_bpcg: bool = False
    can_change: bool = True  # False where the day-ahead bid has decided it
    is_habit: bool = False  # it was bid so day-ahead too, so it is news only if money is at stake
    only_if_it_runs: bool = False  # and nothing says that it will


class HourRisk(Struct, array_like=True, frozen=True, gc=False):
    """A resource's hour, where its own bid or a neighbour's bars something. An amount is None if it lacks a price."""

    findings: tuple[Finding, ...]  # in its own bids
    margin: Dollars | None  # the DAMAP that a bar would put at stake
    shortfall: Dollars | None  # what the hour would add to real-time BPCG
    above_minimum_mw: MW  # of its day-ahead schedule


class DayRisk(Struct, array_like=True, gc=False):
    """A resource's day."""

    hours: dict[int, HourRisk] = field(default_factory=dict)
    real_time_bpcg: Dollars | None = None  # what a self-commitment would forfeit
    self_committed_at: int | None = None  # the first hour that has already barred it
    is_scheduled: bool = False  # for energy, in any hour
