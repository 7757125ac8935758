"""Whether a table's times start or end their periods."""

from typing import NamedTuple

from settlement.clock import HOUR, hours_of, local
from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.base import Stamps
from streams.sources.tables.cells import UTC_NAMES, instants
from streams.sources.tables.hours.headings import Role, TimeHeading
from streams.sources.tables.hours.midnight import under_own_date
from streams.sources.tables.hours.spellings import DAY_S, Form
from streams.sources.tables.hours.timed_row import TimedRow, by_series
from streams.sources.tables.table import Table

_SHORTEST_DAY_H = 23


class _Sign(NamedTuple):
    marks: Stamps
    why: str
    strong: bool = False  # enough to overrule the usual sense of `hour`


def marks_of(table: Table, heading: TimeHeading, rows: list[TimedRow], is_meter: bool) -> Stamps:
    """From the heading, the cells, --meter-stamps or the run of the rows, in that order."""
    marks = heading.marks or next((row.label.marks for row in rows if row.label.marks), None)
    marks = marks or _unstated(table, heading, rows, is_meter)
    for row in rows:
        if row.label.marks not in (None, marks):
            raise Refused(f"{_where(table, row)} marks the other end of its hour than the heading or the other rows do")
    if marks == "start":
        _require_starts(table, rows)
    return marks


def _where(table: Table, row: TimedRow) -> str:
    return f"{table.name}:{row.line}: {row.heading}: {shown(row.text)}"


def _unstated(table: Table, heading: TimeHeading, rows: list[TimedRow], is_meter: bool) -> Stamps:
    first, sign = rows[0], _sign(rows)
    given = table.reading.meter_stamps if is_meter else None
    way_out = "head it hour beginning or hour ending"
    if hourly := all(row.length_s == HOUR for row in rows):
        period = "hour"
    else:
        period, way_out = "interval", f"{way_out}, or interval start or interval end"
    if is_meter:
        way_out += ", or give --meter-stamps start or end"
    usually_starts = heading.role is Role.HOUR and all(row.label.form is not Form.NUMBER for row in rows)
    ours = usually_starts and "hour" in table.columns and "unit" not in table.columns
    if given and not (ours and hourly):
        return given
    if sign and (not usually_starts or not hourly or sign.strong):
        if not (ours and sign.marks == "start"):
            table.note(f"{first.heading} was taken for each {period}'s {sign.marks}, as {sign.why}; if not, {way_out}")
        return sign.marks
    if not usually_starts:
        raise Refused(f"{_where(table, first)} could start or end its {period}; {way_out}")
    if not ours or given == "end" or (sign and sign.marks == "end"):
        table.note(f"{first.heading} was taken for each {period}'s start; if it is the end, head it hour ending")
    return "start"


def _sign(rows: list[TimedRow]) -> _Sign | None:
    clocks = {row.clock_s for row in rows}
    whole_day = len(clocks) >= _SHORTEST_DAY_H
    if max(clocks) >= DAY_S and 0 not in clocks:
        return _Sign("end", "the day runs to 24", whole_day)
    if row := next(under_own_date(rows), None):
        return _Sign("end", "midnight comes last under its date", whole_day and row.label.form is not Form.FULL)
    signs = {_bounds(series) for series in by_series(rows)} - {None}
    if len(signs) == 1:
        return signs.pop()
    numbered_from_zero = 0 in clocks and min(rows, key=lambda row: row.wall_s).clock_s == 0
    if not signs and numbered_from_zero and all(row.label.form is Form.NUMBER for row in rows):
        return _Sign("start", "the hours are numbered from 0")
    return None


def _bounds(series: list[TimedRow]) -> _Sign | None:
    """Hourly rows are expected to fill whole days, and shorter ones whole hours."""
    first, last = (_local_clock(pick(series, key=lambda row: row.wall_s)) for pick in (min, max))
    length = series[0].length_s
    span, why = (DAY_S, "the rows then fill whole days") if length == HOUR else (HOUR, "the rows then fill whole hours")
    if len(series) < min(span // length, _SHORTEST_DAY_H):
        return None
    if not first % span and not (last + length) % span:
        return _Sign("start", why)
    if not (first - length) % span and not last % span:
        return _Sign("end", why)
    return None


def _local_clock(row: TimedRow) -> int:
    if row.zone not in UTC_NAMES:
        return row.clock_s
    moment = local(instants(row.moment, row.zone)[0])
    return moment.hour * HOUR + moment.minute * 60 + moment.second


def _require_starts(table: Table, rows: list[TimedRow]) -> None:
    """The whole file is refused, since its other rows are then an hour out too."""
    from_zero = {row.day for row in rows if not row.clock_s}
    for row in rows:
        if row.clock_s < DAY_S or (row.day in from_zero and (row.empty or len(hours_of(row.day)) > 24)):
            continue
        if row.label.form is not Form.FULL or (
            not from_zero and len({each.clock_s for each in rows}) >= _SHORTEST_DAY_H
        ):
            raise Refused(
                f"{_where(table, row)} contradicts hour beginning, which runs from 0 to 23. If the hours run from 1"
                " to 24, head the column hour ending"
            )
        table.note(f"{row.heading}: 24:00 was taken to start the next day; if the times are ends, head it hour ending")
        return
    if late := next(under_own_date(rows), None):
        table.note(
            f"{late.heading}: midnight comes last under its date (line {late.line}), and was taken to start that day;"
            " if the times are ends, head it hour ending"
        )
