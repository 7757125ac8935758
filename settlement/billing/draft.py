"""A statement while it is being put together. Each billing step reads it and adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from settlement.clock import hours_of
from settlement.events.base import Fact
from settlement.facts import Source
from settlement.results import HourResult, Line, Party, Problem
from settlement.statement import Pool
from settlement.trace import Trace
from tariff.parameters import Parameters

F = TypeVar("F", bound=Fact)


@dataclass
class Draft:
    day: date
    source: Source  # for billing, price and standing facts only: a party's facts are already in `hours`
    rules: Parameters
    hours: Mapping[int, Mapping[str, HourResult]]
    trace: Trace | None
    lines: list[Line] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    pools: list[Pool] = field(default_factory=list)
    parties: dict[str, Party] = field(default_factory=dict)
    determinants: dict[str, dict[str, str]] = field(default_factory=dict)

    def facts(self, kind: type[F]) -> list[F]:
        """The day's facts of one billing type."""
        return [fact for hour in hours_of(self.day) for fact in self.source.facts("billing", hour).of(kind)]

    def trace_for(self, party: str, hour: int | None) -> Trace | None:
        return self.trace.at(hour) if self.trace and self.trace.party == party else None
