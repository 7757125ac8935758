"""Closing a day, and reading its statement."""

import asyncio
import gc
from datetime import date
from time import time
from typing import Annotated

import typer

from makewhole.options import (
    Archive,
    Day,
    Format,
    FormatOption,
    Kafka,
    Provisional,
    Redis,
    Version,
    WithIntervals,
    parse_day,
)
from makewhole.terminal import progress, say
from settlement.errors import Refused


def close(
    day: Day,
    force: Annotated[bool, typer.Option("--force", help="Close in spite of gaps or conflicts, and mark them.")] = False,
    ordered: Annotated[
        bool,
        typer.Option("--ordered", help="Mark the correction as ordered, so that no invoice deadline holds it back."),
    ] = False,
    received: Annotated[
        date | None,
        typer.Option(
            parser=parse_day,
            metavar="DAY",
            help="The day on which the data came in, which invoices hold against their deadlines.",
            show_default="today",
        ),
    ] = None,
    kafka: Kafka = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Finalize a day, once all that was published before now is applied.

    A day that has changed since its last close gets the next version. An unchanged one is left as it is.
    """
    gc.disable()
    from agents.closing.close_day import Blocked, CloseOptions, close_day
    from makewhole.printing import dollars, problem_lines
    from makewhole.settings import read_settings
    from settlement.clock import day_of
    from settlement.model.charges import UPLIFT

    if received and received < day:
        raise Refused(f"--received: {received} is before the day itself")
    if received and received > day_of(int(time())):
        raise Refused(f"--received: {received} is still to come")
    settings = read_settings(kafka=kafka, redis=redis, archive=archive)
    store, broker = settings.store(), settings.broker()
    try:
        with progress(f"Closing {day}") as show:
            statement, is_new = asyncio.run(close_day(store, broker, day, CloseOptions(force, ordered, received), show))
    except Blocked as blocked:
        lines = "\n  ".join([f"{blocked}:", *problem_lines(blocked.problems)])
        raise Refused(f"{lines}\nSend what is missing, or use --force to close it with these marked") from None
    uplift = dollars(sum(line.cents for line in statement.lines if line.charge in UPLIFT))
    verdict = f"closed as version {statement.version}" if is_new else f"unchanged at version {statement.version}"
    if statement.forced:
        verdict += ", forced"
    print(f"{day}: {verdict}; {statement.quality.label}; uplift ${uplift}")


def statement(
    day: Day,
    version: Version = None,
    provisional: Provisional = False,
    style: FormatOption = Format.table,
    intervals: WithIntervals = False,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Print a day's latest final statement, else its provisional one."""
    from makewhole.printing import print_statements
    from makewhole.settings import read_settings
    from settlement.statements.view import DayView

    if version and provisional:
        raise Refused("choose --version or --provisional, not both")
    gc.disable()
    settings = read_settings(redis=redis, archive=archive)
    if not settings.has_redis and not provisional and settings.archive_only().versions(day):
        view: DayView = settings.archive_only().version(day, version)
    elif provisional:
        view = settings.day_index().live(day)
    else:
        day_index = settings.day_index()
        view = day_index.view(day, version)
        if not version and day_index.versions(day) and day_index.store.is_set_up and day_index.pending(day):
            way_on = "--provisional shows it, and `makewhole close` makes it final"
            say(f"note: a restatement of {day} is pending; {way_on}")
    print_statements([(view.statement(), view.intervals() if intervals else None)], style)
