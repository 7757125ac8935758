"""The FERC fee from its yearly estimate, and its true-up (OATT 6.1.15)."""

import pytest

from settlement.analysis.explain import explain
from tests.support.billed import Billed, day_view, refusal
from tests.support.market import at

# A holds a quarter of a month's TCCs, which carry 4%: a hundredth of the month's fee.
TOTALS = {"injection_mwh": 1, "withdrawal_mwh": 1, "virtual_mwh": 1, "tcc_mwh": 400}
INVOICE = {"invoiced": 126_000, "received": "2024-07-20"}  # 1,000 more in each of six months


def year(fiscal_year=2024, estimated=120_000, **fields):
    return {"type": "ferc_year", "fiscal_year": fiscal_year, "estimated": estimated} | fields


def month_of(day):
    held = {"type": "non_physical_activity", "customer": "A", "kind": "tcc", "hour": at(12, day=day), "mwh": 100}
    return [held, {"type": "ferc_totals", "month": f"{day[:7]}-01"} | TOTALS]


def billed(*events, day="2024-07-15"):
    return Billed([*events, *month_of(day)], day=day)


def fees(*events):
    """From July 2024 to March 2025."""
    days = [f"{2024 + n // 12}-{n % 12 + 1:02d}-15" for n in range(6, 15)]
    return [billed(*events, day=day)["ferc_fee_non_physical"]["A"].removesuffix(".00") for day in days]


@pytest.mark.parametrize(
    ("invoice", "expected"),
    [
        ({}, "-100 -100 -100 -200 -200 -200 -200 -200 -200"),
        (INVOICE, "-100 -110 -110 -210 -210 -210 -210 -200 -200"),
        (INVOICE | {"true_up_from": "2024-09-01"}, "-100 -100 -110 -210 -210 -210 -210 -210 -200"),
        (INVOICE | {"invoiced": 30_000}, "-100 50 50 -50 -50 -50 -50 -200 -200"),
    ],
)
def test_a_twelfth_of_the_fiscal_years_estimate_and_for_six_months_a_sixth_of_the_true_up(invoice, expected):
    assert fees(year(**invoice), year(2025, 240_000)) == expected.split()


def test_a_monthly_fee_stands_in_place_of_the_year_and_a_true_up_that_it_drops_is_named():
    monthly = {"type": "ferc_fee", "month": "2024-08-01", "estimated": 500} | TOTALS
    found = billed(year(**INVOICE), monthly, day="2024-08-15")
    assert found["ferc_fee_non_physical"] == {"A": "-5.00"}
    assert [(each.kind, each.blocks_close) for each in found.statement.problems] == [("billing_period", False)]
    assert billed(year(**INVOICE), monthly | {"true_up": 100}, day="2024-08-15").statement.problems == []


def test_an_absent_estimate_or_total_is_missing_and_not_zero():
    true_up_alone = billed(year(**INVOICE), day="2024-10-15")
    assert (true_up_alone["ferc_fee_non_physical"], true_up_alone.quality("ferc_fee_non_physical")) == (
        {"A": "-10.00"},
        "incomplete",
    )
    assert [each.message for each in true_up_alone.statement.blockers] == [
        "the FERC fee needs a ferc_year for fiscal year 2025"
    ]
    held, _ = month_of("2024-07-15")
    assert [each.message for each in Billed([year(), held]).statement.blockers] == [
        "the FERC fee needs ferc_totals for 2024-07-01"
    ]
    assert billed().blockers == {"missing_total"}
    assert Billed([year(2023), held]).statement.problems == []


def test_a_conflict_blocks_only_the_months_that_either_side_bears_on():
    rivals = year(), year(**INVOICE), year(2025)
    assert billed(*rivals).quality("ferc_fee_non_physical") == "incomplete"
    assert [billed(*rivals, day=day).blockers for day in ("2025-01-15", "2025-02-15")] == [{"conflict"}, set()]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"invoiced": 1}, "both or neither"),
        ({"fiscal_year": 24}, "fiscal_year"),
        (INVOICE | {"received": "2023-09-30"}, "begins on 2023-10-01"),
        (INVOICE | {"true_up_from": "2024-07-01"}, "must be after received"),
        (INVOICE | {"true_up_from": "2024-08-02"}, "first of a month"),
    ],
)
def test_a_bad_year_is_refused(fields, cause):
    assert cause in refusal(year() | fields)


def test_explain_shows_the_estimate_and_the_true_up():
    day = "2024-10-15"
    view = day_view([year(2022), year(**INVOICE), year(2025, 240_000), *month_of(day)], day)
    found = explain(view, "A", "ferc_fee_non_physical", None)
    assert "4% of $20,000, a twelfth of the $240,000 estimated for fiscal year 2025" in found.summary
    assert "a sixth of the true-up of $6,000 for fiscal year 2024" in found.steps[0].text
    assert [used.fact.fiscal_year for used in found.facts if used.fact.TYPE == "ferc_year"] == [2024, 2025]
