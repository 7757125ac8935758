"""What one worker does for all: alerts, closes, reviews and checkpoints. No pass reads the whole archive."""

import asyncio
import logging
from collections.abc import Callable
from datetime import date
from time import monotonic, time

from agents.alerts import Alerts
from agents.closing.day_jobs import apart, finish_orphans, tidy, write_checkpoint
from agents.closing.readiness import AutomaticClose
from agents.closing.reviews import Reviews
from agents.runtime.periods import Periods
from settlement.errors import Unavailable
from state.change_tokens import time_of
from state.checkpoint import Checkpoints
from state.tables.claims import Claims
from state.tables.days.day_index import DayIndex
from state.tables.days.live import Stamps
from state.tables.store import Store
from streams.kafka.broker import Broker
from streams.kafka.sending import Sender

log = logging.getLogger(__name__)
_ALERTS_REST = 20  # times as long as they took, so that they leave the processor to the figures
_ALERTS_PAUSE_S = 60  # the longest on an idle worker, and the shortest on a busy one
_ORPHAN_S = 5  # a claim that has been held for less is probably still being seen to
_LOOK_S = 15  # between looks for a version whose claim Redis has lost, and at the checkpoint
_CHECKPOINT_S = 6 * 3600  # where no close has made one


class Housekeeping:
    """While `is_busy`, alerts wait: they would delay the figures, and be out of date as they were raised."""

    def __init__(
        self, store: Store, broker: Broker, sender: Sender, periods: Periods, is_busy: Callable[[], bool]
    ) -> None:
        self._store, self._broker, self._is_busy = store, broker, is_busy
        self._day_index, self._claims = DayIndex(store), Claims(store)
        self._alerts = Alerts(store, sender, periods.stall_s)
        self._closing, self._reviews = AutomaticClose(store, broker, periods), Reviews(self._day_index, periods)
        self._claimed_at: dict[str, float] = {}  # by token, as first seen
        self._look_at: float | None = None
        self._began_at, self._alerted_at, self._alerts_rest = time(), monotonic(), 0.0

    async def run_once(self) -> None:
        """Each job has its turn, though another must wait."""
        outage = None
        for job in (self._alert, self._mend, self._close, self._tidy):
            try:
                await job()
            except Unavailable as error:
                outage = outage or error
        if outage:
            raise outage

    async def _alert(self) -> None:
        pause = (max if self._is_busy() else min)(self._alerts_rest, _ALERTS_PAUSE_S)
        if (began := monotonic()) >= self._alerted_at + pause:
            await self._alerts.run_once()
            self._alerted_at, self._alerts_rest = monotonic(), _ALERTS_REST * (monotonic() - began)

    async def _mend(self) -> None:
        is_first = self._look_at is None
        is_time = monotonic() >= (self._look_at or 0)
        if is_time:
            days = None if is_first else sorted(await asyncio.to_thread(self._day_index.live_days))
            await asyncio.to_thread(self._claims.reclaim_unpublished, days)
            self._look_at = monotonic() + _LOOK_S
        if await asyncio.to_thread(self._has_orphans):
            self._claimed_at.clear()  # one that cannot be finished rests as long again
            await apart(finish_orphans, self._store, self._broker)
        if is_time and not is_first and await asyncio.to_thread(self._needs_checkpoint):
            await apart(write_checkpoint, self._store)

    async def _close(self) -> None:
        await self._closing.run_once(*await asyncio.to_thread(self._open_days))

    async def _tidy(self) -> None:
        stamps = await asyncio.to_thread(self._day_index.stamps)
        live = await asyncio.to_thread(self._day_index.live_days, stamps)
        chosen = await asyncio.to_thread(self._reviews.choose, live, stamps, self._is_busy())
        if chosen.days:
            done = await apart(tidy, self._store, chosen.days, chosen.old)
            await asyncio.to_thread(self._reviews.seen_to, done.seen_to, chosen.old - set(done.gone), stamps)
            for day in done.gone:
                log.info("%s has left Redis for the archive", day)

    def _open_days(self) -> tuple[list[date], Stamps]:
        days = [day for day in sorted(self._day_index.live_days()) if not self._day_index.versions(day)]
        return days, self._day_index.stamps(*days)

    def _has_orphans(self) -> bool:
        now = monotonic()
        self._claimed_at = {token: self._claimed_at.get(token, now) for token in self._claims.held().values()}
        return any(now - at >= _ORPHAN_S for at in self._claimed_at.values())

    def _needs_checkpoint(self) -> bool:
        """One that stays ahead of Redis names offsets of a topic that has since been made anew."""
        checkpoints = Checkpoints(self._store)
        latest = checkpoints.latest()
        if time() - (time_of(latest.token) if latest else self._began_at) > _CHECKPOINT_S:
            return True
        return not self._is_busy() and checkpoints.is_ahead()
