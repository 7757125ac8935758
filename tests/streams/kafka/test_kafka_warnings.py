"""Settings of Kafka that break a guarantee are named."""

import asyncio
from uuid import uuid4

import pytest

from streams.kafka.broker import Broker
from streams.kafka.warnings import kafka_warnings, topic_faults
from streams.records import topics
from tests.support.servers.kafka import make_topics

WEEK_S = 7 * 86_400
SOUND = {"cleanup.policy": "delete", "retention.ms": str(WEEK_S * 1000), "retention.bytes": "-1"}
SOUND |= {"min.insync.replicas": "2", "unclean.leader.election.enable": "false"}


@pytest.mark.parametrize(
    ("replicas", "config", "fault"),
    [
        (3, {}, None),
        (3, {"retention.ms": "-1"}, None),
        (2, {}, "only 2 replicas"),
        (3, {"min.insync.replicas": "1"}, "min.insync.replicas is 1"),
        (3, {"unclean.leader.election.enable": "true"}, "unclean.leader.election.enable is true"),
        (3, {"retention.ms": "0"}, "retention.ms is 0 days"),
        (3, {"cleanup.policy": "compact", "retention.ms": "1"}, "compacted"),
    ],
)
def test_each_fault_is_named_alone(replicas, config, fault):
    found = list(topic_faults(topics.FACTS, replicas, SOUND | config, WEEK_S))
    assert [each.partition(",")[0] for each in found] == ([fault] if fault else [])


def test_our_own_topics_on_one_broker_lack_only_replicas(kafka):
    broker = Broker(kafka, prefix=uuid4().hex)
    asyncio.run(broker.prepare())
    (warning,) = asyncio.run(kafka_warnings(broker, WEEK_S))
    assert "only 1 replica," in warning and broker.name(topics.SCANS) in warning


@pytest.mark.kafka
def test_topics_that_were_made_badly_are_named(kafka):
    broker, compact = Broker(kafka, prefix="bad"), {"cleanup.policy": "compact,delete"}
    own = {"scans": {"retention.ms": "86400000"}, "prices": {"retention.bytes": "1000000000"}, "facts": compact}
    make_topics(broker, statements=compact | {"max.message.bytes": "50000"}, uplift=compact, **own)
    assert [each.partition(", so ")[0] for each in asyncio.run(kafka_warnings(broker, WEEK_S))[1:]] == [
        "bad.scans: retention.ms is 1 day",
        "bad.prices: retention.bytes is 1,000,000,000",
        "bad.facts, bad.statements: compacted",
        "bad.statements: max.message.bytes is under 1,000,000",
    ]
