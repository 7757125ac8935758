"""Starts one worker, and runs it until it is told to stop or something fails."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

from agents.app import add_agents, make_app
from agents.context import Context
from agents.report import Reporter
from agents.runtime.faust_adapter import App
from agents.runtime.periods import Periods
from agents.runtime.wakeups import waking
from settlement.errors import Unavailable
from state.archive.upgrades import record_upgrade
from state.restore import restore
from state.tables.intake import Intake
from state.tables.keys import mark
from state.tables.store import Store
from streams.kafka.broker import Broker
from streams.kafka.sending import sending
from streams.kafka.warnings import kafka_warnings
from tariff.parameters import Rulebook

log = logging.getLogger(__name__)
_LEAST_RETENTION_S = 7 * 86_400  # a rebuild needs only what came after the last checkpoint, but workers may be down


async def run_worker(
    store: Store, broker: Broker, rulebook: Rulebook | None, periods: Periods, session_s: float, stop: asyncio.Event
) -> None:
    """Runs until `stop` is set. A server that is away at the start is an error; later, it is waited for."""
    _prepare_redis(store, rulebook)
    cluster = await broker.prepare(store.shards)
    Intake(store, cluster).take_over()
    log.info("started on Kafka at %s and Redis at %s", broker.servers, store.redis.place)
    for warning in [*await kafka_warnings(broker, _LEAST_RETENTION_S), *store.redis.warnings()]:
        log.warning("%s", warning)
    async with sending(broker) as sender, waking(broker) as wakeups:
        app = make_app(broker, session_s)
        context = Context(store, cluster, app.fetch_consumer, sender, wakeups, periods)
        add_agents(app, context)
        await _run(app, context, stop)


def _prepare_redis(store: Store, rulebook: Rulebook | None) -> None:
    if not store.is_set_up:
        restore(store, rulebook)
    store.claim()
    store.upgrade()
    with suppress(Unavailable):  # figures need no archive, and a close records it too
        record_upgrade(store.archive)
    if rulebook:
        store.adopt(rulebook)
    store.mark_everywhere([mark(0)])


async def _run(app: App, context: Context, stop: asyncio.Event) -> None:
    reporter = Reporter(context)
    beside = (reporter.keep_reporting(), reporter.keep_watching_kafka(), context.wakeups.keep_sending(), stop.wait())
    tasks: list[asyncio.Future[Any]] = [*map(asyncio.ensure_future, beside), context.failure]
    faust_task = asyncio.ensure_future(_run_faust(app, context.broker))
    try:
        done, _ = await asyncio.wait([faust_task, *tasks], return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        context.stop_leading()
        for task in tasks:
            task.cancel()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=5)  # leaving hands the shards over
        reporter.leave()


async def _run_faust(app: App, broker: Broker) -> None:
    with broker.failing():
        await app.start()
        await app.wait_until_stopped()
    raise Unavailable("the connection to Kafka ended")
