"""The facilities charge on station power, and its credit (Schedule 1 of 2010, 2.B.3.b and c).

$2,500 over the 250 MWh that `customers` withdraw each hour is $10 for each of those.
"""

import pytest

from settlement.analysis.explain import explain
from tests.support.billed import Billed, customers, day_view, refusal, withdrawals
from tests.support.market import at

BILLS = {"type": "facilities_cost", "day": at(0), "amount": 2500}
OWN = [*withdrawals("A", 30), *withdrawals("STATION", 10, "station_power")]
MARKET = {"load_mwh": 100, "export_mwh": 40, "wheel_mwh": 20, "cts_export_mwh": 40, "station_power_mwh": 50}
TOTALS = [{"type": "market_total", "hour": at(hour)} | MARKET for hour in range(24)]


@pytest.mark.parametrize("edition", ["restated", "2010"])
def test_station_power_pays_by_all_withdrawals_and_only_load_is_credited(edition):
    billed = Billed([BILLS, *customers()], edition)
    assert billed["facilities_station_power"] == {"STATION": "-100.00", "CITY_STATION": "-400.00"}
    assert billed["facilities_credit"] == {"A": "150.00", "B": "50.00", "CITY": "300.00"}
    assert (billed.statement.problems, billed.quality("facilities_credit")) == ([], "complete")


def test_a_participant_gets_its_own_lines_from_the_markets_totals():
    billed = Billed([BILLS, *OWN, *TOTALS])
    assert (billed["facilities_station_power"], billed["facilities_credit"]) == (
        {"STATION": "-100.00"},
        {"A": "150.00"},
    )
    short = Billed([BILLS, *OWN, *TOTALS[1:]])
    assert (short.blockers, short.statement.lines) == ({"missing_total"}, [])


def test_with_no_load_the_credit_is_held_and_with_no_station_power_nothing_is_due():
    billed = Billed([BILLS, *withdrawals("STATION", 10, "station_power"), *withdrawals("EXPORT", 40, "export")])
    assert billed.pool("facilities_station_power") == ("-500.00", "0.00", "-500.00", "0.00")
    assert Billed([BILLS, *withdrawals("A", 30)]).statement.lines == []


def test_bills_in_conflict_leave_both_lines_incomplete():
    billed = Billed([BILLS, BILLS | {"amount": 2600}, *customers()])
    assert billed.quality("facilities_station_power") == billed.quality("facilities_credit") == "incomplete"


def test_the_bills_are_a_whole_days():
    assert "must be the start of a dispatch day" in refusal(BILLS | {"day": at(14)})


@pytest.mark.parametrize(
    ("party", "charge", "words"),
    [
        ("STATION", "facilities_station_power", "$2,500 of bills for facilities statewide over 6,000 MWh"),
        ("A", "facilities_credit", "30% of the $500 that station power paid for bills for facilities"),
    ],
)
def test_explain_gives_the_figures_and_the_fact(party, charge, words):
    found = explain(day_view([BILLS, *customers()]), party, charge, None)
    assert words in found.summary
    assert "facilities_cost" in {used.fact.TYPE for used in found.facts}
