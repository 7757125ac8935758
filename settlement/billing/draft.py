"""A statement while it is being put together. Each billing step reads it and adds to it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TypeVar

from settlement.billing.withdrawals import Withdrawals
from settlement.clock import HOUR, hours_of, stamp
from settlement.events.base import Fact
from settlement.events.billing import MarketCost
from settlement.events.resources import Resource
from settlement.facts.merging import FactSet, Source
from settlement.model.results import HourResult, IntervalRow, Line, Party, Problem, Quality
from settlement.model.statement import Pool
from settlement.model.trace import Trace
from tariff.exact import Number, decimal
from tariff.parameters import Parameters

F = TypeVar("F", bound=Fact)
ReadIntervals = Callable[[int, Collection[str]], Mapping[str, Sequence[IntervalRow]]]  # of an hour, for some resources


@dataclass
class Draft:
    day: date
    source: Source  # a party's facts are already in `hours`, but for the outages that excuse a failure
    rules: Parameters
    hours: Mapping[int, Mapping[str, HourResult]]
    trace: Trace | None
    intervals: ReadIntervals | None = None  # only determinants read them, so a caller that wants the lines needs none
    lines: list[Line] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    pools: list[Pool] = field(default_factory=list)
    parties: dict[str, Party] = field(default_factory=dict)
    determinants: dict[str, dict[str, str]] = field(default_factory=dict)
    unsettled_demand: list[tuple[str, str, int]] = field(default_factory=list)  # event type, subzone and hour
    _read: dict[int, FactSet] = field(default_factory=dict)

    @cached_property
    def standing(self) -> FactSet:
        return self.source.facts("standing", 0)

    @cached_property
    def withdrawals(self) -> Withdrawals:
        return Withdrawals({hour: self.billing(hour) for hour in hours_of(self.day)})

    @cached_property
    def partial(self) -> bool:
        """Either kind of market figure says that the withdrawals and payments here are not everyone's."""
        return self.withdrawals.has_totals or bool(self.facts(MarketCost))

    def billing(self, hour: int) -> FactSet:
        if hour not in self._read:
            self._read[hour] = self.source.facts("billing", hour)
        return self._read[hour]

    def facts(self, kind: type[F]) -> list[F]:
        """The day's facts of one billing type."""
        return [fact for hour in hours_of(self.day) for fact in self.billing(hour).of(kind)]

    def quality_of(self, *facts: Fact) -> Quality:
        """Incomplete if any of these billing or standing facts is in conflict."""
        for fact in facts:
            if fact.key in (self.standing if fact.SCOPE == "standing" else self.billing(fact.filed_hour)).rivals:
                return Quality.INCOMPLETE
        return Quality.COMPLETE

    def add_party(self, resource: Resource) -> None:
        """A resource paid by the year is on the statement even on a day without events."""
        who = Party(resource.kind, resource.supplier, resource.zone, resource.subzone)
        self.parties.setdefault(resource.resource, who)

    def problem(self, party: str, kind: str, message: str, hour: int | None = None) -> None:
        """For an hour, or else the whole day."""
        whole = hours_of(self.day)
        start, end = (whole.start, whole.stop) if hour is None else (hour, hour + HOUR)
        self.problems.append(Problem(party, kind, message, int(start), int(end)))

    def determine(self, name: str, subject: str, start: int, quantity: Number) -> None:
        self.determinants.setdefault(name, {})[f"{subject} {stamp(start)}"] = decimal(quantity)

    def trace_for(self, party: str, hour: int | None) -> Trace | None:
        return self.trace.at(hour) if self.trace and self.trace.party == party else None
