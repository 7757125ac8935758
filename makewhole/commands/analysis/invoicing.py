"""Draws up the invoices that `invoice` prints and `export` writes, and warns of what they lack."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from time import time
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.reading import report
from makewhole.terminal import say
from settlement.errors import Refused

if TYPE_CHECKING:
    from makewhole.commands.analysis.lookup import Days
    from settlement.facts.merging import Source
    from settlement.invoices.months import Provisional
    from settlement.invoices.records import Invoices

RatesFile = Annotated[
    Path | None,
    typer.Option(
        "--rates", envvar="MAKEWHOLE_RATES", metavar="FILE", help="Interest rates: a table of quarter and percent."
    ),
]
AdjustmentsFile = Annotated[
    Path | None,
    typer.Option(
        "--adjustments",
        envvar="MAKEWHOLE_ADJUSTMENTS",
        metavar="FILE",
        help="Manual adjustments: a table of month, customer, amount and description.",
    ),
]
PaymentsFile = Annotated[
    Path | None,
    typer.Option(
        "--payments",
        envvar="MAKEWHOLE_PAYMENTS",
        metavar="FILE",
        help="Payments of invoices: a table of month, customer, date and amount.",
    ),
]
NoticesFile = Annotated[
    Path | None,
    typer.Option(
        "--notices",
        envvar="MAKEWHOLE_NOTICES",
        metavar="FILE",
        help="Advisory close-outs, extraordinary circumstances and defaults: a table of month, date and notice.",
    ),
]


def invoices_of(
    days: "Days",
    months: Sequence[date],
    rates: Path | None,
    adjustments: Path | None,
    as_of: date | None,
    payments: Path | None = None,
    notices: Path | None = None,
    advisory: bool = False,
) -> Iterator["Invoices"]:
    """With `advisory`, each month's advisory close-out in place of its invoices."""
    from makewhole.commands.analysis.lookup import FileDays
    from settlement.clock import day_of
    from settlement.invoices.consolidated import NoRate, advisory_close_out, days_to_draft, invoices
    from settlement.invoices.history import History
    from settlement.invoices.warnings import warnings_of
    from state.archive.invoice_history import ArchivedHistory
    from streams.sources.base import Reading
    from streams.sources.tables.invoice_tables import TableFiles, read_tables
    from tariff.billing.calendar import DAY, invoice_date

    reading, today = Reading(), day_of(int(time()))
    if not isinstance(days, FileDays):
        history = ArchivedHistory(days.archive).history()
    elif advisory:
        raise Refused("--advisory needs the archive, since a close-out is the change from what was invoiced")
    else:
        history = History([], lambda day: [], None)
        if payments:
            say("note: a draft from files has no earlier invoices, so it takes no payments and no interest on them")
            payments = None
    tables = read_tables(TableFiles(rates, adjustments, payments, notices), reading)
    report(reading)
    for month in months:
        eve = invoice_date(month) - DAY
        on = min(as_of or date.max, eve if isinstance(days, FileDays) else today)
        try:
            if advisory:
                found = advisory_close_out(history, month, on, tables)
            else:
                unclosed = days_to_draft(month, on, history.days, days.days)
                found = invoices(history, month, on, tables, _so_far(days, unclosed))
        except NoRate as error:
            way_out = f"add it to {rates}" if rates else "give a table with --rates"
            raise Refused(f"{error}; {way_out}") from None
        for warning in warnings_of(found, on):
            say(f"warning: {warning}")
        yield found


def _so_far(days: "Days", unclosed: Sequence[date]) -> "Provisional":
    from settlement.invoices.amounts import billable

    for statement, _ in days.settled(unclosed):
        yield statement.day, billable(statement, partial(_facts_of, days, statement.day))


def _facts_of(days: "Days", day: date) -> "Source":
    return days.view(day).source()
