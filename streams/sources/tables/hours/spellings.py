"""An hour as it is written: a number, a time of day, a duration, or a date and time in one cell."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from settlement.clock import HOUR
from settlement.events.values import shown
from streams.sources.base import Stamps
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table

DAY_S = 24 * HOUR


class Form(Enum):
    NUMBER = auto()  # 15 or HE15, which on the day of a clock change may count hours rather than name them
    CLOCK = auto()  # 15:00, under a date
    FULL = auto()  # a date and time in one cell


class Scale(Enum):
    """What the cells of a column count."""

    HOURS = auto()
    HHMM = auto()
    DAYS = auto()
    FROM_1900 = auto()  # Python puts a bare time under 1 January 1900; to a spreadsheet, that date is a whole day


class Label(NamedTuple):
    """An hour without its day."""

    clock_s: int  # since midnight, up to 25 hours
    form: Form
    zone: str = ""
    marks: Stamps | None = None  # if it says so itself, as HE15 does
    second: bool = False  # of the two hours that share a label, as 2* is


_DAY_ONE = "1900-01-01|0?1/0?1/1900"
_NUMBER = re.compile(
    r"(?:(?:(?P<end>he|h(?:ou)?r ?end(?:ing)?)|(?P<start>hb|h(?:ou)?r ?beg(?:in(?:ning)?)?)|h|hr|hour)[ _.:-]?)?"
    r"(?P<rest>\d.*?) ?(?P<second>\*|x|\(2\))?",
    re.ASCII,
)
_DECIMAL = re.compile(r"\d{1,4}(?:[.,]\d{1,20})?", re.ASCII)
_CLOCK = re.compile(  # a spreadsheet may put a time under its day 0, at the start of 1900
    rf"(?:(?P<days>[01]) days?,? |(?:1899-12-3[01]|1900-01-00|1/0/1900|12/3[01]/1899|(?P<day_one>{_DAY_ONE}))[ t])?"
    r"(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.0+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>e[sdp]?t|utc|gmt|z)?",
    re.ASCII,
)
_RANGE = re.compile(r"(\d\d?):00 ?(?:-|\u2013|to) ?(\d\d?):00", re.ASCII)
_DAY_THEN_HOUR = re.compile(r"(.{6,}?)[ ,T_]+((?:h[a-z]* ?)?\d[\d:]{0,7} ?[*x]?)", re.ASCII | re.IGNORECASE)
_TWENTY_FOUR = re.compile(r"(?<![\d:+-])24:00")
_FRACTION_ERROR_S = 5  # of a fraction of a day with four decimal places


def scale_of(texts: Collection[str]) -> Scale:
    of_day_one = (_clock(text.lower(), Scale.FROM_1900) for text in texts if re.match(_DAY_ONE, text))
    if any(label and label.clock_s > HOUR for label in of_day_one):
        return Scale.FROM_1900
    numbers = {Decimal(text.replace(",", ".")) for text in texts if _DECIMAL.fullmatch(text)}
    if any(number % 1 for number in numbers):
        return Scale.DAYS if max(numbers) * 24 < 26 else Scale.HOURS
    if any(len(text) in (3, 4) and text.isdecimal() for text in texts) or max(numbers, default=0) >= 100:
        return Scale.HOURS if any(number % 5 for number in numbers) and len(numbers) < 60 else Scale.HHMM
    return Scale.HOURS


def label_of(text: str, scale: Scale = Scale.HOURS) -> Label | None:
    """None if the text is no hour on its own."""
    text = " ".join(text[:80].lower().split())
    if re.fullmatch(f"1 days?|{_DAY_ONE}", text):
        return Label(DAY_S, Form.CLOCK)
    if (span := _RANGE.fullmatch(text)) and (int(span[2]) - int(span[1])) % 24 == 1:
        return Label(int(span[1]) * HOUR, Form.CLOCK, marks="start")
    if not (found := _NUMBER.fullmatch(text)):
        return None
    rest = found["rest"]
    label = _number(rest, scale) if _DECIMAL.fullmatch(rest) else _clock(rest, scale)
    if not label or label.clock_s > DAY_S + HOUR:
        return None
    label = label._replace(second=bool(found["second"]))
    if found["end"] or found["start"]:
        return label._replace(marks="end" if found["end"] else "start")
    return label


def _number(text: str, scale: Scale) -> Label | None:
    number = Decimal(text.replace(",", "."))
    if scale is Scale.DAYS:
        clock_s = round(number * DAY_S / 60) * 60
        return Label(clock_s, Form.CLOCK) if abs(clock_s - number * DAY_S) <= _FRACTION_ERROR_S else None
    if number % 1:
        return None
    if scale is Scale.HHMM or (len(text) == 4 and text.endswith("00") and text.isdecimal()):
        hour, minute = divmod(int(number), 100)
        return Label(hour * HOUR + minute * 60, Form.CLOCK) if minute < 60 else None
    return Label(int(number) * HOUR, Form.NUMBER)


def _clock(text: str, scale: Scale) -> Label | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    days, hour, minute, second = (int(found[name] or 0) for name in ("days", "hour", "minute", "second"))
    if found["day_one"] and scale is not Scale.FROM_1900:
        days = 1
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    form = Form.CLOCK if found["minute"] or found["half"] else Form.NUMBER
    return Label(days * DAY_S + hour * HOUR + minute * 60 + second, form, found["zone"] or "")


def day_and_label(table: Table, text: str, scale: Scale) -> tuple[date | None, Label]:
    """A cell's hour, and its day if it has one."""
    if label := label_of(table.text(text), scale):
        return None, label
    try:
        table.times(text)
    except BadCell:
        parts = _DAY_THEN_HOUR.fullmatch(text[:80])
        if parts and (label := label_of(parts[2])):
            with suppress(BadCell):
                return table.day(parts[1]), label
        if len(text) < 6:
            raise BadCell(f"{shown(text)} is not an hour, such as 15, HE15 or 15:00") from None
        raise
    moment, zone, _ = table.written(text)
    clock_s = moment.hour * HOUR + moment.minute * 60 + moment.second
    if not clock_s and _TWENTY_FOUR.search(text):
        return moment.date() - timedelta(days=1), Label(DAY_S, Form.FULL, zone)
    return moment.date(), Label(clock_s, Form.FULL, zone)
