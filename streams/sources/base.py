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
    share: tuple[int, int] = (0, 1)  # of every so many records, which to check; the others are passed as they are

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)


@dataclass
class Together:
    """What files that are read together learn from each other, whatever their order."""

    last: list[Iterator[Record]] = field(default_factory=list)  # readers that wait for all the others
    priced: set[tuple[int, int]] = field(default_factory=set)  # PTIDs and hours that have five-minute LBMPs
    startup_costs: dict[str, list[Number]] = field(default_factory=dict)  # by masked generator
