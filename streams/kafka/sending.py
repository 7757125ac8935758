"""Sends records, and knows whether they arrived."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NoReturn

from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError

from settlement.errors import Unavailable
from streams.kafka.aiokafka_adapter import set_batch_size
from streams.kafka.broker import Broker
from streams.kafka.sizes import Sizes
from streams.records import topics
from streams.records.fitting import in_smaller_parts, shortened
from streams.records.outputs import Output
from streams.records.topics import Topic

_DELIVERY_S = 60
_BATCH_BYTES = 512 << 10
_TOO_LARGE = (MessageSizeTooLargeError, RecordListTooLargeError)


class TooLarge(Unavailable):
    """Another attempt may succeed: the records will be made smaller, or the limit may have been raised."""


class _Link:
    """The producer that several senders share."""

    producer: Any

    def __init__(self, broker: Broker, sizes: Sizes) -> None:
        self.broker, self.sizes, self._running = broker, sizes, AsyncExitStack()

    async def open(self) -> None:
        running = AsyncExitStack()
        self.producer = await running.enter_async_context(self.broker.producer())
        self.size_batches()
        former, self._running = self._running, running
        await former.aclose()

    async def close(self) -> None:
        await self._running.aclose()

    def size_batches(self) -> None:
        """A topic's limit is on the batch. aiokafka has one size for all topics."""
        set_batch_size(self.producer, min(_BATCH_BYTES, self.sizes.least_room()))


@dataclass(slots=True)
class _Pending:
    """What one producer has yet to deliver to one topic."""

    futures: list[asyncio.Future[Any]] = field(default_factory=list)
    size: int = 0

    def is_too_large(self) -> bool:
        return any(isinstance(future.exception(), _TOO_LARGE) for future in self.futures)


class Sender:
    """One task's sends. `send` only enqueues; nothing has arrived until `delivered` returns."""

    def __init__(self, link: _Link) -> None:
        self.broker, self.sizes, self._link = link.broker, link.sizes, link
        self._pending: defaultdict[tuple[Topic, Any], _Pending] = defaultdict(_Pending)

    def another(self) -> "Sender":
        """For another task, over the same connection."""
        return Sender(self._link)

    async def send(self, topic: Topic, key: bytes | None, value: bytes, partition: int | None = None) -> None:
        """As it is, whatever its size."""
        with self.broker.failing():
            await self._enqueue(topic, key, value, partition)

    async def send_all(self, outputs: Iterable[Output]) -> None:
        """Each is made to fit its topic. The parts of a statement must all come in one call, and no others."""
        with self.broker.failing():
            for topic, own in groupby(outputs, lambda output: output.topic):
                if topic == topics.STATEMENTS:
                    await self._send_statement(list(own))
                    continue
                room = self.sizes.room(topic)
                for output in own:
                    await self._enqueue(*(output if output.size <= room else await self._fitted(output)))

    async def partitions(self, topic: Topic) -> int:
        with self.broker.failing():
            return len(await self._link.producer.partitions_for(self.broker.name(topic)))

    async def delivered(self) -> None:
        pending, self._pending = self._pending, defaultdict(_Pending)
        futures = [future for own in pending.values() for future in own.futures]
        with self.broker.failing():
            try:
                async with asyncio.timeout(_DELIVERY_S):
                    for future in futures:
                        if not future.done():
                            await asyncio.wait([future])  # unlike awaiting it, a timeout does not cancel it
            finally:
                errors = [error for future in futures if future.done() and (error := future.exception())]
            if errors and not any(isinstance(error, _TOO_LARGE) for error in errors):
                raise errors[0]
        if errors:
            await self._recover({key: own.size for key, own in pending.items() if own.is_too_large()})

    async def _recover(self, refused: dict[tuple[Topic, Any], int]) -> NoReturn:
        """A refused batch leaves a hole in an idempotent producer's sequence, and nothing can be sent after it."""
        news = {topic: size for (topic, producer), size in refused.items() if producer is self._link.producer}
        for topic, size in news.items():
            await self.sizes.learn_from_refusal(topic, size)
        if news:
            await self._link.open()
        topic, _ = next(iter(refused))
        raise TooLarge(f"Kafka refused a record as too large for {self.sizes.advice(topic)}")

    async def _enqueue(self, topic: Topic, key: bytes | None, value: bytes, partition: int | None = None) -> None:
        producer = self._link.producer
        future = await producer.send(self.broker.name(topic), value, key, partition)
        pending = self._pending[topic, producer]
        pending.futures.append(future)
        pending.size += len(key or b"") + len(value)

    async def _fitted(self, output: Output) -> Output:
        await self.sizes.read_if_stale()
        self._link.size_batches()
        room = self.sizes.room(output.topic)
        return output if output.size <= room else self._within(room, shortened(output, room))

    async def _send_statement(self, parts: list[Output]) -> None:
        """Parts of two different cuts do not join up. So the cut rests on no guess, and a refusal ends the sending."""
        room = self.sizes.stated_room(topics.STATEMENTS)
        if any(part.size > room for part in parts):
            parts = [self._within(room, part) for part in await asyncio.to_thread(in_smaller_parts, parts, room)]
        for part in parts:
            await self._enqueue(*part)
            await self.delivered()

    def _within(self, room: int, output: Output) -> Output:
        if output.size > room:
            raise TooLarge(f"a record of {output.size:,} bytes is too large for {self.sizes.advice(output.topic)}")
        return output


@asynccontextmanager
async def sending(broker: Broker, to: Sequence[Topic] = (*topics.INPUTS, *topics.OUTPUTS)) -> AsyncIterator[Sender]:
    link = _Link(broker, Sizes(broker, to))
    await link.sizes.read()
    await link.open()
    try:
        with broker.failing():
            yield Sender(link)
    finally:
        await link.close()
