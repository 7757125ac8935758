"""Works through the dirty marks of the shards that this worker owns, one hour to a round."""

from collections.abc import Callable, Collection
from functools import partial

from agents.basis import rebased
from agents.shard import Shard, Step
from settlement.clock import day_of
from settlement.facts import FactSet
from settlement.market import MarketHour
from state.at_hand import AtHand
from state.folder import forget_folders
from state.keys import MARKET, Slot, mark
from state.logs import LiveSource, Logs
from state.results import Results, Work
from state.store import Store
from tariff.parameters import Rulebook

Task = Callable[[], Step | None]


class Settler:
    def __init__(self, store: Store, at_hand: AtHand | None = None) -> None:
        self._store, self._logs, self.results = store, Logs(store, at_hand), Results(store)
        self._shards: dict[Slot, Shard] = {}
        self._rounds = 0

    def next_round(self, owned: Collection[int]) -> dict[Slot, Task]:
        """At most one task for each shard. They must all be run, and published, before the next round is asked for."""
        slots = [Slot(number) for number in sorted(owned)]
        for slot in self._shards.keys() - set(slots):
            self._logs.forget(slot)
        self._shards = {slot: self._shards.get(slot) or Shard(slot, self._logs, self.results) for slot in slots}
        work = {slot: own for slot, own in self.results.work(slots).items() if own.marks or own.unpublished}
        if not work:
            return self._rest()
        rulebook, standing = self._store.rulebook(), self._logs.read(MARKET, "standing", 0)
        basis, registry = (standing.token, rulebook), standing.facts
        chores: dict[Slot, Task] = {}
        for slot, own in work.items():
            shard = self._shards[slot]
            shard.follow(own.revision)
            if own.unpublished:
                chores[slot] = partial(shard.unpublished, own)
            elif shard.basis != basis or 0 in own.marks:
                chores[slot] = partial(self._rebase, shard, own, registry, rulebook, basis)
        if chores:
            return chores
        due = {slot: self._shards[slot].due(own) for slot, own in work.items()}
        if not (hours := set().union(*due.values())):
            return self._rest()
        hour = self._choose(hours)
        market = MarketHour(LiveSource(self._logs, [], registry), hour)
        chosen = (slot for slot in work if hour in due[slot])
        return {
            slot: partial(self._shards[slot].settle, hour, work[slot], market, registry, rulebook) for slot in chosen
        }

    def _rest(self) -> dict[Slot, Task]:
        """With nothing due, what is still at hand is for other workers' shards."""
        self._logs.at_hand.clear()
        forget_folders()
        return {}

    def _choose(self, hours: set[int]) -> int:
        """The earliest, since an hour hands its carries on; but old corrections must not hold up today."""
        self._rounds += 1
        latest = day_of(max(hours))
        crowded = (latest - day_of(min(hours))).days > 1
        return min(hour for hour in hours if day_of(hour) == latest) if crowded and self._rounds % 2 else min(hours)

    def _rebase(self, shard: Shard, work: Work, registry: FactSet, rulebook: Rulebook, basis: object) -> None:
        commit = rebased(self.results, shard.slot, registry, rulebook)
        commit.settled = {mark(0): token for token in work.marks.get(0, {}).values()}
        if shard.commit(commit):
            shard.basis = basis
