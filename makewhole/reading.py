"""Reads the files that a command is given, and says what was skipped."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from makewhole.file_options import FileOptions
from makewhole.terminal import progress, say
from streams.sources.base import Reading

if TYPE_CHECKING:
    from settlement.facts.merging import Book


def report(reading: Reading) -> None:
    for bad in reading.bad:
        say(f"skipped {bad}")
    for note in reading.notes:
        say(f"note: {note}")


def load_book(files: Sequence[Path], file_options: FileOptions | None = None) -> "Book":
    from streams.sources.loading import load

    with progress("Reading") as show:
        reading = (file_options or FileOptions()).reading()
        reading.progress = lambda events: show(f"{events:,} events")
        book = load(files, reading)
    report(reading)
    return book
