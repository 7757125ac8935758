"""Options that several commands share."""

import re
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.errors import Refused
from tariff.parameters import ParameterError, Rulebook

MANY_FILES = "FILE..."  # an option that is shown so takes all the files that follow it


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


class Report(StrEnum):
    table = "table"
    json = "json"


class RunFormat(StrEnum):
    table = "table"
    json = "json"
    jsonl = "jsonl"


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


def parse_month(text: str) -> date:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text, re.ASCII):
        raise typer.BadParameter(f"{text!r} is not a month, such as 2024-07")
    return parse_day(f"{text}-01")


Day = Annotated[date, typer.Argument(parser=parse_day, metavar="DAY", help="A dispatch day, such as 2024-07-15.")]
Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="Events, or the files of a historian, a meter system or NYISO; or a folder."),
]
MaybeFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE", help="Files of events to settle and use. Without any, the service and its archive are used."
    ),
]
Parties = Annotated[
    list[str] | None,
    typer.Option("--party", metavar="NAME", help="Only this party, or all of this supplier's. Repeat it for more."),
]
Version = Annotated[int | None, typer.Option(min=1, metavar="N", help="This final version.", show_default="the latest")]
Provisional = Annotated[bool, typer.Option("--provisional", help="The day as it stands now, even if it is closed.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
ReportOption = Annotated[Report, typer.Option("--format", help="How to print the result.")]
WithIntervals = Annotated[
    bool, typer.Option("--intervals", help="Add each dispatch interval's metrics. As CSV, print only those.")
]
WhatIfFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--what-if",
        metavar="FILE",
        help="Lay this file's facts over the day, and show the lines that would move. Base points and prices are held"
        " as they were, and nothing is stored. Repeat it for more.",
    ),
]
Edition = Annotated[
    EditionName | None,
    typer.Option(envvar="MAKEWHOLE_EDITION", help="Which text of the tariff to settle by.", show_default="restated"),
]
ParameterFile = Annotated[
    Path | None,
    typer.Option(
        "--parameters",
        envvar="MAKEWHOLE_PARAMETERS",
        metavar="FILE",
        help="A TOML file that overrides the tariff's constants, by effective date.",
    ),
]
Kafka = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Kafka's bootstrap servers, with commas between.",
        show_default="MAKEWHOLE_KAFKA, else the local stack's",
    ),
]
Redis = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="A redis:// or rediss:// URL.",
        show_default="MAKEWHOLE_REDIS, else the local stack's",
    ),
]
Archive = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE",
        help="The directory or object-store URL that holds closed days.",
        show_default="MAKEWHOLE_ARCHIVE, else the service's",
    ),
]
MetricsPort = Annotated[
    int | None,
    typer.Option(
        envvar="MAKEWHOLE_METRICS_PORT",
        min=1,
        max=65_535,
        metavar="PORT",
        help="Serve Prometheus metrics on this port.",
    ),
]
MetricsHost = Annotated[
    str, typer.Option(envvar="MAKEWHOLE_METRICS_HOST", metavar="ADDRESS", help="The address for --metrics-port.")
]


def read_rulebook(edition: str | None, parameters: Path | None) -> Rulebook:
    try:
        return Rulebook(parameters.read_text("utf-8-sig") if parameters else "", edition and str(edition))
    except (OSError, UnicodeError, ParameterError) as error:
        raise Refused(f"{parameters or 'edition'}: {getattr(error, 'strerror', None) or error}") from None
