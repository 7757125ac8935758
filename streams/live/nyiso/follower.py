"""Asks for whichever file is due, and backs off when the site fails."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from time import time

from settlement.clock import day_of, hours_of
from settlement.errors import Refused
from streams.live.base import Follower
from streams.live.ledger.ledger import Ledger
from streams.live.nyiso.catalog import REPORTS, DayFile, Holds, Layout
from streams.live.nyiso.downloads import Copy, Downloads, Found
from streams.live.nyiso.intake import FileState, Intake
from streams.live.nyiso.schedule import DAY, LATE_S, Schedule, is_last_check, retry_s
from streams.live.nyiso.site import NoDownload, Site, SiteFault, instant_of, require_address
from streams.live.progress import Progress
from streams.sources.nyiso.periods import RTC_S, when

_FIRST_DAY = "first_day"
_FAULTS_IN_A_ROW = 3  # of single files, after which the site is taken to be failing
_STALE_S = 1800
_LEAST_PAUSE_S = 0.1


@dataclass(frozen=True)
class Choices:
    url: str
    layout: Layout = Layout.mis
    since: date | None = None
    until: date | None = None
    ptids: tuple[int, ...] = ()  # of generators; with none, all
    zones_only: bool = False
    every_s: float = 60


class NyisoFollower(Follower):
    kind = "nyiso"

    def __init__(self, choices: Choices, clock: Callable[[], float] = time) -> None:
        require_address(choices.url)
        self._choices, self._clock = choices, clock
        self.follows = choices.layout.root(choices.url)
        self._site = Site(self.follows, clock)
        self._downloads = Downloads(self._site, choices.layout)
        self._reports = [
            report
            for report in REPORTS
            if choices.layout.has(report) and not (choices.zones_only and report.by_generator)
        ]
        self._schedule: Schedule | None = None
        self._started_at = clock()
        self._failures = 0  # in a row
        self._pauses = 0  # in a row
        self._paused_until = 0.0
        self._has_found_any = False

    async def poll(self, ledger: Ledger, progress: Progress) -> bool:
        now, intake = self._clock(), Intake(ledger, progress, self._choices.ptids)
        schedule = self._schedule = self._schedule or self._first_schedule(ledger, intake)
        if now < self._paused_until:
            self.pause_s = self._paused_until - now
            return False
        if not (file := schedule.next_due(now)):
            self._downloads.forget()
            self._report_silence(intake, progress, now)
            self.pause_s = max(schedule.wait_s(now), _LEAST_PAUSE_S)
            return False
        try:
            is_whole = await self._check(file, intake, progress)
        except Refused as error:
            progress.counts["failures"] += 1
            progress.trouble("the site" if isinstance(error, SiteFault) else file.name, str(error))
            schedule.failed(file, self._clock())
            self._back_off(error)
        else:
            progress.trouble("the site", None)
            schedule.checked(file, now, is_whole)
            self._failures = self._pauses = 0
        return True

    async def close(self) -> None:
        await self._site.close()

    def _first_schedule(self, ledger: Ledger, intake: Intake) -> Schedule:
        """It goes on from the day on which it first ran. --since has every file from that day checked again."""
        choices, stored = self._choices, ledger.recall(_FIRST_DAY)
        today = day_of(int(self._clock()))
        first = choices.since or (date.fromisoformat(stored.decode()) if stored else today)
        if not choices.until:  # days that are fetched by themselves are not the start of all that follows
            ledger.remember(_FIRST_DAY, first.isoformat().encode())
        closed = set() if choices.since else intake.closed()
        return Schedule(self._reports, first, choices.until, choices.every_s, closed)

    def _back_off(self, error: Refused) -> None:
        self._failures += 1
        if isinstance(error, SiteFault) or self._failures >= _FAULTS_IN_A_ROW:
            self._pauses += 1
            asked_s = error.wait_s if isinstance(error, SiteFault) else 0
            self._paused_until = self._clock() + max(retry_s(self._pauses), asked_s)

    async def _check(self, file: DayFile, intake: Intake, progress: Progress) -> bool:
        """Says whether nothing more is awaited in the file."""
        now, state = self._clock(), intake.state(file)
        has_ended = self._has_ended(file, state, intake, now)
        # The rows that were held back are read again once the day has ended, though the file has not changed.
        known = Copy() if file.report.holds is Holds.REAL_TIME and has_ended and not state.has_ended else state.copy
        found = await self._downloads.fetch(file, known, day_of(int(now)), progress)
        self._has_found_any |= found is not NoDownload.ABSENT
        if isinstance(found, Found):
            written_at = min(instant_of(found.copy.version.last_modified) or 0, now)
            has_ended = has_ended or written_at >= hours_of(file.day).stop
            state = await asyncio.to_thread(intake.take, file, found, has_ended)
        if not state.digest and has_ended:
            progress.counts["files_missing"] += 1
            progress.note(file.report.name, f"the site has no file for {file.day}; files_missing counts any others")
        elif not state.digest and file.day <= day_of(int(now)):
            progress.note(file.report.name, f"the site has no {file.name} yet, so it is asked for again")
        if file.report.holds is Holds.REAL_TIME and state.reached > now + RTC_S:
            ahead = f"has real-time prices up to {when(state.reached)}, which is ahead of this machine's clock"
            progress.note(file.name, f"{ahead}; they are not laid out as look-ahead prices are, so they are published")
        if is_last_check(file, now) and state.digest and not state.is_closed:
            state.is_closed = True
            intake.keep(file, state)
        progress.trouble(file.name, state.fault)
        is_over = file.report.holds is Holds.DAY_AHEAD or state.has_ended
        return is_over and state.reached == hours_of(file.day).stop

    def _has_ended(self, file: DayFile, state: FileState, intake: Intake, now: float) -> bool:
        """The clock alone shows little, since a site that has stalled still has its look-ahead rows."""
        if state.has_ended or now >= hours_of(file.day).stop + LATE_S:
            return True
        following = DayFile(file.report, file.day + DAY)
        return file.report.holds is Holds.REAL_TIME and bool(intake.state(following).reached)

    def _report_silence(self, intake: Intake, progress: Progress, now: float) -> None:
        """A file that is not there yet is normal, so a wrong address or a stalled site shows only over time."""
        today, message = day_of(int(now)), None
        if not self._has_found_any:
            message = f"{self.follows}: has none of the files that were asked for; check --url and --layout"
        elif today <= (self._choices.until or today):
            for report in self._reports:
                reached = max(intake.state(DayFile(report, day)).reached for day in (today - DAY, today))
                is_expected = report.name == "realtime_zone" or (report.holds is Holds.REAL_TIME and reached)
                if is_expected and now - max(reached, self._started_at) > _STALE_S:
                    since = when(reached or int(self._started_at))
                    message = message or f"{self.follows}: has had no new price in {report.name} since {since}"
        progress.trouble("new prices", message)
