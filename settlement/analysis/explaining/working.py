"""A line worked again by the code that settled it, with a trace on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from settlement.analysis.dependencies import OWN_CHARGES
from settlement.clock import HOUR, hours_of
from settlement.engine.day import settle_party_day
from settlement.engine.hour import settle_hour
from settlement.events.base import Scope
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import EMPTY, WHO, ScanTable
from settlement.model.charges import CHARGES
from settlement.model.results import HourResult, Quality
from settlement.model.topics import Topic
from settlement.model.trace import Step, Trace
from settlement.statements.assembly import assemble
from settlement.statements.view import DayView
from tariff.exact import ZERO, Dollars, Number, cents
from tariff.parameters import Parameters


@dataclass(frozen=True)
class Working:
    steps: list[Step]
    asides: list[Step]
    on_telemetry: frozenset[int]  # the hours whose output is still an estimate

    @property
    def by_line(self) -> dict[int | None, int]:
        """Cents, rounded once for each line."""
        sums: defaultdict[int | None, Number] = defaultdict(lambda: ZERO)
        for step in self.steps:
            sums[line_hour(step)] += step.amount
        return {hour: cents(total) for hour, total in sums.items()}

    @property
    def cents(self) -> int:
        return sum(self.by_line.values())

    @property
    def unsettled(self) -> list[Step]:
        """Where it lacked an input."""
        return [step for step in (*self.steps, *self.asides) if step.topic is Topic.UNSETTLED]


def line_hour(step: Step) -> int | None:
    """The hour of the line that it belongs to."""
    return None if step.charge in OWN_CHARGES and CHARGES[step.charge].period != "hourly" else step.hour


def seconds_of(step: Step) -> int:
    """A step on no interval stands for an hour."""
    return step.span.end - step.span.start if step.span else HOUR


@dataclass(frozen=True)
class Steps:
    """Some of a working's steps, taken together."""

    steps: Sequence[Step]

    @property
    def amount(self) -> Dollars:
        return sum((step.amount for step in self.steps), ZERO)

    @property
    def forgone(self) -> Dollars:
        return sum((step.forgone for step in self.steps), ZERO)

    @property
    def seconds(self) -> int:
        return sum(map(seconds_of, self.steps))


class OwnFacts:
    """A source cut down to one party, and read only once."""

    def __init__(self, source: Source, party: str) -> None:
        self._source, self.party = source, party
        self._facts: dict[tuple[Scope, int], FactSet] = {}
        self._scans: dict[int, ScanTable] = {}

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if (scope, hour) not in self._facts:
            held = self._source.facts(scope, hour)
            own = FactSet(fact for fact in held if fact.party == self.party) if scope == "party" else held
            self._facts[scope, hour] = own
        return self._facts[scope, hour]

    def scans(self, hour: int) -> ScanTable:
        if hour not in self._scans:
            table = self._source.scans(hour)
            scanned = self.party in table.names
            self._scans[hour] = table.where(table.rows[WHO] == table.names.index(self.party)) if scanned else EMPTY
        return self._scans[hour]

    def reaching(self, hour: int) -> Iterable[int]:
        return self._source.reaching(hour)


def work(view: DayView, source: OwnFacts, rules: Parameters, charge: str, hour: int | None) -> Working:
    """A billing step reads the view's settled hours, so `rules` change only what the party's own hours work out."""
    trace, own = Trace(source.party), {}
    if charge in OWN_CHARGES:
        hours = hours_of(view.day) if hour is None else range(hour, hour + HOUR, HOUR)
        own = _work_hours(view, source, rules, hours, trace)
    else:
        assemble(source, view.day, rules, view.hours(), trace)

    def of_the_line(steps: list[Step]) -> list[Step]:
        return [step for step in steps if step.charge == charge and hour in (None, line_hour(step))]

    estimated = frozenset(each for each, result in own.items() if result.quality == Quality.ESTIMATED)
    return Working(of_the_line(trace.steps), of_the_line(trace.asides), estimated)


def _work_hours(view: DayView, source: Source, rules: Parameters, hours: range, trace: Trace) -> dict[int, HourResult]:
    whole, party, own = hours_of(view.day), trace.party, {}
    if hours.start == whole.start:
        carries = view.carries()
    else:
        before = view.hours().get(hours.start - HOUR, {}).get(party)
        carries = {party: before.carry} if before and before.carry else {}
    for hour in hours:
        settled = settle_hour(source, hour, rules, carries, trace=trace)
        carries = settled.carries()
        if party in settled.results:
            own[hour] = settled.results[party]
    if own and hours == whole:
        settle_party_day(party, view.day, own, trace)
    return own
