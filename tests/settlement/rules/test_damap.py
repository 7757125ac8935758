"""Day-ahead margin assurance (MST 25; Att. J of 2010). Held at 100 MW of 150 at $60, an hour earns 50 x 30 = 1,500."""

import pytest

from tests.support.market import bid, run, schedule
from tests.support.worked import Worked, fact, unit_hour

PAID, NONE = "1500.00", "0.00"
DEARER = [[100, 20], [150, 31], [200, 50]]


def both_editions(events):
    return Worked(events)["damap"], Worked(events, "2010")["damap"]


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({}, PAID),
        ({"output": 104}, "1380.00"),  # under the EOP, LL follows output: 46 x 30
        ({"output": 120}, "1320.00"),  # but AEI stops at 106: 44 x 30
        ({"output": 97}, PAID),  # and a shortfall is its own
        ({"mw": 120, "output": 117, "lbmp": 25, "offer": {"steps": [[200, 10]]}}, "450.00"),  # 30 x (25 - 10)
        ({"mw": 40}, "3700.00"),  # 110 x 60 - (10 x 40 + 50 x 20 + 50 x 30)
        ({"lbmp": -10}, NONE),  # buying back pays it already
        ({"offer": {"steps": []}}, "1000.00"),  # 50 x (60 - 40)
    ],
)
def test_energy_below_the_schedule(fields, dollars):
    assert both_editions(unit_hour(**fields)) == (dollars, dollars)


def test_above_the_eop_the_lower_limit_follows_output_down():
    events = [*unit_hour(mw=120, output=117, lbmp=25, offer={"steps": [[200, 10]]}), bid(market="rt")]
    # The real-time bid puts the EOP at 100, so LL = min(120, max(117, 100), 150): 33 x (25 - 10).
    assert Worked(events, "2010")["damap"] == "495.00"


@pytest.mark.parametrize(("price", "dollars"), [(50, "500.00"), (70, "750.00")])
def test_a_real_time_profit_offsets_the_hour_and_a_loss_does_not(price, dollars):
    events = unit_hour(minutes=range(0, 30, 5), offer={"steps": [[150, 30], [200, price]]})
    # 750 for the first half hour, then min(50 x (price - 60) / 2, 0).
    assert Worked(events + run(mw=200, minutes=range(30, 60, 5)))["damap"] == dollars


@pytest.mark.parametrize(
    ("day_ahead", "real_time", "dollars"),
    [
        ({"reserves_mw": {"spin10": 20}}, {"reserves_mw": {"spin10": 5}}, "1590.00"),  # 15 x (8 - 2)
        ({}, {"reserves_mw": {"spin10": 5, "nonsync30": 10}}, "1450.00"),  # -5 x 8 - 10 x 1
        ({"regulation_mw": 10}, {"regulation_mw": 4}, "1542.00"),  # 6 x (12 - 5)
        ({"regulation_mw": 4}, {"regulation_mw": 10}, "1458.00"),
        ({}, {"regulation_mw": 10, "offer": {"regulation_price": 15}}, PAID),  # -10 x max(12 - 15, 0)
    ],
)
def test_reserves_and_regulation(day_ahead, real_time, dollars):
    assert both_editions(unit_hour(award=day_ahead, **real_time)) == (dollars, dollars)


def test_only_the_restated_edition_takes_off_movement():
    events = unit_hour(movement_mw=10, offer={"movement_price": 0.05})
    assert both_editions(events) == ("1482.00", PAID)  # 12 intervals x 10 x (0.20 - 0.05)


@pytest.mark.parametrize(
    ("fields", "restated", "of_2010"),
    [
        ({"offer": {"mode": "self_flexible"}}, PAID, PAID),
        ({"offer": {"mode": "iso_fixed"}}, NONE, NONE),
        ({"offer": {"mode": "self_fixed"}, "oom_type": 4}, PAID, PAID),
        ({"offer": {"mode": "self_fixed"}, "oom_type": 21, "unit": {"traits": ["energy_limited"]}}, PAID, PAID),
        ({"offer": {"mode": "self_fixed"}, "oom_type": 25}, NONE, NONE),
        ({"flags": ["forced_outage"], "oom_type": 1}, NONE, NONE),
        ({"flags": ["out_of_service"]}, NONE, NONE),
        ({"unit": {"traits": ["wind"]}}, NONE, NONE),
        ({"mw": 0}, NONE, NONE),
        ({"mw": 0, "oom_type": 1}, "4500.00", "4500.00"),  # 150 x 60 - (2,000 + 1,000 + 1,500)
        ({"mw": 0, "unit": {"traits": ["rtc_available"]}}, "4500.00", NONE),
        ({"raised_min": {"mw": 151, "reason": "reconcile"}}, NONE, NONE),  # 25.2.2.1
        ({"raised_min": {"mw": 150, "reason": "request"}}, PAID, NONE),
    ],
)
def test_eligibility(fields, restated, of_2010):
    assert both_editions(unit_hour(**fields)) == (restated, of_2010)


@pytest.mark.parametrize(("reason", "dollars"), [("request", NONE), ("reconcile", PAID)])
def test_a_minimum_raised_into_the_regulation_schedule(reason, dollars):
    events = unit_hour(award={"regulation_mw": 60}, regulation_mw=60, raised_min={"mw": 91, "reason": reason})
    assert Worked(events)["damap"] == dollars  # 25.2.2.2: 91 is above 150 - 60


