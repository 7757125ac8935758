"""How long a worker waits before it acts by itself."""

from dataclasses import dataclass

from state.tables.days.situation import STALL_S


@dataclass(frozen=True)
class Periods:
    grace_s: float = 3600  # of the feed's time after a day's end, before it closes
    deadline_s: float | None = None  # the same, before it closes in spite of gaps
    quiet_s: float = 300  # of the wall clock without input, before a back-filled day closes
    keep_closed_s: float = 86_400  # of the wall clock, after a day's close and its last change
    stall_s: float = STALL_S  # of the wall clock, without input, before the feed counts as stalled
