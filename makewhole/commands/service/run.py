"""Running the service: the local stack, or one worker."""

import asyncio
import ctypes
import gc
import logging
import os
import platform
import signal
from contextlib import suppress
from time import sleep

from makewhole.commands.service.stack_options import BrokerOption, ConsolePort, Workers, tariff_settings
from makewhole.options import Archive, Edition, Kafka, MetricsHost, MetricsPort, ParameterFile, Redis, read_rulebook
from settlement.errors import Refused

_M_ARENA_MAX = -8


def up(
    workers: Workers = 1,
    edition: Edition = None,
    parameters: ParameterFile = None,
    port: ConsolePort = 8700,
    broker: BrokerOption = None,
) -> None:
    """Run the local stack on loopback: a broker, Redis, workers and the console.

    It prefers Valkey or Redis from the PATH or conda-forge, and Apache Kafka from Maven, and fetches them once if need
    be. Failing those, it runs the copies that the `local` extra installs. A home keeps the servers that made it.

    Other commands find it through MAKEWHOLE_HOME (default .makewhole), which also holds its data and logs.
    Ctrl-C stops all of it.
    """
    from makewhole.settings import read_settings
    from makewhole.stack.local import local_stack

    settings = tariff_settings(edition, parameters)
    with suppress(KeyboardInterrupt), local_stack(read_settings().home, workers, settings, port, broker) as stack:
        print(f"ready: console {stack.console} kafka {stack.kafka} redis {stack.redis}", flush=True)
        while True:
            stack.require_alive()
            sleep(0.2)


def worker(
    kafka: Kafka = None,
    redis: Redis = None,
    archive: Archive = None,
    edition: Edition = None,
    parameters: ParameterFile = None,
    metrics_port: MetricsPort = None,
    metrics_host: MetricsHost = "127.0.0.1",
) -> None:
    """Run one worker, which settles the events on Kafka. Start more, on any host, to share the load.

    `--edition` and `--parameters` are stored in Redis for all workers; without them, the stored ones stand.
    """
    from agents.runtime.metrics import REGISTRY
    from agents.runtime.periods import Periods
    from agents.worker import run_worker
    from makewhole.logs import report_error, start_logging
    from makewhole.metrics_server import serve_metrics
    from makewhole.settings import read_settings

    settings = read_settings(kafka=kafka, redis=redis, archive=archive)
    rulebook = read_rulebook(edition, parameters) if edition or parameters else None
    store, broker = settings.store(), settings.broker()
    periods = Periods(
        grace_s=settings.grace_minutes * 60,
        deadline_s=None if settings.close_deadline_hours is None else settings.close_deadline_hours * 3600,
        quiet_s=settings.quiet_minutes * 60,
        keep_closed_s=settings.keep_closed_hours * 3600,
        stall_s=settings.stall_seconds,
    )
    start_logging(settings.log_format)
    serve_metrics(metrics_host, metrics_port, REGISTRY)
    _tune_memory()

    async def run() -> None:
        stop, status = asyncio.Event(), 0
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        try:
            await run_worker(store, broker, rulebook, periods, settings.kafka_session_s, stop)
        except Refused as error:
            report_error(error)
            status = 1
        except Exception:
            logging.getLogger(__name__).exception("the worker stops; what it had not stored will be read again")
            status = 1
        os._exit(status)  # Faust's threads may never end, and all that matters is in Redis

    asyncio.run(run())


def _tune_memory() -> None:
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own keeps what it frees
    if platform.libc_ver()[0] == "glibc":  # with a heap for each thread, one cannot use what another has freed
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    gc.freeze()
    gc.set_threshold(100_000, 50, 100)  # facts make no cycles, and walking them would stall the figures
