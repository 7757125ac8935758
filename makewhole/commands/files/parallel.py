"""Large files on several cores: `settle` shares out the parties, and `publish` the records to check."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from makewhole.forks import cores, shared_out
from settlement.billing.recovery.subzones import read_by_interval
from settlement.clock import hours_of
from settlement.engine.all_hours import settle_hours
from settlement.engine.hour import SettledHour
from settlement.errors import Refused
from settlement.facts.merging import Book, Source
from settlement.model.results import Carry
from state.tables.keys import shard_of
from streams.sources.conflicts import Origins
from streams.sources.loading import Reading, checked
from streams.sources.opening import files_in
from tariff.parameters import Parameters

# Below these, forking costs about what it saves.
LARGE_SCANS = 500_000
LARGE_BYTES = 16 << 20
_JSON = frozenset({".jsonl", ".ndjson", ".json"})
# Conflicts are looked for among so many, to bound the memory. The service reports any others.
_COMPARED_FACTS, _COMPARED_SCANS = 300_000, 5_000_000
Keep = Callable[[Iterable[bytes]], None]


class _Checked(NamedTuple):
    events: int
    checksum: int  # of every record, checked or not
    notes: list[str]


def settle_in_parallel(
    with_intervals: bool, source: Source, day: date, rules: Parameters, carries: Mapping[str, Carry]
) -> dict[int, SettledHour]:
    """No party's hour reads another's."""
    shares = cores() if sum(len(source.scans(hour)) for hour in hours_of(day)) >= LARGE_SCANS else 1

    def settle(share: int) -> dict[int, SettledHour]:
        hours = settle_hours(source, day, rules, carries, chosen=lambda party: shard_of(party, shares) == share)
        if with_intervals:
            return hours
        needed = read_by_interval(source, day)
        return {
            hour: own._replace(intervals={name: own.intervals[name] for name in needed & own.intervals.keys()})
            for hour, own in hours.items()
        }

    whole, *others = shared_out(settle, shares)
    for hours in others:
        for hour, own in hours.items():
            whole[hour].results.update(own.results)
            whole[hour].intervals.update(own.intervals)
    return whole


def check_in_parallel(files: Sequence[Path], reading: Reading, keep: Keep) -> int:
    """Hands the good records to `keep`, which starts afresh each time, and gives the number of events.

    Each share reads every record and checks its own. If any finds fault, one process does it all again, in order.
    """
    shares = cores() if _is_worth_sharing([*files_in(files), *reading.corrections]) else 1

    def check(share: int) -> _Checked | None:
        own = replace(reading, skip_bad=False, bad=[], notes=[], accounts={}, share=share, shares=shares)
        own.progress = lambda events: None if share else reading.progress(events * shares)
        try:
            return _check(files, own, _discard if share else keep)
        except Refused:
            return None

    found = [each for each in shared_out(check, shares) if each] if shares > 1 else []
    if len(found) < shares or len({each.checksum for each in found}) > 1:  # or a file changed meanwhile
        return _check(files, reading, keep).events
    reading.notes += found[0].notes
    return sum(each.events for each in found)


def _is_worth_sharing(files: Sequence[Path]) -> bool:
    """Most of the work on a table is in reading it, which each share would do again."""
    if not all(file.is_file() for file in files):
        return False
    return sum(file.stat().st_size for file in files if not _JSON.isdisjoint(file.suffixes)) >= LARGE_BYTES


def _check(files: Sequence[Path], reading: Reading, keep: Keep) -> _Checked:
    events = checksum = facts = scans = 0
    book, origins = Book(), Origins()

    def records() -> Iterator[bytes]:
        nonlocal events, checksum, facts, scans
        for batch, own in checked(files, reading):
            events += batch.events
            if reading.shares == 1:
                origins.add(batch, book, facts < _COMPARED_FACTS, scans < _COMPARED_SCANS)
                facts, scans = facts + len(batch.facts), scans + batch.scan_count
            for record in own:
                checksum = crc32(record, checksum)
                yield record

    keep(records())
    reading.notes += origins.conflicts(book)
    return _Checked(events, checksum, reading.notes)


def _discard(records: Iterable[bytes]) -> None:
    for _ in records:
        pass
