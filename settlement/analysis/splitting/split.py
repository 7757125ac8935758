"""Splits each moved line among the corrections behind it.

A share is what the line moves by when that correction alone is laid over the earlier facts, so no order comes into it.
What the shares leave is the remainder, which the corrections cause only together.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from settlement.analysis.dependencies import OWN_CHARGES
from settlement.analysis.splitting.corrections import Correction, together
from settlement.analysis.splitting.reach import Reach, Reaches
from settlement.analysis.splitting.trials import Trial, Trials
from settlement.facts.merging import Source
from settlement.statements.in_memory import InMemoryDay
from settlement.statements.line_changes import LineKey, Moved
from settlement.statements.view import DayView, Hours

# Work is counted in parties' hours and never timed, so that a diff comes out the same on any machine.
MOST_WORK = 80_000  # about five days of 700 resources
# In the time of one party's hour, the billing steps read about so many results, or write so many lines.
_RESULTS_READ, _LINES_BILLED = 150, 50

TOO_MUCH_WORK = "too much would have to be settled again"
UNACCOUNTED = "the changes that were found do not account for the amount"


class Share(NamedTuple):
    correction: Correction
    cents: int


@dataclass
class Split:
    """Of one line. Its shares and remainder add up to its change, unless `not_made` says why there are none."""

    shares: list[Share] = field(default_factory=list)  # largest first, and none of zero
    remainder: int = 0
    not_made: str | None = None


@dataclass
class Splits:
    lines: dict[LineKey, Split]
    # Alone, each of these leaves a charge without an input that both sides have, as base points without their scans do.
    lacking: set[Correction] = field(default_factory=set)


def split(
    before: DayView,
    source: Source,
    after: DayView,
    lines: Sequence[Moved],
    corrections: Sequence[Correction],
    most_work: float = MOST_WORK,
    progress: Callable[[str], None] = lambda done: None,
) -> Splits:
    """`source` has the earlier facts. `lines` come largest first, and the largest are split where not all can be."""
    if not lines:
        return Splits({})
    if len(corrections) == 1 and corrections[0].rules and _differ_only_by_rules(before, after):
        return Splits({line.key: Split([Share(corrections[0], line.change)]) for line in lines})
    plan = _Plan(before, source, after, lines, corrections, most_work)
    trials = Trials(before, source)

    alone = []
    for count, correction in enumerate(corrections, 1):
        alone.append(trials.of_parties(correction, plan.reaches[correction]))
        progress(f"{count:,} of {len(corrections):,} corrections")
    # Two checks, so that a remainder is never a difference that we failed to see. With no correction each line must
    # stay where it was, which a provisional day's may not, and with all of them it must reach its later amount.
    worked = {} if isinstance(before, InMemoryDay) else _union(trial.worked for trial in alone)
    with_none = trials.of_parties(together([]), worked)
    with_all = alone[0] if len(alone) == 1 else trials.of_parties(together(corrections), _union(plan.reaches.values()))

    if plan.has_billing:
        to_bill = [with_none, *(trial for trial in alone if trials.needs_billing(trial))]
        to_bill += [] if len(alone) == 1 else [with_all]
        plan.has_billing = plan.affords_billing(len(to_bill))
        for count, trial in enumerate(to_bill if plan.has_billing else (), 1):
            trials.bill(trial)
            progress(f"the pools under {count:,} of {len(to_bill):,} corrections")

    shares = _shares(alone, {line.key for line in lines})
    sides = before.hours(), after.hours()
    found = Splits({}, {trial.correction for trial in alone if _lacks_an_input(trial, sides)})
    for line in lines:
        if not plan.covers(line):
            found.lines[line.key] = Split(not_made=TOO_MUCH_WORK)
        elif with_none.moves[line.key] or with_all.moves[line.key] != line.change:
            found.lines[line.key] = Split(not_made=UNACCOUNTED)
        else:
            own = sorted(shares[line.key], key=lambda share: -abs(share.cents))
            found.lines[line.key] = Split(own, line.change - sum(share.cents for share in own))
    return found


def _differ_only_by_rules(*sides: DayView) -> bool:
    """Where one side was just settled from the other's facts, it is the trial of those rules already."""
    stored = [side for side in sides if not isinstance(side, InMemoryDay)]
    return len(stored) < len(sides) and all(side.statement().version for side in stored)


class _Plan:
    """What is worked again, within the limit: the whole market if a billed line moved, or else some parties."""

    def __init__(
        self,
        before: DayView,
        source: Source,
        after: DayView,
        lines: Sequence[Moved],
        corrections: Sequence[Correction],
        most_work: float,
    ) -> None:
        finder = Reaches(before.day, source, before.hours())
        self.reaches = {correction: finder.of(correction) for correction in corrections}
        whole = _union(self.reaches.values())
        work = Counter[str]()
        for reach in (*self.reaches.values(), whole, whole):  # each correction alone, and the two checks
            for parties in reach.values():
                work.update(parties)

        self._left = most_work - work.total()
        self.has_billing = self._left >= 0 and any(line.charge not in OWN_CHARGES for line in lines)
        self._parties = {line.party for line in lines}
        if not self.has_billing:
            self._parties = _affordable((x.party for x in lines if x.charge in OWN_CHARGES), work, most_work)
            self.reaches = {correction: _only(reach, self._parties) for correction, reach in self.reaches.items()}
        read = sum(len(results) for results in before.hours().values())
        billed = sum(line.charge not in OWN_CHARGES for line in after.statement().lines)
        self._billing_work = 1 + read // _RESULTS_READ + billed // _LINES_BILLED

    def affords_billing(self, times: int) -> bool:
        return times * self._billing_work <= self._left

    def covers(self, line: Moved) -> bool:
        return line.party in self._parties if line.charge in OWN_CHARGES else self.has_billing


def _affordable(parties: Iterable[str], work: Counter[str], most_work: float) -> set[str]:
    chosen = set()
    for party in dict.fromkeys(parties):
        if work[party] <= most_work:
            chosen.add(party)
            most_work -= work[party]
    return chosen


def _only(reach: Reach, parties: set[str]) -> Reach:
    return {hour: reached & parties for hour, reached in reach.items()}


def _union(reaches: Iterable[Reach]) -> Reach:
    found: Reach = {}
    for reach in reaches:
        for hour, parties in reach.items():
            found.setdefault(hour, set()).update(parties)
    return found


def _shares(trials: Iterable[Trial], wanted: Collection[LineKey]) -> defaultdict[LineKey, list[Share]]:
    found: defaultdict[LineKey, list[Share]] = defaultdict(list)
    for trial in trials:
        for key, cents in trial.moves.items():
            if cents and key in wanted:
                found[key].append(Share(trial.correction, cents))
    return found


def _lacks_an_input(trial: Trial, sides: Sequence[Hours]) -> bool:
    for hour, results in trial.results.items():
        for party, result in results.items():
            if result and result.unsettled:
                known = (side.get(hour, {}).get(party) for side in sides)
                if set(result.unsettled).difference(*(each.unsettled for each in known if each)):
                    return True
    return False
