"""The Faust app: one agent on the input topics, with none of Faust's tables, producer or web server."""

from collections.abc import Awaitable, Callable
from typing import Any

import faust
from faust.app.base import BootStrategy

from agents.runtime.faust_adapter import Fetch, FetchConsumer, Starts
from streams.kafka.broker import Broker
from streams.records import topics


class _ConsumerOnly(BootStrategy):
    enable_web = False  # it would serve every address, with no login
    enable_kafka_producer = False  # its failed deliveries are only logged


class _App(faust.App):
    BootStrategy = _ConsumerOnly

    def _create_directories(self) -> None:
        """They are for Faust's tables, and the working directory may be read-only."""


def _credentials(broker: Broker) -> Any:
    context = broker.ssl_context()
    if broker.sasl:  # without a context of its own, SASL would go in clear text
        return faust.SASLCredentials(
            username=broker.username, password=broker.password, mechanism=broker.sasl, ssl_context=context
        )
    return faust.SSLCredentials(context) if context else None


def make_app(
    broker: Broker, session_s: float, starts: Starts, take: Callable[[Fetch], Awaitable[None]]
) -> tuple[faust.App, FetchConsumer]:
    """`take` must not raise: Faust would restart the agent, and go on without the message."""
    app = _App(
        broker.prefix,  # also the consumer group
        broker=[f"kafka://{address}" for address in broker.addresses],
        broker_credentials=_credentials(broker),
        broker_session_timeout=session_s,
        broker_heartbeat_interval=1,
        broker_request_timeout=session_s + 20,  # Faust refuses one shorter than the session
        broker_rebalance_timeout=max(session_s, 6),
        broker_max_poll_records=50_000,
        broker_max_poll_interval=86_400,  # an agent waits out a Redis outage in place
        consumer_max_fetch_size=1 << 20,
        consumer_metadata_max_age_ms=5000,  # or a new partition would go unread for five minutes
        consumer_auto_offset_reset="earliest",
        stream_buffer_maxsize=2,
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    app.transport.Consumer = FetchConsumer  # type: ignore[misc]
    consumer = app.consumer
    assert isinstance(consumer, FetchConsumer)
    consumer.starts = starts
    names = map(broker.name, (*topics.INPUTS, topics.SHARDS))

    @app.agent(app.topic(*names, key_serializer="raw", value_serializer="raw", acks=False))
    async def ingest(fetches: faust.StreamT[Fetch]) -> None:
        async for fetch in fetches:
            await take(fetch)

    return app, consumer
