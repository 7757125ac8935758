"""Splits an input record that is too large for its topic into several that mean the same."""

from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from time import time

import msgspec
from msgspec import Raw

from settlement.clock import stamp
from settlement.events import limits
from settlement.events.codec import decode
from settlement.events.scans import Scans, ScanSeries
from settlement.facts.batch import Batch
from tariff.performance import SCAN_S

_PARALLEL = ("resources", "mw", "rtd_mw", "agc_mw")
_SHOWN_BYTES = 80


class Unsplittable(Exception):
    def __init__(self, event: bytes) -> None:
        start = "".join(c if c.isprintable() else " " for c in event[:_SHOWN_BYTES].decode(errors="replace"))
        super().__init__(f"an event of {len(event):,} bytes that starts {start}")


def split(record: bytes, room: int) -> list[bytes]:
    if len(record) <= room:
        return [record]
    try:
        record = msgspec.json.format(record.removeprefix(BOM_UTF8), indent=-1)  # without spaces
        items = msgspec.json.decode(record, type=list[Raw]) if record[:1] == b"[" else [Raw(record)]
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise Unsplittable(record) from None
    arrays: list[bytearray] = []
    for event in (part for item in items for part in _events(bytes(item), room - len(b"[]"))):
        if arrays and len(arrays[-1]) + len(event) + len(b",]") <= room:
            arrays[-1] += b"," + event
        else:
            arrays.append(bytearray(b"[" + event))
    return [bytes(array) + b"]" for array in arrays]


def _events(event: bytes, room: int) -> Iterator[bytes]:
    if len(event) <= room:
        yield event
        return
    with suppress(Unsplittable):  # name the event as it was given, not a piece of it
        for half in _halves(event, room):
            yield from _events(half, room)
        return
    raise Unsplittable(event)


def _halves(text: bytes, room: int) -> Iterator[bytes]:
    """Scans are independent of each other, so their arrays can be cut. The readings keep their digits."""
    if Batch(int(time()) + limits.AHEAD_S).add(text):  # half of an event that is refused might be accepted
        raise Unsplittable(text)
    events, _ = decode(text)
    event = events[0] if text[:1] == b"{" else None
    if not isinstance(event, Scans | ScanSeries) or len(event.mw) < 2:
        raise Unsplittable(text)
    fields, middle = msgspec.json.decode(text, type=dict[str, Raw]), len(event.mw) // 2
    if sum(len(value) for name, value in fields.items() if name not in _PARALLEL) > room // 2:
        raise Unsplittable(text)  # a large field of the producer's own would be repeated for every few scans
    given = {name: msgspec.json.decode(fields[name], type=list[Raw] | None) for name in _PARALLEL if name in fields}
    arrays = {name: items for name, items in given.items() if items}
    later = {"start": stamp(event.start + SCAN_S * middle)} if isinstance(event, ScanSeries) else {}
    yield msgspec.json.encode({**fields, **{name: items[:middle] for name, items in arrays.items()}})
    yield msgspec.json.encode({**fields, **{name: items[middle:] for name, items in arrays.items()}, **later})
