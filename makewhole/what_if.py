"""A what-if on standard output."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, islice

from makewhole.options import Format
from makewhole.printing import cell, dollars, print_json, print_table, problem_lines, rules_of, warn_of_problems, when
from makewhole.terminal import counted, say
from settlement.analysis.fact_text import subject_of, what_differs, what_it_says
from settlement.analysis.what_if import documents
from settlement.analysis.what_if.moves import DayMoves, Move
from settlement.analysis.what_if.supposing import Supposition
from settlement.clock import clock_time, day_of
from settlement.model.results import Quality
from settlement.statements.line_changes import LineKey
from streams.exports.spreadsheet import Kind, write_csv

# None is called `amount`, so `reconcile` does not take these rows for anyone's figures.
MOVED_LINES: Mapping[str, Kind] = {
    "day": "day",
    "party": "text",
    "charge": "text",
    "hour": "time",
    "before": "dollars",
    "after": "dollars",
    "change": "dollars",
    "quality_before": "text",
    "quality_after": "text",
    "status": "text",
}
_MOVED_METRICS = ("day", "resource", "start", "metric", "before", "after", "status")
_FIGURES = ("Before $", "After $", "Change $", "")
_SHOWN = 30
_SHOWN_CHANGES = 12


def print_what_if(supposition: Supposition, days: Sequence[DayMoves], style: Format, intervals: bool) -> None:
    if style is Format.table:
        print(f"{supposition.notice}\n")
        print_changes(supposition, days)
        for day in days:
            print_moves(day)
        return
    if style is Format.json:
        print_json(documents.what_if_document(supposition, days))
    elif intervals:  # one file holds one table
        write_csv(sys.stdout, _MOVED_METRICS, chain.from_iterable(map(documents.metric_rows, days)))
    else:
        write_csv(sys.stdout, tuple(MOVED_LINES), chain.from_iterable(map(documents.line_rows, days)))
    for line in remarks_on(supposition, days):
        say(line)
    for day in days:
        warn_of_problems(day.after)


def remarks_on(supposition: Supposition, days: Sequence[DayMoves]) -> Iterator[str]:
    """What rows of figures cannot say."""
    yield supposition.notice
    yield from _notes(supposition, days)
    for day in days:
        yield _verdict(day)
        yield from (f"new problem: {line}" for line in problem_lines(day.new_problems))
        yield from (f"problem cleared: {line}" for line in problem_lines(day.cleared_problems))


def print_changes(supposition: Supposition, days: Sequence[DayMoves]) -> None:
    """What it lays over the days."""
    if count := len(supposition.facts) + len(supposition.scans):
        changes = islice(_changes(supposition, days[0].after.day if days else None), _SHOWN_CHANGES)
        print(f"What if, from {', '.join(supposition.files)}:", *changes, sep="\n  ", end="\n\n")
        _print_more(count - _SHOWN_CHANGES)
    if notes := _notes(supposition, days):
        print(*notes, sep="\n", end="\n\n")


def print_moves(day: DayMoves, party: str | None = None) -> None:
    """Given a party, the others' lines are only counted."""
    print(f"{_verdict(day)}\n")
    moved, requalified = (
        {key: move for key, move in lines.items() if party in (None, key.party)}
        for lines in (day.moved, day.quality_changes)
    )
    if moved:
        _print_lines(moved)
        totals = [(name, *_figures(move)) for name, move in day.by_party.items() if party in (None, name)]
        print_table(("Moved lines of", *_FIGURES), totals[:_SHOWN], right=[1, 2, 3])
        _print_more(len(totals) - _SHOWN)
    if others := len(day.moved) - len(moved):
        print(f"{counted(others, 'line')} of other parties would move; --format json gives them all.")
    if day.moved:
        print(f"All the day's uplift: {move_text(day.uplift)}\n")
    if requalified:
        print("These keep their amounts, but not their quality:")
        _print_lines(requalified)
    if day.metrics:
        metrics = [(x.resource, clock_time(x.start), x.metric, cell(x.before), cell(x.after)) for x in day.metrics]
        print_table(("Resource", "Interval", "Metric", "Before", "After"), metrics, right=[3, 4])
    elif day.metrics is not None:
        print("No interval's metrics would change.\n")
    kept = sorted(set(day.after.problems).intersection(day.before.problems))
    headed = {"New problems:": day.new_problems, "Problems cleared:": day.cleared_problems, "Problems as before:": kept}
    for heading, problems in headed.items():
        if problems:
            print(heading, *problem_lines(problems), sep="\n  ", end="\n\n")


def move_text(move: Move) -> str:
    before, after, change, quality = _figures(move)
    text = f"{before} -> {after}"
    if move.change is not None:
        text += f", a change of {change}" if move.change else ", no change"
    return f"{text} ({quality})" if quality else text


def _verdict(day: DayMoves) -> str:
    count = f"{counted(len(day.moved), 'line')} would move" if day.moved else "no line would move"
    rules = rules_of(day.after.edition, day.after.rules_revision)
    return f"{day.after.day}: what-if; {_qualities(day.before.quality, day.after.quality)}; {rules}; {count}"


def _notes(supposition: Supposition, days: Sequence[DayMoves]) -> list[str]:
    return [f"note: {note}" for note in supposition.notes([day.before for day in days])]


def _changes(supposition: Supposition, day: date | None) -> Iterator[str]:
    for change in supposition.facts:
        name = f"{change.either.TYPE} {subject_of(change.either, day)}"
        if not change.after:
            yield f"{name}, withdrawn"
        elif not change.before:
            yield f"{name}, new: {what_it_says(change.after)}"
        else:
            yield f"{name}: {what_differs(change) or 'no longer in conflict'}"
    for each in supposition.scans:
        other_day = "" if day_of(each.hour) == day else f"{day_of(each.hour)} "
        yield f"{counted(each.scans, 'scan')} of {each.resource} in the hour from {other_day}{when(each.hour)}"


def _print_lines(lines: Mapping[LineKey, Move]) -> None:
    rows = [(key.party, key.charge, when(key.hour), *_figures(move)) for key, move in islice(lines.items(), _SHOWN)]
    print_table(("Party", "Charge", "Hour", *_FIGURES), rows, right=[3, 4, 5])
    _print_more(len(lines) - _SHOWN)


def _figures(move: Move) -> tuple[str, str, str, str]:
    before, after = ("missing" if side.cents is None else dollars(side.cents) for side in move)
    is_sure = move.before.quality == move.after.quality == Quality.COMPLETE
    quality = "" if is_sure else _qualities(move.before.quality, move.after.quality)
    return before, after, "unknown" if move.change is None else dollars(move.change), quality


def _qualities(before: Quality, after: Quality) -> str:
    return after.label if before == after else f"{before.label} -> {after.label}"


def _print_more(count: int) -> None:
    if count > 0:
        print(f"  and {count:,} more; --format json gives them all\n")
