"""Residual costs from their components (Schedule 1 of 2010, 4.A)."""

import pytest

from settlement.analysis.explain import explain
from settlement.clock import hours_of
from tests.support.billed import Billed, day_view, refusal, withdrawals
from tests.support.market import at, held_down
from tests.support.samples import SAMPLES
from tests.support.worked import without

# The ISO takes in 7,000 + 300 + 200 + 20 = 7,520 from customers, and pays them 3,100 + 10 + 150 + 5 + 40 = 3,305.
GIVEN = SAMPLES["residual_components"]
SUPPLIERS = {"da_supply": 5000, "rt_supply": 400, "rt_shortfalls": 185}  # so a cost of 1,000
LOAD = [*withdrawals("A", 30), *withdrawals("B", 10)]
TOTALS = [{"type": "market_total", "hour": at(hour), "load_mwh": 100} for hour in range(24)]


def unit(hour=14):
    """Paid 150 x $35 = 5,250 day-ahead, and buys back 50 x $60 = 3,000."""
    return held_down(hour)


@pytest.mark.parametrize("edition", ["restated", "2010"])
def test_suppliers_energy_comes_from_the_statement(edition):
    """5,250 + 3,305 paid, less 7,520 + 3,000 received."""
    billed = Billed([GIVEN, *unit(), *LOAD], edition)
    assert billed.pool("residual") == ("-1965.00", "-1965.00", "0.00", "0.00")
    assert billed["residual_charge"] == {"A": "1473.75", "B": "491.25"}


def test_virtual_supply_is_a_suppliers_energy_too():
    virtual = {"type": "virtual_supply", "transaction": "V", "hour": at(), "ptid": unit()[0]["ptid"], "supplier": "T"}
    assert Billed([GIVEN, *unit(), virtual | {"mw": 10}, *LOAD]).pool("residual")[0] == "-2215.00"  # 350 less 600


@pytest.mark.parametrize("name", [name for name in GIVEN | SUPPLIERS if name not in ("type", "hour")])
def test_each_component_counts_on_its_own_side(name):
    event = GIVEN | SUPPLIERS
    is_receipt = name in ("da_purchases", "rt_purchases", "rt_shortfalls", "da_tuc", "rt_tuc")
    billed = Billed([event | {name: event[name] + 8}, *LOAD])
    assert billed["residual_charge"]["B"] == ("-248.00" if is_receipt else "-252.00")


def test_a_share_is_no_surer_than_the_energy_in_it():
    unpriced = without(unit(), "lbmp", market="rt")
    meter = {"type": "meter", "resource": "UNIT_1", "hour": at(), "mwh": 100}
    found = [Billed([GIVEN, *own, *LOAD]).quality("residual_charge") for own in ([*unit(), meter], unit(), unpriced)]
    assert found == ["complete", "estimated", "incomplete"]


@pytest.mark.parametrize(
    ("events", "why"), [([], "no supplier's energy"), ([*unit(), *TOTALS], "not the whole market")]
)
def test_suppliers_energy_is_never_taken_as_zero_nor_as_one_participants(events, why):
    billed = Billed([GIVEN, *events, *LOAD])
    assert billed["residual_charge"] == {}
    assert any(
        "needs rt_shortfalls, da_supply, rt_supply" in p.message and why in p.message for p in billed.statement.blockers
    )


def test_a_participant_sends_the_suppliers_energy_as_well():
    billed = Billed([GIVEN | SUPPLIERS, *withdrawals("A", 30), *TOTALS])
    assert (billed["residual_charge"], billed.pool("residual")) == (
        {"A": "-300.00"},
        ("1000.00", "300.00", "0.00", "700.00"),
    )


def test_a_residual_cost_stands_in_place_of_the_components():
    billed = Billed([GIVEN, {"type": "residual_cost", "hour": at(), "amount": 40}, *LOAD])
    assert (billed["residual_charge"], billed.statement.problems) == ({"A": "-30.00", "B": "-10.00"}, [])


def test_an_hour_of_energy_without_components_is_named_and_leaves_station_powers_rate_incomplete():
    events = [GIVEN | SUPPLIERS, *LOAD, *withdrawals("STATION", 4, "station_power")]
    whole = Billed(events)
    assert (whole["residual_station_power"], whole.quality("residual_station_power")) == (
        {"STATION": "-100.00"},
        "complete",
    )
    short = Billed([*events, *unit(3)])
    assert short.quality("residual_station_power") == short.quality("residual_credit") == "incomplete"
    (named,) = [each for each in short.statement.problems if "residual_components" in each.message]
    assert (named.start, named.blocks_close) == (hours_of(short.statement.day)[3], False)
    assert (
        "lacks some of its components" in explain(day_view([*events, *unit(3)]), "A", "residual_charge", None).summary
    )


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({name: value for name, value in GIVEN.items() if name != "tcc_rents"}, "tcc_rents"),
        (GIVEN | {"net_congestion_rents": -1}, "only positive ones count"),
        (GIVEN | {"rt_supply": 1}, "both or neither"),
    ],
)
def test_bad_components_are_refused(event, cause):
    assert cause in refusal(event)


def test_explain_shows_each_component():
    found = explain(day_view([GIVEN, *unit(), *LOAD]), "A", "residual_charge", None)
    assert "paid out $8,555 and took in $10,520, which leaves a residual surplus of $1,965" in found.summary
    assert "withdrew 30 of the 40 MWh" in found.summary
    steps = {step.text: step.amount for step in found.steps}
    assert len(steps) == 12 and steps["(B)(i) paid to suppliers for day-ahead energy, as settled here"] == -3937.5
    assert "residual_components" in {used.fact.TYPE for used in found.facts}
