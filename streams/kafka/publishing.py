"""Sends events to the input topics. Small ones travel in arrays, since each record has a fixed cost."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager
from time import monotonic

from settlement.errors import Refused
from streams.kafka.broker import Broker
from streams.kafka.sending import Sender, TooLarge, sending
from streams.kafka.sizes import Sizes
from streams.records.splitting import Unsplittable, split
from streams.records.topics import INPUTS, Topic, topic_for

_ARRAY_BYTES = 256 << 10
_IN_FLIGHT_BYTES = 8 << 20
_TYPE = re.compile(rb'"type"\s*:\s*"(\w+)"')


def packed(records: Iterable[bytes]) -> Iterator[tuple[Topic, bytes]]:
    """Valid records, joined into arrays by topic. An array goes where its first event does."""
    waiting: dict[Topic, bytearray] = {topic: bytearray() for topic in INPUTS}
    for record in records:
        record = record.removeprefix(b"\xef\xbb\xbf").strip()
        events = record[1:-1].strip() if record[:1] == b"[" else record
        found = _TYPE.search(events)
        topic = topic_for(found[1].decode() if found else "")
        array = waiting[topic]
        if array and len(array) + len(events) > _ARRAY_BYTES:
            yield topic, _closed(array)
            array.clear()
        if len(events) > _ARRAY_BYTES:
            yield topic, record
        elif events:
            array += b","
            array += events
    yield from ((topic, _closed(array)) for topic, array in waiting.items() if array)


def _closed(array: bytearray) -> bytes:
    return b"".join((b"[", memoryview(array)[1:], b"]"))


class EventTooLarge(Refused):
    """For its topic, and it cannot be split."""


def fitted(topic: Topic, record: bytes, sizes: Sizes) -> list[bytes]:
    """Records with the same meaning, each of which the topic takes."""
    try:
        return split(record, sizes.room(topic))
    except Unsplittable as event:
        raise EventTooLarge(f"{event} cannot be split, and is too large for {sizes.advice(topic)}") from None


async def input_sizes(broker: Broker) -> Sizes:
    await broker.prepare(needs=INPUTS)
    sizes = Sizes(broker, INPUTS)
    await sizes.read()
    return sizes


class Publisher:
    """Spreads records evenly: which partition holds an event changes no result."""

    def __init__(self, sender: Sender) -> None:
        self.sizes, self._sender, self._sent = sender.sizes, sender, dict.fromkeys(INPUTS, 0)
        self._unconfirmed: list[tuple[Topic, bytes]] = []
        self._unconfirmed_bytes = 0

    async def send(self, topic: Topic, record: bytes) -> None:
        await self._enqueue(topic, record)
        self._unconfirmed.append((topic, record))
        self._unconfirmed_bytes += len(record) + 1000
        if self._unconfirmed_bytes > _IN_FLIGHT_BYTES:
            await self.delivered()
        else:
            await asyncio.sleep(0)

    async def delivered(self) -> None:
        """If a topic takes less than was thought, all is sent again in smaller records. A repeat changes nothing."""
        while not await self._is_accepted():
            for topic, record in self._unconfirmed:
                await self._enqueue(topic, record)
        self._unconfirmed, self._unconfirmed_bytes = [], 0

    async def _enqueue(self, topic: Topic, record: bytes) -> None:
        for part in fitted(topic, record, self.sizes):
            self._sent[topic] += 1
            await self._sender.send(topic, None, part, self._sent[topic] % await self._sender.partitions(topic))

    async def _is_accepted(self) -> bool:
        rooms = list(map(self.sizes.room, INPUTS))
        try:
            await self._sender.delivered()
        except TooLarge:
            if rooms == list(map(self.sizes.room, INPUTS)):
                raise
            return False
        return True


@asynccontextmanager
async def publishing(broker: Broker) -> AsyncIterator[Publisher]:
    """It needs only the right to write the input topics, and ends once the broker has all that was sent."""
    await broker.prepare(needs=INPUTS)
    async with sending(broker, INPUTS) as sender:
        publisher = Publisher(sender)
        yield publisher
        await publisher.delivered()


async def publish(broker: Broker, records: Iterable[tuple[Topic, bytes]]) -> None:
    """Returns once the broker has them all."""
    async with publishing(broker) as publisher:
        for topic, record in records:
            await publisher.send(topic, record)


async def play(
    broker: Broker, moments: Iterable[tuple[int, str, bytes]], speed: float, report: Callable[[int], None]
) -> None:
    """Send each record at its instant, with `speed` market seconds to a real one; 0 does not wait."""
    async with publishing(broker) as publisher:
        first_at, began = None, 0.0
        for at, event_type, record in moments:
            if first_at is None:
                first_at, began = at, monotonic()
            if speed and (early := began + (at - first_at) / speed - monotonic()) > 0.005:
                await asyncio.sleep(early)
            await publisher.send(topic_for(event_type), record)
            report(at)
