"""One day as it can be looked at, whether it comes from files, Redis or the archive."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Protocol

from settlement.day import settle_party_day
from settlement.engine import assemble, by_party, gathered, settle_days, settle_hours
from settlement.facts import Book, Source
from settlement.hour import SettledHour
from settlement.results import Carry, HourResult, IntervalRow, PartyDay
from settlement.statement import Statement
from tariff.parameters import Parameters, Rulebook

Hours = Mapping[int, Mapping[str, HourResult]]


class DayView(Protocol):
    @property
    def day(self) -> date: ...

    @property
    def rules(self) -> Parameters: ...

    def statement(self) -> Statement: ...

    def hours(self) -> Hours:
        """Each hour's results, by party."""

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]: ...

    def source(self, party: str | None = None) -> Source:
        """The facts behind it. Given a party, other parties' own facts and scans may be left out."""

    def carries(self) -> Mapping[str, Carry]:
        """What the day before handed to it."""


def party_days(day: date, hours: Hours) -> dict[str, PartyDay]:
    return {party: settle_party_day(party, day, own) for party, own in by_party(hours).items()}


@dataclass
class BookDay:
    """A day of files."""

    book: Book
    day: date
    rulebook: Rulebook

    @property
    def rules(self) -> Parameters:
        return self.rulebook.on(self.day)

    def statement(self) -> Statement:
        return assemble(self.book, self.day, self.rules, self.hours())

    def hours(self) -> Hours:
        return {hour: settled.results for hour, settled in self._settled.items()}

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]:
        found = gathered(settled.intervals for settled in self._settled.values())
        return {name: rows for name, rows in found.items() if party in (None, name)}

    def source(self, party: str | None = None) -> Source:
        return self.book

    def carries(self) -> Mapping[str, Carry]:
        return self._carries

    @cached_property
    def _carries(self) -> Mapping[str, Carry]:
        carries: Mapping[str, Carry] = {}
        for settled in settle_days(self.book, [day for day in self.book.days() if day < self.day], self.rulebook):
            carries = settled.carries_out if (self.day - settled.statement.day).days == 1 else {}
        return carries

    @cached_property
    def _settled(self) -> dict[int, SettledHour]:
        return settle_hours(self.book, self.day, self.rules, self._carries)
