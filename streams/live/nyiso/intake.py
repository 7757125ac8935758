"""Gives a downloaded file to the ledger, and remembers how far it was read."""

import logging
from collections.abc import Collection
from hashlib import sha256

import msgspec

from settlement.clock import day_of, hours_of
from streams.live.ledger.ledger import Extent, Ledger
from streams.live.nyiso.catalog import REPORTS, DayFile, Holds
from streams.live.nyiso.contents import Publishable, pickups_in, prices_in
from streams.live.nyiso.downloads import Copy, Found
from streams.live.nyiso.schedule import DAY
from streams.live.progress import Progress
from streams.sources.base import Reading
from streams.sources.nyiso.periods import when

log = logging.getLogger(__name__)
_STATE, _LOG = "file/", "log/"


class FileState(msgspec.Struct):
    copy: Copy = Copy()
    digest: str = ""
    ptids: list[int] = []  # that it was narrowed to
    reached: int = 0  # the end of the last price that was published
    has_ended: bool = False  # whether it was read as the file of a day that is over
    is_closed: bool = False
    fault: str | None = None


class Intake:
    def __init__(self, ledger: Ledger, progress: Progress, ptids: Collection[int]) -> None:
        self._ledger, self._progress, self._ptids = ledger, progress, sorted(set(ptids))

    def state(self, file: DayFile) -> FileState:
        blank = FileState(ptids=self._ptids if file.report.by_generator else [])
        stored = self._ledger.recall(_STATE + file.name)
        state = msgspec.json.decode(stored, type=FileState) if stored else blank
        return state if state.ptids == blank.ptids else blank

    def keep(self, file: DayFile, state: FileState) -> None:
        self._ledger.remember(_STATE + file.name, msgspec.json.encode(state))

    def closed(self) -> set[str]:
        stored = self._ledger.recall_all(_STATE).items()
        states = ((name, msgspec.json.decode(state, type=FileState)) for name, state in stored)
        return {
            name for name, state in states if state.is_closed and ("_gen" not in name or state.ptids == self._ptids)
        }

    def take(self, file: DayFile, found: Found, has_ended: bool) -> FileState:
        state, digest = self.state(file), sha256(found.body).hexdigest()
        with self._ledger.transaction():
            if (digest, has_ended) != (state.digest, state.has_ended):
                self._progress.counts["files_read"] += 1
                if file.report.holds is Holds.LOG:
                    faults = self._take_log(file, found.body)
                else:
                    prices = self._take_prices(file, found.body, has_ended)
                    faults, state.reached = prices.faults, prices.reached
                state.fault = f"{faults[0]}; rows left out: {len(faults):,}" if faults else None
            state.copy, state.digest, state.has_ended = found.copy, digest, has_ended
            self.keep(file, state)
        return state

    def _take_prices(self, file: DayFile, body: bytes, has_ended: bool) -> Publishable:
        reading = Reading(dates="month-first")
        prices = prices_in(file, body, self._ptids, has_ended, reading)
        self._ledger.update(file.name, prices.contents())
        for note in reading.account(file.name).notes:
            if has_ended or "look-ahead" not in note:  # today's file always has them
                self._progress.note(file.name, note)
        is_short = prices.reached < hours_of(file.day).stop
        held = "; any later rows may be look-ahead prices" if is_short and file.report.holds is Holds.REAL_TIME else ""
        log.info("read %s: %s%s", file.name, f"up to {when(prices.reached)}" if prices.reached else "no prices", held)
        if has_ended and is_short:
            self._progress.note(file.name, "does not reach the end of its day")
        return prices

    def _take_log(self, file: DayFile, body: bytes) -> list[str]:
        """A pickup may end, or be called large, in the next day's logs. So the ledger keeps them, small as they are."""
        former = self._ledger.recall(_LOG + file.name) or b""
        if len(body) < len(former) and former.startswith(body):  # it was caught while being written again
            return []
        self._ledger.remember(_LOG + file.name, body)
        near = [DayFile(each, file.day + n * DAY) for n in range(-2, 3) for each in REPORTS if each.holds is Holds.LOG]
        logs = {each: kept for each in near if (kept := self._ledger.recall(_LOG + each.name)) is not None}
        reading = Reading(dates="month-first")
        pickups = pickups_in(logs, reading)
        for day in (file.day - DAY, file.day, file.day + DAY):
            of_day = Publishable([span for span in pickups.spans if day_of(span.start) == day])
            self._ledger.update(f"the pickups of {day}", of_day.contents(), Extent.WHOLE)
        for note in reading.account(file.name).notes:
            self._progress.note(file.name, note)
        return [fault for fault in pickups.faults if fault.startswith(file.name)]
