"""Closing a day, and reading its statement."""

import asyncio
import gc
from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from enum import StrEnum
from time import time
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import (
    Archive,
    Day,
    Format,
    FormatOption,
    Kafka,
    Parties,
    Provisional,
    Redis,
    Version,
    WithIntervals,
    parse_day,
)
from makewhole.terminal import progress, say
from settlement.errors import Refused
from settlement.statements.line_order import Order

if TYPE_CHECKING:
    from settlement.model.statement import Statement
    from settlement.statements.view import DayView


class QualityName(StrEnum):
    complete = "complete"
    estimated = "estimated"
    incomplete = "incomplete"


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
    parties: Parties = None,
    charges: Annotated[
        list[str] | None,
        typer.Option("--charge", metavar="CHARGE", help="Only this charge, such as damap. Repeat it for more."),
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(metavar="WORDS", help="Only lines with each word in their party, supplier or charge."),
    ] = None,
    hour: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Only this hour: 14, 14:00 or '01:00 EST'; or day, for the daily lines."),
    ] = None,
    quality: Annotated[QualityName | None, typer.Option(help="Only lines of this quality.")] = None,
    uplift: Annotated[bool, typer.Option("--uplift", help="Only the payments of uplift.")] = False,
    min_amount: Annotated[
        str | None, typer.Option(metavar="DOLLARS", help="Only lines of at least this much, paid or charged.")
    ] = None,
    order: Annotated[
        Order | None,
        typer.Option(
            "--order",
            metavar="ORDER",
            help="By party, charge or hour; or first the largest, the most paid or the most charged.",
            show_default="party",
        ),
    ] = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Print a day's latest final statement, else its provisional one.

    With a filter or an order, it prints every line that matches, and their total.
    """
    from makewhole.printing import print_matches, print_statements
    from settlement.model.results import Quality
    from settlement.statements.line_filter import LineFilter, read_hours, read_least
    from tariff.exact import ZERO

    wanted = LineFilter(
        charges=charges or None,
        hours=None if hour is None else read_hours("--hour", day, hour),
        quality=Quality[quality.upper()] if quality else None,
        only_uplift=uplift,
        least=ZERO if min_amount is None else read_least("--min-amount", min_amount),
        search=search or "",
        order=order or Order.party,
    )
    if wanted.misspelling:
        raise Refused(f"--charge: {wanted.misspelling}")
    if intervals and style is Format.csv and (wanted.narrows or order):
        raise Refused("as CSV, --intervals prints no lines, so of the filters only --party applies")
    view = _view(day, version, provisional, redis, archive)
    found, rows = view.statement(), view.intervals() if intervals else None
    if parties:
        named = _named(found, parties)
        wanted = replace(wanted, parties=named)
        rows = rows and {name: own for name, own in rows.items() if name in named}
    if wanted.narrows or order or min_amount:
        print_matches(found, wanted.matches(found), rows, style)
    else:
        print_statements([(found, rows)], style)


def _named(statement: "Statement", names: list[str]) -> set[str]:
    """The parties of these names, and those of these suppliers."""
    known = statement.parties_by_name()
    for name in names:
        if name not in known:
            nearest = get_close_matches(name.upper(), known, 1, 0.8)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise Refused(f"--party: {name!r} is not on the statement of {statement.day}{hint}")
    return {party for name in names for party in known[name]}


def _view(day: date, version: int | None, provisional: bool, redis: str | None, archive: str | None) -> "DayView":
    from makewhole.settings import read_settings

    if version and provisional:
        raise Refused("choose --version or --provisional, not both")
    gc.disable()
    settings = read_settings(redis=redis, archive=archive)
    if provisional:
        return settings.day_index().live(day)
    if not settings.has_redis and settings.archive_only().versions(day):
        return settings.archive_only().version(day, version)
    day_index = settings.day_index()
    view = day_index.view(day, version)
    if not version and day_index.versions(day) and day_index.store.is_set_up and day_index.pending(day):
        way_on = "--provisional shows it, and `makewhole close` makes it final"
        say(f"note: a restatement of {day} is pending; {way_on}")
    return view
