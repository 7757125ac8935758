"""Adjustments that are shared by billing units, ERO dues, and interest from a ruling's date (Manual 1.2.2, 1.3.1).

LSE_A withdraws 720 MWh in June and LSE_B 240, until a correction makes that 260.
"""

import pytest

from settlement.invoices.adjustments.ero_dues import ero_month
from settlement.invoices.adjustments.shares import Share, shares_on
from settlement.invoices.consolidated import invoices
from settlement.invoices.history import History
from settlement.invoices.months import ServiceMonth
from settlement.invoices.tables import Adjustment, Notice, Sharing, Tables
from settlement.invoices.versions import Closed
from settlement.invoices.warnings import warnings_of
from settlement.statements.in_memory import InMemoryDay
from tariff.billing.calendar import add_months
from tariff.billing.recovery import EVERY_KIND
from tariff.parameters import Rulebook
from tests.support.billed import customers, withdrawals
from tests.support.fleet import fleet_day
from tests.support.invoiced import DAY, JUNE, RATES, D, history, invoice_of, issued, items, noon
from tests.support.market import at, book_of

LOAD = Sharing(frozenset({"load"}))
COST = Adjustment(JUNE, None, -100_000, "Settlement", shared_by=LOAD)
MONTHS = [f"{add_months(JUNE, n):%Y-%m}" for n in range(14)]


def shares(books, adjustment=COST, kind="adjustment"):
    found = {}
    for month in MONTHS:
        document = issued(books, month, adjustments=[adjustment])
        if own := [each[kind] for name in ("LSE_A", "LSE_B") if (each := items(document, name, [kind]))]:
            found[month] = own
    return found


@pytest.mark.parametrize(
    ("versions", "month"),
    [
        ([], None),
        ([("price", "2024-08-01")], None),
        ([("load", "2024-08-01")], "2024-10"),
        ([("load", "2024-08-01"), ("price", "2024-12-01")], "2024-10"),
        ([("load", "2024-12-06")], "2025-03"),
        ([("load", "2024-12-07")], None),  # held, after day 150
        ([("load", "2024-12-07"), ("nothing", "2025-05-20", "ordered")], "2025-05"),
    ],
)
def test_it_is_shared_again_on_the_run_that_takes_new_units(versions, month):
    """720 and 260 of 980 make $734.69 and $265.31."""
    again = {month: ["15.31", "-15.31"]} if month else {}
    assert shares(history(*versions)) == {"2024-06": ["-750.00", "-250.00"]} | again


def test_the_change_bears_interest_with_its_month():
    """The correction also moves $750 of DAMAP. From July 16 to November 18, $765.31 grows by 21.045."""
    found = invoice_of(issued(history(("load", "2024-08-01")), "2024-10", adjustments=[COST]), "LSE_B")
    _, share, interest = found["items"]
    assert (share["invoiced_before"], share["billing_units_mwh"], interest["amount"]) == ("-250.00", "260", "-21.05")


def books_of(*versions):
    closed = []
    for number, (events, on) in enumerate(versions, 1):
        view = InMemoryDay(D(DAY), Rulebook().on(D(DAY)), book_of(events), {})
        closed.append(Closed(D(DAY), number, noon(on), None, False, lambda view=view: view))
    return History([D(DAY)], lambda day: closed, closed[0].closed_at)


@pytest.mark.parametrize(
    ("sharing", "mwh"),
    [
        (Sharing(frozenset({"load"}), "WEST-1"), {"A": 30, "B": 10}),
        (Sharing(frozenset({"export", "wheel"})), {"EXPORT": 40, "WHEEL": 20}),
        (Sharing(EVERY_KIND, "NYC-1"), {"CITY": 60, "CITY_STATION": 40}),
    ],
)
def test_kinds_and_a_subzone_choose_the_units(sharing, mwh):
    served = ServiceMonth(books_of((customers(DAY), "2024-06-11")), JUNE, D("2024-07-09"), ())
    found = shares_on(served, JUNE, sum(mwh.values()), sharing).by_customer
    assert found == {name: Share(own, 24 * own) for name, own in mwh.items()}


def test_a_share_by_estimated_load_is_trued_up_to_the_meters():
    """The units give 200 MWh an hour, which forecasts share evenly until withdrawals say three to one."""
    metered = fleet_day(DAY)
    estimated = [each for each in metered if each["type"] != "withdrawal"]
    for hour in range(24):
        place = {"subzone": "WEST-1", "hour": at(hour, day=DAY)}
        estimated.append({"type": "subzone_losses", "mwh": 0} | place)
        estimated += [{"type": "load_forecast", "customer": name, "mwh": 5} | place for name in ("LSE_A", "LSE_B")]
    books = books_of((estimated, "2024-06-11"), (metered, "2024-09-01"))
    assert shares(books) == {"2024-06": ["-500.00", "-500.00"], "2024-10": ["-250.00", "250.00"]}


