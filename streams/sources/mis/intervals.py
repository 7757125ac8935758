"""GEN_RTD gives one time to a row. Its intervals run from stamp to stamp."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from settlement.clock import HOUR, RTD_S, day_of, hour_of, hours_of
from settlement.errors import Refused
from streams.sources.base import Reading, Stamps
from streams.sources.mis.generator_rows import GeneratorRow, Origin
from streams.sources.mis.notes import Notes
from streams.sources.nyiso.rows import LONGEST_USUAL_S


class Interval(NamedTuple):
    """It has no length if only one of its ends is known."""

    start: int
    end: int
    row: GeneratorRow


def _midnight(instant: int) -> int:
    return hours_of(day_of(instant)).start


def _shown_by(stamps: Sequence[int]) -> Stamps | None:
    """A whole day runs from 00:00 to 23:55 by its starts, and from 00:05 to 24:00 by its ends."""
    first, last = min(stamps), max(stamps)
    if last - first < 22 * HOUR:
        return None
    if first == _midnight(first) and hours_of(day_of(last)).stop - last <= LONGEST_USUAL_S:
        return "start"
    if last == _midnight(last) and 0 < first - _midnight(first) <= LONGEST_USUAL_S:
        return "end"
    return None


def _whole_days(rows: Sequence[GeneratorRow]) -> dict[Origin, Stamps]:
    downloads: defaultdict[Origin, list[int]] = defaultdict(list)
    for row in rows:
        downloads[row.origin].append(row.at)
    return {origin: side for origin, stamps in downloads.items() if (side := _shown_by(stamps))}


def stamps_of(rows: Sequence[GeneratorRow], reading: Reading) -> Stamps:
    """Which end of its interval an RTD time marks: as the user says, or as the whole days among the files show."""
    whole_days = {(origin.file, side) for origin, side in _whole_days(rows).items()}
    shown = {side: file for file, side in sorted(whole_days)}
    files = sorted({row.origin.file for row in rows})
    if not reading.rtd_stamps and len(shown) != 1:
        cause = f"{' and '.join(sorted(shown.values()))} disagree" if shown else "it holds no whole day that would show"
        raise Refused(
            f"{files[0]}: NYISO does not say whether a time in GEN_RTD starts or ends its interval, and {cause};"
            " give --rtd-stamps start or --rtd-stamps end"
        )
    side = reading.rtd_stamps or next(iter(shown))
    other: Stamps = "end" if side == "start" else "start"
    for file in files:
        why = "as --rtd-stamps says" if reading.rtd_stamps else "as a whole day's first and last stamps show"
        reading.account(file).times = f"an RTD time is the {side} of its interval, {why}; New York time"
        if (file, other) in whole_days:
            reading.note(
                f"its first and last times are those of a whole day's interval {other}s, which contradicts"
                f" --rtd-stamps {side}; that was followed, so check it",
                file,
            )
        elif not reading.rtd_stamps and (file, side) not in whole_days:
            reading.note(f"its times were taken as interval {side}s, like those of the whole days given with it", file)
    return side


class Clock:
    """Cuts a generator's time into intervals."""

    def __init__(self, rows: Sequence[GeneratorRow], side: Stamps, notes: Notes) -> None:
        self._side, self._notes = side, notes
        self._whole_days = _whole_days(rows)
        self._stamps = sorted({row.at for row in rows})  # of all generators
        self._downloads: defaultdict[tuple[str, int], set[Origin]] = defaultdict(set)
        for row in rows:
            self._downloads[row.name, row.at].add(row.origin)

    def intervals(self, rows: Sequence[GeneratorRow]) -> Iterator[Interval]:
        """`rows` are one generator's, in order of time."""
        for n, row in enumerate(rows):
            beside = n - 1 if self._side == "end" else n + 1
            neighbour = rows[beside].at if 0 <= beside < len(rows) else None
            if neighbour is not None and self._adjoin(row.name, *sorted((row.at, neighbour))):
                other_end = neighbour
                if abs(row.at - neighbour) >= 2 * RTD_S:
                    self._note(row, "times 10 to 15 minutes apart were taken as one long interval, not as a gap")
            else:
                other_end = self._edge(row, neighbour)
            yield Interval(min(row.at, other_end), max(row.at, other_end), row)

    def _adjoin(self, name: str, first: int, second: int) -> bool:
        """A real interval can last 15 minutes, but only a download that lacks no row can vouch for a long one."""
        if second - first <= RTD_S:
            return True
        together = self._downloads[name, first] & self._downloads[name, second]
        if second - first > LONGEST_USUAL_S or all(origin.has_bad_rows for origin in together):
            return False
        return second - first < 2 * RTD_S or self._stamps[bisect_right(self._stamps, first)] == second

    def _edge(self, row: GeneratorRow, neighbour: int | None) -> int:
        """The unknown end is the top of the hour if that is within five minutes; else the row's own time."""
        unknown = "start" if self._side == "end" else "end"
        hour = hour_of(row.at - 1) if self._side == "end" else hour_of(row.at) + HOUR
        still_running = self._side == "start" and row.at - 60 < row.origin.made < hour  # TIME_STAMP has no seconds
        at_midnight, length = hour == _midnight(hour), abs(hour - row.at)
        closes_day = at_midnight and neighbour is None and self._whole_days.get(row.origin) == self._side
        if length <= (LONGEST_USUAL_S if closes_day else RTD_S) and not still_running:
            if not at_midnight or length > RTD_S:
                self._note(row, f"no time shows this interval's {unknown}, so it was taken to be on the hour")
            return hour
        where = "the file" if neighbour is None else "a gap"
        self._note(row, f"at the edge of {where}, no time shows this interval's {unknown}, so it was left out")
        return row.at

    def _note(self, row: GeneratorRow, message: str) -> None:
        self._notes.add(row.origin.file, message, row.name, row.at)
