"""Reads the dead letters back, and finds the events that they stand for."""

from base64 import b64decode
from collections.abc import AsyncIterator, Callable
from hashlib import sha256

import msgspec
from aiokafka import TopicPartition

from streams.kafka.broker import Broker, Reader
from streams.records import topics
from streams.records.outputs import DeadLetter, Origin

Warn = Callable[[str], None]


async def letters(broker: Broker, since: int, matching: str, warn: Warn) -> AsyncIterator[tuple[int, DeadLetter]]:
    """Each with its number, which is its offset. One that was reported twice comes once."""
    seen: set[bytes] = set()
    await broker.prepare(needs=[topics.DEAD_LETTERS])
    async with broker.reader() as reader:
        for partition, held in (await reader.bounds([topics.DEAD_LETTERS])).items():
            if not (wanted := range(max(held.start, since), held.stop)):
                continue
            async for record in reader.records(partition, wanted):
                try:
                    letter = msgspec.json.decode(record.value or b"", type=DeadLetter)
                except msgspec.DecodeError as error:
                    warn(f"record {record.offset} of {partition.topic} is not a dead letter: {error}")
                    continue
                if matching.casefold() in letter.reason.casefold() and _is_new(record.value, seen):
                    yield record.offset, letter


async def originals(broker: Broker, since: int, matching: str, warn: Warn) -> AsyncIterator[tuple[topics.Topic, bytes]]:
    """The refused events, whole, with the topics they came by. A repeat comes once, so replays cannot multiply."""
    seen: set[bytes] = set()
    inputs = {broker.name(topic): topic for topic in topics.INPUTS}
    async with broker.reader() as reader:
        async for number, letter in letters(broker, since, matching, warn):
            topic = inputs.get(letter.origin.topic, topics.FACTS)
            text: bytes | None = b64decode(letter.record) if letter.encoding == "base64" else letter.record.encode()
            if letter.truncated:
                text = await _from_origin(reader, topic, letter.origin)
            if text is None:
                warn(f"dead letter {number} was cut short, and Kafka no longer has {place(letter.origin)}")
            elif text.strip() and _is_new(text, seen):
                yield topic, text


def place(origin: Origin) -> str:
    item = f" item {origin.item}" if origin.item else ""
    return f"{origin.topic}/{origin.partition} offset {origin.offset}{item}"


async def _from_origin(reader: Reader, topic: topics.Topic, origin: Origin) -> bytes | None:
    partition = TopicPartition(origin.topic, origin.partition)
    if origin.offset not in (await reader.bounds([topic])).get(partition, ()):
        return None
    found = [record.value async for record in reader.records(partition, range(origin.offset, origin.offset + 1))]
    if not found or origin.item is None:
        return found[0] if found else None
    try:
        items = msgspec.json.decode(found[0].removeprefix(b"\xef\xbb\xbf"), type=list[msgspec.Raw])
        return bytes(items[origin.item - 1])
    except (msgspec.DecodeError, IndexError):  # the topic has been made anew since
        return None


def _is_new(text: bytes, seen: set[bytes]) -> bool:
    count = len(seen)
    seen.add(sha256(text).digest())
    return len(seen) > count
