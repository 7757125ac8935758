"""The `falling_behind` warnings, as each shard's owner last found them. They last an interval, and move no money."""

from collections.abc import Mapping
from time import time

import msgspec

from settlement.analysis.alerts import Alert
from state.tables.keys import BEHIND
from state.tables.store import Store

_KEPT_S = 2 * 3600  # longer than any interval


class Warned(msgspec.Struct):
    alert: Alert
    end: int  # of its interval
    until: float  # by the wall clock, should the feed stop


class Look(msgspec.Struct):
    """At one shard."""

    feed_time: int
    scanned_to: int
    warned: list[Warned]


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


def standing(looks: Mapping[int, Look], feed_time: int) -> list[Warned]:
    """Those whose interval is not over. A shard's owner may be away, or too busy to say so.

    The feed's time alone cannot tell, since a base point may come before its interval begins.
    """
    scanned_to = max((look.scanned_to for look in looks.values()), default=0)
    return [
        each
        for look in looks.values()
        for each in look.warned
        if scanned_to < each.end and feed_time <= max(look.feed_time, each.end) and time() < each.until
    ]
