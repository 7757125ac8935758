"""Each day's versions with their dates, and which of them an invoice may take (Manual 1.4)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cache, cached_property

from settlement.clock import day_of
from settlement.errors import Refused
from settlement.invoices.holds import Version
from settlement.invoices.versions import Closed, DamagedVersion, Dated, Undated
from tariff.billing.calendar import DAY, invoice_date, next_invoice
from tariff.revisions import Correction

Work = Callable[[tuple[Dated, ...]], Version]  # given a day's versions up to the one that is wanted


def _first_issue(opened: date) -> date:
    """The date of the first invoice after the books opened."""
    return invoice_date(next_invoice(opened))


class History:
    """The books open with the first close. Until the first invoice date after it, they can be filled with the past.

    After that a version is booked no earlier than its close, whatever it says of itself: so no invoice that has
    been issued can change.
    """

    def __init__(
        self,
        days: Iterable[date],
        versions: Callable[[date], Sequence[Closed | DamagedVersion]],
        opened_at: int | None,
        upgrades: Mapping[int, date] = {},
        undated: Iterable[date] = (),
        work: Work = Version,
    ) -> None:
        """`upgrades` has the day on which each revision replaced an earlier one; any other was always in force.

        Of the `undated` days, damage hides when they were first closed. The books may have opened with one of them.
        `work` may give a version that an earlier history has worked out already.
        """
        self.days, self._versions, self._upgrades = sorted(days), versions, upgrades
        self.first_issue = date.max if opened_at is None else _first_issue(day_of(opened_at))
        self._may_have_opened = min(undated, default=None)
        self._days: dict[date, DayHistory] = {}
        self._work = work

    @cached_property
    def months(self) -> list[date]:
        return sorted({day.replace(day=1) for day in self.days})

    def has(self, correction: Correction, month: date) -> bool:
        """Whether a month's invoice follows a rule. One dated on the day of the upgrade may have gone out before it."""
        return self.had_on(correction, invoice_date(month))

    def had_on(self, correction: Correction, day: date) -> bool:
        return day > self._upgrades.get(correction.revision, date.min)

    def was_issued(self, dated: date) -> bool:
        if self._may_have_opened and (doubt := self._doubt(dated)):
            raise Unreadable(self._may_have_opened, doubt)
        return dated >= self.first_issue

    def _doubt(self, on: date) -> str | None:
        """Why it is not known whether the books were still being filled on a day."""
        if self._may_have_opened is None or not _first_issue(self._may_have_opened) <= on < self.first_issue:
            return None
        first = self._versions(self._may_have_opened)[0]
        cause = f"; {first.fault}" if isinstance(first, DamagedVersion) else ""
        return f"the books may have opened with the close of {self._may_have_opened}, whose date is lost{cause}"

    def of(self, month: date) -> list["DayHistory"]:
        days = [day for day in self.days if day.replace(day=1) == month]
        for day in days:
            if day not in self._days:
                self._days[day] = self._day(day)
        return [self._days[day] for day in days]

    def _day(self, day: date) -> "DayHistory":
        dated: list[Dated] = []
        undated: list[Undated] = []
        fault = None
        for each in self._versions(day):
            fault = fault or (each.fault if isinstance(each, DamagedVersion) else self._doubt(day_of(each.closed_at)))
            if fault:
                earliest, latest = self._bounds(each)
                booked = dated[-1].booked if dated else date.min
                undated.append(Undated(max(earliest, booked), max(latest, booked), fault))
            elif isinstance(each, Closed):
                dated.append(self._dated(each, dated[-1] if dated else None))
        return DayHistory(day, dated, undated, self._work)

    def _dated(self, each: Closed, before: Dated | None) -> Dated:
        closed = day_of(each.closed_at)
        filling = closed < self.first_issue
        # A past day is taken to have been settled when the Manual has it settled (1.1.1.1).
        received = each.received or (min(closed, each.day + DAY) if filling and not before else closed)
        booked = received if filling else max(received, closed)
        return Dated(each, received, max(booked, before.booked) if before else booked)

    def _bounds(self, each: Closed | DamagedVersion) -> tuple[date, date]:
        """When a version can have been booked, by its close alone."""
        if each.closed_at is None:
            return each.day, date.max
        closed = day_of(each.closed_at)
        return min(each.day, closed) if closed < self.first_issue else closed, closed


class DayHistory:
    """`versions` are those before the first damaged one. They are the whole story only where `require` says so."""

    def __init__(self, day: date, versions: list[Dated], undated: list[Undated], work: Work) -> None:
        self.day, self.versions, self._undated = day, versions, undated
        self._work = cache(work)

    def require(self, since: date, before: date) -> None:
        """Refused if damage hides a version that may have been booked between two dates."""
        for each in self._undated:
            if max(each.earliest, since) < before and each.latest >= since:
                raise Unreadable(self.day, each.fault)

    def latest(self, before: date) -> Dated | None:
        return next((each for each in reversed(self.versions) if each.booked < before), None)

    def allowed(self, before: date, last_booked: date, last_received: date) -> Dated | None:
        """The latest version that neither date shuts out. An order lets in all that came before it."""
        for each in (each for each in reversed(self.versions) if each.booked < before):
            if each.closed.ordered or (each.booked <= last_booked and each.received <= last_received):
                return each
        return None

    def worked(self, dated: Dated) -> Version:
        return self._work(tuple(self.versions[: self.versions.index(dated) + 1]))


class Unreadable(Refused):
    def __init__(self, day: date, fault: str) -> None:
        super().__init__(f"the invoice needs {day}, which cannot be read: {fault}")
        self.fault = fault
