"""Tells a shard's owner that it has work, by a record on its partition of the `shards` topic.

The dirty marks in Redis are the truth, so a wake-up that is lost costs only time.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from streams.kafka.broker import Broker
from streams.records import topics

log = logging.getLogger(__name__)
_GAP_S = 0.02  # between sends, so that a stream of small fetches makes few records
_DENIED_GAP_S = 60
_DELIVERY_S = 5
_RECORD = b"[]"  # a worker of an earlier release takes it for input, and an empty one would be a dead letter


class Wakeups:
    def __init__(self, broker: Broker, producer: Any, partitions: int) -> None:
        self._broker, self._producer, self._partitions = broker, producer, partitions
        self._wanted: set[int] = set()
        self._is_wanted = asyncio.Event()
        self.are_denied = False  # workers have the same rights, so then none will wake this one

    def partition_of(self, shard: int) -> int:
        return shard % self._partitions

    def send(self, shards: Iterable[int]) -> None:
        """It does not wait for Kafka."""
        self._wanted.update(map(self.partition_of, shards))
        if self._wanted:
            self._is_wanted.set()

    async def keep_sending(self) -> None:
        while True:
            await self._is_wanted.wait()
            self._is_wanted.clear()
            partitions, self._wanted = self._wanted, set()
            await self.deliver(partitions)
            await asyncio.sleep(_DENIED_GAP_S if self.are_denied else _GAP_S)

    async def deliver(self, partitions: set[int]) -> None:
        topic = self._broker.name(topics.SHARDS)
        try:
            async with asyncio.timeout(_DELIVERY_S):
                partitions = partitions & await self._producer.partitions_for(topic)  # it may have been made anew
                await asyncio.gather(*[await self._producer.send(topic, _RECORD, partition=n) for n in partitions])
        except TopicAuthorizationFailedError:
            if not self.are_denied:
                log.warning("wake-ups cannot be sent, so Redis is polled for work; grant Write on %s", topic)
            self.are_denied = True
        except (KafkaError, TimeoutError):  # whatever else needs Kafka will say that it is away
            return
        else:
            self.are_denied = False


@asynccontextmanager
async def waking(broker: Broker) -> AsyncIterator[Wakeups]:
    async with broker.hasty_producer() as producer:
        partitions = await producer.partitions_for(broker.name(topics.SHARDS))
        wakeups = Wakeups(broker, producer, len(partitions))
        await wakeups.deliver(partitions)  # a worker that starts has marked every shard
        yield wakeups
