"""Decides which of two closes makes a version, and lets anyone finish a close that died."""

from contextlib import suppress
from datetime import date

from settlement.errors import Damaged
from state.archive.folder import MANIFEST, Folder
from state.tables import keys
from state.tables.server.connection import script, texts
from state.tables.store import Store


class Claims:
    """A claim is held from before a version enters the archive until it has reached its topic."""

    def __init__(self, store: Store) -> None:
        self._store, self._redis, self._archive = store, store.redis, store.archive

    def claim(self, day: date, version: int, token: str) -> bool:
        self._redis.one("HSETNX", keys.CLOSING, f"{day}/v{version}", token)
        self._store.note_change()
        return self.held().get(f"{day}/v{version}") == token

    def install(self) -> list[tuple[Folder, str]]:
        """Move each claimed folder into place, and give it with its claim's token."""
        installed = []
        for name, token in sorted(self.held().items()):
            day, _, version = name.partition("/v")
            places = (self._archive.staging(token), name)  # in this order, since it moves from one to the other
            if any(MANIFEST in self._archive.files.names_in(place) for place in places):
                installed.append((self._archive.install(token, date.fromisoformat(day), int(version)), token))
                self._redis.one("ZADD", keys.CLOSED, "GT", version, day)
                self._store.note_change()
            else:
                self.release(name, token)
        return installed

    def release(self, name: str, token: str) -> None:
        self._redis.one(*script("release", [keys.CLOSING], {name: token}))

    def latest(self, day: date) -> int:
        """The last version known to have been made. An archive that is not mounted looks empty, and must not pass."""
        return int(self._redis.one("ZSCORE", keys.CLOSED, str(day)) or 0)

    def reclaim_unpublished(self, days: list[date] | None = None) -> None:
        """Redis may have lost a claim; the archive knows which versions were never published."""
        for day in self._archive.days() if days is None else days:
            for folder in self._archive.unpublished(day):
                with suppress(Damaged):  # it cannot be published, and whatever reads it says why
                    self._redis.one("HSETNX", keys.CLOSING, folder.name, folder.manifest.token)

    def held(self) -> dict[str, str]:
        """Each claim's token, by the folder that it is for."""
        return texts(self._redis.one("HGETALL", keys.CLOSING))
