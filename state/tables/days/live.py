"""A day as it stands in Redis."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from hashlib import sha256
from itertools import chain

from msgspec.structs import replace

from settlement.analysis.dependencies import is_shared
from settlement.clock import HOUR, day_of, hours_of
from settlement.engine.all_hours import gathered
from settlement.events.base import Scope
from settlement.events.billing import LONGEST_PERIOD_DAYS
from settlement.facts.merging import FactSet, Source
from settlement.model.results import Carry, IntervalRow, PartyDay, Quality, coalesced
from settlement.model.statement import Statement
from settlement.statements.assembly import assemble
from settlement.statements.view import Hours
from state.change_tokens import time_of
from state.tables import keys
from state.tables.faults import Faults
from state.tables.keys import MARKET, Slot
from state.tables.logs import LiveSource, Logs, NotingSource
from state.tables.results import Results
from state.tables.server.connection import texts
from state.tables.store import Store
from tariff.billing.baseline import LOOKBACK_DAYS
from tariff.parameters import Parameters

_SHARD_STAMPS, _MARKET_STAMPS = ("party", "scans", "results"), ("price", "billing")
_BEYOND_PRICES = (*_SHARD_STAMPS, "billing")
_INPUTS = ("party", "scans", "price", "billing")
BILLING_REACH_DAYS = LOOKBACK_DAYS + 2  # a baseline's, from a call that began the day before, and its weather hours


@dataclass(frozen=True)
class Stamps:
    """The token of the last change to each kind of thing on each day, by slot. They show change without reading it."""

    changed: dict[Slot, dict[str, str]]
    archived: dict[Slot, dict[date, str | None]]  # only of the days that were read for
    rules: str

    @classmethod
    def read(cls, store: Store, also: Iterable[date] = ()) -> "Stamps":
        """For the days that Redis holds, and those named: the cost must not grow with the archive."""
        rulebook, slots = store.rulebook(), store.slots
        changed = dict(zip(slots, map(texts, store.redis.run(("HGETALL", slot.stamps) for slot in slots)), strict=True))
        days = sorted(_days_in(changed, _BEYOND_PRICES).union(also))
        billed = sorted({*days, *chain(*map(_looked_back_on, days), *map(_looked_ahead_to, days))})
        wanted = {slot: billed if slot == MARKET else days for slot in slots}
        replies = store.redis.run(("HMGET", slot.archived, "", *map(str, wanted[slot])) for slot in slots)
        archived = {
            slot: {day: name and name.decode() for day, name in zip(wanted[slot], names[1:], strict=True)}
            for slot, names in zip(slots, replies, strict=True)
        }
        return cls(changed, archived, rulebook.identity)

    def including(self, store: Store, days: Collection[date]) -> "Stamps":
        """These, unless some of the days were not read for."""
        if all(day in self.archived[Slot(0)] for day in days):
            return self
        return Stamps.read(store, days)

    def days(self) -> set[date]:
        """Those that Redis holds anything of, but for prices alone."""
        return _days_in(self.changed, _BEYOND_PRICES)

    def days_with_input(self) -> set[date]:
        return _days_in(self.changed, _INPUTS)

    def of(self, slot: Slot, day: date) -> dict[str, str]:
        kinds = _MARKET_STAMPS if slot == MARKET else _SHARD_STAMPS
        return {f"{kind}:{day}": self.changed[slot].get(f"{kind}:{day}", "") for kind in kinds}

    def last_change(self, day: date) -> float | None:
        """None if Redis holds nothing of the day."""
        tokens = [token for slot in self.changed for token in self.of(slot, day).values() if token]
        return time_of(max(tokens)) if tokens else None

    def input_tokens(self, day: date) -> list[str]:
        """Of the day's own scans and facts, and not of its results."""
        return [token for own in self.changed.values() for kind in _INPUTS if (token := own.get(f"{kind}:{day}"))]

    def inputs(self, day: date) -> object:
        """Changes with the day's own scans and facts."""
        # Only the standing stamp shows that Redis was emptied and then restored from the same folder.
        return self.input_tokens(day), self.standing, [own[day] for own in self.archived.values()]

    def contents(self, day: date) -> str:
        """A digest of what Redis holds of the day itself."""
        own = [(self.of(slot, day), self.archived[slot][day]) for slot in self.changed]
        return sha256(repr(own).encode()).hexdigest()

    @property
    def standing(self) -> str | None:
        return self.changed[MARKET].get("standing:")

    @property
    def common(self) -> object:
        """Changes with what every day's statement reads."""
        return self.standing, self.rules, [own.get(keys.EXCUSED) for own in self.changed.values()]

    def billing(self, day: date) -> object:
        """Changes with the billing facts that a day may read, its own and earlier days'."""
        return self._billing_of([day, *_looked_back_on(day)])

    def _billing_of(self, days: Iterable[date]) -> list[object]:
        market, archived = self.changed[MARKET], self.archived[MARKET]
        return [(market.get(f"billing:{each}"), archived[each]) for each in days]

    def fingerprint(self, day: date, through: date | None = None) -> str:
        """Of all that the day's statement may read. `through` is the last day that it does read, if that is known.

        Few statements read a later day. The fingerprint of one that does names the last, so that it can be taken again.
        """
        later = [each for each in _looked_ahead_to(day) if through is None or each <= through]
        read = self.contents(day), self.billing(day), self.common, *self._billing_of(later)
        digest = sha256(repr(read).encode()).hexdigest()
        return f"{digest}:{later[-1]}" if later else digest

    def still_match(self, day: date, fingerprint: str) -> bool:
        return fingerprint == self.fingerprint(day, last_day_in(fingerprint) or day)


