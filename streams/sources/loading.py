"""Reads files through the event decoder, and stops on bad lines or lists them."""

from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from settlement.errors import Refused
from settlement.events.codec import Refusal
from settlement.facts.merging import Book
from streams.sources.base import Reading, Record
from streams.sources.conflicts import FileBatch, Origins
from streams.sources.opening import files_in
from streams.sources.revisions import read_revised

__all__ = ["Reading", "checked", "load"]

_SHOWN = 10
_ADVICE = "nothing was used; --skip-bad goes on without bad lines"
_FLUSH_SCANS = 500_000
_FLUSH_EVENTS = 50_000


def checked(paths: Sequence[Path], reading: Reading) -> Iterator[tuple[FileBatch, list[bytes]]]:
    """Batches of one file's good events, each with the records that it came from. A bad line raises only at the end."""
    batch, records, events = FileBatch(reading.latest), list[bytes](), 0
    reading.corrections = tuple(files_in(reading.corrections))
    for n, record in enumerate(read_revised(files_in(paths), reading)):
        is_full = batch.scan_count >= _FLUSH_SCANS or batch.events >= _FLUSH_EVENTS
        if is_full or (records and record.file != batch.file):
            events += batch.events
            reading.progress(events)
            yield batch, records
            batch, records = FileBatch(reading.latest), []
        batch.file = record.file
        if record.error:
            reading.bad.append(f"{record.file}:{record.line}: {record.error}")
        elif n % reading.shares == reading.share and (refusals := batch.add(record.data)):
            reading.bad += [refusal_message(record, refusal) for refusal in refusals]
            records += _good_part(record.data, {refusal.item for refusal in refusals})
        else:
            records.append(record.data)
        if len(reading.bad) > _SHOWN and not reading.skip_bad:
            break
    if reading.bad and not reading.skip_bad:
        listed = reading.bad[:_SHOWN]
        if len(reading.bad) > _SHOWN:
            listed.append("and more")
        raise Refused("\n".join([*listed, _ADVICE]))
    yield batch, records


def refusal_message(record: Record, refusal: Refusal) -> str:
    item = f"event {refusal.item}: " if refusal.item else ""
    return f"{record.file}:{record.line}: {item}{refusal.reason}"


def _good_part(array: bytes, refused: set[int | None]) -> list[bytes]:
    if None in refused:
        return []
    items = msgspec.json.decode(array.removeprefix(BOM_UTF8), type=list[msgspec.Raw])
    return [bytes(item) for place, item in enumerate(items, 1) if place not in refused]


def load(paths: Sequence[Path], reading: Reading) -> Book:
    book, origins = Book(), Origins()
    for batch, _ in checked(paths, reading):
        origins.add(batch, book)
    reading.notes += origins.conflicts(book)
    return book
