"""The agent on the `shards` topic. A wake-up has it settle what is marked in its shards, and publish the figures."""

import asyncio
from time import monotonic, time
from typing import Any, NamedTuple

import faust

from agents.context import Context
from agents.runtime import metrics
from agents.runtime.faust_adapter import App, Fetch
from agents.settling.rounds import Settler
from state.tables.keys import Slot
from streams.records import topics

_BUFFER = 100_000  # Faust has one reader for all topics, so a full buffer here would stop the ingest agent
_LOST_WAKEUP_S = 3
_AGAIN_S = 0.1  # while scans are put off, or if this worker may not send wake-ups
_BACKLOG_WAIT_S = 2
_BACKLOG_REST = 20  # behind on records, settling rests this many times as long as it worked: it would be redone
_LONGEST_REST_S = 30


class OwnWakeup(NamedTuple):
    """From this worker to itself, in place of a record."""

    fetched_at: float


def add_agent(app: App, context: Context) -> None:
    shards = context.broker.name(topics.SHARDS)
    settling = _Settling(context)
    context.consumer.on_assignment.append(context.has_work.set)

    @app.agent(app.topic_of_fetches(shards, buffer=_BUFFER))
    async def settle(wakeups: faust.StreamT[Fetch | OwnWakeup]) -> None:
        app.add_future(_wake_from_within(context, wakeups.channel))
        async for wakeup in wakeups:
            # One look covers all the worker's shards, so it answers every wake-up that came before it.
            if wakeup.fetched_at >= settling.looked_at:
                async with context.stopping_on_error():
                    await settling.until_done()

    @app.timer(_LOST_WAKEUP_S)
    async def catch_lost_wakeups() -> None:
        context.has_work.set()


async def _wake_from_within(context: Context, channel: Any) -> None:
    """What this worker knows by itself need not wait for a trip through Kafka.

    It knows when it has marked its own shards, taken a shard over or put scans off, and when the timer ticks.
    """
    while True:
        await context.has_work.wait()
        context.has_work.clear()
        await channel.put(OwnWakeup(monotonic()))


class _Settling:
    def __init__(self, context: Context) -> None:
        self._context, self._sender = context, context.sender.another()
        self._settler = Settler(context.store, context.logs)
        self.looked_at = 0.0  # when the marks were last read
        self._again: asyncio.TimerHandle | None = None

    async def until_done(self) -> None:
        context, rest_s, has_worked = self._context, 0.0, False
        while True:
            await context.let_backlog_drain(max(rest_s, _BACKLOG_WAIT_S))
            began = monotonic()
            if not await context.troubles.wait_out("settling", self._round):
                break
            rest_s, has_worked = min(_BACKLOG_REST * (monotonic() - began), _LONGEST_REST_S), True
        if has_worked:
            context.active_at = monotonic()
            await context.on_thread(context.store.note_change)
        if self._again:
            self._again.cancel()
        if self._settler.has_put_off or context.wakeups.are_denied:
            self._again = asyncio.get_running_loop().call_later(_AGAIN_S, context.has_work.set)

    async def _round(self) -> bool:
        """One hour of each shard. False if nothing was due."""
        context = self._context
        # 1. Read the marks.
        self.looked_at = monotonic()
        tasks = await context.on_thread(self._settler.next_round, context.shards())
        context.is_settling = bool(tasks)
        if tasks or self._settler.has_put_off:
            context.has_marks.set()
        # 2. Commit each shard's results with an entry in its outbox.
        sent: dict[Slot, dict[int, str]] = {}
        causes = []
        for slot, task in tasks.items():
            await context.let_backlog_drain(_BACKLOG_WAIT_S)  # with a large fleet a round is long
            if step := await context.on_thread(task):
                await self._sender.send_all(step.outputs)
                sent[slot] = step.unpublished
                if step.caused_at:
                    causes.append(step.caused_at)
        # 3. Once Kafka has the figures, clear the entries.
        if sent:
            await self._sender.delivered()
            for caused_at in causes:
                metrics.LATENCY.observe(time() - caused_at)
            await context.on_thread(self._settler.results.published, sent)
        return bool(tasks)
