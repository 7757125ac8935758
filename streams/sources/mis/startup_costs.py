"""U_COMM: what a start costs, by the hours that the generator has been off line."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from settlement.clock import HOUR, day_of, hours_of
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
            yield StartupCurve(sheet.name, line, made, name, ptid, points)
        except BadCell as error:
            yield table.bad(line, error)
