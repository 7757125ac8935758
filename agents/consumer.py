"""Faust's consumer, changed in two ways.

It reads on from the offsets in Redis, not from those committed to Kafka, so a Redis that has lost data is refilled.
And it hands an agent each partition's fetch as one message, since Faust's cost for a message is that of 200 scans.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers.aiokafka import Consumer
from faust.types import TP

log = logging.getLogger(__name__)


class Fetch(NamedTuple):
    """All the records of a partition from `first` up to `stop`."""

    topic: str
    partition: int
    first: int
    stop: int
    records: list[Any]


class Bounds(NamedTuple):
    earliest: int
    end: int
    committed: int | None


Starts = Callable[[Mapping[TopicPartition, Bounds]], Awaitable[dict[TopicPartition, int]]]


class FetchConsumer(Consumer):
    starts: Starts  # where to read each partition from
    _positions: dict[TopicPartition, int] | None = None  # None until the next fetch has asked `starts`
    _rewinds = 0

    def rewind(self) -> None:
        """The seek is left to the next fetch, so that none can be in flight across it."""
        self._positions, self._rewinds = None, self._rewinds + 1

    def ends(self) -> dict[TopicPartition, int]:
        """The end of each partition that this worker reads, as last heard."""
        with suppress(AssertionError, KafkaError):  # in a rebalance
            return {
                partition: self._kafka.highwater(partition) or at for partition, at in (self._positions or {}).items()
            }
        return {}

    async def acknowledge(self, offsets: Mapping[TopicPartition, int]) -> None:
        """For lag monitors, and to tell an emptied Redis from a new one. A failure costs nothing."""
        if own := {key: offset for key, offset in offsets.items() if offset and key in (self._positions or ())}:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(self._thread.call_thread(self._kafka.commit, own), 2)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        self.rewind()
        return {}

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.rewind()
        await super().on_partitions_revoked(revoked)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log a quiet partition as an error."""

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Mapping[TP, list[Any]]:
        rewinds = self._rewinds
        try:
            positions = self._positions if self._positions is not None else await self._seek_starts()
            if rewinds != self._rewinds:
                return {}
            self._positions = positions
            fetched = await super()._getmany(active_partitions, min(timeout, 0.25))
            found = {key: await self._as_one(key, records, positions) for key, records in fetched.items() if records}
        except (KafkaError, TimeoutError) as error:
            log.warning("reading from Kafka failed, and will be tried again: %r", error)
            self.rewind()
            await asyncio.sleep(1)
            return {}
        self._read_offset.clear()  # or Faust would drop what is read again
        return found if rewinds == self._rewinds else {}

    async def _seek_starts(self) -> dict[TopicPartition, int]:
        partitions = [TopicPartition(*each) for each in self.assignment()]
        bounds = await asyncio.wait_for(self._thread.call_thread(self._bounds, partitions), 30)
        starts = await self.starts(bounds)
        await self._thread.call_thread(self._seek_all, starts)
        return starts

    async def _bounds(self, partitions: list[TopicPartition]) -> dict[TopicPartition, Bounds]:
        kafka = self._kafka
        earliest, end = await kafka.beginning_offsets(partitions), await kafka.end_offsets(partitions)
        # Only a partition that has lost its beginning needs to know whether it was read before.
        committed = {each: await kafka.committed(each) for each in partitions if earliest[each]}
        return {each: Bounds(earliest[each], end[each], committed.get(each)) for each in partitions}

    async def _seek_all(self, starts: Mapping[TopicPartition, int]) -> None:
        for partition, offset in starts.items():
            self._kafka.seek(partition, offset)

    async def _as_one(self, partition: Any, records: list[Any], positions: dict[TopicPartition, int]) -> list[Any]:
        first, offset = positions.get(partition), records[0].offset
        if first is not None and offset > first:  # a transaction's marker, unless retention has overtaken us
            earliest = await self._thread.call_thread(self._kafka.beginning_offsets, [partition])
            first = None if earliest[partition] > first else first
        if first is None:
            self.rewind()
            return []
        positions[partition] = records[-1].offset + 1
        # An offset that goes back means that the broker has lost records; `first` past `offset` tells the agent so.
        fetch = Fetch(partition.topic, partition.partition, first, positions[partition], records)
        return [replace(records[-1], value=fetch)]

    @property
    def _kafka(self) -> Any:
        return self._thread._ensure_consumer()
