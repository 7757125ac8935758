"""Draws up one month's invoices at a time, away from the requests, and keeps the last few for every caller."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from math import inf
from threading import Lock, Thread
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from starlette.concurrency import run_in_threadpool

from console.views.invoice_inputs import REUSE, Books, Inputs, ReadTables, TableFiles
from settlement.errors import Refused, Unavailable
from settlement.invoices.consolidated import advisory_close_out, invoices, status_of
from settlement.invoices.history import History, Unreadable
from settlement.invoices.records import Invoices, Status
from settlement.invoices.schedule import Schedule, schedule
from state.tables.days.day_index import DayIndex
from tariff.billing.calendar import Milestone, invoice_date

T = TypeVar("T")
MOST_WAITING, MOST_WAITING_EACH = 8, 3
_KEPT = 10
_WAIT_S = 25  # under the patience of a proxy
_RETRY_S = 5  # a file that is mended changes no listing, so what damage has touched is tried again


class Busy(Exception):
    """The answer is not ready. Anyone may read why."""


class Drawn(NamedTuple):
    invoices: Invoices
    as_of: date
    tables: ReadTables


class Listed(NamedTuple):
    schedule: Schedule
    history: History
    books: Books

    def status(self, month: date) -> Status | None:
        """None if damage hides when the books opened."""
        with suppress(Unreadable):
            return status_of(self.history, invoice_date(month), self.books.today)
        return None


@dataclass
class _Job:
    asker: str
    open_days: object  # as they stood
    outcome: Future[Any] = field(default_factory=Future)
    rests_until: float = inf  # it is not done again before then, though its open days change
    expires: float = inf

    def serves(self, open_days: object) -> bool:
        now = monotonic()
        return now < self.rests_until or (open_days == self.open_days and now < self.expires)


class InvoiceCache:
    """A request that waits here holds no thread. Only the event loop touches the list of jobs."""

    def __init__(self, day_index: Callable[[], DayIndex], files: TableFiles) -> None:
        self._inputs = Inputs(day_index, files)
        self._jobs: dict[Hashable, _Job] = {}  # the last used is last
        self._working = Lock()
        self._looking = asyncio.Lock()
        self.writing = asyncio.Lock()  # held while every customer's lines are written out

    def milestones(self, month: date) -> list[Milestone]:
        return self._inputs.milestones(month)

    async def drawn(self, month: date, as_of: date | None, asker: str) -> Drawn:
        books = await self._books()
        on, tables = min(as_of or date.max, books.today), books.tables
        if tables.found.payments is None:  # from its date on, only its payments can change
            on = min(on, invoice_date(month))
        open_days = await run_in_threadpool(self._inputs.open_days, books, month, on)

        def draw() -> Drawn:
            provisional = ((day, self._inputs.so_far(day, fingerprint)) for day, fingerprint in open_days.items())
            return Drawn(invoices(books.history(), month, on, tables.found, provisional, need_rates=False), on, tables)

        return await self._outcome((books, month, on), open_days, asker, draw)

    async def advisory(self, month: date, as_of: date | None, asker: str) -> Drawn:
        books = await self._books()
        on = min(as_of or date.max, books.today)

        def draw() -> Drawn:
            return Drawn(advisory_close_out(books.history(), month, on, books.tables.found), on, books.tables)

        return await self._outcome((books, month, on, "advisory"), None, asker, draw)

    async def listed(self, asker: str) -> Listed:
        books, live = await self._books(), set[date]()
        with suppress(Unavailable):  # those that are issued need only the archive
            live = await run_in_threadpool(self._inputs.live_days)

        def draw() -> Listed:
            history = books.history()
            return Listed(schedule(history, live, books.tables.found.notices), history, books)

        return await self._outcome((books, frozenset(live)), None, asker, draw)

    async def _books(self) -> Books:
        async with self._looking:
            try:
                return await run_in_threadpool(self._inputs.books)
            except Refused as error:
                raise Unavailable(str(error)) from None

    async def _outcome(self, key: Hashable, open_days: object, asker: str, draw: Callable[[], T]) -> T:
        job = self._jobs.get(key)
        if not job or not job.serves(open_days):
            job = self._start(_Job(asker, open_days), draw)
        self._jobs.pop(key, None)
        self._jobs[key] = job
        for old in [old for old, each in self._jobs.items() if each.outcome.done()][:-_KEPT]:
            del self._jobs[old]
        try:
            async with asyncio.timeout(_WAIT_S):
                found: T | Refused = await asyncio.wrap_future(job.outcome)
        except TimeoutError:
            raise Busy("the invoices are still being drawn up; ask again") from None
        if isinstance(found, Refused):  # it may name anyone, so only those who see all are told why
            raise Unavailable(str(found))
        return found

    def _start(self, job: _Job, draw: Callable[[], object]) -> _Job:
        waiting = [each.asker for each in self._jobs.values() if not each.outcome.done()]
        if len(waiting) >= MOST_WAITING or waiting.count(job.asker) >= MOST_WAITING_EACH:
            raise Busy("other invoices are being drawn up; ask again")
        job.outcome.set_running_or_notify_cancel()  # a request that gives up must not cancel it for the others
        Thread(target=self._work, args=(job, draw), name="invoices", daemon=True).start()
        return job

    def _work(self, job: _Job, draw: Callable[[], object]) -> None:
        with self._working:
            began = monotonic()
            try:
                found = draw()
            except Exception as error:
                found = error
            ended = monotonic()
            if isinstance(found, Exception) or (isinstance(found, Drawn) and found.invoices.unreadable):
                job.expires = ended + _RETRY_S
            job.rests_until = ended + REUSE * (ended - began)
            if isinstance(found, Exception) and not isinstance(found, Refused):
                job.outcome.set_exception(found)
            else:
                job.outcome.set_result(found)
