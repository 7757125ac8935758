"""Apache Kafka and Debian's redis-server, in the shapes that users run them in."""

import asyncio
import subprocess
from contextlib import contextmanager

from aiokafka.admin import AIOKafkaAdminClient

from makewhole.stack.apache import start_apache
from makewhole.stack.children import LOOPBACK, Child, accepts, free_port, stop
from streams.broker import Broker
from tests.stack import eventually

USER, PASSWORD = "settler", "hush-4f1c9"


def certificate(folder):
    """A self-signed one for loopback, and a file with both it and its key."""
    folder.mkdir(parents=True, exist_ok=True)
    public, key = folder / "certificate.pem", folder / "key.pem"
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:{LOOPBACK}"
    subprocess.run([*request.split(), "-keyout", key, "-out", public], check=True, capture_output=True)
    key.write_text(key.read_text() + public.read_text())
    return public, key


def ports(count):
    return [free_port() for _ in range(count)]


def administer(address, job):
    """The result of `job`, given an admin client."""

    async def run():
        admin = AIOKafkaAdminClient(bootstrap_servers=address)
        async with Broker(address)._started(admin, admin.close):
            return await job(admin)

    return asyncio.run(run())


class Kafka:
    """One broker or more. A secure one also listens for SCRAM over TLS, at `secure_address`."""

    def __init__(self, folder, size=1, secure=False):
        self.folder, self.nodes, self._secure = folder, {}, secure
        secure_port, *free = ports(1 + 2 * size)
        self._ports, self._controllers = free[:size], free[size:]
        self.address = ",".join(f"{LOOPBACK}:{port}" for port in self._ports)
        self.secure_address, self.cluster_id = f"{LOOPBACK}:{secure_port}", "A" * 21 + "g"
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
                    "listeners": f"{listeners},SASL_SSL://{self.secure_address}",
                    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
                    "sasl.enabled.mechanisms": "SCRAM-SHA-512",
                    "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                        "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                    ),
                    "ssl.keystore.type": "PEM",
                    "ssl.keystore.location": self._key,
                }
                formatting += ["--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]"]
            log = self.folder / f"broker-{n}.log"
            self.nodes[n] = start_apache(self.folder / str(n), self._ports[n], log, settings, formatting)
        for n in numbers:
            self.nodes[n].wait_until(lambda n=n: accepts(self._ports[n]), 180)
        eventually(lambda: len(administer(self.address, lambda admin: admin.describe_cluster())["brokers"]) == size)

    def is_in_sync(self):
        described = administer(self.address, lambda admin: admin.describe_topics())
        return all(len(each["isr"]) == len(self.nodes) for topic in described for each in topic["partitions"])


@contextmanager
def redis_servers(folder, *options):
    """A server for each mapping of options, which must name its `port` or `tls-port`."""
    servers = []
    try:
        for n, own in enumerate(options):
            (home := folder / f"redis-{n}").mkdir(parents=True)
            own = {"bind": LOOPBACK, "dir": home, "save": ""} | own
            flags = [part for name, value in own.items() for part in (f"--{name}", str(value))]
            servers.append(Child("Redis", ["redis-server", *flags], home / "log"))
            servers[-1].wait_until(lambda own=own: accepts(own.get("tls-port") or own["port"]))
        yield servers
    finally:
        stop(servers)


@contextmanager
def redis_cluster(folder):
    """The ports of three primaries."""
    found = ports(6)
    own, buses = found[:3], found[3:]
    options = [{"port": a, "cluster-port": b, "cluster-enabled": "yes"} for a, b in zip(own, buses, strict=True)]
    with redis_servers(folder, *options):
        create = ["redis-cli", "--cluster", "create", *(f"{LOOPBACK}:{port}" for port in own), "--cluster-yes"]
        subprocess.run(create, check=True, capture_output=True, timeout=60)
        eventually(lambda: all("cluster_state:ok" in redis_cli(port, "cluster", "info") for port in own))
        yield own


def redis_cli(port, *words):
    return subprocess.run(["redis-cli", "-p", str(port), *words], check=True, capture_output=True, text=True).stdout
