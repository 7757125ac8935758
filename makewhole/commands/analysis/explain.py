"""Why a line is what it is."""

import re
from datetime import date
from functools import partial
from typing import Annotated

import typer

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import (
    Archive,
    Day,
    Edition,
    MaybeFiles,
    ParameterFile,
    Provisional,
    Redis,
    Report,
    ReportOption,
    Version,
    WhatIfFiles,
)
from settlement.errors import Refused


@takes_file_options()
def explain(
    day: Day,
    party: Annotated[str, typer.Argument(metavar="PARTY", help="A resource, transaction or customer.")],
    charge: Annotated[str, typer.Argument(metavar="CHARGE", help="As on the statement, such as damap or bpcg_rt.")],
    files: MaybeFiles = None,
    hour: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Only the hour that starts then: 14, 14:00, '01:00 EST', or as on the statement.",
            show_default="the whole day",
        ),
    ] = None,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Show each interval, instead of folding like ones together.")
    ] = False,
    what_if: WhatIfFiles = None,
    version: Version = None,
    provisional: Provisional = False,
    style: ReportOption = Report.table,
    edition: Edition = None,
    parameters: ParameterFile = None,
    redis: Redis = None,
    archive: Archive = None,
    *,
    file_options: FileOptions,
) -> None:
    """Say why a statement line is what it is, or why there is no such line.

    The working follows: each term's tariff section, formula and values, and the facts used with their revisions.
    """
    from makewhole.commands.analysis.lookup import look_in
    from makewhole.commands.analysis.workings import print_explained_what_if, print_explanation
    from makewhole.printing import print_json
    from settlement.analysis import explain as explaining
    from settlement.analysis.what_if.documents import explained_document
    from settlement.analysis.what_if.working import explain_what_if

    start = None if hour is None else _start_of(day, hour)
    days = look_in(files, file_options, edition, parameters, redis, archive, has_what_if=bool(what_if))
    view = days.view(day, version, provisional)
    if what_if:
        view_of = partial(days.view, provisional=view.statement().version is None)
        supposed = explain_what_if(view, days.what_if(what_if, view), view_of, party, charge, start)
        found = supposed.after
        if style is Report.json:
            print_json(explained_document(supposed))
        else:
            print_explained_what_if(supposed, intervals)
    else:
        found = explaining.explain(view, party, charge, start, can_wait=True)
        if style is Report.json:
            print_json(explaining.explanation_document(found))
        else:
            print_explanation(found, intervals)
    if found.worked != found.stated:
        raise Refused(found.summary)


def _start_of(day: date, text: str) -> int:
    from streams.sources.tables.cells import BadCell, instants, one_instant, wall_time

    clock = re.fullmatch(r"(\d\d?)(:\d\d)? ?([a-zA-Z]*)", text.strip(), re.ASCII)
    written = f"{day} {clock[1]}{clock[2] or ':00'} {clock[3]}".strip() if clock else text
    try:
        moment, zone, _ = wall_time(written, None)
        return one_instant(written, instants(moment, zone))
    except BadCell as error:
        raise Refused(f"--hour: {error}") from None
