"""Who pays (OATT 6.1.10 to 6.1.14; Schedule 1 of 2010; Att. T; Manual 3.2.2)."""

import random

import pytest

from settlement.billing.recovery.balance import unbalanced
from tariff.exact import money
from tests.support.billed import DAY, Billed, customers, split, withdrawals
from tests.support.market import PTID, UNIT, at, held_down, prices, resource, settle, whole_day
from tests.support.worked import changed, fact, unit_hour, without

LOCAL = {"A": 30, "B": 10}
NO_CTS = LOCAL | {"CITY": 60, "EXPORT": 40, "WHEEL": 20}
STATION = {"STATION": 10, "CITY_STATION": 40}
EVERYONE = NO_CTS | {"CTS": 40} | STATION


def damap(local=False, dollars=1600):
    """Held 50 MW down from a $30 bid."""
    return changed(whole_day(), "basepoint", {"oom_type": 2 if local else 1}) + [
        event | {"rev": 1} for event in prices(rt=30 + dollars / 50)
    ]


def bpcg(commitment=None):
    """A day-ahead hour that costs 3,000 and earns 1,400."""
    return changed(unit_hour(da=100, award={"commitment": commitment}), "lbmp", {"price": 14})


def imported(**fields):
    """100 MW scheduled and 60 delivered, at $40."""
    deal = {"transaction": "IMPORT", "hour": at(), "ptid": PTID, "supplier": "T", "da_mw": 100, "da_bid": 0}
    interval = {"transaction": "IMPORT", "start": at(), "end": at(15), "rtc_mw": 100, "rtd_mw": 60} | fields
    return [{"type": "import_schedule", "rt_bid": -0.01} | deal, {"type": "import_interval"} | interval, *prices(rt=40)]


POOLS = [
    ("damap", damap(), False),
    ("damap", damap(local=True), True),
    ("import_curtailment", imported(curtailed=True), False),
    ("bpcg", bpcg(), False),
    ("bpcg", bpcg("local"), True),
]


@pytest.mark.parametrize(("pool", "events", "local"), POOLS)
def test_restated_station_power_pays_the_days_rate_and_the_others_get_it_back(pool, events, local):
    """$1,600 over 160 MWh an hour is $10 for each; over WEST-1's 40 it is $40."""
    billed, carriers = Billed([*events, *customers()]), LOCAL if local else NO_CTS
    station_power = {"STATION": "-400.00"} if local else {"STATION": "-100.00", "CITY_STATION": "-400.00"}
    assert billed[f"{pool}_charge"] == split(-1600, **carriers)
    assert billed[f"{pool}_station_power"] == station_power
    assert billed[f"{pool}_credit"] == split(400 if local else 500, **carriers)


@pytest.mark.parametrize(("pool", "events", "local"), POOLS)
def test_in_2010_station_power_is_load_and_cts_is_an_export(pool, events, local):
    billed = Billed([*events, *customers()], "2010")
    assert billed[f"{pool}_charge"] == split(-1600, **(LOCAL | {"STATION": 10} if local else EVERYONE))
    assert billed[f"{pool}_station_power"] == billed[f"{pool}_credit"] == {}


def test_damap_is_shared_by_its_hour_and_bpcg_by_the_day():
    load = [*withdrawals("A", 1), *withdrawals("B", 8, hours=[3])]
    assert Billed([*damap(), *load])["damap_charge"] == {"A": "-1600.00"}
    assert Billed([*bpcg(), *load])["bpcg_charge"] == {"A": "-1200.00", "B": "-400.00"}


def residual(amount, hour=14):
    return {"type": "residual_cost", "hour": at(hour), "amount": amount}


@pytest.mark.parametrize("edition", ["restated", "2010"])
def test_residual_costs_net_over_the_day_for_station_power(edition):
    billed, carriers = Billed([residual(1000), residual(-3000, 15), *customers()], edition), NO_CTS | {"CTS": 40}
    assert billed["residual_charge"] == split(2000, **carriers)
    assert billed["residual_station_power"] == {"STATION": "100.00", "CITY_STATION": "400.00"}
    assert billed["residual_credit"] == split(-500, **carriers)


def test_spare_cents_go_by_largest_remainder_then_name():
    load = [event for name, mwh in (("C", 1), ("B", 1), ("A", 1), ("D", 4)) for event in withdrawals(name, mwh)]
    found = Billed([residual(0.10), *load])["residual_charge"]  # 1.43 cents thrice, and 5.71
    assert found == {"A": "-0.02", "B": "-0.01", "C": "-0.01", "D": "-0.06"}


def test_a_pool_that_nobody_carries_is_unallocated():
    billed = Billed([*damap(local=True), *withdrawals("CITY", 60, subzone="NYC-1")])
    assert (billed.pool("damap"), billed["damap_charge"]) == (("1600.00", "0.00", "1600.00", "0.00"), {})
    assert [problem.kind for problem in billed.statement.problems] == ["unallocated"]


