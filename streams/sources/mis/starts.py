"""The downloads state no starts. One follows from a schedule or base point that rises from zero."""

from collections.abc import Iterable
from typing import NamedTuple

from settlement.clock import hour_of


class Stretch(NamedTuple):
    """A time in which it is known whether a generator runs."""

    start: int
    end: int
    running: bool


class TimeOff(NamedTuple):
    seconds: int
    exact: bool  # or else at least that long, since the files reach no further back


UNKNOWN = TimeOff(0, exact=False)


class Runs:
    """One generator's starts in one market. Each figure depends only on what came before it."""

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        self.starts: set[int] = set()
        self.already_running: set[int] = set()  # where a run comes into view with no start
        self.off_at: dict[int, TimeOff] = {}  # by each hour that opens with the generator off line
        self.off_before_run: dict[int, TimeOff] = {}  # by each hour in which it runs
        was_running: bool | None = None
        reached, off_since, stop_seen, before_run = 0, 0, False, UNKNOWN
        for start, end, running in stretches:
            if start != reached:
                was_running = None
            hour = hour_of(start)
            if not running and was_running is not False:
                off_since, stop_seen = start, was_running is True
            if (not running or was_running is False) and off_since <= hour:
                self.off_at.setdefault(hour, TimeOff(hour - off_since, stop_seen))
            if running and was_running is None:
                self.already_running.add(start)
                before_run = UNKNOWN
            elif running and not was_running:
                self.starts.add(start)
                before_run = TimeOff(start - off_since, stop_seen)
            if running:
                self.off_before_run.setdefault(hour, before_run)
            was_running, reached = running, end
        self.start_hours = set(map(hour_of, self.starts))
