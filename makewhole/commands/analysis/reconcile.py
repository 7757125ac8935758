"""Our statements against the ISO's figures."""

from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import (
    Archive,
    DatesOption,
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


def reconcile(
    figures: Annotated[Path, typer.Argument(help="The ISO's party, charge, hour and amount, as CSV or xlsx.")],
    files: MaybeFiles = None,
    tolerance: Annotated[str, typer.Option(metavar="DOLLARS", help="A line may differ by this much.")] = "0.00",
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="ROLE=HEADING", help="Such as 'party=Gen Name'. Repeatable."),
    ] = None,
    charges: Annotated[
        list[str] | None,
        typer.Option("--charge", metavar="NAME=CHARGE", help="Such as 'Margin Assurance=damap', or =skip. Repeatable."),
    ] = None,
    flip_sign: Annotated[
        bool, typer.Option("--flip-sign", help="In the file, a positive amount is owed by the party.")
    ] = False,
    parties: Parties = None,
    listed: Annotated[
        bool, typer.Option("--listed", help="Compare only the parties and the charges that the file names.")
    ] = False,
    day: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DAY", help="Only this day; and that of rows with none.")
    ] = None,
    style: FormatOption = Format.table,
    dates: DatesOption = None,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """List where the ISO's figures differ from the latest statements, largest first.

    The exit status is 0 if they agree, 3 if they differ, and 1 if they could not be compared.
    """
    import sys

    from makewhole.commands.analysis.lookup import look_in
    from makewhole.printing import print_json
    from settlement.analysis import reconcile as reconciling
    from streams.exports.spreadsheet import write_csv
    from streams.sources.base import Reading
    from streams.sources.tables.iso_figures import read_figures

    allowed, reading = _cents(tolerance), Reading(dates=dates)
    theirs = read_figures(figures, _pairs("--column", columns, False), _pairs("--charge", charges, True), day, reading)
    report(reading)
    theirs = {key: -amount if flip_sign else amount for key, amount in theirs.items()}
    named, charged, asked = {key.party for key in theirs}, {key.charge for key in theirs}, set(parties or ())
    met: set[str] = set()

    def wanted(statement: "Statement", party: str, charge: str) -> bool:
        met.update(names := asked & {party, statement.customer_of(party)})
        return bool(names or not asked) and (not listed or (party in named and charge in charged))

    days = look_in(files, edition, parameters, redis, archive).settled(sorted({key.day for key in theirs}))
    found = reconciling.reconcile((statement for statement, _ in days), theirs, allowed, wanted)
    if asked - met or not found.compared:
        raise Refused(f"--party: {', '.join(sorted(asked - met or asked))}: has no line to compare on either side")
    if style is Format.table:
        _print(found)
    elif style is Format.json:
        print_json(reconciling.reconciliation_document(found))
    else:
        write_csv(sys.stdout, _COLUMNS, map(reconciling.difference_document, found.differences))
    for each in (each for each in found.days if each["quality"] == "incomplete"):
        say(f"warning: our statement of {each['day']} is incomplete, so a difference may be a gap of ours")
    raise typer.Exit(DISAGREE if found.differences else 0)


def _cents(text: str) -> int:
    try:
        if 0 <= (amount := Decimal(text.removeprefix("$"))) < 10**12:
            return int(amount * 100)
    except InvalidOperation:
        pass
    raise Refused(f"--tolerance: {text!r} is not an amount of dollars, such as 0.05")


def _pairs(flag: str, given: list[str] | None, theirs_first: bool) -> dict[str, str]:
    """The file's own name may hold an equals sign."""
    pairs = [text.rpartition("=") if theirs_first else text.partition("=") for text in given or ()]
    for pair in (pair for pair in pairs if not all(pair)):
        raise Refused(f"{flag}: {''.join(pair)!r} is not {'NAME=CHARGE' if theirs_first else 'ROLE=HEADING'}")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _print(found: "Reconciliation") -> None:
    from makewhole.commands.analysis.workings import when
    from makewhole.printing import dollars, print_table
    from tariff.billing.calendar import deadlines

    over = found.differences
    slight = f" Smaller differences add up to {dollars(found.tolerated)}." * bool(found.tolerated)
    by = f" by more than ${dollars(found.tolerance)}" * bool(found.tolerance)
    print(f"{len(over):,} of {found.compared:,} lines differ{by}.{slight}")
    if not over:
        return
    print(f"Ours less the ISO's is {dollars(sum(each.cents for each in over))} in all.\n")
    rows = [
        (
            *map(str, each.key[:3]),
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
