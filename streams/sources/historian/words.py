"""How historians write a reading: its stamp, its number or the word in its place, and its quality."""

import re
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction

from settlement.events import limits
from settlement.events.values import shown
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import plain

_BAD_STATE = re.compile(
    r"(?:^|_)(?:bad|fail(?:ed|ure)?|err(?:or)?|fault|invalid|timeout|timed_out|uncertain|questionable|doubtful"
    r"|suspect|stale|missing|unknown|unavailable|undefined|offline|off_line|disconnected|shut_?down|intf_shut"
    r"|no_?(?:good|data|value|values|result|sample|events)|not_(?:connect(?:ed)?|available|found|good|a_number)"
    r"|(?:scan|calc)_off|off_scan|arc_off|(?:over|under|out_of)_?range|out_of_serv(?:ice)?|overflow|unit_down"
    r"|pt_created|configure|comm_?(?:loss|lost|fail))(?:_|$)"
)
_NOT_A_NUMBER = re.compile(
    r"[-+]?(?:nan|inf|infinity|1\.#(?:qnan|ind|inf)0*)|n\.?/?a\.?|<na>|nat|null|\(null\)|none|nil|\\n|[-\u2013\u2014?*]+"
    r"|#(?:n/a(?: n/?a)?|na|nv|value!|div/0!|ref!|num!|null!|name\?)"
)
_CODED = re.compile(r"^\[-?\d+\]|\(\w+\)$")  # "[-11059] No Good Data", "Bad (0x80000000)"
_GOOD_STATE = re.compile(r"(?:good|ok|okay|valid|normal|substituted|manual|interpolated|calculated)(?:_|$)|g$")
_TRUE, _FALSE = ("true", "t", "yes", "y"), ("false", "f", "no", "n")
_FRACTION = re.compile(r"(?:(?<=\d:\d\d:\d\d)|(?<=\d{8}[Tt]\d{6})|(?<=^\d{14}))[.,](\d+)", re.ASCII)
_OPC_GOOD = range(192, 256)  # in the low byte


def _words(text: str) -> str:
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _CODED.sub("", text[:200])))


def is_lost(text: str) -> bool:
    """A word that no historian is known to write may be a slip, and so is not one."""
    words = _words(text)
    return bool(_NOT_A_NUMBER.fullmatch(text.lower()) or (_BAD_STATE.search(words) and not re.search(r"\d", words)))


def split_fraction(stamp: str) -> tuple[str, int]:
    """A time stamp without its fraction of a second, and that in whole milliseconds."""
    found = _FRACTION.search(stamp)
    return (_FRACTION.sub("", stamp, 1), int(found[1][:3].ljust(3, "0"))) if found else (stamp, 0)


def exact_kilowatts(number: str, scale: Fraction) -> int:
    """Half away from zero, as the decimals were written."""
    kilowatts = Fraction(Decimal(number)) * scale * 1000
    if abs(kilowatts) > limits.SCAN_MW * 1000:
        raise BadCell(f"{shown(number)} is too large: a scan is at most {limits.SCAN_MW:,} MW either way")
    whole = int(abs(kilowatts) + Fraction(1, 2))
    return -whole if kilowatts < 0 else whole


class Quality(IntEnum):
    GOOD = 0
    BAD = 1
    # Codes, whose meaning depends on the others in the column.
    ZERO = 2  # bad in OPC DA, and good in OPC UA and PI
    GOOD_CODE = 3  # OPC DA's 192 and its kin, or 100 per cent
    ONE = 4  # true, or a fault
    OTHER_CODE = 5


QUALITY_HEADINGS = ("quality", "status", "statuscode", "qualitycode", "opcquality", "dataquality", "qual", "q")
GOOD_HEADINGS = ("good", "isgood", "valid", "isvalid")
BAD_HEADINGS = ("questionable", "isquestionable", "bad", "isbad")


def quality_of(text: str, heading: str) -> Quality:
    """`heading` is one of those above."""
    word = _words(text)
    if not text or word in ("null", "none", "nan"):
        return Quality.GOOD
    if heading not in QUALITY_HEADINGS:
        if word not in (*_TRUE, *_FALSE, "1", "0"):
            raise BadCell(f"{shown(text)} is neither true nor false")
        return Quality.GOOD if (word in (*_TRUE, "1")) == (heading in GOOD_HEADINGS) else Quality.BAD
    if found := re.fullmatch(r"(-?\d{1,12})(?:\.0+)?|(0x[\da-f]{1,8})", text.lower(), re.ASCII):
        code = int(found[1]) if found[1] else int(found[2], 16)
        if code == 100 or (0 < code < 1 << 24 and code % 256 in _OPC_GOOD):
            return Quality.GOOD_CODE
        return {0: Quality.ZERO, 1: Quality.ONE}.get(code, Quality.OTHER_CODE)
    if _BAD_STATE.search(word) or is_lost(text) or word in (*_FALSE, "b", "u"):
        return Quality.BAD
    if _GOOD_STATE.match(word) or word in _TRUE:
        return Quality.GOOD
    raise BadCell(f"{shown(text)} is not a known quality, such as Good, Bad or 192")
