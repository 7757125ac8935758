"""Stores decoded fetches with their offsets, and says where each partition is to be read from."""

import logging
from collections.abc import Mapping
from time import monotonic

import msgspec
from aiokafka import TopicPartition

from agents.runtime import metrics
from agents.runtime.faust_adapter import Bounds, Fetch
from agents.storing.decoding import Decoded, decode, without
from settlement.errors import Refused
from settlement.events.advisory import is_settled
from state.checkpoint import Checkpoints
from state.restore import restore
from state.tables.fact_cache import FactCache
from state.tables.intake import Intake, Span
from state.tables.store import Store
from state.tables.waiting import Waiting
from state.tables.worker_status import WorkerStatus
from streams.kafka.broker import partition_name

log = logging.getLogger(__name__)
_EVERY_SLOT_S = 5  # between checks of them all; the market alone is checked each time


class Storer:
    def __init__(self, store: Store, cluster: str, fact_cache: FactCache | None = None) -> None:
        self._store = store
        self._intake, self._waiting, self._status = (
            Intake(store, cluster, fact_cache),
            Waiting(store),
            WorkerStatus(store),
        )
        self.reached: dict[TopicPartition, int] = {}  # by this worker
        self.furthest: dict[TopicPartition, int] = {}  # by any, as far as is known; what comes before is a replay
        self._untidy, self._every_slot_at = True, 0.0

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
            restore(self._store)
        return self._intake.applied()

    def decode(self, fetch: Fetch) -> Decoded:
        decoded = decode(fetch)
        strangers = self._waiting.turned_away(decoded.facts, decoded.scans)
        return without(strangers, decoded, fetch) if strangers else decoded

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
        if facts and not decoded.scans and not decoded.letters and not any(map(is_settled, facts)):
            self._store.note_change()  # advice that keeps coming must not hide a feed that has stalled
        else:
            self._status.note_input()
        if letters := [letter for letter in decoded.letters if letter.origin.offset >= held]:
            are_news = any(letter.origin.offset >= furthest for letter in letters)
            self._status.note_dead_letters(msgspec.to_builtins(letters), are_news)
        self._untidy = True
        _count(fetch, decoded, furthest)
        return True

    def take_marked(self) -> set[int]:
        """The shards that have been given work since the last call."""
        marked, self._intake.marked = self._intake.marked, set()
        return marked

    def is_intact(self) -> bool:
        """Whether Redis still holds all that this worker gave it."""
        if monotonic() < self._every_slot_at:
            applied = self._intake.begun()
        else:
            applied, self._every_slot_at = self._intake.applied(), monotonic() + _EVERY_SLOT_S
        if self._untidy:
            self._waiting.tidy()
            self._untidy = False
        return all(applied.get(partition_name(*partition), 0) >= at for partition, at in self.reached.items())

    def _start_over(self, name: str, offset: int, shrunk: bool) -> None:
        if shrunk:
            log.warning("%s is shorter than it was, so it is read again from offset %d", name, offset)
        self._intake.move(name, offset)


def _count(fetch: Fetch, decoded: Decoded, counted: int) -> None:
    """Records before the offset `counted` are a replay."""
    if fetch.first < counted:
        fetch = fetch._replace(records=[record for record in fetch.records if record.offset >= counted])
        decoded = decode(fetch)
    metrics.RECORDS.labels(fetch.topic).inc(len(fetch.records))
    metrics.EVENTS.inc(decoded.events)
    metrics.SCANS.inc(sum(map(len, decoded.scans.values())))
    metrics.DEAD_LETTERS.inc(len(decoded.letters))
