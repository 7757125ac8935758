"""Reads the files that a command is given, and says what was skipped."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from makewhole.file_options import FileOptions
from makewhole.terminal import progress, say
from streams.sources.base import Reading

if TYPE_CHECKING:
    from settlement.facts.merging import Book

NO_DAY = "no day to settle: the files hold no bids, schedules, base points, scans or withdrawals"


def remarks(reading: Reading) -> list[str]:
    return [*(f"skipped {bad}" for bad in reading.bad), *(f"note: {note}" for note in reading.notes)]


def report(reading: Reading) -> None:
    for remark in remarks(reading):
        say(remark)


def load_book(files: Sequence[Path], file_options: FileOptions | None = None) -> "Book":
    from streams.sources.loading import load

    with progress("Reading") as show:
        reading = (file_options or FileOptions()).reading()
        reading.progress = lambda events: show(f"{events:,} events")
        book = load(files, reading)
    report(reading)
    return book
