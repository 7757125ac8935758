"""Starts, which follow from a schedule or base point that rises from zero, and their cost on U_COMM's curve."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from settlement.clock import HOUR, day_of, hour_of, hours_of
from streams.sources.base import Reading, Record
from streams.sources.mis.downloads import WIDTHS, Download, Sheet
from streams.sources.mis.generator_rows import NAME, PTID, header, pairs_in, price_of
from streams.sources.tables.cells import BadCell
from tariff.exact import ONE, Dollars, Number

HOURS_OFF, COSTS = range(7, 13), range(13, 19)
MEANINGS: dict[int | range, str] = {
    NAME: "generator name",
    PTID: "PTID",
    HOURS_OFF: "hours off line",
    COSTS: "start-up costs",
}


class Stretch(NamedTuple):
    """A time in which it is known whether a generator runs."""

    start: int
    end: int
    running: bool


class TimeOff(NamedTuple):
    seconds: int
    exact: bool  # or else at least that long, since the files reach no further back


UNKNOWN = TimeOff(0, exact=False)


class Runs:
    """One generator's starts in one market. Each figure depends only on what came before it."""

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        self.starts: set[int] = set()
        self.already_running: set[int] = set()  # where a run comes into view with no start
        self.off_at: dict[int, TimeOff] = {}  # by each hour that opens with the generator off line
        self.off_before_run: dict[int, TimeOff] = {}  # by each hour in which it runs
        was_running: bool | None = None
        reached, off_since, stop_seen, before_run = 0, 0, False, UNKNOWN
        for start, end, running in stretches:
            if start != reached:
                was_running = None
            hour = hour_of(start)
            if not running and was_running is not False:
                off_since, stop_seen = start, was_running is True
            if (not running or was_running is False) and off_since <= hour:
                self.off_at.setdefault(hour, TimeOff(hour - off_since, stop_seen))
            if running and was_running is None:
                self.already_running.add(start)
                before_run = UNKNOWN
            elif running and not was_running:
                self.starts.add(start)
                before_run = TimeOff(start - off_since, stop_seen)
            if running:
                self.off_before_run.setdefault(hour, before_run)
            was_running, reached = running, end
        self.start_hours = set(map(hour_of, self.starts))


class Point(NamedTuple):
    hours_off: Number
    cost: Dollars


class StartupCurve(NamedTuple):
    file: str
    line: int
    made: int
    name: str
    ptid: int
    points: tuple[Point, ...]
    rank: int  # among the corrections

    def cost(self, off_s: int) -> Dollars:
        """Linear between points, and level beyond them."""
        hours = Number(off_s, HOUR)
        if hours <= self.points[0].hours_off:
            return self.points[0].cost
        for low, high in pairwise(self.points):
            if hours <= high.hours_off:
                share = (hours - low.hours_off) / (high.hours_off - low.hours_off)
                return price_of(low.cost + share * (high.cost - low.cost), ONE)
        return self.points[-1].cost

    def is_level_from(self, off_s: int) -> bool:
        return all(point.cost == self.cost(off_s) for point in self.points if point.hours_off * HOUR > off_s)


def curve_in_force(curves: Sequence[StartupCurve], hour: int) -> StartupCurve | None:
    """A curve has no date. It is the first that was downloaded on or after the hour's day, or else the latest."""
    day = hours_of(day_of(hour)).start
    since = min((curve for curve in curves if curve.made >= day), key=lambda curve: curve.made, default=None)
    return since or max(curves, key=lambda curve: curve.made, default=None)


def startup_curves(sheet: Sheet, download: Download, reading: Reading) -> Iterator[StartupCurve | Record]:
    """Each row, or the error that it is."""
    table, made = sheet.table(download, header(MEANINGS, WIDTHS["U_COMM"]), reading), download.made()
    table.numeric = range(PTID, COSTS[-1])
    for line, cells in table.rows(ragged=True):
        if cells[COSTS[0] - 1] and not any(cells[n - 1] for n in (*HOURS_OFF, *COSTS[1:])):
            cells[HOURS_OFF[0] - 1] = "0"  # a lone cost holds for any time off line
        try:
            name, ptid = table.cell(cells, NAME - 1, table.party), table.cell(cells, PTID - 1, table.whole)
            points = tuple(Point(*pair) for pair in pairs_in(table, cells, HOURS_OFF, COSTS))
            if any(high.hours_off < low.hours_off for low, high in pairwise(points)):
                raise BadCell(f"fields {HOURS_OFF[0]} to {HOURS_OFF[-1]} (hours off line): must not fall")
            yield StartupCurve(sheet.name, line, made, name, ptid, points, reading.rank(sheet.name))
        except BadCell as error:
            yield table.bad(line, error)
