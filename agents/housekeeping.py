"""What one worker does for all: close days that are due, finish closes that died, and take old days out of Redis."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from time import monotonic, time

from agents import metrics
from agents.alerts import Alerts
from agents.chores import apart, close_once, finish_orphans, tidy
from settlement.clock import hours_of
from state.attention import STALL_S
from state.board import Board
from state.claims import Claims
from state.ledger import DayState, Ledger
from state.live import Stamps
from state.store import Store
from streams.broker import Broker
from streams.sending import Sender

log = logging.getLogger(__name__)
_HORIZON_S = 31 * 86_400  # a time further than this past a day is a stray, not the feed's
_ALERTS_REST = 20  # times as long as they took, so that they leave the processor to the figures
_ALERTS_PAUSE_S = 60  # the longest on an idle worker, and the shortest on a busy one
_RETRY_S = 5  # between attempts at a day that is blocked, but still changing
_ORPHAN_S = 5  # a claim that has been held for less is probably still being seen to
_RECLAIM_S = 15  # between looks for a version whose claim Redis has lost
_CALM_S = 5  # a closed day is compared with its statement once its corrections have paused


@dataclass(frozen=True)
class Periods:
    grace_s: float = 3600  # of the feed's time, after a day's end
    keep_closed_s: float = 86_400  # of the wall clock, after a day's close and its last change
    stall_s: float = STALL_S  # of the wall clock, without input, before the feed counts as stalled


class Housekeeping:
    """While `is_busy`, alerts wait: they would delay the figures, and be out of date as they were raised."""

    def __init__(
        self, store: Store, broker: Broker, sender: Sender, periods: Periods, is_busy: Callable[[], bool]
    ) -> None:
        self._store, self._broker, self._periods, self._is_busy = store, broker, periods, is_busy
        self._ledger, self._board, self._claims = Ledger(store), Board(store), Claims(store)
        self._alerts = Alerts(store, sender, periods.stall_s)
        self._blocked: dict[date, tuple[str, float]] = {}
        self._claimed_at: dict[str, float] = {}  # by token, as first seen
        self._reclaim_at, self._alerted_at, self._alerts_rest = 0.0, monotonic(), 0.0

    async def run_once(self) -> None:
        pause = (max if self._is_busy() else min)(self._alerts_rest, _ALERTS_PAUSE_S)
        if (began := monotonic()) >= self._alerted_at + pause:
            await self._alerts.run_once()
            self._alerted_at, self._alerts_rest = monotonic(), _ALERTS_REST * (monotonic() - began)
        if await asyncio.to_thread(self._has_orphans):
            await apart(finish_orphans, self._store, self._broker)
        due, unchecked, old = await asyncio.to_thread(self._chores)
        for day, fingerprint in due:
            await self._close(day, fingerprint)
        if unchecked or old:
            for day in await apart(tidy, self._store, unchecked, old):
                log.info("%s has left Redis for the archive", day)

    def _has_orphans(self) -> bool:
        if (now := monotonic()) >= self._reclaim_at:
            self._claims.reclaim_unpublished()
            self._reclaim_at = now + _RECLAIM_S
        self._claimed_at = {token: self._claimed_at.get(token, now) for token in self._claims.held().values()}
        return any(now - at >= _ORPHAN_S for at in self._claimed_at.values())

    def _chores(self) -> tuple[list[tuple[date, str]], list[date], list[date]]:
        stamps = self._ledger.stamps()
        days = self._ledger.days(stamps)
        return self._due(days, stamps), *self._untidy(days, stamps)

    def _due(self, days: list[DayState], stamps: Stamps) -> list[tuple[date, str]]:
        """Open days that the feed's own time has left behind. The wall clock would close a replay halfway."""
        times, due = self._board.feed_times().values(), []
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

    def _untidy(self, days: list[DayState], stamps: Stamps) -> tuple[list[date], list[date]]:
        """Closed days that may have a restatement pending, the latest first; and those that are due to leave Redis."""
        now, keep_s = time(), self._periods.keep_closed_s
        unchecked, old = [], []
        for state in reversed(days):
            changed_at = stamps.last_change(state.day)
            if state.final and now - (changed_at or 0) >= min(_CALM_S, keep_s):
                unchecked += [state.day] * (state.pending is None)
                if changed_at and now - max(changed_at, state.final.manifest.closed_at or 0) > keep_s:
                    old.append(state.day)
        return unchecked, old
