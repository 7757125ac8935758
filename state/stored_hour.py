"""A party's hour as Redis and the archive keep it, and its conversion to and from the typed result.

The stored form has a list of words for the marks, and one dictionary for dollars and quantities alike. It is public,
so this file is the only place that knows those words.
"""

from functools import lru_cache
from typing import get_args

from msgspec import Struct, field
from msgspec.structs import astuple

from settlement.clock import TimeSpan
from settlement.model.charges import Cause
from settlement.model.results import (
    Carry,
    HourResult,
    Line,
    Marks,
    OtherDays,
    Party,
    Problem,
    Quality,
    SreBid,
    Starts,
    StartTest,
)
from tariff.exact import ZERO, Number

_FLAGS: tuple[str, ...] = Marks.__struct_fields__  # each is stored under its own name
_LAST_FLAGS = ("must_cover_hour", "disputed", "rt_services")  # these follow the words for start-ups
_KINDS = ("generator", "storage", "demand", "tie", "import")
_CAUSES: tuple[Cause, ...] = get_args(Cause)


class StoredStarts(Struct, array_like=True, omit_defaults=True, gc=False):
    day_ahead: int = 0
    day_ahead_bid: Number | None = None
    real_time: int = 0
    real_time_bid: Number | None = None
    sre: SreBid | None = None


class StoredHour(Struct, array_like=True, omit_defaults=True, gc=False):
    """Add fields only last."""

    who: Party
    lines: list[Line] = field(default_factory=list)
    sums: dict[str, Number] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)
    covered: list[TimeSpan] = field(default_factory=list)
    quality: Quality = Quality.COMPLETE
    carry: Carry | None = None
    starts: StoredStarts | None = None
    causes: dict[str, dict[Cause, Number]] = field(default_factory=dict)
    unsettled: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    alerts: list[Problem] = field(default_factory=list)
    excused: list[int] = field(default_factory=list)
    other_days: OtherDays | None = None
    start_tests: tuple[StartTest, ...] = ()


def to_stored(result: HourResult) -> StoredHour:
    sums = dict(result.daily_terms)
    if result.mwh:
        sums["mwh"] = result.mwh
    if result.virtual_mwh:
        sums["virtual_mwh"] = result.virtual_mwh
    if result.idle_s:
        sums["idle_s"] = Number(result.idle_s)
    if result.in_service_s:
        sums["in_service_s"] = Number(result.in_service_s)
    if result.da_energy_mw:
        sums["da_energy_mw"] = result.da_energy_mw
    if result.da_services_mw:
        sums["da_services_mw"] = result.da_services_mw
    stored_starts = None
    if starts := result.starts:
        stored_starts = StoredStarts(
            starts.day_ahead, starts.day_ahead_bid, starts.real_time, starts.real_time_bid, starts.sre
        )
    start_words = _start_words(starts) if starts else ()
    return StoredHour(
        result.who,
        result.lines,
        sums,
        list(_words(astuple(result.marks), result.settled_as, start_words)),
        result.covered,
        result.quality,
        result.carry,
        stored_starts,
        result.causes,
        result.unsettled,
        result.problems,
        result.alerts,
        result.excused,
        result.other_days,
        result.start_tests,
    )


def _start_words(starts: Starts) -> tuple[str, ...]:
    words = ["starts"]
    if starts.day_ahead:
        words.append(f"da_cause:{starts.day_ahead_cause}")
    if starts.real_time and starts.real_time_bid is not None:
        words.append(f"rt_cause:{starts.real_time_cause}")
    if starts.real_time_bid_is_zero:
        words.append("no_startup_bid")
    return tuple(words)


@lru_cache(maxsize=1 << 10)  # most hours are marked alike
def _words(flags: tuple[bool, ...], kind: str | None, start_words: tuple[str, ...]) -> tuple[str, ...]:
    """In the order in which they have always been written."""
    names = [name for name, is_set in zip(_FLAGS, flags, strict=True) if is_set]
    words = [name for name in names if name not in _LAST_FLAGS]
    if kind:
        words.insert(1 if "must_cover_day" in words else 0, kind)
    return *words, *start_words, *(name for name in names if name in _LAST_FLAGS)


def from_stored(stored: StoredHour) -> HourResult:
    """It takes over the stored hour's lists and dictionaries."""
    sums = stored.sums
    flags, kind = _flags_and_kind(tuple(stored.words))
    return HourResult(
        who=stored.who,
        settled_as=kind,
        lines=stored.lines,
        mwh=sums.pop("mwh", ZERO),
        virtual_mwh=sums.pop("virtual_mwh", ZERO),
        idle_s=int(sums.pop("idle_s", 0)),
        in_service_s=int(sums.pop("in_service_s", 0)),
        da_energy_mw=sums.pop("da_energy_mw", ZERO),
        da_services_mw=sums.pop("da_services_mw", ZERO),
        daily_terms=sums,
        causes=stored.causes,
        marks=Marks(*flags),
        covered=stored.covered,
        quality=stored.quality,
        carry=stored.carry,
        starts=_starts(stored.starts, stored.words) if stored.starts else None,
        unsettled=stored.unsettled,
        problems=stored.problems,
        alerts=stored.alerts,
        excused=stored.excused,
        other_days=stored.other_days,
        start_tests=stored.start_tests,
    )


@lru_cache(maxsize=1 << 10)
def _flags_and_kind(words: tuple[str, ...]) -> tuple[tuple[bool, ...], str | None]:
    return tuple(name in words for name in _FLAGS), next((word for word in words if word in _KINDS), None)


def _starts(stored: StoredStarts, words: list[str]) -> Starts:
    return Starts(
        day_ahead=stored.day_ahead,
        day_ahead_bid=stored.day_ahead_bid,
        day_ahead_cause=_cause("da_cause", words),
        real_time=stored.real_time,
        real_time_bid=stored.real_time_bid,
        real_time_cause=_cause("rt_cause", words),
        real_time_bid_is_zero="no_startup_bid" in words,
        sre=stored.sre,
    )


def _cause(prefix: str, words: list[str]) -> Cause:
    for cause in _CAUSES:
        if f"{prefix}:{cause}" in words:
            return cause
    return "dispatch"
