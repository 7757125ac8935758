"""The two tables that invoices take: interest rates, and adjustments."""

import re
from datetime import date
from functools import partial
from pathlib import Path

from settlement.errors import Refused
from settlement.events.values import shown
from settlement.invoices.adjustments.reversals import earliest_reversal
from settlement.invoices.records import Adjustment
from streams.sources.base import Reading
from streams.sources.tables.cells import BadCell
from streams.sources.tables.headers import read_table
from streams.sources.tables.table import Table
from tariff.billing.interest import quarter_of
from tariff.exact import Number, cents

_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ]?(\d{4})", re.IGNORECASE | re.ASCII)
_MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])", re.ASCII)


def read_rates(path: Path, reading: Reading) -> dict[date, Number]:
    """Percent a year, by the first day of each quarter."""
    table = read_table(path, ("quarter", "percent"), reading)
    rates: dict[date, Number] = {}
    for line, cells in table.rows():
        with table.at(line):
            quarter = table.cell(cells, "quarter", partial(_quarter, table))
            percent = table.cell(cells, "percent", partial(_percent, table))
            if rates.setdefault(quarter, percent) != percent:
                raise BadCell("the quarter has another rate above")
    return rates


def _quarter(table: Table, text: str) -> date:
    if found := _QUARTER.fullmatch(text):
        year, quarter = int(found[1] or found[4]), int(found[2] or found[3])  # 2024-Q3, or Q3 2024
        return date(max(year, 1), 3 * quarter - 2, 1)
    day = table.day(text)
    if quarter_of(day) != day:
        raise BadCell(f"{shown(text)} does not start a quarter; write one as 2024-Q3")
    return day


def _percent(table: Table, text: str) -> Number:
    percent = table.amount(text.removesuffix("%").strip() if text.endswith("%") else text)
    # A workbook stores 8.5% as 0.085, and the prime rate has never been below 1%.
    if percent and not 1 <= percent < 100:
        raise BadCell(f"{shown(text)} is not a yearly rate in percent, such as 8.5")
    return percent


def read_adjustments(path: Path, reading: Reading) -> list[Adjustment]:
    known = ("month", "customer", "amount", "description", "corrects")
    table, found = read_table(path, known, reading), []
    for column, heading in zip(table.columns, table.header, strict=True):
        if column and column not in known and not column.startswith("x_"):
            raise Refused(f"{table.name}:{table.header_line}: {heading}: the columns are {', '.join(known)}")
    table.numeric, month = [table.index("amount")], partial(_month, table)
    for line, cells in table.rows():
        with table.at(line):
            corrects = "corrects" in table.columns and cells[table.index("corrects")]
            adjustment = Adjustment(
                table.cell(cells, "month", month),
                table.cell(cells, "customer", table.party),
                table.cell(cells, "amount", partial(_whole_cents, table)),
                table.cell(cells, "description", table.text),
                table.cell(cells, "corrects", month) if corrects else None,
            )
            try:
                earliest_reversal(adjustment)
            except Refused as error:
                raise BadCell(f"corrects: {error}") from None
            found.append(adjustment)
    return found


def _whole_cents(table: Table, text: str) -> int:
    amount = table.amount(text)
    if (amount * 100).denominator != 1:
        raise BadCell(f"{shown(text)} has a fraction of a cent")
    return cents(amount)


def _month(table: Table, text: str) -> date:
    day = table.day(f"{text}-01" if _MONTH.fullmatch(text) else text)
    if day.day != 1:
        raise BadCell(f"{shown(text)} is not a month, such as 2024-07")
    return day
