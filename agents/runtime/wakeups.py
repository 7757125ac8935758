"""Tells a shard's owner that it has work, by an empty record on its partition of the `shards` topic.

The dirty marks in Redis are the truth, so a wake-up that is lost costs only time.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from settlement.errors import Refused
from streams.kafka.broker import Broker
from streams.records import topics

log = logging.getLogger(__name__)
_GAP_S = 0.02  # between sends, so that a stream of small fetches makes few records
_DELIVERY_S = 5


class Wakeups:
    def __init__(self, broker: Broker, producer: Any, partitions: int) -> None:
        self._broker, self._producer, self._partitions = broker, producer, partitions
        self._wanted: set[int] = set()
        self._is_wanted = asyncio.Event()
        self.are_sent = True

    def partition_of(self, shard: int) -> int:
        return shard % self._partitions

    def send(self, shards: Iterable[int]) -> None:
        """It does not wait for Kafka."""
        self._wanted.update(map(self.partition_of, shards))
        if self._wanted and self.are_sent:
            self._is_wanted.set()

    async def send_first(self) -> None:
        """A worker that starts has marked every shard. This also shows whether it has the right to say so."""
        try:
            await self._deliver(range(self._partitions))
        except Refused as error:
            log.warning("wake-ups cannot be sent, so Redis is polled for work instead: %s", error)
            self.are_sent = False

    async def keep_sending(self) -> None:
        while True:
            await self._is_wanted.wait()
            self._is_wanted.clear()
            partitions, self._wanted = self._wanted, set()
            with suppress(Refused):  # whatever else needs Kafka will say that it is away
                await self._deliver(partitions)
            await asyncio.sleep(_GAP_S)

    async def _deliver(self, partitions: Iterable[int]) -> None:
        topic = self._broker.name(topics.SHARDS)
        with self._broker.failing():
            async with asyncio.timeout(_DELIVERY_S):
                await asyncio.gather(*[await self._producer.send(topic, b"", partition=each) for each in partitions])


@asynccontextmanager
async def waking(broker: Broker) -> AsyncIterator[Wakeups]:
    async with broker.hasty_producer() as producer:
        wakeups = Wakeups(broker, producer, len(await producer.partitions_for(broker.name(topics.SHARDS))))
        await wakeups.send_first()
        yield wakeups
