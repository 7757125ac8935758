"""Carries each running interval's sums over scans on to its end. Nothing here runs Python once per scan."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from settlement.analysis.falling_behind.outlook import LOOKS_BACK_S, RECENT, Outlook, Unit, outlooks
from settlement.clock import HOUR, day_of
from settlement.events.resources import Basepoint, Resource
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import AT, RTD, WHO, ScanTable, merged, scan_key
from settlement.intervals.scan_sums import ScanSums, Window, measure, reaches
from settlement.rules.doubtful_readings import most_possible, possible_scans
from tariff.exact import Number
from tariff.parameters import Parameters
from tariff.performance import BLOCK_S

_PACE_BLOCKS = 3  # the mean error of fewer may be one swing of AGC
_RTD_S = 300


@dataclass(frozen=True)
class Course:
    """One resource's running interval."""

    resource: Resource
    basepoint: Basepoint
    is_assumed: bool  # its base point has not come, so it is taken to be like the one before
    seconds_left: int
    outlook: Outlook
    so_far: ScanSums
    expected: ScanSums  # of the whole interval, if it goes on as it is now
    at_pace: ScanSums  # if its regulation error goes on at the mean so far
    at_best: ScanSums  # if it follows its base point from now on
    faultless: ScanSums  # had it followed its base point throughout


class _Running(NamedTuple):
    resource: Resource
    basepoint: Basepoint
    is_assumed: bool
    last: int  # the time of its last scan that counts
    last_heard: int  # and of its last, though it be impossible

    def window(self, end: int) -> Window:
        return _window(self.basepoint, self.basepoint.start, end)


class RunningHour:
    """An hour that holds some resources' last scans."""

    def __init__(self, source: Source, hour: int, rules: Parameters) -> None:
        self.source, self.hour, self.rules = source, hour, rules
        self._facts: dict[int, FactSet] = {}
        self._scans = source.scans(hour).standing()[0]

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

    def courses(self, kinds: Collection[str], last_scans: Mapping[str, int]) -> list[Course]:
        """Of those of some kinds that are part of the way through an interval, with enough scans to tell."""
        running = [each for each in self._running(last_scans) if each.resource.kind in kinds]
        so_far = self._measure([each.window(each.last + 1) for each in running])
        known = [(each, sums) for each, sums in zip(running, so_far, strict=True) if sums.scans >= RECENT]
        going = [
            (each, sums, outlook)
            for (each, sums), outlook in zip(known, self._outlooks([each for each, _ in known]), strict=True)
            if each.last_heard + outlook.cadence_s < each.basepoint.end
        ]
        windows = [each.window(_end_of_blocks(each, now)) for each, _, now in going if each.basepoint.regulation_mw]
        blocks = {window.resource: sums for window, sums in zip(windows, self._measure(windows), strict=True)}
        return [_course(each, sums, now, blocks.get(each.resource.resource)) for each, sums, now in going]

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

    def _running(self, last_scans: Mapping[str, int]) -> Iterator[_Running]:
        table = self._own
        if not len(table):
            return
        who = np.array([n for n, name in enumerate(table.names) if name in last_scans], np.int64)
        heard = np.array([last_scans[table.names[n]] for n in who.tolist()], np.int64) - self.hour
        rows = np.searchsorted(table.keys(), scan_key(who, heard), "right") - 1
        rows = rows[(rows >= 0) & (table.rows[WHO, rows] == who)]
        for n, at, rtd_kw in table.rows[:, rows][[WHO, AT, RTD]].T.tolist():
            name, last = table.names[n], self.hour + at
            resource, basepoint = self._resources[name], self._latest_basepoint(name, last)
            if not resource or not basepoint or abs(basepoint.mw) > most_possible(resource, self.rules):
                continue
            if is_assumed := basepoint.end <= last:
                basepoint = _following(basepoint, Number(rtd_kw, 1000))
            if last < basepoint.end:
                yield _Running(resource, basepoint, is_assumed, last, last_scans[name])

    def _latest_basepoint(self, resource: str, instant: int) -> Basepoint | None:
        for hour in (self.hour, self.hour - HOUR):
            if begun := [each for each in self.basepoints(resource, hour) if each.start <= instant]:
                return begun[-1]
        return None

    def _outlooks(self, running: Sequence[_Running]) -> list[Outlook]:
        hour = self.hour
        looks_back = any(min(each.basepoint.start, each.last - LOOKS_BACK_S) < hour for each in running)
        table = self._with_last_hour if looks_back else self._own
        place = {name: n for n, name in enumerate(table.names)}
        units = [
            Unit(place[b.resource], last - hour, b.start - hour, b.end - hour, int(b.mw * 1000), bool(b.regulation_mw))
            for _, b, _, last, _ in running
        ]
        return outlooks(table, units)


def _window(basepoint: Basepoint, start: int, end: int) -> Window:
    """The tolerance is only for the PCE of a unit that is not regulating, which costs it nothing."""
    return Window(basepoint.resource, start, end, bool(basepoint.regulation_mw), tolerance_kw=0)


def _following(before: Basepoint, mw: Number) -> Basepoint:
    """To the next five-minute mark, on the same orders."""
    end = before.end + _RTD_S - before.end % _RTD_S
    return replace(before, start=before.end, end=end, mw=mw, regulating_s=None, starts=0)


def _end_of_blocks(running: _Running, outlook: Outlook) -> int:
    """Of the 30-second blocks that will have no more scans."""
    next_scan = running.last + outlook.cadence_s
    return next_scan - (next_scan - running.basepoint.start) % BLOCK_S


def _course(running: _Running, so_far: ScanSums, outlook: Outlook, blocks: ScanSums | None) -> Course:
    """`blocks` are the sums over those that are over, if it regulates."""
    basepoint = running.basepoint
    at_best = replace(
        so_far,
        scans=so_far.scans + outlook.scans_left,
        output_kw=so_far.output_kw + outlook.target_to_come_kw,
        rtd_kw=so_far.rtd_kw + outlook.rtd_to_come_kw,
        agc_kw=so_far.agc_kw + outlook.target_to_come_kw,
    )
    error_to_come = error_at_pace = 0
    if blocks:
        blocks_left = min(-((_end_of_blocks(running, outlook) - basepoint.end) // BLOCK_S), outlook.scans_left)
        at_best = replace(at_best, blocks=blocks.blocks + blocks_left, nce_kw=blocks.nce_kw, pce_kw=blocks.pce_kw)
        if blocks.blocks:
            mean = (blocks.nce_kw + blocks.pce_kw) // blocks.blocks
            # A block's error rests on one scan, so it is expected again only as far as the recent scans bear it out.
            borne_out = min(mean, outlook.usual_miss_kw) if blocks.blocks >= _PACE_BLOCKS else 0
            error_to_come = blocks_left * max(borne_out, outlook.off_agc_kw)
            error_at_pace = blocks_left * mean
    # The index reads only the sum of NCE and PCE, so either can carry it.
    output_kw = so_far.output_kw + outlook.output_to_come_kw
    return Course(
        running.resource,
        basepoint,
        running.is_assumed,
        seconds_left=basepoint.end - running.last - outlook.cadence_s,
        outlook=outlook,
        so_far=so_far,
        expected=replace(at_best, output_kw=output_kw, nce_kw=at_best.nce_kw + error_to_come),
        at_pace=replace(at_best, output_kw=output_kw, nce_kw=at_best.nce_kw + error_at_pace),
        at_best=at_best,
        faultless=replace(at_best, output_kw=at_best.agc_kw, nce_kw=0, pce_kw=0),
    )
