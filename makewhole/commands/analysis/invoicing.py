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
    from settlement.invoices.consolidated import NoRate, invoices
    from streams.sources.base import Reading
    from streams.sources.tables.invoice_tables import read_adjustments, read_rates
    from tariff.billing.calendar import DAY, invoice_date

    reading, history, today = Reading(), days.history(), day_of(int(time()))
    table = read_rates(rates, reading) if rates else {}
    extra = read_adjustments(adjustments, reading) if adjustments else []
    report(reading)
    for month in months:
        eve = invoice_date(month) - DAY
        on = min(as_of or date.max, eve if isinstance(days, FileDays) else today)
        known = days.days() if on <= eve else []
        unclosed = [day for day in known if day.replace(day=1) == month and day <= on and day not in history.days]
        statements = (each for each, _ in days.settled(unclosed))
        try:
            found = invoices(history, month, on, table, extra, statements)
        except NoRate as error:
            way_out = f"add it to {rates}" if rates else "give a table with --rates"
            raise Refused(f"{error}; {way_out}") from None
        _warn(found, on)
        yield found


def _warn(found: "Invoices", today: date) -> None:
    from settlement.invoices.records import UNMETERED
    from settlement.model.results import Quality

    for each in found.coverage:
        if missing := [day for day in each.missing if day < today]:
            say(f"warning: {each.month:%Y-%m} has no statement for {len(missing)} of its days, first {missing[0]}")
        if each.quality == Quality.INCOMPLETE:
            say(f"warning: {each.month:%Y-%m} rests on an incomplete statement")
    held = [item for each in found.invoices for item in each.held]
    if late := {item.day for item in held if item.reasons != (UNMETERED,)}:
        say(f"warning: changes to {', '.join(map(str, sorted(late)))} came too late, and are held")
    if unmetered := {item.day for item in held if UNMETERED in item.reasons}:
        say(f"warning: day-ahead reductions of {', '.join(map(str, sorted(unmetered)))} have no reading, and are held")
    for early in found.unreversed:
        what = f"the adjustment of {early.month:%Y-%m} for {early.customer} ({early.description})"
        say(f"warning: {what} is not reversed, since its correction has not been invoiced")
    for day, fault in sorted(found.unreadable.items()):
        say(f"warning: no amount here rests on {day}, but anything held of it is not listed: {fault}")
