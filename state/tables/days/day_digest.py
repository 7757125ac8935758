"""The little that a month needs of each day: every party's uplift by charge, and what it forfeited."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from threading import Lock
from typing import NamedTuple

from settlement.analysis.forfeits import forfeit_alerts
from settlement.clock import hours_of
from settlement.model.results import Line, Party, PartyDay, Problem, Quality
from state.archive.folder import Folder
from state.archive.uplift import final_uplift
from state.tables.days.day_summary import Summary, open_parties
from state.tables.days.live import Stamps
from state.tables.store import Store

KEPT_DAYS = 186  # six months, which covers those that are still open to challenge


class Figure(NamedTuple):
    cents: int
    quality: Quality


NOTHING = Figure(0, Quality.COMPLETE)


def added(figures: Iterable[Figure]) -> Figure:
    cents, quality = NOTHING
    for each in figures:
        cents, quality = cents + each.cents, max(quality, each.quality)
    return Figure(cents, quality)


class PartyDigest(NamedTuple):
    name: str
    who: Party | None
    quality: Quality  # of its whole day: what is not settled has no line to say so
    charges: tuple[tuple[str, Figure], ...]
    forfeits: tuple[Problem, ...]


@dataclass(frozen=True)
class Digest:
    """That of a final version leaves out the parties of which it has nothing to say."""

    parties: list[PartyDigest]
    quality: Quality  # of the whole market's day
    market_lacks_input: bool = False  # which puts every party's figures in doubt
    forced: bool = False


class Digests:
    """One for each day, so that the running day's changes push out no other. Safe to share between threads."""

    def __init__(self, kept_days: int = KEPT_DAYS) -> None:
        self._kept_days = kept_days
        self._kept: dict[date, tuple[str, Digest]] = {}  # the least recently used first, each after its token
        self._lock = Lock()

    def of_final(self, day: date, folder: Folder) -> Digest:
        return self._get(day, folder.manifest.token, lambda: _of_final(folder))

    def of_summary(self, summary: Summary) -> Digest:
        return self._get(summary.day, summary.revision, lambda: _of_open(summary.day, summary.parties))

    def of_open(self, day: date, store: Store, stamps: Stamps) -> Digest:
        """For an open day of which nobody keeps a summary."""
        return self._get(day, stamps.fingerprint(day), lambda: _of_open(day, open_parties(store, day)))

    def _get(self, day: date, token: str, read: Callable[[], Digest]) -> Digest:
        with self._lock:  # so that ten pages which open a month at once read it once
            kept = self._kept.pop(day, None)
            if not kept or kept[0] != token:
                kept = token, read()
            self._kept[day] = kept
            if len(self._kept) > self._kept_days:
                del self._kept[next(iter(self._kept))]
            return kept[1]


def _by_charge(lines: Iterable[Line]) -> tuple[tuple[str, Figure], ...]:
    found: dict[str, list[Figure]] = {}
    for line in lines:
        found.setdefault(line.charge, []).append(Figure(line.cents, line.quality))
    return tuple((charge, added(own)) for charge, own in found.items())


def _of_open(day: date, parties: Mapping[str, PartyDay]) -> Digest:
    found = [
        PartyDigest(name, own.who, own.quality, _by_charge(own.uplift), tuple(forfeit_alerts(own)))
        for name, own in parties.items()
    ]
    # Until the day is over, even a unit that has only bid may be called on, so its zero is not yet one.
    is_running = all((own.through or 0) < hours_of(day).stop for own in parties.values())
    return Digest(found, max((each.quality for each in found), default=Quality.INCOMPLETE), is_running)


def _of_final(folder: Folder) -> Digest:
    statement, doubts, all_forfeits = final_uplift(folder)
    blocked = {problem.party for problem in statement.blockers}
    doubts |= dict.fromkeys(blocked - {""}, Quality.INCOMPLETE)
    lines: dict[str, list[Line]] = {}
    for line in statement.lines:
        lines.setdefault(line.party, []).append(line)
    forfeits: dict[str, list[Problem]] = {}
    for forfeit in all_forfeits:
        forfeits.setdefault(forfeit.party, []).append(forfeit)
    parties = [
        PartyDigest(
            name,
            statement.parties.get(name),
            doubts.get(name, Quality.COMPLETE),
            _by_charge(lines.get(name, ())),
            tuple(forfeits.get(name, ())),
        )
        for name in sorted({*lines, *forfeits, *doubts})
    ]
    return Digest(parties, statement.quality, "" in blocked, statement.forced)
