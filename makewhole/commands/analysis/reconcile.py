"""Our statements against the ISO's figures."""

import sys
from collections.abc import Callable
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    Archive,
    Edition,
    Format,
    FormatOption,
    MaybeFiles,
    ParameterFile,
    Parties,
    Redis,
    parse_day,
)
from makewhole.reading import report
from makewhole.terminal import say
from settlement.errors import Refused

if TYPE_CHECKING:
    from settlement.analysis.reconcile import Reconciliation
    from settlement.model.statement import Statement

DISAGREE = 3  # 1 is an error, and 2 a mistyped command
_SHOWN = 40
_COLUMNS = ("day", "party", "charge", "hour", "ours", "iso", "difference", "kind", "quality", "challenge_by")


@takes_file_options()
def reconcile(
    figures: Annotated[
        Path, typer.Argument(metavar="FIGURES", help="The ISO's party, charge, hour and amount, as CSV or xlsx.")
    ],
    files: MaybeFiles = None,
    tolerance: Annotated[str, typer.Option(metavar="DOLLARS", help="A line may differ by this much.")] = "0.00",
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="ROLE=HEADING",
            help="The file's heading for a column, such as 'party=Gen Name'. Repeat it for more.",
        ),
    ] = None,
    charges: Annotated[
        list[str] | None,
        typer.Option(
            "--charge",
            metavar="NAME=CHARGE",
            help="The file's name for a charge, such as 'Margin Assurance=damap', or 'Fee=skip'. Repeat it for more.",
        ),
    ] = None,
    flip_sign: Annotated[
        bool, typer.Option("--flip-sign", help="In the file, a positive amount is owed by the party.")
    ] = False,
    parties: Parties = None,
    listed: Annotated[
        bool, typer.Option("--listed", help="Compare only the parties and the charges that the file names.")
    ] = False,
    day: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="DAY", help="Compare only this day. Rows with no day belong to it."),
    ] = None,
    style: FormatOption = Format.table,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
    *,
    file_options: FileOptions,
) -> None:
    """List where the ISO's figures differ from the latest statements, largest first.

    The exit status is 0 if they agree, 3 if they differ, and 1 if they could not be compared.
    """
    from makewhole.commands.analysis.lookup import look_in
    from makewhole.printing import print_json
    from settlement.analysis import reconcile as reconciling
    from streams.exports.spreadsheet import write_csv
    from streams.sources.base import Reading
    from streams.sources.tables.iso_figures import read_figures

    allowed, reading = _cents(tolerance), Reading(dates=file_options.dates)
    # The file's own names may hold an equals sign, so each pair is split from our end.
    headings = _pairs("--column", columns, "ROLE=HEADING", str.partition)
    charge_names = _pairs("--charge", charges, "NAME=CHARGE", str.rpartition)
    theirs = read_figures(figures, headings, charge_names, day, reading)
    report(reading)
    theirs = {key: -amount if flip_sign else amount for key, amount in theirs.items()}
    named, charged, asked = {key.party for key in theirs}, {key.charge for key in theirs}, set(parties or ())
    met: set[str] = set()

    def wanted(statement: "Statement", party: str, charge: str) -> bool:
        names = asked & {party, statement.customer_of(party)}
        met.update(names)
        if asked and not names:
            return False
        return not listed or (party in named and charge in charged)

    days = look_in(files, file_options, edition, parameters, redis, archive).settled(
        sorted({key.day for key in theirs})
    )
    found = reconciling.reconcile((statement for statement, _ in days), theirs, allowed, wanted)
    if asked - met or not found.compared:
        raise Refused(f"--party: {', '.join(sorted(asked - met or asked))}: has no line to compare on either side")
    if style is Format.table:
        _print(found)
    elif style is Format.json:
        print_json(reconciling.reconciliation_document(found))
    else:
        write_csv(sys.stdout, _COLUMNS, map(reconciling.difference_document, found.differences))
    for each in found.days:
        if each["quality"] == "incomplete":
            say(f"warning: our statement of {each['day']} is incomplete, so a difference may be a gap of ours")
    raise typer.Exit(DISAGREE if found.differences else 0)


def _cents(text: str) -> int:
    try:
        if 0 <= (amount := Decimal(text.removeprefix("$"))) < 10**12:
            return int(amount * 100)
    except InvalidOperation:
        pass
    raise Refused(f"--tolerance: {text!r} is not an amount of dollars, such as 0.05")


def _pairs(
    flag: str, given: list[str] | None, form: str, split: Callable[[str, str], tuple[str, str, str]]
) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        name, _, value = split(text, "=")
        if not (name and value):
            raise Refused(f"{flag}: {text!r} is not {form}")
        pairs[name.strip()] = value.strip()
    return pairs


def _print(found: "Reconciliation") -> None:
    from makewhole.printing import dollars, print_table, when
    from tariff.billing.calendar import deadlines

    over = found.differences
    slight = f" Smaller differences add up to {dollars(found.tolerated)}." if found.tolerated else ""
    by = f" by more than ${dollars(found.tolerance)}" if found.tolerance else ""
    print(f"{len(over):,} of {found.compared:,} lines differ{by}.{slight}")
    if not over:
        return
    print(f"Ours less the ISO's is {dollars(sum(each.cents for each in over))} in all.\n")
    rows = [
        (
            str(each.key.day),
            each.key.party,
            each.key.charge,
            when(each.key.hour),
            *("no line" if side is None else dollars(side) for side in (each.ours, each.theirs)),
            dollars(each.cents),
            each.quality.label if each.quality else "",
        )
        for each in over[:_SHOWN]
    ]
    print_table(("Day", "Party", "Charge", "Hour", "Ours $", "ISO $", "Difference $", ""), rows, right=[4, 5, 6])
    if len(over) > _SHOWN:
        print(f"  and {len(over) - _SHOWN:,} more; --format csv gives them all, and --party or --listed narrows them\n")
    for month in sorted({each.key.day.replace(day=1) for each in over}):
        due = deadlines(month)
        print(
            f"Challenge {month:%Y-%m} by {due.challenge}; its generator meter data by {due.meter_challenge},"
            f" and its load data by {due.load_challenge} (Manual 3.3)."
        )
