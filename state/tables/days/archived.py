"""Which folder of the archive each day is read from, once it has left Redis."""

from datetime import date

from settlement.clock import hours_of
from state.tables.days.live import Stamps
from state.tables.faults import day_field
from state.tables.keys import ARRIVALS, MARKET, REACH, LogKind, Slot
from state.tables.server.connection import Command, script, texts
from state.tables.store import Store


class Archived:
    def __init__(self, store: Store) -> None:
        self._store, self._redis = store, store.redis

    def folders(self) -> dict[date, str]:
        found = texts(self._redis.one("HGETALL", MARKET.archived))
        return {date.fromisoformat(day): name for day, name in found.items()}

    def point_at(self, day: date, folder: str) -> None:
        self._redis.run(("HSET", slot.archived, str(day), folder) for slot in self._store.slots)

    def note_reach(self, reach: dict[int, int]) -> None:
        """How far a folder's long prices run."""
        self._redis.run(("ZADD", REACH, "GT", last, first) for first, last in reach.items())

    def forget(self, day: date) -> None:
        self._redis.run(("HDEL", slot.archived, str(day)) for slot in self._store.slots)

    def hand_over(self, day: date, folder: str, stamps: Stamps) -> bool:
        """Delete the day's keys in each slot that is still as the stamps say. False if any is not."""
        if not all(self._redis.run(_evict(slot, day, folder, stamps) for slot in self._store.slots)):
            return False
        self._redis.one("HDEL", ARRIVALS, str(day))
        self._store.note_change()
        return True

    def clear_party_faults(self, day: date) -> None:
        self._redis.run(("HDEL", slot.faults, day_field(day, "parties")) for slot in self._store.shard_slots)


def _evict(slot: Slot, day: date, folder: str, stamps: Stamps) -> Command:
    kinds: tuple[LogKind, ...] = ("price", "billing") if slot == MARKET else ("party", "scans")
    logs = [slot.log(kind, hour) for kind in kinds for hour in hours_of(day)]
    names = [slot.stamps, slot.archived, slot.results(day), slot.uplift(day), *logs]
    return script("evict", names, {"stamps": stamps.of(slot, day), "day": str(day), "folder": folder})
