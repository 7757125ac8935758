"""A day settled in memory: from files, or again under other parameters or from other facts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from settlement.clock import hours_of
from settlement.engine.all_hours import gathered, settle_hours
from settlement.engine.hour import SettledHour
from settlement.facts.merging import Book, Source
from settlement.model.results import Carry, IntervalRow
from settlement.model.statement import Statement
from settlement.statements.assembly import assemble
from settlement.statements.view import DayView, Hours
from tariff.parameters import Parameters, Rulebook


class SettledDay(NamedTuple):
    statement: Statement
    intervals: dict[str, list[IntervalRow]]
    carries_in: Mapping[str, Carry]
    carries_out: Mapping[str, Carry]


SettleHours = Callable[[Source, date, Parameters, Mapping[str, Carry]], dict[int, SettledHour]]


def statement_of(source: Source, day: date, rules: Parameters, hours: Mapping[int, SettledHour]) -> Statement:
    results = {hour: settled.results for hour, settled in hours.items()}
    return assemble(source, day, rules, results, intervals=lambda hour, _: hours[hour].intervals)


def settle_day(
    source: Source, day: date, rules: Parameters, carries_in: Mapping[str, Carry], settle: SettleHours = settle_hours
) -> SettledDay:
    hours = settle(source, day, rules, carries_in)
    statement = statement_of(source, day, rules, hours)
    intervals = gathered(settled.intervals for settled in hours.values())
    return SettledDay(statement, intervals, carries_in, hours[hours_of(day)[-1]].carries())


def settle_days(
    source: Source, days: Iterable[date], rulebook: Rulebook, settle: SettleHours = settle_hours
) -> Iterator[SettledDay]:
    """Days in order, each handing its carries to the next."""
    carries: Mapping[str, Carry] = {}
    reached = None
    for day in days:
        if reached != hours_of(day).start:
            carries = {}
        settled = settle_day(source, day, rulebook.on(day), carries, settle)
        carries, reached = settled.carries_out, hours_of(day).stop
        yield settled


@dataclass
class InMemoryDay:
    day: date
    rules: Parameters
    facts: Source
    carried: Mapping[str, Carry]

    def statement(self) -> Statement:
        return self._statement

    def hours(self) -> Hours:
        return {hour: settled.results for hour, settled in self._settled.items()}

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]:
        found = gathered(settled.intervals for settled in self._settled.values())
        return {name: rows for name, rows in found.items() if party in (None, name)}

    def source(self, party: str | None = None) -> Source:
        return self.facts

    def carries(self) -> Mapping[str, Carry]:
        return self.carried

    @cached_property
    def _settled(self) -> dict[int, SettledHour]:
        return settle_hours(self.facts, self.day, self.rules, self.carried)

    @cached_property
    def _statement(self) -> Statement:
        return statement_of(self.facts, self.day, self.rules, self._settled)


def under_revision(view: DayView, revision: int) -> InMemoryDay:
    """The same facts and parameters, by another revision of the rules."""
    return InMemoryDay(view.day, replace(view.rules, revision=revision), view.source(), view.carries())


def book_day(book: Book, day: date, rulebook: Rulebook) -> InMemoryDay:
    """A day of files, with what their earlier days hand to it."""
    carries: Mapping[str, Carry] = {}
    for settled in settle_days(book, [each for each in book.days() if each < day], rulebook):
        carries = settled.carries_out if (day - settled.statement.day).days == 1 else {}
    return InMemoryDay(day, rulebook.on(day), book, carries)
