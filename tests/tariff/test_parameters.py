"""Parameters, and a user's overrides by effective date."""

import json
import re
import subprocess
import sys
from datetime import date

import pytest

from tariff.parameters import SOURCES, ParameterError, Parameters, Rulebook, parameters_from
from tests.support.market import amount, held_down, settle, write_events
from tests.support.paths import ROOT
from tests.support.worked import unit_hour

PAGE = (ROOT / "docs" / "parameters.md").read_text()
DATED = """
edrp_floor_price = 400

[[change]]
from = 2024-08-01
edition = "restated"

[[change]]
from = 2024-07-16
edition = 2010
edrp_floor_price = 450.10
"""


def test_changes_take_effect_in_date_order_and_accumulate():
    days = (date(2024, 7, 15), date(2024, 7, 16), date(2024, 7, 31), date(2024, 8, 1))
    found = [Rulebook(DATED).on(day).record() for day in days]
    assert [each["edition"] for each in found] == ["restated", "2010", "2010", "restated"]
    assert [each["edrp_floor_price"] for each in found] == ["400", "450.1", "450.1", "450.1"]
    assert {Rulebook(DATED, "2010").on(day).edition for day in days} == {"2010"}


def test_each_day_is_settled_by_its_own_parameters_and_records_them(tmp_path):
    """The held-down unit of docs/tariff.md earns real-time BPCG only under `all`."""
    rules = tmp_path / "rules.toml"
    rules.write_text('[[change]]\nfrom = 2024-07-16\nrt_bpcg_intervals = "all"\n')
    events = write_events(tmp_path / "days.jsonl", [*held_down(), *held_down(day="2024-07-16")])
    command = [sys.executable, "-m", "makewhole", "settle", events, "--parameters", rules, "--format", "json"]
    days = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["days"]
    found = [(day["totals"].get("bpcg_rt"), day["parameters"]["rt_bpcg_intervals"]) for day in days]
    assert found == [(None, "above_day_ahead"), ("1500.00", "all")]


@pytest.mark.parametrize(("since", "dollars"), [("2024-07-15", "600.00"), ("2024-07-16", "360.00")])
def test_a_tolerance_moves_money_from_its_date(since, dollars):
    """20 MW over at $60 is paid up to 5%, or 3%, of 200 MW."""
    change = f"[[change]]\nfrom = {since}\novergeneration_tolerance = 0.05"
    assert amount(settle(unit_hour(da=100, output=120), parameters=change), "balancing_energy") == dollars


def test_a_table_is_overridden_entry_by_entry_and_a_record_reads_back():
    rules = Rulebook('[proxy_buses]\n24063 = { name = "BRUCE", cts = true }').on(date(2024, 7, 15))
    assert rules.proxy_buses["24063"].cts and rules.proxy_buses["24065"].cts
    assert parameters_from(json.loads(json.dumps(rules.record()))) == rules


def test_what_only_dispatch_reads_is_on_no_statement():
    text = "shortage_prices.energy = 1\nminimum_generation_level_mw = 1\n"
    text += "proxy_bus_zones.1 = 'WEST'"
    rules = Rulebook(text).on(date(2024, 7, 15))
    assert (rules.shortage_prices["energy"], rules.shortage_prices["spin10"]) == (1, 775)
    assert rules.record() == parameters_from().record()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("edrp_floor = 1", "did you mean 'edrp_floor_price'"),
        ("control_error_tolerance = 3", "a share from 0 to 1"),
        ("payment_scaling_factor = 1", "below 1"),
        ("voltage_support_rate = -1", "voltage_support_rate must not be negative"),
        ("ferc_fee_shares = { tcc = -0.04, virtual = 0.1 }", "ferc_fee_shares must not be negative"),
        ("ferc_fee_shares = { tcc = 0.05 }", "must add up to 1"),
        ("exempt_steam_cap_mw = -1", "exempt_steam_cap_mw must not be negative"),
        ("shortage_prices = { spin10 = -1 }", "shortage_prices must not be negative"),
        ("shortage_prices = { spin30 = 1 }", "'spin30'.*shortage_prices"),
        ("proxy_bus_zones = { BRUCE = 'WEST' }", "proxy_bus_zones"),
        ("edrp_floor_price = nan", "not a decimal number"),
        ("[[change]]\nedition = 2010", "needs a date"),
        ('[[change]]\nfrom = 2090-01-01\nedition = "2011"', "edition"),
        ("edition =", "line 1|end of document"),
    ],
)
def test_a_bad_file_is_refused_at_once(text, message):
    with pytest.raises(ParameterError, match=message):
        Rulebook(text)


def test_every_parameter_has_a_source_and_is_documented():
    assert all(SOURCES.values()) and (*SOURCES, "revision") == Parameters.__struct_fields__
    assert tuple(re.findall(r"^\| `(\w+)` \|", PAGE, re.M)) == tuple(SOURCES)


def test_the_documented_example_works():
    rulebook = Rulebook(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1])
    assert [rulebook.on(date(2024, 7, day)).edition for day in (15, 16)] == ["2010", "restated"]
