"""When the early payment of a correction is taken back (Manual 1.2.2)."""

from collections.abc import Callable
from datetime import date

from settlement.errors import Refused
from settlement.invoices.history import History
from settlement.invoices.months import Bill, ServiceMonth, scheduled_runs
from settlement.invoices.records import Adjustment, Run, month_name
from tariff.billing.calendar import add_months
from tariff.revisions import Correction


def earliest_reversal(adjustment: Adjustment) -> date | None:
    """The invoice that takes it back if its correction goes on the very next run of the month that it corrects."""
    if adjustment.corrects is None:
        return None
    later = [month for month in scheduled_runs(adjustment.corrects) if month > adjustment.month]
    if adjustment.corrects > adjustment.month or not later:
        raise Refused(f"no true-up of {month_name(adjustment.corrects)} is open to this adjustment")
    return _next_run(adjustment, later[0])


def _next_run(adjustment: Adjustment, corrected_on: date) -> date:
    """Its own month's next. Past that month's close-out, it goes with the correction, or that would be paid twice."""
    return min((month for month in scheduled_runs(adjustment.month) if month >= corrected_on), default=corrected_on)


class Reversals:
    """Those of one month's invoice."""

    def __init__(self, history: History, month: date, service_month: Callable[[date], ServiceMonth]) -> None:
        self._history, self._month, self._service_month = history, month, service_month

    def run_of(self, adjustment: Adjustment) -> Run | None:
        """The run under which this invoice could take an adjustment back, if no earlier one has."""
        earliest = earliest_reversal(adjustment)
        if earliest is None or adjustment.corrects is None or self._month < earliest:
            return None
        runs = scheduled_runs(adjustment.month)
        if not self._history.has(Correction.REVERSAL_AFTER_CORRECTION, earliest):
            return runs[earliest] if earliest == self._month else None
        if self._month <= max(runs):
            return runs.get(self._month)
        return "ordered" if self._service_month(adjustment.corrects).is_on(self._month) else None

    def reversed_on(self, adjustment: Adjustment) -> date | None:
        """None while its correction has not been invoiced."""
        earliest = earliest_reversal(adjustment)
        if earliest is None or adjustment.corrects is None:
            return None
        if not self._history.has(Correction.REVERSAL_AFTER_CORRECTION, earliest):
            return earliest
        corrected = self._service_month(adjustment.corrects)
        month = adjustment.month
        while (month := add_months(month, 1)) <= self._month:
            if corrected.is_on(month) and _corrects(corrected.bill(month), adjustment):
                return _next_run(adjustment, month)
        return None


def _corrects(bill: Bill, adjustment: Adjustment) -> bool:
    """Nothing names the correction, so it is known by a charge of that customer moving the way that it was paid."""
    return any(
        customer == adjustment.customer and cents * adjustment.cents > 0 for customer, _, cents in bill.changes()
    )
