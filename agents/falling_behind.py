"""The task that looks at the running interval in this worker's shards, whenever the figures leave it the time."""

import asyncio
import logging
from collections.abc import Collection
from functools import cache, partial
from time import monotonic

from agents.context import Context
from agents.runtime.faust_adapter import App
from settlement.analysis.falling_behind.courses import latest_hour
from settlement.analysis.falling_behind.warnings import JUDGED, HandedOn, Judge, may_fall_behind
from settlement.clock import HOUR, day_of
from settlement.engine.resource_intervals import Memo
from settlement.errors import Refused
from settlement.facts.market_hour import MarketHour
from settlement.model.faults import PASSING
from state.change_tokens import time_of
from state.tables.days.behind import Behind, Look, Warned
from state.tables.days.situation import STALL_S, latest_time
from state.tables.keys import MARKET, Slot
from state.tables.logs import LiveSource, Logs
from state.tables.results import Results
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

log = logging.getLogger(__name__)
_PAUSE_S = 0.4  # before a look: the rest of a scan cycle comes, and a replay shows itself
_REPLAY_S = 60  # if the feed's time moves by more in that pause, an interval is over before anyone could act
_BUSY_POLL_S = 0.05
_REST = 5  # times as long as a look took


def add_task(app: App, context: Context) -> None:
    lookout = Lookout(context.store, context.logs)

    @app.long_task
    async def falling_behind() -> None:
        async with context.stopping_on_error():
            while True:
                await context.has_marks.wait()
                await context.troubles.wait_out("looking at running intervals", partial(_look, context, lookout))


async def _look(context: Context, lookout: "Lookout") -> None:
    before = await asyncio.to_thread(lookout.feed_time)
    await asyncio.sleep(_PAUSE_S)
    while context.is_busy():
        await asyncio.sleep(_BUSY_POLL_S)
    context.has_marks.clear()
    began, feed_time = monotonic(), await asyncio.to_thread(lookout.feed_time)
    if feed_time - before > _REPLAY_S:
        context.has_marks.set()
        return
    for shard in await context.on_thread(lookout.begin, context.shards(), feed_time):
        if context.is_busy():
            context.has_marks.set()
            break
        await context.on_thread(lookout.look_at, shard)
    await context.on_thread(lookout.finish)
    await asyncio.sleep(_REST * (monotonic() - began))


class Lookout:
    """It reads the logs that settling keeps in memory, so all but `feed_time` must run on that thread."""

    def __init__(self, store: Store, logs: Logs) -> None:
        self._store, self._logs, self._table = store, logs, Behind(store)
        self._seen: dict[int, object] = {}  # each shard's stamps at its last look, the longest ago first
        self._memos: dict[int, dict[str, Memo]] = {}
        self._logged: set[str] = set()
        # Of the look in progress:
        self._feed_time = 0
        self._stamps: dict[int, dict[bytes, bytes]] = {}
        self._before: dict[int, Look] = {}
        self._found: dict[int, Look] = {}
        self._markets: dict[int, MarketHour] = {}

    def feed_time(self) -> int:
        return latest_time(WorkerStatus(self._store).feed_times()) or 0

    def begin(self, shards: Collection[int], feed_time: int) -> list[int]:
        """Those that have changed, with any first that a busy worker did not reach."""
        self._seen = dict.fromkeys(set(shards) - self._seen.keys()) | {
            s: v for s, v in self._seen.items() if s in shards
        }
        self._memos = {shard: own for shard, own in self._memos.items() if shard in shards}
        stamps = self._store.redis.run(("HGETALL", Slot(shard).stamps) for shard in self._seen)
        self._stamps, self._feed_time = dict(zip(self._seen, stamps, strict=True)), feed_time
        changed = [shard for shard, seen in self._seen.items() if feed_time and self._inputs(shard) != seen]
        self._before, self._found, self._markets = self._table.looks() if changed else {}, {}, {}
        return changed

    def look_at(self, shard: int) -> None:
        self._found[shard] = look = Look(self._feed_time, 0, [])
        try:
            self._fill(look, shard)
        except PASSING:
            raise
        except Exception as error:
            self._log(f"shard {shard}", error)

    def finish(self) -> None:
        found, self._markets = self._found, {}
        if found:
            self._table.note(found, any(look.warned for look in (*found.values(), *self._before.values())))
        for shard in found:
            del self._seen[shard]
            self._seen[shard] = self._inputs(shard)

    def _inputs(self, shard: int) -> object:
        return self._stamps[shard], self._feed_time

    def _fill(self, look: Look, shard: int) -> None:
        slot, memos = Slot(shard), self._memos.pop(shard, {})
        days = {day_of(look.feed_time), day_of(look.feed_time - HOUR)}
        if not (arrival := max(self._stamps[shard].get(f"scans:{day}".encode(), b"") for day in days)):
            return  # Redis holds no such scans, and those in the archive are long over
        source = LiveSource(self._logs, [slot], self._logs.read(MARKET, "standing", 0).facts)
        if not (running := latest_hour(source, look.feed_time, self._store.rulebook())):
            return
        look.scanned_to = running.scanned_to
        courses = [each for each in running.courses(JUDGED) if may_fall_behind(each, running.rules)]
        self._memos[shard] = {name: memos.get(name, Memo()) for name in (each.resource.resource for each in courses)}
        warned = {(each.alert.party, each.end) for each in self._before[shard].warned} if shard in self._before else ()
        judge = Judge(running, partial(self._market, source), cache(partial(self._handed_on, slot)))
        for course in courses:
            name, end = course.resource.resource, int(course.basepoint.end)
            try:
                alert = judge.warning(course, (name, end) in warned, self._memos[shard][name])
            except PASSING:
                raise
            except Exception as error:
                self._log(name, error)
                continue
            if alert:
                look.warned.append(Warned(alert, end, time_of(arrival) + course.seconds_left + STALL_S))

    def _market(self, source: LiveSource, hour: int) -> MarketHour:
        if hour not in self._markets:
            self._markets[hour] = MarketHour(source, hour)
        return self._markets[hour]

    def _handed_on(self, slot: Slot, hour: int) -> dict[str, HandedOn]:
        stored, where = Results(self._store), ([slot], day_of(hour), [hour])
        indices = {name: rows[-1].performance_index for name, rows in stored.intervals(*where)[hour].items() if rows}
        return {name: HandedOn(own.carry, indices.get(name)) for name, own in stored.hours(*where)[hour].items()}

    def _log(self, subject: str, error: Exception) -> None:
        """Once. Settling meets the same error, and makes it a fault."""
        if subject not in self._logged:
            self._logged.add(subject)
            log.error(
                "cannot tell if %s is falling behind: %s", subject, error, exc_info=not isinstance(error, Refused)
            )
