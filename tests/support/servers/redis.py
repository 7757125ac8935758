"""Debian's redis-server: alone, as a primary with its replica, and as a cluster with or without a spare node."""

import subprocess
from contextlib import contextmanager

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from makewhole.stack.children import LOOPBACK, Child, accepts, free_port, stop
from tests.support.servers.addresses import ports
from tests.support.stack import eventually

_SLOTS = 16_384


def client(port, **options):
    """The test's own line to one server. It stays with that server if the port passes to another."""
    retry = Retry(NoBackoff(), 0)
    return redis.Redis(LOOPBACK, port, protocol=2, retry=retry, single_connection_client=True, **options)


class Pair:
    """Makes the second server a replica of the first. Clients know only the first one's port."""

    def __init__(self, port, replica_port):
        self.port, self.old, self.new = port, client(port), client(replica_port)
        for server in (self.old, self.new):
            server.config_set("repl-diskless-sync-delay", 0)
        self.new.replicaof(LOOPBACK, port)
        self.await_copy()

    def await_copy(self):
        """Until the replica has all that the primary has now."""
        written = self.old.info()["master_repl_offset"]
        eventually(
            lambda: (info := self.new.info())["master_link_status"] == "up" and info["slave_repl_offset"] >= written
        )

    def promote(self):
        """From now on the replica misses the old primary's writes."""
        self.new.replicaof("NO", "ONE")

    def move_address(self):
        """As when a name is pointed elsewhere: new sockets reach the new primary, and open ones stay where they are."""
        self.old.config_set("port", free_port())
        self.take_address()

    def take_address(self):
        self.new.config_set("port", self.port)

    def demote(self):
        self.old.replicaof(LOOPBACK, self.new.info()["tcp_port"])

    def fail_over(self):
        self.promote()
        self.move_address()
        self.demote()


@contextmanager
def redis_pair(folder, **options):
    first, second = ports(2)
    with redis_servers(folder, {"port": first} | options, {"port": second} | options):
        yield Pair(first, second)


@contextmanager
def cluster_with_a_spare(folder, tls=None, **login):
    """Three primaries, and a replica of the first. Gives their ports and processes. `tls` holds servers' options."""
    own, buses = ports(4), ports(4)
    shared = {"cluster-enabled": "yes", "cluster-node-timeout": 1500, "repl-diskless-sync-delay": 0}
    shared |= {"cluster-replica-validity-factor": 0}  # on a slow machine too, the spare may take over
    if tls:
        shared |= tls | {"port": 0, "tls-cluster": "yes", "tls-replication": "yes"}
    name = "tls-port" if tls else "port"
    options = [shared | {name: port, "cluster-port": bus} for port, bus in zip(own, buses, strict=True)]
    with redis_servers(folder, *options) as servers:
        *primaries, spare = nodes = [client(port, **login) for port in own]
        for n, node in enumerate(primaries):
            node.execute_command("CLUSTER", "SET-CONFIG-EPOCH", n + 1)
            node.execute_command("CLUSTER", "ADDSLOTSRANGE", _SLOTS * n // 3, _SLOTS * (n + 1) // 3 - 1)
        for n, node in enumerate(nodes):
            for port, bus in zip(own[:n], buses, strict=False):
                node.execute_command("CLUSTER", "MEET", LOOPBACK, port, bus)
        eventually(lambda: all(b"cluster_state:ok" in node.execute_command("CLUSTER", "INFO") for node in nodes))
        spare.execute_command("CLUSTER", "REPLICATE", primaries[0].execute_command("CLUSTER", "MYID"))
        eventually(lambda: spare.info()["master_link_status"] == "up")
        eventually(lambda: all(b"slave" in node.execute_command("CLUSTER", "NODES") for node in nodes))
        yield own, servers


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
