"""When the early payment of a correction is taken back (Manual 1.2.2)."""

from collections.abc import Callable
from datetime import date

from settlement.invoices.history import History
from settlement.invoices.months import Bill, ServiceMonth, scheduled_runs
from settlement.invoices.records import Run
from settlement.invoices.tables import Adjustment
from tariff.billing.calendar import CloseOut, add_months
from tariff.revisions import Correction


def first_correcting_run(adjustment: Adjustment, corrected: date, close_out: CloseOut) -> date | None:
    """The very next run of the month that it corrects, if it has one."""
    later = (month for month in scheduled_runs(corrected, close_out) if corrected <= adjustment.month < month)
    return min(later, default=None)


class Reversals:
    """Those of one month's invoice."""

    def __init__(self, history: History, month: date, service_month: Callable[[date], ServiceMonth]) -> None:
        self._history, self._month, self._service_month = history, month, service_month

    def run_of(self, adjustment: Adjustment) -> Run | None:
        """The run under which this invoice could take an adjustment back, if no earlier one has."""
        earliest = self._earliest(adjustment)
        if earliest is None or adjustment.corrects is None or self._month < earliest:
            return None
        runs = self._own_runs(adjustment)
        if not self._history.has(Correction.REVERSAL_AFTER_CORRECTION, earliest):
            return runs.get(earliest, "ordered") if earliest == self._month else None
        if self._month <= max(runs):
            return runs.get(self._month)
        return "ordered" if self._service_month(adjustment.corrects).is_on(self._month) else None

    def reversed_on(self, adjustment: Adjustment) -> date | None:
        """None while its correction has not been invoiced."""
        earliest = self._earliest(adjustment)
        if earliest is None or adjustment.corrects is None:
            return None
        if not self._history.has(Correction.REVERSAL_AFTER_CORRECTION, earliest):
            return earliest
        corrected = self._service_month(adjustment.corrects)
        month = adjustment.month
        while (month := add_months(month, 1)) <= self._month:
            if corrected.is_on(month) and _corrects(corrected.bill(month), adjustment):
                return self._next_run(adjustment, month)
        return None

    def _earliest(self, adjustment: Adjustment) -> date | None:
        """The invoice that takes it back if its correction is invoiced as soon as it can be."""
        if (corrected := adjustment.corrects) is None:
            return None
        first = first_correcting_run(adjustment, corrected, self._service_month(corrected).close_out)
        return first and self._next_run(adjustment, first)

    def _next_run(self, adjustment: Adjustment, corrected_on: date) -> date:
        """Its own month's next. Past that month's close-out, it goes with the correction, or that is paid twice."""
        return min((month for month in self._own_runs(adjustment) if month >= corrected_on), default=corrected_on)

    def _own_runs(self, adjustment: Adjustment) -> dict[date, Run]:
        return scheduled_runs(adjustment.month, self._service_month(adjustment.month).close_out)


def _corrects(bill: Bill, adjustment: Adjustment) -> bool:
    """Nothing names the correction, so it is known by a charge of that customer moving the way that it was paid."""
    return any(
        customer == adjustment.customer and cents * adjustment.cents > 0 for customer, _, cents in bill.changes()
    )
