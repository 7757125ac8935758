"""How far each resource's scans have come, and most of the fleet's. The feed's time cannot say: base points may be
published hours ahead, and one stray stamp moves it for good.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR
from settlement.facts.scan_table import AT, WHO, ScanTable

_RUN, _RUN_S = 5, 900  # a scan that does not end a run of so many, within so long, may be a stray
_MOST_HOURS = 26  # that are looked back over
_MANY = 8  # resources; a shard of fewer is no guide to the fleet, and its hours cost little to read


class LastScans(NamedTuple):
    """Of one hour, by resource."""

    in_a_run: dict[str, int]
    of_all: dict[str, int]

    @classmethod
    def of(cls, table: ScanTable, hour: int) -> "LastScans":
        """The table is of standing scans."""
        who, at, back = table.rows[WHO], table.rows[AT], _RUN - 1
        ends_a_run = (who[back:] == who[:-back]) & (at[back:] - at[:-back] <= _RUN_S)

        def lasts(who: np.ndarray, at: np.ndarray) -> dict[str, int]:
            rows = np.flatnonzero(np.diff(who, append=-1))
            return {table.names[n]: hour + last for n, last in zip(who[rows].tolist(), at[rows].tolist(), strict=True)}

        return cls(lasts(who[back:][ends_a_run], at[back:][ends_a_run]), lasts(who, at))


def last_scans(latest_first: Iterable[LastScans], registered: int) -> dict[str, int]:
    """Each resource's last scan, but for strays. It stops reading at an hour that most have left behind."""
    found: dict[str, int] = {}
    later: dict[str, int] = {}
    for in_a_run, of_all in islice((each for each in latest_first if each.of_all), _MOST_HOURS):
        gone_on = len(found)
        for name, last in in_a_run.items():
            goes_on = 0 < later.get(name, 0) - last <= _RUN_S  # into an hour that has too few scans for a run
            found.setdefault(name, later[name] if goes_on else last)
        if gone_on >= _MANY and 2 * gone_on > registered:
            break
        later = of_all
    return found


def most_have_passed(scanned_to: Sequence[int], start: int, end: int) -> bool:
    """Whether an interval is over for the fleet, whose times are sorted. Those silent since before it have no say."""
    voters, passed, long_gone = (len(scanned_to) - bisect_left(scanned_to, at) for at in (start, end, end + HOUR))
    return 2 * passed > voters or 2 * long_gone >= voters > 0
