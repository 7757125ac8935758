"""The ISO: it hears the feed, runs the programs on the facts so far, and posts what they give."""

from collections.abc import Iterable, Iterator, Sequence

from dispatch.cam import run_cam
from dispatch.horizon import rtd_steps
from dispatch.inputs.facts import LOOK_BACK_S
from dispatch.modes import CamMode, SearchLimits
from dispatch.rtc import run_rtc
from dispatch.rtd import run_rtd
from settlement.clock import HOUR, QUARTER_HOUR, day_of
from settlement.events.advisory import AdvisoryAncillaryPrice, AdvisoryBasepoint, AdvisoryLbmp
from settlement.events.base import Fact
from settlement.events.dispatch import Period
from settlement.events.resources import Basepoint
from settlement.facts.merging import Book
from simulator.cleared.records import posted, read_into
from simulator.feed import Moment
from tariff.exact import ZERO
from tariff.parameters import Rulebook

# With no clock, so that a seed always gives the same day. In a large fleet, a turbine is a smaller share of the cost.
_SMALL_SEARCH, _LARGE_SEARCH = SearchLimits(gap=5e-3, nodes=20), SearchLimits(gap=2e-3, nodes=20)
_LARGE_FLEET = 100
_AHEAD_S = HOUR + QUARTER_HOUR  # until the next run of RTC, the coming hour ends within this
_UNREAD = AdvisoryBasepoint, AdvisoryLbmp, AdvisoryAncillaryPrice  # by the programs


class ControlRoom:
    """Nothing is posted for a time from `end` on, since that would begin another day."""

    def __init__(self, names: Sequence[str], end: int) -> None:
        self._names, self._end, self._rulebook = names, end, Rulebook()
        self._book, self._unread = Book(), list[Moment]()
        self.basepoints: list[Basepoint] = []  # the latest, in the order of the names

    def hearing(self, moments: Iterable[Moment]) -> Iterator[Moment]:
        for moment in moments:
            self._unread.append(moment)
            yield moment

    def commit(self, at: int, with_rtd: bool) -> Iterator[Moment]:
        """RTC. Its advice is posted only as far as the uplift ahead needs it, and where RTD's will not replace it."""
        limits = _SMALL_SEARCH if len(self._names) < _LARGE_FLEET else _LARGE_SEARCH
        run = run_rtc(self._facts(), at, self._rulebook.on(day_of(at)), limits)
        first = rtd_steps(at)[-1].end if with_rtd else at
        near = (each for each in run.advisory if each.when < at + _AHEAD_S)
        return self._post(at, [*run.events, *(f for f in near if f.when >= first or not isinstance(f, _UNREAD))])

    def dispatch(self, at: int, mode: CamMode | None) -> Iterator[Moment]:
        """RTD, or RTD-CAM in a mode."""
        book, rules = self._facts(), self._rulebook.on(day_of(at))
        run = run_cam(book, at, rules, mode) if mode else run_rtd(book, at, rules)
        ordered = {each.resource: each for each in run.events if isinstance(each, Basepoint) and each.start == at}
        # A run says nothing of a unit that stays off, but a day with no gap needs every resource's every interval.
        some = next(iter(ordered.values()))
        idle = [
            Basepoint(resource=name, start=some.start, end=some.end, mw=ZERO, flags=some.flags & {"cam"})
            for name in self._names
            if name not in ordered
        ]
        ordered |= {each.resource: each for each in idle}
        self.basepoints = [ordered[name] for name in self._names]
        return self._post(at, [*run.events, *idle, *run.advisory])

    def forget(self, now: int) -> None:
        """What no run will read again, so that a late run costs no more than an early one."""
        old, since = self._facts(), now - LOOK_BACK_S - HOUR
        self._book = Book()
        for (scope, hour), facts in old.sets.items():
            lasts = scope == "dispatch" and any(isinstance(each, Period) and each.end > since for each in facts)
            if scope == "standing" or hour >= since or lasts:
                self._book.sets[scope, hour] = facts
        for hour in old.scan_hours():
            if hour >= since:
                self._book.add_scans(hour, old.scans(hour))

    def _facts(self) -> Book:
        unread, self._unread = self._unread, []
        return read_into(self._book, unread)

    def _post(self, at: int, facts: Iterable[Fact]) -> Iterator[Moment]:
        kept = [each for each in facts if each.when < self._end]
        self._book.add_facts([each for each in kept if not isinstance(each, _UNREAD)])
        return posted(at, kept)
