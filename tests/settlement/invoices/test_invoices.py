"""The billing calendar, interest, and what each invoice takes from a day's versions (Manual 1 and 3)."""

import random
from datetime import timedelta

import pytest

from settlement.clock import hours_of
from settlement.errors import Refused
from settlement.invoices.history import History
from settlement.invoices.tables import Adjustment
from settlement.invoices.versions import Closed
from settlement.statements.in_memory import InMemoryDay
from streams.sources.base import Reading
from streams.sources.tables.invoice_tables import read_adjustments, read_rates
from tariff.billing.calendar import add_months, deadlines, due_date, invoice_date, is_business_day
from tariff.billing.interest import interest
from tariff.exact import Number, cents
from tariff.parameters import Rulebook
from tests.support.billed import withdrawals
from tests.support.invoiced import DAY, JUNE, D, history, issued, items
from tests.support.market import at, book_of


def held(document, customer):
    found = [item for each in document["invoices"] if each["customer"] == customer for item in each["held"]]
    return {item["charge"]: item["amount"] for item in found}, {item["reason"] for item in found}


def test_the_calendar_of_june_2024():
    assert [str(day) for day in deadlines(JUNE)] == [
        "2024-07-09",  # July 2, 3, 5, 8 and 9
        "2024-09-03",  # day 55 is Labor Day
        "2024-09-09",  # day 60 is a Saturday
        "2024-11-08",
        "2024-12-02",  # day 145 is a Sunday
        "2024-12-06",
        "2024-12-09",
        "2025-04-08",  # resolved by February 10 and reviewed through March 7, which is March's invoice date
    ]


def test_due_dates_skip_weekends_and_holidays():
    assert (due_date(D("2024-11-08"), True), due_date(D("2024-11-08"), False)) == (D("2024-11-18"), D("2024-11-20"))
    assert due_date(D("2025-01-08"), False) == D("2025-01-21")  # the 20th is a holiday
    assert invoice_date(D("2024-12-01")) == D("2025-01-08")
    assert is_business_day(D("2024-12-24"))


def test_holidays_do_not_depend_on_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "th")  # the holidays package has names in Thai
    assert not is_business_day(D("2097-07-04"))  # a Thursday, in a year that no other test has cached


def test_a_month_before_2009_has_seven_months_for_challenges():
    assert deadlines(D("2008-12-01")).challenge == D("2009-08-10")  # from January 8; August 8 is a Saturday
    assert deadlines(D("2009-01-01")).challenge == D("2009-07-06")  # from February 6


def test_interest_compounds_quarterly_at_each_quarters_rate():
    rates = {D("2024-10-01"): Number(17, 2), D("2025-01-01"): Number(8)}
    # 46 days of 366 at 8.5% is 1,068.31; then 20 days of 365 at 8% on 101,068.31 is 443.04.
    assert cents(interest(Number(100_000), D("2024-11-16"), D("2025-01-21"), rates)) == 151_135


def test_the_initial_invoice_consolidates_by_customer():
    found = issued(history(), "2024-06")
    assert (found["date"], found["status"]) == ("2024-07-09", "issued")
    assert [(each["customer"], each["total"], each["due"]) for each in found["invoices"]] == [
        ("GENCO_1", "84250.00", "2024-07-22"),
        ("GENCO_2", "84250.00", "2024-07-22"),
        ("LSE_A", "-2250.00", "2024-07-16"),
        ("LSE_B", "-750.00", "2024-07-16"),
    ]
    assert len(found["service_months"][0]["missing_days"]) == 29


def test_a_draft_is_the_month_so_far():
    books = history(("price", "2024-06-20"))
    early, late = (issued(books, "2024-06", today) for today in ("2024-06-19", "2024-07-08"))
    assert (early["status"], items(early, "GENCO_1")["damap"]) == ("draft", "1500.00")
    assert (late["status"], items(late, "GENCO_1")["damap"]) == ("draft", "2000.00")


def test_a_correction_waits_for_the_true_up_and_bears_interest():
    books = history(("price", "2024-07-09"))
    assert items(issued(books, "2024-06"), "LSE_A") == {"damap_charge": "-2250.00"}
    assert [issued(books, f"2024-0{month}")["invoices"] for month in (7, 8, 9)] == [[], [], []]
    true_up = issued(books, "2024-10")
    # From July 16 to November 18: 77 days at 8% on 750 is 12.62; then 48 days on 762.62 is 8.00.
    assert items(true_up, "LSE_A", ("charge", "interest")) == {"damap_charge": "-750.00", "interest": "-20.62"}
    assert items(true_up, "GENCO_1", ("charge", "interest")) == {"balancing_energy": "-500.00", "damap": "500.00"}


