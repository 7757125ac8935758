"""What invoices hold of demand response: calls metered late, and awards not metered (Manual 2, 4.2.2.1).

LSE_A and LSE_B carry three quarters and one quarter of each pool. The LBMP is $35 day-ahead and $60 in real time.
"""

from decimal import Decimal

import pytest

from settlement.clock import hours_of
from settlement.invoices.billable_facts import Watched
from settlement.invoices.history import History
from settlement.invoices.versions import Closed
from settlement.statements.in_memory import InMemoryDay
from tariff.billing.calendar import call_meter_deadline
from tariff.parameters import Rulebook
from tests.support.billed import withdrawals
from tests.support.demand import award, call, enrolled, flat_history, priced, reduced, site
from tests.support.invoiced import ASSUMED, DAY, PAID, D, charged, issued, times, withheld
from tests.support.market import book_of

MARKET = [*priced(range(24), DAY), *withdrawals("LSE_A", 30, day=DAY), *withdrawals("LSE_B", 10, day=DAY), enrolled()]
CALL, READINGS = call(day=DAY), reduced(2, range(14, 18), DAY)
AWARD = award(day=DAY, initiation_cost=750)
LATE, UNMETERED = "EDRP or SCR meter data came after day 45 (2024-07-25)", "a day-ahead reduction has no reading"


def as_archived(book, day):
    """A folder keeps only the earlier days' billing facts that its statement read."""
    watched, rules = Watched(book), Rulebook().on(day)
    InMemoryDay(day, rules, watched, {}).statement()
    for scope, hour in list(book.sets):
        if scope == "billing" and hour not in {*watched.billing_hours, *hours_of(day)}:
            del book.sets[scope, hour]
    return InMemoryDay(day, rules, book, {})


def books(*closes, opened="2024-05-02", day=DAY, market=MARKET):
    """Each close is the events that it adds, its date, and perhaps `received` and `ordered`."""
    versions, events = [], list(market)
    for number, (more, closed, *options) in enumerate(closes, 1):
        events += more
        received = next((D(option) for option in options if option != "ordered"), None)
        view, noon = as_archived(book_of(events), D(day)), hours_of(D(closed))[12]
        versions.append(Closed(D(day), number, noon, received, "ordered" in options, lambda view=view: view))
    return History([D(day)], lambda _: versions, hours_of(D(opened))[12])


def reasons(document):
    return {h["reason"] for each in document["invoices"] for h in each["held"]}


def test_day_45_moves_to_a_business_day():
    assert call_meter_deadline(D("2024-06-10")) == D("2024-07-25")
    assert call_meter_deadline(D("2024-06-12")) == D("2024-07-29")  # the 27th is a Saturday


@pytest.mark.parametrize("earlier", [[], [([], "2024-06-11")]], ids=["first version", "second version"])
@pytest.mark.parametrize(
    ("close", "paid"),
    [
        (("2024-07-25",), True),
        (("2024-07-26",), False),
        (("2024-08-20", "2024-07-25"), True),
        (("2024-08-20", "2024-07-26"), False),
        (("2024-08-20", "ordered"), True),
    ],
)
def test_a_calls_readings_count_through_day_45(earlier, close, paid):
    found = issued(books(*earlier, (READINGS, *close), market=[*MARKET, CALL]), "2024-10")
    assert (charged(found), withheld(found), reasons(found)) == ((PAID, {}, set()) if paid else ({}, PAID, {LATE}))


def test_late_readings_are_listed_when_they_come_and_an_order_lets_them_in():
    history = books(([CALL, *READINGS], "2024-07-26"), ([], "2024-12-02", "ordered"))
    assert [withheld(issued(history, f"2024-{n:02}")) for n in range(6, 11)] == [{}, PAID, {}, {}, PAID]
    assert (charged(close_out := issued(history, "2025-03")), withheld(close_out)) == (PAID, {})


@pytest.mark.parametrize(("received", "paid"), [((), True), (("2024-07-25",), True), (("2024-07-26",), False)])
def test_a_past_that_is_filled_in_came_in_time_unless_it_says_otherwise(received, paid):
    history = books(([CALL, *READINGS], "2026-01-15", *received), opened="2026-01-15")
    assert charged(issued(history, "2024-06"), issued(history, "2024-10")) == (PAID if paid else {})


def test_a_special_case_resource_loses_its_guarantee_too():
    """8 MWh at $60, and at the $240 by which the nomination is higher."""
    found = issued(books(([call("scr", day=DAY, nomination=300), *READINGS], "2024-07-26")), "2024-10")
    assert charged(found) == {}
    assert withheld(found) == {
        ("CSP", "scr"): 480,
        ("CSP", "bpcg_scr"): 1920,
        ("LSE_A", "scr_charge"): -360,
        ("LSE_A", "bpcg_scr_charge"): -1440,
        ("LSE_B", "scr_charge"): -120,
        ("LSE_B", "bpcg_scr_charge"): -480,
    }


def test_a_late_revision_is_held_but_a_price_that_comes_with_it_is_not():
    """At $100 for 17:00, the 2 MWh in time earn $80 more, and the late third one would earn $100."""
    later = [each | {"rev": 1} for each in (*reduced(3, [17], DAY), priced([17], DAY, rt=100)[1])]
    found = issued(books(([CALL, *READINGS], "2024-06-11"), (later, "2024-08-20")), "2024-10")
    assert (charged(found)["CSP", "edrp"], withheld(found)["CSP", "edrp"]) == (80, 100)


