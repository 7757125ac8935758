"""Where the analysis commands find their days: in files, the archive, or the running service."""

import gc
import os
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path

from makewhole.file_options import FileOptions
from makewhole.options import read_rulebook
from makewhole.reading import read_book, read_what_if
from makewhole.settings import read_settings
from makewhole.terminal import say
from settlement.analysis.what_if.supposing import WhatIf
from settlement.errors import NotFound, Refused
from settlement.model.statement import Intervals, Statement
from settlement.statements.in_memory import book_day, settle_days
from settlement.statements.view import DayView
from state.tables.days.day_index import DayIndex


class FileDays:
    def __init__(
        self, files: Sequence[Path], file_options: FileOptions, edition: str | None, parameters: Path | None
    ) -> None:
        self._files, self._reading = files, file_options.reading()
        self._rulebook, self._book = read_rulebook(edition, parameters), read_book(files, self._reading)

    def what_if(self, paths: Sequence[Path], view: DayView) -> WhatIf:
        return read_what_if(paths, self._files, self._reading, view.source())

    def days(self) -> list[date]:
        return self._book.days()

    def view(self, day: date, version: int | None = None, provisional: bool = False) -> DayView:
        if version:
            raise Refused("files have no versions: those are made by `makewhole close`")
        self._require(day)
        return book_day(self._book, day, self._rulebook)

    def settled(self, days: Sequence[date], intervals: bool = False) -> Iterator[tuple[Statement, Intervals]]:
        for day in days:
            self._require(day)
        needed = [day for day in self.days() if days and day <= max(days)]
        found = settle_days(self._book, needed, self._rulebook)
        return ((each.statement, each.intervals) for each in found if each.statement.day in days)

    def _require(self, day: date) -> None:
        if day not in (days := self.days()):
            held = f"they run from {days[0]} to {days[-1]}" if days else "they hold only prices or registrations"
            raise NotFound(f"the files hold nothing of {day}: {held}")


class StoredDays:
    """Closed days need only the archive."""

    def __init__(self, redis: str | None, archive: str | None, file_options: FileOptions | None = None) -> None:
        self._settings, self._file_options = read_settings(redis=redis, archive=archive), file_options or FileOptions()
        self.archive = self._settings.archive_only()

    def what_if(self, paths: Sequence[Path], view: DayView) -> WhatIf:
        return read_what_if(paths, (), self._file_options.reading(), view.source())

    def days(self) -> list[date]:
        live = self._day_index.live_days() if self._has_service else set()
        return sorted(live | {day for day in self.archive.days() if self.archive.versions(day)})

    def view(self, day: date, version: int | None = None, provisional: bool = False) -> DayView:
        if version and provisional:
            raise Refused("choose --version or --provisional, not both")
        if not provisional and (version or self.archive.versions(day)):
            return self.archive.version(day, version)
        if not self._settings.has_redis and not provisional:
            raise NotFound(f"{self.archive.location} has no statement of {day}: give files, or run `makewhole up`")
        return self._day_index.live(day)

    def pending(self, day: date) -> bool:
        return self._has_service and bool(self.archive.versions(day)) and self._day_index.pending(day)

    def settled(self, days: Sequence[date], intervals: bool = False) -> Iterator[tuple[Statement, Intervals]]:
        for day in sorted(days):
            view = self.view(day)
            if self.pending(day):
                say(f"note: a restatement of {day} is pending; this is its latest final statement")
            yield view.statement(), view.intervals() if intervals else {}

    @cached_property
    def _day_index(self) -> DayIndex:
        return self._settings.day_index()

    @cached_property
    def _has_service(self) -> bool:
        return self._settings.has_redis and self._day_index.store.is_set_up


Days = FileDays | StoredDays


def look_in(
    files: Sequence[Path] | None,
    file_options: FileOptions,
    edition: str | None,
    parameters: Path | None,
    redis: str | None,
    archive: str | None,
    has_what_if: bool = False,
) -> Days:
    gc.disable()  # as in `settle`
    if files:
        return FileDays(files, file_options, edition, parameters)
    for name, value in vars(file_options).items():
        # --dates is also for the ISO's figures, and a what-if has no revisions.
        applies = name not in ("rev", "correction") if has_what_if else name == "dates"
        if not applies and value != getattr(FileOptions(), name):
            raise Refused(f"--{name.replace('_', '-')} applies only to files, and none is given")
    # The variables are the service's own settings, and may well be set; a flag would be ignored in silence.
    for flag, value in (("edition", edition), ("parameters", parameters)):
        if value and Path(value) != Path(os.environ.get(f"MAKEWHOLE_{flag.upper()}", "")):
            raise Refused(f"--{flag} applies only to files; a stored day keeps the rules that it was settled under")
    return StoredDays(redis, archive, file_options)
