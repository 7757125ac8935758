"""A record on the `shards` topic wakes the settle agent, a timer stands in for a lost one, and rest is cheap."""

import asyncio
import sys
from datetime import date

import pytest

from agents.settling.rounds import Settler
from state.restore import restore
from state.tables.days.live import LiveDay
from state.tables.days.situation import Monitor
from state.tables.server.connection import Connection
from streams.kafka.sending import sending
from streams.records import topics
from tests.support import market as m
from tests.support.settling import add, work
from tests.support.stack import Service, eventually

DAY = date(2024, 7, 15)
WITHOUT_THE_TIMER = "import agents.settle as s; s._LOST_WAKEUP_S = 3600; from makewhole.cli import main; main()"


def damap(store):
    return m.amount(LiveDay(store, DAY).statement(), "damap")


def wakeups(service):
    """How many each partition holds."""

    async def read():
        async with service.broker.reader() as reader:
            return {each.partition: len(held) for each, held in (await reader.bounds([topics.SHARDS])).items()}

    return asyncio.run(read())


def wake(service, shard):
    async def send():
        async with sending(service.broker) as sender:
            await sender.send(topics.SHARDS, None, b"", shard)
            await sender.delivered()

    asyncio.run(send())


def test_storing_sends_a_wakeup_to_the_shard_that_has_work_and_one_alone_has_it_settled(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        service.launcher = [sys.executable, "-c", WITHOUT_THE_TIMER]
        service.start_worker()
        store, shard = service.store, service.store.slot_of(m.UNIT).shard
        before = wakeups(service)
        service.publish([m.bid()])
        eventually(lambda: wakeups(service) == before | {shard: before[shard] + 1})
        service.await_settled()

        add(store, m.held_down())  # as another worker would
        wake(service, shard)
        eventually(lambda: damap(store) == "1500.00")


def test_marks_are_settled_though_their_wakeup_is_lost(service):
    service.await_settled()
    add(service.store, m.held_down())
    eventually(lambda: damap(service.store) == "1500.00")


@pytest.mark.server
def test_at_rest_a_round_and_a_look_read_no_table(tmp_path, monkeypatch):
    with Service("127.0.0.1:9", tmp_path / "home") as service:
        store, sent, run = service.store, [], Connection.run
        restore(store)
        add(store, m.held_down())
        settler, monitor = Settler(store), Monitor(store)
        work(store, settler)
        monkeypatch.setattr("agents.settling.rounds.monotonic", lambda: 0)
        monkeypatch.setattr("state.tables.changes.monotonic", lambda: 0)
        for _ in range(3):
            seen = monitor.follow()

        def noted(self, commands):
            sent.extend(commands := list(commands))
            return run(self, commands)

        monkeypatch.setattr(Connection, "run", noted)
        assert monitor.follow() == seen and not settler.next_round(range(4))
        assert [command[0] for command in sent] == ["HMGET", "HVALS", *["EXISTS"] * 4]

        add(store, [m.prices(rt=70)[1] | {"rev": 1}])
        work(store, settler)
        store.note_change()
        assert monitor.follow().summaries[DAY].revision != seen.summaries[DAY].revision
