"""Runs followers with no broker."""

import json
import os
from contextlib import contextmanager

from msgspec.structs import replace

from settlement.facts.merging import Book, content_of
from settlement.facts.scan_table import VOID
from streams.live.folder.follower import FolderOptions, Rounds
from streams.live.ledger.ledger import Ledger
from streams.live.ledger.series import Contents
from streams.live.progress import Progress
from streams.sources.loading import Reading, load


def contents_of(*events):
    contents = Contents()
    assert contents.add(json.dumps(events).encode()) == []
    return contents


def taken(ledger):
    """Empties the outbox, as a broker would, and gives its events."""
    waiting = ledger.outbox.after(0, 1 << 30)
    ledger.outbox.remove(waiting)
    return [event for each in waiting for event in json.loads(each.record)]


def standing(book):
    """The facts and scans that count, and those in conflict with them, whatever their revisions."""
    sets = book.sets.values()
    found = {content_of(replace(fact, rev=0)) for held in sets for fact in held if not fact.void}
    for hour in book.scan_hours():
        table = book.scans(hour)
        found |= {(table.names[who], hour + at, *kw) for who, at, _, *kw in table.rows.T.tolist() if kw[0] != VOID}
    return found


class Followed:
    """A folder, its follower, and all that the follower has published."""

    def __init__(self, root, finished_after_s=30, **reading):
        self.folder, self.state, self.reading = root / "inbox", root / "state", reading
        self.folder.mkdir()
        self.finished_after_s, self.published, self._saved_at = finished_after_s, [], 1_700_000_000

    @property
    def ledger_path(self):
        return self.state / "folder-0123456789abcdef.sqlite"

    def write(self, name, content, mode="wb", is_old=True):
        """An old file was saved long ago, though later than the one before."""
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        with path.open(mode) as file:
            file.write(content.encode() if isinstance(content, str) else content)
        if is_old:
            self._saved_at += 1
            os.utime(path, (self._saved_at, self._saved_at))
        return path

    def append(self, name, content, **how):
        return self.write(name, content, "ab", **how)

    @contextmanager
    def started(self, once=True):
        """Gives the rounds. What is in the outbox at the end stays there, as after a kill."""
        self.ledger, self.progress = Ledger(self.ledger_path), Progress()
        try:
            options = FolderOptions(Reading(**self.reading), self.finished_after_s, once=once)
            yield Rounds(self.folder, options, self.ledger, self.progress)
        finally:
            self.ledger.close()

    def deliver(self):
        self.published += (news := taken(self.ledger))
        return news

    def run(self):
        """As `--once` does. It gives the events that were sent."""
        with self.started() as rounds:
            while rounds.step():
                pass
            return self.deliver()

    @property
    def troubles(self):
        return list(self.progress.troubles.values())

    def standing(self):
        book = Book()
        book.add(contents_of(*self.published))
        return standing(book)

    def as_settle_reads_it(self):
        return standing(load([self.folder], Reading(**self.reading, may_grow=True)))
