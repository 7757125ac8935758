"""What can be seen of Kafka that would break a guarantee."""

from collections import defaultdict
from collections.abc import Iterator

from streams.kafka.broker import REPLICAS, Broker
from streams.kafka.configs import Config, topic_configs
from streams.records import topics
from streams.records.topics import Topic

# Provisional figures and alerts are left out: the loss of one breaks no guarantee.
_CHECKED = (*topics.INPUTS, topics.STATEMENTS, topics.DEAD_LETTERS)
_DAY_S = 86_400


async def kafka_warnings(broker: Broker, least_retention_s: float) -> list[str]:
    """One line for each fault, with the topics that have it. A lack of rights is a warning too."""
    configs = await topic_configs(broker, _CHECKED)  # first, since it waits for topics that were just made
    async with broker.admin() as admin:
        described = await admin.describe_topics()  # all that may be seen; to name one could create it
    layouts = {each["topic"]: each["partitions"] for each in described}
    faults: defaultdict[str, list[str]] = defaultdict(list)
    for topic in _CHECKED:
        name = broker.name(topic)
        replicas = min((len(each["replicas"]) for each in layouts.get(name, ())), default=None)
        for fault in topic_faults(topic, replicas, configs.get(topic), least_retention_s):
            faults[fault].append(name)
    return [f"{', '.join(names)}: {fault}" for fault, names in faults.items()]


def topic_faults(topic: Topic, replicas: int | None, config: Config | None, least_retention_s: float) -> Iterator[str]:
    """None stands for what could not be seen."""
    if replicas and replicas < REPLICAS:
        count = f"{replicas} replica{'s' * (replicas > 1)}"
        yield f"only {count}, so the loss of a broker can lose records or stop the service; use {REPLICAS}"
    if config is None:
        yield "the settings could not be checked; grant DescribeConfigs"
        return
    if replicas and replicas > 1:
        yield from _replication_faults(config)
    if "compact" in config.get("cleanup.policy", "") and topic != topics.DEAD_LETTERS:  # each letter has its own key
        yield "compacted, so Kafka drops records that share a key; set cleanup.policy=delete"
    if topic in topics.INPUTS and "delete" in config.get("cleanup.policy", "delete"):
        yield from _retention_faults(config, least_retention_s)
    if topic == topics.STATEMENTS and 0 <= _number(config, "max.message.bytes") < topics.USUAL_MESSAGE_BYTES:
        yield (
            f"max.message.bytes is under {topics.USUAL_MESSAGE_BYTES:,}, so a statement that is sent again "
            "after it changes may come in other parts; raise it"
        )


def _replication_faults(config: Config) -> Iterator[str]:
    if _number(config, "min.insync.replicas") == 1:
        yield "min.insync.replicas is 1, so a record that only one broker has is acknowledged; set it to 2"
    if config.get("unclean.leader.election.enable", "").lower() == "true":
        yield "unclean.leader.election.enable is true, so a new leader may lack acknowledged records; set it to false"


def _retention_faults(config: Config, least_s: float) -> Iterator[str]:
    harm = "so Kafka may drop records that a rebuild of Redis needs"
    if 0 <= (kept_s := _number(config, "retention.ms") / 1000) < least_s:
        yield f"retention.ms is {_days(kept_s)}, {harm}; keep them for at least {_days(least_s)}"
    if (size := _number(config, "retention.bytes")) >= 0:
        yield f"retention.bytes is {size:,}, {harm}, however new they are; set it to -1"


def _number(config: Config, key: str) -> int:
    """-1 if it is not stated, which is also how Kafka says that there is no limit."""
    return int(config[key]) if config.get(key, "").isdecimal() else -1


def _days(seconds: float) -> str:
    days = f"{seconds / _DAY_S:.4g}"
    return f"{days} day{'s' * (days != '1')}"
