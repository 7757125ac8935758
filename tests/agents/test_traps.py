"""What Faust, aiokafka and the stores would get wrong if left to themselves. docs/guarantees.md lists the rest."""

import asyncio
import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.coordinator.assignors.range import RangePartitionAssignor

from settlement.errors import Unavailable
from state.restore import restore
from state.tables import keys
from state.tables.worker_status import WorkerStatus
from streams.records import topics
from tests.chaos import mortal
from tests.support import market as m
from tests.support.servers.kafka import limit_messages
from tests.support.stack import MAKEWHOLE, Service, clean_env, command, eventually

DAY = "2024-07-15"
DEARER = m.prices(rt=70)[1] | {"rev": 1}  # makes the hour's DAMAP 2,000


def listening_sockets(pid):
    own = set()
    for each in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # closed since it was listed
            own.add(os.readlink(each))
    rows = [line.split() for table in Path("/proc/net").glob("tcp*") for line in table.read_text().splitlines()]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in own]


def test_a_bug_in_the_agent_stops_the_worker_and_skips_nothing(kafka, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Service(kafka, tmp_path / "home") as service:
        service.launcher = mortal.LAUNCHER
        mortal.trap(service.home, "worker", "dead letters sent").write_text("fail")
        service.produce([json.dumps([*m.held_down(), {"type": "spoilt"}]).encode()])
        failing = service.start_worker(wait=False)
        assert failing.process.wait(90) == 1 and "planted a bug" in failing.log.read_text()

        worker = service.start_worker()
        assert "uplift $1,500.00" in service.run("close", DAY, "--force").stdout
        assert listening_sockets(service.redis.process.pid) and not listening_sockets(worker.process.pid)
        assert os.listdir() == ["home"]


def test_what_redis_or_the_archive_forgets_cannot_change_a_final_statement(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        service.start_worker("--edition", "2010")
        service.publish(m.held_down())
        service.store.redis.one("HSET", keys.META, "edition", "", "adopted", 1)  # as it was before the worker came
        eventually(lambda: service.store.rulebook().edition == "2010")

        service.run("close", DAY, "--force")
        (service.home / "archive" / DAY / "v1.published").unlink()  # as if the close had died, and its claim were lost
        assert "unchanged" in service.run("close", DAY).stdout
        assert {part["version"] for part in service.records(topics.STATEMENTS)[1:]} == {1}

        service.publish([DEARER])
        elsewhere = service.run("close", DAY, "--force", "--archive", tmp_path / "unmounted", status=1)
        assert "has a version 1, but" in elsewhere.stderr


def test_a_redis_that_is_emptied_while_it_is_being_restored_is_not_ready(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        with pytest.raises(Unavailable, match="emptied or replaced while"), service.store.setting_up():
            service.store.redis.one("FLUSHALL")
        assert not service.store.is_set_up
        restore(service.store)
        assert service.store.is_set_up


def test_a_redis_that_may_evict_is_refused_and_a_full_one_is_named(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        service.store.redis.one("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
        assert "set maxmemory-policy to noeviction" in service.run("worker", status=1).stderr
        service.store.redis.one("CONFIG", "SET", "maxmemory", 1, "maxmemory-policy", "noeviction")
        with pytest.raises(Unavailable, match="maxmemory"):
            WorkerStatus(service.store).require_room()


def test_the_end_of_a_partition_counts_every_record_of_its_last_batch(kafka, tmp_path):
    with Service(kafka, tmp_path / "home", partitions=1) as service:
        service.produce([b"%d" % n for n in range(50)])
        assert service.records(topics.FACTS) == list(range(50))


@contextmanager
def up(env, *flags):
    with subprocess.Popen([*MAKEWHOLE, "up", *flags], env=env, stdout=subprocess.PIPE, text=True) as running:
        try:
            assert running.stdout.readline().startswith("ready")
            yield
        finally:
            running.send_signal(signal.SIGINT)


@pytest.mark.server
def test_a_restart_of_the_default_stack_keeps_what_was_applied_even_by_half(tmp_path):
    """The worker dies with a price stored but no shard told of it, and the broker then forgets the record."""
    env, applied = clean_env(home=tmp_path), m.write_events(tmp_path / "a.jsonl", m.held_down())
    with up(env | {"PATH": ""}, "--broker", "tansu", "--workers", "0"):  # with no PATH, it fetches nothing
        mortal_worker = subprocess.Popen([*mortal.LAUNCHER, "worker"], env=env | {"MAKEWHOLE_KAFKA_SESSION_S": "6"})
        try:
            command("publish", applied, env=env)
            assert "uplift $1,500.00" in command("close", DAY, "--force", env=env).stdout
            mortal.trap(tmp_path, "worker", "market stored").write_text("SIGKILL")
            command("publish", m.write_events(tmp_path / "b.jsonl", [DEARER]), env=env)
            assert mortal_worker.wait(90) == -signal.SIGKILL
        finally:
            mortal_worker.kill()
    with up(env):
        assert "version 2, forced; incomplete; uplift $2,000.00" in command("close", DAY, "--force", env=env).stdout
        command("publish", m.write_events(tmp_path / "c.jsonl", [DEARER | {"rev": 2, "price": 80}]), env=env)
        assert "uplift $2,500.00" in command("close", DAY, "--force", env=env).stdout


@pytest.mark.kafka
def test_the_stack_on_apache_kafka_keeps_records_that_were_never_applied(tmp_path):
    env = clean_env(home=tmp_path / "hôme")
    with up(env, "--broker", "apache", "--workers", "0"):
        command("publish", m.write_events(tmp_path / "day.jsonl", m.held_down()), env=env)
    with up(env, "--broker", "apache"):
        assert "uplift $1,500.00" in command("close", DAY, "--force", env=env).stdout


@pytest.mark.kafka
def test_a_record_is_not_applied_until_its_dead_letter_is_delivered(kafka, service):
    (worker,) = service.workers
    service.publish(m.held_down())
    service.produce([b"first"])
    eventually(lambda: service.records(topics.DEAD_LETTERS))
    service.await_settled()
    limit_messages(service.broker, topics.DEAD_LETTERS, 20)
    assert service.statement(DAY)["totals"]["damap"] == "1500.00"
    service.produce([json.dumps([DEARER, {"type": "spoilt"}]).encode()])
    eventually(lambda: "storing waits" in worker.log.read_text())
    assert service.statement(DAY)["totals"]["damap"] == "1500.00"

    eventually(lambda: "too large" in worker.log.read_text())

    limit_messages(service.broker, topics.DEAD_LETTERS, 1 << 20)  # the refused batch left a hole in the sequence
    assert "uplift $2,000.00" in service.run("close", DAY, "--force").stdout
    assert "spoilt" in service.records(topics.DEAD_LETTERS)[1]["record"]


@pytest.mark.kafka
def test_a_worker_that_its_group_refused_joins_once_it_may(kafka, tmp_path):
    async def intrude():
        options = {"group_id": service.broker.prefix, "partition_assignment_strategy": [RangePartitionAssignor]}
        await service.broker.prepare()
        async with AIOKafkaConsumer(service.broker.name(topics.FACTS), **options, **service.broker.options()):
            worker = service.start_worker(wait=False)
            await asyncio.to_thread(eventually, lambda: "InconsistentGroupProtocol" in worker.log.read_text())

    with Service(kafka, tmp_path / "home", kafka_session_s=120) as service:
        asyncio.run(intrude())
        eventually(lambda: any(report.shards for report in WorkerStatus(service.store).workers()))
