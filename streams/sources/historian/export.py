"""What one file of a historian's holds."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from settlement.clock import TimeSpan, day_of, hours_of
from streams.sources.historian.holding import LastStamps
from streams.sources.historian.readings import Longs, Readings, nearest_second
from streams.sources.historian.tags import Tag
from tariff.performance import SCAN_S

HOLD_ADVICE = "if the historian wrote only changes, give --hold-scans"


@dataclass
class Export:
    file: str
    span: TimeSpan | None = None  # of its stamps, whichever tag they are of
    last_stamps: LastStamps = field(default_factory=LastStamps)
    tags: list[tuple[Tag, Readings]] = field(default_factory=list)  # in the order of the rows; an origin is a line
    unmapped: set[str] = field(default_factory=set)
    lost: Counter[str] = field(default_factory=Counter)  # how many readings, by what stood in their place
    has_repeated_hour: bool = False

    def held_until(self) -> int:
        """The end of the scan that has its last stamp. A stamp at midnight closes a day, and does not open another."""
        assert self.span
        last = self.span.end - 1
        if last > self.span.start and last == hours_of(day_of(last)).start:
            return last
        return last - last % SCAN_S + SCAN_S

    def add_stamps(self, at_ms: Longs) -> None:
        self.last_stamps.add(at_ms)
        span = TimeSpan(int(nearest_second(at_ms.min())), int(nearest_second(at_ms.max())) + 1)
        known = self.span or span
        self.span = TimeSpan(min(known.start, span.start), max(known.end, span.end))


def spacing_doubt(at: Longs, longest_hold_s: int) -> str | None:
    """What to say if these seconds, which are in order, look like those of changes and not of scans."""
    steps = np.diff(at)
    steps = steps[(steps > 0) & (steps <= longest_hold_s)]
    if 4 * steps[steps >= 2 * SCAN_S].sum() > steps.sum():
        return f"its rows are often more than six seconds apart, and the scans between count as lost; {HOLD_ADVICE}"
    if _has_bursts(steps[steps <= SCAN_S]):
        return f"its rows come in bursts, which weigh more than their time, since each row is a scan; {HOLD_ADVICE}"
    return None


def _has_bursts(steps: Longs) -> bool:
    if not len(steps) or 2 * steps.min() > SCAN_S:
        return False
    time_by_step = np.bincount(steps, steps)
    usual = int(time_by_step.argmax())
    return bool(2 * steps.min() <= usual or 10 * time_by_step[usual + 2 :].sum() > time_by_step.sum())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
