"""Monthly invoices."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.commands.analysis.invoicing import AdjustmentsFile, NoticesFile, PaymentsFile, RatesFile, invoices_of
from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    Archive,
    Edition,
    Format,
    FormatOption,
    MaybeFiles,
    ParameterFile,
    Redis,
    parse_day,
    parse_month,
)
from settlement.errors import NotFound, Refused

if TYPE_CHECKING:
    from settlement.invoices.records import Invoice, Invoices, Item
    from tariff.billing.calendar import CloseOut


@takes_file_options()
def invoice(
    month: Annotated[
        date, typer.Argument(parser=parse_month, metavar="MONTH", help="The month of service, such as 2024-07.")
    ],
    files: MaybeFiles = None,
    customer: Annotated[str | None, typer.Option(metavar="NAME", help="Only this customer, item by item.")] = None,
    rates: RatesFile = None,
    adjustments: AdjustmentsFile = None,
    payments: PaymentsFile = None,
    notices: NoticesFile = None,
    advisory: Annotated[
        bool, typer.Option("--advisory", help="The month's advisory close-out, as it is posted for review.")
    ] = False,
    calendar: Annotated[bool, typer.Option("--calendar", help="Only the month's dates and deadlines.")] = False,
    as_of: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="DAY", help="Show it as of an earlier day.", show_default="today"),
    ] = None,
    style: FormatOption = Format.table,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
    *,
    file_options: FileOptions,
) -> None:
    """Print a month's invoices, with the true-ups and close-outs of earlier months that fall due on them.

    Until their date they are drafts, of the month so far. From files, they are always drafts.
    """
    from makewhole.commands.analysis.lookup import look_in
    from makewhole.printing import print_json
    from settlement.invoices.records import invoices_document
    from streams.exports.flat_tables import INVOICES, invoice_rows
    from streams.exports.spreadsheet import write_csv

    if calendar:
        if files or customer or advisory:
            raise Refused("--calendar gives only dates, so it takes no files, --customer or --advisory")
        _print_calendar(month, notices, as_of, style)
        return
    days = look_in(files, file_options, edition, parameters, redis, archive)
    (found,) = invoices_of(days, [month], rates, adjustments, as_of, payments, notices, advisory)
    if customer is not None:
        found = found.only({customer})
        if not found.invoices:
            raise NotFound(f"{customer!r} has nothing on {found.title}; a resource is under its supplier")
    if style is Format.table:
        _print(found)
    elif style is Format.json:
        print_json(invoices_document(found))
    else:
        write_csv(sys.stdout, list(INVOICES), invoice_rows(found))


def _print_calendar(month: date, notices: Path | None, as_of: date | None, style: Format) -> None:
    from makewhole.printing import print_json, print_table
    from makewhole.reading import report
    from settlement.invoices.tables import noticed_close_out
    from streams.exports.spreadsheet import write_csv
    from streams.sources.base import Reading
    from streams.sources.tables.invoice_tables import read_notices
    from tariff.billing.calendar import DAY, milestones

    reading = Reading()
    known = read_notices(notices, reading) if notices else []
    report(reading)
    dates = milestones(month, noticed_close_out(known, month, as_of + DAY if as_of else date.max))
    rows = [{"day": str(each.on), "kind": each.kind, "title": each.title, "section": each.section} for each in dates]
    if style is Format.table:
        print(f"Dates for service in {month:%Y-%m}\n")
        print_table(("Day", "What", "Section"), [(row["day"], row["title"], row["section"]) for row in rows])
    elif style is Format.json:
        print_json({"month": f"{month:%Y-%m}", "deadlines": rows})
    else:
        write_csv(sys.stdout, list(rows[0]), rows)


def _print(found: "Invoices") -> None:
    from makewhole.printing import dollars, print_table

    if found.close_out:
        print(f"Advisory close-out of {found.dated}, for {found.month:%Y-%m}: {found.status}")
        print(f"{_review(found.close_out)}\n")
    else:
        print(f"Invoices of {found.dated}, for {found.month:%Y-%m}: {found.status}\n")
    months = [
        (f"{c.month:%Y-%m}", c.run, str(len(c.versions)), "unchanged" if c.quality is None else c.quality.label)
        for c in found.coverage
        if c.versions
    ]
    if months:
        print_table(("Service", "Run", "Days", "Quality"), months, right=[2])
    if len(found.invoices) == 1:
        _print_items(found.invoices[0])
    rows = [(each.customer, dollars(each.total), _terms(found, each)) for each in found.invoices]
    if rows:
        print_table(("Customer", "Total $", ""), rows, right=[1])
    else:
        print("Nothing is invoiced.")
    _print_accounts(found)
    _print_held(found)


def _review(close_out: "CloseOut") -> str:
    said = []
    if close_out.extraordinary:
        said.append(f"An extraordinary circumstance was declared on {close_out.extraordinary}.")
    if len(close_out.postings) > 1:
        said.append(f"This advisory replaces that of {close_out.postings[-2]}.")
    billed = f"It is not payable until the invoice of {close_out.invoice:%Y-%m}, dated {close_out.on}."
    return " ".join([*said, f"Its review ends on {close_out.review_ends}.", billed])


def _print_accounts(found: "Invoices") -> None:
    from makewhole.printing import dollars, print_table
    from settlement.invoices.payments.documents import payment_words, standing_words

    accounts = [(each, each.account) for each in found.invoices if each.account]
    if len(found.invoices) == 1 and accounts and (payments := accounts[0][1].payments):
        rows = [(str(p.payment.on), dollars(p.cents), _interest(p.interest.cents), payment_words(p)) for p in payments]
        print_table(("Paid on", "Amount $", "Interest $", ""), rows, right=[1, 2])
    standings = [
        (
            each.customer,
            dollars(each.total - account.outstanding),
            dollars(account.outstanding),
            _interest(account.interest),
            standing_words(account),
        )
        for each, account in accounts
    ]
    if standings:
        print_table(("Customer", "Paid $", "Outstanding $", "Late interest $", ""), standings, right=[1, 2, 3])


def _interest(cents: int | None) -> str:
    from makewhole.printing import dollars

    return "no rate yet" if cents is None else dollars(cents) if cents else ""


def _print_held(found: "Invoices") -> None:
    from makewhole.printing import dollars, print_table
    from settlement.invoices.records import AFTER_ADVISORY, SUSPENDED, UNMETERED

    held = [
        (each.customer, str(h.day), str(h.version), h.charge, dollars(h.cents), h.reason)
        for each in found.invoices
        for h in each.held
    ]
    if not held:
        return
    reasons = {reason for each in found.invoices for h in each.held for reason in h.reasons}
    ways = []
    if UNMETERED in reasons:
        ways.append("until its reading comes")
    if any(reason.startswith(SUSPENDED) for reason in reasons):
        ways.append("until its month's next run")
    if any(reason.startswith(AFTER_ADVISORY) for reason in reasons):
        ways.append("unless --notices reposts the advisory before the close-out")
    if reasons - {UNMETERED}:
        ways.append("unless `makewhole close DAY --ordered` lets it in")
    print(f"Held, {', or '.join(ways)}:")
    print_table(("Customer", "Day", "Version", "Charge", "Amount $", "Since"), held, right=[2, 4])


def _print_items(each: "Invoice") -> None:
    from makewhole.printing import dollars, print_table

    rows = [
        (
            f"{item.month:%Y-%m}",
            item.run,
            _name(item),
            dollars(item.invoiced) if item.invoiced else "",
            "no rate yet" if item.cents is None else dollars(item.cents),
        )
        for item in each.items
    ]
    if rows:
        print_table(("Service", "Run", "Item", "Invoiced before $", "Amount $"), rows, right=[3, 4])


def _name(item: "Item") -> str:
    from tariff.exact import decimal

    if item.kind in ("charge", "interest", "late_interest"):
        return item.name
    return f"{item.kind}: {item.name}" + ("" if item.mwh is None else f" (shared by {decimal(item.mwh, 3)} MWh)")


def _terms(found: "Invoices", each: "Invoice") -> str:
    due = found.due(each)
    if due is None:
        return ""
    return f"the ISO pays on {due}" if each.total > 0 else f"due to the ISO by {due}"
