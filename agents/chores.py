"""Jobs on a whole day. Each runs in a process of its own, so it neither delays a worker's figures nor swells it."""

import asyncio
import logging
import pickle
import sys
from collections.abc import Callable
from datetime import date
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from agents.closing import Blocked, CloseOptions, close_day, finish_closes
from settlement.errors import Refused, Unavailable
from state.eviction import evict
from state.ledger import Ledger
from state.store import Store
from streams.broker import Broker, ProducerLost
from streams.sending import sending

T = TypeVar("T")
_CHILD = (sys.executable, "-P", "-c", f"import {__name__} as m; m.serve()")
_TURN_S = 10  # then a close that is due gets its turn


class Attempt(NamedTuple):
    is_new: bool = False
    refusal: str | None = None
    is_blocked: bool = False  # so it is not worth another until the day changes


def close_once(store: Store, broker: Broker, day: date) -> Attempt:
    try:
        return Attempt(asyncio.run(close_day(store, broker, day, CloseOptions(first_only=True))).is_new)
    except (Unavailable, ProducerLost):
        raise
    except Refused as error:
        return Attempt(False, str(error), isinstance(error, Blocked))


def finish_orphans(store: Store, broker: Broker) -> None:
    async def finish() -> None:
        async with sending(broker) as sender:
            await finish_closes(store, sender)

    asyncio.run(finish())


def tidy(store: Store, unchecked: list[date], old: list[date]) -> list[date]:
    """Compare changed days with their statements, then take old ones out of Redis. Gives those that left."""
    deadline = monotonic() + _TURN_S
    for day in unchecked:
        if monotonic() < deadline:
            Ledger(store).pending(day)
    gone = [day for day in old if monotonic() < deadline and evict(store, day)]
    if gone:
        store.archive.sweep()
    return gone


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
