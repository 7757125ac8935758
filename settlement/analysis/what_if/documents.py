"""A what-if as JSON and as rows. Its `status` is never that of a statement."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from settlement.analysis.explain import explanation_document, fact_document
from settlement.analysis.what_if.moves import DayMoves, Move, MovedMetric
from settlement.analysis.what_if.supposing import Supposition
from settlement.analysis.what_if.working import ExplainedWhatIf
from settlement.clock import stamp
from settlement.model.results import Problem
from settlement.model.statement import document, problem_document
from settlement.statements.line_changes import LineKey
from tariff.exact import money

STATUS = "what_if"
_Document = dict[str, Any]


def what_if_document(supposition: Supposition, days: Sequence[DayMoves]) -> _Document:
    """`days` has the shape of `settle`'s."""
    return {
        "what_if": _heading(supposition, days),
        "days": [
            document(day.after, day.intervals_after)
            | {"status": STATUS, "what_if": {"notice": supposition.notice} | _moves(day)}
            for day in days
        ],
    }


def explained_document(found: ExplainedWhatIf) -> _Document:
    base = {
        "status": "provisional" if found.version is None else "final",
        "version": found.version,
        "summary": found.before.summary,
    }
    own = _heading(found.supposition, [found.moves]) | {"laid_over": base, "line": _move(found.line)}
    missing = {"amount": None} if found.line.after.cents is None else {}
    return explanation_document(found.after) | missing | {"status": STATUS, "what_if": own | _moves(found.moves)}


def line_rows(day: DayMoves) -> Iterator[_Document]:
    """The moved lines, and then those of which only the quality changes."""
    return (_of_the_day(day) | line for line in _lines(day.moved | day.quality_changes))


def metric_rows(day: DayMoves) -> Iterator[_Document]:
    return (_of_the_day(day) | _metric(each) for each in day.metrics or ())


def _of_the_day(day: DayMoves) -> _Document:
    return {"day": str(day.after.day), "status": STATUS}


def _heading(supposition: Supposition, days: Sequence[DayMoves]) -> _Document:
    return {
        "files": supposition.files,
        "notice": supposition.notice,
        "notes": supposition.notes([day.before for day in days]),
        "facts": [
            {"before": old and fact_document(old), "after": new and fact_document(new)}
            for old, new in supposition.facts
        ],
        "scans": [
            {"resource": each.resource, "hour": stamp(each.hour), "scans": each.scans} for each in supposition.scans
        ],
    }


def _moves(day: DayMoves) -> _Document:
    found = {
        "quality_before": day.before.quality.label,
        "quality_after": day.after.quality.label,
        "moved": _lines(day.moved),
        "quality_changes": _lines(day.quality_changes),
        "parties": [{"party": party} | _move(move) for party, move in day.by_party.items()],
        "uplift": _move(day.uplift),
        "new_problems": _problems(day.new_problems),
        "cleared_problems": _problems(day.cleared_problems),
    }
    return found if day.metrics is None else found | {"moved_intervals": list(map(_metric, day.metrics))}


def _lines(lines: Mapping[LineKey, Move]) -> list[_Document]:
    return [key._asdict() | {"hour": key.hour and stamp(key.hour)} | _move(move) for key, move in lines.items()]


def _move(move: Move) -> _Document:
    figures = {"before": move.before.cents, "after": move.after.cents, "change": move.change}
    qualities = {"quality_before": move.before.quality.label, "quality_after": move.after.quality.label}
    return {name: None if cents is None else money(cents) for name, cents in figures.items()} | qualities


def _metric(moved: MovedMetric) -> _Document:
    return moved._asdict() | {"start": stamp(moved.start)}


def _problems(problems: Sequence[Problem]) -> list[_Document]:
    return [problem_document(each) | {"blocks_close": each.blocks_close} for each in problems]
