"""What invoices are drawn up from: the archive's versions, the open days, and the tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from time import monotonic, time
from typing import NamedTuple

from settlement.clock import day_of
from settlement.errors import Refused, Unavailable
from settlement.invoices.amounts import Billable, billable
from settlement.invoices.consolidated import days_to_draft
from settlement.invoices.history import History
from settlement.invoices.tables import Tables, noticed_close_out
from state.archive.invoice_history import ArchivedHistory, Listing
from state.archive.upgrades import upgrades
from state.tables.days.day_index import DayIndex
from streams.sources.base import Reading
from streams.sources.tables.invoice_tables import BadTable, read_notices, read_tables
from streams.sources.tables.invoice_tables import TableFiles as TableFiles
from tariff.billing.calendar import MOVED_BY_NOTICE, Milestone, milestones

REUSE = 5  # what may have changed serves for this many times as long as it took, so it cannot hog the process
_OPEN_DAYS_KEPT = 40


class ReadTables(NamedTuple):
    files: TableFiles
    found: Tables
    notes: list[str]  # what was assumed in reading them


@dataclass(frozen=True, eq=False)
class Books:
    """All but the open days. It stays the same object until any of it changes."""

    tables: ReadTables
    today: date
    listing: Listing
    upgrades: dict[int, date]
    archived: ArchivedHistory = field(repr=False)

    def history(self) -> History:
        return self.archived.history(self.listing)


class Inputs:
    def __init__(self, day_index: Callable[[], DayIndex], files: TableFiles) -> None:
        self._day_index, self._files = day_index, files
        self._good_until = 0.0
        self._books: Books | None = None
        self._tables = lru_cache(1)(lambda states: _read_tables(files))
        self._notices = lru_cache(1)(lambda state: read_notices(files.notices, Reading()) if files.notices else [])
        self._so_far = lru_cache(_OPEN_DAYS_KEPT)(lambda day, fingerprint: self._billable(day))

    def milestones(self, month: date) -> list[Milestone]:
        """While the notices cannot be read, the dates that they may move are left out."""
        try:
            notices = self._notices(_state(self._files.notices))
        except Refused:
            return [each for each in milestones(month) if each.kind not in MOVED_BY_NOTICE]
        return milestones(month, noticed_close_out(notices, month))

    def books(self) -> Books:
        """For one thread at a time."""
        tables = self._tables(tuple(map(_state, self._files)))
        if not self._books or tables is not self._books.tables or monotonic() > self._good_until:
            began = monotonic()
            self._books = self._look(tables, self._books)
            self._good_until = monotonic() + REUSE * (monotonic() - began)
        return self._books

    def live_days(self) -> set[date]:
        day_index = self._day_index()
        return day_index.live_days() if day_index.store.is_set_up else set()

    def open_days(self, books: Books, month: date, on: date) -> dict[date, str]:
        """Those that a draft takes, each with the fingerprint of its inputs."""
        if not (days := days_to_draft(month, on, books.listing, self.live_days)):
            return {}
        stamps = self._day_index().stamps(*days)
        return {day: stamps.fingerprint(day) for day in days}

    def so_far(self, day: date, fingerprint: str) -> Billable:
        return self._so_far(day, fingerprint)

    def _billable(self, day: date) -> Billable:
        return billable(self._day_index().live(day).statement(), lambda: self._day_index().live(day).source())

    def _look(self, tables: ReadTables, old: Books | None) -> Books:
        archive = self._day_index().store.archive
        archived = (
            old.archived if old and old.archived.archive.location == archive.location else ArchivedHistory(archive)
        )
        found = day_of(int(time())), archived.listing(), upgrades(archived.archive)
        if old and tables is old.tables and found == (old.today, old.listing, old.upgrades):
            return old
        return Books(tables, *found, archived)


def _state(path: Path | None) -> tuple[int, ...] | None:
    try:
        found = path.stat() if path else None
    except OSError:  # reading it says why
        return None
    return found and (found.st_ino, found.st_ctime_ns, found.st_size)


def _read_tables(files: TableFiles) -> ReadTables:
    """A table that cannot be read stops every invoice, as it stops the command: any total may depend on it."""
    reading = Reading()
    try:
        return ReadTables(files, read_tables(files, reading), reading.notes)
    except BadTable as error:
        raise Unavailable(f"MAKEWHOLE_{error.table.upper()}: {error}") from None
