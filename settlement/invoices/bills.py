"""Gathers the charges, holds and adjustments of one date's invoices, by customer (Manual 1.2.2, 1.2.4)."""

from collections.abc import Sequence
from datetime import date
from functools import cache

from settlement.invoices.adjustments.ero_dues import ero_invoice
from settlement.invoices.adjustments.reversals import Reversals
from settlement.invoices.adjustments.shares import moved, shares_on
from settlement.invoices.history import History, Unreadable
from settlement.invoices.months import Provisional, ServiceMonth
from settlement.invoices.records import Coverage, Invoice, Invoices, Item, Status, Unshared
from settlement.invoices.tables import Adjustment, Notice, Sharing


class Bills:
    """Those of the invoice that `month` names, by what was known before `cutoff`."""

    def __init__(self, history: History, month: date, cutoff: date, notices: Sequence[Notice]) -> None:
        self._month, self._cutoff = month, cutoff
        self._invoices: dict[str, Invoice] = {}
        self._coverage: list[Coverage] = []
        self._unreversed: list[Adjustment] = []
        self._unshared: list[Unshared] = []
        self._unreadable: dict[date, str] = {}
        self._service_month = cache(lambda service: ServiceMonth(history, service, cutoff, notices))
        self._reversals = Reversals(history, month, self._service_month)

    def of(self, customer: str) -> Invoice:
        return self._invoices.setdefault(customer, Invoice(customer))

    def finished(self, month: date, dated: date, status: Status) -> Invoices:
        by_name = [self._invoices[name] for name in sorted(self._invoices)]
        return Invoices(
            month, dated, status, self._coverage, by_name, self._unreversed, self._unreadable, self._unshared
        )

    def add_month(self, service: date, provisional: Provisional) -> None:
        served = self._service_month(service)
        if is_billed := served.is_on(self._month):
            bill = served.bill(self._month, provisional)
            if bill.coverage.versions or bill.coverage.run == "initial":
                self._coverage.append(bill.coverage)
            for customer, charge, change in bill.changes():
                item = Item(service, bill.coverage.run, "charge", charge, change, bill.before[customer, charge])
                self.of(customer).items.append(item)
        for day in served.days:
            try:
                for customer, held in served.held(day, self._month):
                    self.of(customer).held.append(held)
            except Unreadable as error:
                if is_billed:
                    raise
                self._unreadable[day.day] = error.fault

    def add_adjustment(self, each: Adjustment) -> None:
        """After its month, since a draft's share is by the open days too."""
        if each.ero_received and each.ero_received >= self._cutoff:
            return
        served = self._service_month(each.month)
        first = ero_invoice(each.month, served.close_out) if each.ero_received else each.month
        is_shared_again = each.shared_by and not each.ero_received and served.is_on(self._month)
        if first == self._month or is_shared_again:
            item = Item(each.month, served.runs[self._month], "adjustment", each.description, each.cents)
            item = item._replace(kind="ero_dues" if each.ero_received else item.kind, interest_from=each.interest_from)
            if each.shared_by:
                self._share(
                    each, each.shared_by, item, None if first == self._month else served.run_before(self._month)
                )
            elif each.customer:
                self.of(each.customer).items.append(item)
        elif each.customer and (run := self._reversals.run_of(each)):
            reversed_on = self._reversals.reversed_on(each)
            if reversed_on == self._month:
                self.of(each.customer).items.append(Item(each.month, run, "reversal", each.description, -each.cents))
            elif reversed_on is None:
                self._unreversed.append(each)

    def _share(self, each: Adjustment, sharing: Sharing, whole: Item, last_run: date | None) -> None:
        served = self._service_month(each.month)
        before, now = (shares_on(served, run, each.cents, sharing) for run in (last_run, self._month))
        changes = list(moved(before, now))
        if now.lacks:  # dues are billed only once, so they take an earlier run's units
            self._unshared.append(Unshared(each.month, each.description, now.lacks, is_billed=bool(changes)))
        elif now.gap:
            why = f"{now.gap} has hours with no withdrawals"
            self._unshared.append(Unshared(each.month, each.description, why, is_billed=True))
        for customer, invoiced, (cents, mwh) in changes:
            self.of(customer).items.append(whole._replace(cents=cents - invoiced, invoiced=invoiced, mwh=mwh))
