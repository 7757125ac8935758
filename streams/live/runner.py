"""Polls a follower and sends what it finds, until told to stop."""

import asyncio
from contextlib import suppress
from time import monotonic, time

from settlement.errors import Unavailable
from streams.kafka.broker import Broker
from streams.live.base import Follower
from streams.live.delivery import RETRY_S, Delivery
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress


async def follow(
    follower: Follower, ledger: Ledger, broker: Broker, progress: Progress, stop: asyncio.Event, once: bool = False
) -> None:
    """It goes on polling while the broker is away, since a source may not keep what it has now."""
    delivery, due_at = Delivery(broker, ledger, progress), 0.0
    try:
        while not stop.is_set():
            if monotonic() >= due_at:
                has_more = await _poll(follower, ledger, progress)
                due_at = 0 if has_more else monotonic() + follower.pause_s
            await delivery.attempt()
            if once and due_at:
                return
            pause_s = max(due_at - monotonic(), 0)
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), min(pause_s, RETRY_S))
            progress.active_at = time()
    finally:
        await follower.close()
        await delivery.close()


async def _poll(follower: Follower, ledger: Ledger, progress: Progress) -> bool:
    try:
        has_more = await follower.poll(ledger, progress)
    except Unavailable as error:
        progress.trouble("the source", str(error))
        return False
    progress.trouble("the source", None)
    return has_more
