"""Where an export of changes ends. Its last stamp shows only the last change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from settlement.clock import HOUR
from streams.sources.historian.holding import Holds, scan_start
from streams.sources.historian.readings import Longs, Readings, run_starts
from streams.sources.historian.tags import Field
from tariff.performance import SCAN_S

HELD_ON = (
    "its last readings were held past the last stamp, to the end of that hour; if the export stops sooner, end it with"
    " a lost reading, such as No Data"
)
_MANY_READINGS = 50
_QUIET_MS = 60_000


class Ending:
    """Of one resource's readings, which are in order."""

    def __init__(self, readings: Mapping[Field, Readings], may_grow: bool) -> None:
        self._may_grow = may_grow
        self._all_begun = max(int(scan_start(each.at_ms[0])) for each in readings.values() if len(each.at_ms))
        output = readings[Field.MW].at_ms
        # An output that is never quiet stops because the export does.
        self._is_busy = len(output) >= _MANY_READINGS and np.diff(output).max() < _QUIET_MS

    def after(self, until: Any) -> Any:
        """`until` ends the scan of a last stamp. A stamp on the hour closes the hour before, and opens none."""
        if self._may_grow:
            return until
        last_scan = until - SCAN_S
        closes = (last_scan % HOUR == 0) & (last_scan > self._all_begun)
        return np.where(closes, last_scan, until if self._is_busy else until + -until % HOUR)


def outlasts(held: Holds, until: Longs) -> bool:
    """Whether a reading holds across one of these seconds, which are in order."""
    ends_ms = until[run_starts(until)] * 1000
    begun = np.searchsorted(held.readings.at_ms, ends_ms)
    return bool((np.append(0, held.end_ms)[begun] > ends_ms).any())
