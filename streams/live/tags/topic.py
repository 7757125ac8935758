"""Reads a topic from where the ledger left off. It joins no group, and commits nothing to Kafka."""

import asyncio
import zlib
from contextlib import AsyncExitStack, suppress
from difflib import get_close_matches
from time import monotonic
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from settlement.errors import Refused, Unavailable
from streams.kafka.aiokafka_adapter import fresh_metadata
from streams.kafka.broker import CONNECT_S, Broker
from streams.live.progress import Progress

_WAIT_MS = 200  # for a first record
_GATHER_S = 0.1  # after it, for the other tags of the same scan
_CHECK_S = 5  # between looks at the topic's partitions, which also show that the broker is there


class Mark(NamedTuple):
    """The last record that was taken from a partition."""

    offset: int
    checksum: int

    @classmethod
    def of(cls, record: Any) -> "Mark":
        return cls(record.offset, zlib.crc32(record.value or b""))


class TopicReader:
    def __init__(self, broker: Broker, topic: str, marks: dict[int, Mark], progress: Progress) -> None:
        self._broker, self._topic, self._progress = broker, topic, progress
        self.marks = marks  # by partition
        self.is_behind = True  # of what the topic held when this connected
        self._connection = AsyncExitStack()
        self._consumer: Any = None
        self._ends: dict[TopicPartition, int] = {}
        self._checked_at = 0.0

    async def records(self) -> list[Any]:
        """Those that come next, which `marks` then include."""
        try:
            with self._broker.failing():
                async with asyncio.timeout(3 * CONNECT_S):
                    fetched = await self._fetch()
        except Unavailable:
            await self.close()
            raise
        return [record for each in list(self._ends) for record in self._unseen(each, fetched.get(each, []))]

    async def close(self) -> None:
        self._consumer, self._ends = None, {}
        with suppress(Refused):
            await self._connection.aclose()

    async def _fetch(self) -> dict[TopicPartition, list[Any]]:
        if not self._consumer:
            consumer = self._broker.consumer("read_committed", auto_offset_reset="earliest", fetch_max_wait_ms=_WAIT_MS)
            self._consumer = await self._connection.enter_async_context(consumer)
        if not self._ends or monotonic() > self._checked_at + _CHECK_S:
            await self._assign()
        fetched: dict[TopicPartition, list[Any]] = await self._consumer.getmany(timeout_ms=_WAIT_MS)
        if fetched:
            await asyncio.sleep(_GATHER_S)
            for partition, more in (await self._consumer.getmany()).items():
                fetched.setdefault(partition, []).extend(more)
        positions = {partition: await self._consumer.position(partition) for partition in self._ends}
        self.is_behind = any(
            end > 0 and (positions[partition] < end or self._consumer.highwater(partition) is None)
            for partition, end in self._ends.items()
        )
        return fetched

    async def _assign(self) -> None:
        cluster, self._checked_at = await fresh_metadata(self._consumer), monotonic()
        partitions = [TopicPartition(self._topic, n) for n in sorted(cluster.partitions_for_topic(self._topic) or ())]
        if not partitions:
            near = "".join(
                f"; did you mean {name}?" for name in get_close_matches(self._topic, cluster.topics(), 1, 0.8)
            )
            raise Unavailable(
                f"Kafka at {self._broker.servers} has no topic {self._topic}, or none that this client may read{near}"
            )
        if partitions == list(self._ends):
            return
        self._consumer.assign(partitions)
        firsts, ends = await self._consumer.beginning_offsets(partitions), await self._consumer.end_offsets(partitions)
        for partition in partitions:
            mark, first = self.marks.get(partition.partition), firsts[partition]
            if mark and first > mark.offset + 1:
                name = f"{self._topic}/{partition.partition}"
                said = f"Kafka deleted offsets {mark.offset + 1:,} to {first - 1:,} before they were read"
                self._progress.trouble(name, f"{name}: {said}; publish an export of that time with --rev")
            if mark and not ends[partition]:
                self._start_again(partition)
                mark = None
            # The last record is read again, to see that this is still the same topic.
            self._consumer.seek(partition, max(mark.offset, first) if mark else first)
        self._ends = {partition: ends[partition] for partition in partitions}

    def _unseen(self, partition: TopicPartition, records: list[Any]) -> list[Any]:
        if mark := self.marks.get(partition.partition):
            end = self._consumer.highwater(partition)
            is_shorter = not records and end is not None and end <= mark.offset
            if records and Mark.of(records[0]) == mark:
                records = records[1:]
            elif is_shorter or (records and records[0].offset <= mark.offset):
                self._start_again(partition)
                self._ends, self.is_behind = {}, True
                return []
        if records:
            self.marks[partition.partition] = Mark.of(records[-1])
        return records

    def _start_again(self, partition: TopicPartition) -> None:
        self._progress.note(self._topic, "has been made anew, and is read from its start")
        del self.marks[partition.partition]
