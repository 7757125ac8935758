"""What one worker does for all: close days that are due, finish closes that died, and take old days out of Redis."""

import asyncio
import logging
from dataclasses import dataclass
from datetime import date
from time import monotonic, time

from agents import metrics
from agents.alerts import Alerts
from agents.chores import apart, close_once, tidy
from agents.closing import finish_closes
from settlement.clock import hours_of
from state.attention import STALL_S
from state.board import Board
from state.claims import Claims
from state.ledger import DayState, Ledger
from state.store import Store
from streams.broker import Broker
from streams.sending import Sender

log = logging.getLogger(__name__)
_HORIZON_S = 31 * 86_400  # a time further than this past a day is a stray, not the feed's
_ALERTS_REST = 20  # times as long as they took, so that they leave the processor to the figures
_BACKLOG_HOURS = 5
_RETRY_S = 5  # between attempts at a day that is blocked, but still changing
_ORPHAN_S = 5  # a claim younger than this is probably still being seen to
_RECLAIM_S = 15  # between looks for a version whose claim Redis has lost
_CALM_S = 5  # a closed day is compared with its statement once its corrections have paused


@dataclass(frozen=True)
class Periods:
    grace_s: float = 3600  # of the feed's time, after a day's end
    keep_closed_s: float = 86_400  # of the wall clock, after a day's close and its last change
    stall_s: float = STALL_S  # of the wall clock, without input, before the feed counts as stalled


class Housekeeping:
    def __init__(self, store: Store, broker: Broker, sender: Sender, periods: Periods) -> None:
        self._store, self._broker, self._sender, self._periods = store, broker, sender, periods
        self._ledger, self._board = Ledger(store), Board(store)
        self._alerts = Alerts(store, sender, periods.stall_s)
        self._blocked: dict[date, tuple[str, float]] = {}
        self._reclaim_at, self._alerts_at = 0.0, monotonic()

    async def run_once(self) -> None:
        if (began := monotonic()) >= self._alerts_at and (began > self._alerts_at + 60 or not await self._in_backlog()):
            await self._alerts.run_once()
            self._alerts_at = monotonic() + min(_ALERTS_REST * (monotonic() - began), 60)
        if monotonic() >= self._reclaim_at:
            await asyncio.to_thread(Claims(self._store).reclaim_unpublished)
            self._reclaim_at = monotonic() + _RECLAIM_S
        await finish_closes(self._store, self._sender, older_than=time() - _ORPHAN_S)
        days = await asyncio.to_thread(self._ledger.days)
        for day, fingerprint in await asyncio.to_thread(self._due, days):
            await self._close(day, fingerprint)
        if any(chores := await asyncio.to_thread(self._untidy, days)):
            for day in await apart(tidy, self._store, *chores):
                log.info("%s has left Redis for the archive", day)

    async def _in_backlog(self) -> bool:
        """Then alerts on the figures would be out of date as they were raised."""
        return (await asyncio.to_thread(self._board.health)).dirty_hours > _BACKLOG_HOURS * self._store.shards

    def _due(self, days: list[DayState]) -> list[tuple[date, str]]:
        """Open days that the feed's own time has left behind. The wall clock would close a replay halfway."""
        times, stamps, due = self._board.feed_times().values(), self._ledger.stamps(), []
        for day in (state.day for state in days if not state.final):
            deadline, fingerprint = hours_of(day).stop + self._periods.grace_s, stamps.fingerprint(day)
            tried, at = self._blocked.get(day, ("", -_RETRY_S))
            is_over = any(deadline <= each <= deadline + _HORIZON_S for each in times)
            if is_over and fingerprint != tried and monotonic() - at > _RETRY_S:
                due.append((day, fingerprint))
        return due

    async def _close(self, day: date, fingerprint: str) -> None:
        attempt = await apart(close_once, self._store, self._broker, day)
        if attempt.refusal:
            if day not in self._blocked:
                log.warning("%s; `makewhole close %s` says more", attempt.refusal, day)
            self._blocked[day] = fingerprint * attempt.is_blocked, monotonic()
        else:
            self._blocked.pop(day, None)
        if attempt.is_new:
            metrics.CLOSES.inc()
            log.info("closed %s", day)

    def _untidy(self, days: list[DayState]) -> tuple[list[date], list[date]]:
        """Closed days that may have a restatement pending, the latest first; and those that are due to leave Redis."""
        stamps, now, keep_s = self._ledger.stamps(), time(), self._periods.keep_closed_s
        unchecked, old = [], []
        for state in reversed(days):
            changed_at = stamps.last_change(state.day)
            if state.final and now - (changed_at or 0) >= min(_CALM_S, keep_s):
                unchecked += [state.day] * (state.pending is None)
                if changed_at and now - max(changed_at, state.final.manifest.closed_at or 0) > keep_s:
                    old.append(state.day)
        return unchecked, old
