"""One day as it can be looked at, whether it comes from files, Redis or the archive."""

from collections.abc import Mapping
from datetime import date
from typing import Protocol

from settlement.engine.all_hours import by_party
from settlement.engine.day import settle_party_day
from settlement.facts.merging import Source
from settlement.model.results import Carry, HourResult, IntervalRow, PartyDay
from settlement.model.statement import Statement
from tariff.parameters import Parameters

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
