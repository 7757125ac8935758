"""Reads files through the event decoder, and stops on bad lines or lists them."""

from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from settlement.errors import Refused
from settlement.events.codec import Refusal
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from streams.sources.base import Reading, Record
from streams.sources.formats import read_files

__all__ = ["Reading", "checked", "load"]

_SHOWN = 10
_ADVICE = "nothing was used; --skip-bad goes on without bad lines, in `settle` and `publish`"
_FLUSH_SCANS = 500_000
_FLUSH_EVENTS = 50_000


def checked(paths: Sequence[Path], reading: Reading) -> Iterator[tuple[Batch, list[bytes]]]:
    """Batches of good events, each with the records that it came from. A bad line raises only at the end."""
    batch, records, events = Batch(reading.latest), [], 0
    for n, record in enumerate(read_files(paths, reading)):
        if record.error:
            reading.bad.append(f"{record.file}:{record.line}: {record.error}")
        elif n % reading.shares == reading.share and (refusals := batch.add(record.data)):
            reading.bad += [_message(record, refusal) for refusal in refusals]
            records += _good_part(record.data, {refusal.item for refusal in refusals})
        else:
            records.append(record.data)
        if len(reading.bad) > _SHOWN and not reading.skip_bad:
            break
        if batch.scan_count >= _FLUSH_SCANS or batch.events >= _FLUSH_EVENTS:
            events += batch.events
            reading.progress(events)
            yield batch, records
            batch, records = Batch(reading.latest), []
    if reading.bad and not reading.skip_bad:
        listed = reading.bad[:_SHOWN]
        if len(reading.bad) > _SHOWN:
            listed.append("and more")
        raise Refused("\n".join([*listed, _ADVICE]))
    yield batch, records


def _message(record: Record, refusal: Refusal) -> str:
    item = f"event {refusal.item}: " if refusal.item else ""
    return f"{record.file}:{record.line}: {item}{refusal.reason}"


def _good_part(array: bytes, refused: set[int | None]) -> list[bytes]:
    if None in refused:
        return []
    items = msgspec.json.decode(array.removeprefix(BOM_UTF8), type=list[msgspec.Raw])
    return [bytes(item) for place, item in enumerate(items, 1) if place not in refused]


def load(paths: Sequence[Path], reading: Reading) -> Book:
    book = Book()
    for batch, _ in checked(paths, reading):
        book.add(batch)
    return book
