"""The steps over which each program looks ahead. A time point is the end of its step."""

from itertools import pairwise

from settlement.clock import QUARTER_HOUR, RTD_S, TimeSpan

_RTD_ADVISORY_POINTS = 4
_RTC_POINTS = 10


def rtd_steps(at: int) -> list[TimeSpan]:
    """Five binding minutes, and then to each of the next four quarter hours (MST 4.4.2.1, 4.4.2.3)."""
    first = at + RTD_S
    quarter = first - first % QUARTER_HOUR
    points = [quarter + n * QUARTER_HOUR for n in range(1, _RTD_ADVISORY_POINTS + 1)]
    return [TimeSpan(start, end) for start, end in pairwise([at, first, *points])]


def rtc_steps(at: int) -> list[TimeSpan]:
    """Two and a half hours from the time at which the run is posted (MST 4.4.1.1)."""
    return even_steps(at, QUARTER_HOUR, _RTC_POINTS)


def even_steps(at: int, seconds: int, count: int) -> list[TimeSpan]:
    return [TimeSpan(at + n * seconds, at + (n + 1) * seconds) for n in range(count)]
