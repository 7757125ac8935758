"""Settles a running interval as it is on course to end, by the rules that will settle it, and says what to do."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from settlement.analysis.alerts import Alert
from settlement.analysis.falling_behind.courses import Course, RunningHour
from settlement.clock import HOUR, day_of, hour_of, stamp
from settlement.engine.hour import nearby_hours
from settlement.engine.resource_hour import settle_resource
from settlement.engine.resource_intervals import POOR_INDEX, Memo, settle_intervals
from settlement.facts.market_hour import MarketHour, Missing
from settlement.intervals.interval import Interval, is_authorized, pickup_tails
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import terms_of
from settlement.model import phrases
from settlement.model.results import NO_TAILS, Carry, Party
from settlement.rules import ancillary, damap
from settlement.rules.tally import Tally
from tariff import performance
from tariff.exact import MW, ONE, ZERO, Number, decimal
from tariff.parameters import Parameters

JUDGED = ("generator", "demand", "storage")
_OUT = frozenset({"forced_outage", "out_of_service"})
# Thresholds of the warning. The tariff has none, and these move no money.
_INDEX_FALL = Number(5, 100)
# A warning stands until the unit is clear by this much, so that noise cannot make it come and go.
_CLEAR_BY_INDEX, _CLEAR_BY_CET = Number(5, 100), Number(1, 5)


class Measure(StrEnum):
    """By which a unit may be falling behind."""

    PLU = "plu"
    INDEX = "index"


class HandedOn(NamedTuple):
    """By a resource's last interval."""

    carry: Carry | None = None
    regulation_index: float | None = None


def may_fall_behind(course: Course, rules: Parameters) -> bool:
    """A quick test that passes over most of a fleet. The PLU is never above the base point less CET."""
    resource, basepoint, sums = course.resource, course.basepoint, course.expected
    if not _OUT.isdisjoint(basepoint.flags):
        return False
    if basepoint.regulation_mw and _index(course, sums, rules) < ONE - _INDEX_FALL:
        return True
    short = Number(sums.agc_kw - sums.output_kw, 1000 * sums.scans)
    return (
        short >= (ONE - _CLEAR_BY_CET) * _uol(course) * rules.control_error_tolerance and resource.kind == "generator"
    )


def _uol(course: Course) -> MW:
    return course.resource.uol_mw if course.basepoint.uol_mw is None else course.basepoint.uol_mw


def _index(course: Course, sums: ScanSums, rules: Parameters) -> Number:
    """Before it is scaled by the time spent regulating, which the unit cannot help."""
    seconds, error = course.basepoint.end - course.basepoint.start, sums.nce_kw + sums.pce_kw
    ramp = course.resource.ramp_mw_per_min
    return performance.regulation_index(Number(error, 1000 * sums.blocks), ramp, seconds, seconds, rules)


class _Finding(NamedTuple):
    text: str
    needed_mw: MW
    costs: list[str]


@dataclass(frozen=True)
class Judge:
    """For the courses of one look at a source."""

    running: RunningHour
    market: Callable[[int], MarketHour]  # of an hour
    handed_on: Callable[[int], Mapping[str, HandedOn]]  # by an hour that has been settled

    def warning(self, course: Course, warned_of: Collection[Measure], memo: Memo) -> tuple[Alert, list[Measure]] | None:
        """`memo` is the resource's own, and saves settling its earlier intervals at each look."""
        trial, name, basepoint = _Trial(self, course, memo), course.resource.resource, course.basepoint
        if trial.sound[-1:] != [basepoint]:  # it overlaps another, so it will not be settled
            return None
        plu, index = _below_plu(trial, Measure.PLU in warned_of), _falling_index(trial, Measure.INDEX in warned_of)
        failing = {by: finding for by, finding in ((Measure.PLU, plu), (Measure.INDEX, index)) if finding}
        if not (findings := list(failing.values())):
            return None
        message = "; and ".join(finding.text for finding in findings)
        if costs := [cost for finding in findings for cost in finding.costs]:
            message += f". At stake: {phrases.listed(costs)}"
        else:
            message += ". No payment is at stake"
        if course.is_assumed:
            message += ". Its base point for this interval has not come, so the last one's orders are assumed"
        alert = Alert(
            id=f"{day_of(basepoint.start)}/falling_behind/{name}",
            kind="falling_behind",
            message=message,
            day=day_of(basepoint.start),
            party=name,
            start=stamp(basepoint.start),
            end=stamp(basepoint.end),
            seconds=basepoint.end - basepoint.start,
            needed_mw=float(findings[0].needed_mw),
            seconds_left=course.seconds_left,
        )
        return alert, list(failing)


