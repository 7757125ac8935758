"""Carries each running interval's sums over scans on to its end. Nothing here runs Python once per scan."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from settlement.clock import HOUR, day_of, hour_of
from settlement.events.resources import Basepoint, Resource
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import AGC, AT, MW, RTD, WHO, ScanTable, merged
from settlement.intervals.scan_sums import ScanSums, Window, measure, reaches
from settlement.rules.doubtful_readings import most_possible, possible_scans
from tariff.exact import Number
from tariff.parameters import Parameters, Rulebook
from tariff.performance import BLOCK_S, SCAN_S

_RECENT = 5  # scans. Their median says what a unit is doing now, whatever two of them read.
_RTD_S = 300


@dataclass(frozen=True)
class Course:
    """One resource's running interval."""

    resource: Resource
    basepoint: Basepoint
    is_assumed: bool  # its base point has not come, so it is taken to be like the one before
    seconds_left: int
    scans_left: int
    output_kw: int  # now
    target_kw: int  # its AGC base point now; or, unless it regulates, its ramped base point
    gap_kw: int  # how far below that it is
    so_far: ScanSums
    expected: ScanSums  # of the whole interval, if it goes on as it is now
    at_best: ScanSums  # if it follows its base point from now on
    faultless: ScanSums  # had it followed its base point throughout


class _Running(NamedTuple):
    resource: Resource
    basepoint: Basepoint
    is_assumed: bool
    row: int  # of its last scan
    last: int  # that scan's time

    @property
    def whole_blocks(self) -> int:
        return (self.last + SCAN_S - self.basepoint.start) // BLOCK_S

    def window(self, start: int, end: int) -> Window:
        return _window(self.basepoint, start, end)


class _Recent(NamedTuple):
    """In kilowatts."""

    output: int
    below_rtd: int
    below_agc: int
    rtd: int  # at the last scan, as is the next
    agc: int


