"""Works through the dirty marks of the shards that this worker owns, one hour to a round."""

import logging
from collections.abc import Callable, Collection
from functools import partial
from time import monotonic

from agents.settling.shard import Shard, Step
from agents.settling.standing_changes import marks_for_standing_changes
from settlement.clock import day_of, stamp
from settlement.errors import Refused
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import FactSet
from settlement.model.faults import PASSING
from state.archive.folder import forget_folders
from state.tables.faults import Faults
from state.tables.keys import MARKET, Slot, mark
from state.tables.logs import LiveSource, Logs
from state.tables.results import Results, Work
from state.tables.store import Store
from tariff.parameters import Rulebook

log = logging.getLogger(__name__)
Task = Callable[[], Step | None]
_RETRY_S = 10  # an hour with a fault is tried this often, since a mended file leaves no mark


class Settler:
    def __init__(self, store: Store, logs: Logs | None = None) -> None:
        self._store, self._logs, self.results = store, logs or Logs(store), Results(store)
        self._shards: dict[Slot, Shard] = {}
        self._rounds, self._retry_at = 0, 0.0
        self.has_put_off = False  # after a round with no task: whether marks wait for their time

    def next_round(self, owned: Collection[int]) -> dict[Slot, Task]:
        """At most one task for each shard. They must all be run, and published, before the next round is asked for."""
        slots = [Slot(number) for number in sorted(owned)]
        for slot in self._shards.keys() - set(slots):
            self._logs.forget(slot)
        self._shards = {slot: self._shards.get(slot) or Shard(slot, self._logs, self.results) for slot in slots}
        if slots and monotonic() >= self._retry_at:
            self.results.mark(Faults(self._store).hours(slots), "retry")
            self._retry_at = monotonic() + _RETRY_S
        work = self.results.waiting_work(slots)
        self.has_put_off = bool(work)
        if not work:
            return self._rest()
        rulebook, standing = self._store.rulebook(), self._logs.read(MARKET, "standing", 0)
        settled_under, registry = (standing.token, rulebook), standing.facts
        first_tasks: dict[Slot, Task] = {}
        for slot, own in work.items():
            shard = self._shards[slot]
            shard.follow(own.revision)
            if own.unpublished:
                first = min(own.unpublished)
                first_tasks[slot] = partial(_contained, shard, first, own, partial(shard.unpublished, first, own))
            elif shard.settled_under != settled_under or 0 in own.marks:
                first_tasks[slot] = partial(self._catch_up, shard, own, registry, rulebook, settled_under)
        if first_tasks:
            return first_tasks
        due = {slot: self._shards[slot].due(own) for slot, own in work.items()}
        if not (hours := set().union(*due.values())):
            return self._rest()
        hour = self._choose(hours)
        market = MarketHour(LiveSource(self._logs, [], registry), hour)
        tasks: dict[Slot, Task] = {}
        for slot, own in work.items():
            if hour in due[slot]:
                settle = partial(self._shards[slot].settle, hour, own, market, registry, rulebook)
                tasks[slot] = partial(_contained, self._shards[slot], hour, own, settle)
        return tasks

    def _rest(self) -> dict[Slot, Task]:
        """With nothing due, what is still in the cache is for other workers' shards."""
        self._logs.fact_cache.clear()
        forget_folders()
        return {}

    def _choose(self, hours: set[int]) -> int:
        """The earliest, since an hour hands its carries on; but old corrections must not hold up today."""
        self._rounds += 1
        latest = day_of(max(hours))
        if (latest - day_of(min(hours))).days > 1 and self._rounds % 2:
            return min(hour for hour in hours if day_of(hour) == latest)
        return min(hours)

    def _catch_up(self, shard: Shard, work: Work, registry: FactSet, rulebook: Rulebook, settled_under: object) -> None:
        """With an upgrade, and with the registrations and parameters. A worker that starts does it for every shard."""
        if not shard.fill_readable_tables():
            return
        commit = marks_for_standing_changes(self.results, shard.slot, registry, rulebook)
        commit.settled = {mark(0): token for token in work.marks.get(0, {}).values()}
        if shard.commit(commit):
            shard.settled_under = settled_under


def _contained(shard: Shard, hour: int, work: Work, task: Task) -> Step | None:
    try:
        return task()
    except PASSING:
        raise
    except Exception as error:
        if "retry" not in work.marks.get(hour, {}):
            where = f"the hour from {stamp(hour)} is set aside in shard {shard.slot.shard}"
            log.error("%s: %s", where, error, exc_info=not isinstance(error, Refused))
        return shard.set_aside(hour, work, error)
