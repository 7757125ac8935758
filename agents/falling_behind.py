"""The task that looks at the running interval in this worker's shards, whenever the figures leave it the time."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from time import monotonic, time

from agents.context import Context
from agents.runtime.faust_adapter import App
from settlement.analysis.falling_behind.courses import Course, RunningHour
from settlement.analysis.falling_behind.progress import most_have_passed
from settlement.analysis.falling_behind.warnings import JUDGED, HandedOn, Judge, may_fall_behind
from settlement.clock import day_of, hour_of
from settlement.engine.resource_intervals import Memo
from settlement.errors import Refused
from settlement.events.limits import INTERVAL_S
from settlement.facts.market_hour import MarketHour
from settlement.model.faults import PASSING
from state.tables.days.behind import Behind, Look, Warned, scanned_to
from state.tables.days.scan_progress import ScanProgress
from state.tables.days.situation import STALL_S, latest_time
from state.tables.keys import MARKET, Slot, shard_of
from state.tables.logs import LiveSource, Logs
from state.tables.results import Results
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

log = logging.getLogger(__name__)
_PAUSE_S = 0.4  # before a look: the rest of a scan cycle comes, and a replay shows itself
_REPLAY_S = 60  # if the scans move on by more in that pause, an interval is over before anyone could act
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
    # The feed's time only spares most replays the cost of a look. Each unit's own scans tell the rest.
    if feed_time - before > _REPLAY_S and not lookout.has_warned:
        context.has_marks.set()
        return
    for shard in await context.on_thread(lookout.begin, context.shards()):
        if context.is_busy():
            context.has_marks.set()
            break
        await context.on_thread(lookout.look_at, shard)
    if not await context.on_thread(lookout.finish):
        context.has_marks.set()
    await asyncio.sleep(_REST * (monotonic() - began))


@dataclass
class _Shard:
    """What one look leaves for the next."""

    progress: ScanProgress
    stamps: Mapping[bytes, bytes] | None = None  # None while it needs another look
    looked_at: float = 0
    last_scans: dict[str, int] = field(default_factory=dict)
    memos: dict[str, Memo] = field(default_factory=dict)
    has_warned: bool = False


class Lookout:
    """It reads the logs that settling keeps in memory, so a look must run on that thread."""

    def __init__(self, store: Store, logs: Logs) -> None:
        self._store, self._logs, self._table = store, logs, Behind(store)
        self._shards: dict[int, _Shard] = {}
        self._logged: set[str] = set()
        # Of the look in progress:
        self._registered = Counter[int]()
        self._unsure: set[int] = set()
        self._stamps: dict[int, dict[bytes, bytes]] = {}
        self._before: dict[int, Look] = {}
        self._found: dict[int, Look] = {}
        self._markets: dict[int, MarketHour] = {}

    def feed_time(self) -> int:
        return latest_time(WorkerStatus(self._store).feed_times()) or 0

    @property
    def has_warned(self) -> bool:
        return any(own.has_warned for own in self._shards.values())

    def begin(self, shards: Collection[int]) -> list[int]:
        """Those that have changed, with any first that a busy worker did not reach."""
        self._shards = {s: self._shards.get(s) or _Shard(ScanProgress(self._logs, Slot(s))) for s in shards}
        stamps = self._store.redis.run(("HGETALL", Slot(shard).stamps) for shard in self._shards)
        self._stamps = dict(zip(self._shards, stamps, strict=True))
        changed = [shard for shard, own in self._shards.items() if own.stamps != self._stamps[shard]]
        self._before, self._found, self._markets, self._unsure = self._table.looks() if changed else {}, {}, {}, set()
        resources = self._logs.read(MARKET, "standing", 0).facts.resources(date.max) if changed else ()
        self._registered = Counter(shard_of(each.resource, self._store.shards) for each in resources)
        return sorted(changed, key=lambda shard: self._shards[shard].looked_at)

    def look_at(self, shard: int) -> None:
        self._found[shard] = look = Look()
        try:
            self._fill(look, shard)
        except PASSING:
            raise
        except Exception as error:
            self._log(f"shard {shard}", error)

    def finish(self) -> bool:
        """False if a warning waits for another look, to show that it is not of a replay."""
        found, self._markets = self._found, {}
        if found:
            self._table.note(found, any(look.warned for look in (*found.values(), *self._before.values())))
        for shard, look in found.items():
            own = self._shards[shard]
            own.stamps, own.has_warned = None if shard in self._unsure else self._stamps[shard], bool(look.warned)
        return not self._unsure

    def _fill(self, look: Look, shard: int) -> None:
        own, slot, now = self._shards[shard], Slot(shard), monotonic()
        earlier, memos, most_s = own.last_scans, own.memos, _REPLAY_S * max((now - own.looked_at) / _PAUSE_S, 1)
        own.last_scans = own.progress.last_scans(self._stamps[shard], self._registered[shard])
        own.looked_at, own.memos, look.last_scans = now, {}, list(own.last_scans.values())
        warned = {(each.alert.party, each.end): each for each in self._before.get(shard, Look()).warned}
        source = LiveSource(self._logs, [slot], self._logs.read(MARKET, "standing", 0).facts)
        market, handed_on = partial(self._market, source), cache(partial(self._handed_on, slot))
        for running, course in self._courses(own, source):
            name, end = course.resource.resource, int(course.basepoint.end)
            if not (before := warned.get((name, end))):
                if not may_fall_behind(course, running.rules):
                    continue
                if name not in earlier or own.last_scans[name] - earlier[name] > most_s:
                    self._unsure.add(shard)
                    continue
            memo = own.memos[name] = memos.get(name, Memo())
            try:
                found = Judge(running, market, handed_on).warning(course, before.failing if before else (), memo)
            except PASSING:
                raise
            except Exception as error:
                self._log(name, error)
                continue
            if found:
                until = own.progress.arrival(running.hour) + course.seconds_left + STALL_S
                if before and before.alert.seconds_left == course.seconds_left:  # the new scans are other units'
                    until = before.until
                look.warned.append(Warned(found[0], end, until, found[1]))

    def _courses(self, own: _Shard, source: LiveSource) -> Iterator[tuple[RunningHour, Course]]:
        """In the hours that lately had scans, of intervals that most of the fleet has not left behind."""
        fleet = scanned_to(self._before | self._found)
        by_hour: defaultdict[int, dict[str, int]] = defaultdict(dict)
        for name, last in own.last_scans.items():
            if not most_have_passed(fleet, last - INTERVAL_S, last + INTERVAL_S):
                by_hour[hour_of(last)][name] = last
        for hour, last_scans in by_hour.items():
            if time() < own.progress.arrival(hour) + INTERVAL_S + STALL_S:
                running = RunningHour(source, hour, self._store.rulebook().on(day_of(hour)))
                for course in running.courses(JUDGED, last_scans):
                    if not most_have_passed(fleet, course.basepoint.start, course.basepoint.end):
                        yield running, course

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
