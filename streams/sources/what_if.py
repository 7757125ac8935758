"""Reads a what-if's files as corrections are read, but keeps their events apart from the day's."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

from msgspec import structs

from settlement.analysis.diff import changed_scans
from settlement.analysis.fact_text import subject_of
from settlement.analysis.what_if.supposing import WhatIf, says_the_same
from settlement.clock import stamp
from settlement.errors import Refused
from settlement.events.base import Fact
from settlement.events.resources import Resource
from settlement.facts.merging import Book, Source
from settlement.facts.overlay import scans_over
from settlement.facts.scan_table import AT, WHO
from streams.sources.base import Reading
from streams.sources.jsonl import JsonEvents
from streams.sources.loading import checked, load
from streams.sources.opening import files_in
from streams.sources.tables.events.event_tables import EventTable

_WHOLE_IN_THEMSELVES = ("", JsonEvents.title, EventTable.title)


def load_what_if(paths: Sequence[Path], files: Sequence[Path], reading: Reading, source: Source) -> WhatIf:
    """Each of `paths` stands above the one before.

    `reading` has read the day's `files`, if it has any, and gains what is said of the what-if's. `source` is the day.
    """
    registered = tuple(structs.replace(each, rev=0) for each in source.facts("standing", 0).of(Resource))

    def afresh(*corrections: Path) -> Reading:
        return replace(reading, bad=[], notes=[], accounts={}, corrections=corrections, registered=registered)

    given = list(dict.fromkeys(reversed(files_in(paths))))[::-1]  # one that is named twice keeps its last place
    context, corrected = (_companions(own, reading, given) for own in (files_in(files), reading.corrections))
    together = afresh(*corrected, *given)
    books: defaultdict[int, Book] = defaultdict(Book)  # by the what-if's files, from 1; the day's own are under 0
    for batch, _ in checked(context, together):
        books[max(together.rank(batch.file) - len(corrected), 0)].add(batch)
    reading.bad += [each for each in together.bad if each not in reading.bad]
    reading.notes += [each for each in together.notes if each not in reading.notes]

    layers = [_undisputed(books[place], path) for place, path in enumerate(given, 1)]
    if any(account.family for path in given for account in together.accounts_of(path).values()):
        # A table of out-of-merit periods, for one, has no events of its own, but changes those of other files.
        layers.insert(0, _unlike(books[0], load(context, afresh(*corrected))))
    return WhatIf(tuple(map(str, paths)), _stacked(layers))


def _companions(paths: Iterable[Path], reading: Reading, given: Collection[Path]) -> list[Path]:
    """Those that may name a what-if's units, or complete it, and so are read again beside it."""
    return [
        path
        for path in paths
        if path.is_file()
        and path not in given
        and any(account.kind not in _WHOLE_IN_THEMSELVES for account in reading.accounts_of(path).values())
    ]


def _undisputed(book: Book, path: Path) -> Book:
    for what in _disputes(book):
        raise Refused(f"{path}: disagrees with itself on {what}. Remove the wrong one, or raise the other's rev")
    return book


def _disputes(book: Book) -> Iterator[str]:
    for held in book.sets.values():
        yield from (f"the {fact.TYPE} event for {subject_of(fact)}" for fact, *_ in held.rivals.values())
    for hour in book.scan_hours():
        _, lost = book.scans(hour).standing()
        if len(lost):
            yield f"the scan of {lost.names[lost.rows[WHO, 0]]} at {stamp(hour + int(lost.rows[AT, 0]))}"


def _unlike(book: Book, other: Book) -> Book:
    """The facts, and the resources' hours of scans, in which it differs from the other."""
    found = Book()
    others = {fact.key: fact for fact in _winners(other)}
    found.add_facts([fact for fact in _winners(book) if not says_the_same(fact, others.get(fact.key))])
    for hour in book.scan_hours():
        own = book.scans(hour)
        for name in changed_scans(other.scans(hour).standing()[0], own.standing()[0]):
            found.add_scans(hour, own.of(name))
    return found


def _stacked(layers: Sequence[Book]) -> Book:
    whole = Book()
    whole.add_facts(list({fact.key: fact for book in layers for fact in _winners(book)}.values()))
    for hour in {hour for book in layers for hour in book.scan_hours()}:
        whole.add_scans(hour, reduce(scans_over, (book.scans(hour) for book in layers)))
    return whole


def _winners(book: Book) -> Iterator[Fact]:
    return (fact for held in book.sets.values() for fact in held.winners.values())
