"""Readings shorter than an hour, summed exactly. An hour that they do not fill is never summed short."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec.json import encode

from settlement.clock import HOUR, TimeSpan, clock_time, day_of, hour_of, stamp
from settlement.events import limits
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.tables.hours.placing import ENOUGH_ROWS
from streams.sources.tables.table import Table
from tariff.exact import ZERO, Number, decimal

FAMILY = "meter intervals"
_FIELDS = {"meter": "mwh", "schedule": "energy_mw"}
_ROUNDED_PLACES = 9  # for a mean of twelve, which no decimal may hold


class Part(NamedTuple):
    start: int
    end: int
    resource: str
    mwh: Number
    rev: int | None
    file: str
    line: int
    rank: int  # among the corrections

    @property
    def standing(self) -> tuple[int, int]:
        return self.rank, self.rev or 0


class _Hour(NamedTuple):
    start: int
    resource: str


def record_of(part: Part, kind: str = "meter") -> Record:
    """Of a whole hour."""
    ends = not 10**limits.DECIMAL_PLACES % part.mwh.denominator
    figure = decimal(part.mwh, limits.DECIMAL_PLACES if ends else _ROUNDED_PLACES)
    event = {"type": kind, "resource": part.resource, "hour": stamp(part.start), _FIELDS[kind]: figure}
    return Record(part.file, part.line, encode(event if part.rev is None else event | {"rev": part.rev}))


def _latest(parts: list[Part]) -> list[Part]:
    """In order, with each period at its highest revision. Rivals at one revision both stay."""
    highest: defaultdict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
    for part in parts:
        highest[part.start] = max(highest[part.start], part.standing)
    kept: dict[tuple[int, int, Number], Part] = {}
    for part in sorted(parts, key=lambda part: (part.start, part.file, part.line)):
        if part.standing == highest[part.start] or (part.rev or 0) < 0:
            kept.setdefault((part.start, part.end, part.mwh), part)
    return list(kept.values())


def _whole(parts: list[Part]) -> Part | None:
    """The hour, if the parts fill it exactly. Its file is that of its latest revision, or else of its start."""
    parts = _latest(parts)
    hour = hour_of(parts[0].start)
    if parts[0].start != hour or parts[-1].end != hour + HOUR or any(a.end != b.start for a, b in pairwise(parts)):
        return None
    chief = max(parts, key=lambda part: part.standing)
    return chief._replace(start=hour, end=hour + HOUR, mwh=sum((part.mwh for part in parts), ZERO))


class _Unfinished:
    """The hours that no file fills alone. An export by calendar day may cut its last hour in two."""

    def __init__(self) -> None:
        self.parts: defaultdict[_Hour, list[Part]] = defaultdict(list)  # of every hour, since any may be revised
        self.hours: set[_Hour] = set()
        self.given: defaultdict[_Hour, list[Part]] = defaultdict(list)

    def records(self, reading: Reading) -> Iterator[Record]:
        short: defaultdict[str, list[_Hour]] = defaultdict(list)  # by file
        for hour in sorted(self.hours):
            parts = self.parts[hour]
            if whole := _whole(parts):
                if not any((whole.mwh, whole.standing) == (given.mwh, given.standing) for given in self.given[hour]):
                    yield record_of(whole)
            elif rivals := next(((a, b) for a, b in pairwise(_latest(parts)) if a.end > b.start), None):
                yield _conflict(*rivals)
            else:
                for file in sorted({part.file for part in parts}):
                    short[file].append(hour)
        for file, hours in short.items():
            start, resource = hours[0]
            count = "an hour lacks some of its rows" if len(hours) == 1 else f"{len(hours):,} hours lack some rows"
            reading.note(
                f"{count}, and {'was' if len(hours) == 1 else 'were'} left out rather than summed short:"
                f" {resource} from {clock_time(start)} on {day_of(start)}{'' if len(hours) == 1 else ' is the first'}",
                file,
            )


def _conflict(one: Part, other: Part) -> Record:
    cause = (
        f"{other.resource} has another reading for {clock_time(other.start)} on {day_of(other.start)}, at"
        f" {one.file}:{one.line}. Give the newer with --correction, or a higher number in a rev column; or publish"
        " its whole hour with --rev"
    )
    return Record(other.file, other.line, b"", cause)


def _note_lone_correction(table: Table, parts: list[Part]) -> None:
    """A row on the hour may correct all of it, or only its first period."""
    if not parts or not parts[0].rank or len({part.start for part in parts}) >= ENOUGH_ROWS:
        return
    for file, account in table.reading.accounts.items():
        span = account.covers
        if account.family == FAMILY and span and any(span.start <= part.start < span.end for part in parts):
            table.note(
                f"each row was taken for a WHOLE hour, though those of {file} are shorter; to correct one of those,"
                " give all the rows of its hour, or put their length in this file's name, as 15min"
            )
            return


def hourly_records(table: Table, parts: list[Part], file_set: FileSet) -> Iterator[Record]:
    """The hours that a table fills. The others wait for the other files."""
    hours: defaultdict[_Hour, list[Part]] = defaultdict(list)
    for part in parts:
        if part.end - part.start == HOUR:
            yield record_of(part)
        else:
            hours[_Hour(hour_of(part.start), part.resource)].append(part)
    if not hours:
        _note_lone_correction(table, parts)
        return
    table.account.family, table.account.is_amended = FAMILY, True
    table.account.covers = TimeSpan(min(hours).start, max(hours).start + HOUR)
    unfinished = file_set.gathering(_Unfinished, lambda found: found.records(table.reading))
    for hour, own in hours.items():
        unfinished.parts[hour] += own
        if whole := _whole(own):
            unfinished.given[hour].append(whole)
            yield record_of(whole)
        else:
            unfinished.hours.add(hour)
