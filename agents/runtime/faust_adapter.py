"""Every use of Faust's private parts. A test names each, and fails when an upgrade moves one.

The consumer is changed in three ways.
It reads on from the offsets in Redis, not from those committed to Kafka, so a Redis that has lost data is refilled.
It reads committed records only, which Faust does only if it also writes transactions.
And it hands an agent each partition's fetch as one message, since Faust's cost for a message is that of 200 scans.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple, TypeVar

import faust
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from faust.app.base import BootStrategy
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP

from settlement.errors import Refused
from streams.kafka import aiokafka_adapter
from streams.kafka.broker import held_by_transaction
from tariff.performance import SCAN_S

log = logging.getLogger(__name__)
# Faust fixes the wait at 1.5 s. A request that leaves out a busy partition holds it up for that long, so the wait
# is short while records flow. Each request costs a few milliseconds, so it is long once they have stopped.
_BUSY_WAIT_MS, _IDLE_WAIT_MS = 40, 1000
_BUSY_S = SCAN_S + 1  # after the last record
_STARTING_S = 1  # after a seek
_LONG_TRANSACTION_S = 10
T = TypeVar("T")


class Fetch(NamedTuple):
    """All the records of a partition from `first` up to `stop`. Markers and aborted records are left out."""

    topic: str
    partition: int
    first: int
    stop: int
    records: list[Any]
    fetched_at: float = 0.0  # by the monotonic clock


class Bounds(NamedTuple):
    earliest: int
    end: int  # short of the true end on Tansu, and where a transaction is open; `Reader.bounds` has that
    committed: int | None  # how far the group last said that it had read


Starts = Callable[[Mapping[TopicPartition, Bounds]], Awaitable[dict[TopicPartition, int]]]


class _CommittedOnly(AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        aiokafka_adapter.read_committed_only(consumer)
        return consumer


class FetchConsumer(Consumer):
    starts: Starts  # where to read each partition from
    _busy_until = 0.0
    _positions: dict[TopicPartition, int] | None = None  # None until the next fetch has asked `starts`
    _rewinds = 0
    _acknowledged: Mapping[TopicPartition, int] = {}
    _held_since: Mapping[tuple[TopicPartition, int], float] = {}  # by where an open transaction begins

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.on_assignment: list[Callable[[], None]] = []  # called once it reads the partitions that it was given

    def rewind(self) -> None:
        """The seek is left to the next fetch, so that none can be in flight across it."""
        self._positions, self._rewinds = None, self._rewinds + 1
        self._stay_busy(_STARTING_S)

    def ends(self) -> dict[TopicPartition, int]:
        """How far each of this worker's partitions can be read, as last heard.

        What waits behind an open transaction is no backlog: settling would give way to records that cannot come.
        """
        with suppress(AssertionError, KafkaError):  # in a rebalance
            return {partition: self._stable_end(partition) or at for partition, at in (self._positions or {}).items()}
        return {}

    def partitions_of(self, topic: str) -> set[int]:
        """Those that this worker has been given. None during a rebalance."""
        return {each.partition for each in self._positions or () if each.topic == topic}

    def held_back(self) -> str | None:
        """Why a partition stands still, if a transaction has been open in it over many calls of this."""
        now, begun = monotonic(), []
        with suppress(AssertionError, KafkaError):
            ends = {partition: self._stable_end(partition) for partition in self._positions or ()}
            begun = [(each, end) for each, end in ends.items() if end is not None and end < self._kafka.highwater(each)]
        self._held_since = {place: self._held_since.get(place, now) for place in begun}
        long = (place for place, since in self._held_since.items() if now - since > _LONG_TRANSACTION_S)
        return next((held_by_transaction(*place) for place in long), None)

    async def acknowledge(self, offsets: Mapping[TopicPartition, int]) -> None:
        """For lag monitors, and to tell an emptied Redis from a new one. A failure costs nothing."""
        own = {key: offset for key, offset in offsets.items() if offset and key in (self._positions or ())}
        if own and own != self._acknowledged:
            with suppress(KafkaError, TimeoutError):
                await self._on_thread(self._kafka.commit(own), 2)
                self._acknowledged = own

    async def require_alive(self) -> None:
        """Faust never collects aiokafka's errors, and until someone does, aiokafka will not rejoin its group."""
        if self._thread._consumer is not None:
            with suppress(TimeoutError):
                await self._on_thread(self._collect_errors(), 2)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        self.rewind()
        return {}

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.rewind()
        await super().on_partitions_revoked(revoked)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log a quiet partition as an error."""

    def _new_consumer_thread(self) -> AIOKafkaConsumerThread:
        return _CommittedOnly(self, loop=self.loop, beacon=self.beacon)

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Mapping[TP, list[Any]]:
        rewinds = self._rewinds
        try:
            positions = self._positions if self._positions is not None else await self._seek_starts()
            if rewinds != self._rewinds:
                return {}
            if self._positions is None:
                self._positions, self._acknowledged = positions, {}
                for listener in self.on_assignment:
                    listener()
            fetched = await super()._getmany(active_partitions, self._pace_requests())
            moved: dict[Any, list[Any]] = {k: [] for k, at in positions.items() if self._position(k) not in (None, at)}
            moved |= {key: records for key, records in fetched.items() if records}
            if moved:
                self._stay_busy(_BUSY_S)
                self._pace_requests()
            found = {key: await self._as_one(key, records, positions) for key, records in moved.items()}
        except (KafkaError, TimeoutError) as error:
            log.warning("reading from Kafka failed, and will be tried again: %r", error)
            self.rewind()
            await asyncio.sleep(1)
            return {}
        self._read_offset.clear()  # or Faust would drop what is read again
        return found if rewinds == self._rewinds else {}

    def _stay_busy(self, seconds: float) -> None:
        self._busy_until = max(self._busy_until, monotonic() + seconds)

    def _pace_requests(self) -> float:
        """Gives how long to wait for records here."""
        if self._buffered_partitions:  # Faust pauses those of a busy agent, and resuming wakes no fetch that waits
            wait_ms, wait_s = _BUSY_WAIT_MS, 0.005
        elif monotonic() < self._busy_until:
            wait_ms, wait_s = _BUSY_WAIT_MS, 0.25
        else:
            wait_ms, wait_s = _IDLE_WAIT_MS, 1
        aiokafka_adapter.set_fetch_wait(self._kafka, wait_ms)
        return wait_s

    async def _seek_starts(self) -> dict[TopicPartition, int]:
        self._pace_requests()  # Kafka answers a connection's requests in order, so these would wait behind each fetch
        partitions = [TopicPartition(*each) for each in self.assignment()]
        bounds = await self._on_thread(self._bounds(partitions), 30)
        starts = await self.starts(bounds)
        await self._thread.call_thread(self._seek_all, starts)
        self._stay_busy(_STARTING_S)
        return starts

    async def _bounds(self, partitions: list[TopicPartition]) -> dict[TopicPartition, Bounds]:
        kafka = self._kafka
        earliest, end = await kafka.beginning_offsets(partitions), await kafka.end_offsets(partitions)
        committed = await aiokafka_adapter.committed_offsets(kafka, partitions)
        return {each: Bounds(earliest[each], end[each], committed.get(each)) for each in partitions}

    async def _seek_all(self, starts: Mapping[TopicPartition, int]) -> None:
        for partition, offset in starts.items():
            self._kafka.seek(partition, offset)

    async def _as_one(self, partition: Any, records: list[Any], positions: dict[TopicPartition, int]) -> list[Any]:
        first, stop = positions.get(partition), records[-1].offset + 1 if records else self._position(partition) or 0
        offset = records[0].offset if records else stop
        if first is not None and offset > first:  # markers or aborted records, unless retention has overtaken us
            earliest = await self._on_thread(self._kafka.beginning_offsets([partition]), 30)
            first = None if earliest[partition] > first else first
        if first is None or (not records and stop <= first):
            self.rewind()
            return []
        positions[partition] = stop
        # An offset that goes back means that the broker has lost records; `first` past `offset` tells the agent so.
        fetch = Fetch(partition.topic, partition.partition, first, stop, records, monotonic())
        return [ConsumerRecord(partition.topic, partition.partition, stop - 1, 0, 0, None, fetch, None, 0, 0, ())]

    def _stable_end(self, partition: TopicPartition) -> int | None:
        stable: int | None = self._kafka.last_stable_offset(partition)
        return self._kafka.highwater(partition) if stable in (None, -1) else stable  # -1 if a broker does not say

    def _position(self, partition: TopicPartition) -> int | None:
        return aiokafka_adapter.position(self._kafka, partition)

    async def _collect_errors(self) -> None:
        if cause := aiokafka_adapter.why_stopped(self._kafka):
            raise Refused(f"the Kafka client has stopped: {cause}")
        try:
            aiokafka_adapter.raise_group_error(self._kafka)
        except KafkaError as error:
            log.warning("joining the workers' group failed, and will be tried again: %r", error)

    async def _on_thread(self, job: Coroutine[Any, Any, T], seconds: float) -> T:
        """Faust's `call_thread` runs two calls at a time and cannot cancel one, so two that hang would stop all."""
        running = asyncio.run_coroutine_threadsafe(job, self._thread.thread_loop)
        return await asyncio.wait_for(asyncio.wrap_future(running), seconds)

    @property
    def _kafka(self) -> Any:
        return self._thread._ensure_consumer()


