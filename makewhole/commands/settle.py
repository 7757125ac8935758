"""Settling files, with no servers."""

import gc
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from makewhole.options import Edition, Files, Format, FormatOption, ParameterFile, SkipBad, WithIntervals, read_rulebook
from makewhole.terminal import progress, say

if TYPE_CHECKING:
    from settlement.facts import Book
    from streams.files.loading import Reading


def report(reading: "Reading") -> None:
    for message in (*(f"skipped {bad}" for bad in reading.bad), *(f"note: {note}" for note in reading.notes)):
        say(message)


def load_book(files: Sequence[Path], skip_bad: bool = False) -> "Book":
    from streams.files.loading import Reading, load

    with progress("Reading") as show:
        reading = Reading(skip_bad, progress=lambda events: show(f"{events:,} events"))
        book = load(files, reading)
    report(reading)
    return book


def settle(
    files: Files,
    edition: Edition = None,
    parameters: ParameterFile = None,
    style: FormatOption = Format.table,
    intervals: WithIntervals = False,
    skip_bad: SkipBad = False,
) -> None:
    """Settle files with no servers, by the same code as the stream.

    A partial day is settled as far as it goes, and marked incomplete.
    """
    from makewhole.printing import print_statements
    from settlement.engine import settle_days

    gc.disable()  # nothing here makes cycles, and collection would walk every fact again and again
    rulebook, book = read_rulebook(edition, parameters), load_book(files, skip_bad)
    days = []
    with progress("Settling") as show:
        for settled in settle_days(book, book.days(), rulebook):
            days.append((settled.statement, settled.intervals if intervals else None))
            show(f"{settled.statement.day} done")
    if not days:
        say("warning: no day to settle: the files hold no bids, schedules, base points, scans or withdrawals")
    print_statements(days, style)
