"""A party's way through the coming hour: advice cut into intervals like RTD's, and a unit that follows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from settlement.analysis.ahead.advice import A, ComingHour, Stretch, stretches, uncovered
from settlement.clock import RTD_S
from settlement.events.advisory import Advisory, AdvisoryBasepoint, AdvisoryImport
from settlement.events.resources import Basepoint, Resource
from settlement.events.transactions import ImportInterval
from settlement.events.values import Instant
from settlement.rules.tally import Spanned
from tariff.exact import MW, ZERO, Number
from tariff.performance import SCAN_S


class Position(NamedTuple):
    """Where a unit is, from its latest scan."""

    at: int
    rtd_mw: MW  # its ramped base point
    error_mw: MW  # its output, less what it was asked for


class Leg(NamedTuple):
    """A straight ramp, for which scans are made up."""

    start: int
    end: int
    rtd_from: MW
    rtd_to: MW
    output_from: MW
    output_to: MW


@dataclass
class Course:
    laid: list[Basepoint | ImportInterval] = field(default_factory=list)  # as if they were binding
    advised: dict[int, Advisory] = field(default_factory=dict)  # what each of those came from, by its start
    legs: list[Leg] = field(default_factory=list)


def _intervals(coming: ComingHour, binding: Sequence[Spanned], advice: Sequence[A]) -> Iterator[Stretch[A]]:
    """Where nothing binding stands. It is cut at each five-minute mark, since several rules count intervals."""
    for gap in uncovered(coming.with_running, binding):
        for start, end, advised in stretches(gap, advice):
            marks = range(start - start % RTD_S + RTD_S, end, RTD_S)
            yield from (Stretch(first, last, advised) for first, last in pairwise([start, *marks, end]))


def import_course(coming: ComingHour, binding: Sequence[ImportInterval], advice: Sequence[AdvisoryImport]) -> Course:
    course = Course()
    for start, end, advised in _intervals(coming, binding, advice):
        name, mw = advised.transaction, advised.mw
        course.laid.append(
            ImportInterval(transaction=name, start=Instant(start), end=Instant(end), rtc_mw=mw, rtd_mw=mw)
        )
        course.advised[start] = advised
    return course


def resource_course(
    resource: Resource,
    coming: ComingHour,
    binding: Sequence[Basepoint],
    advice: Sequence[AdvisoryBasepoint],
    scanned: Position | None,
) -> Course:
    """`binding` are its base points from an hour or more before, so that a start among them is not counted again."""
    unit = _Unit(resource, coming, advice, scanned)
    intervals: list[Basepoint | Stretch[AdvisoryBasepoint]] = [*binding, *_intervals(coming, binding, advice)]
    for interval in sorted(intervals, key=lambda each: each.start):
        if interval.start < coming.end:
            unit.follow(interval if isinstance(interval, Basepoint) else unit.ordered(interval))
    return unit.course


class _Unit:
    def __init__(
        self, resource: Resource, coming: ComingHour, advice: Sequence[AdvisoryBasepoint], scanned: Position | None
    ) -> None:
        self.course, self._resource, self._coming, self._advice = Course(), resource, coming, advice
        self._position = scanned
        self._made_up_from = max(coming.with_running.start, scanned.at + SCAN_S if scanned else 0)
        self._is_off, self._has_started = scanned is not None and not scanned.rtd_mw, False

    def ordered(self, interval: Stretch[AdvisoryBasepoint]) -> Basepoint:
        """The base point that RTD would send: as near to the advised one as the unit can ramp."""
        start, end, advised = interval
        mw, before = advised.mw, self._position_at(start)
        starts_or_stops = self._resource.kind == "generator" and (self._is_off or not mw)
        if before and not starts_or_stops:
            mw = self._toward(before.rtd_mw, mw, end - max(start, min(before.at, end)))
        is_past_its_start = advised.starts and start >= advised.start + RTD_S  # RTD flags only a start's first interval
        basepoint = Basepoint(
            resource=advised.resource,
            start=Instant(start),
            end=Instant(end),
            mw=mw,
            regulation_mw=advised.regulation_mw,
            reserves_mw=advised.reserves_mw,
            uol_mw=advised.uol_mw,
            starts=self._starts(interval),
            flags=advised.flags - {"startup"} if is_past_its_start else advised.flags,
        )
        self.course.laid.append(basepoint)
        self.course.advised[start] = advised
        return basepoint

    def follow(self, basepoint: Basepoint) -> None:
        start, end, mw = max(basepoint.start, self._made_up_from), int(basepoint.end), basepoint.mw
        if start < end:
            before = self._position_at(start) or Position(start, mw, ZERO)
            error = self._toward(before.error_mw, ZERO, end - start) if mw else ZERO
            output = mw + error if mw < 0 else max(mw + error, ZERO)
            self.course.legs.append(Leg(start, end, before.rtd_mw, mw, before.rtd_mw + before.error_mw, output))
            self._position, self._made_up_from = Position(end, mw, error), end
        elif not self._position or self._position.at + RTD_S < end:  # its scans have stopped
            self._position = Position(end, mw, ZERO)
        self._is_off = not mw
        self._has_started = bool(basepoint.starts) or (self._has_started and (bool(mw) or "startup" in basepoint.flags))

    def _position_at(self, instant: int) -> Position | None:
        """After a longer time of which nothing is known, it is taken to be at its next base point."""
        return self._position if self._position and instant - self._position.at <= RTD_S else None

    def _toward(self, mw: MW, target: MW, seconds: int) -> MW:
        """A unit that is registered with no ramp rate gets there in one interval."""
        if mw == target or not self._resource.ramp_mw_per_min:
            return target
        most = self._resource.ramp_mw_per_min * Number(seconds, 60)
        return min(max(target, mw - most), mw + most)

    def _starts(self, interval: Stretch[AdvisoryBasepoint]) -> int:
        """Runs may put one start at different times, and a later run may not repeat it. It counts once."""
        start, _, advised = interval
        if self._has_started:
            return 0
        if self._is_off and advised.mw > 0:
            begun = (each for each in self._advice if each.start <= start)
            return max(each.starts for each in begun if start < each.end or each.issued == advised.issued)
        return advised.starts if start == advised.start else 0
