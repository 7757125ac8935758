"""What every reader is given, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from settlement.clock import TimeSpan
from settlement.events.resources import Resource

Stamps = Literal["start", "end"]  # which end of its period a time stamp names
LONGEST_HOLD_S = 3600


class Record(NamedTuple):
    """One event or an array of events, as JSON. A reader that cannot make one gives `error` instead."""

    file: str
    line: int
    data: bytes
    error: str | None = None


@dataclass
class Account:
    """How one file or sheet was understood, in words for its owner."""

    kind: str = ""
    why: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # by heading, what each was taken for
    times: str = ""  # what a time stamp marks, and in which zone
    notes: list[str] = field(default_factory=list)
    refusal: str | None = None  # why it cannot be used, where reading goes on past that
    family: str | None = None  # of its kind
    is_amended: bool = False  # by a correction of its kind, which its reader lays over it, and not replaced
    covers: TimeSpan | None = None  # for a file of a family; None if it bears on every time, as a price list does


@dataclass
class Reading:
    """How to read, and what came of it."""

    skip_bad: bool = False
    latest: int | None = None  # the furthest time that an event may name
    progress: Callable[[int], None] = lambda events: None
    bad: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the user should know of a file that was read
    accounts: dict[str, Account] = field(default_factory=dict)  # by the name that its records carry
    lbmp: str | None = None  # realtime, damlbmp or rtlbmp, for NYISO's LBMP files whose names do not say
    dates: str | None = None  # month-first or day-first
    tags: Path | None = None  # a historian's tag map
    hold_scans: bool = False
    longest_hold_s: int = LONGEST_HOLD_S
    may_grow: bool = False  # the files are followed, so nothing holds past their last stamps
    rtd_stamps: Stamps | None = None
    meter_stamps: Stamps | None = None
    rev: int | None = None  # for each event that has none
    corrections: tuple[Path, ...] = ()  # files that stand above the others
    registered: tuple[Resource, ...] = ()  # known from elsewhere, for files that name a resource by its PTID
    past_refusals: bool = False  # go on to the next file, and leave the refusal in the account
    shares: int = 1  # how many processes read the same files, taking turns to check a record
    share: int = 0  # which of them this is; it passes the others' records on as they are

    def account(self, file: str) -> Account:
        return self.accounts.setdefault(file, Account())

    def accounts_of(self, path: Path) -> dict[str, Account]:
        """Those of a file itself, its sheets and its members."""
        within = (f"{path}/", f"{path}[")
        return {name: own for name, own in self.accounts.items() if name == str(path) or name.startswith(within)}

    def rank(self, file: str) -> int:
        """Which of the corrections a file or sheet is in, from 1; or 0."""
        ranks = (n for n, path in enumerate(self.corrections, 1) if file in self.accounts_of(path))
        return max(ranks, default=0)

    def forget_notes(self, file: str) -> None:
        said = {f"{file}: {message}" for message in self.account(file).notes}
        self.notes[:] = [note for note in self.notes if note not in said]
        self.account(file).notes.clear()

    def note(self, message: str, file: str | None = None) -> None:
        """Says what was assumed or left out, once."""
        said = f"{file}: {message}" if file else message
        if said not in self.notes:
            self.notes.append(said)
            if file:
                self.account(file).notes.append(message)
