"""The values that events are made of, and how each is read and written exactly."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any

from msgspec import Meta

from settlement.clock import HOUR, stamp
from settlement.events import limits
from tariff.exact import ZERO, Number, decimal

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_EVERYDAY = re.compile(r"-?\d{1,9}(\.\d{1,12})?", re.ASCII)  # well within the limits
# Java leaves out seconds that are zero and the offset's colon, and may add the zone's name.
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d(?:\.0+)?)?(?:[Zz]|[-+]\d\d(?::?\d\d)?))(?:\[[\w/+-]{1,40}\])?", re.ASCII
)
_EPOCH = re.compile(r"(\d{9,10})(?:000)?(?:\.0{1,9})?", re.ASCII)  # seconds, or milliseconds
_EARLIEST = datetime.fromisoformat(f"{limits.FIRST_YEAR}-01-01T00:00:00+23:59").timestamp()
_LATEST = datetime.fromisoformat(f"{limits.LAST_YEAR}-12-31T23:59:59-23:59").timestamp()
NAME_PATTERN = r"^(?!\s)[^\x00-\x1f\x7f]+(?<!\s)(?![\s\S])"

Name = Annotated[str, Meta(max_length=limits.NAME_CHARS, pattern=NAME_PATTERN)]
Ptid = Annotated[int, Meta(ge=0, le=10**12)]
Count = Annotated[int, Meta(ge=0, le=100)]
Revision = Annotated[int, Meta(ge=0, le=limits.REVISION)]


class Instant(int):
    """Seconds since 1970, written as RFC 3339."""

    __slots__ = ()


class Hour(Instant):
    """An instant on the hour."""

    __slots__ = ()


def shown(value: object) -> str:
    """A sender's value for a message: quoted, and cut short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _number(value: object) -> Number:
    text = str(value)
    if _EVERYDAY.fullmatch(text) and type(value) in (int, str):
        return Number(text)
    if type(value) not in (int, str) or len(text) > 80 or not _DECIMAL.fullmatch(text):
        raise ValueError(f"{shown(value)} is not a decimal number")
    number = Number(*Decimal(text).as_integer_ratio())
    if abs(number) >= limits.MAGNITUDE:
        raise ValueError(f"{text} is too large: numbers are below {limits.MAGNITUDE:,}")
    if 10**limits.DECIMAL_PLACES % number.denominator:
        raise ValueError(f"{text} has more than {limits.DECIMAL_PLACES} decimal places")
    return number


def _moment(value: object) -> datetime:
    text = str(value) if type(value) in (int, str) else ""
    if written := _TIME.fullmatch(text):
        try:
            return datetime.fromisoformat(written[1].upper())
        except ValueError as error:
            raise ValueError(f"{shown(value)} is not a time: {error}") from None
    may_be_date = isinstance(value, str) and len(value) <= 10  # such as "2024071514"
    if not may_be_date and (epoch := _EPOCH.fullmatch(text)):
        return datetime.fromtimestamp(int(epoch[1]), UTC)
    raise ValueError(f"{shown(value)} is not a time to the second with an offset, like 2024-07-15T14:00:00-04:00")


def _seconds(value: object) -> int:
    moment = _moment(value)
    if not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR and not _is_as_stored(str(value), moment):
        raise ValueError(f"{value} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    return int(moment.timestamp())


def _is_as_stored(value: str, moment: datetime) -> bool:
    """Times are written in New York's, where one that was within the years at its own offset may not be."""
    seconds = int(moment.timestamp())
    return _EARLIEST <= seconds <= _LATEST and value == stamp(seconds)


@lru_cache(maxsize=1 << 15, typed=True)
def read_value(kind: type, value: Any) -> Any:
    """msgspec's hook for the types above. A JSON number arrives as its text, so no float ever holds it."""
    if kind is Number:
        return _number(value) or ZERO  # only the default itself is left out when a fact is written
    seconds = _seconds(value)
    if kind is Hour and seconds % HOUR:
        raise ValueError(f"{value} is not on the hour")
    return kind(seconds)


@lru_cache(maxsize=1 << 14, typed=True)
def write_value(value: Any) -> str | int:
    if isinstance(value, Instant):
        return stamp(value)
    if (denominator := int(value.denominator)) == 1:
        return int(value.numerator)
    return decimal(value, 6 if 10**6 % denominator == 0 else limits.DECIMAL_PLACES)