class _ConsumerOnly(BootStrategy):
    enable_web = False  # it would serve every address, with no login
    enable_kafka_producer = False  # its failed deliveries are only logged


class App(faust.App):
    """With none of Faust's tables, producer or web server."""

    BootStrategy = _ConsumerOnly

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.transport.Consumer = FetchConsumer  # type: ignore[misc]
        logging.getLogger("mode.timers").setLevel(logging.ERROR)  # it warns whenever a timer's work outlasts a tick

    @property
    def fetch_consumer(self) -> FetchConsumer:
        assert isinstance(self.consumer, FetchConsumer)
        return self.consumer

    def topic_of_fetches(self, *topics: str, buffer: int) -> faust.TopicT:
        """Each message is a Fetch. Nothing is decoded or acknowledged, and `buffer` of them may wait."""
        topic = self.topic(*topics, key_serializer="raw", value_serializer="raw", acks=False)
        topic.maxsize = buffer  # `topic` takes this too, and drops it
        return topic

    def timer(self, interval: float) -> Callable[[Callable[[], Awaitable[None]]], object]:  # type: ignore[override]
        """Faust's, with types. It starts once the worker has joined its group."""
        return super().timer(interval, traced=False)  # type: ignore[no-any-return]

    def long_task(self, job: Callable[[], Awaitable[None]]) -> object:
        """Likewise, but it is run once."""
        return self.task(job, traced=False)

    def _create_directories(self) -> None:
        """They are for Faust's tables, and the working directory may be read-only."""
