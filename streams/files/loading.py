"""Reads files through the event decoder, and stops on bad lines or lists them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from settlement.batch import Batch
from settlement.errors import Refused
from settlement.facts import Book
from streams.files.jsonl import read_jsonl
from streams.files.records import Record

SHOWN = 10
_FLUSH_SCANS = 500_000


@dataclass
class Reading:
    """How to read, and what came of it."""

    skip_bad: bool = False
    latest: int | None = None  # the furthest time that an event may name
    progress: Callable[[int], None] = lambda events: None
    bad: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the user should know of a file that was read


def read_file(path: Path, reading: Reading) -> Iterator[Record]:
    try:
        yield from read_jsonl(path)
    except (OSError, EOFError) as error:
        raise Refused(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def checked(paths: Sequence[Path], reading: Reading) -> Iterator[tuple[Batch, list[bytes]]]:
    """Batches of good events, each with the records that it came from. A bad line raises only at the end."""
    batch, records, events = Batch(reading.latest), [], 0
    for record in (record for path in paths for record in read_file(path, reading)):
        place = f"{record.file}:{record.line}"
        if record.error:
            reading.bad.append(f"{place}: {record.error}")
        elif refusals := batch.add(record.data):
            reading.bad += [f"{place}: {f'event {r.item}: ' if r.item else ''}{r.reason}" for r in refusals]
            records += _good_part(record.data, {refusal.item for refusal in refusals})
        else:
            records.append(record.data)
        if len(reading.bad) > SHOWN and not reading.skip_bad:
            break
        if batch.scan_count >= _FLUSH_SCANS or batch.events >= 50_000:
            events += batch.events
            reading.progress(events)
            yield batch, records
            batch, records = Batch(reading.latest), []
    if reading.bad and not reading.skip_bad:
        more = ["and more"] * (len(reading.bad) > SHOWN)
        raise Refused(
            "\n".join([*reading.bad[:SHOWN], *more, "nothing was used; --skip-bad goes on without bad lines"])
        )
    yield batch, records


def _good_part(array: bytes, refused: set[int | None]) -> list[bytes]:
    if None in refused:
        return []
    items = msgspec.json.decode(array.removeprefix(b"\xef\xbb\xbf"), type=list[msgspec.Raw])
    return [bytes(item) for place, item in enumerate(items, 1) if place not in refused]


def load(paths: Sequence[Path], reading: Reading) -> Book:
    book = Book()
    for batch, _ in checked(paths, reading):
        book.add(batch)
    return book
