"""A month of service: the invoices that carry it, and what each changes and holds (Manual 1.2.4, 1.3, 1.4, 3.3)."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import NamedTuple

from settlement.errors import Refused
from settlement.invoices.adjustments.billing_units import BillingUnits
from settlement.invoices.amounts import Amounts, Billable, Reason
from settlement.invoices.history import DayHistory, History, Unreadable
from settlement.invoices.holds import Holds
from settlement.invoices.records import AFTER_ADVISORY, SUSPENDED, BilledDay, Coverage, Held, Run
from settlement.invoices.tables import Notice, Sharing, noticed_close_out
from settlement.invoices.versions import Dated
from tariff.billing.calendar import (
    DAY,
    TRUE_UP_MONTHS,
    CloseOut,
    add_months,
    deadlines,
    invoice_date,
    last_update_for_true_up,
    milestones,
    next_invoice,
    true_up_months,
)
from tariff.revisions import Correction

Provisional = Iterable[tuple[date, Billable]]  # what open days come to so far


def scheduled_runs(service_month: date, close_out: CloseOut) -> dict[date, Run]:
    """The invoices that carry a service month, each named by the month that it bills first."""
    runs: dict[date, Run] = {service_month: "initial"}
    runs |= {add_months(service_month, later): "true_up" for later in true_up_months(service_month)}
    return runs | {close_out.invoice: "close_out"}


class Bill(NamedTuple):
    """One run of a month. Both sides are empty if no day has changed."""

    coverage: Coverage
    now: Amounts
    before: Amounts

    def changes(self) -> Iterator[tuple[str, str, int]]:
        """Customer, charge and cents."""
        for key in sorted(self.now.keys() | self.before.keys()):
            if change := self.now[key] - self.before[key]:
                yield *key, change


class ServiceMonth:
    """As it is known from the versions booked before `cutoff`. An invoice is named by the month that it bills first."""

    def __init__(self, history: History, service: date, cutoff: date, notices: Iterable[Notice]) -> None:
        self._history, self._service, self._cutoff = history, service, cutoff
        self.close_out = close_out = noticed_close_out(notices, service, cutoff)
        self.days, self.runs = history.of(service), scheduled_runs(service, close_out)
        self._close_out, self._closed_out = close_out.invoice, close_out.on
        is_as_advised = history.had_on(Correction.CLOSE_OUT_AS_ADVISED, close_out.advisory)
        self._last_booked = close_out.advisory if is_as_advised else close_out.on - DAY
        for each in (each for day in self.days for each in day.versions):
            if each.closed.ordered and self._closed_out <= each.booked < cutoff:
                self.runs[next_invoice(each.booked)] = "ordered"
        self._bills: dict[date, Bill] = {}

    def is_on(self, month: date) -> bool:
        """Refused if a damaged version may be an order that puts it there."""
        if month > self._close_out:
            for day in self.days:
                day.require(invoice_date(add_months(month, -1)), self._cutoff_of(month))
        return month in self.runs

    def run_before(self, month: date) -> date | None:
        return max((each for each in self.runs if each < month), default=None)

    def bill(self, month: date, provisional: Provisional = ()) -> Bill:
        """What the month comes to on one of its runs, and what it came to on the one before, by that one's rules."""
        if month not in self._bills:
            self._bills[month] = self._bill(month, provisional)
        return self._bills[month]

    def _bill(self, month: date, provisional: Provisional) -> Bill:
        last_run = self.run_before(month)
        for day in self.days:
            day.require(date.min, self._cutoff_of(month))
        versions: dict[date, int | None] = {}
        for day in self.days:
            if taken := self._allowed(day, month):
                versions[day.day] = taken.closed.version
        now: dict[date, BilledDay] = {}
        before: dict[date, BilledDay] = {}
        if any(self._has_changed(day, last_run, month) for day in self.days):
            for day in self.days:
                if new := self._admitted(day, month):
                    now[day.day] = new
                if last_run and (old := self._admitted(day, last_run)):
                    before[day.day] = old
        for open_day, so_far in provisional:
            if open_day not in versions:
                versions[open_day], now[open_day] = None, BilledDay(None, so_far)
        quality = max((each.billable.quality for each in now.values()), default=None)
        versions, due = dict(sorted(versions.items())), self._deadlines(month)
        coverage = Coverage(self._service, self.runs[month], versions, quality, now, before, due)
        return Bill(coverage, _summed(now.values()), _summed(before.values()))

    def _deadlines(self, month: date) -> dict[str, date]:
        """An invoice lists those that its revision of the rules knew."""
        found = deadlines(self._service)._replace(close_out=self._closed_out)._asdict()
        if self._history.has(Correction.CLOSE_OUT_AS_ADVISED, month):
            found |= {
                each.kind: each.on for each in milestones(self._service, self.close_out) if each.kind not in found
            }
        return found

    def billing_units(self, month: date, sharing: Sharing) -> Iterator[tuple[date, BillingUnits]]:
        """Each day's, as one of the runs takes it: without the load data that is held."""
        billed: Mapping[date, BilledDay | None] = self.bill(month).coverage.billed
        billed = billed or {day.day: self._admitted(day, month) for day in self.days}
        for day, taken in sorted(billed.items()):
            if taken:
                with _reading(day):
                    units = taken.billable.units.of(sharing)
                yield day, units

    def held(self, day: DayHistory, month: date) -> list[tuple[str, Held]]:
        """By customer. Each run lists all that is held; another invoice, only the days that have a new version."""
        cutoff = self._cutoff_of(month)
        since = date.min if month in self.runs else invoice_date(add_months(month, -1))
        day.require(since, cutoff)
        latest, allowed = day.latest(cutoff), self._allowed(day, month)
        if latest is None or latest.booked < since:
            return []
        with _reading(day.day):
            reduced = day.worked(allowed).reduced(self._holds(allowed, month)) if allowed else None
            reasons = reduced.reasons if reduced else ()
            if latest is not allowed:
                reasons += (Reason(self._why_shut_out(latest)),)
            if not reasons:
                return []
            held = day.worked(latest).stated.amounts.copy()
            held.subtract((reduced or day.worked(allowed).stated).amounts if allowed else {})
        found = []
        for (customer, charge), amount in sorted(held.items()):
            if amount:
                why = tuple(each.text for each in reasons if each.charges is None or charge in each.charges)
                found.append((customer, Held(day.day, latest.closed.version, why, charge, amount)))
        return found

    def _cutoff_of(self, month: date) -> date:
        return min(invoice_date(month), self._cutoff)

    def _allowed(self, day: DayHistory, month: date) -> Dated | None:
        is_true_up = month == add_months(self._service, TRUE_UP_MONTHS)
        is_suspended = is_true_up and self._history.has(Correction.SUSPENDED_FOR_TRUE_UP, month)
        last_received = last_update_for_true_up(self._service) if is_suspended else date.max
        return day.allowed(self._cutoff_of(month), self._last_booked, last_received)

    def _why_shut_out(self, version: Dated) -> str:
        if version.booked >= self._closed_out:
            return f"it came after close-out ({self._closed_out})"
        if version.booked > self._last_booked:
            return f"{AFTER_ADVISORY} ({self.close_out.advisory})"
        return f"{SUSPENDED} ({last_update_for_true_up(self._service)})"

    def _has_changed(self, day: DayHistory, last_run: date | None, month: date) -> bool:
        """By a new version, or by a hold that only one of the two invoices applies."""
        new = self._allowed(day, month)
        if new is None or last_run is None or new is not self._allowed(day, last_run):
            return new is not None
        then, now = self._holds(new, last_run), self._holds(new, month)
        with _reading(day.day):
            return then != now and day.worked(new).reduced(then) != day.worked(new).reduced(now)

    def _admitted(self, day: DayHistory, month: date) -> BilledDay | None:
        if not (taken := self._allowed(day, month)):
            return None
        with _reading(day.day):
            return BilledDay(taken.closed.version, day.worked(taken).admitted(self._holds(taken, month)))

    def _holds(self, taken: Dated, month: date) -> Holds:
        if month > self._close_out:  # only an order reopens a day, so an upgrade does not (1.4)
            month = max(self._close_out, next_invoice(taken.booked))
        last_run = max(each for each in self.runs if each <= month)
        return Holds(
            late_calls=self._history.has(Correction.LATE_REDUCTIONS_HELD, month),
            unmetered=last_run > self._service and self._history.has(Correction.UNMETERED_REDUCTIONS_HELD, last_run),
            late_first=self._history.has(Correction.LATE_FIRST_VERSION, month),
        )


def _summed(days: Iterable[BilledDay]) -> Amounts:
    found = Amounts()
    for each in days:
        found.update(each.billable.amounts)
    return found


@contextmanager
def _reading(day: date) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise Unreadable(day, str(error)) from None
