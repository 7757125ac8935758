"""The consolidated invoice: one month's first bill, with the true-ups and close-outs that fall due (Manual 1.2.4)."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from datetime import date

from settlement.errors import Refused
from settlement.invoices.bills import Bills
from settlement.invoices.history import History
from settlement.invoices.months import Provisional
from settlement.invoices.payments.accounts import account_of, interest_on
from settlement.invoices.records import Invoice, Invoices, Item, Run, Status, month_name
from settlement.invoices.schedule import interest_invoice
from settlement.invoices.tables import Payment, Rates, Tables, noticed_close_out
from settlement.model.phrases import dollars_of_cents
from tariff.billing.calendar import DAY, due_date, invoice_date


class NoRate(Refused):
    """Interest is due for a quarter that the table lacks."""


def days_to_draft(month: date, today: date, closed: Container[date], known: Callable[[], Iterable[date]]) -> list[date]:
    """The open days that an invoice takes as they stand. Only a draft takes any, or asks which days are known."""
    if today >= invoice_date(month):
        return []
    return sorted(day for day in known() if day.replace(day=1) == month and day <= today and day not in closed)


def invoices(
    history: History, month: date, today: date, tables: Tables, provisional: Provisional = (), need_rates: bool = True
) -> Invoices:
    """Before its date it is a draft, and only a draft reads `provisional`: the month's days that have no version.

    Without `need_rates`, one that is past its date is drawn up though a rate is missing, with no total where it is.
    """
    books = _Books(history, today, tables)
    found = books.drawn(month, provisional)
    if not found.is_payable:
        return found
    for item in (item for invoice in found.invoices for item in invoice.items if item.lacks and need_rates):
        cause = "is resettled" if item.kind == "interest" and item.run != "initial" else "has an amount that is paid"
        raise NoRate(f"{month_name(item.month)} {cause} with interest, but there is {item.lacks}")
    return books.with_accounts(found)


def advisory_close_out(history: History, service: date, today: date, tables: Tables) -> Invoices:
    """A month's close-out by itself, as it was last posted for review (1.4). Until then it is a draft."""
    close_out = noticed_close_out(tables.notices, service, today + DAY)
    bills = Bills(history, close_out.invoice, min(close_out.advisory, today) + DAY, tables.notices)
    bills.add_month(service, ())
    for each in (each for each in tables.adjustments if each.month == service):
        bills.add_adjustment(each)
    found = bills.finished(service, close_out.advisory, "draft" if today < close_out.advisory else "advisory")
    for invoice in found.invoices:
        _add_interest(invoice, close_out.on, tables.rates, is_payable=False)
    return replace(found, close_out=close_out)


def status_of(history: History, dated: date, today: date) -> Status:
    if today < dated:
        return "draft"
    return "issued" if history.was_issued(dated) else "reconstructed"


