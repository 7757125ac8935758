"""Reads the files that a command is given, and says what was skipped."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from makewhole.terminal import progress, say

if TYPE_CHECKING:
    from settlement.facts.merging import Book
    from streams.sources.loading import Reading


def report(reading: "Reading") -> None:
    for bad in reading.bad:
        say(f"skipped {bad}")
    for note in reading.notes:
        say(f"note: {note}")


def load_book(
    files: Sequence[Path], skip_bad: bool = False, lbmp: str | None = None, dates: str | None = None
) -> "Book":
    from streams.sources.loading import Reading, load

    with progress("Reading") as show:
        reading = Reading(skip_bad, progress=lambda events: show(f"{events:,} events"), lbmp=lbmp, dates=dates)
        book = load(files, reading)
    report(reading)
    return book
