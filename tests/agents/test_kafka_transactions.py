"""Only committed records count, and a close agrees with the workers on which those are."""

import asyncio
import json
import subprocess
from contextlib import contextmanager

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition

from agents.app import make_app
from makewhole.stack.children import stop
from state.tables.worker_status import WorkerStatus
from streams.records import topics
from tests.support import market as m
from tests.support.servers.kafka import administer
from tests.support.stack import MAKEWHOLE, Service, eventually

DAY = "2024-07-15"


@contextmanager
def transaction(broker, ending, *records):
    """Open while the block runs, in the first partition of the facts."""

    async def begin():
        await broker.prepare()
        producer = AIOKafkaProducer(transactional_id=broker.prefix, transaction_timeout_ms=600_000, **broker.options())
        await producer.start()
        await producer.begin_transaction()
        for record in records:
            await producer.send_and_wait(broker.name(topics.FACTS), json.dumps(record).encode(), partition=0)
        return producer

    with asyncio.Runner() as runner:
        producer = runner.run(begin())
        try:
            yield
            runner.run(producer.commit_transaction() if ending == "commit" else producer.abort_transaction())
        finally:
            runner.run(producer.stop())


def transact(broker, ending, *records):
    with transaction(broker, ending, *records):
        pass


def acknowledged(broker):
    offsets = administer(broker.servers, lambda admin: admin.list_consumer_group_offsets(broker.prefix))
    return sorted(each.offset for each in offsets.values())


def paid(service, *flags):
    return {line["party"] for line in service.statement(DAY, *flags)["lines"] if line["charge"] == "damap"}


def closed_and_paid(service):
    service.run("close", DAY, "--force")
    return paid(service)


@pytest.mark.kafka
def test_aborted_records_count_nowhere_and_hold_up_nothing(kafka, tmp_path):
    with Service(kafka, tmp_path / "home", partitions=1) as service:
        broker = service.broker
        worker = service.start_worker()
        transact(broker, "abort", m.held_down(name="FIRST"), {"type": "spoilt"})
        transact(broker, "commit", m.held_down())
        transact(broker, "abort", m.held_down(name="LAST"), m.prices(rt=70)[1] | {"rev": 1})
        assert closed_and_paid(service) == {m.UNIT}
        assert service.statement(DAY)["totals"]["damap"] == "1500.00"
        assert service.records(topics.FACTS) == [m.held_down()] and not service.records(topics.DEAD_LETTERS)

        eventually(lambda: acknowledged(broker) == [8])  # five records and three markers
        eventually(lambda: not WorkerStatus(service.store).health().lag)

        service.store.redis.one("FLUSHALL")  # this time, all comes in one fetch
        assert "unchanged at version 1" in service.run("close", DAY).stdout
        assert "shorter" not in worker.log.read_text()


@pytest.mark.kafka
@pytest.mark.parametrize(("ending", "others"), [("commit", {"OPEN"}), ("abort", set())])
def test_a_close_waits_for_what_was_published_behind_an_open_transaction(kafka, tmp_path, ending, others):
    """It begins at offset 0, so to a reader of committed records the partition looks empty."""
    with Service(kafka, tmp_path / "home", partitions=1) as service:
        with transaction(service.broker, ending, m.held_down(name="OPEN")):
            service.publish(m.held_down())
            service.produce([json.dumps(m.held_down(name="FREE")).encode()], topics.PRICES)
            worker = service.start_worker()
            command = [*MAKEWHOLE, "close", DAY, "--force"]
            close = subprocess.Popen(command, env=service.env, stderr=subprocess.PIPE, text=True)
            cause = f"open transaction holds back {service.broker.name(topics.FACTS)}/0 from offset 0"
            assert any(cause in line for line in close.stderr)
            eventually(lambda: paid(service, "--provisional") == {"FREE"})
            eventually(lambda: not WorkerStatus(service.store).health().lag)
            assert close.poll() is None
        close.communicate(timeout=90)
        assert close.returncode == 0 and paid(service) == {m.UNIT, "FREE"} | others
        assert "shorter" not in worker.log.read_text()


@pytest.mark.kafka
def test_a_partitions_end_is_past_its_open_transaction(kafka, tmp_path):
    """Or an offset that an earlier release reached by reading it would look like a partition that has shrunk."""

    async def look():
        async with service.broker.reader() as reader:
            bounds = await reader.bounds([topics.FACTS])
            return list(bounds.values()), list((await reader.open_transactions(list(bounds))).values())

    with Service(kafka, tmp_path / "home", partitions=1) as service:
        service.produce([b"1"])
        with transaction(service.broker, "abort", 2, 3):
            service.produce([b"4"])
            assert asyncio.run(look()) == ([range(4)], [1])
        eventually(lambda: asyncio.run(look()) == ([range(5)], []))
        assert service.records(topics.FACTS) == [1, 4]


async def as_a_worker_sees(broker):
    """The bounds that its consumer is given, and what that then says is held back."""
    told = {}

    async def starts(bounds):
        told.update(bounds)
        return {partition: own.earliest for partition, own in bounds.items()}

    app = make_app(broker, 6)
    consumer = app.fetch_consumer
    consumer.starts = starts

    @app.agent(app.topic_of_fetches(*map(broker.name, topics.INPUTS), buffer=2))
    async def ignore(fetches):
        async for _ in fetches:
            pass

    running = asyncio.ensure_future(app.start())
    try:
        async with asyncio.timeout(90):
            while not (held := consumer.held_back()):
                await asyncio.sleep(0.05)
        return told, held
    finally:
        await app.stop()
        running.cancel()


@pytest.mark.kafka
def test_a_worker_knows_how_far_its_group_had_read_and_what_is_held_back(kafka, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.runtime.faust_adapter._LONG_TRANSACTION_S", 0)
    with Service(kafka, tmp_path / "home", partitions=1) as service:
        facts, prices = (TopicPartition(service.broker.name(topic), 0) for topic in (topics.FACTS, topics.PRICES))
        service.produce([b"[]"] * 3)
        service.produce([b"[]"] * 2, topics.PRICES)
        worker = service.start_worker()
        eventually(lambda: acknowledged(service.broker) == [2, 3])
        stop([worker])
        with transaction(service.broker, "abort", []):
            bounds, held = asyncio.run(as_a_worker_sees(service.broker))
        assert held.endswith(f"holds back {facts.topic}/0 from offset 3")
        assert {key: own.committed for key, own in bounds.items() if own.committed is not None} == {facts: 3, prices: 2}
