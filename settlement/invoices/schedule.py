"""Which invoices there are, past and to come. It reads the dates of versions, and no amount."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from settlement.invoices.history import History
from settlement.invoices.months import ServiceMonth, scheduled_runs
from settlement.invoices.records import Adjustment, Run
from tariff.billing.calendar import call_meter_deadline, next_invoice

Schedule = dict[date, dict[date, Run]]  # for each invoice, the run of each service month that it carries


def schedule(history: History, open_days: Iterable[date]) -> Schedule:
    found: Schedule = defaultdict(dict)
    for service in sorted({*history.months, *(day.replace(day=1) for day in open_days)}, reverse=True):
        served = ServiceMonth(history, service, date.max)
        for month, run in served.runs.items() if served.days else [(service, served.runs[service])]:
            found[month][service] = run
        for day in served.days:
            for each in day.versions:
                if each.booked > call_meter_deadline(day.day):  # the first deadline: its invoice may list it as held
                    found.setdefault(next_invoice(each.booked), {})
    return dict(found)


def adjusted_months(adjustments: Iterable[Adjustment]) -> set[date]:
    """The invoices that carry these, or are due to reverse them."""
    return {month for each in adjustments for month in (scheduled_runs(each.month) if each.corrects else [each.month])}
