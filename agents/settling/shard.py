"""Settles one shard of the parties, an hour at a time. All it remembers is a cache of Redis at one revision."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from time import monotonic
from typing import NamedTuple, TypeVar

from agents.settling import risks
from agents.settling.readable import LatestIntervals, uplift_rows
from agents.settling.sre_readers import hours_reading
from settlement.analysis.at_risk.records import DayRisk
from settlement.clock import HOUR, day_of, hours_of
from settlement.engine.day import settle_party_day
from settlement.engine.hour import settle_hour
from settlement.engine.resource_intervals import Memo
from settlement.errors import Damaged
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import FactSet
from settlement.intervals.scan_sums import STALE_S, reaches
from settlement.model.faults import PASSING, UNREADABLE, described
from settlement.model.results import Carry, HourResult, IntervalRow, PartyDay, PartyHours, Problem
from state.change_tokens import time_of
from state.tables.keys import Slot, mark
from state.tables.logs import Logs, ShardSource
from state.tables.results import Commit, Results, Work, next_revision, revision_number
from streams.records.outputs import Output, intervals_output, uplift_output
from tariff.parameters import Rulebook
from tariff.performance import SCAN_S

V = TypeVar("V")
Rows = dict[str, list[IntervalRow]]
_QUIET_S = SCAN_S + 1  # scans from the middle of an interval wait until the feed pauses for this long,
_LONGEST_WAIT_S = 60  # or this long in all
_KEPT_HOURS = 3
_ROLL_UP_S = 5  # in a backlog, daily figures are worked this often rather than after every hour


class Step(NamedTuple):
    """What a committed step has to publish."""

    outputs: list[Output]
    unpublished: dict[int, str]  # the outbox entries that it answers
    caused_at: float | None = None


@dataclass
class _Day:
    day: date
    hours: dict[int, dict[str, HourResult]]
    party_days: dict[str, PartyDay]
    risks: dict[str, DayRisk]
    has_table: bool  # of uplift
    stale: set[str] | None = None  # parties whose hours have changed since; None if that is not known

    def hours_of(self, parties: Iterable[str]) -> dict[str, PartyHours]:
        return {party: {hour: each[party] for hour, each in self.hours.items() if party in each} for party in parties}

    def amend_risks(self, changed: dict[str, DayRisk], commit: Commit) -> None:
        if changed:
            self.risks = {name: own for name, own in (self.risks | changed).items() if own.hours}
            commit.set_risks(self.risks)


class _PutOff(NamedTuple):
    """Scans that wait for their interval to end."""

    token: str  # of their mark
    seen_at: float
    first_seen_at: float


@dataclass
class _Hour:
    rows: Rows
    memos: dict[str, Memo] = field(default_factory=dict)
    judged: dict[str, risks.Judged] = field(default_factory=dict)
    last_scan: int | None = None  # of those settled, in seconds from the hour
    put_off: _PutOff | None = None


class Shard:
    def __init__(self, slot: Slot, logs: Logs, results: Results) -> None:
        self.slot, self._logs, self._results = slot, logs, results
        self.revision: str | None = None
        self.settled_under: object = None  # names the registrations and parameters that the results rest on
        self._latest: _Day | None = None
        self._hours: dict[int, _Hour] = {}
        self._shown: LatestIntervals | None = None
        self._rolled_up_at = 0.0

    def follow(self, revision: str | None) -> None:
        """Forget everything if someone else has written, or Redis has gone back."""
        if revision != self.revision:
            self.revision, self.settled_under = revision, None
            self._forget()

    def commit(self, commit: Commit) -> bool:
        revision, self.revision = self.revision, None  # if the write fails, its outcome is unknown
        assert revision is not None
        self.revision = self._results.commit(self.slot, revision, commit)
        return self.revision is not None

    def fill_readable_tables(self) -> bool:
        """Where results were stored without them. False if another worker has written meanwhile."""
        for day in sorted(self._results.live_days(self.slot)):
            if not self._results.has_uplift_table(self.slot, day):
                commit = Commit(day, {}, token=next_revision(str(self.revision)))
                with _unless_unreadable():
                    parties = self._results.rolled_up(self.slot, day)
                    commit.uplift = uplift_rows(day, parties, revision_number(commit.token))
                if commit.uplift and not self.commit(commit):
                    return False
        commit = Commit(None, {})
        with _unless_unreadable():
            commit.performance = self._latest_intervals().missing_rows()
        return not commit.performance or self.commit(commit)

    def due(self, work: Work) -> set[int]:
        hours = {hour for hour, marks in work.marks.items() if self._is_due(hour, marks)}
        return {hour for hour in hours if not (hour + HOUR in hours and self._is_untouched(hour, work))}

    def _is_untouched(self, hour: int, work: Work) -> bool:
        """Known to be marked only by a neighbour that it does not read. The next hour's commit clears that mark."""
        is_in_memory = hour in self._hours and self._in_memory(day_of(hour)) is not None
        return is_in_memory and work.marks.get(hour, {}).keys() == {"edge"} and not self._reaches_out(hour)

    def _is_due(self, hour: int, marks: dict[str, str]) -> bool:
        """Scans come every six seconds, but a figure is due when an interval ends."""
        known = self._hours.get(hour)
        if marks.keys() != {"scans"} or known is None or known.last_scan is None:
            return True
        now = monotonic()
        put_off = known.put_off or _PutOff("", now, now)
        if put_off.token == marks["scans"]:
            return now - put_off.seen_at > _QUIET_S or now - put_off.first_seen_at > _LONGEST_WAIT_S
        try:
            settled, last = hour + known.last_scan, hour + self._logs.read(self.slot, "scans", hour).last_scan()
        except Damaged:  # settling it will say so
            return True
        ends = (row.end for rows in known.rows.values() for row in rows[-3:])
        if last <= settled or any(settled - STALE_S < end <= last + SCAN_S for end in ends):
            return True
        known.put_off = _PutOff(marks["scans"], now, put_off.first_seen_at)
        return False

    def settle(self, hour: int, work: Work, market: MarketHour, registry: FactSet, rulebook: Rulebook) -> Step | None:
        """The marks in `work` were read before any fact was, so a fact that this misses leaves its mark behind."""
        day, marks = day_of(hour), work.marks[hour]
        self.revision, revision = None, self.revision  # the cache runs ahead of Redis until the commit
        commit = Commit(day, {mark(hour, kind): token for kind, token in marks.items()})
        commit.token = next_revision(str(revision))
        if self._is_untouched(hour - HOUR, work):
            commit.settled[mark(hour - HOUR, "edge")] = work.marks[hour - HOUR]["edge"]
        rows: Rows = {}
        uplift: list[Output] = []
        if not self._in_memory(day) and not self._results.holds(self.slot, day):  # prices alone, or a neighbour's marks
            idle = ((each, work.marks.get(each, {})) for each in hours_of(day))
            commit.settled = {mark(each, kind): token for each, own in idle for kind, token in own.items()}
            commit.set_hour_fault(hour, None)
        elif marks.keys() != {"edge"} or self._reaches_out(hour):
            rows = self._settle_hour(hour, commit, market, registry, rulebook)
            commit.set_hour_fault(hour, None)
            if not _has_more_of_day(hour, work, commit) or monotonic() - self._rolled_up_at > _ROLL_UP_S:
                uplift = self._roll_up(day, commit)
        is_retry = "retry" in marks  # its outbox entry may have been dropped, so all of it is sent from a new one
        if rows or uplift or is_retry:
            commit.unpublished = [hour]
        self.revision = revision
        if not self.commit(commit) or not commit.unpublished or is_retry:
            return None
        caused_at = time_of(max(marks.values()))
        return Step(uplift + self._interval_outputs(hour, rows), {hour: commit.token}, caused_at)

    def unpublished(self, hour: int, work: Work) -> Step:
        """A worker died, or Kafka was away, between a commit and its delivery. Sending too much is harmless."""
        day, revision = self._day(day_of(hour)), revision_number(str(self.revision))
        uplift = [uplift_output(party, day.day, found, revision) for party, found in day.party_days.items()]
        return Step(uplift + self._interval_outputs(hour, self._hour(hour).rows), {hour: work.unpublished[hour]})

    def set_aside(self, hour: int, work: Work, error: Exception) -> Step | None:
        """Trade an hour's marks and its outbox entry for a fault, so that the shard's other hours go on."""
        self.revision = work.revision
        self._forget()
        commit = Commit(day_of(hour), {mark(hour, kind): token for kind, token in work.marks.get(hour, {}).items()})
        message = f"an hour of some parties is not settled: {described(error)}"
        commit.set_hour_fault(hour, Problem("", UNREADABLE, message, hour, hour + HOUR))
        if self.commit(commit) and hour in work.unpublished:
            return Step([], {hour: work.unpublished[hour]})
        return None

    def _forget(self) -> None:
        self._latest, self._hours, self._shown = None, {}, None

    def _settle_hour(self, hour: int, commit: Commit, market: MarketHour, registry: FactSet, rules: Rulebook) -> Rows:
        """Gives the intervals that changed."""
        carries, day, known = self._carries(hour - HOUR), self._day(day_of(hour)), self._hour(hour)
        source = ShardSource(self._logs, self.slot, hour, registry)
        is_first, known.last_scan, known.put_off = known.last_scan is None, source.last_scan, None
        # An hour that comes whole, as in a replay, is unlikely to be settled again.
        memos = None if is_first and known.last_scan >= HOUR - SCAN_S else known.memos
        settled = settle_hour(source, hour, rules.on(day_of(hour)), carries, market, memos)
        self._logs.compact(self.slot, hour)
        changed, rows = _changed(day.hours[hour], settled.results), _changed(known.rows, settled.intervals)
        changed_rows = {name: settled.intervals.get(name, []) for name in rows}
        if changed or rows:
            commit.set_hour(hour, settled.results, settled.intervals)
            commit.performance = self._latest_intervals().rows_after(hour, changed_rows)
            if self._hands_on(hour, settled.carries()):
                commit.marks.append(mark(hour + HOUR))
            readers = hours_reading(hour, settled.results, changed, day.hours, carries, self._results_in)
            commit.marks += map(mark, readers)
            if _excused(day.hours[hour]) != _excused(settled.results):
                self._mark_days_from(day.day, commit)
            day.hours[hour], known.rows = settled.results, settled.intervals
        found = risks.hour_risks(source, hour, rules.on(day.day), market, known.judged)
        at_risk = risks.with_hour(day.risks, hour, found)
        day.amend_risks(at_risk | risks.with_results(at_risk, day.hours_of(at_risk)), commit)
        if day.stale is not None:
            day.stale |= changed
        return changed_rows

    def _mark_days_from(self, first: date, commit: Commit) -> None:
        """A failure of voltage support that is no longer excused, or newly so, may decide every later day's NASR."""
        days = self._results.live_days(self.slot) | self._results.archived_days(self.slot).keys()
        commit.marks += [mark(hour) for day in days if day >= first for hour in hours_of(day)]
        commit.excuses_changed = True

    def _roll_up(self, date_: date, commit: Commit) -> list[Output]:
        """Gives the records of the parties whose day changed."""
        day, changed = self._day(date_), dict[str, PartyDay | None]()
        stale = set(day.party_days).union(*day.hours.values()) if day.stale is None else day.stale
        hours = day.hours_of(stale)
        day.amend_risks(risks.with_results(day.risks, hours), commit)
        for party, own in hours.items():
            found = settle_party_day(party, date_, own) if own else None
            if found != day.party_days.get(party):
                changed[party] = found
        day.stale, self._rolled_up_at = set(), monotonic()
        if not changed:
            return []
        day.party_days = {party: found for party, found in (day.party_days | changed).items() if found}
        commit.set_party_days(day.party_days)

        revision = revision_number(commit.token)
        outputs = {party: uplift_output(party, date_, found, revision) for party, found in changed.items()}
        if not day.has_table:
            commit.uplift = uplift_rows(date_, day.party_days, revision)
        commit.uplift |= {party: outputs[party].value if found else None for party, found in changed.items()}
        commit.amends_uplift, day.has_table = day.has_table, bool(day.party_days)
        return list(outputs.values())

    def _interval_outputs(self, hour: int, rows: Rows) -> list[Output]:
        revision = revision_number(str(self.revision))
        return [intervals_output(name, hour, own, revision) for name, own in rows.items()]

    def _reaches_out(self, hour: int) -> bool:
        """Whether an interval reads a neighbouring hour; see settlement.intervals.scan_sums.table_for."""
        results = self._results_in(hour).values()
        if any(result.covered and result.covered[-1].end > hour + HOUR for result in results):
            return True
        rows = (row for own in self._hour(hour).rows.values() for row in own[:STALE_S]) if results else ()
        return any(reaches(row.start, row.end, hour) != hour for row in rows)

    def _hands_on(self, hour: int, carries: dict[str, Carry]) -> bool:
        """Whether the next hour depends on a carry that has changed. Until it has intervals, it mostly does not."""
        changed = _changed(self._carries(hour), carries)
        following = self._results_in(hour + HOUR) if changed else {}
        straddling = {party for party, carry in carries.items() if carry.end > hour + HOUR}
        return any(following[party].covered or party in straddling for party in changed & following.keys())

    def _carries(self, hour: int) -> dict[str, Carry]:
        return {party: result.carry for party, result in self._results_in(hour).items() if result.carry}

    def _results_in(self, hour: int) -> dict[str, HourResult]:
        day = self._in_memory(day_of(hour))
        return day.hours[hour] if day else self._results.hours([self.slot], day_of(hour), [hour])[hour]

    def _day(self, day: date) -> _Day:
        if found := self._in_memory(day):
            return found
        hours, parties = (
            self._results.hours([self.slot], day, hours_of(day)),
            self._results.rolled_up(self.slot, day),
        )
        at_risk = self._results.risks(self.slot, [day])[day]
        self._latest = _Day(day, hours, parties, at_risk, self._results.has_uplift_table(self.slot, day))
        return self._latest

    def _latest_intervals(self) -> LatestIntervals:
        if self._shown is None:
            self._shown = LatestIntervals(self.slot, self._results)
        return self._shown

    def _in_memory(self, day: date) -> _Day | None:
        return self._latest if self._latest and self._latest.day == day else None

    def _hour(self, hour: int) -> _Hour:
        found = self._hours.pop(hour, None) or _Hour(self._results.intervals([self.slot], day_of(hour), [hour])[hour])
        self._hours[hour] = found
        if len(self._hours) > _KEPT_HOURS:
            del self._hours[next(iter(self._hours))]
        return found


@contextmanager
def _unless_unreadable() -> Iterator[None]:
    """Results that cannot be read must not stop the shard. Settling their day will make that its fault."""
    try:
        yield
    except PASSING:
        raise
    except Exception:
        return


def _has_more_of_day(hour: int, work: Work, commit: Commit) -> bool:
    later_hours = range(hour + HOUR, hours_of(day_of(hour)).stop, HOUR)
    if later_hours and mark(hour + HOUR) in commit.marks:
        return True
    return any("full" in work.marks.get(later, ()) for later in later_hours)


def _excused(results: dict[str, HourResult]) -> dict[str, list[int]]:
    return {party: result.excused for party, result in results.items() if result.excused}


def _changed(old: dict[str, V], new: dict[str, V]) -> set[str]:
    return {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
