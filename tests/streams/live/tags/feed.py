"""Gives records to a tag follower with no broker, and merges what it sends as the service would."""

import json
from types import SimpleNamespace

from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress
from streams.live.tags.follower import TagFollower
from streams.sources.historian.tags import TagMap
from tests.streams.sources.historian.exports import TWO_PM
from tests.support.following import taken


def reading(tag, second, value):
    return {"tag": tag, "timestamp": round((TWO_PM + second) * 1000), "value": value}


def standing(events):
    """The scans that count, as `exports.read` gives them. There must be no conflict."""
    batch, book, found = Batch(), Book(), []
    assert batch.add(json.dumps(events).encode()) == []
    book.add(batch)
    for hour in book.scan_hours():
        table, beaten = book.scans(hour).standing()
        assert not len(beaten)
        found += [(hour + at - TWO_PM, *(each / 1000 for each in kw)) for _, at, _, *kw in table.rows.T.tolist()]
    return sorted(found)


class Feed:
    def __init__(self, path, tags=None, longest_hold_s=3600):
        self._path, self._tags, self._longest_hold_s = path, tags or TagMap(), longest_hold_s
        self.sent, self.progress, self.ledger = [], Progress(), None
        self.restart()

    def restart(self):
        if self.ledger:
            self.ledger.close()
        self.ledger, self.follower = Ledger(self._path), TagFollower(None, "t", self._tags, self._longest_hold_s)

    def give(self, *values, key=None, produced_ms=0):
        """The events that these records lead to."""
        values = [value if isinstance(value, bytes) else json.dumps(value).encode() for value in values]
        records = [
            SimpleNamespace(key=key, value=each, timestamp=produced_ms, partition=0, offset=7) for each in values
        ]
        self.follower.take(records, {}, self.ledger, self.progress)
        self.sent += (events := taken(self.ledger))
        return events