class _Trial:
    """A resource's hour up to the end of its running interval, whose sums can be chosen."""

    def __init__(self, judge: Judge, course: Course, memo: Memo) -> None:
        running, name, start = judge.running, course.resource.resource, course.basepoint.start
        self.course, self.rules, self._memo, self._hour = course, running.rules, memo, hour_of(start)
        self._last_hour = judge.handed_on(self._hour - HOUR).get(name, HandedOn())
        self._market, self._carry = judge.market(self._hour), self._last_hour.carry
        self._nearby = {hour: running.facts(hour) for hour in nearby_hours(self._hour)}
        earlier = [each for each in running.basepoints(name, self._hour) if each.start < start]
        self._basepoints, self._sums = [*earlier, course.basepoint], running.sums(earlier)
        self.terms = terms_of(course.resource, self._hour, self.rules, self._nearby, self._market, self._basepoints)
        self.sound, _ = self._tally().cover(self._basepoints, self._carry.end if self._carry else 0)

    @cached_property
    def before(self) -> HandedOn:
        earlier = settle_intervals(
            self.terms, self.sound[:-1], self._sums, self._carry, None, self._market, self._memo, None
        )
        return HandedOn(earlier[-1].carry, earlier[-1].row.performance_index) if earlier else self._last_hour

    def interval(self, sums: ScanSums) -> Interval:
        before, basepoint, resource = self.before.carry, self.course.basepoint, self.course.resource
        market, span, tail = self._market, (basepoint.start, basepoint.end), self.rules.pickup_tail_intervals
        tails = pickup_tails(before.tails if before else NO_TAILS, market.pickups, basepoint, resource.zone, tail)
        lbmp, services = market.lbmp("rt", resource.ptid, *span), market.services("rt", resource.zone, *span)
        return Interval(self.terms, basepoint, sums, before, tails, None, lbmp, services, None)

    def losses(self, sums: ScanSums) -> dict[str, int]:
        """In cents by charge, against a faultless interval. The hour's bars and floor count, as it stands so far."""
        lines = self._lines(sums)
        return {charge: self._faultless.get(charge, 0) - lines.get(charge, 0) for charge in {*lines, *self._faultless}}

    @cached_property
    def _faultless(self) -> dict[str, int]:
        return self._lines(self.course.faultless)

    def _lines(self, sums: ScanSums) -> dict[str, int]:
        tally, all_sums = self._tally(), self._sums | {self.course.basepoint.start: sums}
        terms, market = self.terms, self._market
        settle_resource(tally, terms, self._basepoints, all_sums, self._carry, market, self._nearby, self._memo)
        return {line.charge: line.cents for line in tally.finish().lines}

    def _tally(self) -> Tally:
        return Tally(self.course.resource.resource, self._hour, Party(self.course.resource.kind), None)


