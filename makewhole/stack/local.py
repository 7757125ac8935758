"""Starts and stops the whole stack, and records where it is for other commands."""

import json
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from time import monotonic, sleep

from makewhole.settings import STACK_FILE
from makewhole.stack.apache import ApacheKafka, start_apache
from makewhole.stack.children import LOOPBACK, Child, accepts, claimed_port, stop
from makewhole.stack.choice import choose_servers
from makewhole.stack.home import Home
from makewhole.stack.programs import BrokerName
from makewhole.stack.servers import start_redis, start_tansu
from makewhole.terminal import say
from settlement.errors import Unavailable
from state.tables.server.connection import Connection
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

# Not the servers' own usual ports, so that a Kafka or Redis started later still finds those free.
KAFKA_PORT, REDIS_PORT, CONSOLE_PORT = 19092, 16379, 8700
_OWN_SERVERS = ("MAKEWHOLE_KAFKA", "MAKEWHOLE_REDIS")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_QUIET_S = 5  # a usual start needs no comment


@dataclass
class Stack:
    kafka: str
    redis: str
    console: str
    children: list[Child]

    def require_alive(self) -> None:
        for child in self.children:
            child.require_alive()


@contextmanager
def local_stack(
    folder: Path, workers: int, env: Mapping[str, str], port: int = CONSOLE_PORT, broker: BrokerName | None = None
) -> Iterator[Stack]:
    """`env` holds further settings for the workers. SIGTERM and SIGHUP raise KeyboardInterrupt, as Ctrl-C does."""
    home = Home(folder)
    with ExitStack() as cleanup:
        cleanup.enter_context(home.locked())
        servers: list[Child] = []
        clients: list[Child] = []
        cleanup.callback(_shut_down, home, clients, servers)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.default_int_handler)

        # 1. The servers.
        chosen = choose_servers(home, broker)
        redis_port, kafka_port, port = (cleanup.enter_context(claimed_port(n)) for n in (REDIS_PORT, KAFKA_PORT, port))
        redis_server = start_redis(home.redis, redis_port, home.logs / "redis.log", str(chosen.redis.path))
        servers.append(redis_server)
        if isinstance(chosen.broker, ApacheKafka):
            kafka_server = start_apache(home.kafka, kafka_port, home.logs / "broker.log", kafka=chosen.broker)
        else:
            kafka_server = start_tansu(kafka_port, home.logs / "broker.log")
        servers.append(kafka_server)
        kafka, redis = f"{LOOPBACK}:{kafka_port}", f"redis://{LOOPBACK}:{redis_port}"
        store = Store(Connection(redis))
        redis_server.wait_until(lambda: _answers(store))
        kafka_server.wait_until(lambda: accepts(kafka_port))

        # 2. The workers and the console.
        settings = _client_settings(home, kafka, redis, env)
        command = [sys.executable, "-P", "-m", "makewhole"]  # -P: a folder here may share a name with a package
        for n in range(1, workers + 1):
            clients.append(Child(f"worker {n}", [*command, "worker"], home.logs / f"worker-{n}.log", settings))
        serve = [*command, "serve", "--port", str(port)]
        clients.append(Child("the console", serve, home.logs / "console.log", settings))
        stack = Stack(kafka, redis, f"http://{LOOPBACK}:{port}", servers + clients)

        def has_started() -> bool:
            stack.require_alive()
            return not _objections(port, "/healthz") and (not workers or _all_working(store, clients[:workers]))

        clients[0].wait_until(has_started)

        # 3. The addresses, for other commands.
        recorded = {"kafka": kafka, "redis": redis, "console": stack.console, "pid": os.getpid()}
        (home.folder / STACK_FILE).write_text(json.dumps(recorded) + "\n")
        if workers:  # with none, /readyz objects until the user starts one
            _await_ready(stack, port)
        yield stack


def _client_settings(home: Home, kafka: str, redis: str, env: Mapping[str, str]) -> dict[str, str]:
    folder = home.folder.resolve()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_OWN_SERVERS)}
    own = {"MAKEWHOLE_HOME": str(folder), "MAKEWHOLE_KAFKA": kafka, "MAKEWHOLE_REDIS": redis}
    # The least that Kafka allows. Tansu holds a first join for half of it, and Apache Kafka, which remembers the
    # workers of the last run, waits for all of it for any that did not leave the group.
    own["MAKEWHOLE_KAFKA_SESSION_S"] = "6"
    return {"MAKEWHOLE_ARCHIVE": str(folder / "archive")} | inherited | dict(env) | own


def _shut_down(home: Home, clients: list[Child], servers: list[Child]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not leave the rest running
    (home.folder / STACK_FILE).unlink(missing_ok=True)
    stop(clients)
    stop(servers)


def _answers(store: Store) -> bool:
    with suppress(Unavailable):
        store.settings()
        return True
    return False


def _await_ready(stack: Stack, port: int) -> None:
    """With no deadline: a backlog may be long, and to mend a fault the user may need the stack to be running."""
    said: list[str] = []
    quiet_until = monotonic() + _QUIET_S
    while objections := _objections(port, "/readyz"):
        stack.require_alive()
        if objections != said and monotonic() > quiet_until:
            say(f"The stack is running, but is not ready: {'; '.join(objections)}")
            said = objections
        sleep(0.05)


def _objections(port: int, probe: str) -> list[str]:
    """Why the console fails one of its probes; nothing if it passes."""
    connection = HTTPConnection(LOOPBACK, port, timeout=2)
    try:
        connection.request("GET", probe)
        response = connection.getresponse()
        return [] if response.status == 200 else list(json.load(response)["reasons"])
    except (OSError, HTTPException, ValueError, KeyError):
        return ["the console does not answer"]
    finally:
        connection.close()


def _all_working(store: Store, workers: list[Child]) -> bool:
    if not store.is_set_up:
        return False
    pids = {str(child.process.pid) for child in workers}
    reports = [report for report in WorkerStatus(store).workers() if report.name.rpartition(":")[2] in pids]
    shards = sorted(shard for report in reports for shard in report.shards)
    return len(reports) == len(workers) and shards == list(range(store.shards))
