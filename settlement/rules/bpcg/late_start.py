"""The 20- and 45-minute tests of an economic start (Att. C 4.2, proviso (i)(2) and (3)).

A test opens at the base point that counts the start, and passes from interval to interval, and in the carry from hour
to hour, until it has a verdict. Only scans can show that a start was late: where they are missing, it is `unseen`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from settlement.clock import HOUR, hour_of
from settlement.events.resources import Basepoint
from settlement.facts.scan_table import AT, MW, ScanTable
from settlement.intervals.scan_sums import STALE_S
from settlement.intervals.terms import Terms
from settlement.model.phrases import time_of_day
from settlement.model.results import Carry, HourResult, PartyHours, Problem, StartTest
from settlement.rules.tally import Tally

_TEN_MINUTES = 10
_RTD_INTERVAL_S = 300
_STARTING_UP = 50  # the out-of-merit type with which NYISO records any start-up (Manual, App. C)
_NOT_ECONOMIC = frozenset({"sre", "local", "testing"})


class _Scan(NamedTuple):
    at: int
    has_output: bool


class _Stretch(NamedTuple):
    start: int
    end: int
    is_dispatched: bool = False


def watch_starts(
    tally: Tally, terms: Terms, basepoints: Sequence[Basepoint], table: ScanTable, before: Carry | None
) -> None:
    """Once a generator's hour is settled. `table` has the scans that its intervals were measured on."""
    result = tally.result
    tests = [*(before.start_tests if before else ()), *_opened(result, terms, basepoints, before)]
    if not (tests and result.carry):
        return
    rows = table.of(tally.party).rows
    scans = [_Scan(terms.hour + at, kw > 0) for at, kw in zip(rows[AT].tolist(), rows[MW].tolist(), strict=True)]
    if result.mwh > 0 and not any(scan.has_output for scan in scans):
        scans = []  # the meter shows output that the telemetry missed, and cannot say when
    stretches = list(_stretches(terms.hour, basepoints, scans))
    result.start_tests = tuple(_watched(test, stretches, scans) for test in tests)
    still_open = tuple(test for test in result.start_tests if test.verdict == "open")
    result.carry = replace(result.carry, start_tests=still_open)


def _opened(
    result: HourResult, terms: Terms, basepoints: Sequence[Basepoint], before: Carry | None
) -> Iterator[StartTest]:
    """Only for starts beyond the day-ahead schedule, and whose bid is not zero already."""
    starts, minutes, rules = result.starts, terms.resource.start_minutes, terms.rules
    if minutes is None or not starts or starts.real_time <= starts.day_ahead:
        return
    if terms.rt_bid is None or starts.real_time_bid_is_zero:
        return
    allowed = rules.late_start_minutes if minutes <= _TEN_MINUTES else rules.late_slow_start_minutes
    earlier = before.period.hours if before and before.period else ()
    sre_until = max((sre.end for sre in (starts.sre, *(each.sre for each in earlier)) if sre), default=0)
    for basepoint in basepoints:
        if basepoint.starts and basepoint.start >= sre_until and _is_economic(basepoint):
            at = int(basepoint.start)
            yield StartTest(at, at + allowed * 60, at, must_produce=terms.rt_bid.min_gen_mw > 0)


def _is_economic(basepoint: Basepoint) -> bool:
    return basepoint.oom_type in (None, _STARTING_UP) and basepoint.flags.isdisjoint(_NOT_ECONOMIC)


def _stretches(hour: int, basepoints: Sequence[Basepoint], scans: Sequence[_Scan]) -> Iterator[_Stretch]:
    """The intervals, and the time around them as far as the scans go: RTD drops a unit that fails to start."""
    scanned_until, reached = scans[-1].at + 1 if scans else hour, hour
    for basepoint in (*basepoints, None):
        until = int(basepoint.start) if basepoint else hour + HOUR
        for start in range(reached, min(until, scanned_until), _RTD_INTERVAL_S):
            yield _Stretch(start, min(start + _RTD_INTERVAL_S, until))
        if basepoint:
            yield _Stretch(until, int(basepoint.end), basepoint.mw > 0)
            reached = max(reached, int(basepoint.end))


def _watched(test: StartTest, stretches: Sequence[_Stretch], scans: Sequence[_Scan]) -> StartTest:
    for stretch in stretches:
        if test.verdict == "open" and stretch.end > test.watched_until:
            test = _after(test, stretch, scans)
    return test


def _after(test: StartTest, stretch: _Stretch, scans: Sequence[_Scan]) -> StartTest:
    """The test once it has read one more stretch. A scan at the deadline itself is in time."""
    if stretch.start > test.deadline:
        return test._replace(has_hole=True, verdict="unseen")
    own = [scan for scan in scans if max(stretch.start, test.at) <= scan.at < stretch.end]
    in_time = [scan for scan in own if scan.at <= test.deadline]
    if any(scan.has_output for scan in in_time):
        return test._replace(verdict="in_time")
    lacks_scans = not own and stretch.end - test.last_idle > STALE_S
    test = test._replace(
        watched_until=stretch.end,
        must_produce=test.must_produce or (stretch.is_dispatched and stretch.start < test.deadline),
        last_idle=in_time[-1].at if in_time else test.last_idle,
        has_hole=test.has_hole or stretch.start > test.watched_until or lacks_scans,
    )
    if stretch.end <= test.deadline:
        return test
    if test.has_hole:
        return test._replace(verdict="unseen")
    if not test.must_produce:  # it was committed at 0 MW, which its bid allows, and followed that
        return test._replace(verdict="in_time")
    is_idle_after = len(own) > len(in_time) and not own[len(in_time)].has_output
    is_seen_idle = is_idle_after or test.deadline - test.last_idle <= STALE_S
    return test._replace(verdict="late" if is_seen_idle else "unseen")


def tests_of_day(hours: PartyHours) -> list[StartTest]:
    """The last word on each start that was made in these hours."""
    latest = {test.at: test for result in hours.values() for test in result.start_tests}
    return [test for test in latest.values() if hour_of(test.at) in hours]


def unjudged(party: str, hours: PartyHours) -> Iterator[Problem]:
    for test in tests_of_day(hours):
        if test.verdict == "unseen":
            message = (
                f"its scans do not show whether its start at {time_of_day(test.at)} was late, so the start-up bid "
                "counts; send the scans, or flag the base point late_start"
            )
            yield Problem(party, "unjudged_start", message, test.at, test.deadline)


def why_late(test: StartTest) -> str:
    minutes = (test.deadline - test.at) // 60
    return f"it produced nothing within {minutes} minutes of its start at {time_of_day(test.at)}"