def test_a_share_is_no_surer_than_its_pool_or_its_withdrawals():
    metered = [*damap(), *(fact("meter", hour, mwh=100) for hour in range(24)), *customers()]
    unpriced = [e for e in held_down(name="OTHER") if e["type"] not in ("lbmp", "ancillary_price")]
    cases = {
        "complete": [metered],
        "estimated": [without(metered, "meter")],
        "incomplete": [
            metered + withdrawals("A", 31, hours=[14]),
            metered + changed(unpriced, "resource", {"ptid": 1}),
        ],
    }
    for quality, markets in cases.items():
        assert {Billed(events).quality("damap_charge") for events in markets} == {quality}
    assert Billed([*bpcg(), *withdrawals("A", 1, hours=range(23))]).quality("bpcg_charge") == "incomplete"


def purchase(customer, zone, mwh, hour=14):
    return {"type": "real_time_purchase", "customer": customer, "zone": zone, "hour": at(hour), "mwh": mwh}


def forecasts(zone, shortfall, **fields):
    """The day-ahead market falls short at 14:00, and overbuys in every other hour."""
    head = {"type": "zone_forecast", "zone": zone, "day_ahead_mwh": 1000}
    hours = [head | {"hour": at(hour), "forecast_mwh": 900} for hour in range(24) if hour != 14]
    return [*hours, head | {"hour": at(14), "forecast_mwh": 1000 + shortfall} | fields]


ATT_T = [
    *forecasts("A-E", 100, virtual_supply_mwh=20),
    *forecasts("J", 10),
    purchase("A", "WEST", 60),
    purchase("A", "WEST", -500, hour=3),
    purchase("B", "GENESE", 20),
    purchase("SELLER", "WEST", -20),
    purchase("CITY", "N.Y.C.", 40),
]


def test_forecast_load_bpcg_and_its_residue():
    """A-E: K(fe) 60 / 120, K(loc) 0.6, and customers 60 and 20 of 80. J: K(fe) capped at 1, K(loc) 0.4."""
    billed = Billed([*bpcg("forecast_load"), *ATT_T, *customers()])
    assert billed["forecast_load_charge"] == {"A": "-360.00", "B": "-120.00", "CITY": "-640.00"}
    assert billed["bpcg_charge"] == split(-480, **NO_CTS)


@pytest.mark.parametrize("inputs", [[], ATT_T[1:], [*ATT_T, purchase("A", "LONGIL", 1)], forecasts("NOWHERE", 1)])
def test_forecast_load_bpcg_waits_for_every_forecast(inputs):
    billed = Billed([*bpcg("forecast_load"), *inputs, *customers()])
    assert (billed.blockers, billed["bpcg_charge"]) == ({"missing_forecast"}, {})
    assert billed.pool("forecast_load") == ("1600.00", "0.00", "1600.00", "0.00")


@pytest.mark.parametrize(
    "zones",
    ['"A-E" = "UPSTATE"', '"A-E" = "UPSTATE", UPSTATE = "WEST"', '"A-E" = "UPSTATE", UPSTATE = "UPSTATE"'],
    ids=["a chain", "a circle", "its own composite"],
)
def test_a_composite_zone_may_be_part_of_another(zones):
    billed = Billed([*bpcg("forecast_load"), *ATT_T, *customers()], parameters=f"composite_zones = {{ {zones} }}")
    assert billed["forecast_load_charge"] == {"A": "-360.00", "B": "-120.00", "CITY": "-640.00"}


def period(kind, amount, **fields):
    return {"type": kind, "reference": "R1", "day": at(0), "amount": amount, "from": DAY} | fields


@pytest.mark.parametrize(("edition", "carriers"), [("restated", NO_CTS | STATION), ("2010", EVERYONE)])
def test_disputes_and_penalties(edition, carriers):
    failed = imported(failed_checkout=True, rtc_price=19)  # 40 MW x $21
    billed = Billed([period("dispute", 2100), period("penalty", 210), *failed, *customers()], edition)
    assert billed["dispute_resolution"] == split(-2100, **carriers)
    assert billed["penalty_credit"] == split(210 + 840, **carriers)


def test_a_dispute_is_shared_over_its_whole_period():
    load = [*withdrawals("A", 1), *withdrawals("B", 3, day="2024-07-14")]
    found = Billed([period("dispute", -100, **{"from": "2024-07-14"}), *load])["dispute_resolution"]
    assert found == {"A": "25.00", "B": "75.00"}
    month = Billed([period("dispute", -100, **{"from": None}), *load])
    assert (month["dispute_resolution"], month.blockers) == ({}, {"missing_withdrawals"})


