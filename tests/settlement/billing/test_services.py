"""Voltage support, black start and the FERC fee (Manual 5.1, 5.4, App. I; OATT 6.1.15)."""

import pytest

from tests.support.billed import DAY, Billed, customers
from tests.support.market import PTID, UNIT, amount, at, prices, resource, run, settle, whole_day
from tests.support.worked import changed, fact, unit_hour


def supplier(installed_capacity=True, **fields):
    """$7,440 a month, which in July is $10 an hour."""
    return resource(
        voltage_support={"mvar": 30, "rate": 2976, "installed_capacity": installed_capacity} | fields, rev=1
    )


def failure(kind, day=DAY, hour=9, **fields):
    return {"type": "voltage_failure", "resource": UNIT, "at": at(hour, day=day), "kind": kind} | fields


def month_total(events, charge, month="2024-07", days=31):
    statements = (Billed(events, day=f"{month}-{n + 1:02d}").statement for n in range(days))
    return sum(line.cents for each in statements for line in each.lines if line.charge == charge)


def test_installed_capacity_is_paid_a_twelfth_each_month_to_the_cent():
    assert Billed([supplier()])["voltage_support"] == {UNIT: "240.00"}
    assert month_total([supplier(rate=4000)], "voltage_support", "2024-11", 30) == 1_000_000  # 721 hours


def test_others_are_paid_for_time_in_service_and_a_whole_hour_if_out_of_merit():
    off = {"flags": ["out_of_service"]}
    events = [*run(3), *run(4, minutes=range(0, 30, 5)), *run(4, minutes=range(30, 60, 5), **off), *run(5, **off)]
    events += [*run(6, minutes=[0], oom_type=23), *run(6, minutes=range(5, 60, 5), **off)]
    assert Billed([supplier(False), *events])["voltage_support"] == {UNIT: "25.00"}


def test_a_unit_that_is_off_is_not_in_service_unless_it_is_a_condenser():
    events = [*run(3, mw=0), *run(4, mw=0, output=5), *run(5, mw=5, output=0)]
    assert Billed([supplier(False), *events])["voltage_support"] == {UNIT: "20.00"}
    assert Billed([supplier(False) | {"traits": ["synchronous_condenser"]}, *events])["voltage_support"] == {
        UNIT: "30.00"
    }


def test_time_in_service_that_rests_on_output_is_estimated_until_it_is_metered():
    events = [supplier(False), *(event for hour in range(24) for event in run(hour, mw=0, output=5))]
    assert Billed(events).quality("voltage_support") == "estimated"
    assert (
        Billed([*events, *(fact("meter", hour, mwh=5) for hour in range(24))]).quality("voltage_support") == "complete"
    )


@pytest.mark.parametrize(
    ("flags", "minute", "excused"),
    [
        (["forced_outage"], 0, True),
        (["derated"], 0, True),
        (["out_of_service"], 0, True),
        ([], 0, False),
        (["derated"], 5, False),
    ],
)
def test_an_outage_or_a_derate_at_its_time_excuses_a_failure_on_later_days_too(flags, minute, excused):
    events = [supplier(), failure("contingency"), failure("regulator"), *run(9, minutes=[minute], flags=flags)]
    first = [event for event in events if event.get("kind") != "regulator"]
    assert Billed(first)["voltage_support_withheld"] == ({} if excused else {UNIT: "-7440.00"})
    later = [event for event in events if event.get("kind") != "contingency"]
    assert Billed(later, day="2024-08-20")["voltage_support"] == ({UNIT: "240.00"} if excused else {})


def test_a_failure_costs_its_money_on_a_day_with_no_other_event():
    assert amount(settle([supplier(), failure("contingency")]), "voltage_support_withheld") == "-7440.00"
    filing = {"type": "black_start", "resource": UNIT, "from": "2024-05-01", "equipment_cost": 365_000}
    test = {"type": "black_start_test", "resource": UNIT, "on": "2024-05-31", "passed": False}
    assert amount(settle([resource(), filing, test]), "black_start_forfeited") == "-30000.00"