class _Books:
    """The invoices as of one day. Interest on a late payment makes one rest on the total of an earlier one."""

    def __init__(self, history: History, today: date, tables: Tables) -> None:
        self._history, self._today, self._tables = history, today, tables
        self._drawn: dict[date, Invoices] = {}
        self._payments: defaultdict[tuple[date, str], list[Payment]] = defaultdict(list)
        for each in tables.payments or ():
            self._payments[each.month, each.customer].append(each)

    def drawn(self, month: date, provisional: Provisional = ()) -> Invoices:
        if month not in self._drawn:
            self._drawn[month] = self._draw(month, provisional)
        return self._drawn[month]

    def _draw(self, month: date, provisional: Provisional) -> Invoices:
        history, tables, dated = self._history, self._tables, invoice_date(month)
        status = status_of(history, dated, self._today)
        bills = Bills(history, month, min(dated, self._today + DAY), tables.notices)
        for service in sorted({month, *history.months, *(each.month for each in tables.adjustments)}, reverse=True):
            if service <= month:
                bills.add_month(service, provisional if service == month and status == "draft" else ())
        for each in (each for each in tables.adjustments if each.month <= month):
            bills.add_adjustment(each)
        for customer, item in self._late_interest(month, is_payable=status != "draft"):
            bills.of(customer).items.append(item)
        found = bills.finished(month, dated, status)
        for invoice in found.invoices:
            _add_interest(invoice, dated, tables.rates, found.is_payable)
        return found

    def _late_interest(self, month: date, is_payable: bool) -> Iterator[tuple[str, Item]]:
        """On the payments that came late since the invoice before this one, by customer (1.3.1)."""
        for (paid_month, customer), payments in sorted(self._payments.items()):
            if not (new := [each for each in payments if each.on <= self._today and interest_invoice(each) == month]):
                continue
            earlier = self.drawn(paid_month)
            if not (invoice := next((each for each in earlier.invoices if each.customer == customer), None)):
                continue
            item = Item(paid_month, "initial", "late_interest", "", None)
            if (total := earlier.total(invoice)) is None:
                lacks = next((each.lacks for each in invoice.items if each.lacks), None)
                name = f"interest on any late payment of the invoice of {month_name(paid_month)}"
                yield customer, item._replace(name=_said(name, lacks, is_payable), lacks=lacks)
                continue
            account = account_of(total, earlier.dated, payments, self._tables.rates, self._today)
            for paid in (paid for paid in account.payments if paid.payment in new and paid.interest.cents != 0):
                cents, lacks = paid.interest
                name = (
                    f"interest on {dollars_of_cents(abs(paid.late))} paid late, from {account.due} to {paid.payment.on}"
                )
                yield customer, item._replace(name=_said(name, lacks, is_payable), cents=cents, lacks=lacks)

    def with_accounts(self, found: Invoices) -> Invoices:
        """A table says nothing of the invoices before the first that it names."""
        if self._tables.payments is None:
            return found
        if not any(month <= found.month for month, _ in self._payments):
            return replace(found, untracked=True)
        notices = self._tables.notices
        for invoice in found.invoices:
            key, total = (found.month, invoice.customer), found.total(invoice)
            payments = self._payments.get(key, [])
            if total is not None and (total or payments):
                noticed = min((each.on for each in notices if (each.month, each.customer) == key), default=None)
                invoice.account = account_of(total, found.dated, payments, self._tables.rates, self._today, noticed)
        billed = {invoice.customer for invoice in found.invoices}
        own = (each for each in self._tables.payments if each.month == found.month and each.on <= self._today)
        return replace(found, unmatched=[each for each in own if each.customer not in billed])


def _add_interest(invoice: Invoice, dated: date, rates: Rates, is_payable: bool) -> None:
    accrued = list(_interest(invoice, due_date(dated, invoice.total < 0), rates, is_payable))
    total = invoice.total + sum(item.cents or 0 for item in accrued)
    if (total < 0) != (invoice.total < 0):  # the interest changes who pays, and so when
        accrued = list(_interest(invoice, due_date(dated, total < 0), rates, is_payable))
    invoice.items += accrued
    invoice.items.sort(key=lambda item: item.month, reverse=True)


def _interest(invoice: Invoice, paid: date, rates: Rates, is_payable: bool) -> Iterator[Item]:
    """On each resettled month's balance, from its first due date to this invoice's payment (1.3.1)."""
    balances: Counter[tuple[date, Run, date | None]] = Counter()
    for item in invoice.items:
        if item.interest_from or (item.run != "initial" and item.kind != "ero_dues"):  # dues are billed only once
            balances[item.month, item.run, item.interest_from] += item.cents or 0
    for (month, run, since), balance in balances.items():
        start = since or due_date(invoice_date(month), balance < 0)
        if balance and start < paid:
            cents, lacks = interest_on(balance, start, paid, rates)
            name = _said(f"interest from {start} to {paid}", lacks, is_payable)
            yield Item(month, run, "interest", name, cents, lacks=lacks)


def _said(name: str, lacks: str | None, is_payable: bool) -> str:
    """Past its date, a file of an invoice could be taken as whole, so the row itself says why it is blank."""
    return f"{name}: not known, since there is {lacks}" if lacks and is_payable else name