def market_totals(subzone=None):
    """Those of `customers`."""
    head = {"type": "market_total", "subzone": subzone, "export_mwh": 40, "wheel_mwh": 20, "cts_export_mwh": 40}
    head |= {"load_mwh": 40, "station_power_mwh": 10} if subzone else {"load_mwh": 100, "station_power_mwh": 50}
    return [head | {"hour": at(hour)} for hour in range(24)]


def market_cost(pool, amount=1600, subzone=None):
    hour = at(14 if pool in ("scr", "damap", "import_curtailment") else 0)
    return {"type": "market_cost", "pool": pool, "hour": hour, "amount": amount, "subzone": subzone}


OWN = [*withdrawals("A", 30), *withdrawals("STATION", 10, "station_power"), *market_totals(), *market_totals("WEST-1")]


@pytest.mark.parametrize("edition", ["restated", "2010"])
@pytest.mark.parametrize(("pool", "events", "local"), POOLS)
def test_a_participant_gets_the_lines_that_the_whole_market_would_give_it(pool, events, local, edition):
    whole = Billed([*events, *customers()], edition).statement
    alone = Billed([market_cost(pool, subzone="WEST-1" if local else None), *OWN], edition)
    own = [(line.party, line.charge, line.hour, line.cents) for line in whole.lines if line.party in ("A", "STATION")]
    assert [(line.party, line.charge, line.hour, line.cents) for line in alone.statement.lines] == own != []
    assert (alone.statement.problems, alone.statement.quality.label) == ([], "complete")


def test_the_markets_cost_replaces_the_participants_own_payments():
    billed = Billed([*damap(dollars=100), market_cost("damap"), *OWN])
    assert (billed["damap"], billed.pool("damap")) == ({UNIT: "100.00"}, ("1600.00", "300.00", "0.00", "1300.00"))


@pytest.mark.parametrize(
    "events",
    [
        [market_cost("damap"), *withdrawals("A", 30)],
        [market_cost("damap"), *withdrawals("A", 300), *market_totals()],
        [market_cost("damap", subzone="WEST-1"), *withdrawals("A", 30), *market_totals()],
        [*damap(), *OWN],
        [*bpcg("forecast_load"), *ATT_T, market_cost("bpcg", 0), *OWN],
        [market_cost("forecast_load"), *ATT_T, *OWN],
        [period("dispute", 100), *OWN],
        [period("dispute", 100), market_cost("damap", 0), *withdrawals("A", 30)],
        [period("dispute", 100, total_mwh=10), *OWN],
    ],
)
def test_a_participant_is_not_charged_without_both_of_the_markets_figures(events):
    billed = Billed(events)
    assert billed.blockers == {"missing_total"}
    assert [line for line in billed.statement.lines if line.party != UNIT] == []


def test_a_participants_share_of_forecast_load_and_of_a_dispute():
    zones = [
        *forecasts("A-E", 120, others_positive_mwh=20),
        *forecasts("J", 10, others_net_mwh=40, others_positive_mwh=40),
    ]
    costs = [market_cost("forecast_load"), market_cost("bpcg", 480), period("dispute", 2100, total_mwh=5040)]
    billed = Billed([*zones, purchase("A", "WEST", 60), *costs, *OWN])
    assert (billed["forecast_load_charge"], billed["bpcg_charge"]) == ({"A": "-360.00"}, {"A": "-90.00"})
    assert (billed["dispute_resolution"], billed.blockers) == ({"A": "-300.00", "STATION": "-100.00"}, set())


def subzone():
    """100 MWh made, 50 in and 20 out over ties, and 10 lost: 120, of which 30 is metered."""
    ties = [resource("IN", kind="tie"), resource("OUT", kind="tie", subzone="NYC-1", from_subzone="WEST-1")]
    meters = [fact("meter", resource=name, mwh=mwh) for name, mwh in ((UNIT, 100), ("IN", 50), ("OUT", 20))]
    place = {"subzone": "WEST-1", "hour": at()}
    expected = [
        {"type": "load_forecast", "customer": c, "mwh": mwh} | place for c, mwh in (("A", 8), ("B", 4), ("M", 9))
    ]
    losses = {"type": "subzone_losses", "mwh": 10} | place
    return [resource(), *ties, *meters, *expected, losses, *withdrawals("M", 30, hours=[14]), residual(1200)]


def test_subzonal_load_is_shared_by_forecast_among_those_without_meters():
    billed = Billed(subzone())
    assert (billed.determinant("subzonal_load_mwh"), billed.determinant("allocated_load_mwh")) == (
        ["120"],
        ["60", "30"],
    )
    assert billed["residual_charge"] == {"A": "-600.00", "B": "-300.00", "M": "-300.00"}
    assert billed.quality("residual_charge") == "estimated"
    read = Billed([*subzone(), *withdrawals("A", 45, hours=[14]), *withdrawals("B", 45, hours=[14])])
    assert (read["residual_charge"]["A"], read.quality("residual_charge")) == ("-450.00", "complete")


