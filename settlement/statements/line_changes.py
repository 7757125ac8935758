"""The lines that differ between two statements."""

from collections import Counter
from typing import NamedTuple

from settlement.model.statement import Statement


class Moved(NamedTuple):
    party: str
    charge: str
    hour: int | None
    before: int  # cents; a line that is absent is zero
    after: int


def _amounts(statement: Statement) -> Counter[tuple[str, str, int | None]]:
    found: Counter[tuple[str, str, int | None]] = Counter()
    for line in statement.lines:
        found[line.party, line.charge, line.hour] += line.cents
    return found


def moved(before: Statement, after: Statement) -> list[Moved]:
    """In the order of a statement."""
    old, new = _amounts(before), _amounts(after)
    changed = (Moved(*key, old[key], new[key]) for key in old.keys() | new.keys() if old[key] != new[key])
    return sorted(changed, key=lambda each: (each.party, each.charge, each.hour or 0))
