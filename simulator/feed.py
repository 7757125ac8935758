"""Records, and the order in which a feed delivers them."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count, islice
from math import inf
from typing import Any, NamedTuple

import orjson

Event = dict[str, Any]
ARRAY_EVENTS = 1000


class Moment(NamedTuple):
    at: int  # when the feed delivers it
    type: str
    record: bytes  # one JSON event, or an array of events of that type


def encoded(value: Event | list[Event]) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def delivered(at: int, events: Iterable[Event], size: int = ARRAY_EVENTS) -> Iterator[Moment]:
    """Events of one type, as arrays."""
    remaining = iter(events)
    while part := list(islice(remaining, size)):
        yield Moment(at, part[0]["type"], encoded(part))


class Feed:
    """Merges streams that are each in order. Of two moments at one instant, the earlier stream's comes first."""

    def __init__(self) -> None:
        # For each stream: when it is next due, its place, its next moment (None until it opens) and the rest of it.
        self._heads: list[tuple[int, int, Moment | None, Iterator[Moment]]] = []
        self._places = count()

    def add(self, stream: Iterable[Moment], opens: int = 0) -> None:
        """Nothing is asked of the stream until the feed's time reaches `opens`."""
        heapq.heappush(self._heads, (opens, next(self._places), None, iter(stream)))

    def until(self, stop: float = inf) -> Iterator[Moment]:
        while self._heads and self._heads[0][0] < stop:
            _, place, moment, stream = heapq.heappop(self._heads)
            if moment:
                yield moment
            if following := next(stream, None):
                heapq.heappush(self._heads, (following.at, place, following, stream))
