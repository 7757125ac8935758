"""Each day's versions with their dates, and what of them an invoice may take (Manual 1.3.2, 1.4)."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from settlement.billing.periods import withdrawal_hours
from settlement.clock import day_of, hours_of
from settlement.events.base import Scope
from settlement.facts import FactSet, Source
from settlement.results import Quality
from settlement.reworked import Reworked
from settlement.scans import ScanTable
from settlement.statement import Statement
from settlement.view import DayView
from tariff.calendar import DAY, deadlines, invoice_date, next_invoice

Amounts = Counter[tuple[str, str]]  # cents, by customer and charge


class Closed(NamedTuple):
    """A version of a day. It is opened only if an invoice needs its lines."""

    day: date
    version: int
    closed_at: int
    received: date | None
    ordered: bool
    open: Callable[[], DayView]


class Sunset(NamedTuple):
    title: str
    scope: Scope
    types: tuple[str, ...]
    deadline: str  # a field of Deadlines


_SUNSETS = (
    Sunset("meter data came after day 60", "party", ("meter",), "meter_revision"),
    Sunset("load data came after day 150", "billing", ("withdrawal", "market_total"), "load_revision"),
)


class Timely(NamedTuple):
    """The last version whose data of one kind came in time, and the hours for which it read that data."""

    source: Source
    hours: range


@dataclass(frozen=True)
class Billable:
    """What a day comes to."""

    version: int | None  # None for a provisional statement
    quality: Quality
    amounts: Amounts
    late: tuple[str, ...] = ()  # why some of that version's facts were left out


def billable(statement: Statement, version: int | None, late: tuple[str, ...] = ()) -> Billable:
    amounts = Amounts()
    for line in statement.lines:
        amounts[statement.customer_of(line.party), line.charge] += line.cents
    return Billable(version, statement.quality, amounts, late)


class Dated(NamedTuple):
    closed: Closed
    received: date  # for the deadlines
    booked: date  # only an invoice dated after it can hold this version


class History:
    """The books open with the first close. Until the first invoice date after it, they can be filled with the past.

    After that a version is booked no earlier than its close, whatever it says of itself: so no invoice that has
    been issued can change.
    """

    def __init__(self, days: Iterable[date], versions: Callable[[date], Sequence[Closed]], opened_at: int | None):
        self.days, self._versions = sorted(days), versions
        self.first_issue = date.max if opened_at is None else invoice_date(next_invoice(day_of(opened_at)))
        self._days: dict[date, DayHistory] = {}

    @cached_property
    def months(self) -> list[date]:
        return sorted({day.replace(day=1) for day in self.days})

    def of(self, month: date) -> list["DayHistory"]:
        days = [day for day in self.days if day.replace(day=1) == month]
        for day in days:
            if day not in self._days:
                self._days[day] = DayHistory(day, self._dated(self._versions(day)))
        return [self._days[day] for day in days]

    def _dated(self, versions: Sequence[Closed]) -> list[Dated]:
        found: list[Dated] = []
        for each in versions:
            closed = day_of(each.closed_at)
            filling = closed < self.first_issue
            # A past day is taken to have been settled when the Manual has it settled (1.1.1.1).
            received = each.received or (min(closed, each.day + DAY) if filling and not found else closed)
            booked = received if filling else max(received, closed)
            found.append(Dated(each, received, max(booked, found[-1].booked) if found else booked))
        return found


class DayHistory:
    def __init__(self, day: date, versions: list[Dated]) -> None:
        self.day, self.versions, self._dates = day, versions, deadlines(day.replace(day=1))
        self._stated: dict[int, Billable] = {}
        self._admitted: dict[int, Billable] = {}

    def latest(self, before: date) -> Dated | None:
        return next((each for each in reversed(self.versions) if each.booked < before), None)

    def allowed(self, before: date) -> Dated | None:
        """The latest version that close-out does not shut out. An order lets in all that came before it."""
        known = (each for each in reversed(self.versions) if each.booked < before)
        return next((each for each in known if each.closed.ordered or each.booked < self._dates.close_out), None)

    def stated(self, dated: Dated) -> Billable:
        number = dated.closed.version
        if number not in self._stated:
            self._stated[number] = billable(dated.closed.open().statement(), number)
        return self._stated[number]

    def admitted(self, dated: Dated) -> Billable:
        """A version, settled again without any meter or load data that came too late."""
        number = dated.closed.version
        if number not in self._admitted:
            late = {sunset: kept for sunset in _SUNSETS if (kept := self._kept(dated, sunset))}
            self._admitted[number] = self._without(dated, late) if late else self.stated(dated)
        return self._admitted[number]

    def _kept(self, dated: Dated, sunset: Sunset) -> Timely | None:
        """The last data of that kind to come in time, if this version has other."""
        last_day = getattr(self._dates, sunset.deadline)
        so_far = self.versions[: self.versions.index(dated) + 1]
        timely = [each for each in so_far if each.closed.ordered or each.received <= last_day] or so_far[:1]
        if timely[-1] is dated:
            return None
        kept, own = timely[-1].closed.open().source(), dated.closed.open().source()
        hours = hours_of(self.day)
        if sunset.scope == "billing":
            hours = min(withdrawal_hours(kept, self.day), withdrawal_hours(own, self.day), key=len)
        same = (_of_kind(kept, sunset, hour) == _of_kind(own, sunset, hour) for hour in hours)
        return None if all(same) else Timely(kept, hours)

    def _without(self, dated: Dated, late: Mapping[Sunset, Timely]) -> Billable:
        view = dated.closed.open()
        statement = Reworked(self.day, view.rules, _Reverted(view.source(), late), view.carries()).statement()
        reasons = tuple(f"{sunset.title} ({getattr(self._dates, sunset.deadline)})" for sunset in late)
        return billable(statement, dated.closed.version, reasons)


def _of_kind(source: Source, sunset: Sunset, hour: int) -> dict[object, object]:
    return {key: fact for key, fact in source.facts(sunset.scope, hour).winners.items() if key[0] in sunset.types}


class _Reverted:
    """A version's facts, with those of some kinds as an earlier version had them."""

    def __init__(self, source: Source, kept: Mapping[Sunset, Timely]) -> None:
        self._source, self._kept = source, kept

    def facts(self, scope: Scope, hour: int) -> FactSet:
        facts = self._source.facts(scope, hour)
        for sunset, earlier in self._kept.items():
            if sunset.scope == scope and hour in earlier.hours:
                facts = FactSet(fact for fact in facts if fact.TYPE not in sunset.types)
                facts.add(fact for fact in earlier.source.facts(scope, hour) if fact.TYPE in sunset.types)
        return facts

    def scans(self, hour: int) -> ScanTable:
        return self._source.scans(hour)

    def reaching(self, hour: int) -> Iterable[int]:
        return self._source.reaching(hour)