@pytest.mark.parametrize(("offered", "dollars"), [(9, NONE), (10, PAID)])
def test_a_reduced_regulation_offer(offered, dollars):
    events = [*unit_hour(award={"regulation_mw": 10}, regulation_mw=10), bid(market="rt", regulation_mw=offered)]
    assert both_editions(events) == (dollars, PAID)  # 25.2.2.3


@pytest.mark.parametrize(("hour", "dollars"), [(20, PAID), (21, NONE), (23, NONE), (25, NONE), (26, PAID)])
def test_a_raised_bid_bars_two_hours_each_way_across_midnight(hour, dollars):
    raised = [bid(hour), schedule(hour, energy_mw=150), bid(hour, "rt", steps=DEARER)]
    assert both_editions([*unit_hour(23), *raised]) == (dollars, PAID)  # 25.2.2.4


@pytest.mark.parametrize(
    "change",
    [{"steps": [[100, 20], [150, 30], [200, 59]]}, {"min_gen_mw": 100, "steps": [[100, 25], [150, 30], [200, 50]]}],
)
def test_a_bid_raised_above_the_schedule_or_under_minimum_generation_bars_nothing(change):
    assert Worked([*unit_hour(), bid(market="rt", **change)])["damap"] == PAID


def test_a_real_time_bid_is_tested_against_the_mitigated_day_ahead_one():
    mitigated = [*unit_hour(), fact("mitigated_bid", market="da", steps=[[200, 25]])]
    assert Worked(mitigated)["damap"] == PAID
    assert Worked([*mitigated, bid(market="rt")])["damap"] == NONE


@pytest.mark.parametrize(
    ("traits", "award", "dollars"),
    [
        (["rtc_available"], {"energy_mw": 50}, NONE),
        (["rtc_available"], {"regulation_mw": 5}, NONE),
        (["rtc_available"], {}, PAID),
        ([], {"energy_mw": 50}, PAID),
    ],
)
def test_a_raised_start_up_bid(traits, award, dollars):
    later = [bid(16), schedule(16, **award), bid(16, "rt", startup_cost=3001)]
    assert both_editions([*unit_hour(unit={"traits": traits}), *later]) == (dollars, PAID)  # 25.2.2.5


def test_output_at_the_penalty_limit_is_lagging():
    # The first interval's PLU is 94 / 4 = 23.5; it earns 1,500 / 12.
    assert [Worked(unit_hour(output=mw, minutes=[0]))["damap"] for mw in (23.5, 23.501)] == [NONE, "125.00"]


def test_a_derate_is_shared_among_the_schedules_that_were_cut():
    events = unit_hour(award={"reserves_mw": {"spin10": 30}}, reserves_mw={"spin10": 5}, uol_mw=150, flags=["derated"])
    # REDtot = 180 - 150, shared 50 : 25, so DASen = 130 and DASres = 20: 30 x 30 + 15 x (8 - 2).
    assert both_editions(events) == ("990.00", "990.00")


def test_a_lower_limit_without_the_flag_is_the_isos_own_derate():
    assert Worked(unit_hour(uol_mw=100, oom_type=1))["damap"] == PAID  # 25.2.1(iv)


def test_pumping_as_scheduled_is_not_a_buy_out():
    pump = {"unit": {"traits": ["pumped_storage"]}, "award": {"pumping_mw": 100}, "oom_type": 1}
    worked = Worked(unit_hour(da=0, mw=-100, **pump), parameters='rt_bpcg_intervals = "all"')
    assert [line.charge for line in worked.lines] == ["da_energy"]


@pytest.mark.parametrize(
    ("flags", "dollars"),
    [
        (["offer_reduced"], "84.00"),
        (["offer_reduced", "derated"], "84.00"),
        ([], NONE),
        (["offer_reduced", "energy_management"], NONE),
    ],
)
def test_storage(flags, dollars):
    storage = {"unit": {"kind": "storage"}, "award": {"regulation_mw": 20}, "uol_mw": 8}
    events = unit_hour(da=0, mw=0, regulation_mw=8, flags=flags, **storage)
    assert both_editions(events) == (dollars, dollars)  # 12 x (12 - 5)


@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        ({"mw": 10, "output": 6}, "60.00"),  # not converted: 10 x (8 - 2)
        ({"mw": 10, "output": 6, "flags": ["converted"]}, "42.00"),  # RPI = 0.6 + 0.1
        ({"mw": 10, "output": 9.5, "flags": ["converted"]}, "60.00"),
        ({"mw": 10, "output": 0, "flags": ["converted"]}, NONE),
        ({"mw": 0, "output": 1, "flags": ["converted"]}, "60.00"),
    ],
)
def test_demand(fields, dollars):
    events = unit_hour(da=0, unit={"kind": "demand"}, award={"reserves_mw": {"spin10": 10}}, **fields)
    assert both_editions(events) == (dollars, dollars)


def test_a_payment_is_split_by_cause():
    events = unit_hour(oom_type=2, minutes=range(0, 15, 5)) + run(oom_type=1, minutes=range(15, 20, 5))
    parts = Worked(events + run(minutes=range(20, 60, 5))).line("damap").parts
    assert parts == {"local": 37500, "reliability": 12500, "dispatch": 100000}  # $125 an interval
