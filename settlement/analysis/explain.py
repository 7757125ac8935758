"""Why a statement line is what it is. The line is worked again by the code that settled it, with a trace on."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Any, NamedTuple

import msgspec

from settlement.analysis.dependencies import OWN_CHARGES, input_name, inputs_of, is_shared
from settlement.analysis.symbols import SYMBOLS, why_nothing
from settlement.clock import HOUR, clock_time, hours_of, stamp
from settlement.engine.day import settle_party_day
from settlement.engine.hour import settle_hour
from settlement.errors import NotFound, Refused
from settlement.events.base import Fact, Scope
from settlement.events.codec import encode
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import EMPTY, REV, WHO, ScanTable
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.results import Line, Problem, Quality
from settlement.model.statement import Statement, problem_document
from settlement.model.trace import Step, Trace
from settlement.statements.assembly import assemble
from settlement.statements.view import DayView
from tariff.exact import ZERO, Number, cents, decimal, money

_NAME = re.compile(r"[A-Za-z_]\w*")


class UsedFact(NamedTuple):
    fact: Fact
    conflict: bool


class UsedScans(NamedTuple):
    hour: int
    scans: int
    rev: int  # the highest


@dataclass(frozen=True)
class Explanation:
    """Of one line; or, for an hourly charge with no hour, of the party's lines of that charge through the day."""

    day: date
    edition: str
    rules_revision: int
    version: int | None
    party: str
    charge: str
    hour: int | None
    lines: list[Line]  # as the statement has them; none for a zero
    steps: list[Step]
    facts: list[UsedFact]
    scans: list[UsedScans]
    problems: list[Problem]

    @property
    def stated(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def worked(self) -> int:
        """What the steps add up to, rounded once for each line."""
        sums: defaultdict[int | None, Number] = defaultdict(lambda: ZERO)
        for step in self.steps:
            sums[_line_hour(step)] += step.amount
        return sum(map(cents, sums.values()))

    @property
    def forgone(self) -> int:
        return sum(cents(step.forgone) for step in self.steps)

    @property
    def quality(self) -> Quality:
        unsettled = any(problem.blocks_close for problem in self.problems)
        return max((line.quality for line in self.lines), default=Quality.INCOMPLETE if unsettled else Quality.COMPLETE)

    @property
    def summary(self) -> str:
        when = f"at {clock_time(self.hour)}" if self.hour else f"on {self.day}"
        forgone = f" ${money(self.forgone)} is forgone." if self.forgone else ""
        if self.worked != self.stated:
            why = "its facts have just changed" if self.version is None else "run `makewhole verify`"
            return f"The statement has ${money(self.stated)}, but the working gives ${money(self.worked)}: {why}."
        if not self.stated:
            why = self._why_zero().replace("no DAMAP, since", "since")
            return f"{self.party} has no {self.charge} {when}{',' if why.startswith('since') else ':'} {why}.{forgone}"
        verb = "is paid" if self.stated > 0 else "is charged"
        return f"{self.party} {verb} ${money(abs(self.stated))} of {self.charge} {when}.{forgone}"

    def _why_zero(self) -> str:
        telling = [step for step in self.steps if step.forgone] or [
            step for step in self.steps if not step.formula or (step.formula == "-total" and step.amount)
        ]
        if reasons := list(dict.fromkeys(f"{step.text} ({step.section})" for step in telling)):
            if len(reasons) > 3:
                reasons[3:] = ["and more"]
            return "; ".join(reasons)
        if blocker := next((problem for problem in self.problems if problem.blocks_close), None):
            return f"it may be unsettled: {blocker.message}"
        if any(step.amount for step in self.steps):
            return "its terms come to less than half a cent"
        return f"{self.steps[-1].text} ({self.steps[-1].section})" if self._barred else why_nothing(self.charge)

    @property
    def _barred(self) -> bool:
        return bool(self.steps) and self.steps[-1].formula == "-total"


def _line_hour(step: Step) -> int | None:
    return None if step.charge in OWN_CHARGES and CHARGES[step.charge].period != "hourly" else step.hour


class _OwnFacts:
    """A source cut down to one party, and read only once."""

    def __init__(self, source: Source, party: str) -> None:
        self._source, self._party = source, party
        self._facts: dict[tuple[Scope, int], FactSet] = {}
        self._scans: dict[int, ScanTable] = {}

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if (scope, hour) not in self._facts:
            held = self._source.facts(scope, hour)
            own = FactSet(fact for fact in held if fact.party == self._party) if scope == "party" else held
            self._facts[scope, hour] = own
        return self._facts[scope, hour]

    def scans(self, hour: int) -> ScanTable:
        if hour not in self._scans:
            table = self._source.scans(hour)
            scanned = self._party in table.names
            self._scans[hour] = table.where(table.rows[WHO] == table.names.index(self._party)) if scanned else EMPTY
        return self._scans[hour]

    def reaching(self, hour: int) -> Iterable[int]:
        return self._source.reaching(hour)


def explain(view: DayView, party: str, charge: str, hour: int | None) -> Explanation:
    """It holds the party's own facts and the market's, and no other party's."""
    statement, day = view.statement(), view.day
    _check(statement, party, charge, hour)
    source, trace = _OwnFacts(view.source(party), party), Trace(party)
    inputs = inputs_of(day, view.rules, party, charge, hour).locate(source)
    if charge in OWN_CHARGES:
        _work_hours(view, source, inputs.hours, trace)
    else:
        assemble(source, day, view.rules, view.hours(), trace)
    steps = [step for step in trace.steps if step.charge == charge and hour in (None, _line_hour(step))]
    lines = [x for x in statement.lines if x.party == party and x.charge == charge and hour in (None, x.hour)]
    if hour is not None and not lines and CHARGES[charge].period != "hourly":
        raise Refused(f"{charge} is settled for the whole day, so it takes no hour")
    scans = [(each, source.scans(each).standing()[0]) for each in inputs.hours] if "scan" in inputs.names else []
    return Explanation(
        day,
        statement.edition,
        view.rules.revision,
        statement.version,
        party,
        charge,
        hour,
        lines,
        steps,
        sorted((UsedFact(*each) for each in inputs.facts(source)), key=lambda used: fact_order(used.fact)),
        [UsedScans(each, len(table), int(table.rows[REV].max())) for each, table in scans if len(table)],
        [p for p in statement.problems if _touches(p, party, charge, inputs.hours)],
    )


def _touches(problem: Problem, party: str, charge: str, hours: range) -> bool:
    """Of the market's problems, only those about totals: the others may name another party."""
    ours = problem.party == party or (not problem.party and problem.kind == "missing_total" and is_shared(charge))
    return ours and problem.start < hours.stop and problem.end > hours.start


def _check(statement: Statement, party: str, charge: str, hour: int | None) -> None:
    if charge not in CHARGES:
        raise NotFound(f"no charge is called {charge!r}; did you mean {get_close_matches(charge, CHARGES, 1, 0)[0]}?")
    if hour is not None and hour not in hours_of(statement.day):
        raise Refused(f"{stamp(hour)} is not the start of an hour of {statement.day}")
    if party not in statement.parties and all(line.party != party for line in statement.lines):
        raise NotFound(f"{party!r} is not on the statement of {statement.day}")


def _work_hours(view: DayView, source: Source, hours: range, trace: Trace) -> None:
    whole, party, own = hours_of(view.day), trace.party, {}
    if hours.start == whole.start:
        carries = view.carries()
    else:
        before = view.hours().get(hours.start - HOUR, {}).get(party)
        carries = {party: before.carry} if before and before.carry else {}
    for hour in hours:
        settled = settle_hour(source, hour, view.rules, carries, trace=trace)
        carries = settled.carries()
        if party in settled.results:
            own[hour] = settled.results[party]
    if own and hours == whole:
        settle_party_day(party, view.day, own, trace)


def fact_order(fact: Fact) -> tuple[Any, ...]:
    scope = ("standing", "party", "billing", "price").index(fact.SCOPE)
    return scope, input_name(fact), fact.filed_hour, str(fact.key)


def background(step: Step) -> dict[str, Number]:
    """The values that are not in the formula, but led to those that are."""
    named = set(_NAME.findall(step.formula))
    return {name: Number(value) for name, value in step.values.items() if name not in named}


def filled(step: Step) -> str:
    """The formula with its values in place of their names."""

    def value(name: re.Match[str]) -> str:
        number = step.values.get(name[0])
        if number is None:
            return name[0]
        return f"({decimal(number)})" if number < 0 else decimal(number)

    return _NAME.sub(value, step.formula)


def fact_document(fact: Fact) -> dict[str, Any]:
    """The event, as it could be sent again."""
    event: dict[str, Any] = msgspec.json.decode(encode(fact))
    return {"type": fact.TYPE} | event | {"rev": fact.rev}


def _step_document(step: Step) -> dict[str, Any]:
    return {
        "hour": step.hour and stamp(step.hour),
        "start": stamp(step.span.start) if step.span else None,
        "end": stamp(step.span.end) if step.span else None,
        "section": step.section,
        "text": step.text,
        "formula": step.formula or None,
        "filled": filled(step) or None,
        "values": {name: decimal(Number(value)) for name, value in step.values.items()},
        "amount": decimal(step.amount),
        "forgone": money(cents(step.forgone)),
    }


def explanation_document(explanation: Explanation) -> dict[str, Any]:
    """A step's figures are shown to six places; the line is rounded from their exact sum."""
    e, charge = explanation, CHARGES[explanation.charge]
    parts: defaultdict[str, int] = defaultdict(int)
    for name, amount in (part for line in e.lines for part in (line.parts or {}).items()):
        parts[name] += amount
    names = {name for step in e.steps for name in step.values}
    return {
        "day": e.day.isoformat(),
        "edition": e.edition,
        "rules_revision": e.rules_revision,
        "status": "provisional" if e.version is None else "final",
        "version": e.version,
        "party": e.party,
        "charge": e.charge,
        "title": charge.title,
        "hour": e.hour and stamp(e.hour),
        "amount": money(e.stated),
        "worked": money(e.worked),
        "forgone": money(e.forgone),
        "quality": e.quality.label,
        "summary": e.summary,
        "sections": list(dict.fromkeys(step.section for step in e.steps)) or [charge.section],
        "causes" if e.charge in UPLIFT else "components": {name: money(amount) for name, amount in parts.items()},
        "steps": [_step_document(step) for step in e.steps],
        "symbols": {name: meaning for name, meaning in SYMBOLS.items() if name in names},
        "facts": [{"event": fact_document(used.fact), "conflict": used.conflict} for used in e.facts],
        "scans": [{"hour": stamp(each.hour), "scans": each.scans, "rev": each.rev} for each in e.scans],
        "problems": [problem_document(problem) for problem in e.problems],
    }
