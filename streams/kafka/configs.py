"""The settings that topics really have, as far as this client may see them."""

import asyncio
from collections.abc import Sequence
from typing import Any

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from streams.kafka.broker import Broker
from streams.records.topics import Topic

Config = dict[str, str]
_LOOKS = 10  # for a topic that was made a moment ago, of which a broker has yet to hear


async def topic_configs(broker: Broker, of: Sequence[Topic]) -> dict[Topic, Config]:
    """A topic that is missing, or that may not be described, is left out."""
    named = {broker.name(topic): topic for topic in of}
    async with broker.admin() as admin:
        for _ in range(_LOOKS):
            answers = await _described(admin, list(named))
            if all(errors.for_code(code) is not errors.UnknownTopicOrPartitionError for code, *_ in answers):
                break
            await asyncio.sleep(0.1)
    return {
        named[name]: {key: value for key, value, *_ in entries if value is not None}
        for code, _, _, name, entries in answers
        if not code
    }


async def _described(admin: Any, names: list[str]) -> list[Any]:
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]  # Tansu hangs up if keys are named
    try:
        return [resource for response in await admin.describe_configs(resources) for resource in response.resources]
    except errors.IncompatibleBrokerVersion:  # a service that has no such request
        return []
