"""Settles days with a what-if and without it, by the usual code."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from settlement.analysis.explain import Explanation, explain
from settlement.analysis.what_if.moves import DayMoves, Move, total
from settlement.analysis.what_if.supposing import Supposition, WhatIf
from settlement.clock import HOUR, hours_of
from settlement.engine.all_hours import settle_hours
from settlement.errors import NotFound, Refused
from settlement.facts.merging import Book
from settlement.facts.overlay import Remembered
from settlement.model.faults import UNREADABLE
from settlement.model.results import Carry
from settlement.statements.in_memory import InMemoryDay, SettleHours, settle_days
from settlement.statements.line_changes import moved
from settlement.statements.view import DayView, Hours
from tariff.parameters import Rulebook


@dataclass(frozen=True)
class ExplainedWhatIf:
    supposition: Supposition
    moves: DayMoves
    version: int | None  # of the statement that it is laid over
    before: Explanation
    after: Explanation

    @property
    def line(self) -> Move:
        """For an hourly charge with no hour, the day's total."""
        e = self.after
        own = [
            move
            for key, move in self.moves.lines.items()
            if (key.party, key.charge) == (e.party, e.charge) and e.hour in (None, key.hour)
        ]
        before, after = total(own)
        return Move(before._replace(quality=self.before.quality), after._replace(quality=self.after.quality))


def settle_what_if(
    book: Book, supposition: Supposition, rulebook: Rulebook, intervals: bool, settle: SettleHours = settle_hours
) -> Iterator[DayMoves]:
    """The book's own days. A what-if adds none, since a stray fact would make a day of nothing but problems."""
    sides = (settle_days(source, book.days(), rulebook, settle) for source in (book, supposition.source))
    for before, after in zip(*sides, strict=True):
        rows = (before.intervals, after.intervals) if intervals else (None, None)
        yield DayMoves(before.statement, after.statement, *rows)


def explain_what_if(
    view: DayView, what_if: WhatIf, view_of: Callable[[date], DayView], party: str, charge: str, hour: int | None
) -> ExplainedWhatIf:
    """Both sides are worked from one reading of the facts, so results that lag them are not taken for a move.

    `view_of` gives the day before, if the what-if may change what that hands on.
    """
    stated, base = view.statement(), Remembered(view.source())
    supposition = Supposition(what_if, base)
    is_stale = any(problem.kind == UNREADABLE for problem in stated.problems)
    parties = None if is_stale or supposition.parties is None else supposition.parties | {party}
    carries = view.carries()
    before = _Reworked(view.day, view.rules, base, carries, view.hours(), parties)
    if supposition.begins_before(hours_of(view.day).start + HOUR):  # the eve's last interval may reach into this day
        carries = _carries_under(what_if, view, view_of)
    after = _Reworked(view.day, view.rules, supposition.source, carries, view.hours(), parties)
    moves = DayMoves(before.statement(), after.statement())
    if stated.version is not None and moved(stated, moves.before):
        raise Refused(f"the facts of {view.day} do not give its version {stated.version}: run `makewhole verify`")
    known = {name for side in (moves.before, moves.after) for own in side.parties_by_name().values() for name in own}
    old, new = (explain(side, party, charge, hour, can_wait=True, also_known=known) for side in (before, after))
    return ExplainedWhatIf(supposition, moves, stated.version, old, new)


@dataclass
class _Reworked(InMemoryDay):
    """Only `parties` are settled again, since no party's hour reads another's. None stands for all."""

    earlier: Hours
    parties: set[str] | None

    def hours(self) -> Hours:
        return self._hours

    @cached_property
    def _hours(self) -> Hours:
        if (parties := self.parties) is None:
            return super().hours()
        again = settle_hours(self.facts, self.day, self.rules, self.carried, chosen=parties.__contains__)
        return {
            hour: {name: kept for name, kept in self.earlier.get(hour, {}).items() if name not in parties} | own.results
            for hour, own in again.items()
        }


def _carries_under(what_if: WhatIf, view: DayView, view_of: Callable[[date], DayView]) -> Mapping[str, Carry]:
    """The day's own, but for those that the what-if changes. The eve may have been restated since."""
    try:
        eve = view_of(view.day - timedelta(days=1))
    except NotFound:
        eve = InMemoryDay(view.day - timedelta(days=1), view.rules, view.source(), {})
    base = Remembered(eve.source())
    supposition = Supposition(what_if, base)
    sides = (
        _Reworked(eve.day, eve.rules, source, eve.carries(), {}, supposition.parties).hours()[hours_of(eve.day)[-1]]
        for source in (base, supposition.source)
    )
    old, new = ({name: result.carry for name, result in results.items()} for results in sides)
    changed = {name: new.get(name) for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
    return {name: carry for name, carry in {**view.carries(), **changed}.items() if carry}
