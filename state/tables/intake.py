"""Adds batches to Redis. Merging is commutative, so any worker may add any record, any number of times."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, day_of, hours_of
from settlement.engine.hour import nearby_hours
from settlement.events.base import Fact
from settlement.events.billing import Withdrawal
from settlement.events.resources import Basepoint, Meter
from settlement.events.transactions import ImportInterval
from settlement.facts.merging import overhangs
from settlement.facts.scan_table import AT, ScanTable
from settlement.intervals.scan_sums import STALE_S
from state.change_tokens import new_token
from state.packing import pack_facts, pack_scans
from state.tables import arrivals, keys
from state.tables.advice import FEED_LEADS_S, keep_advice
from state.tables.fact_cache import FactCache
from state.tables.keys import MARKET, LogKind, Slot, mark
from state.tables.server.connection import Command, script
from state.tables.store import Store

_OWN_HOUR_ONLY = frozenset({Basepoint, ImportInterval, Meter})
_MARKETS_OWN = ("reach", "feed", "heard", "arrivals")  # a shard's script names them too, and leaves them alone


class Span(NamedTuple):
    """An unbroken run of one Kafka partition's offsets."""

    partition: str
    first: int
    stop: int


@dataclass
class _Change:
    chunks: dict[tuple[LogKind, int], bytes] = field(default_factory=dict)
    marks: set[str] = field(default_factory=set)
    reach: dict[str, int] = field(default_factory=dict)
    feed: dict[str, int] = field(default_factory=dict)
    stamps: set[int] = field(default_factory=set)  # of real-time data and withdrawals
    import_stamps: set[int] = field(default_factory=set)  # which may be of the time ahead

    def heard(self, instant: int) -> None:
        day = str(day_of(instant - instant % HOUR))
        self.feed[day] = max(self.feed.get(day, 0), int(instant))


