"""How long a token or a sign-in lasts, as a user writes it."""

import re
from datetime import date, datetime

from settlement.clock import hours_of, stamp
from settlement.errors import Refused
from settlement.events.limits import FIRST_YEAR, LAST_YEAR

_UNITS = {"w": 7 * 86_400, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_DURATION = re.compile(r"(\d{1,10})([wdhms])", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
LONGEST_SIGN_IN_S = 400 * _UNITS["d"]  # browsers keep no cookie longer


def _seconds(text: str) -> int | None:
    found = _DURATION.fullmatch(text)
    return int(found[1]) * _UNITS[found[2]] if found else None


def duration_text(seconds: int) -> str:
    unit = next(unit for unit in "dhms" if seconds % _UNITS[unit] == 0)
    return f"{seconds // _UNITS[unit]}{unit}"


def read_sign_in(text: str) -> int:
    """Seconds."""
    if not (seconds := _seconds(text)) or seconds > LONGEST_SIGN_IN_S:
        raise Refused(f"--sign-in: {text!r} is not a duration of up to 400 days, such as 30m, 12h or 90d")
    return seconds


def read_expiry(text: str, now: int) -> int:
    """The first instant at which the token fails. Given a day, it works to the end of that day in New York."""
    try:
        seconds = _seconds(text)
        instant = _instant(text) if seconds is None else now + seconds
    except (ValueError, OverflowError):
        raise Refused(
            f"--expires: {text!r} is not a duration such as 12h or 90d, a day such as 2030-03-31, "
            "or a time with its offset"
        ) from None
    if instant <= now:
        known = f" ({stamp(instant)})" if instant >= hours_of(date(FIRST_YEAR, 1, 1)).start else ""
        raise Refused(f"--expires: {text}{known} is not in the future")
    if instant > hours_of(date(LAST_YEAR, 12, 31)).stop:
        raise Refused(f"--expires: {text} is after {LAST_YEAR}; for a token that never expires, leave it out")
    return instant


def _instant(text: str) -> int:
    if _DAY.fullmatch(text):
        return hours_of(date.fromisoformat(text)).stop
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError("no offset")
    return int(moment.timestamp())
