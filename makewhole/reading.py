"""Reads the files that a command is given, and says what was skipped."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from makewhole.file_options import FileOptions
from makewhole.terminal import progress, say
from streams.sources.base import Reading

if TYPE_CHECKING:
    from settlement.analysis.what_if.supposing import WhatIf
    from settlement.facts.merging import Book, Source

NO_DAY = "no day to settle: the files hold no bids, schedules, base points, scans or withdrawals"


def remarks(reading: Reading) -> list[str]:
    return [*(f"skipped {bad}" for bad in reading.bad), *(f"note: {note}" for note in reading.notes)]


def report(reading: Reading) -> None:
    for remark in remarks(reading):
        say(remark)


def load_book(files: Sequence[Path], file_options: FileOptions | None = None) -> "Book":
    return read_book(files, (file_options or FileOptions()).reading())


def read_book(files: Sequence[Path], reading: Reading) -> "Book":
    from streams.sources.loading import load

    with _reported(reading):
        return load(files, reading)


def read_what_if(paths: Sequence[Path], files: Sequence[Path], reading: Reading, source: "Source") -> "WhatIf":
    """`reading` has read the day's `files`, if it has any, and `source` holds its facts."""
    from streams.sources.what_if import load_what_if

    with _reported(reading):
        return load_what_if(paths, files, reading, source)


@contextmanager
def _reported(reading: Reading) -> Iterator[None]:
    said = set(remarks(reading))
    with progress("Reading") as show:
        reading.progress = lambda events: show(f"{events:,} events")
        yield
    for remark in remarks(reading):
        if remark not in said:
            say(remark)