class Intake:
    """`cluster` names the Kafka cluster, since another one's offsets mean nothing here."""

    def __init__(self, store: Store, cluster: str = "", fact_cache: FactCache | None = None) -> None:
        self.store, self.cluster, self._fact_cache = store, cluster, fact_cache
        self.marked: set[int] = set()  # the shards that it has given work

    def apply(
        self,
        facts: Iterable[Fact],
        scans: Mapping[int, ScanTable],
        spans: Sequence[Span] = (),
        scan_stamps: Iterable[int] = (),
    ) -> bool:
        """False if Redis lacks records that come before the spans; then they must be read again."""
        changes: defaultdict[Slot, _Change] = defaultdict(_Change)
        if advice := self._file_facts(facts, changes):
            keep_advice(self.store, advice)  # before its offsets, and harmless if it is kept twice
        self._file_scans(scans, changes)
        token, market = new_token(), changes[MARKET]
        market.stamps.update(scan_stamps)
        notes: list[Command] = [("ZADD", keys.RESOURCE_FEED, "GT", last, day) for day, last in market.feed.items()]
        self._hear_imports(market)

        # The market goes first: a shard's mark must never be seen before the price that caused it.
        priced = [hour for kind, hour in market.chunks if kind == "price"]
        reads: list[Command] = [("ZMSCORE", keys.REACH, *priced)] if priced else []
        taken, *reached = self.store.redis.run([self._command(MARKET, market, spans, token), *reads, *notes])
        if not taken:
            return False
        everywhere = {mark(0)} if ("standing", 0) in market.chunks else set()
        for hour, last in zip(priced, reached[0] if priced else (), strict=True):
            everywhere |= {mark(hour - HOUR, "edge"), *map(mark, range(hour, int(last or hour) + 1, HOUR))}
        for shard, slot in enumerate(self.store.shard_slots):
            changes[slot].marks |= everywhere
            if changes[slot].marks:
                self.marked.add(shard)
        commands = (self._command(slot, changes[slot], spans, token) for slot in self.store.shard_slots)
        return all(self.store.redis.run(commands))

    def applied(self) -> dict[str, int]:
        """For each partition, the offset below which every slot holds everything."""
        held = self.store.redis.run(("HGETALL", slot.offsets(self.cluster)) for slot in self.store.slots)
        return {name.decode(): min(int(own.get(name, 0)) for own in held) for name in set().union(*held)}

    def begun(self) -> dict[str, int]:
        """The offsets of what the market holds, whose marks may not have reached the shards yet."""
        held = self.store.redis.one("HGETALL", MARKET.offsets(self.cluster))
        return {name.decode(): int(offset) for name, offset in held.items()}

    def take_over(self) -> None:
        """A batch that was half applied when another cluster's records went will never be read again to finish it."""
        former = Intake(self.store, self.store.settings().get("cluster", self.cluster))
        if former.cluster != self.cluster and former.begun() != former.applied():
            stamps = self.store.redis.one("HKEYS", MARKET.stamps)
            days = [date.fromisoformat(name[-10:].decode()) for name in stamps if name.startswith(b"price:")]
            self.store.mark_everywhere([mark(hour) for day in days for hour in hours_of(day)])
        self.store.redis.one("HSET", keys.META, "cluster", self.cluster)

    def move(self, partition: str, offset: int) -> None:
        """Go on from another offset, forward or back."""
        self.store.redis.run(("HSET", slot.offsets(self.cluster), partition, offset) for slot in self.store.slots)

    def _file_facts(self, facts: Iterable[Fact], changes: defaultdict[Slot, _Change]) -> list[Fact]:
        """Gives back the advisory ones, which go in no log."""
        filed: defaultdict[tuple[int | None, LogKind, int], list[Fact]] = defaultdict(list)
        shards, advice = self.store.shards, []
        for fact in facts:
            if fact.SCOPE == "advisory":
                advice.append(fact)
            elif fact.SCOPE != "dispatch":  # only RTC and RTD read those, and from files
                shard = keys.shard_of(fact.party, shards) if fact.SCOPE == "party" else None
                filed[shard, fact.SCOPE, fact.filed_hour].append(fact)
        for (shard, kind, hour), group in filed.items():
            change = changes[Slot(shard)]
            change.chunks[kind, hour] = chunk = pack_facts(group)
            if self._fact_cache:
                self._fact_cache.keep(chunk, group)
            if kind == "price":
                change.reach |= {str(first): int(last) for first, last in overhangs(group).items()}
            elif kind == "party":
                types = set(map(type, group))
                change.marks.update(map(mark, [hour] if types <= _OWN_HOUR_ONLY else nearby_hours(hour)))
                if ImportInterval in types:
                    imports = (fact for fact in group if type(fact) is ImportInterval and not fact.void)
                    changes[MARKET].import_stamps.update(fact.when for fact in imports)
                if Basepoint in types:
                    stamps = {fact.when for fact in group if type(fact) is Basepoint and not fact.void}
                    changes[MARKET].stamps |= stamps
                    if stamps:
                        changes[MARKET].heard(max(stamps))
            elif kind == "billing" and any(type(fact) is Withdrawal and not fact.void for fact in group):
                change.stamps.add(hour)
        return advice

    def _hear_imports(self, market: _Change) -> None:
        """An import tells the feed's time, unless it is only scheduled: a little ahead of the scans and base points."""
        if not market.import_stamps:
            return
        span = min(market.import_stamps) - FEED_LEADS_S, max(market.import_stamps)
        days = self.store.redis.one("ZRANGEBYSCORE", keys.RESOURCE_FEED, *span)
        held = self.store.redis.one("ZMSCORE", keys.RESOURCE_FEED, *days) if days else []
        lasts = [*map(int, held), *market.feed.values()]
        for stamp in market.import_stamps:
            if not any(0 < stamp - last <= FEED_LEADS_S for last in lasts):
                market.stamps.add(stamp)
                market.heard(stamp)

    def _file_scans(self, scans: Mapping[int, ScanTable], changes: defaultdict[Slot, _Change]) -> None:
        for hour, table in scans.items():
            if not len(table):
                continue
            last = int(np.max(table.rows[AT]))
            changes[MARKET].heard(hour + last)
            marks = [mark(hour, "scans"), mark(hour - HOUR, "edge")]
            if last >= HOUR - STALE_S:
                marks.append(mark(hour + HOUR, "edge"))
            for shard, own in table.split(_shards_of(table.names, self.store.shards)):
                changes[Slot(shard)].chunks["scans", hour] = pack_scans(own)
                changes[Slot(shard)].marks.update(marks)

    def _command(self, slot: Slot, change: _Change, spans: Sequence[Span], token: str) -> Command:
        plan = {
            "token": token,
            "spans": [list(map(str, span)) for span in spans],  # as text: Lua would round a large number
            "stamps": sorted({f"{kind}:{day_of(hour) if hour else ''}" for kind, hour in change.chunks}),
            "marks": sorted(change.marks),
            "reach": change.reach,
            "feed": change.feed,
        } | arrivals.plan(change.stamps)
        own = [slot.offsets(self.cluster), slot.dirty, slot.stamps, *map(slot.key, _MARKETS_OWN)]
        return script("apply", own + [slot.log(*log) for log in change.chunks], plan, change.chunks.values())


@lru_cache(maxsize=16)
def _shards_of(names: tuple[str, ...], shards: int) -> list[int]:
    return [keys.shard_of(name, shards) for name in names]
