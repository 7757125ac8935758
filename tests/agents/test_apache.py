"""What only Apache Kafka and Debian's redis-server can show."""

import asyncio
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.record.memory_records import MemoryRecords

from makewhole.stack.children import free_port, stop
from streams.records import topics
from tests.support import market as m
from tests.support.servers.addresses import certificate
from tests.support.servers.kafka import PASSWORD, USER, Kafka, administer
from tests.support.servers.redis import redis_cli, redis_cluster, redis_servers
from tests.support.stack import Service, command, content, eventually

pytestmark = pytest.mark.kafka
DAY = "2024-07-15"
CODECS = {"gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}  # as a batch's header numbers them


def stored_batches(apache, topic):
    """As they lie on the broker's disk."""
    for segment in apache.folder.glob(f"0/records/{topic}-*/*.log"):
        records = MemoryRecords(segment.read_bytes())
        while records.has_next():
            yield records.next_batch()


def closed_damap(service):
    service.run("close", DAY, "--force")
    return service.statement(DAY)["totals"].get("damap")


def test_scram_over_tls_and_redis_over_tls_work_and_no_secret_is_shown(apache, tmp_path):
    (public, key), port = certificate(tmp_path), free_port()
    tls = {"port": 0, "tls-port": port, "tls-cert-file": public, "tls-key-file": key, "tls-auth-clients": "no"}
    secure = {"kafka_ca_file": apache.ca_file, "kafka_sasl": "SCRAM-SHA-512", "kafka_username": USER}
    secure |= {"kafka_password": PASSWORD, "redis_password": PASSWORD}
    secure |= {"redis": f"rediss://127.0.0.1:{port}?ssl_ca_certs={public}"}
    with (
        redis_servers(tmp_path, tls | {"requirepass": PASSWORD}) as (redis,),
        Service(apache.secure_address, tmp_path / "home", **secure) as service,
    ):
        worker = service.start_worker()
        service.publish(m.held_down())
        assert closed_damap(service) == "1500.00"
        assert PASSWORD not in str(service.store.settings())

        for name, value, cause in [
            ("KAFKA_PASSWORD", "hush-wrong", "credentials"),
            ("KAFKA_CA_FILE", public, "TLS handshake"),
            ("REDIS_PASSWORD", "hush-wrong", "refused the password"),
            ("REDIS", f"rediss://:{PASSWORD}@127.0.0.1:{port}", "certificate verify failed"),
        ]:
            done = command("worker", env=service.env | {f"MAKEWHOLE_{name}": str(value)}, status=1)
            assert cause in done.stderr and "hush" not in done.stdout + done.stderr
        stop([redis])
        eventually(lambda: "cannot reach Redis" in worker.log.read_text())
    assert not [path for path in service.home.rglob("*") if path.is_file() and b"hush" in path.read_bytes()]


def test_kcat_is_read_in_every_codec_and_our_own_batches_are_idempotent(apache, service):
    """Each codec carries a resource of its own, one event to a record, under keys that mean nothing to us."""
    topic = service.broker.name(topics.SCANS)
    for codec in CODECS:
        lines = "".join(f"{n}|{json.dumps(event)}\n" for n, event in enumerate(m.held_down(name=codec)))
        kcat = ["kcat", "-P", "-b", apache.address, "-t", topic, "-z", codec, "-K", "|"]
        subprocess.run(kcat, input=lines, text=True, check=True, timeout=60)
    service.publish(m.held_down())
    assert closed_damap(service) == "7500.00"
    assert {batch.compression_type for batch in stored_batches(apache, topic)} >= set(CODECS.values())
    for own in (topics.FACTS, topics.UPLIFT, topics.STATEMENTS):
        producers = [batch.producer_id for batch in stored_batches(apache, service.broker.name(own))]
        assert producers and min(producers) >= 0


def test_a_redis_cluster_spreads_the_shards_and_is_refilled_when_a_node_is_emptied(kafka, tmp_path):
    day = tmp_path / "day.jsonl"
    command("simulate", "--resources", 6, "--output", day)
    settled = content(json.loads(command("settle", day, "--format", "json", "--intervals").stdout)["days"][0])
    with (
        redis_cluster(tmp_path) as ports,
        Service(kafka, tmp_path / "home", redis=f"redis://127.0.0.1:{ports[0]}", shards=8) as service,
    ):
        service.start_worker()
        service.run("publish", day)
        service.run("close", DAY)
        assert content(service.statement(DAY, "--intervals")) == settled
        for port in ports:
            assert int(redis_cli(port, "dbsize"))
            redis_cli(port, "flushall")
            assert "unchanged at version 1" in service.run("close", DAY).stdout
        assert content(service.statement(DAY, "--provisional", "--intervals")) == settled


def test_records_that_neither_redis_nor_kafka_has_stop_the_worker_until_the_loss_is_accepted(kafka, service):
    name, huge = service.broker.name(topics.FACTS), m.schedule(energy_mw="9" * (2 << 20))
    service.produce([json.dumps([*m.held_down(), huge]).encode()])
    (letter,) = eventually(lambda: service.records(topics.DEAD_LETTERS))
    partition = TopicPartition(name, letter["origin"]["partition"])
    eventually(lambda: administer(kafka, lambda admin: admin.list_consumer_group_offsets(service.broker.prefix)))
    administer(kafka, lambda admin: admin.delete_records({partition: RecordsToDelete(1)}))
    assert "Kafka no longer has" in service.run("dead-letters", "--replay", status=1).stderr
    service.store.redis.one("FLUSHALL")

    (worker,) = service.workers
    assert worker.process.wait(90) == 1
    assert f"Redis lacks offsets 0 to 0 of {name}/{partition.partition}" in worker.log.read_text()
    assert "are given up" in service.run("restore", "--accept-loss").stderr
    service.start_worker()
    service.publish(m.held_down())
    assert closed_damap(service) == "1500.00"


def test_a_topic_that_was_made_anew_is_read_from_its_start(kafka, service):
    for _ in range(3):
        service.publish(m.held_down())
    assert closed_damap(service) == "1500.00"
    name = service.broker.name(topics.FACTS)
    administer(kafka, lambda admin: admin.delete_topics([name]))
    eventually(lambda: name not in administer(kafka, lambda admin: admin.list_topics()))
    service.publish(m.held_down(name="LATER"))
    assert closed_damap(service) == "3000.00"


def test_a_worker_stops_if_another_cluster_takes_the_address(tmp_path):
    with Kafka(tmp_path / "kafka") as kafka, Service(kafka.address, tmp_path / "home") as service:
        worker = service.start_worker()
        service.publish(m.held_down())
        assert closed_damap(service) == "1500.00"
        kafka.__exit__()
        shutil.rmtree(kafka.folder / "0")
        kafka.cluster_id = "B" * 21 + "g"
        kafka.start(0)
        assert worker.process.wait(90) == 1 and "is now another cluster" in worker.log.read_text()
        service.start_worker()
        service.publish(m.held_down(name="LATER"))
        assert closed_damap(service) == "3000.00"


def test_a_workers_memory_does_not_grow_with_its_backlog(kafka, tmp_path):
    """512 MiB wait while Redis takes no writes, and are then read. They are padding, so that Redis stays small."""

    def peak_mb():
        status = Path(f"/proc/{worker.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) // 1024

    async def flood():
        record = json.dumps(m.resource()).encode().ljust(1 << 18)
        async with AIOKafkaProducer(**service.broker.options()) as producer:
            for _ in range(2048):
                await producer.send(service.broker.name(topics.SCANS), record)

    with Service(kafka, tmp_path / "home") as service:
        worker = service.start_worker(real=True)  # a fork's memory is not a worker's
        idle = peak_mb()
        service.store.redis.one("CONFIG", "SET", "maxmemory", 1)
        asyncio.run(flood())
        eventually(lambda: "storing waits" in worker.log.read_text())
        service.store.redis.one("CONFIG", "SET", "maxmemory", 0)
        service.publish(m.held_down())
        assert closed_damap(service) == "1500.00"
        print(f"peak {peak_mb()} MB, from {idle} MB when idle")
        assert peak_mb() - idle < 150
    administer(kafka, lambda admin: admin.delete_topics([service.broker.name(topics.SCANS)]))
