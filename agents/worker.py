"""One worker: the Faust agent that stores records, and beside it the loops that settle, report and keep house."""

import asyncio
import logging
import os
import socket
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic, time
from typing import Any, NoReturn, TypeVar

from aiokafka import TopicPartition

from agents.app import make_app
from agents.housekeeping import Housekeeping
from agents.runtime import metrics
from agents.runtime.faust_adapter import Bounds, Fetch
from agents.runtime.periods import Periods
from agents.settling.rounds import Settler
from agents.storing.fetches import Ingest, slices
from settlement.errors import Refused, Unavailable
from state.archive.upgrades import record_upgrade
from state.restore import restore
from state.tables.fact_cache import FactCache
from state.tables.intake import Intake
from state.tables.keys import Slot, mark
from state.tables.store import Store
from state.tables.worker_status import Report, WorkerStatus
from streams.kafka.broker import Broker, ProducerLost
from streams.kafka.sending import Sender, sending
from streams.kafka.warnings import kafka_warnings
from streams.records import topics
from streams.records.outputs import dead_letter_output
from tariff.parameters import Rulebook

log = logging.getLogger(__name__)
T = TypeVar("T")
_POLL_S = 0.03  # for the marks that other workers leave
_BACKLOG_REST = 20  # behind on records, settling rests this many times as long as it worked: it would be redone
_BACKLOG_WAIT_S = 2
_WATCH_S = 10
_LEAST_RETENTION_S = 7 * 86_400  # a rebuild needs only what came after the last checkpoint, but workers may be down


async def run_worker(
    store: Store, broker: Broker, rulebook: Rulebook | None, periods: Periods, session_s: float, stop: asyncio.Event
) -> None:
    """Runs until `stop` is set. A server that is away at the start is an error; later, it is waited for."""
    if not store.is_set_up:
        restore(store, rulebook, lambda day: log.info("restored %s from the archive", day))
    store.claim()
    store.upgrade()
    with suppress(Unavailable):  # figures need no archive, and a close records it too
        record_upgrade(store.archive)
    if rulebook:
        store.adopt(rulebook)
    store.mark_everywhere([mark(0)])
    cluster = await broker.prepare(store.shards)
    Intake(store, cluster).take_over()
    log.info("started on Kafka at %s and Redis at %s", broker.servers, store.redis.place)
    for warning in [*await kafka_warnings(broker, _LEAST_RETENTION_S), *store.redis.warnings()]:
        log.warning("%s", warning)
    async with sending(broker) as sender:
        await _Worker(store, broker, cluster, sender, session_s).run(periods, stop)