def totals(mwh, hours=range(24)):
    return [{"type": "market_total", "hour": at(hour, day=DAY), "load_mwh": mwh} for hour in hours]


def test_with_the_markets_totals_only_ones_own_part_is_billed_and_none_is_guessed():
    own = withdrawals("LSE_A", 30, day=DAY)
    versions = (own + totals(300), "2024-06-11"), (own + totals(150, range(23)), "2024-09-01")
    books = books_of(*versions, (own + totals(150), "2024-12-01"))
    assert shares(books) == {"2024-06": ["-100.00"], "2025-03": ["-100.00"]}
    (unshared,) = invoices(books, D("2024-10-01"), D("2026-01-01"), Tables(RATES, [COST])).unshared
    assert "2024-06-10 has only some customers' withdrawals" in unshared.why


def warnings(books, month="2024-06", adjustment=COST):
    found = invoices(books, D(f"{month}-01"), D("2026-01-01"), Tables(RATES, [adjustment]))
    return [each.partition("(Settlement) ")[2] for each in warnings_of(found, D("2026-01-01")) if "adjustment" in each]


@pytest.mark.parametrize(("market", "billed"), [(300, {}), (30, {"2024-06": ["-1000.00"]})])
def test_a_day_without_totals_is_not_the_whole_market_if_another_day_shows_others(market, billed):
    """LSE_A has a tenth of the market, and would pay 1,440 / 7,920 of the cost."""
    days = [D(DAY), D("2024-06-11")]
    book = book_of([*(each for day in days for each in withdrawals("LSE_A", 30, day=str(day))), *totals(market)])
    views = {day: InMemoryDay(day, Rulebook().on(day), book, {}) for day in days}
    closed = {day: [Closed(day, 1, noon("2024-06-12"), None, False, lambda day=day: views[day])] for day in days}
    books = History(days, closed.get, noon("2024-06-12"))
    assert shares(books) == billed
    assert ["since 2024-06-11 has only some" in each for each in warnings(books)] == ([] if billed else [True])


def test_hours_with_no_withdrawals_are_warned_of_until_they_come():
    whole = withdrawals("LSE_A", 30, day=DAY) + withdrawals("LSE_B", 10, day=DAY)
    gap = [each for each in whole if each["hour"] != at(3, day=DAY)]
    books = books_of((gap, "2024-06-11"), (whole, "2024-09-01"))
    assert warnings(books) == ["is shared by the units known so far, since 2024-06-10 has hours with no withdrawals"]
    assert warnings(books, "2024-10") == []


def test_dues_that_are_billed_by_an_earlier_runs_units_are_not_called_unshared():
    own, dues = withdrawals("LSE_A", 30, day=DAY), COST._replace(ero_received=D("2025-03-20"))
    books = books_of((own + totals(300), "2024-06-11"), (own + totals(150, range(23)), "2024-12-01"))
    assert shares(books, dues, "ero_dues") == {"2025-03": ["-100.00"]}
    assert warnings(books, "2025-03", dues)[0].startswith("is shared by the units known so far")


def test_with_no_units_it_waits_for_them():
    books = history(first="2024-08-01", opened="2024-05-02")
    assert invoices(books, JUNE, D("2026-01-01"), Tables(RATES, [COST])).unshared
    assert shares(books) == {"2024-10": ["-750.00", "-250.00"]}


@pytest.mark.parametrize(
    ("received", "notices", "month"),
    [
        ("2025-03-20", [], "2024-06"),
        ("2025-04-08", [], "2024-08"),  # July too is closed out on April 8
        ("2025-03-20", [Notice(JUNE, D("2025-02-03"), "extraordinary_circumstance")], "2024-07"),
        ("2008-12-20", [], "2008-06"),  # its six-month true-up is in January
    ],
)
def test_ero_dues_go_with_the_next_month_to_be_closed_out(received, notices, month):
    assert ero_month(D(received), notices) == D(f"{month}-01")


def test_ero_dues_are_shared_once_and_bear_no_interest():
    dues = COST._replace(ero_received=D("2025-03-20"))
    assert shares(history(("load", "2024-08-01")), dues, "ero_dues") == {"2025-03": ["-734.69", "-265.31"]}
    assert invoice_of(issued(history(), "2025-03", adjustments=[dues]), "LSE_A")["total"] == "-750.00"
    assert issued(history(), "2025-03", "2025-03-19", adjustments=[dues])["invoices"] == []


def test_a_ruling_names_the_day_from_which_its_amount_bears_interest():
    """From July 1 to August 20, 50 days on $10,000 is 109.29."""
    refund = Adjustment(D("2024-07-01"), "LSE_A", 1_000_000, "Refund", interest_from=D("2024-07-01"))
    found = invoice_of(issued(history(), "2024-07", adjustments=[refund]), "LSE_A")
    assert (found["total"], found["items"][1]["description"]) == ("10109.29", "interest from 2024-07-01 to 2024-08-20")
