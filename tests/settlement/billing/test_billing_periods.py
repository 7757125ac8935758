"""A dispute or penalty over its whole billing period (OATT 6.1.13, 6.1.14)."""

import pytest

from settlement.analysis.diff import diff, diff_document
from settlement.analysis.explain import explain
from settlement.statements.in_memory import settle_days, under_revision
from tariff.parameters import Rulebook
from tests.support.billed import Billed, day_view, refusal, withdrawals
from tests.support.market import at, book_of

FIRST, DAY, LAST = "2024-07-29", "2024-07-30", "2024-07-31"
SO_FAR = [each for day in (FIRST, DAY) for name in "AB" for each in withdrawals(name, 1, day=day)]  # 48 MWh each
LATER = [*withdrawals("A", 1, day=LAST), *withdrawals("C", 5, day=LAST)]  # then 72, 48 and 120 of 240


def dispute(kind="dispute", day=DAY, **fields):
    return {"type": kind, "reference": "R", "day": at(0, day=day), "amount": 1000, "from": FIRST} | fields


def warnings(billed):
    return [each.message for each in billed.statement.problems if each.kind == "billing_period"]


@pytest.mark.parametrize(
    ("kind", "charge", "sign"), [("dispute", "dispute_resolution", "-"), ("penalty", "penalty_credit", "")]
)
def test_the_days_after_its_day_count_as_far_as_the_months_end(kind, charge, sign):
    billed = Billed([dispute(kind), *SO_FAR, *LATER, *withdrawals("D", 9, day="2024-08-01")], day=DAY)
    assert billed[charge] == {"A": f"{sign}300.00", "B": f"{sign}200.00", "C": f"{sign}500.00"}
    assert (billed.statement.quality.label, billed.statement.problems) == ("complete", [])


def test_a_month_is_billed_once_and_to_the_cent():
    days = [f"2024-06-{n:02d}" for n in range(1, 31)]
    events = [each for day in days for each in withdrawals("A" if day < "2024-06-11" else "B", 1, day=day)]
    book = book_of([*events, dispute(day="2024-06-05", **{"from": None})])
    settled = [each.statement for each in settle_days(book, book.days(), Rulebook())]
    found = [(str(each.day), line.party, line.cents) for each in settled for line in each.lines]
    assert found == [("2024-06-05", "A", -33333), ("2024-06-05", "B", -66667)]  # 10 and 20 days of 30


def test_until_the_period_is_in_the_shares_are_estimates_that_say_so_and_block_nothing():
    billed = Billed([dispute(), *SO_FAR], day=DAY)
    assert billed["dispute_resolution"] == {"A": "-500.00", "B": "-500.00"}
    assert (billed.quality("dispute_resolution"), billed.blockers) == ("estimated", set())
    (warning,) = warnings(billed)
    assert f"runs through {LAST}, and lacks withdrawals, first on {LAST}; close this day again" in warning


def test_a_later_hour_counts_only_once_every_lse_that_forecast_it_is_metered():
    forecast = {"type": "load_forecast", "customer": "B", "subzone": "WEST-1", "hour": at(3, day=LAST), "mwh": 1}
    billed = Billed([dispute(amount=234), *SO_FAR, *LATER, forecast], day=DAY)
    assert billed["dispute_resolution"] == {"A": "-71.00", "B": "-48.00", "C": "-115.00"}
    assert billed.quality("dispute_resolution") == "estimated"


def test_a_conflict_on_a_later_day_puts_the_shares_in_doubt():
    billed = Billed([dispute(), *SO_FAR, *LATER, *withdrawals("C", 6, hours=[3], day=LAST)], day=DAY)
    assert billed.quality("dispute_resolution") == "incomplete"
    assert warnings(billed) == [f"dispute R is shared by withdrawals that are in conflict, first on {LAST}"]


@pytest.mark.parametrize(("market", "blockers"), [(6, set()), (600, {"missing_total"})])
def test_the_amount_is_held_if_another_day_shows_that_these_are_not_all_the_customers(market, blockers):
    total = {"type": "market_total", "hour": at(3, day=LAST), "load_mwh": market}
    billed = Billed([dispute(), *SO_FAR, *LATER, total], day=DAY)
    assert (billed.blockers, billed["dispute_resolution"].get("C") == "-500.00") == (blockers, not blockers)


