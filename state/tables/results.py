"""A shard's tables: its dirty marks, its results by hour and by day, its readable tables, and its outbox."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, NamedTuple, TypeVar

from settlement.analysis.at_risk.records import DayRisk
from settlement.clock import hours_of
from settlement.events.base import Fact
from settlement.events.codec import stored_facts
from settlement.facts.merging import FactSet
from settlement.model.faults import FAULTS
from settlement.model.results import HourResult, IntervalRow, PartyDay, Problem
from settlement.statements.view import party_days
from state import packing
from state.archive.folder import Folder
from state.change_tokens import new_token, time_of
from state.tables import faults, keys
from state.tables.keys import Slot
from state.tables.server.connection import script, texts
from state.tables.store import Store
from tariff.parameters import Rulebook
from tariff.revisions import FIRST

V = TypeVar("V")


class Work(NamedTuple):
    """What a shard has to do. The values are tokens."""

    revision: str
    marks: dict[int, dict[str, str]]  # by hour, then kind
    unpublished: dict[int, str]  # by hour


class SettledUnder(NamedTuple):
    """The registrations and parameters that a shard's results rest on."""

    registry: FactSet
    rulebook: Rulebook


@dataclass
class Commit:
    """One step of a shard. With no day, the values say what it is settled under."""

    day: date | None
    settled: dict[str, str]  # the marks that it answers
    marks: list[str] = field(default_factory=list)
    values: dict[str, bytes] = field(default_factory=dict)
    unpublished: list[int] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    excuses_changed: bool = False
    uplift: dict[str, bytes | None] = field(default_factory=dict)  # rows of the readable tables; None removes one
    performance: dict[str, bytes | None] = field(default_factory=dict)
    amends_uplift: bool = False  # its rows are only those that changed, so the table must still be there
    token: str = ""  # the shard's next revision, where the rows have had to name it

    def set_hour_fault(self, hour: int, problem: Problem | None) -> None:
        self.faults[faults.hour_field(hour)] = faults.packed([problem] if problem else [])

    def set_hour(self, hour: int, results: dict[str, HourResult], intervals: dict[str, list[IntervalRow]]) -> None:
        self.values[f"hour:{hour}"] = packing.pack_results(results)
        self.values[f"intervals:{hour}"] = packing.pack_results(intervals)

    def set_party_days(self, found: dict[str, PartyDay]) -> None:
        assert self.day
        self.values["parties"] = packing.pack_results(found)
        own = [problem for name in sorted(found) for problem in found[name].problems if problem.kind in FAULTS]
        self.faults[faults.day_field(self.day, "parties")] = faults.packed(own)

    def set_risks(self, found: dict[str, DayRisk]) -> None:
        self.values["risks"] = packing.pack_results(found)

    def set_settled_under(self, registrations: Sequence[Fact], rulebook: Rulebook) -> None:
        self.values["registry"] = packing.pack_facts(registrations)
        self.values["parameters"], self.values["edition"] = rulebook.text.encode(), (rulebook.edition or "").encode()
        self.values["revision"] = b"%d" % rulebook.revision


def next_revision(revision: str) -> str:
    """Consumers order records by its number, so that rises whatever the clocks say."""
    token = new_token()
    if revision and time_of(token) <= time_of(revision):
        return f"{revision_number(revision) + 1}{token[16:]}"
    return token


def revision_number(revision: str) -> int:
    return int(revision[:16])


def _changes(rows: Mapping[str, bytes | None], must_exist: bool = False) -> dict[str, object]:
    """As commit.lua takes them."""
    return {
        "set": [name for name, value in rows.items() if value is not None],
        "remove": [name for name, value in rows.items() if value is None],
        "must_exist": must_exist,
    }


