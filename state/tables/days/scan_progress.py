"""How far one shard's scans have come, found from the hours that Redis holds of them."""

from collections.abc import Iterator, Mapping
from datetime import date
from time import time

from settlement.analysis.falling_behind.progress import LastScans, last_scans
from settlement.clock import hours_of
from state.change_tokens import time_of
from state.tables.keys import Slot
from state.tables.logs import Logs


class ScanProgress:
    """It reads an hour again only when that has changed, which is when settling has just read it too."""

    def __init__(self, logs: Logs, slot: Slot) -> None:
        self._logs, self._slot = logs, slot
        self._days: dict[date, tuple[bytes, dict[int, bytes]]] = {}  # its stamp, and each hour's last token
        self._hours: dict[int, tuple[bytes, LastScans]] = {}

    def last_scans(self, stamps: Mapping[bytes, bytes], registered: int) -> dict[str, int]:
        """By resource, given the shard's stamps and how many resources it has."""
        return last_scans(self._latest_first(stamps), registered)

    def arrival(self, hour: int) -> float:
        """When one of the hours just read last had a scan, by the wall clock."""
        return time_of(self._hours[hour][0])

    def _latest_first(self, stamps: Mapping[bytes, bytes]) -> Iterator[LastScans]:
        days, hours, self._days, self._hours = self._days, self._hours, {}, {}
        for name in sorted((name for name in stamps if name.startswith(b"scans:")), reverse=True):
            day = date.fromisoformat(name[-10:].decode())
            is_known = day in days and days[day][0] == stamps[name]
            _, tokens = self._days[day] = days[day] if is_known else (stamps[name], self._tokens(day))
            for hour, token in reversed(tokens.items()):
                if hour < time() + 86_400:  # a mistyped year must not become now
                    is_known = hour in hours and hours[hour][0] == token
                    _, found = self._hours[hour] = hours[hour] if is_known else (token, self._read(hour))
                    yield found

    def _tokens(self, day: date) -> dict[int, bytes]:
        tokens = self._logs.store.redis.run(("LINDEX", self._slot.log("scans", hour), -1) for hour in hours_of(day))
        return {hour: token for hour, token in zip(hours_of(day), tokens, strict=True) if token}

    def _read(self, hour: int) -> LastScans:
        return LastScans.of(self._logs.read(self._slot, "scans", hour).scans().standing()[0], hour)