@pytest.mark.parametrize(
    ("prepaid", "total", "due"),
    [(100_000, "229.04", "2024-11-20"), (76_000, "-10.62", "2024-11-18")],  # $10 in credit, until 20.62 of interest
)
def test_interest_ends_on_the_day_that_the_whole_invoice_is_paid(prepaid, total, due):
    credit = Adjustment(D("2024-10-01"), "LSE_A", prepaid, "prepayment")
    (invoice,) = (
        each
        for each in issued(history(("price", "2024-08-01")), "2024-10", adjustments=[credit])["invoices"]
        if each["customer"] == "LSE_A"
    )
    assert invoice["items"][-1]["description"] == f"interest from 2024-07-16 to {due}"
    assert (invoice["total"], invoice["due"]) == (total, due)


def test_a_missing_rate_is_never_taken_as_zero():
    books, rates = history(("price", "2024-08-01")), {D("2024-07-01"): Number(8)}
    with pytest.raises(Refused, match="no interest rate for 2024-Q4"):
        issued(books, "2024-10", rates=rates)
    assert items(issued(books, "2024-10", "2024-10-05", rates), "LSE_A", ["interest"]) == {"interest": None}


@pytest.mark.parametrize(
    ("version", "invoiced"),
    [
        (("meter", "2024-09-09"), True),
        (("meter", "2024-09-10"), False),
        (("meter", "2024-09-10", "2024-09-09"), True),
        (("meter", "2024-09-10", "ordered"), True),
    ],
)
def test_a_meter_revision_counts_through_day_60(version, invoiced):
    found, change = issued(history(version), "2024-10"), {"balancing_energy": "-120.00"}
    assert items(found, "GENCO_1") == (change if invoiced else {})
    late = (change, {"meter data came after day 60 (2024-09-09)"})
    assert held(found, "GENCO_1") == (({}, set()) if invoiced else late)


def test_a_late_meter_does_not_hold_back_a_later_price_nor_ride_in_on_it():
    found = issued(history(("both", "2024-09-20"), ("price", "2024-10-15")), "2024-10")
    assert items(found, "GENCO_1") == {"balancing_energy": "-500.00", "damap": "500.00"}
    assert held(found, "GENCO_1")[0]["balancing_energy"] == "-700.00"  # 10 MWh, at the corrected price


@pytest.mark.parametrize(("closed", "invoiced"), [("2024-12-06", True), ("2024-12-07", False)])
def test_load_data_counts_through_day_150_and_goes_on_the_close_out(closed, invoiced):
    found, change = issued(history(("load", closed)), "2025-03"), {"damap_charge": "-750.00"}
    assert [each["run"] for each in found["service_months"]] == ["initial", "close_out"]
    assert (items(found, "LSE_B"), held(found, "LSE_B")[0]) == ((change, {}) if invoiced else ({}, change))


@pytest.mark.parametrize(("closed", "invoiced"), [("2024-12-06", True), ("2024-12-07", False)])
def test_late_load_data_of_an_earlier_day_does_not_ride_in_on_a_dispute(closed, invoiced):
    """$4,800 over two days of 24 x 100 MWh. With 1,200 more for LSE_B, its share goes from a half to three fifths."""
    eve = "2024-06-09"
    events = [each for name in ("LSE_A", "LSE_B") for day in (eve, DAY) for each in withdrawals(name, 50, day=day)]
    events.append({"type": "dispute", "reference": "D1", "day": at(0, day=DAY), "from": eve, "amount": 4800})
    revised = [each | {"rev": 1} for each in withdrawals("LSE_B", 100, day=eve)]
    versions = []
    for number, (facts, on) in enumerate([(events, "2024-06-11"), (events + revised, closed)], 1):
        view = InMemoryDay(D(DAY), Rulebook().on(D(DAY)), book_of(facts), {})
        versions.append(Closed(D(DAY), number, hours_of(D(on))[12], None, False, lambda view=view: view))
    found = issued(History([D(DAY)], lambda day: versions, versions[0].closed_at), "2025-03")
    change = {"dispute_resolution": "-480.00"}
    assert (items(found, "LSE_B"), held(found, "LSE_B")[0]) == ((change, {}) if invoiced else ({}, change))


def test_the_draft_shows_a_close_out_during_its_review():
    found = issued(history(("load", "2024-12-06")), "2025-03", today="2025-02-10")
    assert (found["status"], items(found, "LSE_B")) == ("draft", {"damap_charge": "-750.00"})


