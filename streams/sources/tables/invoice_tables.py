"""The tables that invoices take: interest rates, adjustments, payments and the ISO's notices."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar, get_args

from settlement.errors import Refused
from settlement.events.values import shown
from settlement.invoices.adjustments.ero_dues import ero_month
from settlement.invoices.adjustments.reversals import first_correcting_run
from settlement.invoices.records import month_name
from settlement.invoices.tables import Adjustment, Notice, NoticeKind, Payment, Sharing, Tables, noticed_close_out
from streams.sources.base import Reading
from streams.sources.tables.cells import BadCell
from streams.sources.tables.headers import read_table
from streams.sources.tables.table import Table
from tariff.billing.calendar import challenge_deadline, due_date, invoice_date
from tariff.billing.interest import quarter_of
from tariff.billing.recovery import EVERY_KIND
from tariff.exact import Number, cents

T = TypeVar("T")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ]?(\d{4})", re.IGNORECASE | re.ASCII)
_MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])", re.ASCII)
# Columns of an adjustment that cannot both be filled.
_APART = (
    ("customer", "shared_by", "a shared amount is not one customer's"),
    ("corrects", "shared_by", "an early payment is one customer's"),
    ("corrects", "interest_from", "an early payment bears interest when it is reversed"),
    ("month", "ero_received", "the day of receipt decides the month of ERO dues"),
    ("corrects", "ero_received", "ERO dues are never reversed"),
    ("interest_from", "ero_received", "ERO dues bear no interest"),
)


class TableFiles(NamedTuple):
    rates: Path | None = None
    adjustments: Path | None = None
    payments: Path | None = None
    notices: Path | None = None


class BadTable(Refused):
    def __init__(self, table: str, error: Refused) -> None:
        super().__init__(str(error))
        self.table = table  # a field of TableFiles


def read_tables(files: TableFiles, reading: Reading) -> Tables:
    with _naming("rates"):
        rates = read_rates(files.rates, reading) if files.rates else {}
    with _naming("notices"):
        notices = read_notices(files.notices, reading) if files.notices else []
    with _naming("adjustments"):
        adjustments = read_adjustments(files.adjustments, reading, notices) if files.adjustments else []
    with _naming("payments"):
        payments = read_payments(files.payments, reading) if files.payments else None
    return Tables(rates, adjustments, payments, notices)


@contextmanager
def _naming(table: str) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise BadTable(table, error) from None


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


def read_adjustments(path: Path, reading: Reading, notices: Sequence[Notice] = ()) -> list[Adjustment]:
    known = ("month", "customer", "amount", "description", "corrects")
    table, found = _strict_table(path, (*known, "shared_by", "subzone", "interest_from", "ero_received"), reading), []
    table.numeric = [table.index("amount")]
    for line, cells in table.rows():
        with table.at(line):
            found.append(_adjustment(table, cells, notices))
    return found


def _adjustment(table: Table, cells: list[str], notices: Sequence[Notice]) -> Adjustment:
    given, month = partial(_filled, table, cells), partial(_month, table)
    for one, other, why in _APART:
        if given(one) and given(other):
            raise BadCell(f"{one}: {why}; leave it or {other} empty")
    if given("subzone") and not given("shared_by"):
        raise BadCell("subzone: it is only for an amount that has shared_by")
    kinds, received = _optional(table, cells, "shared_by", _kinds), _optional(table, cells, "ero_received", table.day)
    found = Adjustment(
        month=ero_month(received, notices) if received else table.cell(cells, "month", month),
        customer=None if kinds else table.cell(cells, "customer", table.party),
        cents=table.cell(cells, "amount", partial(_whole_cents, table)),
        description=table.cell(cells, "description", table.text),
        corrects=_optional(table, cells, "corrects", month),
        shared_by=Sharing(kinds, _optional(table, cells, "subzone", table.party)) if kinds else None,
        interest_from=_optional(table, cells, "interest_from", table.day),
        ero_received=received,
    )
    if found.corrects and not first_correcting_run(found, found.corrects, noticed_close_out(notices, found.corrects)):
        raise BadCell(f"corrects: no true-up of {month_name(found.corrects)} is open to this adjustment")
    if found.interest_from and found.interest_from > (due := due_date(invoice_date(found.month), owed_to_iso=True)):
        raise BadCell(f"interest_from: it is after the invoice of {month_name(found.month)} falls due, on {due}")
    return found


def _kinds(text: str) -> frozenset[str]:
    kinds = frozenset(re.split(r"[\s,;+]+", text.lower()))
    if kinds == {"all"}:
        return EVERY_KIND
    if not kinds <= EVERY_KIND:
        raise BadCell(f"{shown(text)} is not all, or some of {', '.join(sorted(EVERY_KIND))}")
    return kinds


def read_payments(path: Path, reading: Reading) -> list[Payment]:
    table = _strict_table(path, ("month", "customer", "date", "amount", "reference"), reading)
    table.numeric, found, referenced = [table.index("amount")], [], set()
    for line, cells in table.rows():
        with table.at(line):
            each = Payment(
                table.cell(cells, "month", partial(_month, table)),
                table.cell(cells, "customer", table.party),
                table.cell(cells, "date", table.day),
                table.cell(cells, "amount", partial(_whole_cents, table)),
                _optional(table, cells, "reference", table.text),
            )
            if each.cents < 0:
                raise BadCell("amount: a payment goes the way that its invoice does, so write it with no sign")
            if each.on < (dated := invoice_date(each.month)):
                early = f"the invoice of {month_name(each.month)} is dated {dated}"
                raise BadCell(f"date: {early}; a payment before that is a prepayment, which is an adjustment")
            if each.reference and each in referenced:
                raise BadCell("reference: the same payment is above")
            referenced.add(each)
            found.append(each)
    return found


def read_notices(path: Path, reading: Reading) -> list[Notice]:
    table, rows = _strict_table(path, ("month", "date", "notice", "customer"), reading), []
    for line, cells in table.rows():
        with table.at(line):
            notice = Notice(
                table.cell(cells, "month", partial(_month, table)),
                table.cell(cells, "date", table.day),
                table.cell(cells, "notice", _notice_kind),
                _optional(table, cells, "customer", table.party),
            )
            rows.append((line, notice))
    found: list[Notice] = []
    for line, notice in sorted(rows, key=lambda row: row[1].on):
        with table.at(line):
            _require_in_turn(notice, found)
            found.append(notice)
    return found


def _notice_kind(text: str) -> NoticeKind:
    kinds: tuple[NoticeKind, ...] = get_args(NoticeKind)
    for kind in kinds:
        if kind == re.sub(r"[\s-]+", "_", text.lower()):
            return kind
    raise BadCell(f"{shown(text)} is not one of {', '.join(kinds)}")


def _require_in_turn(notice: Notice, earlier: Sequence[Notice]) -> None:
    """One that the Manual's order rules out is a slip, and might move a close-out that has been issued."""
    month, dated = month_name(notice.month), invoice_date(notice.month)
    close_out = noticed_close_out(earlier, notice.month)
    if (notice.kind == "default") != bool(notice.customer):
        raise BadCell("customer: a notice of default names one, and no other notice does")
    if notice.kind == "default":
        if notice.on < (due := due_date(dated, owed_to_iso=True)):
            raise BadCell(f"date: the invoice of {month} is not due until {due}")
    elif notice.kind == "extraordinary_circumstance":
        if close_out.extraordinary:
            raise BadCell(f"notice: {month} has one already, of {close_out.extraordinary}")
        if not dated <= notice.on <= (last := close_out.postings[0]):
            raise BadCell(f"date: it must be from {month}'s invoice, {dated}, to its advisory close-out, {last}")
    elif notice.on <= (last := challenge_deadline(notice.month)):
        raise BadCell(f"date: {month} can be challenged through {last}, and the advisory close-out follows that")
    elif notice.on >= close_out.on:
        raise BadCell(f"date: {month} was closed out on {close_out.on}; after that, only an order changes it")


def _strict_table(path: Path, known: Sequence[str], reading: Reading) -> Table:
    """A misspelt column that is optional would be passed over in silence."""
    table = read_table(path, known, reading)
    for column, heading in zip(table.columns, table.header, strict=True):
        if column and column not in known and not column.startswith("x_"):
            raise Refused(f"{table.name}:{table.header_line}: {heading}: the columns are {', '.join(known)}")
    return table


def _filled(table: Table, cells: list[str], column: str) -> bool:
    return column in table.columns and bool(cells[table.index(column)])


def _optional(table: Table, cells: list[str], column: str, parse: Callable[[str], T]) -> T | None:
    return table.cell(cells, column, parse) if _filled(table, cells, column) else None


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
