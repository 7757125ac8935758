"""The consolidated invoice: one month's first bill, with the true-ups and close-outs that fall due (Manual 1.2.4)."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache

from settlement.errors import Refused
from settlement.invoices.adjustments.reversals import Reversals
from settlement.invoices.history import History, Unreadable
from settlement.invoices.months import Provisional, ServiceMonth
from settlement.invoices.records import Adjustment, Coverage, Invoice, Invoices, Item, Run, Status, month_name
from tariff.billing.calendar import DAY, due_date, invoice_date
from tariff.billing.interest import MissingRate, interest
from tariff.exact import Number, cents

Rates = Mapping[date, Number]  # percent a year, by the first day of the quarter


class NoRate(Refused):
    """Interest is due for a quarter that the table lacks."""


def days_to_draft(month: date, today: date, closed: Container[date], known: Callable[[], Iterable[date]]) -> list[date]:
    """The open days that an invoice takes as they stand. Only a draft takes any, or asks which days are known."""
    if today >= invoice_date(month):
        return []
    return sorted(day for day in known() if day.replace(day=1) == month and day <= today and day not in closed)


def invoices(
    history: History,
    month: date,
    today: date,
    rates: Rates,
    adjustments: Sequence[Adjustment] = (),
    provisional: Provisional = (),
    need_rates: bool = True,
) -> Invoices:
    """Before its date it is a draft, and only a draft reads `provisional`: the month's days that have no version.

    Without `need_rates`, one that is past its date is drawn up though a rate is missing, with no total where it is.
    """
    dated = invoice_date(month)
    status = status_of(history, dated, today)
    bills = _Bills(history, month, min(dated, today + DAY))
    for service in sorted({month, *history.months, *(each.month for each in adjustments)}, reverse=True):
        if service <= month:
            bills.add_month(service, provisional if service == month and status == "draft" else ())
    for each in adjustments:
        bills.add_adjustment(each)
    for invoice in bills.invoices.values():
        accrued = list(_interest(invoice, due_date(dated, invoice.total < 0), rates, status))
        total = invoice.total + sum(item.cents or 0 for item in accrued)
        if (total < 0) != (invoice.total < 0):  # the interest changes who pays, and so when
            accrued = list(_interest(invoice, due_date(dated, total < 0), rates, status))
        for item in accrued:
            if item.lacks and need_rates and status != "draft":
                raise NoRate(f"{month_name(item.month)} is resettled with interest, but there is {item.lacks}")
        invoice.items += accrued
        invoice.items.sort(key=lambda item: item.month, reverse=True)
    by_name = [bills.invoices[name] for name in sorted(bills.invoices)]
    return Invoices(month, dated, status, bills.coverage, by_name, bills.unreversed, bills.unreadable)


def status_of(history: History, dated: date, today: date) -> Status:
    if today < dated:
        return "draft"
    return "issued" if history.was_issued(dated) else "reconstructed"


class _Bills:
    def __init__(self, history: History, month: date, cutoff: date) -> None:
        self.month = month
        self.invoices: dict[str, Invoice] = {}
        self.coverage: list[Coverage] = []
        self.unreversed: list[Adjustment] = []
        self.unreadable: dict[date, str] = {}
        self._service_month = cache(lambda service: ServiceMonth(history, service, cutoff))
        self._reversals = Reversals(history, month, self._service_month)

    def of(self, customer: str) -> Invoice:
        return self.invoices.setdefault(customer, Invoice(customer))

    def add_month(self, service: date, provisional: Provisional) -> None:
        served = self._service_month(service)
        if is_billed := served.is_on(self.month):
            bill = served.bill(self.month, provisional)
            if bill.coverage.versions or bill.coverage.run == "initial":
                self.coverage.append(bill.coverage)
            for customer, charge, change in bill.changes():
                item = Item(service, bill.coverage.run, "charge", charge, change, bill.before[customer, charge])
                self.of(customer).items.append(item)
        for day in served.days:
            try:
                for customer, held in served.held(day, self.month):
                    self.of(customer).held.append(held)
            except Unreadable as error:
                if is_billed:
                    raise
                self.unreadable[day.day] = error.fault

    def add_adjustment(self, each: Adjustment) -> None:
        if each.month == self.month:
            self.of(each.customer).items.append(Item(each.month, "initial", "adjustment", each.description, each.cents))
        elif run := self._reversals.run_of(each):
            reversed_on = self._reversals.reversed_on(each)
            if reversed_on == self.month:
                self.of(each.customer).items.append(Item(each.month, run, "reversal", each.description, -each.cents))
            elif reversed_on is None:
                self.unreversed.append(each)


def _interest(invoice: Invoice, paid: date, rates: Rates, status: Status) -> Iterator[Item]:
    """On each resettled month's balance, from its first due date to this invoice's payment (1.3.1)."""
    balances: Counter[tuple[date, Run]] = Counter()
    for item in invoice.items:
        if item.run != "initial":
            balances[item.month, item.run] += item.cents or 0
    for (month, run), balance in balances.items():
        if not balance:
            continue
        first_due = due_date(invoice_date(month), balance < 0)
        name = f"interest from {first_due} to {paid}"
        try:
            yield Item(month, run, "interest", name, cents(interest(Number(balance, 100), first_due, paid, rates)))
        except MissingRate as missing:
            # Past its date, a file of it could be taken as whole, so the row itself says why it is blank.
            said = name if status == "draft" else f"{name}: not known, since there is {missing}"
            yield Item(month, run, "interest", said, None, lacks=str(missing))
