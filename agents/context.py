"""What the agents and timers of one worker have in common."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any, TypeVar

from agents.runtime.faust_adapter import FetchConsumer
from agents.runtime.periods import Periods
from agents.runtime.troubles import Troubles
from agents.runtime.wakeups import Wakeups
from agents.storing.storer import Storer
from settlement.errors import Refused
from state.tables.fact_cache import FactCache
from state.tables.logs import Logs
from state.tables.store import Store
from streams.kafka.broker import ProducerLost
from streams.kafka.sending import Sender
from streams.records import topics
from tariff.performance import SCAN_S

T = TypeVar("T")
_LAG_POLL_S = 0.03
_FAILED_REST_S = 4
_IDLE_AFTER_S = SCAN_S + 1
IDLE_PACE_S = 3  # between an idle worker's reports, and between its timers' turns


class Context:
    def __init__(
        self, store: Store, cluster: str, consumer: FetchConsumer, sender: Sender, wakeups: Wakeups, periods: Periods
    ) -> None:
        self.store, self.cluster, self.periods = store, cluster, periods
        self.broker, self.consumer, self.sender, self.wakeups = sender.broker, consumer, sender, wakeups
        self.troubles, self.fact_cache = Troubles(), FactCache()
        self.logs = Logs(store, self.fact_cache)  # only for the thread that does the sums
        self.storer = Storer(store, cluster, self.fact_cache)
        self.stored = asyncio.Event()  # set after each part of a fetch
        self.has_work = asyncio.Event()  # wakes this worker's own settle agent
        self.has_marks = asyncio.Event()  # set when that agent finds any, whether or not they are due
        self.is_settling = False  # whether the last round found work
        self.day_jobs = asyncio.Lock()  # each may hold a whole day in memory, so they take turns
        self.active_at = monotonic()  # when it last stored or settled anything
        self._turn_at: dict[str, float] = {}
        self._leading: set[asyncio.Task[Any]] = set()
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        # One thread does the sums, so the event loop stays free for Kafka's heartbeats.
        self._thread = ThreadPoolExecutor(1, "settlement")

    def shards(self) -> list[int]:
        """Those that this worker settles."""
        owned = self.consumer.partitions_of(self.broker.name(topics.SHARDS))
        return [shard for shard in range(self.store.shards) if self.wakeups.partition_of(shard) in owned]

    def wake(self, shards: set[int]) -> None:
        self.active_at = monotonic()
        self.wakeups.send(shards)
        if not shards.isdisjoint(self.shards()):
            self.has_work.set()

    def lag(self) -> int:
        """The input records that this worker has yet to store."""
        reached = self.storer.reached
        return sum(max(end - reached.get(partition, end), 0) for partition, end in self.consumer.ends().items())

    def is_busy(self) -> bool:
        return self.is_settling or self.lag() > 0

    def is_idle(self) -> bool:
        return monotonic() - self.active_at > _IDLE_AFTER_S

    async def let_backlog_drain(self, seconds: float) -> None:
        deadline = monotonic() + seconds
        while self.lag() and monotonic() < deadline:
            self.stored.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stored.wait(), _LAG_POLL_S)

    async def on_thread(self, job: Callable[..., T], *args: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *args)

    @asynccontextmanager
    async def stopping_on_error(self) -> AsyncIterator[None]:
        """An error ends the process, and never reaches Faust, which would go on without the message."""
        try:
            yield
        except Exception as error:
            if not self.failure.done():
                self.failure.set_exception(error)
            await asyncio.Event().wait()

    def stop_leading(self) -> None:
        """Ends any job in a child process. Faust stops its timers last, which a broker that hangs can prevent."""
        for timer in self._leading:
            timer.cancel()

    async def as_leader(self, task: str, job: Callable[[], Awaitable[None]]) -> None:
        """The owner of shard 0 does it for all. A full or damaged archive must not stop today's figures."""
        if 0 not in self.shards():
            self.troubles.note(task, None)
            return
        if self.is_idle() and monotonic() < self._turn_at.get(task, 0):
            return
        self._turn_at[task] = monotonic() + IDLE_PACE_S - 0.5  # half a tick, or the turn would come a tick late
        if timer := asyncio.current_task():
            self._leading.add(timer)
        async with self.stopping_on_error():
            try:
                await job()
            except ProducerLost:
                raise
            except Refused as error:
                self.troubles.note(task, str(error))
                await asyncio.sleep(_FAILED_REST_S)
            else:
                self.troubles.note(task, None)
