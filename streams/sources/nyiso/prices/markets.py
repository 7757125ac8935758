"""Which market a table of prices is for, from its columns, its name, its time stamps and --lbmp."""

import re
from enum import StrEnum
from pathlib import Path

from settlement.errors import Refused
from streams.sources.nyiso.headings import MARKET_PREFIX
from streams.sources.nyiso.periods import RTC_S, stated_lengths
from streams.sources.nyiso.rows import Series
from streams.sources.tables.table import Table, plain


class Market(StrEnum):
    """The first three are spelt as in the names of NYISO's files."""

    RTD = "realtime"
    DAY_AHEAD = "damlbmp"
    HOURLY = "rtlbmp"  # the time-weighted mean of RTD's prices
    REAL_TIME = "real time"  # RTD or HOURLY, as the time stamps show
    RTC = "advisory"


_WORDS = {
    **dict.fromkeys(("dam", "da", "day_ahead", "day_ahead_hourly", "damlbmp"), Market.DAY_AHEAD),
    **dict.fromkeys(("rtd", "real_time_5_min"), Market.RTD),
    **dict.fromkeys(("twi", "real_time_hourly", "rtlbmp"), Market.HOURLY),
    **dict.fromkeys(("rt", "rtm", "real_time", "realtime"), Market.REAL_TIME),
    **dict.fromkeys(("rtc", "ham", "real_time_15_min"), Market.RTC),
}
_RTC_NAME = re.compile(r"(?<![a-z])(?:rtc|hamlbmp|real_?time_commitment|real_?time_15_min)")
_DAY_AHEAD_NAME = re.compile(r"(?<![a-z])(?:day_?ahead|dam|da)(?![a-z])")
_REAL_TIME_NAME = re.compile(r"(?<![a-z])(?:real_?time|rt[dm]?|time_weighted)(?![a-z])")


def market_named(text: str) -> Market | None:
    return _WORDS.get(plain(text))


def market_in_heading(column: str) -> Market | None:
    prefix = re.match(MARKET_PREFIX, column)
    return _WORDS.get(prefix["market"]) if prefix else None


def advisory(table: Table, evidence: str) -> Refused:
    return Refused(
        f"{table.name}: {evidence}, so it holds the prices of Real-Time Commitment (RTC), which are advisory."
        " Real time settles on RTD's five-minute prices: use the realtime file, or the Real-Time Dispatch report"
    )


def refuse_advisory(table: Table, stated: Market | None) -> None:
    if heading := next((c for c in table.columns if market_in_heading(c) is Market.RTC), None):
        if stated in (None, Market.RTC):
            raise advisory(table, f"has {table.header[table.columns.index(heading)]}")
    elif stated is None and _RTC_NAME.search(plain(table.title)):
        raise advisory(table, "is named for RTC")


def word_in_name(table: Table, words: tuple[str, ...]) -> str | None:
    """The one of them in the name of the file or sheet, or else of the zip that holds it."""
    holder = Path(table.name).parent
    for name in (table.title, holder.name if holder.is_file() else ""):
        named = [word for word in words if word in name.lower()]
        if len(named) == 1:
            return named[0]
    return None


def is_hourly(series: Series) -> bool:
    lengths = stated_lengths(series)
    return min(lengths) > RTC_S if lengths else series.on_the_hour


def lbmp_market(series: Series, stated: Market | None) -> Market:
    """RTD, DAY_AHEAD or HOURLY. `stated` is what the table's own columns say."""
    table, hourly = series.table, is_hourly(series)
    if stated is Market.REAL_TIME:
        return Market.HOURLY if hourly else Market.RTD
    if stated:
        return stated
    given = Market(table.reading.lbmp) if table.reading.lbmp else None
    if word := word_in_name(table, (Market.RTD, Market.DAY_AHEAD, Market.HOURLY)):
        # "realtime" is also what people call the hourly averages.
        return Market.HOURLY if (word, given, hourly) == (Market.RTD, Market.HOURLY, True) else Market(word)
    if not hourly:
        quarters = stated_lengths(series) == {RTC_S} or len(series.stamps) > 1
        if given is not Market.RTD and quarters and not any(at % RTC_S for at in series.stamps):
            raise advisory(table, "has a time stamp only each quarter hour")
        return Market.RTD
    return given or _hourly_market_in_name(table)


def _hourly_market_in_name(table: Table) -> Market:
    name = plain(table.title)
    day_ahead, real_time = _DAY_AHEAD_NAME.search(name), _REAL_TIME_NAME.search(name)
    if bool(day_ahead) == bool(real_time):
        raise Refused(
            f"{table.name}: hourly LBMPs may be day-ahead or real-time, and neither the headings nor the name say"
            " which these are; put damlbmp or rtlbmp in its name, or after --lbmp"
        )
    table.note(f"was read as {'day-ahead' if day_ahead else 'hourly real-time'} prices, going by its name")
    return Market.DAY_AHEAD if day_ahead else Market.HOURLY
