"""What was assumed of many rows, said once for each file."""

from collections import Counter

from settlement.clock import clock_time, day_of
from streams.sources.base import Reading


def when(instant: int) -> str:
    return f"{day_of(instant)} {clock_time(instant)}"


class Notes:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, file: str, message: str, party: str, at: int) -> None:
        key = file, message
        self._counts[key] += 1
        self._first[key] = min(self._first.get(key, (at, party)), (at, party))

    def write(self, reading: Reading) -> None:
        for (file, message), count in self._counts.items():
            at, party = self._first[file, message]
            more = f", and {count - 1:,} more" if count > 1 else ""
            reading.note(f"{party} at {when(at)}{more}: {message}", file)
