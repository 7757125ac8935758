"""Statements, intervals and invoices as files for other tools."""

from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.commands.analysis.invoicing import AdjustmentsFile, NoticesFile, PaymentsFile, RatesFile, invoices_of
from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import Archive, Edition, MaybeFiles, ParameterFile, Redis, parse_day, parse_month
from makewhole.terminal import progress, say
from settlement.errors import NotFound, Refused

if TYPE_CHECKING:
    from makewhole.commands.analysis.lookup import Days
    from streams.exports.flat_tables import Row


class Subject(StrEnum):
    statements = "statements"
    intervals = "intervals"
    invoices = "invoices"


@takes_file_options()
def export(
    what: Annotated[Subject, typer.Argument(metavar="WHAT", help="One of statements, intervals and invoices.")],
    period: Annotated[
        str, typer.Argument(metavar="PERIOD", help="A day, a month, or a range such as 2024-07-01..2024-07-15.")
    ],
    output: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .xlsx, .json or .parquet file.")],
    files: MaybeFiles = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if there is one.")] = False,
    rates: RatesFile = None,
    adjustments: AdjustmentsFile = None,
    payments: PaymentsFile = None,
    notices: NoticesFile = None,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
    *,
    file_options: FileOptions,
) -> None:
    """Write a period's latest statements, its intervals or its invoices as one table."""
    from makewhole.commands.analysis.lookup import look_in
    from streams.exports import flat_tables as tables
    from tariff.billing.calendar import add_months

    first, last = _bounds(period, what is Subject.invoices)
    if output.suffix.lower() not in tables.SUFFIXES:
        raise Refused(f"{output}: the name must end in one of {', '.join(tables.SUFFIXES)}")
    if output.exists() and not overwrite:
        raise Refused(f"{output} exists; --overwrite replaces it")
    days = look_in(files, file_options, edition, parameters, redis, archive)
    if what is Subject.invoices:
        months = [add_months(first, n) for n in range((last.year - first.year) * 12 + last.month - first.month + 1)]
        found = list(invoices_of(days, months, rates, adjustments, None, payments, notices))
        columns, rows = tables.INVOICES, chain.from_iterable(map(tables.invoice_rows, found))
    elif known := [day for day in days.days() if first <= day <= last]:
        columns = tables.INTERVALS if what is Subject.intervals else tables.STATEMENTS
        rows = chain.from_iterable(_by_day(days, known, what is Subject.intervals))
    else:
        raise NotFound(f"no day of {period} has a statement")
    say(f"wrote {tables.export(output, what.value, columns, rows):,} rows to {output}")


def _by_day(days: "Days", known: list[date], of_intervals: bool) -> Iterator[Iterator["Row"]]:
    from streams.exports.flat_tables import interval_rows, statement_rows

    with progress("Exporting") as show:
        for statement, intervals in days.settled(known, of_intervals):
            show(str(statement.day))
            if statement.blockers:
                say(f"warning: {statement.day} is incomplete")
            yield interval_rows(statement, intervals) if of_intervals else statement_rows(statement)


def _bounds(period: str, months_only: bool) -> tuple[date, date]:
    from tariff.billing.calendar import days_of

    start, dots, end = period.partition("..")
    ends = [
        days_of(parse_month(text)) if months_only or len(text) <= len("2024-07") else [parse_day(text)]
        for text in (start, end if dots else start)
    ]
    if ends[0][0] > ends[1][-1]:
        raise typer.BadParameter(f"{period} ends before it starts")
    return ends[0][0], ends[1][-1]
