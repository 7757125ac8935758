"""Workers' reports, the feed's own time and recent dead letters. No money depends on it."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from time import time
from typing import Any

import msgspec
import orjson
from msgspec.structs import replace

from state.change_tokens import time_of
from state.tables import keys
from state.tables.results import Results
from state.tables.server.connection import Command, texts
from state.tables.store import Store

RECENT_DEAD_LETTERS = 200
SILENT_S = 10  # a worker that has not reported for this long is taken to be gone
_FORGOTTEN_S = 3600
_SHOWN_CHARS = 2000
_FEED_DAYS = 400  # more than stamps can run ahead of the clock


class Report(msgspec.Struct):
    """A worker's word on itself, every one to three seconds."""

    name: str
    at: float  # wall clock
    shards: list[int]
    lag: int  # records in its partitions that it has not applied
    trouble: str | None = None  # what it is waiting for, if it cannot work


class Health(msgspec.Struct):
    workers: list[Report]
    unowned_shards: int
    lag: int
    dirty_hours: int  # counted once for each shard
    dirty_for_s: float  # the age of the oldest mark
    last_input_at: float | None  # wall clock
    feed_times: dict[date, int]  # for each of the latest days, its latest scan or base point
    dead_letters: int
    last_dead_letter_at: int  # wall clock
    waiting_names: int  # resources with events but no registration


class WorkerStatus:
    def __init__(self, store: Store) -> None:
        self.store, self._redis = store, store.redis

    def report(self, report: Report) -> None:
        self._redis.one("HSET", keys.WORKERS, report.name, msgspec.json.encode(report))

    def require_room(self) -> None:
        """Workers cannot report to a Redis that is full or read-only, and would seem to be gone."""
        self._redis.one("HINCRBY", keys.COUNTS, "dead_letters", 0)

    def leave(self, name: str) -> None:
        self._redis.one("HDEL", keys.WORKERS, name)

    def workers(self) -> list[Report]:
        reports = [msgspec.json.decode(text, type=Report) for text in self._redis.one("HVALS", keys.WORKERS)]
        for report in reports:
            if report.at < time() - _FORGOTTEN_S:
                self.leave(report.name)
        return sorted((report for report in reports if report.at > time() - SILENT_S), key=lambda each: each.name)

    def feed_times(self) -> dict[date, int]:
        days = self._redis.one("ZRANGE", keys.FEED, -_FEED_DAYS, -1)
        times = self._redis.one("ZMSCORE", keys.FEED, *days) if days else []
        return {date.fromisoformat(day.decode()): int(float(at)) for day, at in zip(days, times, strict=True) if at}

    def note_input(self) -> None:
        self._redis.one("HSET", keys.COUNTS, "last_input_at", time())

    def note_dead_letters(self, letters: Sequence[dict[str, Any]], are_news: bool = True) -> None:
        """Those that are read again, since Redis lost them, are no news."""
        recent = [each | {"record": each["record"][:_SHOWN_CHARS]} for each in letters[-RECENT_DEAD_LETTERS:]]
        commands: list[Command] = [
            ("LPUSH", keys.DEAD_LETTERS, *map(orjson.dumps, recent)),
            ("LTRIM", keys.DEAD_LETTERS, 0, RECENT_DEAD_LETTERS - 1),
        ]
        if are_news:
            commands.append(("HSET", keys.COUNTS, "last_dead_letter_at", int(time())))
        self._redis.run([*commands, ("HINCRBY", keys.COUNTS, "dead_letters", len(letters))])

    def refused(self) -> int:
        return int(self._redis.one("HGET", keys.COUNTS, "dead_letters") or 0)

    def restore_refused(self, count: int) -> None:
        if count > self.refused():
            self._redis.one("HSET", keys.COUNTS, "dead_letters", count)

    def waits_of(self, open_days: Iterable[date], has_workers: bool) -> dict[date, str]:
        """What each waits for before it closes by itself, as a worker last saw it."""
        known = self._waits() if has_workers else {}
        return {day: known.get(day, "a worker to look at it") for day in open_days}

    def _waits(self) -> dict[date, str]:
        return {date.fromisoformat(day): text for day, text in texts(self._redis.one("HGETALL", keys.WAITS)).items()}

    def note_waits(self, waits: Mapping[date, str]) -> None:
        known = self._waits()
        gone = [("HDEL", keys.WAITS, str(day)) for day in known.keys() - waits.keys()]
        new = [("HSET", keys.WAITS, str(day), text) for day, text in waits.items() if known.get(day) != text]
        if gone or new:
            self._redis.run([*gone, *new])
            self.store.note_change()

    def dead_letters(self) -> list[dict[str, Any]]:
        """The latest first, as on their topic but with `record` cut short."""
        return list(map(orjson.loads, self._redis.one("LRANGE", keys.DEAD_LETTERS, 0, -1)))

    def health(self) -> Health:
        workers, work = self.workers(), Results(self.store).waiting_work(self.store.shard_slots).values()
        counts, waiting = self._redis.run([("HGETALL", keys.COUNTS), ("HLEN", keys.WAITING)])
        tokens = [token for own in work for marks in own.marks.values() for token in marks.values()]
        return Health(
            workers=workers,
            unowned_shards=self._unowned(workers),
            lag=_lag(workers),
            dirty_hours=sum(len(own.marks) for own in work),
            dirty_for_s=max(time() - time_of(min(tokens)), 0) if tokens else 0,
            last_input_at=float(counts.get(b"last_input_at", 0)) or None,
            feed_times=self.feed_times(),
            dead_letters=int(counts.get(b"dead_letters", 0)),
            last_dead_letter_at=int(counts.get(b"last_dead_letter_at", 0)),
            waiting_names=waiting,
        )

    def with_workers_now(self, health: Health) -> Health:
        workers = self.workers()
        return replace(health, workers=workers, unowned_shards=self._unowned(workers), lag=_lag(workers))

    def _unowned(self, workers: list[Report]) -> int:
        return self.store.shards - len({shard for worker in workers for shard in worker.shards})


def _lag(workers: list[Report]) -> int:
    return sum(worker.lag for worker in workers)
