"""Numbers and times as people and spreadsheets write them. What could mean two things is never guessed."""

import calendar
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from settlement.clock import HOUR, NEW_YORK, local
from settlement.events import limits
from settlement.events.values import shown


class BadCell(ValueError):
    """A cell or row that cannot be used. The reader adds the file and line."""


class StoredNumber(str):
    """A number that a workbook stores as one, so its point is a decimal point."""

    __slots__ = ()


PLAIN_NUMBER = re.compile(r"-?(?:\d{1,30}(?:\.\d{1,40})?|\.\d{1,40})", re.ASCII)
AMBIGUOUS_NUMBER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1.234 or 1,234
_SIGNED = re.compile(r"\((.+)\)|-(.+)|(.+)-|\+?(?P<positive>.+)")
_DECORATION = str.maketrans({"\u2212": "-", "\u2013": "-", "$": None, **dict.fromkeys("\xa0\u202f\u2009'\u2019", " ")})
_NUMBERS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[ {group}]\d{{3}})+)(?:[{mark}](\d*))?((?:[eE][-+]?\d{{1,3}})?)", re.ASCII
    )
    for mark, group in (".,", ",.")
}


def number_readings(text: str) -> dict[str, str]:
    """A number as a plain decimal, under each decimal mark that makes sense of it."""
    signed = _SIGNED.fullmatch(text.translate(_DECORATION).strip()) if len(text) <= 80 else None
    if not signed:
        return {}
    sign = "" if signed["positive"] else "-"
    digits = signed[signed.lastindex or 0].strip()
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if not (found := pattern.fullmatch(digits)):
            continue
        grouped, fraction, exponent = found.groups()
        whole = re.sub(r"\D", "", grouped) or "0"
        if fraction:
            readings[mark] = f"{sign}{whole}.{fraction}{exponent}"
        elif grouped:
            readings[mark] = f"{sign}{whole}{exponent}"
    return readings


_MONTHS = {name.lower(): n for names in (calendar.month_name, calendar.month_abbr) for n, name in enumerate(names) if n}
_MONTHS["sept"] = 9
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "est": -5 * HOUR, "edt": -4 * HOUR}
_EASTERN = ("", "et", "ept", "eastern", "eastern time", "america/new_york", "us/eastern")
UTC_NAMES = ("z", "utc", "gmt")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.ASCII)
_DAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<y1>\d{4})(?P<s1>[-/.])(?P<m1>\d\d?|[a-z]{3,9})(?P=s1)(?P<d1>\d\d?)"
    r"|(?P<y2>\d{4})(?P<m2>\d\d)(?P<d2>\d\d)"
    r"|(?P<d3>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m3>[a-z]{3,9})[-/., ]*(?P<y3>\d{4}|\d\d)"
    r"|(?P<m4>[a-z]{3,9})\.? (?P<d4>\d\d?)(?:st|nd|rd|th)?,? (?P<y4>\d{4})"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<y5>\d{4}|\d\d))"
)
_CLOCK = (
    r"(?:(?:[t:_ ]|, | at )(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<sec>\d\d)(?:[.,](?P<part>\d+))?)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[-+a-z][-+a-z_/:\d ]*)?)?"
)
CLOCK_ONLY = re.compile(r"\d\d?(:\d\d){1,2} ?([ap]m)?", re.IGNORECASE | re.ASCII)
_MOMENT = re.compile(_DAY + _CLOCK, re.ASCII)
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", re.ASCII)
_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d{1,20})?", re.ASCII)
_EPOCH = re.compile(r"(\d{9,10})(000)?", re.ASCII)
_EXCEL_ZERO = datetime(1899, 12, 30)


