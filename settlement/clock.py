"""Dispatch days and hours in New York. An instant is a count of seconds since 1970."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
MINUTE, QUARTER_HOUR, HOUR = 60, 900, 3600
RTD_S = 300  # a usual RTD interval


class TimeSpan(NamedTuple):
    start: int
    end: int


def local(instant: int) -> datetime:
    return datetime.fromtimestamp(instant, NEW_YORK)


@lru_cache(maxsize=1 << 13)
def stamp(instant: int) -> str:
    """RFC 3339 in New York time; the offset tells the two 01:00 hours apart."""
    return local(instant).isoformat()


def clock_time(instant: int) -> str:
    """A time of day for a sentence, such as 14:05 EDT."""
    return local(instant).strftime("%H:%M:%S %Z" if instant % 60 else "%H:%M %Z")


@lru_cache(maxsize=1 << 12)
def day_of(instant: int) -> date:
    return local(instant).date()


@lru_cache(maxsize=1 << 10)
def hours_of(day: date) -> range:
    """The starts of a dispatch day's 23, 24 or 25 hours; `.stop` is the day's end."""
    start, end = (int(datetime.combine(d, time(), NEW_YORK).timestamp()) for d in (day, day + timedelta(days=1)))
    return range(start, end, HOUR)


@lru_cache(maxsize=64)
def hours_of_month(day: date) -> range:
    """The same for the whole month that holds a day."""
    first = day.replace(day=1)
    following = (first + timedelta(days=31)).replace(day=1)
    return range(hours_of(first).start, hours_of(following).start, HOUR)


def hour_of(instant: int) -> int:
    return instant - instant % HOUR
