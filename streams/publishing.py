"""Sends events to the input topics. Small ones travel in arrays, since each record has a fixed cost."""

import asyncio
import re
from collections.abc import Callable, Iterable, Iterator
from time import monotonic

from streams.broker import Broker
from streams.sending import Sender, sending
from streams.topics import INPUTS, Topic, topic_for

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


class Publisher:
    """Spreads records evenly: which partition holds an event changes no result."""

    def __init__(self, sender: Sender) -> None:
        self._sender, self._unconfirmed = sender, 0
        self._sent = dict.fromkeys(INPUTS, 0)

    async def send(self, topic: Topic, record: bytes) -> None:
        self._sent[topic] += 1
        await self._sender.send(topic, None, record, self._sent[topic] % await self._sender.partitions(topic))
        self._unconfirmed += len(record) + 1000
        if self._unconfirmed > _IN_FLIGHT_BYTES:
            await self.delivered()
        else:
            await asyncio.sleep(0)

    async def delivered(self) -> None:
        await self._sender.delivered()
        self._unconfirmed = 0


async def publish(broker: Broker, records: Iterable[tuple[Topic, bytes]]) -> None:
    """Returns once the broker has them all."""
    await broker.prepare()
    async with sending(broker) as sender:
        publisher = Publisher(sender)
        for topic, record in records:
            await publisher.send(topic, record)
        await publisher.delivered()


async def play(
    broker: Broker, moments: Iterable[tuple[int, str, bytes]], speed: float, report: Callable[[int], None]
) -> None:
    """Send each record at its instant, with `speed` market seconds to a real one; 0 does not wait."""
    await broker.prepare()
    async with sending(broker) as sender:
        publisher, began = Publisher(sender), None
        for at, event_type, record in moments:
            began = began or (at, monotonic())
            if speed and (early := began[1] + (at - began[0]) / speed - monotonic()) > 0.005:
                await asyncio.sleep(early)
            await publisher.send(topic_for(event_type), record)
            report(at)
        await publisher.delivered()
