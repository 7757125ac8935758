"""Closes each open day that is ready, and says what the others wait for."""

import asyncio
import logging
from datetime import date
from time import monotonic, time
from typing import NamedTuple

from agents.closing.close_day import Automatic, quiet_for
from agents.closing.day_jobs import Attempt, apart, close_once
from agents.runtime import metrics
from agents.runtime.periods import Periods
from settlement.clock import clock_time, day_of, hours_of
from settlement.errors import Unavailable
from settlement.statements import coverage
from state.tables.arrivals import Arrivals
from state.tables.changes import Changes
from state.tables.days.day_index import DayIndex
from state.tables.days.live import Stamps
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus
from streams.kafka.broker import Broker

log = logging.getLogger(__name__)
_SLOWEST_S = 10  # between looks at days that nobody has said were changed
_RETRY_S = 5  # between attempts at a day that is blocked, but still changing
_PAUSE_S = 10  # even a day that came in order may be one file of several
_FAILED_RETRY_S = 10  # between attempts that fail for another cause


class _Tried(NamedTuple):
    attempt: Attempt
    fingerprint: str
    automatic: Automatic
    at: float


class AutomaticClose:
    """Days close by the feed's own time. The wall clock would close a replay halfway."""

    def __init__(self, store: Store, broker: Broker, periods: Periods) -> None:
        self._store, self._broker, self._periods = store, broker, periods
        self._arrivals, self._status = Arrivals(store), WorkerStatus(store)
        self._day_index, self._changes = DayIndex(store), Changes(store, _SLOWEST_S)
        self._tried: dict[date, _Tried] = {}

    async def run_once(self) -> None:
        if await asyncio.to_thread(self._changes.is_due):
            await self._close_ready(*await asyncio.to_thread(self._open_days))
            self._changes.done()

    def _open_days(self) -> tuple[list[date], Stamps]:
        stamps = self._day_index.stamps()
        days = [day for day in sorted(self._day_index.live_days(stamps)) if not self._day_index.versions(day)]
        return days, stamps.including(self._store, days)

    async def _close_ready(self, open_days: list[date], stamps: Stamps) -> None:
        """An outage is raised only at the end, since it may be one day's alone."""
        self._tried = {day: tried for day, tried in self._tried.items() if day in open_days}
        outage = None
        for day, automatic in (await asyncio.to_thread(self._due, open_days, stamps)).items():
            try:
                attempt = await apart(close_once, self._store, self._broker, day, automatic)
            except Unavailable as error:
                attempt, outage = Attempt(False, "a close that failed to be tried again"), error
            if attempt.is_new:
                metrics.CLOSES.inc()
                log.info("closed %s", day)
            elif attempt.waits_for and day not in self._tried:
                log.warning("%s waits for %s; `makewhole statement %s` says more", day, attempt.waits_for, day)
            self._tried[day] = _Tried(attempt, stamps.fingerprint(day, through=day), automatic, monotonic())
            self._changes.again_in(0)  # to say what it now waits for
        if outage:
            raise outage

    def _due(self, open_days: list[date], stamps: Stamps) -> dict[date, Automatic]:
        due, waits = {}, {}
        for day in open_days:
            reasons, tried = self._too_soon(day, stamps), self._tried.get(day)
            lacks = [] if self._arrivals.has_begun(day) else [coverage.NO_REAL_TIME]
            if reasons:
                reasons = lacks + reasons
            else:
                automatic = Automatic(self._periods.quiet_s, self._is_overdue(day, stamps))
                if not tried or self._is_worth_another(tried, stamps.fingerprint(day, through=day), automatic):
                    due[day] = automatic
                if tried and tried.attempt.waits_for:
                    reasons = [tried.attempt.waits_for]
                else:
                    reasons = lacks or ["its close, which is under way"]
            waits[day] = ", and ".join(reasons)
        self._status.note_waits(waits)
        return due

    def _too_soon(self, day: date, stamps: Stamps) -> list[str]:
        periods = self._periods
        over = int(hours_of(day).stop + periods.grace_s)
        if not self._arrivals.has_passed(over):
            return [f"the feed to move past {clock_time(over)} on {day_of(over)}"]
        quiet_s, tried = quiet_for(stamps, day), self._tried.get(day)
        if quiet_s >= periods.quiet_s:
            return []
        self._changes.again_in(periods.quiet_s - quiet_s)
        if self._arrivals.is_back_filled(day):
            return [f"its back-fill to be quiet for {periods.quiet_s / 60:g} min"]
        if tried and tried.attempt.needs_quiet:
            return [str(tried.attempt.waits_for)]
        if quiet_s < _PAUSE_S:
            self._changes.again_in(_PAUSE_S - quiet_s)
            return ["its input to pause"]
        return []

    def _is_overdue(self, day: date, stamps: Stamps) -> bool:
        """A day whose gaps are being filled is left to finish."""
        deadline_s = self._periods.deadline_s
        if deadline_s is None or quiet_for(stamps, day) < self._periods.quiet_s:
            return False
        deadline = hours_of(day).stop + deadline_s
        return deadline < time() and self._arrivals.has_passed(deadline)  # a fast clock must not close days to come

    def _is_worth_another(self, tried: _Tried, fingerprint: str, automatic: Automatic) -> bool:
        if tried.attempt.is_blocked and (fingerprint, automatic) == (tried.fingerprint, tried.automatic):
            return False
        rest_s = _RETRY_S if tried.attempt.is_blocked else _FAILED_RETRY_S
        left_s = tried.at + rest_s - monotonic()
        self._changes.again_in(left_s)
        return left_s < 0
