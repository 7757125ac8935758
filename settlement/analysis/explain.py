"""Why a statement line is what it is. The line is worked again by the code that settled it, with a trace on."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

import msgspec

from settlement.analysis.dependencies import input_name, inputs_of, is_shared
from settlement.analysis.explaining.answer import Answer
from settlement.analysis.explaining.folding import Fold, filled, folded
from settlement.analysis.explaining.lacks import blockers
from settlement.analysis.explaining.readings import OtherReading, Rereading
from settlement.analysis.explaining.working import OwnFacts, Working, line_hour, work
from settlement.analysis.symbols import SYMBOLS
from settlement.clock import hours_of, stamp
from settlement.engine.across_midnight import parties_read_ahead
from settlement.errors import NotFound, Refused
from settlement.events.base import Fact
from settlement.events.codec import encode
from settlement.facts.scan_table import REV
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.results import Line, Problem, Quality
from settlement.model.statement import Statement, problem_document
from settlement.model.trace import Step
from settlement.statements.view import DayView
from tariff.exact import Number, cents, decimal, money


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
    working: Working
    facts: list[UsedFact]
    scans: list[UsedScans]
    problems: list[Problem]
    blockers: list[Problem]  # of those, the ones that can move this charge
    rereading: Rereading = field(compare=False, repr=False)

    @property
    def steps(self) -> list[Step]:
        return self.working.steps

    @property
    def stated(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def worked(self) -> int:
        """What the steps add up to, rounded once for each line."""
        return self.working.cents

    @property
    def forgone(self) -> int:
        return sum(cents(step.forgone) for step in self.steps)

    @property
    def quality(self) -> Quality:
        """That of its lines. What is wholly unsettled has no line to say so."""
        if {line_hour(step) for step in self.working.unsettled} - {line.hour for line in self.lines}:
            return Quality.INCOMPLETE
        without_a_line = Quality.INCOMPLETE if self.blockers else Quality.COMPLETE
        return max((line.quality for line in self.lines), default=without_a_line)

    @property
    def summary(self) -> str:
        """The answer: the amount, and the cause that matters most."""
        if self.worked != self.stated:
            why = "its facts have just changed" if self.version is None else "run `makewhole verify`"
            return f"The statement has ${money(self.stated)}, but the working gives ${money(self.worked)}: {why}."
        problems = self.blockers or self.problems  # a daily line is marked incomplete by any of its party's
        return Answer(self.day, self.party, self.charge, self.hour, self.quality, problems, self.working).text()

    @cached_property
    def other_readings(self) -> list[OtherReading]:
        """Worked only when asked for, since each settles the line again."""
        return list(self.rereading.others(self.quality))


def explain(
    view: DayView, party: str, charge: str, hour: int | None, can_wait: bool = False, also_known: Collection[str] = ()
) -> Explanation:
    """It holds the party's own facts and the market's, and no other party's.

    With `can_wait`, a share's other reading is worked however large the market is. A party in `also_known` need not
    be on the statement.
    """
    statement, day = view.statement(), view.day
    _check(statement, party, charge, hour, also_known)
    source = OwnFacts(view.source(party), party)
    inputs = inputs_of(day, view.rules, party, charge, hour).locate(source)
    if charge == "bpcg_rt":  # the hours are not read without need
        inputs.follow_sre(parties_read_ahead(view.hours(), day))
    working = work(view, source, view.rules, charge, hour)
    lines = [x for x in statement.lines if x.party == party and x.charge == charge and hour in (None, x.hour)]
    if hour is not None and not lines and CHARGES[charge].period != "hourly":
        raise Refused(f"{charge} is settled for the whole day, so it takes no hour")
    scans = [(each, source.scans(each).standing()[0]) for each in inputs.hours] if "scan" in inputs.names else []
    problems = [p for p in statement.problems if _touches(p, party, charge, inputs.hours)]
    return Explanation(
        day,
        statement.edition,
        view.rules.revision,
        statement.version,
        party,
        charge,
        hour,
        lines,
        working,
        sorted((UsedFact(*each) for each in inputs.facts(source)), key=lambda used: fact_order(used.fact)),
        [UsedScans(each, len(table), int(table.rows[REV].max())) for each, table in scans if len(table)],
        problems,
        blockers(problems, charge, inputs.names, working),
        Rereading(view, source, charge, hour, working, can_wait),
    )


def _touches(problem: Problem, party: str, charge: str, hours: range) -> bool:
    """Of the market's problems, only those about totals: the others may name another party."""
    ours = problem.party == party or (not problem.party and problem.kind == "missing_total" and is_shared(charge))
    return ours and problem.start < hours.stop and problem.end > hours.start


def _check(statement: Statement, party: str, charge: str, hour: int | None, also_known: Collection[str]) -> None:
    if charge not in CHARGES:
        raise NotFound(f"no charge is called {charge!r}; did you mean {get_close_matches(charge, CHARGES, 1, 0)[0]}?")
    if hour is not None and hour not in hours_of(statement.day):
        raise Refused(f"{stamp(hour)} is not the start of an hour of {statement.day}")
    if party not in {*statement.parties, *also_known} and all(line.party != party for line in statement.lines):
        raise NotFound(f"{party!r} is not on the statement of {statement.day}")


def fact_order(fact: Fact) -> tuple[Any, ...]:
    scope = ("standing", "party", "billing", "price").index(fact.SCOPE)
    return scope, input_name(fact), fact.filed_hour, str(fact.key)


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


def _fold_document(fold: Fold) -> dict[str, Any]:
    section, text, formula = fold.kind
    return {
        "start": stamp(fold.span.start) if fold.span else None,
        "end": stamp(fold.span.end) if fold.span else None,
        "seconds": fold.seconds if fold.span else None,
        "section": section,
        "text": text,
        "formula": formula or None,
        "filled": fold.filled,
        "figures": fold.figures or None,
        "values": {
            name: {"low": decimal(each.low), "high": decimal(each.high), "mean": decimal(each.mean)}
            for name, each in fold.values.items()
        },
        "amount": decimal(fold.amount),
        "rounded": money(fold.cents),
        "forgone": money(cents(fold.forgone)),
        "steps": list(fold.places),
    }


def _reading_document(other: OtherReading) -> dict[str, Any]:
    return {
        "setting": other.reading.setting,
        "value": other.reading.value,
        "amount": None if other.cents is None else money(other.cents),
        "quality": other.quality.label,
        "text": other.text,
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
        "other_readings": [_reading_document(other) for other in e.other_readings],
        "sections": list(dict.fromkeys(step.section for step in e.steps)) or [charge.section],
        "causes" if e.charge in UPLIFT else "components": {name: money(amount) for name, amount in parts.items()},
        "folded": [_fold_document(fold) for fold in folded(e.steps)],
        "steps": [_step_document(step) for step in e.steps],
        "symbols": {name: meaning for name, meaning in SYMBOLS.items() if name in names},
        "facts": [{"event": fact_document(used.fact), "conflict": used.conflict} for used in e.facts],
        "scans": [{"hour": stamp(each.hour), "scans": each.scans, "rev": each.rev} for each in e.scans],
        "problems": [problem_document(problem) for problem in e.problems],
    }
