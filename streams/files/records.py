"""What every reader gives."""

from typing import NamedTuple


class Record(NamedTuple):
    """One event or an array of events, as JSON. A reader that cannot make one gives `error` instead."""

    file: str
    line: int
    data: bytes
    error: str | None = None
