"""Apache Kafka, in the shapes that users run it in."""

import asyncio
import random
import subprocess

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest

from makewhole.stack.apache import start_apache
from makewhole.stack.children import LOOPBACK, accepts
from streams.kafka.broker import Broker
from streams.kafka.configs import topic_configs
from streams.records import topics
from tests.support.servers.addresses import certificate, ports
from tests.support.stack import eventually

USER, PASSWORD = "settler", "hush-4f1c9"
_PROTOCOLS = "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL"
# As Kafka's protocol numbers them.
_RESOURCES = {"topic": 2, "group": 3}
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Describe": 8, "DescribeConfigs": 10}
_LITERAL = _ALLOW = 3


def administer(address, job):
    """The result of `job`, given an admin client."""

    async def run():
        async with Broker(address).admin() as admin:
            return await job(admin)

    return asyncio.run(run())


def make_topics(broker, config=None, replicas=1, **own):
    """As a cluster's owner would, beforehand. `own` adds settings to a topic, by its name."""
    new = [
        NewTopic(broker.name(t), t.partitions or 2, replicas, topic_configs=(config or {}) | own.get(t.name, {}))
        for t in (*topics.INPUTS, *topics.OUTPUTS, topics.SHARDS)
    ]
    assert not any(code for _, code, *_ in administer(broker.servers, lambda a: a.create_topics(new)).topic_errors)
    eventually(lambda: {each.name for each in new} <= set(administer(broker.servers, lambda a: a.list_topics())))


def limit_messages(broker, topic, size):
    setting = {"max.message.bytes": str(size)}
    resource = ConfigResource(ConfigResourceType.TOPIC, broker.name(topic), setting)
    administer(broker.servers, lambda admin: admin.alter_configs([resource]))
    eventually(lambda: setting.items() <= asyncio.run(topic_configs(broker, [topic]))[topic].items())


class Kafka:
    """One broker or more.

    A secure one also listens for SCRAM over TLS, at `secure_address`, and at `certified_address` for clients with a
    certificate, which have only the rights that they are granted.
    """

    def __init__(self, folder, size=1, secure=False):
        self.folder, self.nodes, self._secure = folder, {}, secure
        secure_port, certified_port, *free = ports(2 + 2 * size)
        self._ports, self._controllers = free[:size], free[size:]
        self.address = ",".join(f"{LOOPBACK}:{port}" for port in self._ports)
        self.secure_address, self.cluster_id = f"{LOOPBACK}:{secure_port}", "A" * 21 + "g"
        self.certified_address = f"{LOOPBACK}:{certified_port}"
        self.ca_file, self._key = certificate(folder) if secure else (None, None)

    def __enter__(self):
        try:
            self.start(*range(len(self._ports)))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.process.kill()
            node.process.wait()

    def start(self, *numbers):
        size = len(self._ports)
        voters = ",".join(f"{n + 1}@{LOOPBACK}:{port}" for n, port in enumerate(self._controllers))
        for n in numbers:
            listeners = f"PLAINTEXT://{LOOPBACK}:{self._ports[n]},CONTROLLER://{LOOPBACK}:{self._controllers[n]}"
            settings = {"node.id": n + 1, "controller.quorum.voters": voters, "listeners": listeners}
            settings |= {"offsets.topic.replication.factor": size}
            formatting = [f"--cluster-id={self.cluster_id}"]
            if self._secure:
                settings |= {
                    "listeners": f"{listeners},SASL_SSL://{self.secure_address},SSL://{self.certified_address}",
                    "listener.security.protocol.map": _PROTOCOLS,
                    "sasl.enabled.mechanisms": "SCRAM-SHA-512",
                    "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                        "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                    ),
                    "ssl.keystore.type": "PEM",
                    "ssl.keystore.location": self._key,
                    "ssl.truststore.type": "PEM",
                    "ssl.truststore.location": self.ca_file,
                    "listener.name.ssl.ssl.client.auth": "required",
                    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
                    "super.users": f"User:ANONYMOUS;User:{USER}",
                }
                formatting += ["--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]"]
            log = self.folder / f"broker-{n}.log"
            self.nodes[n] = start_apache(self.folder / str(n), self._ports[n], log, settings, formatting)
        for n in numbers:
            self.nodes[n].wait_until(lambda n=n: accepts(self._ports[n]), 180)
        eventually(lambda: len(administer(self.address, lambda admin: admin.describe_cluster())["brokers"]) == size)

    def client(self, name, rights):
        """The settings of a new client with a certificate. `rights` are (operation, "topic" or "group", its name)."""
        public, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        request = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        files = ["-CA", self.ca_file, "-CAkey", self._key, "-keyout", key, "-out", public]
        subprocess.run([*request.split(), *files], check=True, capture_output=True)

        async def grant(admin):
            for operation, kind, resource in rights:
                who = (f"User:CN={name}", "*", _OPERATIONS[operation], _ALLOW)
                answer = await admin._send_request(CreateAclsRequest(_RESOURCES[kind], resource, _LITERAL, *who))
                assert answer.creation_responses[0][0] == 0

        administer(self.address, grant)
        place = {"kafka": self.certified_address, "kafka_ca_file": self.ca_file}
        return place | {"kafka_cert_file": public, "kafka_key_file": key}

    def is_in_sync(self):
        described = administer(self.address, lambda admin: admin.describe_topics())
        return all(len(each["isr"]) == len(self.nodes) for topic in described for each in topic["partitions"])


def noise(size):
    """Text that does not compress: a broker's limit is on what was sent."""
    return random.Random(size).randbytes(size // 2).hex()
