"""Settling files, with no servers."""

import gc
from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import Edition, Files, Format, FormatOption, ParameterFile, SkipBad, WithIntervals, read_rulebook
from makewhole.terminal import progress, say

if TYPE_CHECKING:
    from settlement.facts.merging import Book
    from streams.sources.loading import Reading


class LbmpKind(StrEnum):
    realtime = "realtime"
    damlbmp = "damlbmp"
    rtlbmp = "rtlbmp"


class DateOrder(StrEnum):
    month_first = "month-first"
    day_first = "day-first"


LbmpOption = Annotated[
    LbmpKind | None, typer.Option("--lbmp", help="The kind of NYISO's LBMP files whose names do not say.")
]
DatesOption = Annotated[DateOrder | None, typer.Option("--dates", help="How to read a date such as 03/04/2024.")]


def report(reading: "Reading") -> None:
    for message in (*(f"skipped {bad}" for bad in reading.bad), *(f"note: {note}" for note in reading.notes)):
        say(message)


def load_book(
    files: Sequence[Path], skip_bad: bool = False, lbmp: str | None = None, dates: str | None = None
) -> "Book":
    from streams.sources.loading import Reading, load

    with progress("Reading") as show:
        reading = Reading(skip_bad, progress=lambda events: show(f"{events:,} events"), lbmp=lbmp, dates=dates)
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
    lbmp: LbmpOption = None,
    dates: DatesOption = None,
) -> None:
    """Settle files with no servers, by the same code as the stream.

    A partial day is settled as far as it goes, and marked incomplete.
    """
    gc.disable()  # nothing here makes cycles, and collection would walk every fact again and again
    from makewhole.commands.files.parallel import settle_in_parallel
    from makewhole.printing import print_statements
    from settlement.statements.assembly import settle_days

    rulebook, book = read_rulebook(edition, parameters), load_book(files, skip_bad, lbmp, dates)
    days = []
    with progress("Settling") as show:
        for settled in settle_days(book, book.days(), rulebook, partial(settle_in_parallel, intervals)):
            days.append((settled.statement, settled.intervals if intervals else None))
            show(f"{settled.statement.day} done")
    if not days:
        say("warning: no day to settle: the files hold no bids, schedules, base points, scans or withdrawals")
    print_statements(days, style)
