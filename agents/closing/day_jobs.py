"""Jobs on a whole day. Each runs in a process of its own, so it neither delays a worker's figures nor swells it."""

import asyncio
import logging
import pickle
import sys
from collections.abc import Callable
from datetime import date
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from agents.closing.close_day import Automatic, Blocked, CloseOptions, NotQuiet, Uncovered, close_day, finish_closes
from settlement.errors import Refused, Unavailable
from settlement.model.faults import FAULTS
from state.checkpoint import Checkpoints
from state.eviction import evict
from state.restore import restore_day
from state.tables.days.day_index import DayIndex
from state.tables.days.live import LiveDay
from state.tables.faults import BILLING, CLOSING, RESTORING, REVIEWING, Faults
from state.tables.store import Store
from streams.kafka.broker import Broker, ProducerLost
from streams.kafka.sending import sending

T = TypeVar("T")
_CHILD = (sys.executable, "-P", "-c", f"import {__name__} as m; m.serve()")
_TURN_S = 10  # then a close that is due gets its turn


class Attempt(NamedTuple):
    is_new: bool = False
    waits_for: str | None = None
    is_blocked: bool = False  # so it is not worth another until the day changes
    needs_quiet: bool = False


def close_once(store: Store, broker: Broker, day: date, automatic: Automatic) -> Attempt:
    with Faults(store).contained(day, CLOSING):
        try:
            return Attempt(asyncio.run(close_day(store, broker, day, CloseOptions(automatic=automatic))).is_new)
        except Uncovered as lacking:
            return Attempt(False, str(lacking), True)
        except Blocked as blocked:
            count = len(blocked.problems)
            what = "1 gap or other problem" if count == 1 else f"{count:,} gaps or other problems"
            return Attempt(False, f"{what} to be mended", True)
        except NotQuiet:
            return Attempt(False, f"its input to be quiet for {automatic.quiet_s / 60:g} min", needs_quiet=True)
        except ProducerLost as error:  # the next try has a new one
            raise Unavailable(str(error)) from None
    return Attempt(False, "its fault to be cleared")


def finish_orphans(store: Store, broker: Broker) -> None:
    async def finish() -> None:
        async with sending(broker) as sender:
            await finish_closes(store, sender)

    asyncio.run(finish())


class Tidied(NamedTuple):
    seen_to: list[date]
    gone: list[date]  # from Redis


def tidy(store: Store, days: list[date], old: set[date]) -> Tidied:
    """Review each day, and take the old ones out of Redis. One day's fault does not hold up the next."""
    deadline, done, faults = monotonic() + _TURN_S, Tidied([], []), Faults(store)
    for day in days:
        if monotonic() > deadline:
            break
        if faults.has(day, RESTORING):
            with faults.contained(day, RESTORING):
                restore_day(store, day)
        if not faults.has(day, RESTORING):
            with faults.contained(day, REVIEWING):
                _review(store, day)
                if day in old and evict(store, day):
                    done.gone.append(day)
        done.seen_to.append(day)
    if done.gone:
        store.archive.sweep()
    return done


def _review(store: Store, day: date) -> None:
    """Compare a closed day with its statement. Billing is worked on demand, so only this finds its faults."""
    day_index, live = DayIndex(store), LiveDay(store, day)
    found = []
    if not day_index.versions(day) or day_index.pending(day, live):
        of_shards = {(each.party, each.message) for each in Faults(store).all(store.shard_slots).get(day, ())}
        faults = (problem for problem in live.statement().problems if problem.kind in FAULTS)
        found = [problem for problem in faults if (problem.party, problem.message) not in of_shards]
    Faults(store).note(day, BILLING, found)


def write_checkpoint(store: Store) -> None:
    Checkpoints(store).write(store.settings()["cluster"])


async def apart(job: Callable[..., T], *args: Any) -> T:
    """Whatever goes wrong there is Unavailable here: the next turn tries again."""
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(*_CHILD, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        answer, errors = await child.communicate(pickle.dumps((job, args)))
    finally:
        if child.returncode is None:
            child.kill()
    if child.returncode:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise Unavailable(cause or f"{job.__name__} ended with status {child.returncode}")
    result: T = pickle.loads(answer)
    return result


def serve() -> None:
    logging.disable()
    job, args = pickle.load(sys.stdin.buffer)
    try:
        pickle.dump(job(*args), sys.stdout.buffer)
    except Refused as error:
        sys.exit(str(error))
