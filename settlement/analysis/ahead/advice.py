"""The coming hour, and the advice that counts at each instant of it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from settlement.clock import HOUR, RTD_S, TimeSpan, hour_of
from settlement.events.advisory import Advisory
from settlement.events.base import Fact
from settlement.rules.tally import Spanned

A = TypeVar("A", bound=Advisory)
LAPSES_S = 90 * 60  # after it is issued. RTC runs four times an hour, and bids close 75 minutes ahead.


class ComingHour(NamedTuple):
    """It follows the five minutes that are running, since the provisional figures already hold those whole."""

    start: int
    end: int

    @classmethod
    def after(cls, instant: int) -> "ComingHour":
        """From the first five-minute mark that is not before the instant."""
        start = instant + -instant % RTD_S
        return cls(start, start + HOUR)

    @property
    def with_running(self) -> TimeSpan:
        """The running five minutes are carried to their end, since the next interval starts from there."""
        return TimeSpan(self.start - RTD_S, self.end)

    @property
    def hours(self) -> range:
        """The one or two hours of the clock that it falls in."""
        return range(hour_of(self.start), self.end, HOUR)

    @property
    def runs(self) -> range:
        """The times of issue that count. An earlier run has lapsed."""
        return range(self.start - LAPSES_S, self.end)


class Stretch(NamedTuple, Generic[A]):
    """A part of an advisory event's span in which no other counts."""

    start: int
    end: int
    advised: A


def uncovered(span: Spanned, covers: Iterable[Spanned]) -> list[TimeSpan]:
    """The parts of a span that none of the others covers."""
    found, at = [], span.start
    for start, end in sorted((each.start, each.end) for each in covers):
        if start >= span.end:
            break
        if start > at:
            found.append(TimeSpan(at, start))
        at = max(at, end)
    return [*found, TimeSpan(at, span.end)] if at < span.end else found


def stretches(span: Spanned, latest_first: Iterable[A]) -> list[Stretch[A]]:
    """A span, shared out among the first events to cover each instant. In order of time."""
    found, left = [], [TimeSpan(span.start, span.end)]
    for advised in latest_first:
        first, last, still_left = int(advised.start), int(advised.end), []
        for gap in left:
            if last <= gap.start or first >= gap.end:
                still_left.append(gap)
                continue
            found.append(Stretch(max(first, gap.start), min(last, gap.end), advised))
            if gap.start < first:
                still_left.append(TimeSpan(gap.start, first))
            if last < gap.end:
                still_left.append(TimeSpan(last, gap.end))
        if not (left := still_left):
            break
    return sorted(found, key=lambda stretch: stretch.start)


class Advice:
    """`standing` are advisory events, each at its highest revision. `disputed` are those of them in conflict."""

    def __init__(self, coming: ComingHour, standing: Iterable[Fact], disputed: Iterable[Fact] = ()) -> None:
        self.coming = coming
        self._by_subject: defaultdict[tuple[type, Any], list[Any]] = defaultdict(list)
        self._disputed = {fact.key for fact in disputed}
        for fact in self._current(standing):
            self._by_subject[type(fact), fact.party].append(fact)
        for own in self._by_subject.values():
            own.sort(key=lambda fact: (fact.issued, fact.start), reverse=True)
        self.latest_issue: int | None = max((int(own[0].issued) for own in self._by_subject.values()), default=None)

    def of(self, kind: type[A], subject: str | int) -> Sequence[A]:
        """The latest run first. Where two of one run overlap, the later to start comes first."""
        return self._by_subject.get((kind, subject), ())

    def subjects(self, kind: type[Advisory]) -> set[str]:
        return {subject for own, subject in self._by_subject if own is kind}

    @property
    def has_disputes(self) -> bool:
        return bool(self._disputed)

    def is_disputed(self, advised: Advisory) -> bool:
        return advised.key in self._disputed

    def _current(self, facts: Iterable[Fact]) -> Iterator[Advisory]:
        """What was over before it was issued is no advice. A mistyped `issued` would otherwise outrank every run."""
        (start, end), runs = self.coming.with_running, self.coming.runs
        for fact in facts:
            if not isinstance(fact, Advisory) or fact.void:
                continue
            if fact.start < end and fact.end > start and runs.start <= fact.issued < min(runs.stop, fact.end):
                yield fact
