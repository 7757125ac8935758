"""A row on its way from an hour as written to an instant."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from settlement.clock import HOUR
from streams.sources.tables.hours.spellings import DAY_S, Label


@dataclass(slots=True, eq=False)
class TimedRow:
    line: int
    series: Hashable  # whose row it is; a series has one row for each period
    heading: str
    text: str
    day: date
    label: Label
    zone: str  # empty for New York's clocks
    length_s: int = HOUR
    zero: bool = False  # it holds only zeros, so it may be padding for an hour that the day lacks
    blank: bool = False  # it holds nothing, so it shows the layout and no more
    start: int | None = None  # once placed; None with no fault is padding
    fault: str | None = None
    clock_s: int = field(init=False)  # its label's
    wall_s: int = field(init=False)  # for putting rows in order, as written

    def __post_init__(self) -> None:
        self.relabel(self.label)

    def relabel(self, label: Label) -> None:
        self.label, self.clock_s, self.wall_s = label, label.clock_s, self.day.toordinal() * DAY_S + label.clock_s

    @property
    def empty(self) -> bool:
        return self.zero or self.blank

    @property
    def moment(self) -> datetime:
        return datetime.combine(self.day, time()) + timedelta(seconds=self.label.clock_s)

    def refuse(self, cause: object) -> None:
        self.start, self.fault = None, f"{self.heading}: {cause}"


def by_series(rows: Iterable[TimedRow]) -> list[list[TimedRow]]:
    """Each in the order of the file."""
    found: defaultdict[Hashable, list[TimedRow]] = defaultdict(list)
    for row in rows:
        found[row.series].append(row)
    return list(found.values())
