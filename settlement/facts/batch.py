"""Records in; facts and scan tables out. Files and topics both come through here."""

import struct
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settlement.clock import HOUR, stamp
from settlement.events import limits
from settlement.events.base import Event, Fact
from settlement.events.codec import BadEvent, Refusal, decode, encode, names_in
from settlement.events.scans import Scan, Scans, ScanSeries
from settlement.facts.scan_table import AT, MW, REV, VOID, WHO, Ints, ScanTable, joined, kilowatts
from settlement.model.faults import PASSING, described
from tariff.performance import SCAN_S


class Batch:
    """Collects good events. `latest`, if given, is the furthest time that one may name."""

    def __init__(self, latest: int | None = None) -> None:
        self.latest = latest
        self.facts: list[Fact] = []
        self.events = 0
        self.scan_count = 0
        self.scan_stamps: set[int] = set()  # the times that events of scans name; of a series, its first and last
        self._singles: list[Scan] = []
        self._tables: defaultdict[int, list[ScanTable]] = defaultdict(list)

    def add(self, record: bytes) -> list[Refusal]:
        """Take a record's good events, and give back the others."""
        try:
            return self._add(record)
        except PASSING:
            raise
        except Exception as error:
            return [Refusal(None, described(error), record)]

    def _add(self, record: bytes) -> list[Refusal]:
        events, refusals = decode(record)
        late: list[tuple[int, Event, str]] = []
        for n, event in enumerate(events):
            try:
                self.add_event(event)
            except BadEvent as error:
                late.append((n, event, str(error)))
        if late and record.lstrip()[:1] != b"[":
            _, _, reason = late[0]
            return [Refusal(None, reason, record)]
        if late:
            items = sorted(set(range(1, len(events) + len(refusals) + 1)) - {refusal.item for refusal in refusals})
            refusals += [Refusal(items[n], reason, encode(event)) for n, event, reason in late]
        return refusals

    def add_event(self, event: Event) -> None:
        if isinstance(event, Fact):
            if self.latest and event.filed_hour > self.latest:
                raise _too_far(event.KEY[-1], event.filed_hour)
            self.facts.append(event)
        elif isinstance(event, Scan):
            if self.latest and event.at > self.latest:
                raise _too_far("at", event.at)
            self._singles.append(event)
            self.scan_count += 1
            if not event.void:
                self.scan_stamps.add(event.at)
        elif isinstance(event, Scans):
            names = names_in(bytes(event.resources))
            self._add_arrays(event, names, np.arange(len(names)), event.at, "at")
        elif isinstance(event, ScanSeries):
            self._add_arrays(event, (event.resource,), 0, event.start + SCAN_S * np.arange(len(event.mw)), "start")
        self.events += 1

    def scans(self) -> dict[int, ScanTable]:
        """The scans taken so far, by hour."""
        if singles := self._singles:
            names = {name: n for n, name in enumerate({scan.resource for scan in singles})}
            rows = np.empty((6, len(singles)), np.int32)
            rows[WHO] = [names[scan.resource] for scan in singles]
            rows[REV] = [scan.rev for scan in singles]
            readings = [(s.mw, s.rtd_mw, s.rtd_mw if s.agc_mw is None else s.agc_mw) for s in singles]
            rows[MW:] = kilowatts(np.array(readings, np.float64).T)
            rows[MW:, np.array([scan.void for scan in singles])] = VOID
            self._file(tuple(names), rows, np.array([scan.at for scan in singles], np.int64))
            self._singles = []
        return {hour: tables[0] if len(tables) == 1 else joined(tables) for hour, tables in self._tables.items()}

    def _add_arrays(self, event: Scans | ScanSeries, names: tuple[str, ...], who: Any, at: Any, field: str) -> None:
        count = len(names) if isinstance(event, Scans) else len(event.mw)
        readings = _readings(event, count)
        if not count:
            return
        if self.latest and (last := at if isinstance(at, int) else int(at[-1])) > self.latest:
            raise _too_far(field, last)
        rows = np.empty((6, count), np.int32)
        rows[WHO], rows[REV] = who, event.rev
        if not np.abs(readings).max() <= limits.SCAN_MW:  # also true of a lost scan, which is NaN
            if (np.abs(readings) > limits.SCAN_MW).any():
                column, place = np.argwhere(np.abs(readings) > limits.SCAN_MW)[0]
                name = ("mw", "rtd_mw", "agc_mw")[column]
                raise BadEvent(f"{name}[{place}]: a scan is at most {limits.SCAN_MW:,} MW either way")
            received = ~np.isnan(readings).any(axis=0)
            rows, readings = rows[:, received], readings[:, received]
            at = at if isinstance(at, int) else at[received]
        rows[MW:] = VOID if event.void else kilowatts(readings)
        self.scan_count += rows.shape[1]
        if rows.size and not event.void:
            self.scan_stamps.update([at] if isinstance(at, int) else at[[0, -1]].tolist())
        self._file(names, rows, at)

    def _file(self, names: tuple[str, ...], rows: Ints, at: int | NDArray[np.int64]) -> None:
        rows[AT] = at % HOUR
        if isinstance(at, int):
            if rows.size:
                self._tables[at - at % HOUR].append(ScanTable(names, rows))
            return
        hours = at - rows[AT]
        for hour in np.unique(hours).tolist():
            self._tables[hour].append(ScanTable(names, rows[:, hours == hour]))


def _readings(event: Scans | ScanSeries, count: int) -> NDArray[np.float64]:
    readings = np.empty((3, count), np.float64)
    for row, (name, values) in enumerate((("mw", event.mw), ("rtd_mw", event.rtd_mw), ("agc_mw", event.agc_mw))):
        if values is None or (row == 2 and not values):
            readings[row] = readings[1]
        elif len(values) != count:
            raise BadEvent(f"{name}: has {len(values):,} items where {count:,} are needed; the arrays are parallel")
        else:
            try:
                struct.pack_into(f"{count}d", readings[row].data, 0, *values)  # under half of NumPy's time
            except struct.error:  # a lost scan, which becomes NaN
                readings[row] = np.fromiter(values, np.float64, count)
    return readings


def _too_far(field: str, instant: int) -> BadEvent:
    return BadEvent(f"{field}: {stamp(instant)} is more than {limits.AHEAD_S // 86_400} days ahead")
