"""The facts that one run can read, by name and time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from settlement.clock import HOUR, TimeSpan, hour_of
from settlement.events.base import Fact
from settlement.events.dispatch import Period, StoredEnergy
from settlement.facts.merging import Book, FactSet
from tariff.parameters import Parameters

P = TypeVar("P", bound=Period)
F = TypeVar("F", bound=Fact)
LOOK_BACK_S = 2 * HOUR  # the longest minimum run


class RunFacts:
    def __init__(self, book: Book, steps: list[TimeSpan], rules: Parameters) -> None:
        self.book, self.steps, self.rules = book, steps, rules
        self.at = steps[0].start
        self.notes: list[str] = []
        self._named: defaultdict[type[Fact], dict[str, list[Any]]] = defaultdict(dict)
        since, until = self.at - LOOK_BACK_S, steps[-1].end
        for (scope, hour), filed in book.sets.items():
            if scope == "dispatch" and hour < until:
                for fact in filed.winners.values():
                    if not fact.void and _last_instant(fact) >= since and fact.when < until:
                        self._named[type(fact)].setdefault(fact.party, []).append(fact)

    def named(self, kind: type[F]) -> dict[str, list[F]]:
        """By the first part of their key, in the order of their names."""
        return dict(sorted(self._named[kind].items()))

    def of(self, kind: type[F], name: str) -> list[F]:
        return self._named[kind].get(name, [])

    def hourly(self, instant: int) -> FactSet:
        """The bids, schedules, base points and import schedules of an instant's hour."""
        return self.book.facts("party", hour_of(instant))


def _last_instant(fact: Fact) -> int:
    assert isinstance(fact, Period | StoredEnergy)
    return fact.end - 1 if isinstance(fact, Period) else fact.at


def in_force(periods: Sequence[P], instant: int) -> P | None:
    return max((each for each in periods if each.start <= instant < each.end), key=_start, default=None)


def stretches(periods: Sequence[P], step: TimeSpan) -> Iterator[tuple[TimeSpan, P | None]]:
    """A step cut wherever what is in force changes."""
    near = [each for each in periods if each.start < step.end and each.end > step.start]
    edges = {edge for each in near for edge in (each.start, each.end) if step.start < edge < step.end}
    for start, end in pairwise([step.start, *sorted(edges), step.end]):
        yield TimeSpan(start, end), in_force(near, start)


def during(periods: Sequence[P], step: TimeSpan) -> list[P]:
    """Those that are in force for some of a step, in the order of time."""
    return [each for _, each in stretches(periods, step) if each] if periods else []


def _start(period: Period) -> int:
    return period.start
