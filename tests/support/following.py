"""Runs followers with no broker."""

import json

from streams.live.ledger.series import Contents


def contents_of(*events):
    contents = Contents()
    assert contents.add(json.dumps(events).encode()) == []
    return contents


def taken(ledger):
    """Empties the outbox, as a broker would, and gives its events."""
    waiting = ledger.outbox.after(0, 1 << 30)
    ledger.outbox.remove(waiting)
    return [event for each in waiting for event in json.loads(each.record)]