class RunningHour:
    """The hour of a source's latest scans."""

    def __init__(self, source: Source, hour: int, rules: Parameters) -> None:
        self.source, self.hour, self.rules = source, hour, rules
        self._facts: dict[int, FactSet] = {}
        self._scans = source.scans(hour).standing()[0]
        self.scanned_to = hour + int(self._scans.rows[AT].max()) + SCAN_S if len(self._scans) else 0

    def facts(self, hour: int) -> FactSet:
        """The parties' own. Each hour is read once."""
        if hour not in self._facts:
            self._facts[hour] = self.source.facts("party", hour)
        return self._facts[hour]

    def basepoints(self, resource: str, hour: int) -> list[Basepoint]:
        own = self.facts(hour).parties().get(resource, {})
        return sorted(own.get(Basepoint, ()), key=attrgetter("start"))

    def sums(self, basepoints: Sequence[Basepoint]) -> dict[int, ScanSums]:
        """By start, for intervals of this hour or the last."""
        windows = [_window(each, each.start, each.end) for each in basepoints]
        return {window.start: sums for window, sums in zip(windows, self._measure(windows), strict=True)}

    def courses(self, kinds: Collection[str]) -> list[Course]:
        """Of the resources of some kinds that are part of the way through an interval, with enough scans to tell."""
        running = [each for each in self._running() if each.resource.kind in kinds]
        so_far = self._measure([each.window(each.basepoint.start, each.last + 1) for each in running])
        known = [(each, sums) for each, sums in zip(running, so_far, strict=True) if sums.scans >= _RECENT]
        regulating = [each for each, _ in known if each.basepoint.regulation_mw]
        blocks = self._blocks(regulating)
        recent = self._recent([each for each, _ in known])
        return [
            _course(each, sums, now, blocks.get(each.resource.resource))
            for (each, sums), now in zip(known, recent, strict=True)
        ]

    @cached_property
    def _resources(self) -> dict[str, Resource | None]:
        registry, day = self.source.facts("standing", 0), day_of(self.hour)
        return {name: registry.registered(name, day) for name in self._scans.names}

    @cached_property
    def _own(self) -> ScanTable:
        return possible_scans(self._scans, self.hour, self._resources, self.rules)[0]

    @cached_property
    def _with_last_hour(self) -> ScanTable:
        before = self.source.scans(self.hour - HOUR).standing()[0].shifted(-HOUR)
        return merged([self._own, possible_scans(before, self.hour, self._resources, self.rules)[0]])

    def _measure(self, windows: Sequence[Window]) -> list[ScanSums]:
        looks_back = any(w.start < self.hour or reaches(w.start, w.end, self.hour) < self.hour for w in windows)
        return measure(self._with_last_hour if looks_back else self._own, self.hour, windows)

    def _running(self) -> Iterator[_Running]:
        table = self._own
        for row in np.flatnonzero(np.diff(table.rows[WHO], append=-1)).tolist():
            name, last = table.names[table.rows[WHO, row]], self.hour + int(table.rows[AT, row])
            resource, basepoint = self._resources[name], self._latest_basepoint(name, last)
            if not resource or not basepoint or abs(basepoint.mw) > most_possible(resource, self.rules):
                continue
            if is_assumed := basepoint.end <= last:
                basepoint = _following(basepoint, Number(int(table.rows[RTD, row]), 1000))
            if basepoint.end > max(last + SCAN_S, self.scanned_to):
                yield _Running(resource, basepoint, is_assumed, row, last)

    def _latest_basepoint(self, resource: str, instant: int) -> Basepoint | None:
        for hour in (self.hour, self.hour - HOUR):
            if begun := [each for each in self.basepoints(resource, hour) if each.start <= instant]:
                return begun[-1]
        return None

    def _recent(self, running: Sequence[_Running]) -> list[_Recent]:
        table, lasts = self._own, np.array([each.row for each in running], np.int64)
        if any(each.basepoint.start < self.hour for each in running):
            table = self._with_last_hour
            place = {name: n for n, name in enumerate(table.names)}
            lasts = np.searchsorted(table.rows[WHO], [place[each.resource.resource] for each in running], "right") - 1
        output, rtd, agc = table.rows[MW : AGC + 1, lasts[:, None] + np.arange(1 - _RECENT, 1)].astype(np.int64)
        medians = np.sort([output, rtd - output, agc - output])[:, :, _RECENT // 2]
        return list(map(_Recent, *medians.tolist(), rtd[:, -1].tolist(), agc[:, -1].tolist()))

    def _blocks(self, running: Sequence[_Running]) -> dict[str, tuple[ScanSums, ScanSums]]:
        """The sums over the 30-second blocks that are over, and over the last of them."""
        ends = [(each, each.basepoint.start + each.whole_blocks * BLOCK_S) for each in running]
        over = self._measure([each.window(each.basepoint.start, end) for each, end in ends])
        last = self._measure([each.window(end - BLOCK_S, end) for each, end in ends])
        return {each.resource.resource: pair for each, pair in zip(running, zip(over, last, strict=True), strict=True)}


def latest_hour(source: Source, feed_time: int, rulebook: Rulebook) -> RunningHour | None:
    """Base points may run ahead of the scans. Scans that are further behind than that are of intervals long over."""
    for hour in (hour_of(feed_time), hour_of(feed_time) - HOUR):
        if (found := RunningHour(source, hour, rulebook.on(day_of(hour)))).scanned_to:
            return found
    return None


def _window(basepoint: Basepoint, start: int, end: int) -> Window:
    """The tolerance is only for the PCE of a unit that is not regulating, which costs it nothing."""
    return Window(basepoint.resource, start, end, bool(basepoint.regulation_mw), tolerance_kw=0)


def _following(before: Basepoint, mw: Number) -> Basepoint:
    """To the next five-minute mark, on the same orders."""
    end = before.end + _RTD_S - before.end % _RTD_S
    return replace(before, start=before.end, end=end, mw=mw, regulating_s=None, starts=0)


def _course(running: _Running, so_far: ScanSums, now: _Recent, blocks: tuple[ScanSums, ScanSums] | None) -> Course:
    basepoint = running.basepoint
    seconds_left = basepoint.end - running.last - SCAN_S
    left = -(-seconds_left // SCAN_S)
    target, gap = (now.agc, now.below_agc) if blocks else (now.rtd, now.below_rtd)

    # The means over the scans to come. The ramped base point goes straight to where RTD ordered.
    ramp = (int(basepoint.mw * 1000) - now.rtd) * (left + 1) // (2 * left)
    # A unit keeps its distance from its base point, unless that is coming down to meet it.
    output = max(target + ramp - gap, min(now.output, target + ramp))

    at_best = replace(
        so_far,
        scans=so_far.scans + left,
        output_kw=so_far.output_kw + left * (target + ramp),
        rtd_kw=so_far.rtd_kw + left * (now.rtd + ramp),
        agc_kw=so_far.agc_kw + left * (target + ramp),
    )
    error_to_come = 0
    if blocks:
        over, last = blocks
        blocks_left = -((basepoint.start - basepoint.end) // BLOCK_S) - running.whole_blocks
        at_best = replace(at_best, blocks=over.blocks + blocks_left, nce_kw=over.nce_kw, pce_kw=over.pce_kw)
        # A block's error rests on one scan, so it is expected again only as far as the recent scans bear it out.
        error_to_come = blocks_left * min(last.nce_kw + last.pce_kw, abs(gap))
    # The index reads only the sum of NCE and PCE, so either can carry it.
    expected = replace(at_best, output_kw=so_far.output_kw + left * output, nce_kw=at_best.nce_kw + error_to_come)
    faultless = replace(at_best, output_kw=at_best.agc_kw, nce_kw=0, pce_kw=0)
    return Course(
        running.resource,
        basepoint,
        running.is_assumed,
        seconds_left,
        left,
        now.output,
        target,
        gap,
        so_far,
        expected,
        at_best,
        faultless,
    )
