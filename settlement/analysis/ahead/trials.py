"""Settles the hours twice by the engine's own code: up to the start of the coming hour, and up to its end."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import date
from functools import cache, partial
from typing import NamedTuple

from settlement.analysis.ahead.advice import Advice
from settlement.analysis.ahead.comparison import Comparison, Trial
from settlement.analysis.ahead.courses import Course, import_course, resource_course
from settlement.analysis.ahead.overlay import Followed, made_up_scans, positions, with_made_up
from settlement.analysis.ahead.prices import AdvisedMarket
from settlement.analysis.ahead.records import Expected
from settlement.clock import HOUR, day_of, hour_of, hours_of
from settlement.engine.hour import SettledHour, settle_hour
from settlement.engine.resource_intervals import Memo
from settlement.events.advisory import AdvisoryBasepoint, AdvisoryImport
from settlement.events.resources import Basepoint, Resource, Schedule
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.merging import F, Source
from settlement.facts.overlay import Remembered
from settlement.facts.scan_table import ScanTable
from settlement.model.results import HourResult
from settlement.model.trace import Trace
from settlement.rules.doubtful_readings import most_possible, possible_scans
from tariff.parameters import Rulebook

SettledHours = Callable[[date, list[int]], Mapping[int, Mapping[str, HourResult]]]  # some of a day's, as they stand
Memos = dict[int, dict[str, Memo]]  # by hour, then party


class Outlook(NamedTuple):
    expected: dict[str, Expected]
    unknown: set[str]  # advised, but with no registration or import schedule


class Ahead:
    """Prices are the whole market's, so they are worked once for all the groups of parties that it is asked about."""

    def __init__(self, prices: Source, rulebook: Rulebook, advice: Advice) -> None:
        self.rulebook, self.advice, self.coming = rulebook, advice, advice.coming
        self.market = cache(partial(AdvisedMarket, Remembered(prices), advice=advice))

    def of(
        self, source: Source, settled: SettledHours, chosen: Callable[[str], bool], memos: Memos | None = None
    ) -> Outlook:
        """`memos`, if the caller keeps them, spare the next call the intervals that have not changed."""
        return _Group(self, source, settled, chosen, {} if memos is None else memos).outlook()

    def with_remarks(self, source: Source, settled: SettledHours, party: str) -> Expected | None:
        """One party's, with the rules' own words on each interval that does not count."""
        return _Group(self, source, settled, party.__eq__, {}).outlook(Trace(party)).expected.get(party)