def _match(text: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(_COMPACT.sub(r"\1 \2:\3:\4", " ".join(text.lower().split()))) if len(text) < 80 else None


def date_readings(text: str) -> dict[str, date]:
    """For a date such as 03/04/2024, its day under each order that makes sense of it."""
    found, days = _match(text), {}
    if found and found["first"]:
        first, second = int(found["first"]), int(found["second"])
        for order, month, day in (("month-first", first, second), ("day-first", second, first)):
            try:
                days[order] = date(_year(found["y5"]), month, day)
            except ValueError:
                continue
    return days


def _year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    return 1999 if digits == "99" else 2000 + int(digits)


class WallTime(NamedTuple):
    """A date and time as written."""

    moment: datetime
    zone: str  # empty if none was written with it
    has_time_of_day: bool


def wall_time(text: str, order: str | None) -> WallTime:
    if _SERIAL.fullmatch(text):
        days = Decimal(text.replace(",", "."))
        return WallTime(_EXCEL_ZERO + timedelta(seconds=round(days * 86_400)), "", True)
    if epoch := _EPOCH.fullmatch(text):
        return WallTime(datetime.fromtimestamp(int(epoch[1]), UTC).replace(tzinfo=None), "utc", True)
    found = _match(text)
    if not found:
        raise BadCell(f"{shown(text)} is not a time, such as 2024-07-15 14:00:00" if text else "missing")
    if int(found["part"] or 0):
        raise BadCell(f"{shown(text)} has a fraction of a second; times are whole seconds")
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "sec"))
    if hour > (12 if found["half"] else 24) or minute > 59 or second > 59 or (hour == 24 and minute + second):
        raise BadCell(f"{shown(text)} is not a time of day")
    if found["half"] == "a":
        hour %= 12
    elif found["half"] == "p":
        hour = hour % 12 + 12
    day = _day(text, found, order)
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise BadCell(f"{shown(text)} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    moment = datetime(day.year, day.month, day.day) + timedelta(hours=hour, minutes=minute, seconds=second)
    return WallTime(moment, found["zone"] or "", bool(found["hour"]))


def _day(text: str, found: re.Match[str], order: str | None) -> date:
    if not found["first"]:  # one of the four forms of _DAY that can be read in only one way
        year, month, day = (next(filter(None, (found[f"{part}{n}"] for n in "1234"))) for part in "ymd")
        try:
            return date(_year(year), _MONTHS.get(month) or int(month), int(day))
        except ValueError:
            raise BadCell(f"{shown(text)} is not a date") from None
    if found["mark"] == "-" and len(found["y5"]) == 2:
        raise BadCell(f"{shown(text)} could start or end with its year; write the year in full")
    days = date_readings(text)
    if not order and found["mark"] == ".":  # nobody writes month.day.year
        order = "day-first"
    if order in days:
        return days[order]
    if not days:
        raise BadCell(f"{shown(text)} is not a date")
    if order:
        raise BadCell(f"{shown(text)} is not a date when read {order}")
    if len(set(days.values())) == 1:
        return next(iter(days.values()))
    one, other = (f"{day.day} {day:%B}" for day in days.values())
    raise BadCell(f"{shown(text)} could be {one} or {other}; give --dates month-first or day-first")


def instants(moment: datetime, zone: str) -> tuple[int, ...]:
    """What a wall time can mean. With no zone it is New York's: none in the skipped hour, two in the repeated one."""
    zone = zone.lower().strip()
    if zone in _EASTERN:
        early, late = (int(moment.replace(tzinfo=NEW_YORK, fold=fold).timestamp()) for fold in (0, 1))
        if early == late:
            return (early,)
        return (early, late) if early < late else ()
    if zone in _OFFSETS:
        offset = _OFFSETS[zone]
    elif found := _OFFSET.fullmatch(zone):
        sign, hours, minutes = found.groups()
        offset = int(hours) * HOUR + int(minutes or 0) * 60
        if sign == "-":
            offset = -offset
    else:
        raise BadCell(f"unknown time zone {shown(zone)}; write EST, EDT, UTC or an offset such as -04:00")
    return (int(moment.replace(tzinfo=UTC).timestamp()) - offset,)


def fixed_zone(zone: str) -> str:
    """A known zone in lower case, or nothing for New York's clocks."""
    zone = zone.lower().strip()
    if zone in _EASTERN:
        return ""
    instants(_EXCEL_ZERO, zone)  # which refuses one that it does not know
    return zone


def one_instant(text: str, meanings: tuple[int, ...]) -> int:
    if not meanings:
        raise BadCell(f"{shown(text)} does not exist in New York: the clocks go from 02:00 to 03:00 that day")
    if len(meanings) > 1:
        raise BadCell(f"{shown(text)} happens twice in New York, as the clocks go back; add EDT, EST or an offset")
    return meanings[0]


def out_of_season(zone: str, instant: int) -> bool:
    """Whether EST or EDT is not what New York's clocks showed. The moment of the change may bear either."""
    zone = zone.upper()
    return zone in ("EST", "EDT") and zone not in (local(instant).tzname(), local(instant - 1).tzname())


_HEADING_ZONE = re.compile(
    r"(?<![a-z0-9])(?:(?P<offset>(?:utc|gmt) ?[-+][01]?\d(?::?[0-5]\d)?)"
    r"|(?P<local>est ?[/_] ?edt|edt ?[/_] ?est|ep?t|america[/_]new[_ ]york|us[/_]eastern|local|prevailing"
    r"|eastern(?:[_ ]prevailing)?(?![_ ](?:standard|daylight)))"
    r"|(?P<est>est|eastern[_ ]standard)|(?P<edt>edt|eastern[_ ]daylight)|(?P<utc>utc|gmt))(?![a-z0-9])"
)


class ZonedHeading(NamedTuple):
    rest: str  # in lower case
    zone: str  # as `instants` takes it; empty if the heading names none


def split_zone(heading: str) -> ZonedHeading:
    """Parts "Hour Ending (EPT)" or timestamp_utc from its zone. Only for a heading that may be a time's."""
    heading = heading[:300].lower().replace("\u2212", "-")
    if not (found := _HEADING_ZONE.search(heading)):
        return ZonedHeading(heading, "")
    before, after = heading[: found.start()], heading[found.end() :]
    if re.search("[a-z]", before):  # "Hour (Eastern Time)", but not "Eastern Time"
        after = re.sub(r"^[_ ]time(?![a-z])", "", after)
    zone = found["offset"] or ("et" if found["local"] else found.lastgroup)
    return ZonedHeading(f"{before} {after}".strip(), zone or "")
