"""What commands and the console read: days, their versions, and whether a correction is waiting."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from settlement.errors import NotFound, Refused, Unavailable
from settlement.model.faults import UNREADABLE
from settlement.statements.view import DayView
from state.archive.folder import Folder
from state.tables import keys
from state.tables.days.live import LiveDay, Stamps, last_day_in
from state.tables.logs import Logs
from state.tables.store import Store


class DayState(NamedTuple):
    day: date
    final: Folder | None  # its latest version
    pending: bool | None  # whether the next close would restate it; None until that is worked out


class DayIndex:
    """Safe to share between threads; the views that it returns for provisional days are not."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._penalty_days: tuple[str | None, set[date]] = None, set()  # after the stamp of the facts behind them

    def stamps(self, *also: date) -> Stamps:
        return Stamps.read(self.store, also)

    def live_days(self, stamps: Stamps | None = None) -> set[date]:
        """Those that Redis holds, and those not yet closed on which a standing fact alone costs money."""
        stamps = stamps or self.stamps()
        token, days = self._penalty_days
        if token != stamps.standing:
            days = Logs(self.store).read(keys.MARKET, "standing", 0).facts.penalty_days()
        days = {day for day in days if not self.versions(day)}
        self._penalty_days = stamps.standing, days
        return stamps.days() | days

    def days(self, chosen: Iterable[date] | None = None, stamps: Stamps | None = None) -> list[DayState]:
        """Oldest first; by default, all that are known."""
        stamps = stamps or self.stamps()
        live = self.live_days(stamps)
        days = sorted(live.union(self.store.archive.days()) if chosen is None else chosen)
        stamps, checked, found = stamps.including(self.store, days), self.checks(days), []
        for day in days:
            if final := next(reversed(self.versions(day)), None):
                found.append(DayState(day, final, _known(day, final, stamps, checked[day])))
            elif day in live:
                found.append(DayState(day, None, False))
        return found

    def checks(self, days: Sequence[date]) -> dict[date, bytes | None]:
        """What `pending` has worked out so far."""
        if not days:
            return {}
        return dict(zip(days, self.store.redis.one("HMGET", keys.CHECKED, *map(str, days)), strict=True))

    def period_ends(self, finals: Mapping[date, Folder]) -> dict[date, date]:
        """For the closed days that read later ones, when they were closed or last checked: the last of those."""
        found = {}
        for day, checked in self.checks(list(finals)).items():
            fingerprints = _fingerprint_of(finals[day]), checked.decode().split()[1] if checked else None
            if last := max(filter(None, (last_day_in(each) for each in fingerprints if each)), default=None):
                found[day] = last
        return found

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
        if not any(map(any, self.store.redis.run(own))) and not self.versions(day) and day not in self.live_days():
            raise NotFound(f"nothing is known of {day}; `makewhole status` lists the days")
        return view

    def pending(self, day: date, live: LiveDay | None = None) -> bool:
        """Whether a closed day now says something else. The answer is kept until the day changes again.

        `live` is a view that has read nothing yet, for a caller that wants its statement too.
        """
        final, stamps = self.store.archive.version(day), self.stamps(day)
        pending = _known(day, final, stamps, self.store.redis.one("HGET", keys.CHECKED, str(day)))
        if pending is None:
            live = live or LiveDay(self.store, day)
            statement = live.statement()
            fingerprint = stamps.fingerprint(day, live.billed_through)
            pending = not statement.says_the_same_as(final.statement())
            if all(problem.kind != UNREADABLE for problem in statement.problems):  # a mended file changes no stamp
                self.store.redis.one("HSET", keys.CHECKED, str(day), f"{final.name} {fingerprint} {pending:d}")
                self.store.note_change()
        return pending


def _known(day: date, final: Folder, stamps: Stamps, checked: bytes | None) -> bool | None:
    """Whether a restatement is pending, by the fingerprint of the day's close or else by that of its last check."""
    if (closed_with := _fingerprint_of(final)) is None:
        return None
    if stamps.still_match(day, closed_with):
        return False
    if not checked:
        return None
    name, fingerprint, verdict = checked.decode().split()
    return verdict == "1" if name == final.name and stamps.still_match(day, fingerprint) else None


def _fingerprint_of(final: Folder) -> str | None:
    try:
        return final.manifest.fingerprint
    except Unavailable:
        raise
    except Refused:  # damaged, or of a later format: whatever reads the day says which
        return None
