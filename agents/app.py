"""The Faust app, and the whole flow through it.

    input topics --> ingest --> facts, scans and dirty marks, in Redis
                       | a wake-up; a slow timer stands in for one that is lost
                       v
    shards topic --> settle --> results and the readable tables, in Redis --> intervals and uplift topics

    new scans -----> falling_behind --> its warnings, in Redis

    each second  --> alerts --------> alerts topic
                     close ---------> the archive --> statements topic
                     housekeeping --> reviews, checkpoints, and closed days out of Redis

Every worker runs the two agents, and falling_behind for its own shards. The owner of shard 0 does the timers' work.
Beside the app, report.py tells Redis how the worker is.
"""

from functools import partial
from typing import Any

import faust

from agents import alerts, close, falling_behind, housekeeping, ingest, settle
from agents.context import Context
from agents.runtime.faust_adapter import App
from agents.starts import starts
from streams.kafka.broker import Broker


def add_agents(app: App, context: Context) -> None:
    app.fetch_consumer.starts = partial(starts, context)
    ingest.add_agent(app, context)
    settle.add_agent(app, context)
    falling_behind.add_task(app, context)
    alerts.add_timers(app, context)
    close.add_timer(app, context)
    housekeeping.add_timer(app, context)


def make_app(broker: Broker, session_s: float) -> App:
    return App(
        broker.prefix,  # also the consumer group
        broker=[f"kafka://{address}" for address in broker.addresses],
        broker_credentials=_credentials(broker),
        broker_session_timeout=session_s,
        broker_heartbeat_interval=1,
        broker_request_timeout=session_s + 20,  # Faust refuses one shorter than the session
        broker_rebalance_timeout=max(session_s, 6),
        broker_commit_interval=3600,  # Faust has nothing to commit; the report tells Kafka how far Redis is
        broker_max_poll_records=50_000,
        broker_max_poll_interval=86_400,  # an agent waits out a Redis outage in place
        consumer_max_fetch_size=1 << 20,
        consumer_metadata_max_age_ms=5000,  # or a new partition would go unread for five minutes
        consumer_auto_offset_reset="earliest",
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


def _credentials(broker: Broker) -> Any:
    context = broker.ssl_context()
    if broker.sasl:  # without a context of its own, SASL would go in clear text
        return faust.SASLCredentials(
            username=broker.username, password=broker.password, mechanism=broker.sasl, ssl_context=context
        )
    return faust.SSLCredentials(context) if context else None
