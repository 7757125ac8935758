"""The consolidated invoice: one month's first bill, with the true-ups and close-outs that fall due (Manual 1.2.4)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from settlement.errors import Refused
from settlement.invoices.history import Amounts, DayHistory, History, billable
from settlement.invoices.records import Adjustment, Coverage, Held, Invoice, Invoices, Item, Run, Status, month_name
from settlement.results import Quality
from settlement.statement import Statement
from tariff.calendar import DAY, add_months, deadlines, due_date, invoice_date, next_invoice, true_up_months
from tariff.exact import Number, cents
from tariff.interest import MissingRate, interest

Rates = Mapping[date, Number]  # percent a year, by the first day of the quarter


class NoRate(Refused):
    """Interest is due for a quarter that the table lacks."""


def scheduled_runs(service_month: date) -> dict[date, Run]:
    """The invoices that carry a service month, each named by the month that it bills first."""
    runs: dict[date, Run] = {service_month: "initial"}
    runs |= {add_months(service_month, later): "true_up" for later in true_up_months(service_month)}
    return runs | {next_invoice(deadlines(service_month).close_out - DAY): "close_out"}


def reversed_on(adjustment: Adjustment) -> date | None:
    """The invoice that takes back an early payment: its own month's next, once the correction is invoiced (1.2.2)."""
    if adjustment.corrects is None:
        return None
    later = [month for month in scheduled_runs(adjustment.corrects) if month > adjustment.month]
    if adjustment.corrects > adjustment.month or not later:
        raise Refused(f"no true-up of {month_name(adjustment.corrects)} is open to this adjustment")
    return min(month for month in scheduled_runs(adjustment.month) if month >= later[0])


def invoices(
    history: History,
    month: date,
    today: date,
    rates: Rates,
    adjustments: Sequence[Adjustment] = (),
    provisional: Iterable[Statement] = (),
) -> Invoices:
    """Before its date it is a draft, and only a draft reads `provisional`: the month's days that have no version."""
    dated = invoice_date(month)
    status: Status = "draft" if today < dated else "issued" if dated >= history.first_issue else "reconstructed"
    bills = _Bills(history, month, min(dated, today + DAY))
    for service in sorted({month, *history.months, *(each.month for each in adjustments)}, reverse=True):
        if service <= month:
            bills.add_month(service, provisional if service == month and status == "draft" else ())
    for each in adjustments:
        if each.month == month:
            bills.of(each.customer).items.append(Item(month, "initial", "adjustment", each.description, each.cents))
        elif reversed_on(each) == month:
            run = scheduled_runs(each.month)[month]
            bills.of(each.customer).items.append(Item(each.month, run, "reversal", each.description, -each.cents))
    for invoice in bills.invoices.values():
        accrued = list(_interest(invoice, due_date(dated, invoice.total < 0), rates, status))
        total = invoice.total + sum(item.cents or 0 for item in accrued)
        if (total < 0) != (invoice.total < 0):  # the interest changes who pays, and so when
            accrued = list(_interest(invoice, due_date(dated, total < 0), rates, status))
        invoice.items += accrued
        invoice.items.sort(key=lambda item: item.month, reverse=True)
    return Invoices(month, dated, status, bills.coverage, [bills.invoices[name] for name in sorted(bills.invoices)])


class _Bills:
    def __init__(self, history: History, month: date, cutoff: date) -> None:
        self.history, self.month, self.cutoff = history, month, cutoff
        self.invoices: dict[str, Invoice] = {}
        self.coverage: list[Coverage] = []

    def of(self, customer: str) -> Invoice:
        return self.invoices.setdefault(customer, Invoice(customer))

    def add_month(self, service: date, provisional: Iterable[Statement]) -> None:
        days, runs = self.history.of(service), scheduled_runs(service)
        closed_out = deadlines(service).close_out
        for each in (each for day in days for each in day.versions):
            if each.closed.ordered and closed_out <= each.booked < self.cutoff:
                runs[next_invoice(each.booked)] = "ordered"
        last_invoice = invoice_date(add_months(self.month, -1))
        for day in days:
            self._report_held(day, date.min if self.month in runs else last_invoice)
        if self.month in runs:
            earlier = [invoice_date(month) for month in runs if month < self.month]
            self._bill(service, runs[self.month], min(max(earlier, default=date.min), self.cutoff), provisional)

    def _bill(self, service: date, run: Run, last_run: date, provisional: Iterable[Statement]) -> None:
        """What the month comes to now, less what it came to on its last invoice."""
        days, now, before = self.history.of(service), Amounts(), Amounts()
        versions: dict[date, int | None] = {}
        qualities: list[Quality] = []
        sides = [(day, day.allowed(last_run), new) for day in days if (new := day.allowed(self.cutoff))]
        restated = any(old is not new for _, old, new in sides)
        for day, old, new in sides:
            versions[day.day] = new.closed.version
            if restated:
                now.update(day.admitted(new).amounts)
                before.update(day.admitted(old).amounts if old else {})
                qualities.append(day.admitted(new).quality)
        for statement in provisional:
            if statement.day not in versions:
                versions[statement.day] = None
                now.update(billable(statement, None).amounts)
                qualities.append(statement.quality)
        if versions or run == "initial":
            self.coverage.append(Coverage(service, run, dict(sorted(versions.items())), max(qualities, default=None)))
        for key in sorted(now.keys() | before.keys()):
            if change := now[key] - before[key]:
                self.of(key[0]).items.append(Item(service, run, "charge", key[1], change, before[key]))

    def _report_held(self, day: DayHistory, since: date) -> None:
        latest, allowed = day.latest(self.cutoff), day.allowed(self.cutoff)
        if latest is None or latest.booked < since or (latest is allowed and latest is day.versions[0]):
            return
        admitted = day.admitted(allowed) if allowed else None
        reasons = list(admitted.late if admitted else ())
        if latest is not allowed:
            reasons.append(f"it came after close-out ({deadlines(day.day.replace(day=1)).close_out})")
        if not reasons:
            return
        held = day.stated(latest).amounts.copy()
        held.subtract(admitted.amounts if admitted else {})
        for (customer, charge), amount in sorted(held.items()):
            if amount:
                self.of(customer).held.append(Held(day.day, latest.closed.version, "; ".join(reasons), charge, amount))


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
        try:
            amount = cents(interest(Number(balance, 100), first_due, paid, rates))
        except MissingRate as missing:
            if status != "draft":
                raise NoRate(f"{month_name(month)} is resettled with interest, but there is {missing}") from None
            amount = None
        yield Item(month, run, "interest", f"interest from {first_due} to {paid}", amount)
