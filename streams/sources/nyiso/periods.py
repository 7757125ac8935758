"""The hour or RTD interval that each row of a price or load table stands for."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

from settlement.clock import HOUR, RTD_S, TimeSpan, clock_time, day_of, hours_of
from settlement.errors import Refused
from settlement.events import limits
from streams.sources.nyiso.headings import Role
from streams.sources.nyiso.rows import LONGEST_USUAL_S, Row, Series, first_of

RTC_S = 900
Periods = dict[int, TimeSpan]  # by time stamp


def rows_in(series: Series, periods: Periods) -> Iterator[tuple[Any, Row, TimeSpan]]:
    """An interval starts at the stamp before, so a row after an unreadable stamp has no start."""
    for place, rows in series.places.items():
        started = True
        for row in rows:
            if row.at is not None and row.at in periods and row.values is not None and started:
                yield place, row, periods[row.at]
            started = row.at is not None or series.on_the_hour


def cover(series: Series, periods: Periods) -> None:
    """Widens the span of time in the file's account."""
    account = series.table.account
    spans = [*periods.values(), *filter(None, [account.covers])]
    if spans:
        account.covers = TimeSpan(min(span.start for span in spans), max(span.end for span in spans))


def when(instant: int) -> str:
    return f"{clock_time(instant)} on {day_of(instant)}"


def _stated_length(row: Row) -> int | None:
    """Of a row that has both its ends. A start in the repeated hour is the one that is nearer to the end."""
    if row.at is None or not row.start:
        return None
    return row.at - max((start for start in row.start if start < row.at), default=row.start[0])


def stated_lengths(series: Series) -> set[int]:
    return {length for row in series.rows() if (length := _stated_length(row)) is not None}


def hours(series: Series, kind: str) -> Periods:
    name, heading = series.table.name, series.time.heading
    for row in series.rows():
        if (row.at or 0) % HOUR:
            raise Refused(f"{name}:{row.line}: {heading}: {row.stamp!r} is not on the hour, as in {kind} it must be")
        if _stated_length(row) not in (None, HOUR):
            raise Refused(f"{name}:{row.line}: {heading}: {row.stamp!r} is not an hour after the start, as in {kind}")
    back = HOUR if series.time.role is Role.END else 0
    series.time.explain("the end of the hour" if back else "the start of the hour")
    return {at: TimeSpan(at - back, at - back + HOUR) for at in series.stamps}


def intervals(series: Series, finished: bool, stamps_start: bool = False) -> Periods:
    """A stamp ends an RTD interval, which starts at the stamp before it, or at midnight.

    `finished` says that the last day is known to have ended. gridstatus writes each start as five minutes before the
    end, whatever the interval's length; `stamps_start` says that the stamps are such starts.
    """
    table = series.table
    if len(series.stamps) > 1 and series.on_the_hour:
        raise Refused(
            f"{table.name}: has only hourly time stamps, so it is not a file of five-minute prices; for hourly LBMPs,"
            " give --lbmp damlbmp or rtlbmp"
        )
    series.require_seconds()
    stated = _stated_lengths_by_end(series)
    if stamps_start:
        series.time.explain("five minutes before the end of an RTD interval")
        stated = {start + RTD_S: RTD_S for start in series.stamps}
    else:
        series.time.explain("the end of an RTD interval, which starts at the one before")
    ends = sorted(stated) if stamps_start else series.stamps
    spans = _without_look_ahead(series, ends, finished)
    spans = _as_stated(series, spans, stated) if stated else _across_gaps(series, spans)
    return {span.end - RTD_S if stamps_start else span.end: span for span in spans}


def _stated_lengths_by_end(series: Series) -> dict[int, int]:
    lengths: dict[int, int] = {}
    for row in series.rows() if series.has_both_ends else ():
        if row.at is None or (length := _stated_length(row)) is None:
            continue
        if not 0 < length < limits.INTERVAL_S or lengths.setdefault(row.at, length) != length:
            raise Refused(
                f"{series.table.name}:{row.line}: {series.time.heading}: {row.stamp!r} is {length:,} s after its"
                " start, which is not the length of this RTD interval; give each market a file of its own"
            )
    return lengths


def _without_look_ahead(series: Series, ends: list[int], finished: bool) -> list[TimeSpan]:
    kept, cut = [], []
    for day, in_day in groupby(ends, lambda end: day_of(end - 1)):
        spans = [TimeSpan(start, end) for start, end in pairwise([hours_of(day).start, *in_day])]
        whole = spans[-1].end == hours_of(day).stop and (finished or spans[-1].end < ends[-1])
        if ahead := _look_ahead(spans, whole):
            del spans[-len(ahead) :]
            doubt = (
                f"; that of {clock_time(spans[-1].end)} may be one too" if spans and not spans[-1].end % RTC_S else ""
            )
            cut.append(
                f"was downloaded before {day} ended; its rows from {clock_time(ahead[0].end)} are look-ahead prices,"
                f" and were left out{doubt}"
            )
        kept += spans
    if cut:
        series.table.note(first_of(cut))
    return kept


def _look_ahead(spans: list[TimeSpan], finished: bool) -> list[TimeSpan]:
    """RTC's advisory prices: the day's last rows, on quarter hours, with no five-minute price after them."""
    if len(spans) == 1 and spans[0].end - spans[0].start > RTC_S:  # a row that was picked out of its day
        return []
    count = 0
    for start, end in reversed(spans):
        if end % RTC_S or end - start <= RTD_S:
            break
        count += 1
    if count == 0 or (count == 1 and finished):  # a finished day may end on one long interval
        return []
    return spans[-count:]


def _starts_day(span: TimeSpan) -> bool:
    return span.start == hours_of(day_of(span.start)).start


def _across_gaps(series: Series, spans: list[TimeSpan]) -> list[TimeSpan]:
    """Where rows were filtered out, an interval is taken to start on the five-minute mark before its end."""
    kept, restarted, stretched = [], [], []
    for span in spans:
        start, end = span
        if end - start > (LONGEST_USUAL_S if _starts_day(span) else limits.INTERVAL_S):
            start = (end - 1) // RTD_S * RTD_S
            restarted.append(when(end))
        elif end - start > LONGEST_USUAL_S:
            stretched.append(f"{clock_time(start)} and {when(end)}")
        kept.append(TimeSpan(start, end))
    if restarted:
        series.table.note(
            f"has no time stamp shortly before {first_of(restarted)}; that interval was taken to start on the"
            " five-minute mark before it, and the time before that has no price"
        )
    if stretched:
        series.table.note(f"has no time stamp between {first_of(stretched)}; it was read as one interval")
    return kept


def _as_stated(series: Series, spans: list[TimeSpan], lengths: dict[int, int]) -> list[TimeSpan]:
    """Stated starts hold, unless they are gridstatus's five minutes and the interval before shows otherwise."""
    nominal = set(lengths.values()) == {RTD_S}
    ends = {span.end for span in spans}
    kept, moved = [], []
    for span in spans:
        start = span.end - lengths.get(span.end, RTD_S)
        follows = span.start in ends and span.end - span.start <= LONGEST_USUAL_S
        if nominal and start != span.start and (follows or start < span.start):
            if start > span.start:
                moved.append(when(span.end))
            start = span.start
        kept.append(TimeSpan(start, span.end))
    if moved:
        series.table.note(
            f"the interval that ends at {first_of(moved)} starts after the end of the one before. gridstatus writes a"
            " long RTD interval so, and it was taken to start at that end; if rows were removed, put them back"
        )
    return kept
