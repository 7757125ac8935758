"""An early payment is taken back only after its correction has been invoiced (Manual 1.2.2).

June 2024 is trued up on the invoice of 2024-10 and closed out on that of 2025-03. August's are 2024-12 and 2025-04.
"""

import pytest

from settlement.invoices.consolidated import invoices
from settlement.invoices.tables import Adjustment, Tables
from tariff.billing.calendar import add_months
from tests.support.invoiced import JUNE, RATES, D, history, issued, items

AUGUST = D("2024-08-01")
PRICE = Adjustment(AUGUST, "LSE_A", -75_000, "June's price", JUNE)
METER = Adjustment(AUGUST, "GENCO_1", -12_000, "June's meter", JUNE)


def reversals(books, early):
    months = (f"{add_months(JUNE, n):%Y-%m}" for n in range(20))
    found = {month: items(issued(books, month, adjustments=[early]), early.customer, ["reversal"]) for month in months}
    return {month: own["reversal"] for month, own in found.items() if own}


@pytest.mark.parametrize(
    ("versions", "early", "expected"),
    [
        ([], PRICE, {}),
        ([("price", "2024-11-01")], PRICE, {"2024-12": "750.00"}),
        ([("price", "2024-11-04")], PRICE, {"2025-04": "750.00"}),  # it missed the true-up
        ([("price", "2024-11-01"), ("load", "2024-12-01")], PRICE, {"2024-12": "750.00"}),
        ([("price", "2024-07-01")], PRICE, {}),  # invoiced before the adjustment, so not what that paid early
        ([("price", "2025-04-08")], PRICE, {}),  # held, after close-out
        ([("price", "2025-04-20", "ordered")], PRICE, {"2025-04": "750.00"}),
        ([("price", "2025-08-20", "ordered")], PRICE, {"2025-08": "750.00"}),  # August is closed out too
        ([("meter", "2024-09-09")], METER, {"2024-12": "120.00"}),
        ([("meter", "2024-09-10")], METER, {}),  # held, after day 60
        ([("meter", "2024-09-09")], PRICE, {}),  # another customer's
        ([("load", "2024-09-09")], PRICE, {}),  # a credit to LSE_A, where it was charged early
    ],
)
def test_the_reversal_follows_the_correction(versions, early, expected):
    assert reversals(history(*versions), early) == expected


def test_each_run_that_passes_an_adjustment_over_says_so():
    months = [add_months(JUNE, n) for n in range(14)]
    passed = [
        month for month in months if invoices(history(), month, D("2026-06-01"), Tables(RATES, [PRICE])).unreversed
    ]
    assert passed == [D("2024-12-01"), D("2025-04-01")]
