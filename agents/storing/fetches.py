"""From a fetch of records to Redis. In order: decode, send the dead letters, store the rest with its offsets."""

import logging
from collections.abc import Mapping
from time import time
from typing import NamedTuple

import msgspec
import numpy as np
from aiokafka import TopicPartition

from agents.runtime import metrics
from agents.runtime.faust_adapter import Bounds, Fetch
from settlement.errors import Refused
from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.codec import Refusal
from settlement.facts.batch import Batch
from settlement.facts.scan_table import WHO, ScanTable
from state.checkpoint import Checkpoints
from state.restore import restore
from state.tables.fact_cache import FactCache
from state.tables.intake import Intake, Span
from state.tables.store import Store
from state.tables.waiting import Waiting, needs_registration
from state.tables.worker_status import WorkerStatus
from streams.kafka.broker import partition_name
from streams.records.outputs import DeadLetter, dead_letter

log = logging.getLogger(__name__)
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


class Ingest:
    def __init__(self, store: Store, cluster: str, fact_cache: FactCache | None = None) -> None:
        self._store = store
        self._intake, self._waiting, self._status = (
            Intake(store, cluster, fact_cache),
            Waiting(store),
            WorkerStatus(store),
        )
        self.reached: dict[TopicPartition, int] = {}  # by this worker
        self.furthest: dict[TopicPartition, int] = {}  # by any, as far as is known; what comes before is a replay
        self._untidy = True

    def starts(self, bounds: Mapping[TopicPartition, Bounds]) -> dict[TopicPartition, int]:
        """Where to read each partition from. Refuses to go on past records that are gone for good."""
        applied, found = self._applied(bounds), {}
        for partition, (earliest, end, committed) in bounds.items():
            name = partition_name(*partition)
            found[partition] = start = applied.get(name, 0)
            if start < earliest and (name in applied or committed):
                raise Refused(
                    f"Redis lacks offsets {start:,} to {earliest - 1:,} of {name}, and Kafka no longer has them. "
                    "Bring back a later copy of Redis, or run `makewhole restore --accept-loss` and publish them again"
                )
            # Another worker may have gone past `end` since it was read; that costs only a needless replay.
            if not earliest <= start <= end:
                self._start_over(name, earliest, start > end)
                found[partition] = earliest
            furthest = max(self.furthest.get(partition, 0), committed or 0, found[partition])
            self.furthest[partition] = furthest if furthest <= end else found[partition]
        self.reached = dict(found)
        return found

    def _applied(self, bounds: Mapping[TopicPartition, Bounds]) -> dict[str, int]:
        """Where Kafka has dropped what Redis lacks, the archive may have it."""
        applied = self._intake.applied()
        if all(applied.get(partition_name(*partition), 0) >= own.earliest for partition, own in bounds.items()):
            return applied
        self._store.rulebook()  # an emptied Redis is waited for until it has been restored
        if Checkpoints(self._store).is_ahead():
            restore(self._store, report=lambda day: log.info("restored %s from the archive", day))
        return self._intake.applied()

    def decode(self, fetch: Fetch) -> Decoded:
        decoded = _decoded(fetch)
        strangers = self._waiting.turned_away(decoded.facts, decoded.scans)
        return _without(strangers, decoded, fetch) if strangers else decoded

    def store(self, fetch: Fetch, decoded: Decoded) -> bool:
        """False if the partition must be read again from the offsets in Redis."""
        partition, name = TopicPartition(fetch.topic, fetch.partition), partition_name(fetch.topic, fetch.partition)
        if fetch.records and fetch.records[0].offset < fetch.first:
            self._start_over(name, fetch.records[0].offset, True)
            self.furthest[partition] = fetch.records[0].offset
            return False
        facts, has_standing = decoded.facts, any(fact.SCOPE == "standing" for fact in decoded.facts)
        held = self._intake.begun().get(name, 0) if decoded.letters or has_standing else 0
        if has_standing and fetch.first >= held:  # or the batch may be half applied, and still owe its marks
            # A standing fact has every closed day reviewed, which one that is merely sent again must not.
            known = self._waiting.standing().winners
            facts = [fact for fact in facts if fact.SCOPE != "standing" or known.get(fact.key) != fact]
        spans = [Span(name, fetch.first, fetch.stop)]
        if not self._intake.apply(facts, decoded.scans, spans, decoded.scan_stamps):
            return False
        furthest = self.furthest.get(partition, 0)
        self.reached[partition], self.furthest[partition] = fetch.stop, max(furthest, fetch.stop)
        self._status.note_input()
        if letters := [letter for letter in decoded.letters if letter.origin.offset >= held]:
            are_news = any(letter.origin.offset >= furthest for letter in letters)
            self._status.note_dead_letters(msgspec.to_builtins(letters), are_news)
        self._untidy = True
        _count(fetch, decoded, furthest)
        return True

    def is_intact(self) -> bool:
        """Whether Redis still holds all that this worker gave it."""
        applied = self._intake.applied()
        if self._untidy:
            self._waiting.tidy()
            self._untidy = False
        return all(applied.get(partition_name(*partition), 0) >= at for partition, at in self.reached.items())

    def _start_over(self, name: str, offset: int, shrunk: bool) -> None:
        if shrunk:
            log.warning("%s is shorter than it was, so it is read again from offset %d", name, offset)
        self._intake.move(name, offset)


def _decoded(fetch: Fetch) -> Decoded:
    batch, letters = Batch(int(time()) + limits.AHEAD_S), []
    for record in fetch.records:
        for refusal in batch.add(record.value) if record.value else [Refusal(None, "the record is empty", b"")]:
            letters.append(dead_letter(fetch.topic, fetch.partition, record.offset, refusal))
    return Decoded(batch.facts, batch.scans(), letters, batch.events, batch.scan_stamps)


def _count(fetch: Fetch, decoded: Decoded, counted: int) -> None:
    """Records before the offset `counted` are a replay."""
    if fetch.first < counted:
        fetch = fetch._replace(records=[record for record in fetch.records if record.offset >= counted])
        decoded = _decoded(fetch)
    metrics.RECORDS.labels(fetch.topic).inc(len(fetch.records))
    metrics.EVENTS.inc(decoded.events)
    metrics.SCANS.inc(sum(map(len, decoded.scans.values())))
    metrics.DEAD_LETTERS.inc(len(decoded.letters))


def _without(strangers: set[str], decoded: Decoded, fetch: Fetch) -> Decoded:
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
