"""Turns a table of LBMPs into `lbmp` events, whichever kind of file it came from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from msgspec.json import encode

from settlement.clock import TimeSpan, day_of, hour_of, hours_of, stamp
from settlement.errors import Refused
from streams.sources.base import Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import Headings, Role
from streams.sources.nyiso.periods import RTC_S, Periods, cover, hours, intervals, rows_in, when
from streams.sources.nyiso.prices.markets import (
    Market,
    advisory,
    lbmp_market,
    market_in_heading,
    market_named,
    refuse_advisory,
)
from streams.sources.nyiso.prices.parts import Parts
from streams.sources.nyiso.prices.points import Point, PricedNames, point_named, ptids_of
from streams.sources.nyiso.rows import LONGEST_USUAL_S, Cells, Row, Series, first_of
from streams.sources.tables.cells import BadCell

FAMILY = "LBMPs"  # five-minute prices displace hourly ones, and one file may give the PTID of a name in another
_TITLES = {Market.RTD: "five-minute real-time", Market.DAY_AHEAD: "day-ahead", Market.HOURLY: "hourly real-time"}


@dataclass
class _Priced:
    """By market, the PTIDs and hours that the files have prices for."""

    plain: defaultdict[Market, set[tuple[int, int]]] = field(default_factory=lambda: defaultdict(set))
    versioned: defaultdict[Market, set[tuple[int, int]]] = field(default_factory=lambda: defaultdict(set))

    def has(self, market: Market, ptid: int, hour: int) -> bool:
        return (ptid, hour) in self.plain[market] or (ptid, hour) in self.versioned[market]


class LbmpTable:
    def __init__(self, headings: Headings, file_set: FileSet, from_gridstatus: bool = False) -> None:
        self.headings, self.table, self.file_set = headings, headings.table, file_set
        self.from_gridstatus = from_gridstatus
        self.priced = file_set.shared(_Priced)

    def records(self) -> Iterator[Record]:
        headings, table = self.headings, self.table
        stated = market_in_heading(headings.column(Role.PRICE)) or market_in_heading(headings.column(Role.END))
        by_market = self._rows_by_market()
        if not by_market:
            refuse_advisory(table, stated)
        if not headings.has_place:
            raise Refused(f"{table.name}:{table.header_line}: no column says where the prices are; add Name or PTID")
        point, parts = self._point_reader(), Parts(headings, congestion_added=self.from_gridstatus)
        for market, rows in by_market.items() or [(stated, None)]:
            series = Series(headings, point, parts.of, rows)
            yield from sorted(series.bad)
            if series.stamps:
                yield from self._one_market(series, lbmp_market(series, market))
        parts.note_assumptions()

    def _rows_by_market(self) -> dict[Market | None, Iterable[tuple[int, Cells]] | None]:
        """Empty unless a column names each row's market."""
        table = self.table
        if not market_named(self.headings.first_cell(Role.MARKET)):
            return {}
        place = self.headings.take(Role.MARKET)
        texts: defaultdict[Market | None, set[str]] = defaultdict(set)
        for text in {cells[place] for _, cells in table.rows(ragged=True)}:
            texts[market_named(text)].add(text)

        def rows(market: Market | None) -> Iterator[tuple[int, Cells]]:
            return (row for row in table.rows(ragged=True) if row[1][place] in texts[market])

        if None in texts:
            line, cells = next(rows(None))
            with table.at(line):
                table.require_fit(cells)
                raise BadCell(f"{table.header[place]}: {cells[place][:60]!r} is not one of NYISO's markets")
        if Market.RTC in texts:
            named = min(texts.pop(Market.RTC))
            if not texts:
                raise advisory(table, f"its market is {named}")
            table.note(f"its {named} rows are RTC's advisory prices, and were left out")
        return {market: rows(market) for market in sorted(texts, key=str)}

    def _point_reader(self) -> Callable[[Cells], Point]:
        table, name, ptid = self.table, self.headings.take_any(Role.NAME), self.headings.take_any(Role.PTID)
        names = self.file_set.shared(PricedNames)
        points: dict[tuple[str, str], Point] = {}

        def point(cells: Cells) -> Point:
            written = ("" if name is None else cells[name], "" if ptid is None else cells[ptid])
            if written not in points:
                if ptid is None:
                    points[written] = point_named(table.cell(cells, name or 0, table.text))
                else:
                    points[written] = number = table.cell(cells, ptid, table.whole)
                    names.add((written[0], number))
            return points[written]

        return point

    def _one_market(self, series: Series, market: Market) -> Iterator[Record]:
        table = self.table
        table.account.why += f"; it holds {_TITLES[market]} prices"
        if market is Market.RTD and self._is_correction(series):
            cover(series, {end: TimeSpan(end - LONGEST_USUAL_S, end) for end in series.stamps})
            self.file_set.deferred.append(self._corrected(series))
            return
        periods = self._intervals(series) if market is Market.RTD else hours(series, f"{_TITLES[market]} prices")
        if market is Market.RTD:
            known = self.file_set.directory.rtd_intervals
            known.update({span.end: max(span, known.get(span.end, span)) for span in periods.values()})
        cover(series, periods)
        if market is Market.HOURLY:
            self.file_set.deferred.append(self._after_the_others(self._hourly_real_time(series, periods)))
        elif any(isinstance(point, str) for point in series.places):
            self.file_set.deferred.append(self._exact(series, periods, market))
        else:
            yield from self._exact(series, periods, market)

    def _is_correction(self, series: Series) -> bool:
        """Then it may have only the rows that changed, and the stamp before a row is not where its interval starts."""
        role = series.time.role
        if role is Role.START or (role is Role.STAMP if self.from_gridstatus else series.has_both_ends):
            return False  # it says where they start
        first_version = 1 if "version" in self.headings.column(Role.VERSION) else 0
        is_given_as_one = self.table.reading.rank(self.table.name) > 0
        return is_given_as_one or all((row.rev or 0) > first_version for row in series.rows())

    def _corrected(self, series: Series) -> Iterator[Record]:
        known = self.file_set.directory.rtd_intervals
        if all(end in known for end in series.stamps):
            series.time.explain("the end of an RTD interval of the prices that it corrects")
            periods = {end: known[end] for end in series.stamps}
            *earlier, last = periods.values()
            if earlier and earlier[-1].end < last.start and not last.end % RTC_S:
                self.table.note(
                    f"its row of {when(last.end)} was taken for a corrected price; if the file was downloaded before"
                    " that day ended, remove its look-ahead rows"
                )
        else:
            periods = self._intervals(series)
        yield from self._exact(series, periods, Market.RTD)

    def _intervals(self, series: Series) -> Periods:
        table, role = self.table, series.time.role
        starts = role is Role.START or (role is Role.STAMP and self.from_gridstatus)
        only_rtd = market_in_heading(self.headings.column(Role.END)) is Market.RTD
        periods = intervals(series, finished=table.source.followed or only_rtd, stamps_start=starts)
        renamed = role is Role.STAMP and not (starts or self.headings.as_downloaded)
        if (
            renamed
            and hour_of(series.stamps[0]) == series.stamps[0]
            and hour_of(series.stamps[-1]) != series.stamps[-1]
        ):
            table.note(
                f"{series.time.heading} was taken for the end of each interval, as in NYISO's files, though it begins"
                " on the hour; if it is the start, head it Interval Start"
            )
        return periods

    def _after_the_others(self, reader: Iterator[Record]) -> Iterator[Record]:
        """Goes to the back of the deferred readers, since some of them give five-minute prices."""
        self.file_set.deferred.append(reader)
        yield from ()

    def _rows(self, series: Series, periods: Periods) -> Iterator[tuple[int, Row, TimeSpan]]:
        ptids = ptids_of(series.places, self.table, self.file_set)
        return ((ptids[point], row, span) for point, row, span in rows_in(series, periods) if point in ptids)

    def _exact(self, series: Series, periods: Periods, market: Market) -> Iterator[Record]:
        for ptid, row, span in self._rows(series, periods):
            priced = self.priced.versioned if row.rev else self.priced.plain
            priced[market].update(((ptid, hour_of(span.start)), (ptid, hour_of(span.end - 1))))
            yield self._record("rt" if market is Market.RTD else "da", ptid, row, span)
        if "version" in self.headings.column(Role.VERSION):
            self.file_set.deferred.append(self._after_the_others(self._note_precedence(market)))

    def _note_precedence(self, market: Market) -> Iterator[Record]:
        if not self.priced.versioned[market].isdisjoint(self.priced.plain[market]):
            self.table.reading.note(
                "prices with a Price Version stand above those of a file that has none, even a later one, unless that"
                " is given with --correction or a higher --rev"
            )
        yield from ()

    def _hourly_real_time(self, series: Series, periods: Periods) -> Iterator[Record]:
        """Hourly averages stand in only for hours of which no five-minute price was read."""
        unfinished = []
        for day, stamps in groupby(series.stamps, lambda at: day_of(periods[at].start)):
            if periods[last := max(stamps)].end != hours_of(day).stop:
                unfinished.append(last)
        if unfinished:
            starts = [when(periods.pop(at).start) for at in unfinished]
            self.table.note(f"stops at {first_of(starts)}; that hour may be unfinished, and was left out")
        displaced = used = False
        for ptid, row, span in self._rows(series, periods):
            if self.priced.has(Market.RTD, ptid, span.start):
                displaced = True
            else:
                used = True
                yield self._record("rt", ptid, row, span)
        if displaced:
            self.table.reading.note("hourly real-time LBMPs (rtlbmp) were left out where five-minute ones were given")
        if used:
            self.table.reading.note("hourly real-time LBMPs (rtlbmp) were used; exact amounts need the realtime files")

    def _record(self, market: str, ptid: int, row: Row, span: TimeSpan) -> Record:
        event = {"type": "lbmp", "market": market, "ptid": ptid, "start": stamp(span.start), "end": stamp(span.end)}
        return Record(self.table.name, row.line, encode(event | row.values | row.revision))
