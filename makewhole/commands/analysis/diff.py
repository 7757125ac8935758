"""What changed between two versions or two editions of a day."""

import math
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    MANY_FILES,
    Archive,
    Day,
    Edition,
    EditionName,
    Format,
    FormatOption,
    MaybeFiles,
    ParameterFile,
    Parties,
    Redis,
)
from makewhole.terminal import progress
from settlement.errors import Refused

if TYPE_CHECKING:
    from makewhole.commands.analysis.lookup import Days, StoredDays
    from settlement.statements.view import DayView

_COLUMNS = ("party", "charge", "hour", "before", "after", "change", "reads", "shares", "remainder", "not_split")


@takes_file_options()
def diff(
    day: Day,
    files: MaybeFiles = None,
    before: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="SIDE", help="The earlier side: a version number, provisional, restated or 2010."
        ),
    ] = None,
    after: Annotated[
        str | None, typer.Option("--to", metavar="SIDE", help="The later side, named in the same way.")
    ] = None,
    corrections: Annotated[
        list[Path] | None,
        typer.Option(
            "--with", metavar=MANY_FILES, help="Compare the files as they are with the files and these corrections."
        ),
    ] = None,
    parties: Parties = None,
    split_all: Annotated[
        bool, typer.Option("--split-all", help="Split every line among its corrections, however long that takes.")
    ] = False,
    style: FormatOption = Format.table,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
    *,
    file_options: FileOptions,
) -> None:
    """Show the lines that moved between two versions or editions of a day, and each correction's share.

    By default it shows a pending restatement, or else the last two versions. Given files, it compares the editions.
    """
    from makewhole.commands.analysis.lookup import StoredDays, look_in
    from makewhole.commands.analysis.shares import print_shares, shares_text, warn_of_unsplit
    from makewhole.commands.analysis.workings import describe_change, print_diff
    from makewhole.printing import print_json
    from settlement.analysis import diff as diffing
    from settlement.analysis.splitting.split import MOST_WORK
    from streams.exports.spreadsheet import write_csv

    if corrections and (not files or before or after):
        raise Refused("--with compares files with their corrections: it needs FILE..., and no --from or --to")
    days = look_in(files, file_options, edition, parameters, redis, archive)
    if corrections:
        corrected = look_in([*(files or ()), *corrections], file_options, edition, parameters, None, None)
        views = days.view(day), corrected.view(day)
    else:
        if not (before or after):
            before, after = _usual(days, day) if isinstance(days, StoredDays) else ("restated", "2010")
        views = _sides(days, day, before, after)
    named = _named(parties, views) if parties else None
    with progress("Comparing") as show:
        found = diffing.diff(*views, named, math.inf if split_all else MOST_WORK, show)
    if style is Format.table:
        print_diff(found)
        print_shares(found)
        return
    document = diffing.diff_document(found)
    if style is Format.json:
        print_json(document)
    else:
        texts = [describe_change(change) for change in found.changes]
        rows = (
            row | {"reads": "; ".join(texts[n] for n in places), "shares": shares_text(found, line)}
            for row, (line, places) in zip(document["lines"], found.lines, strict=True)
        )
        write_csv(sys.stdout, _COLUMNS, rows)
    warn_of_unsplit(found)


def _usual(days: "StoredDays", day: date) -> tuple[str, str]:
    latest = days.archive.version(day).manifest.version or 1
    if days.pending(day):
        return str(latest), "provisional"
    if latest == 1:
        raise Refused(f"{day} has one version, and no restatement is pending; --to 2010 compares its editions")
    return str(latest - 1), str(latest)


def _sides(days: "Days", day: date, before: str | None, after: str | None) -> tuple["DayView", "DayView"]:
    """A side that is not named is the latest statement. An edition is applied to the other side's facts."""
    from msgspec.structs import replace

    from settlement.statements.in_memory import InMemoryDay

    editions, sides = {each.value for each in EditionName}, (before, after)
    stored = {side: _stored(days, day, side) for side in sides if side not in editions}
    base = next(iter(stored.values()), None) or days.view(day)
    first, second = (
        stored.get(side) or InMemoryDay(day, replace(base.rules, edition=side), base.source(), base.carries())
        for side in sides
    )
    return first, second


def _stored(days: "Days", day: date, side: str | None) -> "DayView":
    if side in (None, "provisional"):
        return days.view(day, provisional=bool(side))
    number = str(side).removeprefix("v")
    if not (number.isascii() and number.isdecimal() and len(number) < 10 and int(number)):
        raise Refused(f"{side!r} is not a version number, provisional, restated or 2010")
    return days.view(day, int(number))


def _named(names: list[str], views: tuple["DayView", "DayView"]) -> set[str]:
    before, after = (view.statement().parties_by_name() for view in views)
    found = {name: before.get(name, set()) | after.get(name, set()) for name in names}
    for name, parties in found.items():
        if not parties:
            raise Refused(f"--party: {name!r} is on neither statement")
    return set().union(*found.values())
