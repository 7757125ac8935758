"""Imports: energy, BPCG (Att. C 3 and 6), the curtailment guarantee (MST 25.6) and the financial impact charge."""

import re

import pytest

from tariff.parameters import parameters_from
from tests.support.market import SHARED, at, prices
from tests.support.worked import Worked

ONTARIO, KEYSTONE, SANDY_POND = 24063, 24065, 24062


def flow(start=None, end=None, **fields):
    span = {"start": start or at(), "end": end or at(15)}
    return {"type": "import_interval", "transaction": "T", **span, "rtc_mw": 100, "rtd_mw": 100} | fields


def award(hour=14, ptid=ONTARIO, da=15, rt=80, **fields):
    terms = {"ptid": ptid, "supplier": "S", "da_mw": 100, "da_bid": 20, "rt_bid": -0.01} | fields
    schedule = {"type": "import_schedule", "transaction": "T", "hour": at(hour)} | terms
    return [schedule, *prices(hour, da=da, rt=rt, ptid=ptid)]


def settled(*events, **options):
    return Worked(events, party="T", **options)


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


@pytest.mark.skipif(not SHARED.exists(), reason="the tariff's text is not part of the project")
def test_the_proxy_bus_table_is_that_of_mst_4_4_4():
    text = (SHARED / "sources" / "services-tariff-restated.txt").read_text()
    rows = [line.split("\t") for line in text.splitlines() if re.match(r"\S+\t\d{5,6}\t", line)]
    printed = {row[1]: (row[0], bool(row[3]), bool(row[4]), bool(row[5] or row[6])) for row in rows}
    buses = parameters_from().proxy_buses
    assert {ptid: (b.name, b.designated_line, b.non_competitive, b.cts) for ptid, b in buses.items()} == printed
