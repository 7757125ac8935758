"""Redis with its settings: the format, the number of shards, the parameters in force and the archive's place."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

from settlement.errors import Refused, Unavailable
from state.archive.layout import Archive
from state.change_tokens import new_token
from state.formats import require_known
from state.tables import keys
from state.tables.keys import MARKET, Slot
from state.tables.server.connection import Connection, texts
from tariff.parameters import Rulebook
from tariff.revisions import CURRENT, FIRST

_rulebook = lru_cache(maxsize=4)(Rulebook)


class NotSetUp(Unavailable):
    """Redis is new, or has been emptied."""


class Adopted(NamedTuple):
    """The parameters in force. No topic holds them, to mend a rollback."""

    at: int  # it rises with each choice, and is 0 if none was made
    rulebook: Rulebook


def _is_ready(settings: dict[str, str]) -> bool:
    return settings.keys() >= {"ready", "format"}


class Store:
    """`archive` wins over the place that Redis names; `default_archive` is for a Redis that names none."""

    def __init__(
        self,
        redis: Connection,
        archive: str | None = None,
        default_archive: str = "archive",
        shards: int = keys.DEFAULT_SHARDS,
    ) -> None:
        self.redis = redis
        self._archive, self._default_archive, self._default_shards = archive, default_archive, shards

    def __reduce__(self) -> tuple[object, ...]:
        return Store, (self.redis, self.archive.location, self._default_archive, self.shards)

    def settings(self) -> dict[str, str]:
        found = texts(self.redis.one("HGETALL", keys.META))
        require_known(int(found.get("format", 0)), keys.FORMAT, f"Redis at {self.redis.place}")
        if int(found.get("revision", FIRST)) > CURRENT:
            raise Refused(f"Redis at {self.redis.place} is settled by a later revision of the rules; upgrade makewhole")
        return found

    @property
    def is_set_up(self) -> bool:
        return _is_ready(self.settings())

    def rulebook(self) -> Rulebook:
        found = self.settings()
        if not _is_ready(found):
            raise NotSetUp(f"Redis at {self.redis.place} holds nothing yet; start a worker, or run `makewhole restore`")
        if int(found["shards"]) != self.shards:
            raise Refused(f"Redis at {self.redis.place} now has {found['shards']} shards, not {self.shards}; restart")
        return _rulebook(found["parameters"], found["edition"] or None, int(found.get("revision", FIRST)))

    @cached_property
    def shards(self) -> int:
        return int(self.settings().get("shards", self._default_shards))

    @cached_property
    def archive(self) -> Archive:
        return Archive(self._archive or self.settings().get("archive") or self._default_archive)

    @property
    def shard_slots(self) -> list[Slot]:
        return [Slot(shard) for shard in range(self.shards)]

    @property
    def slots(self) -> list[Slot]:
        return [MARKET, *self.shard_slots]

    def slot_of(self, party: str) -> Slot:
        return Slot(keys.shard_of(party, self.shards))

    def claim(self) -> None:
        """Stamp the format and the number of shards. The first to do so decides the number."""
        for server in self.redis.info():
            if str(server.get("maxmemory_policy", "")).startswith("allkeys") and server.get("maxmemory"):
                raise Refused(f"Redis at {self.redis.place} may evict keys; set maxmemory-policy to noeviction")
        first = {"format": keys.FORMAT, "shards": self.shards, "parameters": "", "edition": ""}
        if "format" not in self.settings():
            first["revision"] = CURRENT
        self.redis.run(("HSETNX", keys.META, name, value) for name, value in first.items())
        self.redis.one("HSET", keys.META, "archive", self.archive.location)
        del self.shards

    def upgrade(self) -> None:
        """Have every shard catch up with these rules and tables. The new format stops earlier workers."""
        if self.rulebook().revision < CURRENT or int(self.settings()["format"]) < keys.FORMAT:
            self.mark_everywhere([keys.mark(0)])  # before as well, so that no close finds a gap between the two
            self.redis.one("HSET", keys.META, "format", keys.FORMAT, "revision", CURRENT)
            self.mark_everywhere([keys.mark(0)])

    @contextmanager
    def unbroken(self, doing: str) -> Iterator[None]:
        """Fails at the end if Redis was emptied or rolled back on the way."""
        histories = self.redis.histories()  # a replica may have the witness, and lack what came after it
        self.redis.one("HSET", keys.META, witness := f"witness:{new_token()}", 1)
        try:
            yield
        finally:
            survived = self.redis.one("HDEL", keys.META, witness)
        if not survived or self.redis.histories() != histories:
            raise NotSetUp(f"Redis at {self.redis.place} was emptied or replaced while {doing}")

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        with self.unbroken("it was being set up"):
            self.claim()
            yield
        self.declare_ready()

    def declare_ready(self) -> None:
        self.redis.one("HSET", keys.META, "ready", 1)
        self.note_change()

    def adopt(self, rulebook: Rulebook) -> None:
        """Every worker settles by the parameters in Redis, so that no two can disagree."""
        chosen = ("parameters", rulebook.text, "edition", rulebook.edition or "")
        at = max(int(new_token()[:16]), self.adopted().at + 1)
        self.redis.one("HSET", keys.META, *chosen, "adopted", at)
        self.mark_everywhere([keys.mark(0)])

    def adopted(self) -> Adopted:
        found = self.settings()
        rulebook = _rulebook(found.get("parameters", ""), found.get("edition") or None)
        return Adopted(int(found.get("adopted", 0)), rulebook)

    def mark_everywhere(self, marks: list[str]) -> None:
        fields = [part for token in [new_token()] for mark in marks for part in (mark, token)]
        self.redis.run(("HSET", slot.dirty, *fields) for slot in self.shard_slots if fields)
        self.note_change()

    def note_change(self) -> None:
        """A hint for `Changes`, so a Redis that is full must not fail the work that it follows."""
        with suppress(Unavailable):
            self.redis.one("HSET", keys.COUNTS, "changed", new_token())

    def last_change(self) -> object:
        """Differs after each `note_change`, and after any input."""
        return self.redis.one("HMGET", keys.COUNTS, "changed", "last_input_at", "dead_letters")
