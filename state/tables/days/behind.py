"""The `falling_behind` warnings, as each shard's owner last found them. They last an interval, and move no money."""

from collections.abc import Mapping
from time import time

import msgspec

from settlement.analysis.alerts import Alert
from settlement.analysis.falling_behind.progress import most_have_passed
from settlement.analysis.falling_behind.warnings import Measure
from state.tables.keys import BEHIND
from state.tables.store import Store
from tariff.performance import SCAN_S

_KEPT_S = 2 * 3600  # longer than any interval


class Warned(msgspec.Struct):
    alert: Alert
    end: int  # of its interval
    until: float  # by the wall clock, should its scans stop
    failing: list[Measure] = []

    @property
    def start(self) -> int:
        return self.end - self.alert.seconds


class Look(msgspec.Struct):
    """At one shard."""

    warned: list[Warned] = []
    last_scans: list[int] = []  # one for each resource


class Behind:
    def __init__(self, store: Store) -> None:
        self._store = store

    def looks(self) -> dict[int, Look]:
        found = self._store.redis.one("HGETALL", BEHIND)
        return {int(shard): msgspec.json.decode(text, type=Look) for shard, text in found.items()}

    def note(self, looks: Mapping[int, Look], is_news: bool) -> None:
        fields = [part for shard, look in looks.items() for part in (shard, msgspec.json.encode(look))]
        self._store.redis.run([("HSET", BEHIND, *fields), ("EXPIRE", BEHIND, _KEPT_S)])
        if is_news:
            self._store.note_change()


def scanned_to(looks: Mapping[int, Look]) -> list[int]:
    """For each resource of the fleet, in order of time."""
    return sorted(last + SCAN_S for look in looks.values() for last in look.last_scans)


def standing(looks: Mapping[int, Look]) -> list[Warned]:
    """Those whose interval is not over. A unit may be silent, or its shard's owner away or too busy to say so."""
    warned = [each for look in looks.values() for each in look.warned if time() < each.until]
    fleet = scanned_to(looks) if warned else []
    return [each for each in warned if not most_have_passed(fleet, each.start, each.end)]
