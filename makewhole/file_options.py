"""The options that say how to read files. Every command that reads files takes them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from makewhole.flags import Command, takes_flags
from settlement.events import limits
from streams.sources.base import LONGEST_HOLD_S, Reading, Stamps

_PANEL = "How files are read"


class LbmpKind(StrEnum):
    realtime = "realtime"
    damlbmp = "damlbmp"
    rtlbmp = "rtlbmp"


class DateOrder(StrEnum):
    month_first = "month-first"
    day_first = "day-first"


class PeriodEnd(StrEnum):
    start = "start"
    end = "end"


def _option(flag: str, about: str, **more: Any) -> Any:
    return typer.Option(flag, help=about, rich_help_panel=_PANEL, **more)


@dataclass(frozen=True)
class FileOptions:
    skip_bad: Annotated[bool, _option("--skip-bad", "Go on past bad lines, and list them.")] = False
    tags: Annotated[
        Path | None,
        _option("--tags", "A historian's tag map: tag, resource, field and, if needed, scale.", metavar="FILE"),
    ] = None
    hold_scans: Annotated[
        bool, _option("--hold-scans", "The historian wrote only changes, so each reading holds until the next.")
    ] = False
    longest_hold: Annotated[
        int, _option("--longest-hold", "No reading holds longer.", metavar="SECONDS", min=6, max=limits.SPAN_S)
    ] = LONGEST_HOLD_S
    rtd_stamps: Annotated[
        PeriodEnd | None, _option("--rtd-stamps", "Which end of its interval a time in GEN_RTD marks.")
    ] = None
    meter_stamps: Annotated[
        PeriodEnd | None, _option("--meter-stamps", "Which end of its period a meter's bare time stamp marks.")
    ] = None
    lbmp: Annotated[
        LbmpKind | None,
        _option("--lbmp", "What a renamed price file of NYISO's holds: five-minute, day-ahead or hourly prices."),
    ] = None
    dates: Annotated[DateOrder | None, _option("--dates", "How to read a date such as 03/04/2024.")] = None
    rev: Annotated[
        int | None,
        _option("--rev", "The revision of each event that has none.", metavar="N", min=0, max=limits.REVISION),
    ] = None
    correction: Annotated[
        list[Path] | None,
        _option("--correction", "A file that stands above the others. Repeat it for more.", metavar="FILE"),
    ] = None

    def reading(self) -> Reading:
        return Reading(
            skip_bad=self.skip_bad,
            lbmp=self.lbmp,
            dates=self.dates,
            tags=self.tags,
            hold_scans=self.hold_scans,
            longest_hold_s=self.longest_hold,
            rtd_stamps=_stamps(self.rtd_stamps),
            meter_stamps=_stamps(self.meter_stamps),
            rev=self.rev,
            corrections=tuple(self.correction or ()),
        )


def _stamps(given: PeriodEnd | None) -> Stamps | None:
    if given is None:
        return None
    return "start" if given is PeriodEnd.start else "end"


def takes_file_options(*left_out: str) -> Callable[[Command], Command]:
    """Gives a command a flag for each field of FileOptions, and hands them to it as `file_options`."""
    return takes_flags(FileOptions, "file_options", *left_out)
