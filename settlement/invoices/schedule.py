"""Which invoices there are, past and to come. It reads the dates of versions, and no amount."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from settlement.invoices.adjustments.ero_dues import ero_invoice
from settlement.invoices.history import History
from settlement.invoices.months import ServiceMonth, scheduled_runs
from settlement.invoices.records import Run
from settlement.invoices.tables import Adjustment, Notice, Payment, noticed_close_out
from tariff.billing.calendar import call_meter_deadline, due_date, invoice_date, next_invoice

Schedule = dict[date, dict[date, Run]]  # for each invoice, the run of each service month that it carries


def schedule(history: History, open_days: Iterable[date], notices: Sequence[Notice]) -> Schedule:
    found: Schedule = defaultdict(dict)
    for service in sorted({*history.months, *(day.replace(day=1) for day in open_days)}, reverse=True):
        served = ServiceMonth(history, service, date.max, notices)
        for month, run in served.runs.items() if served.days else [(service, served.runs[service])]:
            found[month][service] = run
        for day in served.days:
            for each in day.versions:
                if each.booked > call_meter_deadline(day.day):  # the first deadline: its invoice may list it as held
                    found.setdefault(next_invoice(each.booked), {})
    return dict(found)


def adjusted_months(adjustments: Iterable[Adjustment], notices: Sequence[Notice]) -> set[date]:
    """The invoices that carry these, or are due to reverse them."""
    found = set[date]()
    for each in adjustments:
        close_out = noticed_close_out(notices, each.month)
        if each.corrects:
            found |= scheduled_runs(each.month, close_out).keys()
        else:
            found.add(ero_invoice(each.month, close_out) if each.ero_received else each.month)
    return found


def interest_invoice(payment: Payment) -> date | None:
    """The invoice that bills its interest if it was late. None if it was in time whichever way it went."""
    may_be_late = payment.cents and payment.on > due_date(invoice_date(payment.month), owed_to_iso=True)
    return next_invoice(payment.on) if may_be_late else None