class _Group:
    def __init__(
        self, ahead: Ahead, source: Source, settled: SettledHours, chosen: Callable[[str], bool], memos: Memos
    ) -> None:
        self._ahead, self._advice, self._coming = ahead, ahead.advice, ahead.coming
        self._source, self._settled, self._chosen, self._memos = Remembered(source), settled, chosen, memos
        self._first = hour_of(self._coming.with_running.start)
        self._hours = range(self._first, self._coming.end, HOUR)
        self._parties = {
            hour: self._source.facts("party", hour).parties() for hour in (self._first - HOUR, *self._hours)
        }
        for hour in memos.keys() - self._hours:
            del memos[hour]

    def outlook(self, trace: Trace | None = None) -> Outlook:
        units = set(filter(self._chosen, self._advice.subjects(AdvisoryBasepoint)))
        advised_imports = set(filter(self._chosen, self._advice.subjects(AdvisoryImport)))
        stated = set(filter(self._chosen, set[str]().union(*(self._parties[hour] for hour in self._hours))))
        names = units | advised_imports | set(filter(self._takes_part, stated))
        resources = {name: found for name in names if (found := self._registration(name))}
        imports = {name for name in names - resources.keys() if self._own(name, ImportSchedule, self._coming.hours)}
        unknown = (units - resources.keys()) | (advised_imports - imports)
        resources = {name: found for name, found in resources.items() if found.kind != "tie"}
        if not resources and not imports:
            return Outlook({}, unknown)

        real = {self._first: self._source.scans(self._first)}
        courses = self._resource_courses(resources, real[self._first])
        for name in imports:
            advice = self._advice.of(AdvisoryImport, name)
            courses[name] = import_course(self._coming, self._own(name, ImportInterval, self._parties), advice)
        scans = with_made_up(real, made_up_scans({name: course.legs for name, course in courses.items()}))
        before, after = self._trials(courses, scans, trace)
        compare = Comparison(self._advice, self._ahead.rulebook, self._ahead.market, before, after, trace)
        return Outlook(
            {name: compare.of(name, courses[name], resources.get(name)) for name in sorted(courses)}, unknown
        )

    def _own(self, name: str, kind: type[F], hours: Collection[int]) -> list[F]:
        return [fact for hour in hours for fact in self._parties[hour].get(name, {}).get(kind, ())]

    def _takes_part(self, name: str) -> bool:
        """Whether a total would be short without it, though it has no advice."""
        since = self._coming.with_running.start
        return (
            any(map(_is_scheduled, self._own(name, Schedule, self._coming.hours)))
            or any(each.end > since and _is_scheduled(each) for each in self._own(name, Basepoint, self._hours))
            or any(each.da_mw for each in self._own(name, ImportSchedule, self._coming.hours))
            or any(each.end > since and each.rtd_mw for each in self._own(name, ImportInterval, self._hours))
        )

    def _registration(self, name: str) -> Resource | None:
        registered = partial(self._source.facts("standing", 0).registered, name)
        return registered(day_of(self._coming.start)) or registered(day_of(self._coming.end - 1))

    def _resource_courses(self, resources: Mapping[str, Resource], scans: ScanTable) -> dict[str, Course]:
        rules, courses = self._ahead.rulebook.on(day_of(self._first)), {}
        table, _ = possible_scans(scans.standing()[0], self._first, resources, rules)
        scanned = positions(table, self._first)
        for name, resource in resources.items():
            most = most_possible(resource, rules)
            advice = [each for each in self._advice.of(AdvisoryBasepoint, name) if abs(each.mw) <= most]
            binding = self._own(name, Basepoint, self._parties)
            courses[name] = resource_course(resource, self._coming, binding, advice, scanned.get(name))
        return courses

    def _trials(
        self, courses: Mapping[str, Course], scans: Mapping[int, ScanTable], trace: Trace | None
    ) -> tuple[Trial, Trial]:
        """Each has the whole of the days that the coming hour falls in. They differ only in its own hours."""
        wanted: defaultdict[date, list[int]] = defaultdict(list)
        whole_days = {hour for each in self._coming.hours for hour in hours_of(day_of(each))}
        for hour in sorted({self._first - HOUR, *whole_days}.difference(self._hours)):
            wanted[day_of(hour)].append(hour)
        results = {hour: own for day, hours in wanted.items() for hour, own in self._settled(day, hours).items()}

        def trial(until: int, memos: Memos, trace: Trace | None, known: Mapping[int, SettledHour]) -> Trial:
            source, worked = Followed(self._source, courses.values(), scans, until), dict(known)
            carries = {name: own.carry for name, own in results[self._first - HOUR].items() if own.carry}
            for hour in self._hours:
                if hour not in worked:
                    rules, market = self._ahead.rulebook.on(day_of(hour)), self._ahead.market(hour)
                    own = memos.setdefault(hour, {})
                    worked[hour] = settle_hour(source, hour, rules, carries, market, own, trace, courses.__contains__)
                carries = worked[hour].carries()
            return Trial(source, results | {hour: each.results for hour, each in worked.items()}, worked, memos)

        before = trial(self._coming.start, self._memos, None, {})
        past = {hour: each for hour, each in before.worked.items() if hour not in self._coming.hours}
        return before, trial(self._coming.end, {} if trace else self._memos, trace, past)


def _is_scheduled(fact: Basepoint | Schedule) -> bool:
    energy = fact.mw if isinstance(fact, Basepoint) else fact.energy_mw or fact.pumping_mw
    return bool(energy or fact.regulation_mw or any(fact.reserves_mw.values()))
