"""How far the feed has really come, and which days were filled in behind it.

Redis keeps the latest minutes that real-time data or withdrawals were stamped with. A minute is the feed's only if
it has a near neighbour on both sides, so neither one stray stamp nor two can move the feed's time.

A day is back-filled if its data begins, or resumes after a long pause, when the feed is already past its end.
"""

from collections.abc import Collection
from datetime import date
from time import time
from typing import Any

import orjson

from settlement.clock import HOUR, day_of, hour_of, hours_of
from state.tables import keys
from state.tables.store import Store

_NEAR_S = HOUR + 300  # withdrawals come by the hour
_PAUSE_S = 600
_MOST_HEARD = 3000
_LOOKED_AT = 300
_HORIZON_S = 31 * 86_400  # a time this far past a day, which the wall clock has not reached, is a wrong clock's


def plan(stamps: Collection[int]) -> dict[str, Any]:
    """What apply.lua needs to note them."""
    days = map(day_of, set(map(hour_of, stamps)))
    return {
        "heard": [str(minute) for minute in {stamp - stamp % 60 for stamp in stamps}],
        "arrivals": {str(day): str(hours_of(day).stop) for day in days},
        "now": int(time()),
        "pause_s": _PAUSE_S,
        "most_heard": _MOST_HEARD,
    }


class Arrivals:
    def __init__(self, store: Store) -> None:
        self._redis = store.redis

    def has_passed(self, instant: float) -> bool:
        span = instant - _NEAR_S, max(instant + _HORIZON_S, time() + 86_400)
        heard = list(map(int, self._redis.one("ZRANGEBYSCORE", keys.HEARD, *span, "LIMIT", 0, _LOOKED_AT)))
        return any(
            minute >= instant and minute - before <= _NEAR_S and after - minute <= _NEAR_S
            for before, minute, after in zip(heard, heard[1:], heard[2:], strict=False)
        )

    def has_begun(self, day: date) -> bool:
        """Whether any of its real-time data or withdrawals has come."""
        reads = [("HEXISTS", keys.ARRIVALS, str(day)), ("ZSCORE", keys.FEED, str(day))]
        return any(self._redis.run(reads))

    def is_back_filled(self, day: date) -> bool:
        """A day of which nothing is noted is taken to be."""
        arrival = self._redis.one("HGET", keys.ARRIVALS, str(day))
        return not arrival or bool(orjson.loads(arrival)["back_filled"])
