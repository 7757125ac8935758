"""Where a worker reads each of its partitions from, once it is given them or must read them again."""

from collections.abc import Mapping

from aiokafka import TopicPartition

from agents.context import Context
from agents.runtime.faust_adapter import Bounds
from streams.records import topics


async def starts(context: Context, bounds: Mapping[TopicPartition, Bounds]) -> dict[TopicPartition, int]:
    """Inputs are read on from the offsets in Redis. Old wake-ups are passed over, since a new owner looks anyway."""

    async def attempt() -> dict[TopicPartition, int]:
        async with context.broker.reader() as reader:  # it finds the true ends, which Tansu understates
            held = await reader.bounds([*topics.INPUTS, topics.SHARDS])
        true = {key: own._replace(end=held[key].stop) if key in held else own for key, own in bounds.items()}
        wakeups = {key: own.end for key, own in true.items() if key.topic == context.broker.name(topics.SHARDS)}
        inputs = {key: own for key, own in true.items() if key not in wakeups}
        return wakeups | await context.on_thread(context.storer.starts, inputs)

    async with context.stopping_on_error():
        return await context.troubles.wait_out("reading offsets", attempt)
