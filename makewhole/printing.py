"""Statements on standard output."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import orjson
from msgspec.structs import replace

from makewhole.options import Format
from makewhole.terminal import counted, say
from settlement.clock import clock_time
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.faults import FAULTS
from settlement.model.phrases import dollars_of_cents
from settlement.model.results import Line, Problem, Quality
from settlement.model.statement import Intervals, Statement, document, interval_documents, totals
from settlement.statements.line_filter import Matches
from streams.exports.flat_tables import INTERVALS, STATEMENTS, statement_rows
from streams.exports.spreadsheet import write_csv
from tariff.exact import money
from tariff.revisions import CURRENT

INTERVAL_COLUMNS = tuple(name for name in INTERVALS if name not in ("day", "version"))
_SHOWN_PROBLEMS = 12
_DOUBTS = (
    "impossible_scan",
    "impossible_meter",
    "impossible_dispatch",
    "sparse_scans",
    "later_rules",
    "exemption_cap",
    "overlapping_calls",
    "baseline_method",
    "early_reinstatement",
    *FAULTS,
)
_EVERY_LINE_UP_TO = 60


def dollars(cents: int) -> str:
    sign = "-" if cents < 0 else ""
    return f"{sign}{abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def when(hour: int | None) -> str:
    return clock_time(hour) if hour else "day"


def rules_of(edition: str, revision: int) -> str:
    return f"{edition} edition" if revision == CURRENT else f"{edition} edition, by revision {revision} of the rules"


def print_json(value: Any) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.buffer.flush()


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Iterable[int] = ()) -> None:
    """Plain aligned columns; those numbered in `right` are flush right."""
    table, flush_right = [header, *rows], set(right)
    widths = [max(len(row[n]) for row in table) for n in range(len(header))]
    for row in table:
        cells = (cell.rjust(widths[n]) if n in flush_right else cell.ljust(widths[n]) for n, cell in enumerate(row))
        print("  " + "  ".join(cells).rstrip())
    print()


def describe(problem: Problem) -> str:
    span = (
        "all day"
        if problem.end - problem.start >= 23 * 3600
        else f"{clock_time(problem.start)} to {clock_time(problem.end)}"
    )
    return f"{problem.party or 'market'}, {span}: {problem.message}"


def problem_lines(problems: Sequence[Problem]) -> list[str]:
    """Faults first, then what else blocks the close."""
    problems = sorted(problems, key=lambda problem: (problem.kind not in FAULTS, not problem.blocks_close))
    rest = Counter(problem.kind for problem in problems[_SHOWN_PROBLEMS:])
    more = [f"and {', '.join(f'{n:,} {kind}' for kind, n in rest.most_common())} more"] if rest else []
    return [*map(describe, problems[:_SHOWN_PROBLEMS]), *more]


def print_statements(days: Sequence[tuple[Statement, Intervals | None]], style: Format) -> None:
    if style is Format.json:
        print_json({"days": [document(statement, intervals) for statement, intervals in days]})
    elif style is Format.table:
        for statement, intervals in days:
            _print_day(statement, intervals)
    elif any(intervals is not None for _, intervals in days):  # one file holds one table
        write_csv(sys.stdout, INTERVAL_COLUMNS, (row for _, found in days for row in interval_documents(found or {})))
    else:
        write_csv(sys.stdout, tuple(STATEMENTS), (row for statement, _ in days for row in statement_rows(statement)))
    if style is not Format.table:  # a table lists the problems itself
        for statement, _ in days:
            warn_of_problems(statement)


def warn_of_problems(statement: Statement) -> None:
    if statement.blockers:
        say(f"warning: {statement.day} is incomplete; the first of its problems: {describe(statement.blockers[0])}")
    for line in problem_lines([each for each in statement.problems if each.kind in _DOUBTS]):
        say(f"warning: {statement.day}: {line}")


def print_matches(statement: Statement, matches: Matches, intervals: Intervals | None, style: Format) -> None:
    """Some of a statement's lines, each one shown. Its totals are theirs, but its pools and problems are the day's."""
    part, quality = replace(statement, lines=matches.lines), matches.quality
    verdict = f"{len(matches.lines):,} of {counted(matches.out_of, 'line')}"
    if quality is not None:
        verdict += f", which come to {dollars_of_cents(matches.cents)}; {quality.label}"
    if style is Format.table:
        _print_heading(statement)
        print(f"{verdict}\n")
        if matches.lines:
            _print_lines(matches.lines)
            _print_totals(matches.lines, ("These lines", "", dollars(matches.cents)))
        _print_rest(statement, intervals)
    elif style is Format.json:
        found = {"lines": len(matches.lines), "out_of": matches.out_of, "amount": money(matches.cents)}
        matching = found | {"quality": None if quality is None else quality.label}
        print_json({"days": [document(part, intervals) | {"matching": matching}]})
        warn_of_problems(statement)
    else:
        print_statements([(part, intervals)], style)
        if intervals is None:
            say(verdict)


def _print_day(statement: Statement, intervals: Intervals | None) -> None:
    _print_heading(statement)
    shown, uplift = statement.lines, [line for line in statement.lines if line.charge in UPLIFT]
    if len(shown) > _EVERY_LINE_UP_TO:
        shown = sorted(uplift, key=lambda line: -line.cents)[: _EVERY_LINE_UP_TO // 3]
        print(f"The largest uplift, of {len(statement.lines):,} lines (--format csv or json gives them all):")
    _print_lines(shown)
    _print_totals(statement.lines, ("All uplift", "", dollars(sum(line.cents for line in uplift))))
    _print_rest(statement, intervals)


def _print_heading(statement: Statement) -> None:
    status = "provisional" if statement.version is None else f"final, version {statement.version}"
    if statement.forced:
        status += ", forced"
    rules = rules_of(statement.edition, statement.rules_revision)
    print(f"{statement.day}: {status}; {statement.quality.label}; {rules}\n")


def _print_lines(lines: Sequence[Line]) -> None:
    rows = [
        (x.party, x.charge, when(x.hour), dollars(x.cents), "" if x.quality == Quality.COMPLETE else x.quality.label)
        for x in lines
    ]
    print_table(("Party", "Charge", "Hour", "Amount $", ""), rows, right=[3])


def _print_totals(lines: Sequence[Line], last_row: Sequence[str]) -> None:
    by_charge = totals(lines)
    rows = [(CHARGES[name].title, name, dollars(by_charge[name])) for name in CHARGES if name in by_charge]
    print_table(("Total", "Charge", "Amount $"), [*rows, last_row], right=[2])


def _print_rest(statement: Statement, intervals: Intervals | None) -> None:
    if intervals:
        columns = INTERVAL_COLUMNS[:2] + INTERVAL_COLUMNS[5:13]
        cells = ([cell(row[name]) for name in columns] for row in interval_documents(intervals))
        print_table(columns, cells, right=range(2, len(columns)))
    if statement.problems:
        print("Problems:", *problem_lines(statement.problems), sep="\n  ", end="\n\n")


def cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.3f}" if isinstance(value, float) else str(value)
