"""Imports: energy, BPCG (Att. C 3 and 6), the curtailment guarantee (MST 25.6) and the financial impact charge."""

import re

import pytest

from tariff.parameters import parameters_from
from tests.support.market import SHARED, at, prices
from tests.support.worked import Worked, warnings_of

ONTARIO, KEYSTONE, SANDY_POND = 24063, 24065, 24062
QUEBEC, CROSS_SOUND = 323601, 323557  # non-competitive and variably scheduled; on a designated line


def flow(start=None, end=None, **fields):
    span = {"start": start or at(), "end": end or at(15)}
    return {"type": "import_interval", "transaction": "T", **span, "rtc_mw": 100, "rtd_mw": 100} | fields


def award(hour=14, ptid=ONTARIO, da=15, rt=80, **fields):
    terms = {"ptid": ptid, "supplier": "S", "da_mw": 100, "da_bid": 20, "rt_bid": -0.01} | fields
    schedule = {"type": "import_schedule", "transaction": "T", "hour": at(hour)} | terms
    return [schedule, *prices(hour, da=da, rt=rt, ptid=ptid)]


def settled(*events, **options):
    return Worked(events, party="T", **options)


def quarters(*own, **shared):
    return [flow(at(14, 15 * n), at(14, 15 * n + 15), **shared, **fields) for n, fields in enumerate(own)]


def test_an_import_is_paid_for_its_schedules():
    worked = settled(*award(), flow(rtd_mw=40))
    assert (worked["da_energy"], worked["balancing_energy"]) == ("1500.00", "-4800.00")  # 100 x 15, and -60 x 80
    assert worked["import_curtailment"] == "0.00"  # the ISO did not ask for the cut


def test_day_ahead_bpcg_nets_the_day():
    assert settled(*award(), *award(15, da=22))["bpcg_da_import"] == "300.00"  # 100 x (20 - 15) + 100 x (20 - 22)
    assert settled(*award(da=22))["bpcg_da_import"] == "0.00"


@pytest.mark.parametrize(
    ("fields", "rtd_mw", "dollars"),
    [({}, 130, "300.00"), ({"rt": 95}, 70, "0.00"), ({"export_constrained": True}, 130, "0.00")],
)
def test_real_time_bpcg_covers_megawatts_above_the_schedule(fields, rtd_mw, dollars):
    assert settled(*award(rt_bid=90, **fields), flow(rtd_mw=rtd_mw))["bpcg_rt_import"] == dollars  # 30 x (90 - 80)


@pytest.mark.parametrize(
    ("fields", "restated", "of_2010"),
    [
        ({}, "3600.00", "5600.00"),  # (100 - 40) x (80 - 20), and (110 - 40) x (80 - 0)
        ({"da_bid": -5}, "4800.00", "5600.00"),  # a negative bid counts as zero
        ({"rt_bid": 30}, "0.00", "3500.00"),  # above the default bid; 70 x (80 - 30)
        ({"profile_mw": 99}, "0.00", "5600.00"),
        ({"ptid": KEYSTONE}, "0.00", "5600.00"),  # permits CTS bids
        ({"ptid": SANDY_POND}, "0.00", "5600.00"),  # requires them
        ({"rt": -10}, "0.00", "0.00"),
    ],
)
def test_curtailment(fields, restated, of_2010):
    events = *award(**fields), flow(rtc_mw=110, rtd_mw=40, curtailed=True)
    assert settled(*events)["import_curtailment"] == restated
    assert settled(*events, edition="2010")["import_curtailment"] == of_2010


def test_the_restated_floor_is_on_the_hour_and_the_2010_one_on_the_interval():
    events = *award(), flow(end=at(14, 30), rtd_mw=40, curtailed=True), flow(at(14, 30), rtd_mw=120, curtailed=True)
    assert settled(*events)["import_curtailment"] == "1200.00"  # (60 - 20) x 60 / 2
    assert settled(*events, edition="2010")["import_curtailment"] == "2400.00"  # 60 x 80 / 2 + 0


def test_the_default_decremental_bid_is_a_setting():
    events = *award(rt_bid=5), flow(rtd_mw=40, curtailed=True)
    assert settled(*events, parameters="default_decremental_bid = 5")["import_curtailment"] == "3600.00"


@pytest.mark.parametrize(("rtc_price", "dollars"), [(50, "-1800.00"), (90, "0.00")])
def test_financial_impact(rtc_price, dollars):
    worked = settled(*award(), flow(rtd_mw=40, failed_checkout=True, rtc_price=rtc_price))
    assert worked["financial_impact"] == dollars  # 60 x max(80 - the RTC price, 0)


def test_absent_import_bids_and_prices_are_missing():
    worked = settled(*award(da_bid=None), flow(rtd_mw=40, curtailed=True, failed_checkout=True))
    assert {line.charge for line in worked.lines} == {"da_energy", "balancing_energy"}
    assert worked.problems("missing_bid") == worked.problems("missing_price") == ["14:00-15:00"]


def test_an_import_interval_may_straddle_midnight():
    events = [*award(23), *award(24), flow(at(23), at(23, 55)), flow(at(23, 55), at(24, 5))]
    worked = settled(*events, flow(at(24, 5), at(25), rtd_mw=40), day=1)
    assert worked.problems("gap") == []
    assert (worked["balancing_energy"], worked.quality("balancing_energy")) == ("-4400.00", "complete")  # 55 minutes
    assert settled(*events, flow(at(24), at(25), rtd_mw=40), day=1).problems("overlap") == ["00:00-01:00"]