class _Worker:
    def __init__(self, store: Store, broker: Broker, cluster: str, sender: Sender, session_s: float) -> None:
        self._store, self._broker, self._sender, self._status = store, broker, sender, WorkerStatus(store)
        fact_cache, self._letters = FactCache(), sender.another()
        self._ingest, self._settler = Ingest(store, cluster, fact_cache), Settler(store, fact_cache)
        self._app, self._consumer = make_app(broker, session_s, self._starts, self._take)
        self._name, self._cluster = f"{socket.gethostname()}:{os.getpid()}", cluster
        self._adopted_at, self._rulebook = store.adopted()
        # One thread does the sums, so the event loop stays free for Kafka's heartbeats.
        self._thread = ThreadPoolExecutor(1, "settlement")
        self._stored = asyncio.Event()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._troubles: dict[str, str] = {}
        self._shard_partitions, self._is_settling = store.shards, False

    async def run(self, periods: Periods, stop: asyncio.Event) -> None:
        self._shard_partitions = await self._sender.partitions(topics.SHARDS)
        housekeeping = Housekeeping(self._store, self._broker, self._sender.another(), periods, self._is_busy)
        loops = (self._run_app(), self._settle(), self._report(), self._keep_house(housekeeping), stop.wait())
        tasks: list[asyncio.Future[Any]] = [*map(asyncio.ensure_future, (*loops, self._watch_kafka())), self._failure]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks[1:]:
                task.cancel()
            await asyncio.wait([asyncio.ensure_future(self._app.stop())], timeout=5)  # leaving hands the shards over
            with suppress(Unavailable):
                self._status.leave(self._name)

    async def _run_app(self) -> None:
        with self._broker.failing():
            await self._app.start()
            await self._app.wait_until_stopped()
        raise Unavailable("the connection to Kafka ended")

    async def _starts(self, bounds: Mapping[TopicPartition, Bounds]) -> dict[TopicPartition, int]:
        async def attempt() -> dict[TopicPartition, int]:
            async with self._broker.reader() as reader:  # it finds the true ends, which Tansu understates
                held = await reader.bounds(topics.INPUTS)
            true = {key: own._replace(end=held[key].stop) if key in held else own for key, own in bounds.items()}
            return await self._work(self._ingest.starts, true)

        try:
            return await self._patiently("reading offsets", attempt)
        except Exception as error:
            await self._fail(error)

    async def _take(self, fetch: Fetch) -> None:
        try:
            for part in slices(fetch):
                if not await self._patiently("storing", lambda: self._take_part(part)):  # noqa: B023
                    self._consumer.rewind()
                    return
                self._stored.set()
        except Exception as error:
            await self._fail(error)
        finally:
            fetch.records.clear()  # Faust's message may linger in a cycle until a rare full collection

    async def _take_part(self, fetch: Fetch) -> bool:
        decoded = await self._work(self._ingest.decode, fetch)
        if decoded.letters:
            await self._letters.send_all(map(dead_letter_output, decoded.letters))
            await self._letters.delivered()
        return await self._work(self._ingest.store, fetch, decoded)

    async def _settle(self) -> None:
        rested_at = 0.0  # in a backlog, when the next round may begin
        while True:
            began = monotonic()
            if not self._lag():
                rested_at = began + _BACKLOG_WAIT_S
            elif began < rested_at:
                await self._wait_for_records()
                continue
            if not await self._patiently("settling", self._settle_round):
                await self._wait_for_records()
            rested_at = max(rested_at, monotonic() + min(_BACKLOG_REST * (monotonic() - began), 30))

    async def _wait_for_records(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stored.wait(), _POLL_S)
        self._stored.clear()

    async def _settle_round(self) -> bool:
        """In order: commit each shard's results with an outbox entry, deliver them, clear the entries."""
        tasks = await self._work(self._settler.next_round, self._shards())
        self._is_settling = bool(tasks)
        sent: dict[Slot, dict[int, str]] = {}
        causes = []
        for slot, task in tasks.items():
            deadline = monotonic() + _BACKLOG_WAIT_S
            while self._lag() and monotonic() < deadline:  # with a large fleet a round is long, and storing comes first
                await self._wait_for_records()
            if step := await self._work(task):
                await self._sender.send_all(step.outputs)
                sent[slot] = step.unpublished
                causes += [step.caused_at] if step.caused_at else []
        if sent:
            await self._sender.delivered()
            for caused_at in causes:
                metrics.LATENCY.observe(time() - caused_at)
            await self._work(self._settler.results.published, sent)
        return bool(tasks)

    async def _report(self) -> None:
        while True:
            await self._patiently("reporting", self._report_once)
            for _ in range(10):
                shards = self._shards()
                await asyncio.sleep(0.1)
                if shards != self._shards():
                    break

    async def _report_once(self) -> None:
        shards, lag = self._shards(), self._lag()
        self._note("reading", self._consumer.held_back())
        metrics.LAG.set(lag)
        metrics.SHARDS.set(len(shards))
        trouble = next((text for doing, text in self._troubles.items() if doing != "reporting"), None)
        await asyncio.to_thread(self._status.report, Report(self._name, time(), shards, lag, trouble))
        if not await self._work(self._check_redis):
            log.warning("Redis has lost records that it had; they are being read again")
            self._consumer.rewind()
        await self._consumer.acknowledge(dict(self._ingest.furthest))
        await self._consumer.require_alive()

    async def _watch_kafka(self) -> None:
        """Offsets are kept by cluster, and aiokafka would carry on with another at the same address."""
        while True:
            await asyncio.sleep(_WATCH_S)
            if await self._patiently("reaching Kafka", self._broker.prepare) != self._cluster:
                raise Refused(f"Kafka at {self._broker.servers} is now another cluster; start the worker again")

    def _check_redis(self) -> bool:
        if not self._store.is_set_up:
            log.warning("Redis has been emptied; it is being rebuilt from the archive and the topics")
            restore(self._store, self._rulebook, lambda day: log.info("restored %s from the archive", day))
            Intake(self._store, self._cluster).take_over()
        self._store.upgrade()  # it may have gone back to before the upgrade; one that is set up otherwise is refused
        if (found := self._store.adopted())[0] >= self._adopted_at:
            self._adopted_at, self._rulebook = found
        else:
            log.warning("Redis has lost the parameters that it had; they are being stored again")
            self._store.adopt(self._rulebook)
            self._adopted_at = 0
        return self._ingest.is_intact()

    async def _keep_house(self, housekeeping: Housekeeping) -> None:
        while True:
            await asyncio.sleep(1)
            if 0 in self._shards():
                try:
                    await housekeeping.run_once()
                    self._note("housekeeping", None)
                except ProducerLost:
                    raise
                except Refused as error:  # a full or damaged archive must not stop today's figures
                    self._note("housekeeping", str(error))
                    await asyncio.sleep(4)

    def _shards(self) -> list[int]:
        topic = self._broker.name(topics.SHARDS)
        owned = {partition for name, partition in self._consumer.ends() if name == topic}
        return [shard for shard in range(self._store.shards) if shard % self._shard_partitions in owned]

    def _is_busy(self) -> bool:
        return self._is_settling or self._lag() > 0

    def _lag(self) -> int:
        reached = self._ingest.reached
        return sum(max(end - reached.get(partition, end), 0) for partition, end in self._consumer.ends().items())

    async def _work(self, job: Callable[..., T], *args: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *args)

    async def _patiently(self, doing: str, attempt: Callable[[], Awaitable[T]]) -> T:
        pause = 0.1
        while True:
            try:
                result = await attempt()
            except Unavailable as error:
                self._note(doing, str(error))
                await asyncio.sleep(pause := min(2 * pause, 2))
            else:
                self._note(doing, None)
                return result

    def _note(self, doing: str, trouble: str | None) -> None:
        if trouble and doing not in self._troubles:
            log.warning("%s waits: %s", doing, trouble)
        if trouble:
            self._troubles[doing] = trouble
        elif self._troubles.pop(doing, None):
            log.info("%s goes on", doing)
        metrics.TROUBLE.set(bool(self._troubles))

    async def _fail(self, error: Exception) -> NoReturn:
        """Ends the process, and never returns to Faust, which would carry on."""
        if not self._failure.done():
            self._failure.set_exception(error)
        while True:
            await asyncio.sleep(60)