def last_day_in(fingerprint: str) -> date | None:
    """The last of the later days that it covers."""
    last = fingerprint.partition(":")[2]
    return date.fromisoformat(last) if last else None


def _days_in(changed: Mapping[Slot, Mapping[str, str]], kinds: tuple[str, ...]) -> set[date]:
    return set(
        map(date.fromisoformat, {name[-10:] for own in changed.values() for name in own if name.startswith(kinds)})
    )


def _looked_back_on(day: date) -> list[date]:
    return [day - timedelta(back) for back in range(1, BILLING_REACH_DAYS + 1)]


def _looked_ahead_to(day: date) -> list[date]:
    """The days that the billing period of a dispute or penalty can still hold."""
    return [day + timedelta(ahead) for ahead in range(1, LONGEST_PERIOD_DAYS)]


class _BillingSource(NotingSource):
    """Keeps the billing facts of later days as they were first read, since their feed does not wait for a close."""

    def __init__(self, logs: Logs, slots: list[Slot], day: date) -> None:
        super().__init__(logs, slots, "billing")
        self._day_end = hours_of(day).stop
        self.later: dict[int, FactSet] = {}

    def facts(self, scope: Scope, hour: int) -> FactSet:
        if scope != "billing" or hour < self._day_end:
            return super().facts(scope, hour)
        if hour not in self.later:
            self.later[hour] = FactSet(super().facts(scope, hour))
        return self.later[hour]


class LiveDay:
    """The provisional view. It keeps the results that it first reads, so make a new one to see later ones."""

    def __init__(self, store: Store, day: date, logs: Logs | None = None) -> None:
        self.store, self.day, self.rulebook = store, day, store.rulebook()
        self.logs, self._results = logs or Logs(store), Results(store)
        self._source = _BillingSource(self.logs, store.shard_slots, day)

    @property
    def rules(self) -> Parameters:
        return self.rulebook.on(self.day)

    @property
    def billed_hours(self) -> set[int]:
        """The hours of billing facts that the statement has read, up to the day's end."""
        return self._source.hours.difference(self._source.later)

    @property
    def later_billing(self) -> Mapping[int, FactSet]:
        """The billing facts of later days, by hour, as the statement read them."""
        return self._source.later

    @property
    def billed_through(self) -> date:
        """The last day that the statement has read."""
        return max(map(day_of, self._source.later), default=self.day)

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

    def _intervals_of(self, hour: int, resources: Collection[str]) -> dict[str, list[IntervalRow]]:
        slots = list(dict.fromkeys(map(self.store.slot_of, resources)))
        return self._results.intervals(slots, self.day, [hour])[hour]

    def _slots(self, party: str | None) -> list[Slot]:
        return self.store.shard_slots if party is None else [self.store.slot_of(party)]

    @cached_property
    def _hours(self) -> Hours:
        return self._results.hours(self.store.shard_slots, self.day, hours_of(self.day))

    @cached_property
    def _statement(self) -> Statement:
        faults = Faults(self.store).of_hours(self.day)  # first: an hour's results are written as its fault clears
        statement = assemble(self._source, self.day, self.rules, self._hours, intervals=self._intervals_of)
        if not faults:
            return statement
        # Those shards' results are older than their facts, and every share of a pool may rest on them.
        stale = {party for party in statement.parties if self.store.slot_of(party) in faults}
        return replace(
            statement,
            quality=Quality.INCOMPLETE,
            lines=[
                replace(line, quality=Quality.INCOMPLETE) if line.party in stale or is_shared(line.charge) else line
                for line in statement.lines
            ],
            problems=coalesced([*statement.problems, *chain(*faults.values())]),
        )
