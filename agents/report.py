"""A worker's report on itself, and its checks that Redis and Kafka are still those that it has been writing to.

These are not Faust timers, which start only once the worker has joined its group. One that cannot join must say so.
"""

import asyncio
import logging
import os
import socket
from contextlib import suppress
from time import time

from agents.context import IDLE_PACE_S, Context
from agents.runtime import metrics
from settlement.errors import Refused, Unavailable
from state.restore import restore
from state.tables.intake import Intake
from state.tables.worker_status import Report, WorkerStatus

log = logging.getLogger(__name__)
_REPORT_S = 1
_WATCH_KAFKA_S = 15


class Reporter:
    def __init__(self, context: Context) -> None:
        self._context, self._store, self._status = context, context.store, WorkerStatus(context.store)
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._adopted = context.store.adopted()
        self._checked: dict[str, str] | None = None  # the settings in Redis, as last found sound
        self._is_news = asyncio.Event()
        context.consumer.on_assignment.append(self._is_news.set)

    async def keep_reporting(self) -> None:
        while True:
            await self._context.troubles.wait_out("reporting", self._report)
            with suppress(TimeoutError):
                async with asyncio.timeout(IDLE_PACE_S if self._context.is_idle() else _REPORT_S):
                    await self._is_news.wait()
            self._is_news.clear()

    async def keep_watching_kafka(self) -> None:
        """Offsets are kept by cluster, and aiokafka would carry on with another at the same address."""
        context = self._context
        while True:
            await asyncio.sleep(_WATCH_KAFKA_S)
            if await context.troubles.wait_out("reaching Kafka", context.broker.prepare) != context.cluster:
                raise Refused(f"Kafka at {context.broker.servers} is now another cluster; start the worker again")

    def leave(self) -> None:
        with suppress(Unavailable):
            self._status.leave(self._name)

    async def _report(self) -> None:
        context, consumer = self._context, self._context.consumer
        shards, lag = context.shards(), context.lag()
        context.troubles.note("reading", consumer.held_back())
        metrics.LAG.set(lag)
        metrics.SHARDS.set(len(shards))
        trouble = next((text for task, text in context.troubles.by_task.items() if task != "reporting"), None)
        await asyncio.to_thread(self._status.report, Report(self._name, time(), shards, lag, trouble))
        if not await context.on_thread(self._check_redis):
            log.warning("Redis has lost records that it had; they are being read again")
            consumer.rewind()
        await consumer.acknowledge(dict(context.storer.furthest))
        await consumer.require_alive()

    def _check_redis(self) -> bool:
        """False if records must be read again."""
        settings = self._store.settings()
        if settings != self._checked:
            self._mend_settings()
            self._checked = settings if self._store.settings() == settings else None
        return self._context.storer.is_intact()

    def _mend_settings(self) -> None:
        store = self._store
        if not store.is_set_up:
            log.warning("Redis has been emptied; it is being rebuilt from the archive and the topics")
            restore(store, self._adopted.rulebook)
            Intake(store, self._context.cluster).take_over()
        store.upgrade()  # it may have gone back to before the upgrade; one that is set up otherwise is refused
        adopted = store.adopted()
        if adopted.at >= self._adopted.at:
            self._adopted = adopted
        else:
            log.warning("Redis has lost the parameters that it had; they are being stored again")
            store.adopt(self._adopted.rulebook)
            self._adopted = self._adopted._replace(at=0)
