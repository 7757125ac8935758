"""Empties the outbox into Kafka, over a connection that is made again after any failure."""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from time import monotonic, time

from settlement.errors import Refused
from streams.kafka.broker import Broker
from streams.kafka.publishing import EventTooLarge, Publisher, publishing
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress
from streams.records.topics import INPUTS

log = logging.getLogger(__name__)
RETRY_S = 2  # for a broker that is away
_CHECK_S = 15  # a producer finds its way to a broker that was reset, and says nothing of it
_RECORDS_AT_ONCE = 32
_DESTINATION, _PUBLISHED_AT = "destination", "published_at"


class Delivery:
    def __init__(self, broker: Broker, ledger: Ledger, progress: Progress) -> None:
        self._broker, self._ledger, self._progress = broker, ledger, progress
        self._publisher: Publisher | None = None
        self._connection = AsyncExitStack()
        self._retry_at = self._check_at = 0.0
        progress.published_at = float(ledger.recall(_PUBLISHED_AT) or 0) or None

    async def attempt(self) -> None:
        """What the broker does not take stays in the outbox."""
        self._progress.unsent = self._ledger.outbox.events()
        if monotonic() < self._retry_at:
            return
        try:
            async with self._connection.pop_all() as connection:
                if not self._publisher or monotonic() >= self._check_at:
                    await self._check_destination()
                self._publisher = self._publisher or await connection.enter_async_context(publishing(self._broker))
                await self._send(self._publisher)
                self._connection = connection.pop_all()
        except Refused as error:
            self._publisher, self._retry_at = None, monotonic() + RETRY_S
            self._progress.trouble("Kafka", f"{error}; what was read is kept, and sent once Kafka takes it")
        else:
            self._progress.trouble("Kafka", None)

    async def close(self) -> None:
        with suppress(Refused):
            await self._connection.aclose()

    async def _check_destination(self) -> None:
        destination = f"{await self._broker.prepare(needs=INPUTS)}/{self._broker.prefix}".encode()
        if (former := self._ledger.recall(_DESTINATION)) != destination:
            if former:
                log.warning("this is another Kafka cluster or topic prefix than before, so everything is sent again")
                await asyncio.to_thread(self._ledger.resend)
            self._ledger.remember(_DESTINATION, destination)
        self._check_at = monotonic() + _CHECK_S

    async def _send(self, publisher: Publisher) -> None:
        ledger, progress, last_id, too_large = self._ledger, self._progress, 0, None
        while waiting := ledger.outbox.after(last_id, _RECORDS_AT_ONCE):
            sent, last_id = [], waiting[-1].id
            for unsent in waiting:
                try:
                    await publisher.send(unsent.topic, unsent.record)
                    sent.append(unsent)
                except EventTooLarge as error:  # it waits for a higher limit, and the others go on
                    too_large = str(error)
                    await publisher.sizes.read_if_stale()
            await publisher.delivered()
            if sent:
                progress.published += sum(each.events for each in sent)
                progress.published_at = time()
                with ledger.transaction():
                    ledger.outbox.remove(sent)
                    ledger.remember(_PUBLISHED_AT, str(progress.published_at).encode())
        progress.unsent = ledger.outbox.events()
        progress.trouble("the size of an event", too_large)
