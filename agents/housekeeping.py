"""The timer that finishes dead closes, writes checkpoints, reviews changed days and takes old ones out of Redis.

No pass reads the whole archive.
"""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic, time

from agents.closing.day_jobs import apart, finish_orphans, tidy, write_checkpoint
from agents.closing.reviews import Reviews
from agents.context import Context
from agents.runtime.faust_adapter import App
from agents.runtime.periods import Periods
from settlement.errors import Unavailable
from state.change_tokens import time_of
from state.checkpoint import Checkpoints
from state.tables.changes import Changes
from state.tables.claims import Claims
from state.tables.days.day_index import DayIndex
from state.tables.store import Store
from streams.kafka.broker import Broker

log = logging.getLogger(__name__)
_SLOWEST_S = 15  # between looks at days that nobody has said were changed
_ORPHAN_S = 5  # a claim that has been held for less is probably still being seen to
_LOOK_S = 15  # between looks for a version whose claim Redis has lost, and at the checkpoint
_CHECKPOINT_S = 6 * 3600  # where no close has made one


def add_timer(app: App, context: Context) -> None:
    keeper = Housekeeping(context.store, context.broker, context.periods, context.is_busy)

    async def keep_house() -> None:
        async with context.day_jobs:
            await keeper.run_once()

    @app.timer(1)
    async def housekeeping() -> None:
        await context.as_leader("housekeeping", keep_house)


class Housekeeping:
    def __init__(self, store: Store, broker: Broker, periods: Periods, is_busy: Callable[[], bool]) -> None:
        self._store, self._broker, self._is_busy = store, broker, is_busy
        self._day_index, self._claims, self._changes = DayIndex(store), Claims(store), Changes(store, _SLOWEST_S)
        self._reviews = Reviews(self._day_index, periods, self._changes)
        self._claimed_at: dict[str, float] = {}  # by token, as first seen
        self._look_at: float | None = None
        self._began_at = time()

    async def run_once(self) -> None:
        """Each job has its turn, though another must wait."""
        if not await asyncio.to_thread(self._changes.is_due):
            return
        outage = None
        for job in (self._mend, self._tidy):
            try:
                await job()
            except Unavailable as error:
                outage = outage or error
        if outage:
            raise outage
        self._changes.done()

    async def _mend(self) -> None:
        is_first = self._look_at is None
        is_time = monotonic() >= (self._look_at or 0)
        if is_time:
            days = None if is_first else sorted(await asyncio.to_thread(self._day_index.live_days))
            await asyncio.to_thread(self._claims.reclaim_unpublished, days)
            self._look_at = monotonic() + _LOOK_S
        self._changes.again_in((self._look_at or 0) - monotonic())
        if await asyncio.to_thread(self._has_orphans):
            self._claimed_at.clear()  # one that cannot be finished rests as long again
            await apart(finish_orphans, self._store, self._broker)
        if is_time and not is_first and await asyncio.to_thread(self._needs_checkpoint):
            await apart(write_checkpoint, self._store)

    async def _tidy(self) -> None:
        stamps = await asyncio.to_thread(self._day_index.stamps)
        live = await asyncio.to_thread(self._day_index.live_days, stamps)
        chosen = await asyncio.to_thread(self._reviews.choose, live, stamps, self._is_busy())
        if chosen.days:
            done = await apart(tidy, self._store, chosen.days, chosen.old)
            await asyncio.to_thread(self._reviews.seen_to, done.seen_to, chosen.old - set(done.gone), stamps)
            for day in done.gone:
                log.info("%s has left Redis for the archive", day)
            self._changes.again_in(0)  # there may be more

    def _has_orphans(self) -> bool:
        now = monotonic()
        self._claimed_at = {token: self._claimed_at.get(token, now) for token in self._claims.held().values()}
        if self._claimed_at:
            self._changes.again_in(0)
        return any(now - at >= _ORPHAN_S for at in self._claimed_at.values())

    def _needs_checkpoint(self) -> bool:
        """One that stays ahead of Redis names offsets of a topic that has since been made anew."""
        checkpoints = Checkpoints(self._store)
        latest = checkpoints.latest()
        if time() - (time_of(latest.token) if latest else self._began_at) > _CHECKPOINT_S:
            return True
        return not self._is_busy() and checkpoints.is_ahead()
