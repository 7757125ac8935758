"""A table as people have it, whose cells are read in the light of the rest. `headers.py` finds one in a file."""

import re
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from settlement.errors import Refused
from settlement.events import limits
from settlement.events.values import NAME_PATTERN, shown
from streams.sources.base import Account, Reading, Record
from streams.sources.kinds import FileKind
from streams.sources.opening import Source
from streams.sources.tables.cells import (
    AMBIGUOUS_NUMBER,
    PLAIN_NUMBER,
    BadCell,
    StoredNumber,
    WallTime,
    date_readings,
    instants,
    number_readings,
    one_instant,
    out_of_season,
    split_zone,
    wall_time,
)
from streams.sources.tables.csv_rows import CutShort
from streams.sources.tables.date_order import orders_by_clock_change
from streams.sources.tables.workbooks import Rows
from tariff.exact import Number

T = TypeVar("T")
_EVIDENCE_ROWS = 2000  # read past the first that settles a spelling, in case others contradict it
_NAMED_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_GUARDED = re.compile(r"""'([-=+@].*)|="(.*)\"""")


def plain(heading: str) -> str:
    """A heading without its case, spaces and punctuation: "Ramp (MW per min)" is ramp_mw_per_min."""
    return re.sub(r"[\W_]+", "_", heading[:300].lower()).strip("_")