def test_a_late_reading_still_verifies_the_award_of_the_same_hour():
    """Of 2 MWh at 14:00, 1.5 were sold day-ahead at $35. The call would pay 2,240 less 1.5 x 500."""
    history = books(([CALL, award(mw=1.5, day=DAY)], "2024-06-11"), (READINGS, "2024-08-20"))
    found = issued(history, "2024-10")
    assert charged(issued(history, "2024-06"), found)["CSP", "demand_incentive"] == Decimal("52.50")
    assert (charged(found), withheld(found)["CSP", "edrp"], reasons(found)) == ({}, 1490, {LATE})


def test_hours_past_midnight_are_held_on_their_own_day():
    eve = [call(start=23, end=24, day="2024-06-09"), *reduced(2, range(3), DAY)]
    assert withheld(issued(books((eve, "2024-07-26")), "2024-10"))["CSP", "edrp"] == 1000 + 120 + 120


def site_days():
    """10 MWh an hour for 40 days, and 8 on the day of the call: the same 2 MWh of reduction."""
    days = [each["day"][:10] for each in flat_history(DAY, {})]
    return [site(day, dict.fromkeys(range(24), 8 if day == DAY else 10)) for day in days]


SITED = [*MARKET, enrolled(sites={"SITE": "average_day"}, rev=1)]


@pytest.mark.parametrize("late", [0, 4], ids=["the day's load", "a day of the baseline"])
def test_site_loads_are_meter_data(late):
    loads = site_days()
    last = loads.pop(late)
    found = issued(books(([CALL, *loads], "2024-06-11"), ([last], "2024-08-20"), market=SITED), "2024-10")
    assert (charged(found), withheld(found)) == ({}, PAID)


def test_loads_that_came_in_time_are_paid_though_the_call_was_recorded_late():
    found = issued(books((site_days(), "2024-06-11"), ([CALL], "2024-08-20"), market=SITED), "2024-10")
    assert (charged(found), withheld(found)) == (PAID, {})


def test_a_late_verified_reduction_leaves_the_baseline_that_was_paid():
    """The later folder has no use for the earlier days, so it does not keep them."""
    history = books(([CALL, *site_days()], "2024-06-11"), (reduced(4, range(14, 18), DAY), "2024-08-20"), market=SITED)
    found = issued(history, "2024-10")
    assert (charged(issued(history, "2024-06")), charged(found), withheld(found)) == (PAID, {}, PAID)


def test_an_unmetered_award_is_paid_at_first_and_taken_back_with_its_guarantee():
    history = books(([AWARD], "2024-06-11"))
    initial, true_up, close_out = (issued(history, month) for month in ("2024-06", "2024-10", "2025-03"))
    assert (charged(initial), withheld(initial)) == (ASSUMED | {("LSE", "demand_energy"): 350}, {})
    assert (charged(true_up), withheld(true_up), reasons(true_up)) == (times(-1, ASSUMED), ASSUMED, {UNMETERED})
    assert (charged(close_out), withheld(close_out)) == ({}, ASSUMED)


@pytest.mark.parametrize(("closed", "month"), [("2024-11-01", "2024-10"), ("2024-11-08", "2025-03")])
def test_the_reading_releases_what_it_verifies(closed, month):
    """6 of 10 MW: $210, a guarantee of 750 x 0.6 - 210, and an imbalance of 4 x 60, of which the LSE pays 4 x 35."""
    history = books(([AWARD], "2024-06-11"), (reduced(6, day=DAY), closed))
    found = [issued(history, each) for each in ("2024-06", "2024-10", "2025-03") if each <= month]
    assert withheld(found[-1]) == {}
    assert charged(*found) == {
        ("CSP", "demand_incentive"): 210,
        ("CSP", "bpcg_demand_reduction"): 240,
        ("CSP", "demand_imbalance"): -100,
        ("LSE", "demand_energy"): 350,
        ("LSE", "demand_imbalance_lse"): -140,
        ("LSE_A", "bpcg_charge"): -180,
        ("LSE_B", "bpcg_charge"): -60,
    }


def test_one_unmetered_hour_holds_its_own_incentive_and_the_whole_guarantee():
    two_hours = award((14, 15), day=DAY, initiation_cost=1100)  # less 2 x 350
    found = issued(books(([two_hours, *reduced(10, day=DAY)], "2024-06-11")), "2024-10")
    assert (charged(found), withheld(found)) == (times(-1, ASSUMED), ASSUMED)


def test_each_held_charge_gives_its_own_reason():
    found = issued(books(([CALL, *READINGS, award([10], day=DAY)], "2024-07-26")), "2024-10")
    (provider,) = (each for each in found["invoices"] if each["customer"] == "CSP")
    assert {h["charge"]: h["reason"] for h in provider["held"]} == {"demand_incentive": UNMETERED, "edrp": LATE}


def test_an_award_that_its_sites_meter_is_not_held():
    found = issued(books(([award(mw=2, day=DAY), *site_days()], "2024-06-11"), market=SITED), "2024-10")
    assert (found["invoices"], found["service_months"][1]["quality"]) == ([], None)


def test_an_award_that_misses_the_initial_invoice_is_never_assumed():
    found = issued(books(([AWARD], "2024-07-10")), "2024-10")
    assert (charged(found), withheld(found)) == ({("LSE", "demand_energy"): 350}, ASSUMED)


def test_an_order_is_no_reading_but_lets_one_in_after_close_out():
    history = books(
        ([AWARD], "2024-06-11"),
        ([], "2024-09-02", "ordered"),
        (reduced(10, day=DAY), "2025-04-20"),
        ([], "2025-06-20", "ordered"),
    )
    assert charged(issued(history, "2024-10")) == times(-1, ASSUMED)
    assert (charged(late := issued(history, "2025-04")), withheld(late)) == ({}, ASSUMED)
    assert charged(issued(history, "2025-06")) == ASSUMED
