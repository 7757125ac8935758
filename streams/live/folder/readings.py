"""Reads snapshots, and sorts what comes of it by file. No fault of one file escapes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from time import time

from settlement.clock import TimeSpan
from settlement.errors import Refused
from settlement.events import limits
from settlement.model.faults import described
from streams.live.folder.known_files import Membership
from streams.live.folder.snapshots import Snapshots
from streams.live.ledger.series import Contents
from streams.live.progress import Progress
from streams.sources.base import Reading, Record
from streams.sources.formats import read_deferred, read_file
from streams.sources.jsonl import added_lines
from streams.sources.kinds import FileSet
from streams.sources.loading import refusal_message


@dataclass
class Outcome:
    """Of one file."""

    contents: Contents = field(default_factory=lambda: Contents(int(time()) + limits.AHEAD_S))
    bad_lines: list[str] = field(default_factory=list)


class Unreadable(Exception):
    """`snapshot_ids` are those of the files that the message names."""

    def __init__(self, message: str, snapshot_ids: list[str]) -> None:
        super().__init__(message)
        self.snapshot_ids = snapshot_ids


class SnapshotReading:
    """One reading of some snapshots together. Only the `wanted` ones have their events kept."""

    def __init__(self, snapshots: Snapshots, options: Reading, wanted: Iterable[str]) -> None:
        self._snapshots, self._ids_in = snapshots, lru_cache(maxsize=None)(snapshots.ids_in)
        self.reading, self.file_set = replace(options, bad=[], notes=[], accounts={}, may_grow=True), FileSet()
        self.errors: list[str] = []  # the lines that a reader refused, in any of the files, as it names them
        self.outcomes = {snapshot_id: Outcome() for snapshot_id in wanted}

    def read(self, path: Path) -> None:
        self._sort(read_file(path, self.reading, self.file_set), path)

    def read_added_lines(self, path: Path, lines_before: int) -> None:
        self._sort(added_lines(path, lines_before, self.reading), path)

    def join(self) -> None:
        self._sort(read_deferred(self.file_set, self.reading), None)

    def families(self) -> list[Membership]:
        accounts = self.reading.accounts.values()
        return list(dict.fromkeys(Membership(each.family, each.covers) for each in accounts if each.family))

    def span(self) -> TimeSpan | None:
        """Of the one table that was read, if it says."""
        accounts = [each for each in self.reading.accounts.values() if each.kind]
        return accounts[0].covers if len(accounts) == 1 else None

    def log_notes(self, progress: Progress) -> None:
        """Those on the wanted files, and those on none."""
        by_file: defaultdict[str, list[str]] = defaultdict(list)
        for note in self.reading.notes:
            about, _, message = self._snapshots.renamed(note).partition(": ")
            if not note.startswith(tuple(self.reading.accounts)):
                by_file["the folder"].append(self._snapshots.renamed(note))
            elif self._snapshots.ids_in(note)[0] in self.outcomes:
                by_file[about].append(message)
        for about, messages in by_file.items():
            for message in messages:
                progress.note(about, message)

    def _sort(self, records: Iterator[Record], path: Path | None) -> None:
        try:
            for record in records:
                self._add(record)
        except Exception as error:
            message = described(error)
            if path and not (isinstance(error, Refused) and self._snapshots.ids_in(message)):
                message = f"{path}: {message}"
            raise Unreadable(self._snapshots.renamed(message), self._snapshots.ids_in(message)) from None

    def _add(self, record: Record) -> None:
        if record.error:
            self.errors.append(f"{record.file}:{record.line}: {record.error}")
        if not (outcome := self.outcomes.get(self._ids_in(record.file)[0])):
            return
        if record.error:
            outcome.bad_lines.append(self._snapshots.renamed(self.errors[-1]))
        elif refusals := outcome.contents.add(record.data):
            outcome.bad_lines += [self._snapshots.renamed(refusal_message(record, each)) for each in refusals]