@pytest.mark.parametrize(
    ("fields", "shares"),
    [
        ({"through": DAY}, {"A": "-500.00", "B": "-500.00"}),
        ({"from": DAY}, {"A": "-500.00", "B": "-500.00"}),
        ({"from": DAY, "through": LAST}, {"A": "-250.00", "B": "-125.00", "C": "-625.00"}),
        ({"through": "2024-08-01"}, {"A": "-150.00", "B": "-100.00", "C": "-250.00", "D": "-500.00"}),
    ],
)
def test_a_period_of_the_senders_own(fields, shares):
    billed = Billed([dispute(**fields), *SO_FAR, *LATER, *withdrawals("D", 10, day="2024-08-01")], day=DAY)
    assert (billed["dispute_resolution"], billed.statement.problems) == (shares, [])


def test_a_period_from_the_first_of_a_month_is_that_month():
    first = "2024-08-01"
    august = withdrawals("D", 1, day=first)
    (warning,) = warnings(Billed([dispute(day=first, **{"from": first}), *august], day=first))
    assert "through 2024-08-31" in warning
    assert warnings(Billed([dispute(day=first), *SO_FAR, *LATER, *august], day=first)) == []  # July's, landed late


@pytest.mark.parametrize("through", [FIRST, "2024-08-29", "9999-12-31"])
def test_a_period_holds_its_day_and_lasts_a_month_at_most(through):
    assert "through: the period holds day" in refusal(dispute(through=through))


def test_a_participants_total_is_for_the_whole_period():
    own = [each for each in (*SO_FAR, *LATER) if each["customer"] == "A"]
    said = Billed([dispute(total_mwh=240, through=LAST), *own], day=DAY)
    assert (said["dispute_resolution"], warnings(said)) == ({"A": "-300.00"}, [])
    assumed = Billed([dispute(total_mwh=240), *own], day=DAY)
    assert assumed["dispute_resolution"] == {"A": "-300.00"} and "taken as the market's through" in warnings(assumed)[0]
    # A total that stops at `day`, as revision 2 asked for, would charge it 72 of 96.
    hourly = ((FIRST, 2), (DAY, 2), (LAST, 6))
    totals = [{"type": "market_total", "hour": at(h, day=d), "load_mwh": mwh} for d, mwh in hourly for h in range(24)]
    short = Billed([dispute(total_mwh=96), *own, *totals], day=DAY)
    assert short["dispute_resolution"] == {"A": "-300.00"} and "so those are used" in warnings(short)[0]


def test_revision_2_stops_at_the_day_and_its_restatement_only_moves_the_amount_about():
    today = day_view([dispute(), *SO_FAR, *LATER], DAY)
    before = under_revision(today, 2)
    assert [(line.party, line.cents) for line in before.statement().lines] == [("A", -50_000), ("B", -50_000)]
    assert (before.statement().quality.label, before.statement().problems) == ("complete", [])
    found = diff_document(diff(before, today))
    assert {line["party"]: line["change"] for line in found["lines"]} == {"A": "200.00", "B": "300.00", "C": "-500.00"}
    assert found["totals"] == {"dispute_resolution": "0.00"}


def test_diff_and_explain_name_the_later_days():
    events = [dispute(), *SO_FAR, *withdrawals("A", 1, day=LAST)]
    before, after = day_view(events, DAY), day_view([dispute(), *SO_FAR, *LATER], DAY)
    found = diff_document(diff(before, after))
    assert [each["description"] for each in found["corrections"]] == ["C's new withdrawals of later days"]
    assert all(line["remainder"] == "0.00" and len(line["changes"]) == 24 for line in found["lines"])
    said = explain(after, "C", "dispute_resolution", None).summary
    assert f"50% of the $1,000 of dispute R, from {FIRST} through {LAST}, since it withdrew 120 of the 240 MWh" in said
