"""A fetch of records becomes facts, scans and dead letters."""

from time import time
from typing import NamedTuple

import numpy as np

from agents.runtime.faust_adapter import Fetch
from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.codec import Refusal
from settlement.facts.batch import Batch
from settlement.facts.scan_table import WHO, ScanTable
from state.tables.waiting import needs_registration
from streams.records.outputs import DeadLetter, dead_letter

_SLICE_BYTES = 8 << 20


class Decoded(NamedTuple):
    facts: list[Fact]
    scans: dict[int, ScanTable]
    letters: list[DeadLetter]
    events: int
    scan_stamps: set[int]


def slices(fetch: Fetch) -> list[Fetch]:
    """A fetch in parts that each take little memory and time."""
    parts, begun, size, first = [], 0, 0, fetch.first
    for n, record in enumerate(fetch.records, 1):
        size += record.serialized_value_size
        if size > _SLICE_BYTES or n == len(fetch.records):
            parts.append(fetch._replace(first=first, stop=record.offset + 1, records=fetch.records[begun:n]))
            begun, size, first = n, 0, record.offset + 1
    return parts or [fetch]


def decode(fetch: Fetch) -> Decoded:
    batch, letters = Batch(int(time()) + limits.AHEAD_S), []
    for record in fetch.records:
        for refusal in batch.add(record.value) if record.value else [Refusal(None, "the record is empty", b"")]:
            letters.append(dead_letter(fetch.topic, fetch.partition, record.offset, refusal))
    return Decoded(batch.facts, batch.scans(), letters, batch.events, batch.scan_stamps)


def without(strangers: set[str], decoded: Decoded, fetch: Fetch) -> Decoded:
    """Each record that names one of them becomes a dead letter whole, but its other events still count."""
    reason = "too many events wait for their resources to be registered; register them, then replay this"
    for record in fetch.records:
        batch = Batch()
        batch.add(record.value or b"[]")
        names = {fact.party for fact in batch.facts if needs_registration(fact)}
        if not strangers.isdisjoint(names.union(*(table.names for table in batch.scans().values()))):
            decoded.letters.append(
                dead_letter(fetch.topic, fetch.partition, record.offset, Refusal(None, reason, record.value))
            )
    scans = {}
    for hour, table in decoded.scans.items():
        scans[hour] = table.where(np.array([name not in strangers for name in table.names])[table.rows[WHO]])
    facts = [fact for fact in decoded.facts if fact.party not in strangers or not needs_registration(fact)]
    return decoded._replace(facts=facts, scans=scans)
