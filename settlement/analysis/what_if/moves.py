"""How a day differs under a what-if: its lines, their totals, its problems and its intervals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from settlement.analysis.dependencies import OWN_CHARGES
from settlement.clock import HOUR, TimeSpan, hours_of
from settlement.model.charges import UPLIFT
from settlement.model.results import IntervalRow, Problem, Quality
from settlement.model.statement import Intervals, Statement, interval_document
from settlement.statements.line_changes import LineKey, amounts

K = TypeVar("K")
_UNCOVERED = ("gap", "unfinished")  # which of the two a time is depends on the intervals after it


class Figure(NamedTuple):
    cents: int | None  # None where a line is missing for lack of an input, which is not a zero
    quality: Quality


class Move(NamedTuple):
    before: Figure
    after: Figure

    @property
    def change(self) -> int | None:
        if self.before.cents is None or self.after.cents is None:
            return None
        return self.after.cents - self.before.cents


class MovedMetric(NamedTuple):
    resource: str
    start: int
    metric: str
    before: Any  # as in an interval's document; None where it has no such figure, or there is no such interval
    after: Any


def total(moves: Iterable[Move]) -> Move:
    """A side with a missing line has no total."""

    def added(figures: Sequence[Figure]) -> Figure:
        known = [each.cents for each in figures if each.cents is not None]
        quality = max((each.quality for each in figures), default=Quality.COMPLETE)
        return Figure(sum(known) if len(known) == len(figures) else None, quality)

    every = list(moves)
    return Move(added([each.before for each in every]), added([each.after for each in every]))


def _largest_first(moves: Mapping[K, Move]) -> dict[K, Move]:
    """A change that is unknown comes before all."""
    order = sorted(moves, key=lambda key: -math.inf if (change := moves[key].change) is None else -abs(change))
    return {key: moves[key] for key in order}


@dataclass(frozen=True)
class DayMoves:
    before: Statement
    after: Statement
    intervals_before: Intervals | None = None  # None unless they were asked for
    intervals_after: Intervals | None = None

    @cached_property
    def lines(self) -> dict[LineKey, Move]:
        """All that either side has, in the order of a statement."""
        old, new = _Side(self.before), _Side(self.after)
        keys = sorted(old.cents.keys() | new.cents.keys(), key=lambda key: (key.party, key.charge, key.hour or 0))
        return {key: Move(old.figure(key, new), new.figure(key, old)) for key in keys}

    @cached_property
    def moved(self) -> dict[LineKey, Move]:
        return _largest_first({key: move for key, move in self.lines.items() if move.change != 0})

    @cached_property
    def quality_changes(self) -> dict[LineKey, Move]:
        """The lines that keep their amounts, and become more or less sure."""
        return {key: move for key, move in self.lines.items() if move.change == 0 and move.before != move.after}

    @property
    def by_party(self) -> dict[str, Move]:
        """Of the moved lines."""
        own = defaultdict(list)
        for key, move in self.moved.items():
            own[key.party].append(move)
        return _largest_first({party: total(own[party]) for party in sorted(own)})

    @property
    def uplift(self) -> Move:
        """The whole day's, and so no surer than the day."""
        before, after = total(move for key, move in self.lines.items() if key.charge in UPLIFT)
        return Move(Figure(before.cents, self.before.quality), Figure(after.cents, self.after.quality))

    @property
    def new_problems(self) -> list[Problem]:
        return sorted(set(self.after.problems) - set(self.before.problems))

    @property
    def cleared_problems(self) -> list[Problem]:
        return sorted(set(self.before.problems) - set(self.after.problems))

    @cached_property
    def metrics(self) -> list[MovedMetric] | None:
        if self.intervals_before is None or self.intervals_after is None:
            return None
        return list(_moved_metrics(self.intervals_before, self.intervals_after))


class _Side:
    """A statement leaves out both a zero and a line that lacks an input. Its problems tell the two apart."""

    def __init__(self, statement: Statement) -> None:
        self.cents, self._hours = amounts(statement.lines), hours_of(statement.day)
        self._qualities: dict[LineKey, Quality] = {}
        for line in statement.lines:
            key = LineKey(line.party, line.charge, line.hour)
            self._qualities[key] = max(line.quality, self._qualities.get(key, Quality.COMPLETE))
        self._blockers: defaultdict[str | None, list[Problem]] = defaultdict(list)  # by party, and all under None
        for problem in statement.blockers:
            self._blockers[problem.party].append(problem)
            self._blockers[None].append(problem)
        self._lacks: dict[tuple[str | None, int | None], Counter[tuple[str, str]]] = {}

    def figure(self, key: LineKey, other: "_Side") -> Figure:
        """One side has the line. Where this one does not, it is missing if it lacks anything that the other has."""
        if key in self.cents:
            return Figure(self.cents[key], self._qualities[key])
        lacks, others_lacks = self._lacking(key), other._lacking(key)
        if lacks - others_lacks:
            return Figure(None, Quality.INCOMPLETE)
        is_mended = others_lacks and not lacks
        return Figure(0, Quality.COMPLETE if is_mended else other._qualities[key])

    def _lacking(self, key: LineKey) -> Counter[tuple[str, str]]:
        """The seconds of the line's time that each problem covers. A billed line may rest on any party's."""
        party = key.party if key.charge in OWN_CHARGES else None
        if (party, key.hour) not in self._lacks:
            whole = TimeSpan(self._hours.start, self._hours.stop)
            span = whole if key.hour is None else TimeSpan(key.hour, key.hour + HOUR)
            found = self._lacks[party, key.hour] = Counter()
            for each in self._blockers[party]:
                if (seconds := min(each.end, span.end) - max(each.start, span.start)) > 0:
                    found[each.party, "" if each.kind in _UNCOVERED else each.message] += seconds
        return self._lacks[party, key.hour]


def _moved_metrics(before: Intervals, after: Intervals) -> Iterator[MovedMetric]:
    def metrics(resource: str, row: IntervalRow | None) -> dict[str, Any]:
        found = interval_document(resource, row) if row else {}
        return {name: value for name, value in found.items() if name not in ("resource", "start")}

    for resource in sorted(before.keys() | after.keys()):
        old, new = ({row.start: row for row in side.get(resource, ())} for side in (before, after))
        for start in sorted(old.keys() | new.keys()):
            if old.get(start) != new.get(start):
                was, now = metrics(resource, old.get(start)), metrics(resource, new.get(start))
                for name in was | now:
                    if was.get(name) != now.get(name):
                        yield MovedMetric(resource, start, name, was.get(name), now.get(name))