class Table:
    """A header and the rows under it. Its parsers raise BadCell, and learn from the rest of the table."""

    def __init__(
        self,
        source: Source,
        name: str,
        rows: Rows,
        header_line: int,
        header: list[str],
        reading: Reading,
        separator: str,
    ) -> None:
        self.source, self.name, self._rows, self.reading, self.separator = source, name, rows, reading, separator
        self.header_line, self.header = header_line, list(header)
        while not self.header[-1]:
            self.header.pop()
        self.columns = [plain(heading) for heading in self.header]
        self.numeric: Collection[int] = range(len(self.header))  # the columns that may show the decimal mark
        self.usual_order: str | None = None  # of dates, where neither the table nor its name shows it
        self.has_thousands = False  # as kWh do, so that 24,500 needs no other number to show it
        self._unnamed = [n for n, heading in enumerate(self.header) if n and not heading]  # the first may be an index
        self.times = lru_cache(1 << 15)(self._times)

    @property
    def title(self) -> str:
        """The file's own name, and the sheet's."""
        return Path(self.name).name

    @cached_property
    def caption(self) -> str:
        """What stands above the header."""
        above = takewhile(lambda row: row[0] < self.header_line, self._rows())
        return " ".join(cell for _, cells in above for cell in cells if cell)

    @property
    def account(self) -> Account:
        return self.reading.account(self.name)

    def note(self, message: str) -> None:
        self.reading.note(message, self.name)

    def describe(self, column: str | int, meaning: str) -> None:
        """Says what a column is taken for. `inspect` shows the others as not read."""
        self.account.columns[self.header[column if isinstance(column, int) else self.index(column)]] = meaning

    def rows(self, ragged: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row that holds anything, with its line. With `ragged`, the caller calls `require_fit` itself."""
        width, header = len(self.header), self.header
        for line, cells in self._rows():
            if line <= self.header_line or not any(cells) or (cells[0] == header[0] and cells[:width] == header):
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if cells[0][:1] == "#" and not any(cells[1:]):
                continue
            if not ragged:
                with self.at(line):
                    self.require_fit(cells)
            yield line, cells

    def require_fit(self, cells: list[str]) -> None:
        if isinstance(cells, CutShort):
            raise BadCell("the file stops in the middle of this row; was it cut short?")
        if len(cells) > len(self.header) or self._unnamed:
            for place in (*self._unnamed, *range(len(self.header), len(cells))):
                if cells[place]:
                    raise BadCell(f"column {place + 1}: {shown(cells[place])} has no heading; is a separator unquoted?")

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Turns a bad cell into a refusal that names the file and line."""
        try:
            yield
        except BadCell as error:
            raise Refused(f"{self.name}:{line}: {error}") from None

    def bad(self, line: int, error: object) -> Record:
        return Record(self.name, line, b"", str(error))

    def index(self, column: str) -> int:
        if self.columns.count(column) != 1:
            raise self.not_one(column)
        return self.columns.index(column)

    def not_one(self, column: str) -> Refused:
        """The refusal of a header that lacks a column, or repeats it."""
        count = self.columns.count(column)
        return Refused(f"{self.name}:{self.header_line}: {column}: the header has {count or 'no'} such columns")

    def cell(self, cells: list[str], column: str | int, parse: Callable[[str], T]) -> T:
        """A cell through a parser; a fault names the column."""
        place = column if isinstance(column, int) else self.index(column)
        try:
            return parse(cells[place])
        except BadCell as error:
            raise BadCell(f"{self.header[place]}: {error}") from None

    def text(self, text: str) -> str:
        """Without the guard that keeps a spreadsheet from taking it for a formula or a number."""
        if not text:
            raise BadCell("missing")
        if text[0] in "'=" and (guarded := _GUARDED.fullmatch(text)):
            return guarded[1] or guarded[2]
        if not text.isascii() and re.search("[\ud800-\udfff]", text):
            raise BadCell(f"{shown(text)} is neither UTF-8 nor Windows-1252; save the file as UTF-8")
        return text.replace("\xa0", " ").replace("\u202f", " ")

    def party(self, text: str) -> str:
        name = self.text(text)
        if not re.search(NAME_PATTERN, name):
            raise BadCell(f"{shown(text)} is not a name: it has a control character, or a space at one end")
        return name

    def number(self, text: str) -> str:
        """A decimal with a point and no grouping, exactly as large as written."""
        if PLAIN_NUMBER.fullmatch(text):
            may_be_thousands = text[-4:-3] == "." and not self._point_is_decimal and AMBIGUOUS_NUMBER.fullmatch(text)
            if not may_be_thousands:
                return str(text)
        if isinstance(text, StoredNumber):
            return str(text)
        readings = number_readings(self.text(text))
        if not readings:
            raise BadCell(f"{shown(text)} is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._decimal_marks) == 1 or ("." in text and self._point_is_decimal):
            return readings["." if self._point_is_decimal else ","]
        if self.has_thousands and self.separator == "," and not self._decimal_marks:
            self.note("a comma before three digits was taken for a thousands separator, and not a decimal mark")
            return readings["."]
        raise BadCell(f"{shown(text)} could be {' or '.join(readings.values())}; write it with no thousands separator")

    def amount(self, text: str) -> Number:
        number = Decimal(self.number(text))
        if number and not -30 < number.adjusted() < len(str(limits.MAGNITUDE)):
            raise BadCell(f"{shown(text)} is out of range")
        return Number(*number.as_integer_ratio())

    def whole(self, text: str) -> int:
        number = Decimal(self.number(text))
        is_rounded = int(number.as_tuple().exponent) > 0  # as a spreadsheet shows 61752 in 6.18E+04
        if is_rounded or number != int(number):
            raise BadCell(f"{shown(text)} is not a whole number")
        return int(number)

    def time(self, text: str, zone: str = "") -> int:
        """Seconds since 1970. A time with no zone of its own is in `zone`, or else New York's."""
        return one_instant(text, self.times(text, zone))

    def meanings(self, text: str, zone: str = "") -> tuple[int, ...]:
        """One instant, or two in the repeated hour. A time in the skipped hour is refused."""
        return self.times(text, zone) or (one_instant(text, ()),)

    def heading_zone(self, column: str | int) -> str:
        """The zone that a heading such as "Time (UTC)" names, for `time`; or nothing."""
        return split_zone(self.header[column if isinstance(column, int) else self.index(column)]).zone

    def check_season(self, zone: str, instant: int) -> None:
        """Notes EST in summer, or EDT in winter. `time` and `times` do so themselves."""
        if out_of_season(zone, instant):
            written, actual, shift = ("EST", "EDT", "later") if zone.lower() == "est" else ("EDT", "EST", "earlier")
            self.note(
                f"has {written} on a date when New York is on {actual}. It was taken at its word, which is an hour"
                f" {shift} by New York's clocks; if their time was meant, write ET in its place"
            )

    def day(self, text: str) -> date:
        moment = self.written(text).moment
        if moment.hour or moment.minute or moment.second:
            raise BadCell(f"{shown(text)} is a time, where a day is needed")
        return moment.date()

    def _times(self, text: str, zone: str = "") -> tuple[int, ...]:
        written = self.written(text)
        if not written.has_time_of_day and not self._has_clock_times:  # a spreadsheet writes midnight as a bare date
            raise BadCell(f"{shown(text)} has no time of day")
        zone = written.zone or zone
        meanings = instants(written.moment, zone)
        if zone and meanings:
            self.check_season(zone, meanings[0])
        return meanings

    def written(self, text: str) -> WallTime:
        """A date and time before any zone is applied."""
        return wall_time(self.text(text), self._date_order if date_readings(text) else None)

    @cached_property
    def _has_clock_times(self) -> bool:
        return any(re.search(r"\d:\d\d", cell) for _, cells in self.rows(ragged=True) for cell in cells)

    @cached_property
    def _point_is_decimal(self) -> bool:
        """Whether 1.234 is a little over one. Semicolons come from where it may be over a thousand."""
        return self._decimal_marks == {"."} or (not self._decimal_marks and self.separator != ";")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        def marks(cell: str) -> Collection[str]:
            return () if isinstance(cell, StoredNumber) or cell.isdigit() else number_readings(cell)

        return self._evidence(marks, self.numeric)

    @cached_property
    def _date_order(self) -> str | None:
        if self.reading.dates:
            return self.reading.dates
        seen: set[tuple[str, date]] = set()

        def orders(cell: str) -> Collection[str]:
            days = date_readings(cell) if len(cell) > 5 and not PLAIN_NUMBER.fullmatch(cell) else {}
            seen.update(days.items())
            return days

        found = self._evidence(orders, range(len(self.header)))
        if not found and (named := _NAMED_DAY.search(self.title)):
            found = {order for order, day in seen if f"{day:%Y%m%d}" == "".join(named.groups())}
        if not found and not self.usual_order:
            found = orders_by_clock_change(self.columns, (cells for _, cells in self.rows(ragged=True)))
            if len(found) == 1:
                self.note(f"its dates were read {min(found)}, as a day then has the 23 or 25 hours that its rows do")
        return found.pop() if len(found) == 1 else self.usual_order

    def _evidence(self, readings: Callable[[str], Collection[str]], columns: Collection[int]) -> set[str]:
        """The spellings shown by cells that can be read in only one way."""
        found: set[str] = set()
        left, cached = _EVIDENCE_ROWS, lru_cache(1 << 14, typed=True)(readings)
        for _, cells in self.rows(ragged=True):
            for place in columns:
                ways = cached(cells[place])
                if len(ways) == 1:
                    found.update(ways)
            if found:
                left -= 1
                if not left:
                    break
        return found


class TableKind(FileKind[Table]):
    @abstractmethod
    def knows(self, column: str, reading: Reading, /) -> bool:
        """Whether a heading, spelt as by `plain`, may be one of its own. The header is the row with the most."""
