"""Servers and processes under measurement, all on loopback."""

import asyncio
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from statistics import quantiles
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

from agents.closing.barrier import Barrier
from makewhole.settings import Settings
from makewhole.stack.apache import start_apache
from makewhole.stack.children import LOOPBACK, Child, accepts, free_port, stop
from makewhole.stack.servers import start_redis
from settlement.errors import Unavailable
from simulator.feed import Moment
from state.tables.intake import Intake
from state.tables.worker_status import WorkerStatus
from streams.kafka.broker import Broker
from streams.kafka.publishing import play

MAKEWHOLE = [sys.executable, "-m", "makewhole"]
FOR_EVER = 2**40
_PATIENCE_S = 1800


def percentile(samples: list[float], which: int) -> float:
    return quantiles(samples, n=100, method="inclusive")[which - 1]


def until(check: Callable[[], object], pause: float = 0.01) -> None:
    deadline = monotonic() + _PATIENCE_S
    while monotonic() < deadline:
        with suppress(Unavailable):
            if check():
                return
        sleep(pause)
    raise TimeoutError


def environment(**settings: object) -> dict[str, str]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKEWHOLE_")}
    return env | {f"MAKEWHOLE_{name.upper()}": str(value) for name, value in settings.items()}


def output_of(*command: object, env: dict[str, str] | None = None) -> bytes:
    done = subprocess.run(list(map(str, command)), env=env or environment(), capture_output=True, timeout=_PATIENCE_S)
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stderr.decode()[-1000:]}")
    return done.stdout


def timed(*command: object, env: dict[str, str] | None = None) -> float:
    began = monotonic()
    output_of(*command, env=env)
    return monotonic() - began


def memory_mb(child: Child, kind: str = "VmHWM") -> float:
    """Resident memory: by default its peak, and with VmRSS what it is now."""
    found = re.search(rf"{kind}:\s+(\d+)", Path(f"/proc/{child.process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0


def cpu_s(child: Child) -> float:
    fields = Path(f"/proc/{child.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def apache_kafka(folder: Path) -> Iterator[str]:
    port = free_port()
    broker = start_apache(folder / "kafka", port, folder / "kafka.log")
    try:
        broker.wait_until(lambda: accepts(port))
        until(lambda: asyncio.run(Broker(f"{LOOPBACK}:{port}").prepare()))
        yield f"{LOOPBACK}:{port}"
    finally:
        stop([broker])


def new_topics(kafka: str, moments: Iterable[Moment] = ()) -> Broker:
    """Topics of their own that hold these, one to a record."""
    broker = Broker(kafka, f"b{uuid4().hex[:8]}")
    send(broker, moments)
    return broker


def send(broker: Broker, moments: Iterable[Moment], speed: float = 0) -> None:
    asyncio.run(play(broker, moments, speed, lambda _: None))


class Rig:
    """An empty Redis and archive, with default settings, over given topics."""

    def __init__(self, broker: Broker, folder: Path, **settings: Any) -> None:
        self.broker, self.home, port = broker, folder / uuid4().hex[:8], free_port()
        self.redis = start_redis(self.home / "redis", port, self.home / "redis.log", "redis-server")
        self.redis.wait_until(lambda: accepts(port))
        settings |= {"home": self.home, "kafka": broker.servers, "topic_prefix": broker.prefix}
        settings |= {"redis": f"redis://{LOOPBACK}:{port}"}
        self.env, self.store = environment(**settings), Settings(**settings).store()
        self.cluster = asyncio.run(broker.prepare(self.store.shards))
        self.workers: list[Child] = []
        self.others: list[Child] = []

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        stop(self.workers + self.others)
        stop([self.redis])
        rmtree(self.home)

    def start(self, *args: object) -> Child:
        name = f"{args[0]}-{len(self.workers + self.others)}"
        child = Child(name, [*MAKEWHOLE, *map(str, args)], self.home / f"{name}.log", self.env)
        (self.workers if args[0] == "worker" else self.others).append(child)
        return child

    def start_workers(self, count: int) -> None:
        for _ in range(count):
            self.start("worker")

    def wait_for_workers(self) -> None:
        worker_status = WorkerStatus(self.store)
        until(
            lambda: (
                sum(0 < len(w.shards) <= -(-self.store.shards // len(self.workers)) for w in worker_status.workers())
                == len(self.workers)
            )
        )

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For well under Kafka's session timeout."""
        try:
            for child in self.workers + self.others:
                child.process.send_signal(signal.SIGSTOP)
            yield
        finally:
            for child in self.workers + self.others:
                child.process.send_signal(signal.SIGCONT)

    def applied(self) -> int:
        for worker in self.workers:
            worker.require_alive()
        return sum(Intake(self.store, self.cluster).applied().values())

    def wait_until_settled(self) -> None:
        async def wait() -> None:
            barrier = Barrier(self.store, self.broker, self.cluster)
            await barrier.published()
            await barrier.settled(FOR_EVER)

        asyncio.run(wait())
