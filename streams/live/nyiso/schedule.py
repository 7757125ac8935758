"""When each file is next asked for."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from settlement.clock import HOUR, day_of, hours_of
from streams.live.nyiso.catalog import DayFile, Holds, Report
from streams.live.nyiso.downloads import DAILY_DAYS

DAY = timedelta(days=1)
LATE_S = 3 * HOUR  # after midnight, for which a day's last rows and messages are awaited
_AWAITING_S = 600  # for a day-ahead file
_RECHECK_S = HOUR
_FIRST_RETRY_S = 15
_LONGEST_RETRY_S = 900


def retry_s(failures: int) -> float:
    return float(min(_FIRST_RETRY_S << min(failures - 1, 10), _LONGEST_RETRY_S))


def is_last_check(file: DayFile, now: float) -> bool:
    """NYISO corrects prices within days, so a file is watched for as long as it has its own path."""
    return (day_of(int(now)) - file.day).days >= DAILY_DAYS


@dataclass
class _Turn:
    due_at: float = 0
    failures: int = 0


class Schedule:
    """Everything is due at the start. `closed` are the files that need never be asked for again."""

    def __init__(
        self, reports: Sequence[Report], first: date, last: date | None, every_s: float, closed: Collection[str]
    ) -> None:
        self._reports, self._last, self._every_s, self._closed = reports, last or date.max, every_s, closed
        self._unlisted = dict.fromkeys(reports, first)  # each report's first day that has no turn yet
        self._turns: dict[DayFile, _Turn] = {}
        self._backlog: deque[DayFile] = deque()

    def next_due(self, now: float) -> DayFile | None:
        """The latest days go first, so that catching up does not hold up live prices."""
        today = day_of(int(now))
        self._list_through(today)
        latest = [DayFile(report, today + days * DAY) for days in (0, -1, 1) for report in self._reports]
        if due := [file for file in latest if self._is_due(file, now)]:
            return min(due, key=lambda file: self._turns[file].failures)  # one that fails must not block the rest
        if not self._backlog:
            self._backlog.extend(sorted((file for file in self._turns if self._is_due(file, now)), key=self._order))
        while self._backlog:
            if self._is_due(file := self._backlog.popleft(), now):
                return file
        return None

    def wait_s(self, now: float) -> float:
        return min([self._every_s, *(turn.due_at - now for turn in self._turns.values())])

    def checked(self, file: DayFile, now: float, is_whole: bool) -> None:
        if is_last_check(file, now):
            del self._turns[file]
            return
        if file.report.holds is Holds.DAY_AHEAD:
            is_awaited, period_s = not is_whole and now < hours_of(file.day).stop, min(10 * self._every_s, _AWAITING_S)
        else:
            is_awaited, period_s = not is_whole and now < hours_of(file.day).stop + LATE_S, self._every_s
        self._turns[file] = _Turn(now + (period_s if is_awaited else min(60 * self._every_s, _RECHECK_S)))

    def failed(self, file: DayFile, now: float) -> None:
        turn = self._turns[file]
        turn.failures += 1
        turn.due_at = now + retry_s(turn.failures) * (1 if now < hours_of(file.day).stop + LATE_S else 4)

    def _is_due(self, file: DayFile, now: float) -> bool:
        return file in self._turns and self._turns[file].due_at <= now

    def _order(self, file: DayFile) -> tuple[int, date, int, date]:
        """The days of one zip stay together."""
        return self._turns[file].failures, file.day.replace(day=1), self._reports.index(file.report), file.day

    def _list_through(self, today: date) -> None:
        for report, day in self._unlisted.items():
            last = min(today + DAY if report.holds is Holds.DAY_AHEAD else today, self._last)
            while day <= last:
                if (file := DayFile(report, day)).name not in self._closed:
                    self._turns[file] = _Turn()
                day += DAY
            self._unlisted[report] = day
