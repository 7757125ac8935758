"""Client certificates, and the least rights of each role, on a broker that demands both."""

import asyncio
import json
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer

from makewhole.settings import Settings
from settlement.errors import Refused
from streams.kafka.broker import Broker
from streams.kafka.warnings import kafka_warnings
from streams.records import topics
from tests.support import market as m
from tests.support.servers.addresses import certificate
from tests.support.servers.kafka import make_topics, noise
from tests.support.stack import Service, command, eventually

DAY = "2024-07-15"
# As in docs/kafka.md.
ROLES = {
    "publisher": {"Write": topics.INPUTS},
    "worker": {"Read": (*topics.INPUTS, topics.SHARDS), "Write": (*topics.OUTPUTS, topics.SHARDS)},
    "worker-of-old": {"Read": (*topics.INPUTS, topics.SHARDS), "Write": topics.OUTPUTS},
    "closer": {"Describe": topics.INPUTS, "Write": [topics.STATEMENTS]},
    "lister": {"Read": [topics.DEAD_LETTERS]},
    "replayer": {"Read": (*topics.INPUTS, topics.DEAD_LETTERS), "Write": topics.INPUTS},
    "consumer": {"Read": [topics.STATEMENTS]},
    "creator": {"Write": topics.INPUTS, "Create": topics.INPUTS},
}


class Client:
    def __init__(self, apache, service, role):
        broker = service.broker
        rights = [(right, "topic", broker.name(topic)) for right, own in ROLES[role].items() for topic in own]
        if role.startswith("worker"):
            rights.append(("Read", "group", broker.prefix))
        settings = apache.client(f"{broker.prefix}-{role}", rights)
        self.env = service.env | {f"MAKEWHOLE_{name.upper()}": str(value) for name, value in settings.items()}
        self.broker = Settings(topic_prefix=broker.prefix, **settings).broker()

    def run(self, *args, status=0):
        return command(*args, env=self.env, status=status)


async def first_statement(broker):
    options = broker.options() | {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    async with AIOKafkaConsumer(broker.name(topics.STATEMENTS), **options) as consumer:
        return json.loads((await asyncio.wait_for(consumer.getone(), 90)).value)


@pytest.mark.kafka
def test_each_role_works_with_its_least_rights_even_on_limits_that_it_may_not_see(apache, tmp_path):
    with Service(apache.address, tmp_path / "home") as service:
        publisher, worker, closer, lister, replayer, consumer = (
            Client(apache, service, role) for role in ROLES if role not in ("creator", "worker-of-old")
        )
        limits = {"facts": 8 << 20, "prices": 100_000, "dead-letters": 100_000, "intervals": 500}
        make_topics(service.broker, **{name: {"max.message.bytes": str(size)} for name, size in limits.items()})
        service.env = worker.env
        running = service.start_worker()

        padding = [m.prices()[0] | {"x_note": noise(9000 + 2 * n)} for n in range(60)]
        day = m.write_events(tmp_path / "day.jsonl", [*padding, *m.held_down()])
        publisher.run("publish", day)
        service.produce([json.dumps([m.schedule(15, energy_mw=noise(500_000)), m.resource("OTHER")]).encode()])
        assert "uplift $1,500.00" in closer.run("close", DAY, "--force").stdout
        assert {event["x_note"] for event in padding} <= {
            event.get("x_note") for array in service.records(topics.PRICES) for event in array
        }
        assert asyncio.run(first_statement(consumer.broker))["totals"]["damap"] == "1500.00"
        assert "restored 1 day" in closer.run("restore", "--accept-loss").stdout
        assert "1 dead letter\n" in lister.run("dead-letters").stdout
        assert "replayed 1 record" in replayer.run("dead-letters", "--replay").stderr
        eventually(lambda: [each["truncated"] for each in service.records(topics.DEAD_LETTERS)] == [True, True])
        eventually(lambda: any(each["party"] == m.UNIT for each in service.records(topics.UPLIFT)))
        eventually(lambda: any(each["truncated"] for each in service.records(topics.INTERVALS)))
        assert running.process.poll() is None and "wake-ups" not in running.log.read_text()

        replicas, unchecked = asyncio.run(kafka_warnings(worker.broker, 86_400))
        assert "only 1 replica" in replicas and "grant DescribeConfigs" in unchecked

        name = service.broker.name
        assert f"neither see nor create {name(topics.STATEMENTS)}" in publisher.run("close", DAY, status=1).stderr
        assert f"denies this client the use of {service.broker.prefix}." in closer.run("publish", day, status=1).stderr


@pytest.mark.kafka
def test_a_worker_that_may_not_send_wakeups_says_so_and_settles_all_the_same(apache, tmp_path):
    with Service(apache.address, tmp_path / "home") as service:
        make_topics(service.broker)
        own_env, service.env = service.env, Client(apache, service, "worker-of-old").env
        running, service.env = service.start_worker(), own_env
        service.publish(m.held_down())
        assert "uplift $1,500.00" in service.run("close", DAY, "--force").stdout
        assert "wake-ups cannot be sent, so Redis is polled for work; grant Write" in running.log.read_text()


@pytest.mark.kafka
def test_a_publisher_may_create_only_its_own_topics_and_a_stranger_is_turned_away(apache, tmp_path):
    with Service(apache.address, tmp_path / "home") as service:
        creator, day = Client(apache, service, "creator"), m.write_events(tmp_path / "day.jsonl", m.held_down())
        creator.run("publish", day)
        assert m.resource() in service.records(topics.FACTS)[0]

        for (public, key), hint in [(("", ""), "need a certificate"), (certificate(tmp_path), "certificate valid")]:
            own = {"MAKEWHOLE_KAFKA_CERT_FILE": str(public), "MAKEWHOLE_KAFKA_KEY_FILE": str(key)}
            (line,) = command("publish", day, env=creator.env | own, status=1).stderr.splitlines()
            assert hint in line


def test_a_bad_certificate_or_key_is_named_with_its_fault(tmp_path):
    (public, both), (_, other) = certificate(tmp_path), certificate(tmp_path / "other")
    locked, curve, junk, missing = (tmp_path / name for name in ("locked", "curve", "junk", "missing"))
    subprocess.run(["openssl", "pkey", "-in", both, "-aes128", "-passout", "pass:hush", "-out", locked], check=True)
    subprocess.run(["openssl", "ecparam", "-genkey", "-name", "prime256v1", "-out", curve], check=True)
    junk.write_text("not PEM")

    def context(cert_file, key_file):
        return Broker("127.0.0.1:1", tls=True, cert_file=cert_file, key_file=key_file).ssl_context()

    assert context(public, both) and context(both, None)
    for cert_file, key_file, fault in [
        (missing, both, "missing: .* certificate .* No such file"),
        (junk, both, "junk: .* no PEM certificate"),
        (public, missing, "missing: .* key .* No such file"),
        (public, junk, "junk: .* no PEM private key$"),
        (public, None, "no PEM private key; set MAKEWHOLE_KAFKA_KEY_FILE"),
        (public, other, "key.pem: .* not the key of"),
        (public, curve, "curve: .* not the key of"),
        (public, locked, "locked: .* encrypted"),
        (None, both, "needs MAKEWHOLE_KAFKA_CERT_FILE"),
    ]:
        with pytest.raises(Refused, match=fault):
            context(cert_file, key_file)
