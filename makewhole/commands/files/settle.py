"""Settling files, with no servers."""

import gc
from functools import partial
from typing import TYPE_CHECKING

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    Edition,
    Files,
    Format,
    FormatOption,
    ParameterFile,
    WhatIfFiles,
    WithIntervals,
    read_rulebook,
)
from makewhole.reading import NO_DAY, read_book, read_what_if
from makewhole.terminal import progress, say
from tariff.parameters import Rulebook

if TYPE_CHECKING:
    from settlement.analysis.what_if.supposing import WhatIf
    from settlement.facts.merging import Book
    from settlement.statements.in_memory import SettleHours


@takes_file_options()
def settle(
    files: Files,
    edition: Edition = None,
    parameters: ParameterFile = None,
    style: FormatOption = Format.table,
    intervals: WithIntervals = False,
    what_if: WhatIfFiles = None,
    *,
    file_options: FileOptions,
) -> None:
    """Settle files with no servers, by the same code as the stream.

    A partial day is settled as far as it goes, and marked incomplete.
    """
    gc.disable()  # nothing here makes cycles, and collection would walk every fact again and again
    from makewhole.commands.files.parallel import settle_in_parallel

    rulebook, reading = read_rulebook(edition, parameters), file_options.reading()
    book, settle_hours = read_book(files, reading), partial(settle_in_parallel, intervals)
    if not book.days():
        say(f"warning: {NO_DAY}")
    if what_if:
        _settle_what_if(book, read_what_if(what_if, files, reading, book), rulebook, settle_hours, style, intervals)
    else:
        _settle(book, rulebook, settle_hours, style, intervals)


def _settle(book: "Book", rulebook: Rulebook, settle_hours: "SettleHours", style: Format, intervals: bool) -> None:
    from makewhole.printing import print_statements
    from settlement.statements.in_memory import settle_days

    days = []
    with progress("Settling") as show:
        for settled in settle_days(book, book.days(), rulebook, settle_hours):
            days.append((settled.statement, settled.intervals if intervals else None))
            show(f"{settled.statement.day} done")
    print_statements(days, style)


def _settle_what_if(
    book: "Book", what_if: "WhatIf", rulebook: Rulebook, settle_hours: "SettleHours", style: Format, intervals: bool
) -> None:
    from makewhole.what_if import print_what_if
    from settlement.analysis.what_if.supposing import Supposition
    from settlement.analysis.what_if.working import settle_what_if

    supposition, days = Supposition(what_if, book), []
    with progress("Settling") as show:
        for moves in settle_what_if(book, supposition, rulebook, intervals, settle_hours):
            days.append(moves)
            show(f"{moves.after.day} done")
    print_what_if(supposition, days, style, intervals)
