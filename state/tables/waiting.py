"""Counts the events that wait for a resource to be registered, so that a misnamed feed cannot fill Redis."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.resources import Resource
from settlement.facts.merging import FactSet
from settlement.facts.scan_table import WHO, ScanTable
from state.tables import keys
from state.tables.keys import MARKET
from state.tables.logs import Logs
from state.tables.store import Store


def needs_registration(fact: Fact) -> bool:
    return fact.SCOPE == "party" and fact.KEY[0] == "resource"


class Waiting:
    def __init__(self, store: Store) -> None:
        self._redis, self._logs = store.redis, Logs(store)
        self._token = b""
        self._registered: frozenset[str] = frozenset()

    def turned_away(self, facts: Iterable[Fact], scans: Mapping[int, ScanTable]) -> set[str]:
        """The unregistered resources among these, if there is no room left for their events; else none."""
        facts, known = list(facts), self._known()
        counts = Counter(
            f.party for f in facts if f.SCOPE == "party" and f.party not in known and needs_registration(f)
        )
        for table in scans.values():
            if strangers := _strangers(table.names, known):
                tally = np.bincount(table.rows[WHO], minlength=len(table.names))
                counts.update({table.names[n]: int(tally[n]) for n in strangers if tally[n]})
        for fact in facts if counts else ():
            if isinstance(fact, Resource):
                del counts[fact.resource]
        if counts and not self._has_room(counts):
            self._recount()
            if not self._has_room(counts):
                return set(counts)
        if counts:
            added = [("HINCRBY", keys.WAITING, name, count) for name, count in counts.items()]
            self._redis.run([*added, ("HINCRBY", keys.COUNTS, "waiting", counts.total())])
        return set()

    def standing(self) -> FactSet:
        return self._logs.read(MARKET, "standing", 0).facts

    def tidy(self) -> None:
        """Forget those that have been registered since."""
        if self._redis.one("HLEN", keys.WAITING):
            self._known()
            self._recount()

    def _has_room(self, counts: Counter[str]) -> bool:
        reads = [("HLEN", keys.WAITING), ("HGET", keys.COUNTS, "waiting"), ("HMGET", keys.WAITING, *counts)]
        names, events, held = self._redis.run(reads)
        few_names = names + held.count(None) <= limits.WAITING_NAMES
        return bool(few_names and int(events or 0) + counts.total() <= limits.WAITING_EVENTS)

    def _recount(self) -> None:
        held = {name.decode(): int(count) for name, count in self._redis.one("HGETALL", keys.WAITING).items()}
        done = [("HDEL", keys.WAITING, name) for name in held.keys() & self._registered]
        left = sum(count for name, count in held.items() if name not in self._registered)
        self._redis.run([*done, ("HSET", keys.COUNTS, "waiting", left)])

    def _known(self) -> frozenset[str]:
        log = self._logs.read(MARKET, "standing", 0)
        if log.token != self._token:
            self._token, self._registered = log.token, frozenset(each.resource for each in log.facts.of(Resource))
        return self._registered


@lru_cache(maxsize=8)
def _strangers(names: tuple[str, ...], known: frozenset[str]) -> list[int]:
    return [n for n, name in enumerate(names) if name not in known]
