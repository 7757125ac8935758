"""What every reader is given, and what it gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tariff.exact import Number


class Record(NamedTuple):
    """One event or an array of events, as JSON. A reader that cannot make one gives `error` instead."""

    file: str
    line: int
    data: bytes
    error: str | None = None


@dataclass
class Reading:
    """How to read, and what came of it."""

    skip_bad: bool = False
    latest: int | None = None  # the furthest time that an event may name
    progress: Callable[[int], None] = lambda events: None
    bad: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the user should know of a file that was read
    lbmp: str | None = None  # realtime, damlbmp or rtlbmp, for NYISO's LBMP files whose names do not say
    dates: str | None = None  # month-first or day-first
    shares: int = 1  # how many processes read the same files, taking turns to check a record
    share: int = 0  # which of them this is; it passes the others' records on as they are

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)


@dataclass
class FileSet:
    """What files that are read together learn from each other, whatever their order."""

    deferred: list[Iterator[Record]] = field(default_factory=list)  # readers that wait for all the others
    priced: set[tuple[int, int]] = field(default_factory=set)  # each PTID and hour that has five-minute LBMPs
    startup_costs: dict[str, list[Number]] = field(default_factory=dict)  # by masked generator
