"""Which invoice recovers the quarterly dues of NERC and NPCC, the reliability organizations (Manual 1.2.2)."""

from collections.abc import Sequence
from datetime import date

from settlement.invoices.tables import Notice, noticed_close_out
from tariff.billing.calendar import DAY, CloseOut, add_months, invoice_date, true_up_months

_LONGEST_MONTHS = 36  # from service to close-out, with room for many a reposting


def ero_invoice(service_month: date, close_out: CloseOut) -> date:
    """The close-out, or before 2009 the six-month true-up."""
    _, *second_true_up = true_up_months(service_month)
    return add_months(service_month, *second_true_up) if second_true_up else close_out.invoice


def ero_month(received: date, notices: Sequence[Notice]) -> date:
    """The service month whose such invoice was the next, as the schedule stood when the ISO received theirs."""
    months = (add_months(received.replace(day=1), -back) for back in range(_LONGEST_MONTHS))
    dated = {each: invoice_date(ero_invoice(each, noticed_close_out(notices, each, received + DAY))) for each in months}
    return min((day, month) for month, day in dated.items() if day > received)[1]
