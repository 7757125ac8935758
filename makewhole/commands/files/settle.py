"""Settling files, with no servers."""

import gc
from functools import partial

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    Edition,
    Files,
    Format,
    FormatOption,
    ParameterFile,
    WithIntervals,
    read_rulebook,
)
from makewhole.reading import NO_DAY, load_book
from makewhole.terminal import progress, say


@takes_file_options()
def settle(
    files: Files,
    edition: Edition = None,
    parameters: ParameterFile = None,
    style: FormatOption = Format.table,
    intervals: WithIntervals = False,
    *,
    file_options: FileOptions,
) -> None:
    """Settle files with no servers, by the same code as the stream.

    A partial day is settled as far as it goes, and marked incomplete.
    """
    gc.disable()  # nothing here makes cycles, and collection would walk every fact again and again
    from makewhole.commands.files.parallel import settle_in_parallel
    from makewhole.printing import print_statements
    from settlement.statements.in_memory import settle_days

    rulebook, book = read_rulebook(edition, parameters), load_book(files, file_options)
    days = []
    with progress("Settling") as show:
        for settled in settle_days(book, book.days(), rulebook, partial(settle_in_parallel, intervals)):
            days.append((settled.statement, settled.intervals if intervals else None))
            show(f"{settled.statement.day} done")
    if not days:
        say(f"warning: {NO_DAY}")
    print_statements(days, style)
