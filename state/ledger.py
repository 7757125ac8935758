"""What commands and the console read: days, their versions, and whether a correction is waiting."""

from datetime import date
from typing import NamedTuple

from settlement.errors import NotFound
from settlement.view import DayView
from state import keys
from state.folder import Folder
from state.live import LiveDay, Stamps
from state.logs import Logs
from state.store import Store


class DayState(NamedTuple):
    day: date
    final: Folder | None  # its latest version
    pending: bool | None  # whether the next close would restate it; None until that is worked out
    in_redis: bool


class Ledger:
    """Safe to share between threads; the views that it returns for provisional days are not."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def stamps(self) -> Stamps:
        return Stamps.read(self.store)

    def days(self, stamps: Stamps | None = None) -> list[DayState]:
        """Oldest first."""
        stamps, checked = stamps or self.stamps(), self.checks()
        found, in_redis = [], stamps.days()
        for day in sorted(in_redis | set(self.store.archive.days())):
            final = next(reversed(self.versions(day)), None)
            pending = self._known(final, stamps.fingerprint(day), checked.get(str(day).encode())) if final else False
            if final or day in in_redis:
                found.append(DayState(day, final, pending, day in in_redis))
        return found

    def checks(self) -> dict[bytes, bytes]:
        """What `pending` has worked out so far."""
        return dict(sorted(self.store.redis.one("HGETALL", keys.CHECKED).items()))

    def versions(self, day: date) -> list[Folder]:
        """Oldest first."""
        return self.store.archive.versions(day)

    def view(self, day: date, version: int | None = None) -> DayView:
        """A given version; by default the latest, or the provisional day if it has none."""
        if version is not None or self.versions(day):
            return self.store.archive.version(day, version)
        return self.live(day)

    def live(self, day: date, logs: Logs | None = None) -> LiveDay:
        """The day as it stands now, with any corrections since its close."""
        slots = self.store.slots
        own = (("HMGET", slot.stamps, *(f"{kind}:{day}" for kind in ("party", "scans", "billing"))) for slot in slots)
        view = LiveDay(self.store, day, logs)
        if not any(map(any, self.store.redis.run(own))) and not self.versions(day):
            raise NotFound(f"nothing is known of {day}; `makewhole status` lists the days")
        return view

    def pending(self, day: date) -> bool:
        """Whether a closed day now says something else. The answer is kept until the day changes again."""
        final, fingerprint = self.store.archive.version(day), self.stamps().fingerprint(day)
        pending = self._known(final, fingerprint, self.store.redis.one("HGET", keys.CHECKED, str(day)))
        if pending is None:
            pending = not LiveDay(self.store, day).statement().says_the_same_as(final.statement())
            self.store.redis.one("HSET", keys.CHECKED, str(day), f"{final.name} {fingerprint} {pending:d}")
        return pending

    @staticmethod
    def _known(final: Folder, fingerprint: str, checked: bytes | None) -> bool | None:
        if fingerprint == final.manifest.fingerprint:
            return False
        subject, _, verdict = (checked or b"").decode().rpartition(" ")
        return verdict == "1" if subject == f"{final.name} {fingerprint}" else None
