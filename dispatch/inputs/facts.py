"""The facts that one run can read, by name and time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from settlement.clock import HOUR, TimeSpan, clock_time, hour_of
from settlement.events.base import Fact
from settlement.events.dispatch import Period, StoredEnergy
from settlement.events.resources import Bid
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
                    if not fact.void and _last_instant(fact) >= since and fact.when < until and self._is_known(fact):
                        self._named[type(fact)].setdefault(fact.party, []).append(fact)
        self._last_bid_hour = self._find_last_bid_hour()

    def named(self, kind: type[F]) -> dict[str, list[F]]:
        """By the first part of their key, in the order of their names."""
        return dict(sorted(self._named[kind].items()))

    def of(self, kind: type[F], name: str) -> list[F]:
        return self._named[kind].get(name, [])

    def hourly(self, instant: int) -> FactSet:
        """The bids, schedules, base points and import schedules of an instant's hour."""
        return self.book.facts("party", hour_of(instant))

    def bid_hour(self, instant: int) -> int:
        """Its own hour or, past the end of everyone's bids, the last that has any."""
        return min(hour_of(instant), self._last_bid_hour)

    def hourly_fact(self, kind: type[F], name: str, instant: int) -> F | None:
        """A schedule. Past the end of the bids, its absence does not mean that the whole market shuts down."""
        own, last = hour_of(instant), self.bid_hour(instant)
        return self.hourly(own).get(kind, name, own) or self.hourly(last).get(kind, name, last)

    def _find_last_bid_hour(self) -> int:
        hours = range(hour_of(self.at), self.steps[-1].end, HOUR)
        for hour in reversed(hours):
            if any(isinstance(fact, Bid) and not fact.void for fact in self.hourly(hour).winners.values()):
                if hour != hours[-1]:
                    ended = clock_time(hour + HOUR)
                    self.notes.append(f"no resource has a bid from {ended}, so the last bids and schedules are kept")
                return hour
        return hours[-1]

    def _is_known(self, fact: Fact) -> bool:
        return not isinstance(fact, Period) or (fact.known_from or 0) <= self.at


def _last_instant(fact: Fact) -> int:
    assert isinstance(fact, Period | StoredEnergy)
    return fact.end - 1 if isinstance(fact, Period) else fact.at


def in_force(periods: Sequence[P], instant: int) -> P | None:
    return max((each for each in periods if each.start <= instant < each.end), key=_recency, default=None)


def stretches(periods: Sequence[P], step: TimeSpan) -> Iterator[tuple[TimeSpan, P | None]]:
    """A step cut wherever what is in force changes."""
    near = [each for each in periods if each.start < step.end and each.end > step.start]
    edges = {edge for each in near for edge in (each.start, each.end) if step.start < edge < step.end}
    for start, end in pairwise([step.start, *sorted(edges), step.end]):
        yield TimeSpan(start, end), in_force(near, start)


def during(periods: Sequence[P], step: TimeSpan) -> list[P]:
    """Those that are in force for some of a step, in the order of time."""
    return [each for _, each in stretches(periods, step) if each] if periods else []


def _recency(period: Period) -> tuple[int, int]:
    """Later news replaces all of an earlier plan that it covers, even the parts that have yet to start."""
    return period.known_from or period.start, period.start
