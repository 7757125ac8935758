"""An error that nobody foresaw becomes a problem of the party or day that caused it, and all else goes on."""

import traceback
from collections.abc import Iterable

from settlement.errors import Damaged, Refused, Unavailable
from settlement.model.results import Line, Problem

FAULT = "fault"  # it follows from the facts, so a correction clears it
UNREADABLE = "unreadable"  # what is stored cannot be read, so the figures are not those of the facts
FAULTS = (FAULT, UNREADABLE)
PASSING = (Unavailable, MemoryError)  # these say nothing of the facts, and are never contained
_MOST_CENTS = 2**63 - 1


class TooLarge(ValueError):
    def __init__(self, what: str) -> None:
        super().__init__(f"its {what} is beyond ${_MOST_CENTS // 100:,}; correct or void the event behind it")


def can_be_kept(amount: int) -> bool:
    return -_MOST_CENTS <= amount <= _MOST_CENTS


def require_can_be_kept(lines: Iterable[Line], alerts: Iterable[Problem] = ()) -> None:
    for line in lines:
        if not can_be_kept(line.cents) or (line.parts and not all(map(can_be_kept, line.parts.values()))):
            raise TooLarge(line.charge)
    for alert in alerts:
        if not can_be_kept(alert.cents):
            raise TooLarge("forfeited uplift")


def described(error: Exception) -> str:
    """It names the function and not the line, so that a final statement reads the same in a later release."""
    if isinstance(error, TooLarge | Refused):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1].name
    return f"an unexpected error in {place}: {type(error).__name__}: {str(error)[:200]}"


def fault(party: str, what: str, error: Exception, span: range) -> Problem:
    """`party` is empty where it is the whole day's."""
    kind = UNREADABLE if isinstance(error, Damaged) else FAULT
    return Problem(party, kind, f"{what} is not settled: {described(error)}", span.start, span.stop)
