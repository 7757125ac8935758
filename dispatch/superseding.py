"""A run of RTD-CAM breaks into an interval that was already posted, and must not leave two for one instant."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from settlement.clock import HOUR, TimeSpan, hour_of
from settlement.events.base import Fact
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.events.resources import Basepoint
from settlement.events.values import Instant
from settlement.facts.merging import Book, content_of


def superseding(book: Book, events: Sequence[Fact], interval: TimeSpan) -> Iterator[Fact]:
    """Corrections that end the running interval where the new one begins, and then the events.

    An event whose key is already posted, with other figures, takes the next revision.
    """
    yield from _cut_short(book, interval)
    for event in events:
        held = book.facts(event.SCOPE, event.filed_hour).winners.get(event.key)
        if held is None:
            yield event
        else:
            is_same = content_of(replace(event, rev=held.rev)) == content_of(held)
            yield replace(event, rev=held.rev if is_same else held.rev + 1)


def resuming(book: Book, interval: TimeSpan) -> Iterator[Fact]:
    """Corrections that end RTD-CAM's interval, if RTD takes over before it is out (MST 4.4.3.1.5)."""
    at = interval.start
    filed = (book.facts("party", hour).winners.values() for hour in (hour_of(at) - HOUR, hour_of(at)))
    posted = (each for facts in filed for each in facts if isinstance(each, Basepoint) and not each.void)
    if any(each.start < at < each.end and "cam" in each.flags for each in posted):
        yield from _cut_short(book, interval)


def _cut_short(book: Book, interval: TimeSpan) -> Iterator[Fact]:
    at = Instant(interval.start)
    for hour in (hour_of(at) - HOUR, hour_of(at)):
        for basepoint in book.facts("party", hour).of(Basepoint):
            if basepoint.start < at < basepoint.end:
                regulating_s = basepoint.regulating_s and min(basepoint.regulating_s, at - basepoint.start)
                yield replace(basepoint, end=at, regulating_s=regulating_s, rev=basepoint.rev + 1)
        prices = book.facts("price", hour)
        posted: list[Lbmp | AncillaryPrice] = [*prices.of(Lbmp), *prices.of(AncillaryPrice)]
        for price in posted:
            if price.market == "rt" and price.start < at < price.end:
                yield replace(price, end=at, rev=price.rev + 1)
