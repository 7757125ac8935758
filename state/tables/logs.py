"""Reads facts and scans back. A log is a list of chunks, each followed by its token, on top of what is archived."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from settlement.clock import HOUR, day_of
from settlement.engine.hour import nearby_hours
from settlement.events import limits
from settlement.events.base import Scope
from settlement.facts.merging import FactSet
from settlement.facts.scan_table import AT, EMPTY, ScanTable, merged
from state.archive.folder import Folder
from state.packing import fact_arrays, pack_scans, unpack_scans
from state.tables import keys
from state.tables.fact_cache import FactCache
from state.tables.keys import MARKET, LogKind, Slot
from state.tables.server.connection import Command, script
from state.tables.store import Store
from tariff.performance import SCAN_S

LogName = tuple[LogKind, int]  # and the hour
_KEPT: dict[LogKind, int] = {"party": 6, "scans": 2, "price": 3, "billing": 26, "standing": 1}  # hours, for each slot
_LOOSE_CHUNKS = 32  # a full hour of scans in more than this many is packed again as one


@dataclass
class Log:
    """What has been read of one log."""

    folder: Folder | None = None
    length: int = 0
    token: bytes = b""
    facts: FactSet = field(default_factory=FactSet)
    tables: list[ScanTable] = field(default_factory=list)

    def scans(self) -> ScanTable:
        self.tables = [merged(self.tables)] if self.tables else []
        return self.tables[0] if self.tables else EMPTY

    def last_scan(self) -> int:
        """In seconds from the hour."""
        return max((int(np.max(table.rows[AT])) for table in self.tables), default=-1)


class Logs:
    """Remembers the last few hours, and fetches only what was added since. Not for use by two threads."""

    def __init__(self, store: Store, fact_cache: FactCache | None = None) -> None:
        self.store, self.fact_cache, self._kept = store, fact_cache or FactCache(), dict(_KEPT)
        self._read: dict[tuple[Slot, LogKind], OrderedDict[int, Log]] = {}

    def read(self, slot: Slot, kind: LogKind, hour: int) -> Log:
        return self.read_together(slot, [(kind, hour)])[kind, hour]

    def read_together(self, slot: Slot, wanted: Sequence[LogName]) -> dict[LogName, Log]:
        """In one round trip."""
        known = {(kind, hour): self._recent(slot, kind).pop(hour, Log()) for kind, hour in wanted}
        fetched = self._fetch(slot, {name: max(log.length - 1, 0) for name, log in known.items()})
        return {name: self._extended(log, slot, name, *fetched.pop(name)) for name, log in known.items()}

    def _recent(self, slot: Slot, kind: LogKind) -> OrderedDict[int, Log]:
        return self._read.setdefault((slot, kind), OrderedDict())

    def _extended(self, log: Log, slot: Slot, name: LogName, folder: Folder | None, items: list[bytes]) -> Log:
        kind, hour = name
        if log.length and (items[:1] != [log.token] or folder is not log.folder):  # compacted, evicted or rolled back
            log, (folder, items) = Log(), self._fetch(slot, {name: 0})[name]
        elif log.length:
            items = items[1:]
        if folder is not log.folder:
            log = self._from_archive(folder, slot, kind, hour)
        if items:
            log.length, log.token = log.length + len(items), items[-1]
            if kind == "scans":
                log.tables += map(unpack_scans, items[::2])
            else:
                log.facts.add(chain.from_iterable(map(self.fact_cache.facts_in, items[::2])))
        recent = self._recent(slot, kind)
        recent[hour] = log
        while len(recent) > self._kept[kind]:
            recent.popitem(last=False)
        return log

    def read_ahead(self, hours: range) -> None:
        """Decode the prices of some hours now, and keep them all."""
        self._kept["price"] = len(hours) + _KEPT["price"]
        for hour in hours:
            self.read(MARKET, "price", hour)

    def arrays(self, scope: Scope, hour: int) -> list[bytes]:
        """Every revision of every fact filed under an hour, undecoded."""
        slots = self.store.shard_slots if scope == "party" else [MARKET]
        logs = [self._fetch(slot, {(scope, hour): 0})[scope, hour] for slot in slots]
        archived = [
            array for folder in {folder for folder, _ in logs} if folder for array in folder.arrays(scope, hour)
        ]
        return archived + [array for _, items in logs for chunk in items[::2] for array in fact_arrays(chunk)]

    def chunks(self, kind: LogKind, hour: int) -> list[bytes]:
        """What Redis itself holds of an hour, as it was packed."""
        slots = self.store.shard_slots if kind in ("party", "scans") else [MARKET]
        lists = self.store.redis.run(("LRANGE", slot.log(kind, hour), 0, -1) for slot in slots)
        return [chunk for items in lists for chunk in items[::2]]

    def compact(self, slot: Slot, hour: int) -> None:
        """Scans that arrive live come in hundreds of small chunks, each of which repeats the names."""
        log = self._recent(slot, "scans").get(hour)
        if log and not log.folder and log.length > 2 * _LOOSE_CHUNKS:
            table = log.scans()
            if np.max(table.rows[AT]) >= HOUR - SCAN_S:
                plan = {"length": log.length, "token": log.token.decode()}
                if self.store.redis.one(*script("compact", [slot.log("scans", hour)], plan, [pack_scans(table)])):
                    log.length = 2

    def forget(self, slot: Slot) -> None:
        self._read = {(own, kind): recent for (own, kind), recent in self._read.items() if own != slot}

    def reaching(self, hour: int) -> list[int]:
        earlier = range(hour - limits.SPAN_S, hour, HOUR)
        reached = self.store.redis.one("ZMSCORE", keys.REACH, *earlier)
        return [first for first, last in zip(earlier, reached, strict=True) if last and float(last) >= hour]

    def _fetch(self, slot: Slot, starts: Mapping[LogName, int]) -> dict[LogName, tuple[Folder | None, list[bytes]]]:
        # In this order: if a day is evicted in between, its facts are read twice rather than never.
        reads: list[Command] = [("LRANGE", slot.log(*name), start, -1) for name, start in starts.items()]
        days = [str(day_of(hour)) for _, hour in starts]
        *lists, archived = self.store.redis.run([*reads, ("HMGET", slot.archived, *days)])
        folders = (self.store.archive.folder(name.decode()) if name else None for name in archived)
        return dict(zip(starts, zip(folders, lists, strict=True), strict=True))

    def _from_archive(self, folder: Folder | None, slot: Slot, kind: LogKind, hour: int) -> Log:
        log, shards = Log(folder), self.store.shards
        if folder and kind == "scans":
            table = folder.scans(hour)
            parts = table.split([keys.shard_of(name, shards) for name in table.names]) if len(table) else ()
            log.tables = [own for shard, own in parts if shard == slot.shard]
        elif folder and kind != "scans":
            facts = folder.facts(kind, hour)
            log.facts.add(f for f in facts if slot == MARKET or keys.shard_of(f.party, shards) == slot.shard)
        return log


class LiveSource:
    """The facts of some shards and of the market, as they stand at each call. `standing`, if given, is held still."""

    def __init__(self, logs: Logs, slots: list[Slot], standing: FactSet | None = None) -> None:
        self._logs, self._slots, self._standing = logs, slots, standing

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if scope == "standing" and self._standing:
            return self._standing
        if scope != "party":
            return self._logs.read(MARKET, scope, hour).facts
        sets = [self._logs.read(slot, scope, hour).facts for slot in self._slots]
        return sets[0] if len(sets) == 1 else FactSet(fact for own in sets for fact in own)

    def scans(self, hour: int) -> ScanTable:
        tables = [self._logs.read(slot, "scans", hour).scans() for slot in self._slots]
        return tables[0] if len(tables) == 1 else merged(tables)

    def reaching(self, hour: int) -> list[int]:
        return self._logs.reaching(hour)


class ShardSource(LiveSource):
    """Fetches at once what settling one hour of one shard will ask for."""

    def __init__(self, logs: Logs, slot: Slot, hour: int, standing: FactSet) -> None:
        super().__init__(logs, [slot], standing)
        wanted: list[LogName] = [("party", each) for each in nearby_hours(hour)]
        self._held = logs.read_together(slot, [*wanted, ("scans", hour)])
        self.last_scan = self._held["scans", hour].last_scan()

    def facts(self, scope: Scope, hour: int) -> FactSet:
        return log.facts if (log := self._held.get((scope, hour))) else super().facts(scope, hour)

    def scans(self, hour: int) -> ScanTable:
        return log.scans() if (log := self._held.get(("scans", hour))) else super().scans(hour)


class NotingSource(LiveSource):
    """Notes the hours of one scope that are read."""

    def __init__(self, logs: Logs, slots: list[Slot], scope: Scope) -> None:
        super().__init__(logs, slots)
        self._scope, self.hours = scope, set[int]()

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if scope == self._scope:
            self.hours.add(hour)
        return super().facts(scope, hour)
