"""Monthly invoices."""

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.commands.analysis.invoicing import AdjustmentsFile, RatesFile, invoices_of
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
from settlement.errors import NotFound

if TYPE_CHECKING:
    from settlement.invoices.records import Invoice, Invoices


@takes_file_options()
def invoice(
    month: Annotated[
        date, typer.Argument(parser=parse_month, metavar="MONTH", help="The month of service, such as 2024-07.")
    ],
    files: MaybeFiles = None,
    customer: Annotated[str | None, typer.Option(metavar="NAME", help="Only this customer, item by item.")] = None,
    rates: RatesFile = None,
    adjustments: AdjustmentsFile = None,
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

    (found,) = invoices_of(
        look_in(files, file_options, edition, parameters, redis, archive), [month], rates, adjustments, as_of
    )
    if customer is not None:
        found = found.only({customer})
        if not found.invoices:
            raise NotFound(
                f"{customer!r} has nothing on the invoices of {month:%Y-%m}; a resource is under its supplier"
            )
    if style is Format.table:
        _print(found)
    elif style is Format.json:
        print_json(invoices_document(found))
    else:
        write_csv(sys.stdout, list(INVOICES), invoice_rows(found))


def _print(found: "Invoices") -> None:
    from makewhole.printing import dollars, print_table
    from settlement.invoices.records import UNMETERED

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
    held = [
        (each.customer, str(h.day), str(h.version), h.charge, dollars(h.cents), h.reason)
        for each in found.invoices
        for h in each.held
    ]
    if held:
        reasons = {reason for each in found.invoices for h in each.held for reason in h.reasons}
        ways = []
        if UNMETERED in reasons:
            ways.append("until its reading comes")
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
            item.name if item.kind in ("charge", "interest") else f"{item.kind}: {item.name}",
            dollars(item.invoiced) if item.invoiced else "",
            "no rate yet" if item.cents is None else dollars(item.cents),
        )
        for item in each.items
    ]
    if rows:
        print_table(("Service", "Run", "Item", "Invoiced before $", "Amount $"), rows, right=[3, 4])


def _terms(found: "Invoices", each: "Invoice") -> str:
    due = found.due(each)
    if due is None:
        return ""
    return f"the ISO pays on {due}" if each.total > 0 else f"due to the ISO by {due}"