class Results:
    def __init__(self, store: Store) -> None:
        self.store, self._redis = store, store.redis

    def work(self, slots: Sequence[Slot]) -> dict[Slot, Work]:
        reads = [(("GET", slot.revision), ("HGETALL", slot.dirty), ("HGETALL", slot.outbox)) for slot in slots]
        replies, found = iter(self._redis.run(command for own in reads for command in own)), {}
        for slot, revision, dirty, outbox in zip(slots, replies, replies, replies, strict=False):
            marks: dict[int, dict[str, str]] = {}
            for name, token in texts(dirty).items():
                hour, _, kind = name.partition(":")
                marks.setdefault(int(hour), {})[kind] = token
            unpublished = {int(hour): token for hour, token in texts(outbox).items()}
            found[slot] = Work((revision or b"").decode(), marks, unpublished)
        return found

    def waiting_work(self, slots: Sequence[Slot]) -> dict[Slot, Work]:
        """Of the shards that have any. An idle shard costs one command."""
        found = self._redis.run(("EXISTS", slot.dirty, slot.outbox) for slot in slots)
        return self.work([slot for slot, has_work in zip(slots, found, strict=True) if has_work])

    def commit(self, slot: Slot, expected: str, commit: Commit) -> str | None:
        """The new revision, or None if the shard is no longer at the expected one."""
        token = commit.token or next_revision(expected)
        stamps = [f"results:{commit.day}"] if commit.day and commit.values else []
        if commit.excuses_changed:
            stamps.append(keys.EXCUSED)
        hashes: dict[str, Mapping[str, bytes | None]] = {slot.performance: commit.performance}
        if commit.day:
            hashes |= {slot.results(commit.day): commit.values, slot.uplift(commit.day): commit.uplift}
        else:
            hashes[slot.settled_under] = commit.values
        plan = {
            "expected": expected,
            "token": token,
            "hashes": [_changes(rows, commit.amends_uplift and rows is commit.uplift) for rows in hashes.values()],
            "stamps": stamps,
            "day_stamp": f"results:{commit.day}",
            "faults": commit.faults,
            "outbox": list(map(str, commit.unpublished)),
            "settled": commit.settled,
            "marks": commit.marks,
        }
        names = [slot.revision, slot.dirty, slot.stamps, slot.outbox, slot.faults, *hashes]
        values = [value for rows in hashes.values() for value in rows.values() if value is not None]
        return token if self._redis.one(*script("commit", names, plan, values)) else None

    def has_uplift_table(self, slot: Slot, day: date) -> bool:
        return bool(self._redis.one("EXISTS", slot.uplift(day)))

    def performance_table(self, slot: Slot) -> dict[str, str]:
        return texts(self._redis.one("HGETALL", slot.performance))

    def hurry(self, hours: Mapping[Slot, list[int]]) -> None:
        """Have scans settled now, though their interval has not ended."""
        self.mark(hours, "full")

    def mark(self, hours: Mapping[Slot, list[int]], kind: str) -> None:
        token = new_token()
        self._redis.run(("HSET", slot.dirty, keys.mark(h, kind), token) for slot, own in hours.items() for h in own)

    def published(self, done: Mapping[Slot, Mapping[int, str]]) -> None:
        self._redis.run(
            script("release", [slot.outbox], {str(hour): token for hour, token in own.items()})
            for slot, own in done.items()
        )

    def settled_under(self, slot: Slot) -> SettledUnder | None:
        if not (found := self._redis.one("HGETALL", slot.settled_under)):
            return None
        registry = FactSet(stored_facts(packing.fact_arrays(found[b"registry"])))
        edition, revision = found[b"edition"].decode() or None, int(found.get(b"revision", FIRST))
        return SettledUnder(registry, Rulebook(found[b"parameters"].decode(), edition, revision))

    def holds(self, slot: Slot, day: date) -> bool:
        """Whether a shard has any fact or scan of the day."""
        reads = [("HMGET", slot.stamps, f"party:{day}", f"scans:{day}"), ("HGET", slot.archived, str(day))]
        stamps, folder = self._redis.run(reads)
        return any([*stamps, folder])

    def live_days(self, slot: Slot) -> set[date]:
        """Those for which a shard has results in Redis."""
        stamps = self._redis.one("HKEYS", slot.stamps)
        return {date.fromisoformat(name[-10:].decode()) for name in stamps if name.startswith(b"results:")}

    def is_archived(self, slot: Slot, day: date) -> bool:
        return bool(self._redis.one("HEXISTS", slot.archived, str(day)))

    def archived_days(self, slot: Slot) -> dict[date, Folder]:
        """Read this after `live_days`, and a day that leaves Redis between the two is in both."""
        archived = texts(self._redis.one("HGETALL", slot.archived))
        return {date.fromisoformat(day): self.store.archive.folder(name) for day, name in archived.items()}

    def hours(self, slots: Sequence[Slot], day: date, hours: Iterable[int]) -> dict[int, dict[str, HourResult]]:
        return self._by_hour(slots, day, hours, "hour", packing.unpack_hour, Folder.results)

    def intervals(
        self, slots: Sequence[Slot], day: date, hours: Iterable[int]
    ) -> dict[int, dict[str, list[IntervalRow]]]:
        return self._by_hour(slots, day, hours, "intervals", packing.unpack_intervals, Folder.intervals_in)

    def intervals_of(self, party: str, day: date) -> list[IntervalRow]:
        unpack, archived = partial(packing.unpack_intervals_of, party), partial(Folder.intervals_in, party=party)
        by_hour = self._by_hour([self.store.slot_of(party)], day, hours_of(day), "intervals", unpack, archived)
        return [row for found in by_hour.values() for row in found.get(party, ())]

    def party_days(self, slots: Sequence[Slot], day: date) -> dict[str, PartyDay]:
        found: dict[str, PartyDay] = {}
        for slot, (blob,), folder in self._fetch(slots, day, ["parties"]):
            if blob:
                found |= packing.unpack_party_days(blob)
            elif folder:
                found |= party_days(day, self.hours([slot], day, hours_of(day)))
        return found

    def rolled_up(self, slot: Slot, day: date) -> dict[str, PartyDay]:
        """The parties' days as they were last written and published. Later hours may be ahead of them."""
        ((_, (blob,), folder),) = self._fetch([slot], day, ["parties"])
        if blob:
            return packing.unpack_party_days(blob)
        if not folder:
            return {}
        return party_days(day, {hour: self._of_shards(folder.results(hour), {slot.shard}) for hour in hours_of(day)})

    def risks(self, slot: Slot, days: Sequence[date]) -> dict[date, dict[str, DayRisk]]:
        """The bids that put uplift at risk. The archive keeps none, since a closed day has nothing to warn of."""
        blobs = self._redis.run(("HGET", slot.results(day), "risks") for day in days)
        return {day: packing.unpack_risks(blob) if blob else {} for day, blob in zip(days, blobs, strict=True)}

    def _of_shards(self, by_party: Mapping[str, V], shards: set[int | None]) -> dict[str, V]:
        return {party: own for party, own in by_party.items() if keys.shard_of(party, self.store.shards) in shards}

    def _by_hour(
        self, slots: Sequence[Slot], day: date, hours: Iterable[int], name: str, unpack: Any, archived: Any
    ) -> dict[int, dict[str, Any]]:
        found: dict[int, dict[str, Any]] = {hour: {} for hour in hours}
        lacking: dict[tuple[Folder, int], set[int | None]] = {}
        for slot, blobs, folder in self._fetch(slots, day, [f"{name}:{hour}" for hour in found]):
            for hour, blob in zip(found, blobs, strict=True):
                if blob:
                    found[hour] |= unpack(blob)
                elif folder:
                    lacking.setdefault((folder, hour), set()).add(slot.shard)
        for (folder, hour), shards in lacking.items():
            found[hour] |= self._of_shards(archived(folder, hour), shards)
        return found

    def _fetch(
        self, slots: Sequence[Slot], day: date, fields: list[str]
    ) -> list[tuple[Slot, list[bytes | None], Folder | None]]:
        reads = [(("HMGET", slot.results(day), *fields), ("HGET", slot.archived, str(day))) for slot in slots]
        replies = iter(self._redis.run(command for own in reads for command in own))
        return [
            (slot, blobs, self.store.archive.folder(name.decode()) if name else None)
            for slot, blobs, name in zip(slots, replies, replies, strict=False)
        ]