def test_an_imports_ferc_fee_is_on_what_rtc_scheduled():
    """100 MWh of a month's 1,000,000, which carry 26.32% of $1,000,000."""
    totals = dict.fromkeys(("injection_mwh", "withdrawal_mwh", "virtual_mwh", "tcc_mwh"), 1_000_000)
    events = [
        {"type": "ferc_fee", "month": "2024-07-01", "estimated": 1_000_000} | totals,
        {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": PTID, "supplier": "S", "rt_bid": 0},
        {"type": "import_interval", "transaction": "T", "start": at(14), "end": at(15), "rtc_mw": 100, "rtd_mw": 60},
    ]
    assert Billed(events)["ferc_fee_physical"] == {"T": "-26.32"}


def test_time_in_service_is_rounded_once():
    """10,000 / 744 is 13.4409, on every day of the month."""
    for day in ("2024-07-15", "2024-07-17", "2024-07-19", "2024-07-21", "2024-07-23", "2024-07-25", "2024-07-27"):
        billed = Billed([supplier(False, rate=4000), *run(8, day=day), *run(9, day=day)], day=day)
        assert billed["voltage_support"] == {UNIT: "26.88"}


def test_the_rate_comes_from_the_parameters_or_is_missing():
    events = [supplier(rate=None)]
    assert Billed(events, parameters="voltage_support_rate = 1488")["voltage_support"] == {UNIT: "120.00"}
    assert (Billed(events)["voltage_support"], Billed(events).blockers) == ({}, {"missing_rate"})


@pytest.mark.parametrize(
    ("failures", "withheld", "paid"),
    [
        ([failure("steady_state", replacement_cost=60)], ["-7500.00"], True),
        ([failure("steady_state", hour=n) for n in (1, 2, 3)], ["-22320.00"], True),
        ([failure("steady_state", day) for day in ("2024-06-16", "2024-07-01", DAY)], ["-7440.00"], False),
        ([failure("steady_state", day) for day in ("2024-06-15", "2024-07-01", DAY)], ["-7440.00"], True),
        ([failure("contingency")], ["-7440.00"], True),
        ([failure("contingency", "2024-07-01"), failure("contingency")], ["-22320.00"], False),
        ([failure("steady_state", "2024-07-01"), failure("contingency")], ["-7440.00"], True),
        ([failure("regulator")], [], False),
        ([failure("regulator", "2024-01-05"), failure("steady_state")], [], False),
        ([failure("regulator", "2024-07-16")], [], True),
    ],
)
def test_failures_to_perform(failures, withheld, paid):
    billed = Billed([supplier(), *failures])
    assert billed.amounts("voltage_support_withheld") == withheld
    assert billed.amounts("voltage_support") == ["240.00"] * paid


@pytest.mark.parametrize(("since", "paid"), [(DAY, ["240.00"]), ("2024-07-16", [])])
def test_reinstatement(since, paid):
    restored = {"type": "voltage_reinstatement", "resource": UNIT, "from": since}
    assert Billed([supplier(), failure("regulator", "2024-05-01"), restored]).amounts("voltage_support") == paid


def test_without_installed_capacity_the_latest_payments_are_withheld():
    first, payments = [supplier(False), failure("contingency", "2024-07-01")], [500, 600, 700]
    once = Billed([supplier(False), failure("contingency", recent_payments=payments)])
    twice = Billed([*first, failure("contingency", recent_payments=payments)])
    assert [each["voltage_support_withheld"] for each in (once, twice)] == [{UNIT: "-500.00"}, {UNIT: "-1800.00"}]
    assert Billed([*first, failure("contingency", recent_payments=[500])]).blockers == {"missing_history"}


def test_a_disqualified_unit_keeps_no_lost_opportunity_cost():
    """Held at 100 MW, with an EOP of 200 at $60: 50 x 30 + 50 x 10."""
    billed = Billed([*unit_hour(da=100, oom_type=23), supplier(), failure("regulator", "2024-07-01")])
    assert billed["lost_opportunity_cost"] == {UNIT: "2000.00"}
    assert billed["voltage_support_withheld"] == {UNIT: "-2000.00"}


def test_voltage_support_without_installed_capacity_reduces_the_guarantee():
    """50 x 40 + 50 x 20 - 100 x 25 is 500, less the hour's $10."""
    events = changed(unit_hour(da=100), "lbmp", {"price": 25})
    found = [Billed([*events, supplier(icap)])["bpcg_da"] for icap in (True, False)]
    assert found == [{UNIT: "500.00"}, {UNIT: "490.00"}]


@pytest.mark.parametrize(("failed", "guarantee"), [(DAY, "500.00"), ("2024-07-16", "490.00")])
def test_a_disqualified_unit_has_no_voltage_support_to_net_day_ahead(failed, guarantee):
    events = changed(unit_hour(da=100), "lbmp", {"price": 25})
    assert Billed([*events, supplier(False), failure("regulator", failed)])["bpcg_da"] == {UNIT: guarantee}


@pytest.mark.parametrize(("failed", "guarantee"), [(DAY, "250.00"), ("2024-07-16", "115.00")])
def test_a_disqualified_unit_has_nothing_of_voltage_support_to_net_in_real_time(failed, guarantee):
    """Held at 50 MW at $35: 50 x (40 - 35) is 250. If paid, less $10 and the lost margin of 25 x (35 - 30)."""
    events = unit_hour(da=0, mw=50, lbmp=35, offer={"steps": [[75, 30], [200, 50]]}, oom_type=23)
    assert Billed([*events, supplier(False), failure("regulator", failed)])["bpcg_rt"] == {UNIT: guarantee}


def black_start(since="2024-05-01", **fields):
    costs = {"equipment_cost": 30_000, "training_cost": 4_000, "testing_cost": 2_500}
    return [resource(), {"type": "black_start", "resource": UNIT, "from": since} | costs | fields]


def tried(on, passed):
    return {"type": "black_start_test", "resource": UNIT, "on": on, "passed": passed}


@pytest.mark.parametrize(
    ("events", "day", "paid"),
    [
        (black_start(), DAY, ["100.00"]),
        (black_start("2023-05-01", equipment_cost=30_100), "2024-04-30", ["100.00"]),  # a year of 366 days
        (black_start() + black_start("2024-07-10", equipment_cost=66_500), DAY, ["200.00"]),
        (black_start(through="2024-07-14"), DAY, []),
        (black_start("2024-07-16"), DAY, []),
    ],
)
def test_black_start_is_paid_by_the_day(events, day, paid):
    assert Billed(events, day=day).amounts("black_start") == paid


@pytest.mark.parametrize(
    ("tests", "paid", "forfeited"),
    [
        ([tried("2024-07-05", True), tried(DAY, False)], [], ["-1000.00"]),
        ([tried(DAY, False)], [], ["-7500.00"]),  # since May 1
        ([tried("2024-07-10", False)], [], []),
        ([tried("2024-07-10", False), tried(DAY, False)], [], []),
        ([tried("2024-07-10", False), tried(DAY, True)], ["100.00"], []),
    ],
)
def test_a_failed_black_start_test(tests, paid, forfeited):
    billed = Billed([*black_start(), *tests])
    assert (billed.amounts("black_start"), billed.amounts("black_start_forfeited")) == (paid, forfeited)


def test_the_con_edison_plan_pays_equal_months_and_forfeits_nothing():
    events = black_start(equipment_cost=0, con_edison_kv=345, testing_cost=6_000)
    assert month_total(events, "black_start") == 3_000_000  # 360,000 / 12
    assert Billed([*events, tried(DAY, False)]).statement.lines == []
    assert Billed(black_start(equipment_cost=0, con_edison_kv=230)).blockers == {"missing_rate"}


def ferc_fee(**fields):
    """10,000 x 0.94 x 0.28 / 26,320 is $0.10 an injected MWh; withdrawals pay 0.05, virtuals 0.2 and TCCs 0.4."""
    totals = {"injection_mwh": 26_320, "withdrawal_mwh": 135_360, "virtual_mwh": 1_000, "tcc_mwh": 1_000}
    return {"type": "ferc_fee", "month": "2024-07-01", "estimated": 9_000, "true_up": 1_000} | totals | fields


def test_the_ferc_fee_on_physical_activity():
    found = Billed([ferc_fee(), *whole_day(), *customers()])["ferc_fee_physical"]
    assert (found[UNIT], found["A"], found["CTS"], found["STATION"]) == ("-240.00", "-36.00", "-48.00", "-12.00")
    assert found["WHEEL"] == "-72.00"  # 480 MWh, both in and out


@pytest.mark.parametrize(
    ("fields", "fee"), [({"traits": ["pumped_storage"]}, ["-5.00"]), ({"kind": "storage"}, []), ({}, [])]
)
def test_only_pumping_counts_as_a_negative_injection(fields, fee):
    assert Billed([ferc_fee(), resource(**fields), fact("meter", mwh=-50)]).amounts("ferc_fee_physical") == fee


def test_the_ferc_fee_on_non_physical_activity():
    sold = {"type": "virtual_supply", "transaction": "V", "hour": at(), "ptid": PTID, "supplier": "T", "mw": 30}
    held = {"type": "non_physical_activity", "customer": "T", "hour": at()}
    events = [sold, *prices(), held | {"kind": "virtual_load", "mwh": 10}, held | {"kind": "tcc", "mwh": 100}]
    assert Billed([ferc_fee(), *events])["ferc_fee_non_physical"] == {"T": "-42.00", "V": "-6.00"}
    assert Billed([ferc_fee(tcc_mwh=0), *events]).blockers == {"missing_total"}
    assert Billed([ferc_fee(month="2024-06-01"), *events])["ferc_fee_non_physical"] == {}
