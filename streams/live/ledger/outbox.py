"""Records that have their revisions, and wait for the broker. One leaves only once the broker has it."""

from collections.abc import Iterable
from typing import NamedTuple

from streams.kafka.publishing import packed
from streams.live.ledger.database import Database
from streams.records.topics import INPUTS, Topic

_TOPICS = {topic.name: topic for topic in INPUTS}


class Unsent(NamedTuple):
    id: int
    topic: Topic
    events: int
    record: bytes


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, events: Iterable[bytes]) -> None:
        """Valid events, to be sent as they are."""
        with self._database.transaction():
            for topic, record in packed(events):
                count = record.count(b'"type"')
                self._database.run("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", topic.name, count, record)

    def after(self, last_id: int, most: int) -> list[Unsent]:
        found = self._database.run("SELECT * FROM outbox WHERE id > ? ORDER BY id LIMIT ?", last_id, most)
        return [Unsent(number, _TOPICS[topic], events, record) for number, topic, events, record in found]

    def remove(self, delivered: Iterable[Unsent]) -> None:
        with self._database.transaction():
            for each in delivered:
                self._database.run("DELETE FROM outbox WHERE id = ?", each.id)

    def events(self) -> int:
        [(count,)] = self._database.run("SELECT total(events) FROM outbox")
        return int(count)
