"""Sends records, and knows whether they arrived."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from streams.broker import Broker
from streams.outputs import Output
from streams.topics import Topic

_DELIVERY_S = 60


class Sender:
    """One task's sends. `send` only enqueues; nothing has arrived until `delivered` returns."""

    def __init__(self, broker: Broker, producer: Any) -> None:
        self.broker, self._producer = broker, producer
        self._pending: list[asyncio.Future[Any]] = []

    def another(self) -> "Sender":
        """For another task, over the same connection."""
        return Sender(self.broker, self._producer)

    async def send(self, topic: Topic, key: bytes | None, value: bytes, partition: int | None = None) -> None:
        with self.broker.failing():
            self._pending.append(await self._producer.send(self.broker.name(topic), value, key, partition))

    async def send_all(self, outputs: Iterable[Output]) -> None:
        send, name = self._producer.send, self.broker.name
        with self.broker.failing():
            for topic, key, value in outputs:
                self._pending.append(await send(name(topic), value, key))

    async def partitions(self, topic: Topic) -> int:
        with self.broker.failing():
            return len(await self._producer.partitions_for(self.broker.name(topic)))

    async def delivered(self) -> None:
        pending, self._pending = self._pending, []
        with self.broker.failing():
            try:
                async with asyncio.timeout(_DELIVERY_S):
                    for future in pending:
                        if not future.done():
                            await asyncio.wait([future])  # unlike awaiting it, a timeout does not cancel it
            finally:
                errors = [error for future in pending if future.done() and (error := future.exception())]
            if errors:
                raise errors[0]


@asynccontextmanager
async def sending(broker: Broker) -> AsyncIterator[Sender]:
    async with broker.producer() as producer:
        yield Sender(broker, producer)
