"""Starts and stops the whole stack, and records where it is for other commands."""

import fcntl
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
from makewhole.stack.apache import start_apache
from makewhole.stack.children import LOOPBACK, Child, accepts, claimed_port, stop
from makewhole.stack.servers import start_redis, start_tansu
from makewhole.terminal import say
from settlement.errors import Refused, Unavailable
from state.tables.server.connection import Connection
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

# Not the servers' own usual ports, so that a Kafka or Redis started later still finds those free.
KAFKA_PORT, REDIS_PORT, CONSOLE_PORT = 19092, 16379, 8700
_OWN_SERVERS = ("MAKEWHOLE_KAFKA", "MAKEWHOLE_REDIS")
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
    home: Path, workers: int, env: Mapping[str, str], port: int = CONSOLE_PORT, apache: bool = False
) -> Iterator[Stack]:
    """`env` holds further settings for the workers. SIGTERM and SIGHUP raise KeyboardInterrupt, as Ctrl-C does."""
    with ExitStack() as cleanup:
        logs = cleanup.enter_context(_own(home))
        redis_port, kafka_port, port = (cleanup.enter_context(claimed_port(n)) for n in (REDIS_PORT, KAFKA_PORT, port))
        servers: list[Child] = []
        clients: list[Child] = []
        cleanup.callback(_shut_down, home, clients, servers)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)

        servers.append(start_redis(home / "redis", redis_port, logs / "redis.log"))
        log = logs / "broker.log"
        servers.append(start_apache(home / "kafka", kafka_port, log) if apache else start_tansu(kafka_port, log))
        kafka, redis = f"{LOOPBACK}:{kafka_port}", f"redis://{LOOPBACK}:{redis_port}"
        store = Store(Connection(redis))
        servers[0].wait_until(lambda: _answers(store))
        servers[1].wait_until(lambda: accepts(kafka_port))

        inherited = {name: value for name, value in os.environ.items() if not name.startswith(_OWN_SERVERS)}
        own = {"MAKEWHOLE_HOME": str(home.resolve()), "MAKEWHOLE_KAFKA": kafka, "MAKEWHOLE_REDIS": redis}
        own["MAKEWHOLE_KAFKA_SESSION_S"] = "6"  # Tansu holds a first join for half of it
        settings = {"MAKEWHOLE_ARCHIVE": str(home.resolve() / "archive")} | inherited | dict(env) | own
        command = [sys.executable, "-P", "-m", "makewhole"]  # -P: a folder here may share a name with a package
        for n in range(1, workers + 1):
            clients.append(Child(f"worker {n}", [*command, "worker"], logs / f"worker-{n}.log", settings))
        clients.append(Child("the console", [*command, "serve", "--port", str(port)], logs / "console.log", settings))
        stack = Stack(kafka, redis, f"http://{LOOPBACK}:{port}", servers + clients)

        def has_started() -> bool:
            stack.require_alive()
            return not _objections(port, "/healthz") and (not workers or _all_working(store, clients[:workers]))

        clients[0].wait_until(has_started)
        recorded = {"kafka": kafka, "redis": redis, "console": stack.console, "pid": os.getpid()}
        (home / STACK_FILE).write_text(json.dumps(recorded) + "\n")
        if workers:  # with none, /readyz objects until the user starts one
            _await_ready(stack, port)
        yield stack


@contextmanager
def _own(home: Path) -> Iterator[Path]:
    """Two stacks in one home would write over each other's Redis files."""
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        (home / "logs").mkdir(exist_ok=True)
        lock = (home / "lock").open("w")
    except OSError as error:
        raise Refused(f"{home}: cannot hold the local stack: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise Refused(f"a stack is already running in {home}; set MAKEWHOLE_HOME to run another") from None
        yield home / "logs"


def _shut_down(home: Path, clients: list[Child], servers: list[Child]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not leave the rest running
    (home / STACK_FILE).unlink(missing_ok=True)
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
