"""The lines that differ between two statements."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from settlement.model.results import Line
from settlement.model.statement import Statement


class LineKey(NamedTuple):
    party: str
    charge: str
    hour: int | None


class Moved(NamedTuple):
    party: str
    charge: str
    hour: int | None
    before: int  # cents; a line that is absent is zero
    after: int

    @property
    def key(self) -> LineKey:
        return LineKey(self.party, self.charge, self.hour)

    @property
    def change(self) -> int:
        return self.after - self.before


def amounts(lines: Iterable[Line]) -> Counter[LineKey]:
    found: Counter[LineKey] = Counter()
    for line in lines:
        found[LineKey(line.party, line.charge, line.hour)] += line.cents
    return found


def moved(before: Statement, after: Statement) -> list[Moved]:
    """In the order of a statement."""
    old, new = amounts(before.lines), amounts(after.lines)
    changed = (Moved(*key, old[key], new[key]) for key in old.keys() | new.keys() if old[key] != new[key])
    return sorted(changed, key=lambda each: (each.party, each.charge, each.hour or 0))
