"""Waits until what was published has been applied and settled."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from time import monotonic

from aiokafka import TopicPartition

from settlement.errors import Unavailable
from state.tables.intake import Intake
from state.tables.results import Results
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus
from streams.kafka.broker import Broker, held_by_transaction, partition_name
from streams.records import topics

Report = Callable[[str], None]
_POLL_S, _SLOWEST_POLL_S = 0.02, 0.2
_ALONE_S = 30  # without progress or a worker
_STUCK_S = 300  # without progress
_ASK_WHY_S = 2


class _Patience:
    def __init__(self, store: Store, report: Report) -> None:
        self._status, self._report = WorkerStatus(store), report
        self._state: object = None
        self._began = self._since = monotonic()

    async def wait(self, state: object, what: str) -> None:
        if state != self._state:
            self._state, self._since = state, monotonic()
        self._report(what)
        if (still := monotonic() - self._since) > _ALONE_S:
            workers = await asyncio.to_thread(self._status.workers)
            troubles = [worker.trouble for worker in workers if worker.trouble]
            if not workers:
                await asyncio.to_thread(self._status.require_room)
                raise Unavailable(f"{what}, and no worker is running; start one with `makewhole worker`")
            if still > _STUCK_S:
                raise Unavailable(
                    f"{what}, and nothing has moved for {_STUCK_S} s" + "".join(f"; {t}" for t in troubles[:1])
                )
        await asyncio.sleep(min(_POLL_S + (monotonic() - self._began) / 20, _SLOWEST_POLL_S))


class Barrier:
    def __init__(self, store: Store, broker: Broker, cluster: str, report: Report = lambda _: None) -> None:
        self._store, self._broker, self._intake = store, broker, Intake(store, cluster)
        self._patience = _Patience(store, report)
        self._ends: dict[TopicPartition, int] = {}

    async def published(self) -> None:
        """Until all that Kafka now holds is in Redis. Acknowledged records may lie behind an open transaction."""
        applied = await asyncio.to_thread(self._intake.applied)  # first, so that it cannot have passed a true end
        async with self._broker.reader() as reader:
            bounds = await reader.bounds(topics.INPUTS)
        for partition, held in bounds.items():
            if applied.get(name := partition_name(*partition), 0) > held.stop:  # its topic has been made anew
                await asyncio.to_thread(self._intake.move, name, held.start)
        self._ends = {partition: held.stop for partition, held in bounds.items()}
        await self._applied()

    async def _applied(self) -> None:
        """Until what `published` waited for is in Redis, which may since have lost it."""
        why, asked_at = "", monotonic()
        while behind := await self._behind(self._ends):
            if monotonic() - asked_at > _ASK_WHY_S:
                why, asked_at = await self._why(behind), monotonic()
            left = sum(map(len, behind.values()))
            await self._patience.wait(left, f"{left:,} records are yet to be applied{why}")
        while not await asyncio.to_thread(lambda: self._store.is_set_up):
            await self._patience.wait(None, "Redis is yet to be set up")

    async def settled(self, until: int) -> None:
        """Until every shard has settled what Redis now holds of the hours before an instant."""
        await self._applied()
        begun = await asyncio.to_thread(self._intake.begun)
        while (applied := await asyncio.to_thread(self._intake.applied)) and any(
            applied.get(name, 0) < offset for name, offset in begun.items()
        ):
            await self._patience.wait(applied, "a batch is half applied")
        results, slots = Results(self._store), self._store.shard_slots
        while slots:
            work = await asyncio.to_thread(results.work, slots)
            dirty = {slot: [hour for hour in own.marks if hour < until] for slot, own in work.items()}
            if slots := [slot for slot in slots if dirty[slot]]:
                put_off = {slot: [h for h in dirty[slot] if work[slot].marks[h].keys() == {"scans"}] for slot in slots}
                await asyncio.to_thread(results.hurry, put_off)
                hours = len(set().union(*dirty.values()))
                await self._patience.wait(
                    [own.revision for own in work.values()], f"{hours:,} hours are yet to be settled"
                )

    async def _why(self, behind: Mapping[TopicPartition, range]) -> str:
        with suppress(Unavailable):  # it only explains the wait, and must not end it
            async with self._broker.reader() as reader:
                begun = await reader.open_transactions(list(behind))
            if held := [(partition, offset) for partition, offset in begun.items() if offset < behind[partition].stop]:
                return f", since {held_by_transaction(*held[0])}"
        return ""

    async def _behind(self, ends: Mapping[TopicPartition, int]) -> dict[TopicPartition, range]:
        applied = await asyncio.to_thread(self._intake.applied)
        spans = {partition: range(applied.get(partition_name(*partition), 0), end) for partition, end in ends.items()}
        return {partition: offsets for partition, offsets in spans.items() if offsets}
