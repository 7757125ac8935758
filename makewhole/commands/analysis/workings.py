"""Explanations and diffs, for people to read."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import groupby

from makewhole.printing import describe, dollars, print_table, rules_of, when
from makewhole.terminal import counted
from makewhole.what_if import move_text, print_changes, print_moves
from settlement.analysis.dependencies import input_name
from settlement.analysis.diff import Diff
from settlement.analysis.explain import Explanation, UsedFact, UsedScans
from settlement.analysis.explaining.folding import Fold, folded
from settlement.analysis.fact_text import short_text, subject_of, what_differs, what_it_says
from settlement.analysis.splitting.changes import Change, ChangedCarry, ChangedPool, ChangedRules, ChangedScans
from settlement.analysis.symbols import SYMBOLS
from settlement.analysis.what_if.supposing import Supposition
from settlement.analysis.what_if.working import ExplainedWhatIf
from settlement.clock import clock_time
from settlement.events.base import Key
from settlement.model.charges import CHARGES
from settlement.model.results import Quality
from settlement.model.statement import Statement
from tariff.exact import Number, cents, decimal

_SHOWN = 30
_SUPPOSED = "what-if"  # in place of a revision
_REFERENCES = 4  # to changes, beside one line
_FACTS_OF_A_TYPE = 4  # more than these, all at revision 0, are counted and not listed


def status_of(version: int | None) -> str:
    return "provisional" if version is None else f"version {version}"


def print_explanation(e: Explanation, each_interval: bool = False) -> None:
    print(e.summary, flush=True)  # the other reading of a share can take a while
    for other in e.other_readings:
        print(other.text)
    _print_working(e, status_of(e.version), each_interval)


def print_explained_what_if(found: ExplainedWhatIf, each_interval: bool) -> None:
    e, supposition = found.after, found.supposition
    print(f"Under the what-if: {e.summary}", flush=True)
    for other in e.other_readings:
        print(other.text)
    print(f"As it stands: {found.before.summary}")
    print(f"The line, in dollars: {move_text(found.line)}\n\n{supposition.notice}")
    status = f"what-if, over {'the provisional day' if found.version is None else status_of(found.version)}"
    _print_working(e, status, each_interval, supposition)
    print_changes(supposition, [found.moves])
    print_moves(found.moves, e.party)


def _print_working(e: Explanation, status: str, each_interval: bool, supposition: Supposition | None = None) -> None:
    rules = rules_of(e.edition, e.rules_revision)
    print(f"\n{CHARGES[e.charge].title} of {e.party}; {e.day}, {status}; {e.quality.label}; {rules}\n")
    folds = folded(e.steps, apart=each_interval)
    for kind in dict.fromkeys(fold.kind for fold in folds):
        _print_folds([fold for fold in folds if fold.kind == kind])
    if len(e.lines) > 1:
        print_table(("Line", "Amount $"), [(when(line.hour), dollars(line.cents)) for line in e.lines], right=[1])
    exact = decimal(sum((step.amount for step in e.steps), Number(0)))
    hint = " Like intervals are folded together; --intervals shows each." if len(folds) < len(e.steps) else ""
    stated = f"the {'what-if' if supposition else 'statement'} has {dollars(e.stated)}"
    if supposition and not e.lines and e.quality == Quality.INCOMPLETE:
        stated = "the what-if has no line"
    print(f"The terms add up to {exact}; {stated}.{hint}\n")
    names = {name for step in e.steps for name in step.values}
    if symbols := [(name, meaning) for name, meaning in SYMBOLS.items() if name in names]:
        print_table(("Where", "Is"), symbols)
    supposed = {change.either.key for change in supposition.facts} if supposition else set()
    rescanned = {each.hour for each in supposition.scans if each.resource == e.party} if supposition else set()
    if rows := [*_fact_rows(e.facts, e.day, supposed), *_scan_rows(e.scans, rescanned)]:
        print_table(("Fact", "For", "Rev", "Says"), rows, right=[2])
    if e.problems and not supposition:  # a what-if lists the day's, as new or not
        print("Problems:", *map(describe, e.problems), sep="\n  ", end="\n\n")


def _print_folds(folds: Sequence[Fold]) -> None:
    """Those of one kind."""
    section, text, formula = folds[0].kind
    print(f"{section}: {text}" + (f"\n  {formula}" if formula else ""))
    if formula:
        rows = [(_span(fold), _terms(fold), _six_places(fold.amount), _working(fold)) for fold in folds]
        print_table(("When", "Terms", "Amount $", "Working"), rows, right=[1, 2])
    elif any(map(_working, folds)):
        print(*(f"  {_span(fold)}  {_working(fold)}" for fold in folds), sep="\n", end="\n\n")
    else:
        print(f"  {', '.join(dict.fromkeys(map(_span, folds)))}\n")


def _span(fold: Fold) -> str:
    if fold.span is None:
        return when(None)
    start, end = clock_time(fold.span.start), clock_time(fold.span.end)
    time, _, zone = start.rpartition(" ")
    return f"{time if end.endswith(zone) else start}-{end}"


def _terms(fold: Fold) -> str:
    return str(len(fold.steps))


def _six_places(amount: Number) -> str:
    whole, _, fraction = decimal(amount).partition(".")
    return f"{whole}.{fraction:0<6}"


def _working(fold: Fold) -> str:
    forgone = f"{dollars(cents(fold.forgone))} forgone" if fold.forgone else None
    return "; ".join(filter(None, (fold.filled, fold.figures, forgone)))


def _fact_rows(facts: Sequence[UsedFact], day: date, supposed: Collection[Key]) -> Iterator[tuple[str, ...]]:
    def is_plain(used: UsedFact) -> bool:
        return not (used.fact.rev or used.conflict or used.fact.key in supposed)

    for kind, group in groupby(facts, lambda used: input_name(used.fact)):
        used = list(group)
        if (plain := sum(map(is_plain, used))) > _FACTS_OF_A_TYPE:
            used = [each for each in used if not is_plain(each)]
            yield kind, f"{plain:,} events", "0", "(--format json lists them)"
        for fact, conflict in used:
            says = "withdrawn" if fact.void else what_it_says(fact)
            rev = _SUPPOSED if fact.key in supposed else str(fact.rev)
            yield fact.TYPE, subject_of(fact, day), rev, f"IN CONFLICT: {says}" if conflict else says


def _scan_rows(scans: Sequence[UsedScans], supposed: Collection[int]) -> Iterator[tuple[str, ...]]:
    for group in [scans] if len(scans) > _FACTS_OF_A_TYPE else [[each] for each in scans]:
        hours = when(group[0].hour) if len(group) == 1 else f"{len(group)} hours"
        rev = _SUPPOSED if any(each.hour in supposed for each in group) else str(max(each.rev for each in group))
        yield "scans", hours, rev, f"{sum(each.scans for each in group):,} received"


def describe_change(change: Change, day: date | None = None) -> str:
    if isinstance(change, ChangedRules):
        return f"makewhole's rules, revision {change.before} -> {change.after}"
    if isinstance(change, ChangedScans):
        return f"{change.scans:,} scans of {change.resource} in the hour from {when(change.hour)}"
    if isinstance(change, ChangedCarry):
        return f"the PLU, pickup tail or SRE commitment that {change.resource} carries into {when(change.hour)}"
    if isinstance(change, ChangedPool):
        where = f"{change.subzone or 'statewide'}, {when(change.hour)}"
        return f"the {change.name} pool ({where}): {dollars(change.before)} -> {dollars(change.after)}"
    old, new = change
    name = f"{change.either.TYPE} {subject_of(change.either, day)}"
    if not (old and new):
        fate = f"new at rev {new.rev}" if new else "withdrawn"
        return f"{name}, {fate}: {what_it_says(change.either)}"
    return f"{name}, rev {old.rev} -> {new.rev}: {what_differs(change) or 'the same values'}"


def _side(statement: Statement) -> str:
    return f"{status_of(statement.version)} ({statement.edition})"


def print_diff(found: Diff) -> None:
    count = f"{counted(len(found.lines), 'line')} moved"
    print(f"{found.after.day}: {_side(found.before)} -> {_side(found.after)}; {count}\n")
    shown = found.lines[:_SHOWN]
    order = dict.fromkeys([*(n for _, places in shown for n in places[:_SHOWN]), *range(len(found.changes))])
    numbers = {place: n for n, place in enumerate(order, 1)}
    if shown:
        rows = [
            (
                x.party,
                x.charge,
                when(x.hour),
                *map(dollars, (x.before, x.after, x.after - x.before)),
                _refs(at, numbers),
            )
            for x, at in shown
        ]
        print_table(("Party", "Charge", "Hour", "Before $", "After $", "Change $", "Reads"), rows, right=[3, 4, 5])
        _more(len(found.lines) - len(shown), "smaller lines")
        totals: Counter[str] = Counter()
        for line, _ in found.lines:
            totals[line.charge] += line.after - line.before
        print_table(("Charge", "Change $"), [(name, dollars(totals[name])) for name in sorted(totals)], right=[1])
    changes = [(str(numbers[n]), describe_change(found.changes[n], found.after.day)) for n in list(order)[:_SHOWN]]
    changes += [("", f"parameter {p.name}: {short_text(p.before)} -> {short_text(p.after)}") for p in found.parameters]
    if changes:
        print_table(("", "What changed"), changes, right=[0])
        _more(len(order) - _SHOWN, "changes")
    for change in found.changes:
        if isinstance(change, ChangedRules):
            print(f"From revision {max(change)} of the rules on:", *change.corrections, sep="\n  ", end="\n\n")


def _refs(places: Sequence[int], numbers: dict[int, int]) -> str:
    first = ", ".join(map(str, sorted(numbers[place] for place in places)[:_REFERENCES]))
    if len(places) > _REFERENCES:
        return f"{first} and {len(places) - _REFERENCES:,} more"
    return first


def _more(count: int, what: str) -> None:
    if count > 0:
        print(f"  and {count:,} more {what}; --format json gives them all\n")
