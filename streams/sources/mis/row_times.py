"""The times of a download's rows, which have no zone, and may have been through a spreadsheet."""

from collections.abc import Iterator, Sequence

from settlement.clock import HOUR, RTD_S
from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.base import Record
from streams.sources.nyiso.rows import Row, place_repeated_hour
from streams.sources.tables.cells import BadCell, date_readings
from streams.sources.tables.table import Table


class RowTimes:
    def __init__(self, table: Table, column: int, hourly: bool) -> None:
        self._table, self._column, self._hourly = table, column, hourly
        table.usual_order = "month-first"
        if not table.reading.dates:
            self._require_date_order()

    def _require_date_order(self) -> None:
        """MIS puts the month first, but a spreadsheet that changed the slashes may have changed that too."""
        stamps = {cells[self._column] for _, cells in self._table.rows(ragged=True)}
        respelt = {text: days for text in sorted(stamps) if "/" not in text and (days := date_readings(text))}
        if any(len(days) == 1 for days in respelt.values()):
            return
        for text, days in respelt.items():
            if len(set(days.values())) > 1:
                raise Refused(
                    f"{self._table.name}: {shown(text)} could be either of two days; give --dates month-first or"
                    " day-first"
                )

    def meanings(self, cells: list[str]) -> tuple[int, ...]:
        return self._table.cell(cells, self._column, self._meanings)

    def _meanings(self, text: str) -> tuple[int, ...]:
        meanings = self._table.meanings(text)
        if self._hourly and meanings[0] % HOUR:
            raise BadCell(f"{shown(text)} is not on the hour, as the times of GEN_SCH are")
        return meanings

    def place(self, rows: Sequence[Row]) -> Iterator[Record]:
        """Settles the repeated hour for one generator and market, and gives the rows that stay in doubt."""
        place_repeated_hour(rows, self._hourly)
        if not self._hourly:
            self._require_seconds(rows)
        for row in rows:
            if len(row.meanings) == 2:
                cause = "happens twice, and the order of the rows does not show which this is"
                remedy = "use it unsorted, or write EDT or EST after the time"
                yield self._table.bad(
                    row.line, f"{self._table.header[self._column]}: {shown(row.stamp)} {cause}; {remedy}"
                )

    def _require_seconds(self, rows: Sequence[Row]) -> None:
        """A spreadsheet saves 14:07:32 as 14:07, which would move money between intervals."""
        minutes = set()
        for row in rows:
            if row.at is None or row.stamp.count(":") != 1:
                continue
            if row.at % RTD_S or row.at in minutes:
                raise Refused(
                    f"{self._table.name}:{row.line}: {shown(row.stamp)} has lost its seconds, as when a spreadsheet"
                    " saves CSV; use the file as downloaded, or save it as xlsx"
                )
            minutes.add(row.at)
            self._table.note("has times with no seconds, as a spreadsheet saves them; they were taken as whole minutes")