def test_real_time_bpcg_takes_each_quarter_hours_bid():
    worked = settled(
        *award(ptid=QUEBEC, rt_bid=90), *quarters({}, {"rt_bid": 120}, {"rt_bid": 0}, {"rt_bid": 150}, rtd_mw=140)
    )
    assert worked["bpcg_rt_import"] == "400.00"  # 40 x (10 + 40 - 80 + 70) / 4
    assert worked.statement.problems == []


def test_curtailment_tests_each_quarter_hours_bid_and_profile():
    flows = quarters({}, {"rt_bid": 30}, {"profile_mw": 99}, {"profile_mw": 100}, rtd_mw=40, curtailed=True)
    assert settled(*award(ptid=QUEBEC), *flows)["import_curtailment"] == "1800.00"  # 2 x 60 x (80 - 20) / 4
    assert settled(*award(ptid=QUEBEC, profile_mw=0), *flows)["import_curtailment"] == "900.00"  # the last alone
    of_2010 = settled(*award(ptid=QUEBEC), *flows, edition="2010")
    assert of_2010["import_curtailment"] == "4350.00"  # 60 x (3 x 80 + 50) / 4


@pytest.mark.parametrize(
    ("fields", "minute", "own", "warning"),
    [
        ({}, 15, {"rt_bid": 5}, "O.H._GEN_BRUCE is not variably scheduled"),
        ({}, 15, {"profile_mw": 0}, "O.H._GEN_BRUCE is not variably scheduled"),
        ({}, 15, {"rt_bid": -0.01, "profile_mw": 100}, None),  # the hour's, spelt out
        ({"rt_bid": None}, 15, {"rt_bid": 5}, None),
        ({"ptid": 1}, 15, {"rt_bid": 5}, None),  # nothing is known of the bus
        ({"ptid": QUEBEC}, 10, {"rt_bid": 5}, "within a quarter hour"),
        ({"ptid": QUEBEC, "kind": "wheel"}, 15, {"rt_bid": 5}, "wheel through may not"),
    ],
)
def test_a_bid_that_varies_where_it_may_not_is_warned_of(fields, minute, own, warning):
    found = warnings_of([*award(**fields), flow(end=at(14, minute)), flow(at(14, minute), **own)], "bid_rule")
    assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("kind", "fields", "lines"),
    [
        ("bilateral", {"rtd_mw": 130}, {}),
        ("bilateral", {"rtc_mw": 40, "rtd_mw": 40}, {}),
        ("bilateral", {"rtc_mw": 150, "rtd_mw": 130, "curtailed": True}, {}),
        # -60 x 80, and 60 x (80 - 20) or -60 x (80 - 50)
        ("bilateral", {"rtd_mw": 40, "curtailed": True}, {"balancing_energy": -4800, "import_curtailment": 3600}),
        ("bilateral", {"rtd_mw": 40, "failed_checkout": True}, {"balancing_energy": -4800, "financial_impact": -1800}),
        ("wheel", {"rtd_mw": 130}, {}),
        ("wheel", {"rtd_mw": 40, "curtailed": True}, {}),
        ("wheel", {"rtd_mw": 40, "failed_checkout": True}, {"financial_impact": -1800}),
    ],
)
def test_what_is_no_sale_to_the_market_earns_no_energy_or_bpcg(kind, fields, lines):
    worked = settled(*award(kind=kind, rt_bid=-1 if "curtailed" in fields else 90), flow(rtc_price=50, **fields))
    assert {line.charge: line.cents / 100 for line in worked.lines} == lines
    assert worked.problems("failed_wheel") == ["14:00-15:00"] * (kind == "wheel" and "failed_checkout" in fields)
    assert worked.statement.blockers == []
    assert {"da_energy", "bpcg_da_import"} <= {step.charge for step in worked.steps if kind in step.text}


@pytest.mark.parametrize(("kind", "dollars"), [("lbmp", "-26.32"), ("bilateral", "-26.32"), ("wheel", "0.00")])
def test_a_wheels_billing_units_are_left_to_its_withdrawal(kind, dollars):
    totals = {f"{name}_mwh": 1000 for name in ("injection", "withdrawal", "virtual", "tcc")}
    fee = {"type": "ferc_fee", "month": "2024-07-01", "estimated": 1000} | totals
    assert settled(*award(kind=kind), flow(), fee)["ferc_fee_physical"] == dollars  # 1,000 x 0.2632 x 100 / 1,000


@pytest.mark.parametrize(
    ("ptid", "rtd_mw", "warned"),
    [(ONTARIO, 130, True), (ONTARIO, 100, False), (QUEBEC, 130, False), (CROSS_SOUND, 130, False), (1, 130, False)],
)
def test_an_export_constraint_is_warned_of_at_a_bus_that_att_c_does_not_name(ptid, rtd_mw, warned):
    events = [*award(ptid=ptid, export_constrained=True), flow(rtd_mw=rtd_mw)]
    assert len(warnings_of(events, "export_constrained")) == warned
    assert warnings_of(events, "export_constrained", revision=2) == []


@pytest.mark.skipif(not SHARED.exists(), reason="the tariff's text is not part of the project")
def test_the_proxy_bus_table_is_that_of_mst_4_4_4():
    text = (SHARED / "sources" / "services-tariff-restated.txt").read_text()
    rows = [line.split("\t") for line in text.splitlines() if re.match(r"\S+\t\d{5,6}\t", line)]
    printed = {row[1]: (row[0], bool(row[3]), bool(row[4]), bool(row[5] or row[6])) for row in rows}
    buses = parameters_from().proxy_buses
    assert {ptid: (b.name, b.designated_line, b.non_competitive, b.cts) for ptid, b in buses.items()} == printed
