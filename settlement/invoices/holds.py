"""What an invoice leaves out of a version, and what the day comes to without it (Manual 1.3.2, 2, 4.2.2.1)."""

from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, partial
from typing import NamedTuple

from settlement.billing.recovery.billing_periods import withdrawal_hours
from settlement.clock import hours_of
from settlement.errors import Refused
from settlement.events.base import Scope
from settlement.facts.merging import Book, Source
from settlement.invoices.amounts import Amounts, Billable, Reason, amounts_of, billable
from settlement.invoices.billable_facts import Awaiting, Reverted, Timely, Watched
from settlement.invoices.records import UNMETERED
from settlement.invoices.reductions import may_pay_calls, unmetered_hours, with_calls_of, with_timely_readings
from settlement.invoices.versions import Dated
from settlement.model.faults import FAULTS
from settlement.model.statement import Statement
from settlement.statements.assembly import assemble
from settlement.statements.in_memory import InMemoryDay
from settlement.statements.view import DayView
from tariff.billing.calendar import CALL_METER_DAYS, call_meter_deadline, deadlines


class Holds(NamedTuple):
    """Those that only some invoices apply."""

    late_calls: bool
    unmetered: bool
    late_first: bool


class Sunset(NamedTuple):
    title: str
    scope: Scope
    types: tuple[str, ...]
    deadline: str  # a field of Deadlines


_SUNSETS = (
    Sunset("meter data came after day 60", "party", ("meter",), "meter_revision"),
    Sunset("load data came after day 150", "billing", ("withdrawal", "market_total"), "load_revision"),
)


class Version:
    """The last of `so_far`. It is always worked again under its own rules, whichever invoice asks."""

    def __init__(self, so_far: Sequence[Dated]) -> None:
        self._so_far, self._dated = so_far, so_far[-1]
        self._reduced: dict[Holds, Billable | None] = {}
        self._timely = cache(partial(_TimelyVersion, so_far))

    @cached_property
    def stated(self) -> Billable:
        closed = self._dated.closed
        return billable(closed.open().statement(), lambda: closed.open().source())

    def admitted(self, holds: Holds) -> Billable:
        return self.reduced(holds) or self.stated

    def reduced(self, holds: Holds) -> Billable | None:
        """What it comes to without all that is held. None if nothing is."""
        # A late close does not show late data. Only a version that says when it was received can.
        holds = holds._replace(late_first=holds.late_first and self._so_far[0].closed.received is not None)
        if holds not in self._reduced:
            timely = self._timely(holds.late_first)
            found = timely.after_sunsets
            if holds.unmetered and (amounts := timely.without_unmetered()) is not None:
                found = (found or self.stated).reduced_to(amounts, UNMETERED) or found
            if holds.late_calls and (amounts := timely.without_late_calls()) is not None:
                whole, last_day = found or self.stated, call_meter_deadline(self._dated.closed.day)
                why = f"EDRP or SCR meter data came after day {CALL_METER_DAYS} ({last_day})"
                found = whole.reduced_to(with_calls_of(whole.amounts, amounts), why) or found
            self._reduced[holds] = found
        return self._reduced[holds]


class _TimelyVersion:
    """A version without the data that a sunset shuts out. With `late_first`, that may be all data of its kind."""

    def __init__(self, so_far: Sequence[Dated], late_first: bool) -> None:
        self._so_far, self._dated, self._day = so_far, so_far[-1], so_far[-1].closed.day
        self._late_first = late_first

    def _in_time(self, last_day: date) -> Dated | None:
        """The last version to meet a deadline. An order lets in all that came before it."""
        return next((each for each in reversed(self._so_far) if each.closed.ordered or each.received <= last_day), None)

    @cached_property
    def _late(self) -> dict[str, Timely]:
        """By reason, the last data of each kind to come in time, if this version has other."""
        found = {}
        for sunset in _SUNSETS:
            last_day = getattr(deadlines(self._day.replace(day=1)), sunset.deadline)
            if (timely := self._in_time(last_day) or (None if self._late_first else self._so_far[0])) is self._dated:
                continue
            kept, own = timely.closed.open().source() if timely else Book(), self._dated.closed.open().source()
            hours = hours_of(self._day)
            if sunset.scope == "billing":
                hours = min(withdrawal_hours(kept, self._day), withdrawal_hours(own, self._day), key=len)
            if any(_of_kind(kept, sunset, hour) != _of_kind(own, sunset, hour) for hour in hours):
                found[f"{sunset.title} ({last_day})"] = Timely(kept, sunset.scope, sunset.types, hours)
        return found

    def _view(self) -> DayView:
        """It is not kept, since a day in memory is large."""
        view = self._dated.closed.open()
        return InMemoryDay(self._day, view.rules, self._source(), view.carries()) if self._late else view

    def _source(self) -> Source:
        source = self._dated.closed.open().source()
        for timely in self._late.values():
            source = Reverted(source, timely)
        return source

    @cached_property
    def after_sunsets(self) -> Billable | None:
        if not self._late:
            return None
        return billable(self._sound(self._view().statement()), self._source, tuple(map(Reason, self._late)))

    def without_unmetered(self) -> Amounts | None:
        """An unsettled hour earns no incentive and puts off the day's guarantee, and the pools shrink to match."""
        view = self._view()
        unmetered = unmetered_hours(view.source(), self._day)
        return self._billed_from(view, Awaiting(view.source(), unmetered)) if unmetered else None

    def without_late_calls(self) -> Amounts | None:
        if (timely := self._in_time(call_meter_deadline(self._day))) is self._dated:
            return None
        if not may_pay_calls((view := self._view()).source(), self._day):
            return None
        source = with_timely_readings(view.source(), self._day, self._read_by(timely) if timely else None)
        return self._billed_from(view, source)

    def _read_by(self, dated: Dated) -> Watched:
        view = dated.closed.open()
        self._billed_from(view, watched := Watched(view.source()))
        return watched

    def _billed_from(self, view: DayView, source: Source) -> Amounts:
        """Only billing facts differ, and no party's hour reads those."""
        return amounts_of(self._sound(assemble(source, view.day, view.rules, view.hours())))

    def _sound(self, in_memory: Statement) -> Statement:
        """Settlement goes on past a damaged file or a fault. An invoice may do so only where a close accepted it."""
        for problem in (problem for problem in in_memory.problems if problem.kind in FAULTS):
            if all(problem not in each.closed.open().statement().problems for each in self._so_far):
                raise Refused(f"without its held data, {problem.party or 'the day'}: {problem.message}")
        return in_memory


def _of_kind(source: Source, sunset: Sunset, hour: int) -> dict[object, object]:
    return {key: fact for key, fact in source.facts(sunset.scope, hour).winners.items() if key[0] in sunset.types}
