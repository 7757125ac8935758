"""A real service for a test: a Redis, workers and topics of its own, on a broker that tests share."""

import asyncio
import json
import os
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from uuid import uuid4

import httpx

from agents.closing.barrier import Barrier
from makewhole.settings import Settings
from makewhole.stack.children import Child, accepts, free_port, stop
from makewhole.stack.servers import start_redis
from settlement.errors import Unavailable
from state.tables.worker_status import WorkerStatus
from streams.kafka.sending import sending
from streams.records import topics
from tests.support.forks.launch import ForkedChild, run_forked
from tests.support.market import write_events

MAKEWHOLE = [sys.executable, "-m", "makewhole"]
EXECUTABLE = Path(sys.executable).with_name("makewhole")
# Tests speak plain HTTP, and loading the usual authorities would cost each client more than its request.
_NO_AUTHORITIES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def clean_env(**settings):
    """The environment with only these MAKEWHOLE_* variables."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKEWHOLE_")}
    return env | {f"MAKEWHOLE_{name.upper()}": str(value) for name, value in settings.items()}


def command(*args, env=None, status=0, real=False):
    """Runs a fork, unless `real` asks for the installed executable in a new interpreter."""
    args, env = list(map(str, args)), env or clean_env()
    if real or args[0] in ("up", "demo"):  # these know their workers by process ids, which a fork's children lack
        done = subprocess.run([EXECUTABLE, *args], env=env, capture_output=True, text=True, timeout=300)
    else:
        done = run_forked([*MAKEWHOLE, *args], env)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def web(url="", token=None, **options):
    """It is patient, and drops an idle connection well before the console would, which could cross with a request."""
    own = {"headers": {"authorization": f"Bearer {token}"}} if token else {}
    limits = httpx.Limits(keepalive_expiry=1)
    return httpx.Client(base_url=url, timeout=120, limits=limits, verify=_NO_AUTHORITIES, **own | options)


def fetch(url, token=None, **params):
    with web(token=token) as client:
        return client.get(url, params=params or None)


def eventually(check, seconds=90):
    """The first true result of `check`. The deadline only ends a test that has already failed."""
    deadline = monotonic() + seconds
    while True:
        began = monotonic()
        with suppress(Unavailable):
            if found := check():
                return found
        assert monotonic() < deadline, "it never came true"
        sleep(min(0.05 + 2 * (monotonic() - began), 0.5))  # a costly check must not starve what it waits for


class Service:
    """`settings` are those of makewhole.settings.Settings. It starts with Redis running, and no worker."""

    redis_binary = None  # the local stack's
    launcher = MAKEWHOLE  # what starts a worker

    def __init__(self, kafka, home, redis_binary=None, **settings):
        home.mkdir(parents=True, exist_ok=True)
        self.home, self.redis_port, self._redis_binary = home, free_port(), redis_binary or self.redis_binary
        own = {
            "home": home,
            "kafka": kafka,
            "redis": f"redis://127.0.0.1:{self.redis_port}",
            "archive": str(home / "archive"),
        }
        own |= {"topic_prefix": f"t{uuid4().hex[:8]}", "kafka_session_s": 6, "shards": 4, "partitions": 2}
        self.env = clean_env(**own | settings)
        self.settings = Settings(
            **{name: value for name, value in (own | settings).items() if name in Settings.model_fields}
        )
        self.store, self.broker, self.day_index = (
            self.settings.store(),
            self.settings.broker(),
            self.settings.day_index(),
        )
        self.workers, self.others = [], []
        self.start_redis()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        stop(self.workers + self.others)
        stop([self.redis])

    def start_redis(self):
        self.redis = start_redis(self.home / "redis", self.redis_port, self.home / "redis.log", self._redis_binary)
        self.redis.wait_until(lambda: accepts(self.redis_port))
        eventually(lambda: self.store.redis.one("DBSIZE") is not None)

    def start_worker(self, *args, wait=True, real=False):
        """A fork, unless `real` asks for a new interpreter."""
        name = f"worker-{len(self.workers) + 1}"
        start = Child if real else ForkedChild
        worker = start(name, [*self.launcher, "worker", *map(str, args)], self.home / f"{name}.log", self.env)
        self.workers.append(worker)
        if wait:
            worker.wait_until(
                lambda: any(
                    r.shards and r.name.endswith(f":{worker.process.pid}") for r in WorkerStatus(self.store).workers()
                )
            )
        return worker

    def start_console(self, *args, **settings):
        """Its URL."""
        port = free_port()
        env = self.env | {f"MAKEWHOLE_{name.upper()}": str(value) for name, value in settings.items()}
        console = ForkedChild("console", [*MAKEWHOLE, "serve", "--port", port, *args], self.home / "console.log", env)
        self.others.append(console)
        console.wait_until(lambda: accepts(port))
        return f"http://127.0.0.1:{port}"

    def run(self, *args, status=0):
        return command(*args, env=self.env, status=status)

    def publish(self, events):
        self.run("publish", write_events(self.home / f"{uuid4().hex}.jsonl", events))

    def produce(self, records, topic=topics.FACTS):
        """Raw records, unchecked, as any producer might send them."""

        async def send():
            await self.broker.prepare()
            async with sending(self.broker) as sender:
                for record in records:
                    await sender.send(topic, None, record)
                await sender.delivered()

        asyncio.run(send())

    def await_settled(self):
        """Until all that was published has been applied and settled."""

        async def wait():
            barrier = Barrier(self.store, self.broker, await self.broker.prepare())
            await barrier.published()
            await barrier.settled(2**40)

        asyncio.run(wait())

    def statement(self, day, *flags):
        return json.loads(self.run("statement", day, "--format", "json", *flags).stdout)["days"][0]

    def days(self):
        """As `status` lists them."""
        return {day["day"]: day for day in json.loads(self.run("status", "--format", "json").stdout)["days"]}

    def records(self, topic):
        """All that a topic holds, decoded."""

        async def read():
            async with self.broker.reader() as reader:
                bounds = await reader.bounds([topic])
                return [
                    json.loads(r.value) for part, offsets in bounds.items() async for r in reader.records(part, offsets)
                ]

        return asyncio.run(read())


CONTENT = ("lines", "problems", "pools", "intervals", "totals", "quality", "parameters")


def content(statement):
    return {name: statement[name] for name in CONTENT}
