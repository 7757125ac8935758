"""Our lines against the ISO's figures."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from settlement.clock import stamp
from settlement.model.charges import CHARGES
from settlement.model.results import Quality
from settlement.model.statement import Statement, heading
from tariff.billing.calendar import deadlines
from tariff.exact import money


class LineKey(NamedTuple):
    day: date
    party: str
    charge: str
    hour: int | None  # None for the whole day, which may be the total of an hourly charge


class Difference(NamedTuple):
    key: LineKey
    ours: int | None  # None where that side has no such line
    theirs: int | None
    quality: Quality | None  # of our line

    @property
    def cents(self) -> int:
        """Positive where we expect the party to be paid more, or charged less, than the ISO says."""
        return (self.ours or 0) - (self.theirs or 0)

    @property
    def kind(self) -> str:
        if self.ours is None:
            return "only_iso"
        if self.theirs is None:
            return "only_ours"
        return "differs"


@dataclass(frozen=True)
class Reconciliation:
    days: list[dict[str, Any]]
    compared: int
    differences: list[Difference]  # largest first
    tolerance: int
    tolerated: int  # the sum of the differences within the tolerance


def reconcile(
    statements: Iterable[Statement],
    theirs: Mapping[LineKey, int],
    tolerance: int,
    wanted: Callable[[Statement, str, str], bool] = lambda statement, party, charge: True,
) -> Reconciliation:
    """`wanted` is asked of each party and charge, on both sides."""
    by_day: dict[date, dict[LineKey, int]] = {}
    for key, amount in theirs.items():
        by_day.setdefault(key.day, {})[key] = amount
    days, found, compared = [], [], 0
    for statement in statements:
        stated = {k: v for k, v in by_day.get(statement.day, {}).items() if wanted(statement, k.party, k.charge)}
        ours, qualities = Counter[LineKey](), dict[LineKey, Quality]()
        for line in statement.lines:
            if wanted(statement, line.party, line.charge):
                key = LineKey(statement.day, line.party, line.charge, None)
                if key not in stated and CHARGES[line.charge].period == "hourly":
                    key = key._replace(hour=line.hour)
                ours[key] += line.cents
                qualities[key] = max(qualities.get(key, line.quality), line.quality)
        keys = ours.keys() | stated.keys()
        compared += len(keys)
        both = (Difference(key, ours.get(key), stated.get(key), qualities.get(key)) for key in keys)
        found += [each for each in both if each.cents]
        days.append({name: value for name, value in heading(statement).items() if name != "totals"})
    found.sort(key=lambda each: (-abs(each.cents), each.key.day, each.key.party, each.key.charge, each.key.hour or 0))
    over = [each for each in found if abs(each.cents) > tolerance]
    return Reconciliation(days, compared, over, tolerance, sum(each.cents for each in found[len(over) :]))


def difference_document(each: Difference) -> dict[str, Any]:
    day, party, charge, hour = each.key
    return {
        "day": str(day),
        "party": party,
        "charge": charge,
        "hour": hour and stamp(hour),
        "ours": None if each.ours is None else money(each.ours),
        "iso": None if each.theirs is None else money(each.theirs),
        "difference": money(each.cents),
        "kind": each.kind,
        "quality": None if each.quality is None else each.quality.label,
        "challenge_by": str(deadlines(day.replace(day=1)).challenge),
    }


def reconciliation_document(found: Reconciliation) -> dict[str, Any]:
    months = sorted({date.fromisoformat(each["day"]).replace(day=1) for each in found.days})
    names = ("challenge", "meter_challenge", "load_challenge")
    return {
        "agree": not found.differences,
        "compared": found.compared,
        "tolerance": money(found.tolerance),
        "tolerated": money(found.tolerated),
        "net": money(sum(each.cents for each in found.differences)),
        "days": found.days,
        "deadlines": {f"{m:%Y-%m}": {name: str(getattr(deadlines(m), name)) for name in names} for m in months},
        "differences": [difference_document(each) for each in found.differences],
    }
