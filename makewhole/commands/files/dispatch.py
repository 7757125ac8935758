"""Running RTD, RTD-CAM or RTC on files."""

from datetime import datetime
from math import isfinite
from typing import Annotated, Any

import typer

from dispatch.modes import RTC_TIME_LIMIT_S, CamMode, SearchLimits
from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import Files, ParameterFile, RunFormat, read_rulebook
from makewhole.reading import load_book
from makewhole.terminal import progress
from settlement.clock import NEW_YORK, day_of
from settlement.errors import Refused
from settlement.events import limits


def parse_time(text: str) -> int:
    """With no offset it is New York's time, unless the clocks change then."""
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=NEW_YORK)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise typer.BadParameter(f"the clocks change at {text}, so add its offset, such as -04:00")
        if len(text) <= len("2024-07-15") or moment.microsecond:
            raise ValueError
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time to the second, such as 2024-07-15T14:00:00-04:00") from None
    if not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
        raise typer.BadParameter(f"{text} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    return int(moment.timestamp())


def _at(about: str) -> Any:
    return typer.Option("--at", parser=parse_time, metavar="TIME", help=f"{about} With no offset, New York's time.")


Style = Annotated[
    RunFormat, typer.Option("--format", help="`jsonl` is the binding and advisory events, ready for `publish`.")
]


@takes_file_options()
def rtd(
    files: Files,
    at: Annotated[int, _at("When the binding interval starts, such as 2024-07-15T14:00.")],
    cam: Annotated[
        CamMode | None, typer.Option(case_sensitive=False, metavar="MODE", help=f"Run RTD-CAM: {', '.join(CamMode)}.")
    ] = None,
    zones: Annotated[
        list[str] | None,
        typer.Option("--zone", metavar="NAME", help="A zone that max_gen targets. Repeat it.", show_default="all"),
    ] = None,
    parameters: ParameterFile = None,
    style: Style = RunFormat.table,
    *,
    file_options: FileOptions,
) -> None:
    """Make base points and prices for the next five minutes, and advise on the hour after.

    This follows MST 4.4.2 and 4.4.3. It is not NYISO's software, and its pricing rules are assumed.
    """
    from dispatch.cam import run_cam
    from dispatch.rtd import run_rtd
    from makewhole.commands.files.runs import print_run

    if zones and cam is not CamMode.max_gen:
        raise Refused("--zone needs --cam max_gen: only that mode targets zones")
    rules, book = read_rulebook(None, parameters).on(day_of(at)), load_book(files, file_options)
    run = run_cam(book, at, rules, cam, zones or ()) if cam else run_rtd(book, at, rules)
    print_run(f"RTD-CAM ({cam})" if cam else "RTD", at, run, book, style)


@takes_file_options()
def rtc(
    files: Files,
    at: Annotated[int, _at("The quarter hour at which the run is posted, such as 2024-07-15T14:15.")],
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="After this, take the best commitment found, and report its gap.")
    ] = RTC_TIME_LIMIT_S,
    parameters: ParameterFile = None,
    style: Style = RunFormat.table,
    *,
    file_options: FileOptions,
) -> None:
    """Commit 10- and 30-minute units and schedule imports, looking two and a half hours ahead.

    This follows MST 4.4.1. It is not NYISO's software, and its pricing rules are assumed.
    """
    from dispatch.rtc import run_rtc
    from makewhole.commands.files.runs import print_run

    if not (isfinite(time_limit) and time_limit > 0):
        raise Refused("--time-limit: must be a positive number of seconds")
    rules, book = read_rulebook(None, parameters).on(day_of(at)), load_book(files, file_options)
    with progress("Committing"):
        run = run_rtc(book, at, rules, SearchLimits(time_limit))
    print_run("RTC", at, run, book, style)
