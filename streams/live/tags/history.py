"""The readings that a topic has given, kept in the ledger by the hour. docs/following.md describes the format."""

import zlib
from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.typing import NDArray

from settlement.errors import Refused
from streams.live.ledger.ledger import Ledger
from streams.sources.historian.holding import LastStamps
from streams.sources.historian.readings import NO_REV, Readings, run_starts
from streams.sources.historian.tags import Field, Target

FORMAT = 1
ROW = np.dtype([("at_ms", "<i8"), ("kw", "<i4"), ("produced_ms", "<i8")])  # the last is the record's own time
Rows = NDArray[np.void]
_NO_ROWS: Rows = np.empty(0, ROW)
_FORMAT, _LAST_STAMPS, _FIRST_AGC, _READINGS = (f"tags/{name}" for name in ("format", "ends", "agc", "readings"))


class History:
    """Change it within a transaction of the ledger, and `save` before that ends."""

    def __init__(self, ledger: Ledger) -> None:
        if (found := int(ledger.recall(_FORMAT) or 0)) > FORMAT:
            raise Refused(
                f"{ledger.path} has tag readings of format {found}, but this version of makewhole reads up to {FORMAT};"
                " upgrade it"
            )
        self._ledger = ledger
        self.last_stamps = LastStamps(msgspec.json.decode(ledger.recall(_LAST_STAMPS) or b"{}", type=dict[int, int]))
        self.first_agc = msgspec.json.decode(ledger.recall(_FIRST_AGC) or b"{}", type=dict[str, int])  # by resource
        self._hours: dict[int, dict[Target, Rows]] = {}
        self._used: set[int] = set()  # since the last save; the other hours need not stay in memory

    def hour(self, hour: int) -> dict[Target, Rows]:
        self._used.add(hour)
        if hour not in self._hours:
            self._hours[hour] = {}
            for name, stored in self._ledger.recall_all(f"{_READINGS}/{hour}/").items():
                field, _, resource = name.partition("/")
                self._hours[hour][Target(resource, Field(field))] = np.frombuffer(zlib.decompress(stored), ROW)
        return self._hours[hour]

    def add(self, hour: int, target: Target, new: Rows) -> None:
        """Of two readings at one time, the one produced later is a correction."""
        rows = np.concatenate([self.hour(hour).get(target, _NO_ROWS), new])
        rows = rows[np.lexsort((rows["produced_ms"], rows["at_ms"]))]
        rows = self._hours[hour][target] = rows[np.append(run_starts(rows["at_ms"])[1:], len(rows)) - 1]
        self._ledger.remember(f"{_READINGS}/{hour}/{target.field}/{target.resource}", zlib.compress(rows.tobytes(), 1))

    def readings(self, target: Target, hours: Iterable[int]) -> Readings:
        rows = np.concatenate([self.hour(hour).get(target, _NO_ROWS) for hour in hours])
        return Readings(rows["at_ms"], rows["kw"], np.full(len(rows), NO_REV, np.int32), np.zeros(len(rows), np.int64))

    def save(self) -> None:
        self._ledger.remember(_FORMAT, b"%d" % FORMAT)
        self._ledger.remember(_LAST_STAMPS, msgspec.json.encode(dict(self.last_stamps)))
        self._ledger.remember(_FIRST_AGC, msgspec.json.encode(self.first_agc))
        self._hours, self._used = {hour: self._hours[hour] for hour in self._used}, set()
