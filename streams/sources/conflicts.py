"""Which files disagree, and how to say which is right. A statement knows only that facts do."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from settlement.clock import stamp
from settlement.events.base import Fact, Key
from settlement.events.values import Instant
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from settlement.facts.scan_table import AT, REV, WHO

_SHOWN = 10


class FileBatch(Batch):
    """Events of one file."""

    file = ""


class _Sides(NamedTuple):
    """The files in conflict, and what about."""

    files: tuple[str, ...]
    type: str


@dataclass
class _Dispute:
    first: str
    count: int = 0
    rev: int = 0


class Origins:
    """Where the facts of a book came from."""

    def __init__(self) -> None:
        self._facts: defaultdict[str, list[Fact]] = defaultdict(list)
        self._scanned: defaultdict[int, dict[str, set[str]]] = defaultdict(dict)  # by hour, then file: the resources

    def add(self, batch: FileBatch, book: Book, facts: bool = True, scans: bool = True) -> None:
        """Puts a batch in the book."""
        if facts:
            book.add_facts(batch.facts)
            self._facts[batch.file] += batch.facts
        for hour, table in batch.scans().items() if scans else ():
            book.add_scans(hour, table)
            self._scanned[hour].setdefault(batch.file, set()).update(table.names)

    def conflicts(self, book: Book) -> list[str]:
        disputes: dict[_Sides, _Dispute] = {}
        for sides, found in (*self._of_facts(book), *self._of_scans(book)):
            dispute = disputes.setdefault(sides, _Dispute(found.first))
            dispute.count, dispute.rev = dispute.count + found.count, max(dispute.rev, found.rev)
        said = [_advice(sides, dispute) for sides, dispute in disputes.items()]
        return said if len(said) <= _SHOWN else [*said[:_SHOWN], f"and {len(said) - _SHOWN:,} more such conflicts"]

    def _of_facts(self, book: Book) -> Iterator[tuple[_Sides, _Dispute]]:
        disputed = {key: held.winners[key] for held in book.sets.values() for key in held.rivals}
        files: defaultdict[Key, set[str]] = defaultdict(set)
        for file, facts in self._facts.items() if disputed else ():
            for fact in facts:
                if (winner := disputed.get(fact.key)) and winner.rev == fact.rev:
                    files[fact.key].add(file)
        for key, fact in sorted(disputed.items(), key=lambda item: item[1].filed_hour):
            parts = (stamp(part) if isinstance(part, Instant) else str(part) for part in key[1:-1] if part is not None)
            subject = " ".join(parts)
            first = subject if fact.SCOPE == "standing" else f"{subject} at {stamp(fact.when)}"
            yield _Sides(tuple(sorted(files[key])), fact.TYPE), _Dispute(first, 1, fact.rev)

    def _of_scans(self, book: Book) -> Iterator[tuple[_Sides, _Dispute]]:
        for hour, by_file in sorted(self._scanned.items()):
            if len(by_file) < 2:
                continue
            _, lost = book.scans(hour).standing()
            for who in np.unique(lost.rows[WHO]).tolist():
                name, rows = lost.names[who], lost.rows[:, lost.rows[WHO] == who]
                files = tuple(sorted(file for file, names in by_file.items() if name in names))
                first = f"{name} at {stamp(hour + int(rows[AT, 0]))}"
                yield _Sides(files, "scan"), _Dispute(first, len(np.unique(rows[AT])), int(rows[REV].max()))


def _advice(sides: _Sides, dispute: _Dispute) -> str:
    what = f"the {sides.type} event for {dispute.first}"
    if dispute.count > 1:
        what = f"{dispute.count:,} {sides.type} events, the first for {dispute.first}"
    if len(sides.files) == 1:
        return f"{sides.files[0]}: disagrees with itself on {what}. Remove the wrong one, or raise the other's rev"
    return (
        f"{' and '.join(sides.files)} disagree on {what}. Give the right one as --correction FILE,"
        f" or publish it alone with --rev {dispute.rev + 1}"
    )