def _below_plu(trial: _Trial, was_warned: bool) -> _Finding | None:
    course, rules = trial.course, trial.rules
    if course.resource.kind != "generator" or is_authorized(course.basepoint, rules):
        return None
    scans_left = course.outlook.scans_left
    i, share_left = trial.interval(course.expected), Number(scans_left, course.expected.scans)
    margin = _CLEAR_BY_CET * i.uol * rules.control_error_tolerance * share_left if was_warned else ZERO
    if not i.plu or i.output > i.plu + margin:
        return None

    limit_kw = i.plu * 1000 * course.expected.scans
    just_below = replace(course.expected, output_kw=int(limit_kw // 1) - 1)
    below = course.expected if i.output < i.plu else just_below
    losses, costs = trial.losses(below), []
    if losses.get("damap", 0) > 0:
        costs.append(f"{phrases.dollars_of_cents(losses['damap'])} of DAMAP")
    elif _awaits_a_price_for_damap(trial.interval(course.faultless)):
        costs.append("any DAMAP for the interval")
    if losses.get("undergeneration", 0) > 0:
        costs.append(f"an under-generation charge of {phrases.dollars_of_cents(losses['undergeneration'])}")
    elif _is_charged(trial.interval(below)) or _is_charged(trial.interval(just_below)):
        costs.append("an under-generation charge")
    # One that is exempt by its kind cannot be expected to follow. One that the ISO has ordered out of merit must.
    if not costs and not course.basepoint.oom_type:
        return None

    tenths = (limit_kw - course.so_far.output_kw) / (100 * scans_left)
    needed = Number(int(tenths // 1) + 1, 10)
    where = "barely above" if i.output > i.plu else "at or below"
    text = (
        f"output is on course to average {_mw(i.output)}, {where} its PLU of {_mw(i.plu)}; "
        f"it needs {_mw(needed)} on average for {_time_left(course)}"
    )
    ramped = Number(course.outlook.output_kw, 1000) + course.resource.ramp_mw_per_min * course.seconds_left / 120
    if needed > min(ramped, i.uol):
        text += f", which is beyond its {'upper operating limit' if needed > i.uol else 'ramp rate'}"
    return _Finding(text, needed, costs)


def _is_charged(i: Interval) -> bool:
    """Whatever the price turns out to be."""
    i.services = i.services._replace(regulation=ONE)
    with suppress(Missing):  # of a kind that is exempt unless it bids flexible, and it has no bid
        return bool(ancillary.undergeneration(i))
    return False


def _awaits_a_price_for_damap(i: Interval) -> bool:
    try:
        damap.contribution(i)
    except Missing:
        return i.agc < i.terms.energy_mw and "wind" not in i.terms.resource.traits
    return False


def _falling_index(trial: _Trial, was_warned: bool) -> _Finding | None:
    course = trial.course
    if not course.basepoint.regulation_mw or (i := trial.interval(course.expected)).tails.any_pickup:
        return None
    if not _is_index_falling(trial, was_warned):
        return None
    agc, gap = Number(course.outlook.target_kw, 1000), Number(course.outlook.gap_kw, 1000)
    text = (
        f"its regulation index is on course for {_shown(i)}, with output {_mw(abs(gap))} "
        f"{'above' if gap < 0 else 'below'} AGC; following AGC, now {_mw(agc)}, for {_time_left(course)} "
        f"would make it {_shown(trial.interval(course.at_best))}"
    )
    if course.resource.kind == "storage":  # its K is 1
        return _Finding(text, agc, [])
    lost = trial.losses(course.expected).get("balancing_regulation", 0)
    return _Finding(text, agc, [f"{phrases.dollars_of_cents(lost) if lost > 0 else 'part'} of its regulation payment"])


def _is_index_falling(trial: _Trial, was_warned: bool) -> bool:
    course, rules, last = trial.course, trial.rules, trial.before.regulation_index
    index = _index(course, course.expected, rules)
    limit = max(POOR_INDEX, Number(1 if last is None else last) - _INDEX_FALL)
    if not was_warned:  # a lesser fall is news only while it stays off AGC
        return index < (limit if course.outlook.off_agc_kw else POOR_INDEX)
    # A swing of AGC through its output is no recovery: every recent scan must be so near as to cost nothing.
    worst = replace(course.faultless, blocks=1, nce_kw=course.outlook.worst_miss_kw)
    if _index(course, worst, rules) == ONE:
        return index < POOR_INDEX or (index < limit and course.outlook.off_agc_kw > 0)
    return min(index, _index(course, course.at_pace, rules)) < min(limit + _CLEAR_BY_INDEX, ONE)


def _mw(value: MW) -> str:
    """A forecast is not good to a kilowatt."""
    return phrases.megawatts(Number(decimal(value, 1)))


def _shown(i: Interval) -> str:
    return decimal(i.index or ZERO, 2)


def _time_left(course: Course) -> str:
    return f"the {course.seconds_left} seconds left until {phrases.time_of_day(course.basepoint.end)}"