@pytest.mark.parametrize(
    ("events", "kind"),
    [
        (without(subzone(), "subzone_losses"), "missing_losses"),
        (without(subzone(), "meter", resource="OUT"), "missing_injection"),
        (changed(subzone(), "withdrawal", {"mwh": 121}), "missing_injection"),
        (changed(subzone(), "load_forecast", {"mwh": 0}), "missing_forecast"),
    ],
)
def test_subzonal_load_that_cannot_be_worked_is_missing(events, kind):
    billed = Billed(events)
    assert (billed.blockers, billed.quality("residual_charge")) == ({kind}, "incomplete")


def random_market(seed):
    """Every pool at awkward amounts, over patchy withdrawals; for odd seeds, a participant's view."""
    draw = random.Random(seed)

    def figure(low, high):
        return round(draw.uniform(low, high), 3)

    events = imported(curtailed=True, failed_checkout=True, rtc_price=figure(0, 39))[:2] + prices(rt=figure(40, 90))
    for hour, commitment in enumerate((None, "local", "forecast_load"), 3):
        unit = unit_hour(hour, lbmp=figure(31, 90), award={"commitment": commitment}, oom_type=draw.choice((1, 2)))
        events += changed(unit, "lbmp", {"price": figure(5, 25)}, market="da")
    place = {"ptid": PTID, "zone": "WEST", "subzone": draw.choice(("WEST-1", "NYC-1")), "provider": "P", "lse": "L"}
    span = {"day": at(0), "start": at(3), "end": at(4), "nomination": 300, "local": draw.random() < 0.5}
    events += [
        {"type": "enrollment", "resource": "DR"} | place,
        {"type": "demand_call", "resource": "DR", "program": "scr"} | span,
    ]
    events += [fact("demand_reduction", hour, resource="DR", mwh=figure(0, 5) * (hour < 6)) for hour in range(3, 7)]
    events += [residual(figure(-99, 99), hour) for hour in draw.sample(range(24), 3)]
    total = {"total_mwh": 99_999} if seed % 2 else {}
    events += [period("dispute", figure(-99, 99), **total), period("penalty", figure(0, 99), **total)]
    events += forecasts("A-E", figure(0, 90), others_positive_mwh=seed % 2 * 7)
    events += [purchase(name, "WEST", figure(-10, 30)) for name in "ABC"]
    for kind in ("load", "load", "load", "export", "wheel", "cts_export", "station_power", "station_power"):
        hours = draw.choice((range(24), draw.sample(range(24), 12)))
        name, where = f"{kind}_{len(events)}", draw.choice(("WEST-1", "NYC-1"))
        events += [event | {"mwh": figure(0, 5)} for event in withdrawals(name, 0, kind, where, hours)]
    if seed % 2:
        pools = draw.sample(("scr", "damap", "import_curtailment", "bpcg", "bpcg_scr", "forecast_load"), 4)
        events += [market_cost(pool, figure(0, 9999)) for pool in pools] + market_totals() + market_totals("WEST-1")
    return events


@pytest.mark.parametrize("edition", ["restated", "2010"])
def test_every_pool_balances_to_the_cent(edition):
    shared = set()
    for seed in range(30):
        statement = Billed(random_market(seed), edition).statement if seed < 2 else settle(random_market(seed), edition)
        assert unbalanced(statement) == [], seed
        shared |= {pool.name for pool in statement.pools if pool.allocated}
        if seed % 2 == 0:  # worked from the lines alone: all that was paid out comes back, or is shown as held
            net = sum(line.cents for line in statement.lines if not line.charge.endswith("_energy"))
            outside = sum(pool.cost for pool in statement.pools if pool.name in ("residual", "dispute", "penalty"))
            assert money(net + outside) == money(sum(pool.unallocated for pool in statement.pools)), seed
    assert shared >= {"scr", "damap", "import_curtailment", "bpcg", "bpcg_scr", "forecast_load", "financial_impact"}
    assert shared >= {"residual", "residual_station_power", "dispute", "penalty"}


@pytest.mark.parametrize(
    ("charge", "complaint"),
    [("damap", "its payments are"), ("damap_charge", "the lines charge"), ("damap_station_power", "its payments are")],
)
def test_a_cent_astray_is_noticed(charge, complaint):
    statement = settle([*damap(), *customers()])
    next(line for line in statement.lines if line.charge == charge).cents += 1
    (found,) = unbalanced(statement)
    assert complaint in found
    statement.pools[0].others += 1
    assert "its parts add up to" in unbalanced(statement)[0]
