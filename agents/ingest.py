"""The agent on the input topics. It stores each fetch in Redis, and wakes the shards that now have work."""

from functools import partial

import faust

from agents.context import Context
from agents.runtime.faust_adapter import App, Fetch
from agents.storing.decoding import slices
from streams.kafka.sending import Sender
from streams.records import topics
from streams.records.outputs import dead_letter_output

_BUFFER = 2  # fetches, so that a backlog stays in Kafka


def add_agent(app: App, context: Context) -> None:
    sender = context.sender.another()

    @app.agent(app.topic_of_fetches(*map(context.broker.name, topics.INPUTS), buffer=_BUFFER))
    async def ingest(fetches: faust.StreamT[Fetch]) -> None:
        async for fetch in fetches:
            async with context.stopping_on_error():
                for part in slices(fetch):
                    if not await context.troubles.wait_out("storing", partial(_store, context, sender, part)):
                        context.consumer.rewind()
                        break
            fetch.records.clear()  # Faust's message may linger in a cycle until a rare full collection


async def _store(context: Context, sender: Sender, fetch: Fetch) -> bool:
    """False if Redis lacks records that come before these."""
    # 1. Decode.
    decoded = await context.on_thread(context.storer.decode, fetch)
    # 2. Deliver the dead letters, before their offsets can be stored.
    if decoded.letters:
        await sender.send_all(map(dead_letter_output, decoded.letters))
        await sender.delivered()
    # 3. Store the rest, with its dirty marks and its offsets.
    is_stored = await context.on_thread(context.storer.store, fetch, decoded)
    # 4. Wake the owners of the shards that were marked.
    context.wake(context.storer.take_marked())
    context.stored.set()
    return is_stored
