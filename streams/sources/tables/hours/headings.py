"""The headings of columns that say when."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from streams.sources.base import Stamps
from streams.sources.tables.cells import split_zone


class Role(Enum):
    DATE = auto()
    ZONE = auto()
    HOUR = auto()
    STAMP = auto()
    INTERVAL = auto()  # its number, within the hour or the day
    MINUTE = auto()


class TimeHeading(NamedTuple):
    role: Role
    marks: Stamps | None = None
    zone: str = ""


_START, _END = "(?:start(?:ing|s)?|beg(?:in(?:ning|s)?)?)", "end(?:ing|ed|s)?"
_HOUR = "(?:date)?(?:operating|trade|market|delivery)?(?:hour|hr)"
_TIME = "(?:time|timestamp|datetime|dateandtime)"
_PERIOD = f"{_TIME}?(?:interval|period)?"
_RANGE = re.compile(r"(?<=[a-z])[\W_]+(?:0[\W_]+23|1[\W_]+2[45])(?!\d)")  # as in Hour Ending (1-24)
_PATTERNS: dict[str, tuple[Role, Stamps | None]] = {
    "(?:operating|trade|trading|market|delivery|dispatch|flow|read|reading|meter)?(?:date|day)": (Role.DATE, None),
    "timezone|tz": (Role.ZONE, None),
    f"{_TIME}?(?:(?:date)?hb|{_HOUR}{_START}(?:hb|time)?|{_START}hour)": (Role.HOUR, "start"),
    f"{_TIME}?(?:(?:date)?he|{_HOUR}{_END}(?:he|time)?|{_END}hour)": (Role.HOUR, "end"),
    f"{_HOUR}(?:number|no|ofday)?": (Role.HOUR, None),
    f"{_PERIOD}{_START}{_TIME}?": (Role.STAMP, "start"),
    f"{_PERIOD}{_END}{_TIME}?": (Role.STAMP, "end"),
    f"at|(?:read|reading|interval|meter)?{_TIME}": (Role.STAMP, None),
    "(?:interval|int|period|quarter)(?:number|num|no)?": (Role.INTERVAL, None),
    "minute|min": (Role.MINUTE, None),
}


@lru_cache(maxsize=1 << 12)
def time_heading(heading: str) -> TimeHeading | None:
    """What a heading such as "Hour Ending (EPT)" says, as written or as spelt by `plain`."""
    whole = heading[:300].lower()
    for rest, zone in ((whole, ""), split_zone(re.sub(r"(?<=[a-z])(?=UTC|E[SDP]T)", " ", heading[:300]))):
        letters = re.sub(r"[\W_]+", "", _RANGE.sub("", rest))
        if zone and not re.search("[-+]", zone):
            letters = letters.rstrip("0123456789")  # what `plain` leaves of UTC-5
        for pattern, (role, marks) in _PATTERNS.items():
            if re.fullmatch(pattern, letters):
                return TimeHeading(role, marks, zone)
    return None