def test_after_close_out_only_an_order_changes_a_month():
    books = history(("price", "2025-04-08"), ("nothing", "2025-06-20", "ordered"))
    assert issued(books, "2025-03")["invoices"] == []
    reported = issued(books, "2025-04")
    assert items(reported, "LSE_A") == {}
    assert held(reported, "LSE_A") == ({"damap_charge": "-750.00"}, {"it came after close-out (2025-04-08)"})
    assert issued(books, "2025-05")["invoices"] == []
    assert items(issued(books, "2025-06"), "LSE_A") == {"damap_charge": "-750.00"}
    assert issued(books, "2025-07")["invoices"] == []


def test_a_replayed_past_is_reconstructed_until_the_first_invoice_is_issued():
    books = history(("price", "2026-01-20", "2024-08-01"), first="2026-01-15")
    assert (found := issued(books, "2024-06"))["status"] == "reconstructed"
    assert items(found, "LSE_A") == {"damap_charge": "-2250.00"}
    assert items(issued(books, "2024-10"), "LSE_A") == {"damap_charge": "-750.00"}
    backdated = history(("price", "2026-02-06", "2024-08-01"), first="2026-01-15")
    assert issued(backdated, "2024-10")["invoices"] == []
    assert held(issued(backdated, "2026-02"), "LSE_A")[0] == {"damap_charge": "-750.00"}


@pytest.mark.parametrize("seed", range(20))
def test_issued_invoices_never_change_and_an_order_makes_them_add_up(seed):
    rng, later, closed = random.Random(seed), [], D("2024-06-11")
    for correction in ("meter", "price", "load"):
        closed += timedelta(rng.randrange(150))
        backdated = str(closed - timedelta(rng.randrange((closed - D(DAY)).days)))
        later.append((correction, str(closed), *rng.choice([(), (backdated,), ("ordered",)])))
    later.append(("nothing", str(closed + timedelta(rng.randrange(60))), "ordered"))
    months = [f"{add_months(JUNE, n):%Y-%m}" for n in range(20)]
    final = [issued(history(*later), month) for month in months]
    for known, version in enumerate(later):
        for month, found in zip(months, final, strict=True):
            if found["date"] <= version[1]:
                assert issued(history(*later[:known]), month) == found
    assert sum(Number(items(found, "LSE_B").get("damap_charge", 0)) for found in final) == -2000
    assert sum(Number(items(found, "GENCO_1").get("balancing_energy", 0)) for found in final) == -3620


def test_an_early_payment_is_reversed_once_its_correction_is_invoiced():
    books, early = history(("price", "2024-08-01")), [Adjustment(D("2024-08-01"), "LSE_A", -75_000, "June", JUNE)]
    found = {n: items(issued(books, f"2024-{n:02}", adjustments=early), "LSE_A") for n in range(7, 13)}
    assert {month: own for month, own in found.items() if own} == {
        8: {"adjustment": "-750.00"},
        10: {"damap_charge": "-750.00"},
        12: {"reversal": "750.00"},
    }


def test_the_tables_are_read_as_people_write_them(tmp_path):
    (path := tmp_path / "t.csv").write_text("Quarter;Percent\n2024-Q3;8,5%\nQ4 2024;8\n2025-01-01;8,04\n")
    expected = {D("2024-07-01"): Number(17, 2), D("2024-10-01"): 8, D("2025-01-01"): Number(201, 25)}
    assert read_rates(path, Reading()) == expected
    path.write_text('month,customer,amount,description,corrects\n2024-08,A,"($1,200.50)",Meter,2024-06\n')
    assert read_adjustments(path, Reading()) == [Adjustment(D("2024-08-01"), "A", -120_050, "Meter", JUNE)]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_rates, "quarter,percent\n2024-Q3,0.085", r"t.csv:2: percent: '0.085' is not a yearly rate in percent"),
        (read_rates, "quarter,percent\n2024-08-01,8", "does not start a quarter"),
        (read_rates, "quarter,percent\n2024-Q3,8\n2024-07-01,9", "t.csv:3: the quarter has another rate"),
        (read_adjustments, "month,customer,amount,description\n2024-08,A,0.0051,x", "fraction of a cent"),
        (read_adjustments, "month,customer,amount,description,corects\n2024-08,A,1,x,", "corects: the columns are"),
        (read_adjustments, "month,customer,amount,description,corrects\n2024-08,A,1,x,2020-01", "t.csv:2: corrects"),
    ],
)
def test_a_bad_table_is_refused_by_place(tmp_path, read, text, message):
    (path := tmp_path / "t.csv").write_text(text + "\n")
    with pytest.raises(Refused, match=message):
        read(path, Reading())
