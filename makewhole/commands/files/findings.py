"""What `inspect` found, as text or JSON."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from makewhole.printing import problem_lines
from makewhole.terminal import counted
from settlement.analysis.needs import Input, Need, needs_of
from settlement.clock import TimeSpan, clock_time, day_of, hours_of, stamp
from settlement.facts.market_hour import missing_lbmp
from settlement.facts.merging import Book
from settlement.model.results import Problem, Quality
from settlement.statements.in_memory import settle_days
from streams.sources.inspection import InspectedFile, Inspection
from tariff.parameters import Rulebook

_SHOWN = 6
_LABEL_WIDTH = 14
_NEEDS = {
    Input.REGISTRATION: ("a registration", "`makewhole template resource` gives the table to fill in"),
    Input.BIDS: ("bids", "they are in MIS's GEN_SCH"),
    Input.SCHEDULE: ("a day-ahead schedule", "it counts as zero without one; it is in MIS's GEN_SCH"),
    Input.BASE_POINTS: ("base points", "they are in MIS's GEN_RTD"),
    Input.SCANS: ("scans", "a historian has them"),
    Input.DAY_AHEAD_LBMP: ("day-ahead LBMPs", "they are in NYISO's damlbmp files"),
    Input.REAL_TIME_LBMP: ("real-time LBMPs", "they are in NYISO's realtime files"),
    Input.METER: ("meter readings", "its amounts are estimated until then"),
}
# The needs say all that these problems of a statement would.
_TOLD_AS = {"unregistered": Input.REGISTRATION, "gap": Input.BASE_POINTS, "unfinished": Input.BASE_POINTS}
_TOLD_AS |= {"no_scans": Input.SCANS, "missing_bid": Input.BIDS}


class DayFindings(NamedTuple):
    day: date
    quality: Quality
    is_empty: bool
    needs: list[Need]
    problems: list[Problem]  # those that the needs do not already tell


def day_findings(book: Book, rulebook: Rulebook) -> list[DayFindings]:
    found = []
    for settled in settle_days(book, book.days(), rulebook):
        statement = settled.statement
        needs = needs_of(book, statement.day)
        told = {(need.resource, need.input) for need in needs}
        problems = [each for each in statement.problems if (each.party, _as_input(each, book)) not in told]
        is_empty = not statement.lines and not settled.intervals
        found.append(DayFindings(statement.day, statement.quality, is_empty, needs, problems))
    return found


def _as_input(problem: Problem, book: Book) -> Input | None:
    if resource := book.facts("standing", 0).registered(problem.party, day_of(problem.start)):
        for market, kind in (("da", Input.DAY_AHEAD_LBMP), ("rt", Input.REAL_TIME_LBMP)):
            if problem.message == missing_lbmp(market, resource.ptid).what:
                return kind
    return _TOLD_AS.get(problem.kind)


def findings_document(inspection: Inspection, days: Sequence[DayFindings]) -> dict[str, Any]:
    return {
        "files": list(map(_file_document, inspection.files)),
        "notes": inspection.notes,
        "days": list(map(_day_document, days)),
    }


def _file_document(file: InspectedFile) -> dict[str, Any]:
    account, contents = file.account, file.contents
    return {
        "file": file.name.encode(errors="replace").decode(),
        "kind": account.kind or None,
        "why": account.why or None,
        "columns": account.columns,
        "times": account.times or None,
        "events": dict(contents.events),
        "parties": sorted(contents.parties),
        "price_points": sorted(contents.price_points),
        "days": sorted(map(str, contents.days)),
        "notes": account.notes,
        "bad_lines": file.bad_lines,
        "refusal": account.refusal,
    }


def _day_document(day: DayFindings) -> dict[str, Any]:
    def times(span: TimeSpan | Problem) -> dict[str, str]:
        return {"start": stamp(span.start), "end": stamp(span.end)}

    return {
        "day": str(day.day),
        "quality": day.quality.label,
        "lacks": [{"resource": n.resource, "input": n.input, "spans": list(map(times, n.spans))} for n in day.needs],
        "problems": [{"party": p.party, "kind": p.kind, "message": p.message, **times(p)} for p in day.problems],
    }


def print_findings(inspection: Inspection, days: Sequence[DayFindings]) -> None:
    for file in inspection.files:
        _print_section(file.name, _file_rows(file))
    if inspection.notes:
        _print_section("The files together", [("Notes", inspection.notes)])
    for day in days:
        rows = [("Lacks", list(_need_lines(day))), ("Problems", problem_lines(day.problems))]
        _print_section(f"{day.day}: {_verdict(day)}", rows)
    if not days:
        print("No day to settle yet: that takes bids, schedules, base points, scans or meter readings.")


def _verdict(day: DayFindings) -> str:
    if day.quality != Quality.COMPLETE:
        return f"would settle as {day.quality.label}"
    if day.is_empty:
        return "has too little to settle"  # a statement with no interval has no gap
    return "would settle as complete" if day.needs else "lacks nothing"


def _file_rows(file: InspectedFile) -> Iterator[tuple[str, list[str]]]:
    account, contents = file.account, file.contents
    if account.kind:
        yield "Taken for", [f"{account.kind}, because {account.why}"]
    if account.refusal:
        yield "Refused", account.refusal.removeprefix(f"{file.name}: ").splitlines()
        return
    yield "Columns", list(_column_lines(account.columns))
    yield "Times", [account.times]
    yield "Holds", [", ".join(counted(count, f"{kind} event") for kind, count in sorted(contents.events.items()))]
    yield "Resources", [_some(sorted(contents.parties))]
    yield "Prices at", [_some(sorted(contents.price_points))]
    yield "Days", [_some(list(_runs_of(contents.days)))]
    yield "Notes", account.notes
    bad = [f"line {line.removeprefix(f'{file.name}:')}" for line in file.bad_lines]
    yield "Bad lines", bad if len(bad) <= _SHOWN else [*bad[:_SHOWN], f"and {len(bad) - _SHOWN:,} more"]


def _column_lines(columns: dict[str, str]) -> Iterator[str]:
    """Columns that are read alike share a line."""
    by_meaning = defaultdict(list)
    for heading, meaning in columns.items():
        by_meaning[meaning].append(heading)
    return (f"{', '.join(headings)}: {meaning}" for meaning, headings in by_meaning.items())


def _need_lines(day: DayFindings) -> Iterator[str]:
    """Resources that lack the same share a line."""
    alike = defaultdict(list)
    for need in sorted(day.needs, key=lambda need: list(Input).index(need.input)):
        alike[need.input, tuple(need.spans)].append(need.resource)
    whole = hours_of(day.day)
    for (kind, spans), resources in alike.items():
        what, advice = _NEEDS[kind]
        times = _some([_span(span, whole.stop) for span in spans], 3)
        when = "" if spans == ((whole.start, whole.stop),) else f", {times}"
        yield f"{_some(resources)}: {what}{when}; {advice}"


def _span(span: TimeSpan, day_end: int) -> str:
    return f"{clock_time(span.start)} to {'midnight' if span.end == day_end else clock_time(span.end)}"


def _runs_of(days: Iterable[date]) -> Iterator[str]:
    runs: list[list[date]] = []
    for day in sorted(days):
        if runs and (day - runs[-1][-1]).days == 1:
            runs[-1].append(day)
        else:
            runs.append([day])
    return (str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)


def _some(items: Sequence[str], most: int = _SHOWN) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _print_section(title: str, rows: Iterable[tuple[str, list[str]]]) -> None:
    width = max(shutil.get_terminal_size((120, 0)).columns, 60)
    print(_printable(title))
    for label, lines in rows:
        for n, line in enumerate(filter(None, lines)):
            first = f"  {'' if n else label}".ljust(_LABEL_WIDTH)
            indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": " " * (_LABEL_WIDTH + 2)}
            print(textwrap.fill(_printable(line), width, break_long_words=False, break_on_hyphens=False, **indents))
    print()


def _printable(text: str) -> str:
    """A heading or a file's name may hold anything, such as a terminal's control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
