"""Draws up the invoices that `invoice` prints and `export` writes, and warns of what they lack."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from time import time
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.reading import report
from makewhole.terminal import say
from settlement.errors import Refused

if TYPE_CHECKING:
    from makewhole.commands.analysis.lookup import Days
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


def invoices_of(
    days: "Days", months: Sequence[date], rates: Path | None, adjustments: Path | None, as_of: date | None
) -> Iterator["Invoices"]:
    from makewhole.commands.analysis.lookup import FileDays
    from settlement.clock import day_of
    from settlement.invoices.amounts import billable
    from settlement.invoices.consolidated import NoRate, days_to_draft, invoices
    from settlement.invoices.history import History
    from settlement.invoices.warnings import warnings_of
    from state.archive.invoice_history import ArchivedHistory
    from streams.sources.base import Reading
    from streams.sources.tables.invoice_tables import read_adjustments, read_rates
    from tariff.billing.calendar import DAY, invoice_date

    reading, today = Reading(), day_of(int(time()))
    history = (
        History([], lambda day: [], None) if isinstance(days, FileDays) else ArchivedHistory(days.archive).history()
    )
    table = read_rates(rates, reading) if rates else {}
    extra = read_adjustments(adjustments, reading) if adjustments else []
    report(reading)
    for month in months:
        eve = invoice_date(month) - DAY
        on = min(as_of or date.max, eve if isinstance(days, FileDays) else today)
        unclosed = days_to_draft(month, on, history.days, days.days)
        provisional = ((each.day, billable(each)) for each, _ in days.settled(unclosed))
        try:
            found = invoices(history, month, on, table, extra, provisional)
        except NoRate as error:
            way_out = f"add it to {rates}" if rates else "give a table with --rates"
            raise Refused(f"{error}; {way_out}") from None
        for warning in warnings_of(found, on):
            say(f"warning: {warning}")
        yield found
