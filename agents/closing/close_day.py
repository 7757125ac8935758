"""Closes a day. A crash between any two steps leaves no version, or one that the next close or a worker finishes."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from time import time
from typing import NamedTuple

import msgspec

from agents.closing.barrier import Barrier, Report
from settlement.billing.recovery.balance import unbalanced
from settlement.clock import hours_of
from settlement.errors import Damaged, Refused, Unavailable
from settlement.model.faults import FAULTS, UNREADABLE
from settlement.model.statement import Statement
from settlement.statements import coverage
from state.archive.folder import Folder
from state.archive.upgrades import record_upgrade
from state.change_tokens import time_of
from state.checkpoint import Checkpoints
from state.snapshot import Snapshot
from state.tables.arrivals import Arrivals
from state.tables.claims import Claims
from state.tables.days.day_index import DayIndex
from state.tables.days.later_hours import mark_readers_of_later_hours
from state.tables.days.live import LiveDay, Stamps
from state.tables.faults import PUBLISHING, RESTORING, Faults
from state.tables.logs import Logs
from state.tables.store import Store
from streams.kafka.broker import Broker
from streams.kafka.sending import Sender, sending
from streams.records.outputs import Output, statement_outputs
from tariff.revisions import CURRENT

_ATTEMPTS = 8


class Automatic(NamedTuple):
    """A worker's own close. What it saw of the day is checked again, once all that was published has been applied."""

    quiet_s: float
    is_overdue: bool  # past the deadline, so that gaps no longer hold it back


@dataclass(frozen=True)
class CloseOptions:
    force: bool = False  # close in spite of gaps and conflicts, and mark them
    ordered: bool = False
    received: date | None = None
    automatic: Automatic | None = None  # then it never restates


class Closed(NamedTuple):
    statement: Statement
    is_new: bool

    def __repr__(self) -> str:
        """asyncio.run takes its result's repr, and a statement's is megabytes long."""
        return f"Closed({self.statement.day}, version {self.statement.version})"


class Blocked(Refused):
    def __init__(self, statement: Statement) -> None:
        super().__init__(f"{statement.day} has gaps or conflicts, so it was not closed")
        self.problems = statement.blockers


class NotQuiet(Refused):
    """More of the day came while a worker was about to close it."""


class Uncovered(Refused):
    """The message is what the day lacks before it can close by itself."""


async def close_day(
    store: Store, broker: Broker, day: date, options: CloseOptions, report: Report = lambda _: None
) -> Closed:
    await asyncio.to_thread(store.settings)  # fails at once if Redis is away
    cluster = await broker.prepare()
    closed = await _close(store, broker, day, options, Barrier(store, broker, cluster, report), report)
    # 6. Note what a rebuild no longer needs from Kafka. The version stands without it, and a worker will try again.
    with suppress(Unavailable):
        await asyncio.to_thread(Checkpoints(store).write, cluster)
    return closed


async def _close(
    store: Store, broker: Broker, day: date, options: CloseOptions, barrier: Barrier, report: Report
) -> Closed:
    async with sending(broker) as sender:
        # 1. Wait for all that was published before now.
        await barrier.published()
        for _ in range(_ATTEMPTS):
            await asyncio.to_thread(Claims(store).reclaim_unpublished, [day])
            await finish_closes(store, sender)
            # 2. Write the day to a staged folder, beginning with its inputs while the workers settle them.
            with Snapshot(store, day) as snapshot:
                logs = Logs(store)
                with suppress(Refused):  # if the prices are needed, they fail again, after checks that say more
                    await asyncio.to_thread(logs.read_ahead, hours_of(day))
                await _settled(store, barrier, day)
                report("writing the statement")
                statement, token, fingerprint = await asyncio.to_thread(_stage, logs, day, options, snapshot)
            # 3. Check that nothing changed meanwhile, and claim the version's number.
            await _settled(store, barrier, day)
            if token is None:
                if fingerprint == await asyncio.to_thread(lambda: _own_fingerprint(DayIndex(store).stamps(day), day)):
                    return Closed(statement, False)
            elif await asyncio.to_thread(_claim, store, statement, token, fingerprint):
                # 4. Move it into place, and 5. publish it.
                await finish_closes(store, sender, {token: statement})
                if await asyncio.to_thread(Faults(store).has, day, PUBLISHING):
                    raise Refused(f"{day} is in the archive, but not yet on its topic; `makewhole status` says why")
                if await asyncio.to_thread(_is_installed, store, statement, token):
                    return Closed(statement, True)
    raise Refused(f"{day} kept changing while it was being closed; try again when its feed is quiet")


async def _settled(store: Store, barrier: Barrier, day: date) -> None:
    await barrier.settled(hours_of(day).stop)
    if await asyncio.to_thread(mark_readers_of_later_hours, store, day):
        await barrier.settled(hours_of(day).stop)


