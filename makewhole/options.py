"""Options that several commands share."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.errors import Refused
from tariff.parameters import ParameterError, Rulebook


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


class EditionName(StrEnum):
    restated = "restated"
    of_2010 = "2010"


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day, such as 2024-07-15") from None
    if not 1999 <= day.year <= 2099:
        raise typer.BadParameter(f"{text} is outside the years 1999 to 2099")
    return day


Day = Annotated[date, typer.Argument(parser=parse_day, metavar="DAY", help="A dispatch day, such as 2024-07-15.")]
Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Events as JSON Lines, CSV or xlsx, or NYISO's files as downloaded."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
WithIntervals = Annotated[bool, typer.Option("--intervals", help="Add each interval's metrics.")]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="Go on past bad lines, and list them.")]
Edition = Annotated[
    EditionName | None,
    typer.Option(envvar="MAKEWHOLE_EDITION", help="The tariff's edition, for every day.", show_default="restated"),
]
ParameterFile = Annotated[
    Path | None,
    typer.Option("--parameters", envvar="MAKEWHOLE_PARAMETERS", help="A TOML file of overrides by effective date."),
]
Kafka = Annotated[str | None, typer.Option(help="Bootstrap servers, host:port[,...]. Or MAKEWHOLE_KAFKA.")]
Redis = Annotated[str | None, typer.Option(help="A redis:// or rediss:// URL. Or MAKEWHOLE_REDIS.")]
Archive = Annotated[str | None, typer.Option(help="A directory or object-store URL. Or MAKEWHOLE_ARCHIVE.")]


def read_rulebook(edition: str | None, parameters: Path | None) -> Rulebook:
    try:
        return Rulebook(parameters.read_text("utf-8-sig") if parameters else "", edition and str(edition))
    except (OSError, UnicodeError, ParameterError) as error:
        raise Refused(f"{parameters or 'edition'}: {getattr(error, 'strerror', None) or error}") from None
