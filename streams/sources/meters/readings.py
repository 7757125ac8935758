"""A table's readings, whatever its layout, on their way to hourly events."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from settlement.clock import HOUR
from streams.sources.base import Record
from streams.sources.kinds import FileSet
from streams.sources.meters.energy import MWH, Measure
from streams.sources.meters.layout import Layout
from streams.sources.meters.sums import Part, hourly_records, record_of
from streams.sources.tables.events.blanks import in_lines
from streams.sources.tables.events.event_types import listed
from streams.sources.tables.hours.timed_row import TimedRow
from streams.sources.tables.name_hints import hint_of, other_type
from streams.sources.tables.table import plain
from tariff.exact import Number

_GOOD = {"", "ok", "good", "valid", "validated", "actual", "a", "final", "approved", "normal", "0"}
_REGISTER_ROWS = 12
_REGISTER_RATIO = 100  # of a register's count to what it gains in a period


@dataclass(slots=True)
class MeterReading:
    when: TimedRow
    resource: str
    rev: int | None
    value: Number | None = None
    measure: Measure = MWH

    def set(self, value: Number | None, measure: Measure) -> None:
        self.value, self.measure = value, measure
        self.when.blank, self.when.zero = value is None, value == 0


def type_of(layout: Layout, says_meter: bool = False) -> str:
    """Meter or schedule, for energy by unit and hour. `says_meter` is whether its headings do."""
    if layout.stated_type:
        return layout.stated_type
    table, hint = layout.table, hint_of(layout.table)
    if hint.contradicts("meter"):
        if hint.means("schedule") and not says_meter:
            table.note(f"its figures were taken for the day-ahead award, energy_mw, as {hint.says}")
            return "schedule"
        if hint.firm and not says_meter:
            raise other_type(table, hint, "meter")
        table.note(f"was read as meter events, going by its columns, though {hint.says}")
    elif not hint.means("meter") and not says_meter:
        table.note(
            "was read as meter events; put meter or schedule in its name to say which it is, or for demand_reduction"
            " events, add a type column"
        )
    return "meter"


class Readings:
    def __init__(self, layout: Layout, kind: str) -> None:
        self._layout, self._table, self._kind = layout, layout.table, kind
        self.all: list[MeterReading] = []
        self._faults: dict[int, object] = {}  # the first of each line
        self._verdicts: Counter[str] = Counter()

    def add(self, when: TimedRow, resource: str, rev: int | None) -> MeterReading:
        """It shows the layout even if its figure then proves bad."""
        self.all.append(MeterReading(when, resource, rev))
        return self.all[-1]

    def fault(self, line: int, error: object) -> None:
        self._faults.setdefault(line, error)

    def see_quality(self, cells: list[str]) -> None:
        if (place := self._layout.quality) is not None and plain(cells[place]) not in _GOOD:
            self._verdicts[cells[place][:40]] += 1

    def records(self, file_set: FileSet) -> Iterator[Record]:
        """Once the rows are placed."""
        table, parts, gaps = self._table, [], []
        rank = table.reading.rank(table.name)
        for each in self.all:
            when = each.when
            if when.fault and not when.blank:
                self.fault(when.line, when.fault)
            elif when.start is not None and when.blank:
                gaps.append(when.line)
            elif when.start is not None and each.value is not None:
                mwh = each.value / each.measure.per_mega
                if each.measure.is_power:
                    mwh = mwh * when.length_s / HOUR
                end = when.start + when.length_s
                parts.append(Part(when.start, end, each.resource, mwh, each.rev, table.name, when.line, rank))
        yield from (table.bad(line, error) for line, error in sorted(self._faults.items()))
        self._note(gaps)
        if self._kind == "meter":
            self._note_register(parts)
            yield from hourly_records(table, parts, file_set)
        else:
            yield from (record_of(part, self._kind) for part in parts)

    def _note(self, gaps: list[int]) -> None:
        table = self._table
        if gaps:
            count = "a figure is" if len(gaps) == 1 else f"{len(gaps):,} figures are"
            table.note(f"{count} blank or missing {in_lines(sorted(set(gaps)))}; each is a gap, not a zero")
        powers = {each.measure.name for each in self.all if each.measure.is_power}
        if powers and self._kind == "meter":
            table.note(f"{' and '.join(sorted(powers))} was taken for the average over each period, and turned to MWh")
        if self._verdicts and self._layout.quality is not None:
            verdicts = [f"{verdict!r} ({count:,})" for verdict, count in self._verdicts.most_common()]
            table.note(f"rows whose {table.header[self._layout.quality]} is {listed(verdicts)} were used as they are")

    def _note_register(self, parts: list[Part]) -> None:
        series: defaultdict[str, list[Number]] = defaultdict(list)
        for part in sorted(parts, key=lambda part: part.start):
            series[part.resource].append(part.mwh)
        for resource, values in series.items():
            gains = [b - a for a, b in pairwise(values)]
            if len(values) >= _REGISTER_ROWS and min(gains) > 0 and max(gains) * _REGISTER_RATIO < values[0]:
                self._table.note(
                    f"the readings of {resource} only rise, as a register's running count does, but each was taken for"
                    " its own period's energy; if they are counts, give their differences"
                )
                return