async def finish_closes(store: Store, sender: Sender, known: Mapping[str, Statement] = {}) -> None:
    """`known` spares reading back a statement that is at hand, by its folder's token."""
    claims = Claims(store)
    for folder, token in await asyncio.to_thread(claims.install):
        if (outputs := await asyncio.to_thread(_outputs, store, folder, known)) is None:
            continue
        await sender.send_all(outputs)
        await sender.delivered()
        await asyncio.to_thread(store.archive.mark_published, folder)
        await asyncio.to_thread(claims.release, folder.name, token)


def _stage(logs: Logs, day: date, options: CloseOptions, snapshot: Snapshot) -> tuple[Statement, str | None, str]:
    """The statement; the token of its staged folder, or None if the latest version stands; and what it was made of."""
    store, day_index = logs.store, DayIndex(logs.store)
    if (known := Claims(store).latest(day)) and f"{day}/v{known}" not in [
        each.name for each in day_index.versions(day)
    ]:
        place = store.archive.files.shown(f"{day}/v{known}")
        raise Unavailable(f"{day} has a version {known}, but {place} is not there; is this the workers' archive?")
    stamps, versions, live = day_index.stamps(day), day_index.versions(day), day_index.live(day, logs)
    if versions:
        latest = versions[-1].statement()
        stands = options.automatic or not day_index.pending(day)
        if stands and (latest.ordered or not options.ordered):
            return latest, None, _own_fingerprint(stamps, day)
    statement = live.statement()
    if Faults(store).has(day, RESTORING):
        raise Damaged(f"{day} cannot be closed, even by force, until it is restored; `makewhole status` says why")
    for problem in (problem for problem in statement.problems if problem.kind == UNREADABLE):
        raise Damaged(f"{day} cannot be closed, even by force, since {problem.message}")
    if options.automatic:
        statement = _by_itself(live, stamps, options.automatic)
    elif statement.blockers and not options.force:
        raise Blocked(statement)
    if faults := unbalanced(statement):
        raise Refused(f"{day} was not closed, since its pools do not balance: {faults[0]}")
    statement = msgspec.structs.replace(
        statement,
        version=(versions[-1].manifest.version or 0) + 1 if versions else 1,
        forced=bool(statement.blockers),
        closed_at=int(time()),
        ordered=options.ordered,
        received=options.received,
    )
    if statement.rules_revision == CURRENT:
        record_upgrade(store.archive)
    return statement, snapshot.stage(live, statement, stamps), _own_fingerprint(stamps, day)


def _own_fingerprint(stamps: Stamps, day: date) -> str:
    """Without the later days of a billing period. The version keeps those as it read them, however they go on."""
    return stamps.fingerprint(day, through=day)


def _by_itself(live: LiveDay, stamps: Stamps, automatic: Automatic) -> Statement:
    """Raises unless the day may close by itself."""
    statement, lacking = live.statement(), coverage.lacking(live)
    if any(problem.kind in FAULTS for problem in statement.problems):
        raise Blocked(statement)
    if lacking and not automatic.is_overdue:
        raise Uncovered(lacking)
    if statement.blockers and not automatic.is_overdue:
        raise Blocked(statement)
    if lacking:
        statement = coverage.marked(statement, lacking)
    # A resource of which nothing was heard may be the next file to be loaded.
    is_partial = any(problem.blocks_close or problem.kind == "silent" for problem in statement.problems)
    needs_quiet = is_partial or Arrivals(live.store).is_back_filled(live.day)
    if needs_quiet and quiet_for(stamps, live.day) < automatic.quiet_s:
        raise NotQuiet(f"{live.day} is still being filled")
    return statement


def quiet_for(stamps: Stamps, day: date) -> float:
    """Seconds of the wall clock since the day's last input."""
    return time() - max(map(time_of, stamps.input_tokens(day)), default=0)


def _claim(store: Store, statement: Statement, token: str, fingerprint: str) -> bool:
    unchanged = _own_fingerprint(DayIndex(store).stamps(statement.day), statement.day) == fingerprint
    if unchanged and Claims(store).claim(statement.day, statement.version or 1, token):
        return True
    store.archive.files.discard(store.archive.staging(token))
    return False


def _is_installed(store: Store, statement: Statement, token: str) -> bool:
    return any(folder.manifest.token == token for folder in store.archive.versions(statement.day))


def _outputs(store: Store, folder: Folder, known: Mapping[str, Statement]) -> list[Output] | None:
    """None if they cannot be made. The version keeps its claim, and holds up no other day's close."""
    day, version = date.fromisoformat(folder.name[:10]), folder.version or 1
    with Faults(store).contained(day, PUBLISHING):
        before = store.archive.version(day, version - 1).statement() if version > 1 else None
        return list(statement_outputs(known.get(folder.manifest.token) or folder.statement(), before))
    return None
