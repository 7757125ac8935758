"""How large a record each topic takes."""

from collections.abc import Sequence
from time import monotonic

from streams.kafka.broker import Broker
from streams.kafka.configs import topic_configs
from streams.records.topics import MESSAGE_BYTES, USUAL_MESSAGE_BYTES, Topic, room_within

_FRESH_S = 2
_LEAST_GUESS = 2000


class Sizes:
    """A limit is what its topic states, or else the usual one. Where a broker refuses less, it is guessed lower."""

    def __init__(self, broker: Broker, of: Sequence[Topic]) -> None:
        self._broker, self._topics = broker, of
        self._stated: dict[Topic, int] = {}
        self._guessed: dict[Topic, int] = {}
        self._read_at = float("-inf")

    def room(self, topic: Topic) -> int:
        """For a record's key and value together."""
        return room_within(self._limit(topic))

    def stated_room(self, topic: Topic) -> int:
        """With no guess in it, so that it is the same for the next process."""
        return room_within(self._stated.get(topic, USUAL_MESSAGE_BYTES))

    def least_room(self) -> int:
        return min(map(self.room, self._topics))

    def advice(self, topic: Topic) -> str:
        """The end of a sentence about something that is too large."""
        name, stated = self._broker.name(topic), self._stated.get(topic)
        if stated is None:
            return f"{name}, whose limit this client may not see; grant it DescribeConfigs, or raise max.message.bytes"
        if topic in self._guessed:
            return f"{name}, though its max.message.bytes is {stated:,}; look for a lower limit on the way to it"
        return f"{name}, whose max.message.bytes is {stated:,}; raise that"

    async def read(self) -> None:
        configs = await topic_configs(self._broker, self._topics)
        given = {topic: config.get("max.message.bytes", "") for topic, config in configs.items()}
        stated = {topic: min(int(limit), MESSAGE_BYTES) for topic, limit in given.items() if limit.isdecimal()}
        self._guessed = {key: guess for key, guess in self._guessed.items() if stated.get(key) == self._stated.get(key)}
        self._stated, self._read_at = stated, monotonic()

    async def read_if_stale(self) -> None:
        if monotonic() - self._read_at > _FRESH_S:
            await self.read()

    async def learn_from_refusal(self, topic: Topic, sent_bytes: int) -> None:
        """The batch that was refused held some or all of `sent_bytes`."""
        limit, stated = self._limit(topic), self._stated.get(topic)
        await self.read()
        if self._stated.get(topic) == stated and limit > _LEAST_GUESS:  # so no new setting explains it
            self._guessed[topic] = max(min(limit // 2, sent_bytes // 2, USUAL_MESSAGE_BYTES), _LEAST_GUESS)

    def _limit(self, topic: Topic) -> int:
        return self._guessed.get(topic) or self._stated.get(topic, USUAL_MESSAGE_BYTES)
