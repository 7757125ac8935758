"""A day as it stands in Redis."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from hashlib import sha256

from settlement.clock import HOUR, hours_of
from settlement.engine import assemble, gathered
from settlement.facts import Source
from settlement.results import Carry, IntervalRow, PartyDay
from settlement.statement import Statement
from settlement.view import Hours
from state import keys
from state.connection import texts
from state.keys import MARKET, Slot
from state.logs import LiveSource, Logs, NotingSource
from state.results import Results
from state.store import Store
from tariff.parameters import Parameters

_SHARD_STAMPS, _MARKET_STAMPS = ("party", "scans", "results"), ("price", "billing")


@dataclass(frozen=True)
class Stamps:
    """The token of the last change to each kind of thing on each day, by slot. They show change without reading it."""

    changed: dict[Slot, dict[str, str]]
    archived: dict[Slot, dict[str, str]]
    rules: str

    @classmethod
    def read(cls, store: Store) -> "Stamps":
        rulebook, slots = store.rulebook(), store.slots
        replies = store.redis.run(("HGETALL", name) for slot in slots for name in (slot.stamps, slot.archived))
        changed, archived = (dict(zip(slots, map(texts, replies[n::2]), strict=True)) for n in (0, 1))
        return cls(changed, archived, f"{rulebook.edition}\n{rulebook.text}")

    def days(self) -> set[date]:
        """Those that Redis holds anything of, but for prices alone."""
        names = {name for own in self.changed.values() for name in own if not name.startswith(("price", "standing"))}
        return {date.fromisoformat(name[-10:]) for name in names}

    def of(self, slot: Slot, day: date) -> dict[str, str]:
        kinds = _MARKET_STAMPS if slot == MARKET else _SHARD_STAMPS
        return {f"{kind}:{day}": self.changed[slot].get(f"{kind}:{day}", "") for kind in kinds}

    def last_change(self, day: date) -> float | None:
        """None if Redis holds nothing of the day."""
        tokens = [token for slot in self.changed for token in self.of(slot, day).values() if token]
        return keys.time_of(max(tokens)) if tokens else None

    def inputs(self, day: date) -> object:
        """Changes with the day's own scans, prices and parties' facts, but not with its results."""
        # Only the standing stamp shows that Redis was emptied and then restored from the same folder.
        names = [*(f"{kind}:{day}" for kind in ("party", "scans", "price")), "standing:"]
        return [(*map(own.get, names), self.archived[slot].get(str(day))) for slot, own in self.changed.items()]

    def contents(self, day: date) -> str:
        """A digest of what Redis holds of the day itself."""
        own = [(self.of(slot, day), self.archived[slot].get(str(day))) for slot in self.changed]
        return sha256(repr(own).encode()).hexdigest()

    def fingerprint(self, day: date) -> str:
        """Of all that the day's statement reads. Billing looks back over earlier days."""
        market, text = self.changed[MARKET], str(day)
        earlier = sorted(item for item in market.items() if item[0].startswith("billing") and item[0][-10:] < text)
        moved = sorted(item for item in self.archived[MARKET].items() if item[0] < text)
        read = self.contents(day), earlier, moved, market.get("standing:"), self.rules
        return sha256(repr(read).encode()).hexdigest()


class LiveDay:
    """The provisional view. It keeps the results that it first reads, so make a new one to see later ones."""

    def __init__(self, store: Store, day: date, logs: Logs | None = None) -> None:
        self.store, self.day, self.rulebook = store, day, store.rulebook()
        self.logs, self._results = logs or Logs(store), Results(store)
        self._source = NotingSource(self.logs, store.shard_slots, "billing")

    @property
    def rules(self) -> Parameters:
        return self.rulebook.on(self.day)

    @property
    def billed_hours(self) -> set[int]:
        """The hours of billing facts that the statement has read."""
        return self._source.hours

    def statement(self) -> Statement:
        return self._statement

    def hours(self) -> Hours:
        return self._hours

    def party_days(self, party: str | None = None) -> dict[str, PartyDay]:
        """Each party's uplift so far, ready made. Given a party, others may be left out."""
        return self._results.party_days(self._slots(party), self.day)

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]:
        found = gathered(self._results.intervals(self._slots(party), self.day, hours_of(self.day)).values())
        return {name: rows for name, rows in found.items() if party in (None, name)}

    def intervals_in(self, hour: int) -> dict[str, list[IntervalRow]]:
        return self._results.intervals(self.store.shard_slots, self.day, [hour])[hour]

    def source(self, party: str | None = None) -> Source:
        return LiveSource(self.logs, self._slots(party))

    def carries(self) -> Mapping[str, Carry]:
        hour = hours_of(self.day).start - HOUR
        before = self._results.hours(self.store.shard_slots, self.day - timedelta(days=1), [hour])[hour]
        return {party: result.carry for party, result in before.items() if result.carry}

    def _slots(self, party: str | None) -> list[Slot]:
        return self.store.shard_slots if party is None else [self.store.slot_of(party)]

    @cached_property
    def _hours(self) -> Hours:
        return self._results.hours(self.store.shard_slots, self.day, hours_of(self.day))

    @cached_property
    def _statement(self) -> Statement:
        return assemble(self._source, self.day, self.rules, self._hours)
