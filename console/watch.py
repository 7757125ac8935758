"""Looks at Redis twice a second on behalf of every caller, so that a request finds today ready made."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from hashlib import sha256
from threading import Event, Lock, Thread
from time import monotonic
from typing import Literal, NamedTuple

import msgspec

from console.tokens import LOCAL
from console.views import uplift
from settlement.clock import HOUR, hours_of
from settlement.errors import NotFound, Refused, Unavailable
from settlement.model.faults import PASSING
from settlement.model.results import IntervalRow
from settlement.model.statement import Statement
from settlement.statements.view import DayView
from state.archive.folder import Folder
from state.tables.advice import last_advice
from state.tables.days.ahead import AheadReader
from state.tables.days.day_index import DayIndex
from state.tables.days.day_summary import Summary, final_summary
from state.tables.days.fleet import Fleet, FleetReader
from state.tables.days.situation import Monitor, Situation
from state.tables.follower_status import FollowerReport, FollowerStatus
from state.tables.results import Results
from state.tables.store import NotSetUp
from state.tables.worker_status import Health, WorkerStatus

log = logging.getLogger(__name__)
Which = int | Literal["provisional"] | None  # None is the latest version, or the provisional day if it has none
LOOK_S = 0.5
_STUCK_S = 60
_REUSE = 5  # a provisional statement serves for this many times as long as it took, so it cannot hog the process

_final_summary = lru_cache(maxsize=4)(final_summary)


@lru_cache(maxsize=64)
def _final_intervals(folder: Folder, party: str) -> list[IntervalRow]:
    return folder.intervals(party).get(party, [])


@dataclass(frozen=True)
class Pulse:
    """One look. `trouble` is for anyone to read, so it names no address."""

    situation: Situation | None
    trouble: list[str]
    revision: str = ""
    followers: list[FollowerReport] = field(default_factory=list)
    fleet: Fleet | None = None  # None if it cannot be read
    at: float = field(default_factory=monotonic)


class _Assembled(NamedTuple):
    fingerprint: str
    good_until: float
    statement: Statement


def _trouble(health: Health) -> list[str]:
    found = {
        "no worker is running": not health.workers,
        f"{health.unowned_shards} shards have no worker": health.workers and health.unowned_shards,
        "a worker cannot work; its log says why": any(worker.trouble for worker in health.workers),
        "input has waited over a minute to be settled": health.dirty_for_s > _STUCK_S,
    }
    return [sentence for sentence, holds in found.items() if holds]


class Watch:
    def __init__(self, connect: Callable[[], DayIndex], stall_s: float) -> None:
        self._connect, self._stall_s = connect, stall_s
        self.day_index = connect()
        self._monitor: Monitor | None = None
        self._fleet_reader, self.ahead = FleetReader(self.day_index.store), AheadReader(self.day_index.store)
        self.pulse = Pulse(None, ["the console is starting"])
        self.stopping = Event()
        self._looking, self._assembling, self._reading = Lock(), Lock(), Lock()
        self._assembled: dict[date, _Assembled] = {}
        self._served_old_until = self._renewable_at = 0.0
        self._tables = ""

    def start(self) -> None:
        Thread(target=self._run, name="watch", daemon=True).start()

    @property
    def is_stuck(self) -> bool:
        return monotonic() - self.pulse.at > _STUCK_S

    def look(self, read: Callable[[Monitor], Situation] = Monitor.look) -> None:
        with self._looking:
            try:
                self.pulse = self._look(read)
            except Exception as error:  # the page must go on saying that something is wrong
                reason = "Redis or the archive cannot be read"
                if isinstance(error, NotSetUp):
                    reason = "no worker has set Redis up"
                if self.pulse.trouble != [reason]:
                    log.warning("%s", error, exc_info=not isinstance(error, Refused))
                self.pulse, self._monitor = Pulse(None, [reason]), None

    def situation(self) -> Situation:
        if not (pulse := self.pulse).situation:
            raise Unavailable(pulse.trouble[0])
        return pulse.situation

    def fleet(self) -> tuple[Fleet, Situation]:
        """Both of one look."""
        pulse = self.pulse
        if not pulse.situation:
            raise Unavailable(pulse.trouble[0])
        if not pulse.fleet:
            raise Unavailable("the resources' latest intervals cannot be read; the console's log says why")
        return pulse.fleet, pulse.situation

    def waits_of(self, open_days: list[date]) -> dict[date, str]:
        worker_status = WorkerStatus(self.day_index.store)
        return worker_status.waits_of(open_days, bool(worker_status.workers()))

    def now(self, summary: Summary) -> int:
        """The time against which a day's inputs are overdue. For a final one, all of them are."""
        if summary.version:
            return hours_of(summary.day).stop + HOUR
        return self.situation().settled_time or 0

    def final(self, day: date, which: Which) -> Folder | None:
        """None for the provisional day."""
        if which == "provisional":
            return None
        archive = self.day_index.store.archive
        return archive.version(day, which) if which else next(reversed(archive.versions(day)), None)

    def view(self, day: date, which: Which) -> DayView:
        return self.final(day, which) or self.day_index.live(day)

    def summary(self, day: date, which: Which) -> Summary:
        if folder := self.final(day, which):
            with self._reading:  # so that ten pages which open a day at once read it once
                return _final_summary(folder)
        situation, monitor = self.situation(), self._monitor
        if day in situation.summaries:
            return situation.summaries[day]
        if not monitor or (day not in self.day_index.live_days(situation.stamps) and not self.day_index.versions(day)):
            raise NotFound(f"nothing is known of {day}")
        return monitor.summaries.of(day, self.day_index.stamps(day))

    def intervals(self, summary: Summary, party: str) -> list[IntervalRow]:
        if folder := self.final(summary.day, summary.version or "provisional"):
            return _final_intervals(folder, party)
        return Results(self.day_index.store).intervals_of(party, summary.day)

    def statement(self, day: date, which: Which) -> Statement:
        if folder := self.final(day, which):
            return folder.statement()
        with self._assembling:
            fingerprint, kept, began = (
                self.day_index.stamps(day).fingerprint(day),
                self._assembled.get(day),
                monotonic(),
            )
            if not kept or (kept.fingerprint != fingerprint and began > kept.good_until):
                statement = self.day_index.live(day).statement()
                kept = _Assembled(fingerprint, monotonic() + _REUSE * (monotonic() - began), statement)
                self._assembled = dict([*list(self._assembled.items())[-1:], (day, kept)])
            elif kept.fingerprint != fingerprint:
                self._served_old_until = max(self._served_old_until, kept.good_until)
            return kept.statement

    def _run(self) -> None:
        self.look(Monitor.follow)
        while not self.stopping.wait(LOOK_S):
            self.look(Monitor.follow)

    def _look(self, read: Callable[[Monitor], Situation]) -> Pulse:
        # After a failure, connect anew: a worker may since have chosen the shards and the archive.
        day_index = self.day_index if self._monitor else self._connect()
        monitor = self._monitor or Monitor(day_index.store, self._stall_s)
        situation = read(monitor)
        if not self._monitor:
            self._fleet_reader, self.ahead = FleetReader(day_index.store), AheadReader(day_index.store)
        self.day_index, self._monitor = day_index, monitor
        before, fleet = self.pulse.situation, self.pulse.fleet
        if not before or before.stamps is not situation.stamps:
            self._tables, fleet = self._read_tables(situation), self._read_fleet(situation)
        for served_old_until in (self._served_old_until, self.ahead.served_old_until):
            if monotonic() > served_old_until:  # so that a page which was given an old answer asks again
                self._renewable_at = max(self._renewable_at, served_old_until)
        revision = _digest(self._tables, bool(situation.health.workers), self._renewable_at)
        followers = FollowerStatus(day_index.store.redis).followers()
        return Pulse(situation, _trouble(situation.health), revision, followers, fleet)

    def _read_fleet(self, situation: Situation) -> Fleet | None:
        """Results that are damaged must not take the rest of the console with them."""
        try:
            return self._fleet_reader.read(situation.settled_time or 0)
        except PASSING:
            raise
        except Exception as error:
            if self.pulse.fleet or not self.pulse.situation:
                log.warning("the latest intervals cannot be read: %s", error, exc_info=not isinstance(error, Refused))
            return None

    def _read_tables(self, situation: Situation) -> str:
        """A digest of all in them that an answer can show."""
        day_index = self.day_index
        if situation.today in situation.summaries:  # now, so that no request has to
            uplift.overview(situation.summaries[situation.today], LOCAL, situation.settled_time or 0)
        days = sorted(day_index.live_days(situation.stamps))
        versions = [len(day_index.versions(day)) for day in days]
        waits = WorkerStatus(day_index.store).waits_of(days, has_workers=True)
        alerts = msgspec.json.encode(situation.alerts)  # whole, since a warning's figures change after the stamps do
        checks, advice = day_index.checks(days), last_advice(day_index.store)
        return _digest(situation.stamps, situation.settled_time, versions, alerts, checks, waits, advice)


def _digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:16]
