"""What is known of each day of a month. A day that cannot be read says so, and holds up no other."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from settlement.errors import Refused, Unavailable
from settlement.model.faults import described
from state.archive.folder import Folder
from state.archive.layout import Archive
from state.tables.days.day_digest import Digest, Digests
from state.tables.days.day_index import DayIndex
from state.tables.days.situation import Situation
from state.tables.worker_status import WorkerStatus

log = logging.getLogger(__name__)


@dataclass
class KnownDay:
    day: date
    version: int | None = None  # its latest
    is_open: bool = False
    pending: bool | None = None
    waits_for: str | None = None
    has_fault: bool = False  # so an open day's results may be older than its facts
    digest: Digest | None = None
    unreadable: str | None = None


def known_days(
    days: Sequence[date], day_index: DayIndex, situation: Situation | None, digests: Digests
) -> list[KnownDay]:
    """`situation` is None while Redis is away. Closed days need only the archive, and the rest are then unknown."""
    outage = "Redis cannot be read"
    if situation:
        try:
            return _with_redis(days, day_index, situation, digests)
        except Unavailable as error:
            outage = str(error)
    archive = day_index.store.archive
    archived = set(archive.days())
    closed = {day: _closed(archive, day, digests) for day in days if day in archived}
    return [closed.get(day) or KnownDay(day, unreadable=outage) for day in days]


def _with_redis(days: Sequence[date], day_index: DayIndex, situation: Situation, digests: Digests) -> list[KnownDay]:
    store, stamps = day_index.store, day_index.stamps(*days)
    states = {state.day: state for state in day_index.days(days, stamps)}
    open_days = [day for day, state in states.items() if not state.final]
    waits, archived = WorkerStatus(store).waits_of(open_days, bool(situation.health.workers)), set(store.archive.days())

    def known(day: date) -> KnownDay:
        if (state := states.get(day)) and state.final:
            return _final(day, state.final, state.pending, digests)
        if day in archived and (lost := _closed(store.archive, day, digests)):  # it had a version, which is gone
            return lost
        if not state:
            return KnownDay(day)
        found = KnownDay(day, is_open=True, pending=False, waits_for=waits[day], has_fault=day in situation.faults)
        if summary := situation.summaries.get(day):
            return _read(found, partial(digests.of_summary, summary))
        return _read(found, partial(digests.of_open, day, store, stamps))

    return list(map(known, days))


def _closed(archive: Archive, day: date, digests: Digests) -> KnownDay | None:
    try:
        versions = archive.versions(day) or archive.versions_ever_made(day)
    except Unavailable as error:
        return KnownDay(day, unreadable=str(error))
    return _final(day, versions[-1], None, digests) if versions else None


def _final(day: date, folder: Folder, pending: bool | None, digests: Digests) -> KnownDay:
    return _read(KnownDay(day, folder.version, pending=pending), partial(digests.of_final, day, folder))


def _read(known: KnownDay, digest: Callable[[], Digest]) -> KnownDay:
    try:
        known.digest = digest()
    except Refused as error:
        known.unreadable = str(error)
    except Exception as error:
        log.exception("%s cannot be read", known.day)
        known.unreadable = described(error)
    return known
