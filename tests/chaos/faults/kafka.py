"""Brokers stop, a producer takes back what it sent, and old records are dropped."""

import asyncio
import json
import signal
from functools import partial
from itertools import product

from aiokafka import AIOKafkaProducer
from aiokafka.admin import RecordsToDelete

from streams.records import topics
from tests.chaos.faults.fault import Fault
from tests.chaos.trial import DAY
from tests.support import market as m
from tests.support.servers.kafka import administer
from tests.support.stack import eventually


def restart_broker(how, trial):
    with trial.feeding():
        trial.pause()
        (node := trial.kafka.nodes[0]).process.send_signal(how)
        node.process.wait()
        trial.kafka.start(0)


def lose_one_broker(trial):
    """The portion must get through, and be settled, while it is away."""
    with trial.feeding():
        trial.pause()
        trial.kafka.nodes[number := trial.random.randrange(3)].process.kill()
    trial.catch_up()
    trial.kafka.start(number)
    eventually(trial.kafka.is_in_sync)


def abort_transaction(is_left_open, trial):
    """Its records and its marker end every input partition, unless a portion flows in while it is open."""
    # A whole hour of a resource that is in no portion, and a record that would be a dead letter.
    records = [json.dumps(m.held_down(name="ABORTED", day=str(DAY))).encode(), b"aborted"]

    async def transact():
        async with AIOKafkaProducer(transactional_id=trial.broker.prefix, **trial.broker.options()) as producer:
            await producer.begin_transaction()
            for topic in map(trial.broker.name, topics.INPUTS):
                for partition, record in product(await producer.partitions_for(topic), records):
                    await producer.send_and_wait(topic, record, partition=partition)
            if is_left_open:
                await asyncio.to_thread(trial.feed_quietly)
            await producer.abort_transaction()

    if not is_left_open:
        trial.feed_quietly()
    asyncio.run(transact())
    trial.catch_up()
    assert "aborted" not in [letter["record"] for letter in trial.records(topics.DEAD_LETTERS)]


def rebuild_after_retention(trial):
    """Kafka drops all that came before a close, with the facts of a day that is still open, and Redis is emptied."""

    async def bounds():
        async with trial.broker.reader() as reader:
            return await reader.bounds(topics.INPUTS)

    trial.await_workers()
    trial.trade_on_other_day()
    ends = {partition: held.stop for partition, held in asyncio.run(bounds()).items()}
    trial.run("close", DAY)
    dropped = {partition: RecordsToDelete(end) for partition, end in ends.items()}
    administer(trial.kafka.address, lambda admin: admin.delete_records(dropped))
    assert {partition: held.start for partition, held in asyncio.run(bounds()).items()} == ends
    trial.discard_copies()  # an earlier Redis is no longer promised to be enough
    with trial.feeding():
        trial.pause()
        trial.store.redis.one("FLUSHALL")


ONE_OF_THREE = Fault("One broker of three lost", "killed", lose_one_broker)
FAULTS = [
    *(Fault("Broker restarted", how.name, partial(restart_broker, how)) for how in (signal.SIGTERM, signal.SIGKILL)),
    Fault("Transaction aborted", "at the topics' ends", partial(abort_transaction, False)),
    Fault("Transaction aborted", "with records behind it", partial(abort_transaction, True)),
    Fault("Rebuild after retention", "from the checkpoint", rebuild_after_retention, "closed"),
]
