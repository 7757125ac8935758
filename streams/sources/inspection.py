"""Reads every file as `settle` would, past any fault, and keeps what each one held."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from settlement.clock import day_of
from settlement.events.advisory import AdvisoryAncillaryPrice, AdvisoryLbmp, is_settled
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.facts.merging import Book
from streams.sources.base import Account, Reading
from streams.sources.conflicts import FileBatch, Origins
from streams.sources.loading import checked
from streams.sources.opening import files_in

_UNSETTLED = {
    "dispatch": "the inputs of dispatch change no statement: only `makewhole dispatch` reads them",
    "advisory": "advisory events change no statement: the service reads them for the next hour's expected uplift",
}


@dataclass
class Contents:
    events: Counter[str] = field(default_factory=Counter)  # by type; scans of any form count one by one
    parties: set[str] = field(default_factory=set)
    price_points: set[str] = field(default_factory=set)  # PTIDs and zones
    days: set[date] = field(default_factory=set)

    def add(self, batch: FileBatch) -> None:
        self.events.update(fact.TYPE for fact in batch.facts)
        self.days.update(map(day_of, {fact.filed_hour for fact in batch.facts if is_settled(fact)} - {0}))
        for fact in batch.facts:
            if isinstance(fact, Lbmp | AdvisoryLbmp):
                self.price_points.add(str(fact.ptid))
            elif isinstance(fact, AncillaryPrice | AdvisoryAncillaryPrice):
                self.price_points.add(fact.zone)
            elif fact.KEY[0] in ("resource", "transaction", "customer"):
                self.parties.add(fact.party)
        for hour, table in batch.scans().items():
            self.events["scan"] += len(table)
            self.parties.update(table.names)
            self.days.add(day_of(hour))


class InspectedFile(NamedTuple):
    name: str
    account: Account
    contents: Contents
    bad_lines: list[str]


class Inspection(NamedTuple):
    files: list[InspectedFile]
    notes: list[str]  # on the files together
    book: Book  # without the files that were refused


def inspect_files(paths: Sequence[Path], options: Reading) -> Inspection:
    reading = replace(options, skip_bad=True, past_refusals=True)
    batches: defaultdict[str, list[FileBatch]] = defaultdict(list)
    for batch, _ in checked(paths, reading):
        batches[batch.file].append(batch)
    book, origins, files = Book(), Origins(), []
    for name in _in_order(files_in(paths), reading):
        account, contents = reading.accounts[name], Contents()
        for batch in batches[name] if not account.refusal else ():
            contents.add(batch)
            origins.add(batch, book)
        bad_lines = [line for line in reading.bad if line.startswith(f"{name}:")]
        files.append(InspectedFile(name, account, contents, bad_lines))
    told = {f"{file.name}: {note}" for file in files for note in file.account.notes}
    notes = [note for note in reading.notes if note not in told] + origins.conflicts(book)
    scopes = {scope for scope, _ in book.sets}
    return Inspection(files, notes + [note for scope, note in _UNSETTLED.items() if scope in scopes], book)


def _in_order(paths: Sequence[Path], reading: Reading) -> list[str]:
    """As they were given, and then whatever else was read, such as a correction or a tag map."""
    return list(dict.fromkeys([*(name for path in paths for name in reading.accounts_of(path)), *reading.accounts]))
