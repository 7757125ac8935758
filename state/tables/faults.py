"""The faults that stand, kept where they can be listed without reading any day.

A shard has a field for each hour that it could not settle, and one for each day on which a party has a fault. The
market has one for each job on a whole day that failed.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

import msgspec

from settlement.clock import HOUR, day_of, hours_of
from settlement.errors import Refused
from settlement.model.faults import FAULT, PASSING, UNREADABLE, described
from settlement.model.results import Problem
from state.tables.keys import MARKET, Slot
from state.tables.store import Store

log = logging.getLogger(__name__)
BILLING, CLOSING, PUBLISHING, RESTORING, REVIEWING = "billing", "closing", "publishing", "restoring", "reviewing"
_PROBLEMS = msgspec.json.Decoder(list[Problem])


def day_field(day: date, subject: str) -> str:
    return f"{day}:{subject}"


def hour_field(hour: int) -> str:
    return day_field(day_of(hour), str(hour))


def packed(problems: Sequence[Problem]) -> str:
    return msgspec.json.encode(problems).decode() if problems else ""


class Faults:
    def __init__(self, store: Store) -> None:
        self._store, self._redis = store, store.redis

    def all(self, slots: Sequence[Slot] | None = None) -> dict[date, list[Problem]]:
        found: dict[date, list[Problem]] = {}
        for fields in self._redis.run(("HGETALL", slot.faults) for slot in slots or self._store.slots):
            for name, text in fields.items():
                found.setdefault(date.fromisoformat(name[:10].decode()), []).extend(_PROBLEMS.decode(text))
        return found

    def hours(self, slots: Sequence[Slot]) -> dict[Slot, list[int]]:
        """Those in which something could not be read, for a shard or for one of its parties."""
        found = {}
        for slot, texts in zip(slots, self._redis.run(("HVALS", slot.faults) for slot in slots), strict=True):
            unread = [each for text in texts for each in _PROBLEMS.decode(text) if each.kind == UNREADABLE]
            found[slot] = sorted({hour for each in unread for hour in range(each.start, each.end, HOUR)})
        return found

    def of_hours(self, day: date) -> dict[Slot, list[Problem]]:
        """For each shard that has set aside any hour of a day."""
        slots, fields = self._store.shard_slots, list(map(hour_field, hours_of(day)))
        replies = self._redis.run(("HMGET", slot.faults, *fields) for slot in slots)
        return {
            slot: [problem for text in texts if text for problem in _PROBLEMS.decode(text)]
            for slot, texts in zip(slots, replies, strict=True)
            if any(texts)
        }

    def jobs(self) -> list[tuple[date, str]]:
        names = (name.decode() for name in self._redis.one("HKEYS", MARKET.faults))
        return [(date.fromisoformat(name[:10]), name[11:]) for name in names]

    def has(self, day: date, job: str) -> bool:
        return bool(self._redis.one("HEXISTS", MARKET.faults, day_field(day, job)))

    def note(self, day: date, job: str, problems: Sequence[Problem]) -> None:
        """With no problems, it clears the job's fault."""
        if problems:
            self._redis.one("HSET", MARKET.faults, day_field(day, job), packed(problems))
            self._store.note_change()
        elif self._redis.one("HDEL", MARKET.faults, day_field(day, job)):
            self._store.note_change()

    @contextmanager
    def contained(self, day: date, job: str) -> Iterator[None]:
        """An error becomes the day's fault, and goes no further. Success clears it."""
        try:
            yield
        except PASSING:
            raise
        except Exception as error:
            log.error("%s %s failed: %s", job, day, error, exc_info=not isinstance(error, Refused))
            whole = hours_of(day)
            self.note(day, job, [Problem("", FAULT, f"{job} it failed: {described(error)}", whole.start, whole.stop)])
        else:
            self.note(day, job, [])
