"""Between the feed's records and the facts that the programs read and post."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import Any

import msgspec

from settlement.events.base import Fact
from settlement.events.values import write_value
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from simulator.feed import ARRAY_EVENTS, Event, Moment, delivered


@lru_cache(maxsize=1 << 14, typed=True)
def _plain(value: Any) -> str | int | float:
    """The programs post at most two decimals, which a float prints exactly."""
    return write_value(value) if isinstance(value, int) or value.denominator == 1 else float(value)


_encode = msgspec.json.Encoder(enc_hook=_plain, order="deterministic").encode


def posted(at: int, facts: Iterable[Fact]) -> Iterator[Moment]:
    """As arrays of one type each."""
    by_type: dict[str, list[Fact]] = {}
    for fact in facts:
        by_type.setdefault(fact.TYPE, []).append(fact)
    for name, own in by_type.items():
        yield from (Moment(at, name, _encode(own[n : n + ARRAY_EVENTS])) for n in range(0, len(own), ARRAY_EVENTS))


def sent(at: int, events: Iterable[Event]) -> Iterator[Moment]:
    for _, own in groupby(events, key=lambda event: event["type"]):
        yield from delivered(at, own)


def read_into(book: Book, moments: Iterable[Moment]) -> Book:
    """Through the same checks as any file, so that the programs see just what a reader of the feed would."""
    batch = Batch()
    for moment in moments:
        if refusals := batch.add(moment.record):
            raise AssertionError(f"the simulator made a bad {moment.type}: {refusals[0].reason}")
    book.add(batch)
    return book
