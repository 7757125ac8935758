"""Every use of aiokafka's private parts. A test names each, and fails when an upgrade moves one."""

from collections.abc import Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition


async def fresh_metadata(consumer: AIOKafkaConsumer) -> Any:
    """The cluster as a broker describes it now. The consumer's own copy may be stale."""
    return await consumer._client.fetch_all_metadata()


def set_batch_size(producer: AIOKafkaProducer, size: int) -> None:
    """aiokafka takes it only when the producer is made."""
    producer._message_accumulator._batch_size = size


def read_committed_only(consumer: AIOKafkaConsumer) -> None:
    """For a consumer that someone else has made, and has not started yet."""
    consumer._isolation_level = "read_committed"


def set_fetch_wait(consumer: AIOKafkaConsumer, milliseconds: int) -> None:
    """How long the broker may hold each later request while it has no record."""
    consumer._fetcher._fetch_max_wait_ms = milliseconds


async def committed_offsets(
    consumer: AIOKafkaConsumer, partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, int]:
    """In one request. `committed` asks for one partition at a time."""
    found = await consumer._coordinator.fetch_committed_offsets(partitions)
    return {partition: committed.offset for partition, committed in found.items()}


def position(consumer: AIOKafkaConsumer, partition: TopicPartition) -> int | None:
    """Without waiting. It passes markers and aborted records silently, and jumps if its offset is gone."""
    assignment = consumer._subscription.subscription.assignment
    state = assignment.state_value(partition) if assignment else None
    return state._position if state else None


def why_stopped(consumer: AIOKafkaConsumer) -> str | None:
    """What ended one of a running consumer's background tasks, after which it never reads again."""
    if not _is_running(consumer):
        return None
    for task in (consumer._coordinator._coordination_task, consumer._fetcher.error_future):
        if task.done():
            return "it was cancelled" if task.cancelled() else repr(task.exception())
    return None


def raise_group_error(consumer: AIOKafkaConsumer) -> None:
    """Until someone collects the error of a refused join, aiokafka will not try again."""
    if _is_running(consumer):
        consumer._coordinator.check_errors()


def _is_running(consumer: AIOKafkaConsumer) -> bool:
    return consumer._coordinator is not None and not consumer._closed
