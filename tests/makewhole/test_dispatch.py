"""`makewhole dispatch`, from files to a settled interval."""

import json

import pytest

from tests.support.dispatching import flat, load, requirement, turbine, unit
from tests.support.market import at, prices, schedule, write_events
from tests.support.stack import command

UNITS = unit("A", ramp=10, now=80), unit("B", price=50, ramp=1, now=50)


@pytest.fixture
def market(tmp_path):
    return write_events(tmp_path / "market.jsonl", flat([*UNITS, load(130), requirement("spin10", 30)]))


def test_settle_takes_what_rtd_prints_and_pays_the_margin_that_it_cost(tmp_path, market):
    """A was scheduled for 100 MW. It loses 20 MW at $50 - $20, and earns $30 on 20 MW of reserve."""
    printed = command("dispatch", "rtd", market, "--at", at(14), "--format", "json").stdout
    run = json.loads(printed)
    assert [event["mw"] for event in run["events"] if event["type"] == "basepoint"] == [80, 50]
    assert (run["shortages"], run["cost"]) == ([], 80 * 20 + 50 * 50)
    (tmp_path / "run.json").write_text(printed)
    day_ahead = [each for each in prices() if each["market"] == "da"]
    scans = [
        {"type": "scan_series", "resource": name, "start": at(14), "mw": [mw] * 50, "rtd_mw": [mw] * 50}
        for name, mw in (("A", 80), ("B", 50))
    ]
    rest = write_events(tmp_path / "rest.jsonl", [*day_ahead, *scans, schedule(14, "A", energy_mw=100)])
    (day,) = json.loads(command("settle", market, rest, tmp_path / "run.json", "--format", "json").stdout)["days"]
    amounts = {line["charge"]: line["amount"] for line in day["lines"] if line["party"] == "A"}
    assert (amounts["balancing_energy"], amounts["balancing_reserves"]) == ("-83.33", "50.00")
    assert amounts.get("damap", "0.00") == "0.00"  # the reserve's price made it whole


def test_a_shortage_is_said_in_every_format(tmp_path):
    path = write_events(tmp_path / "short.jsonl", flat([*UNITS, load(170)]))
    table = command("dispatch", "rtd", path, "--at", "2024-07-15 14:00")
    assert "warning: 14:00 EDT to 14:05 EDT: energy is 15 MW short" in table.stderr
    assert "10000.00" in table.stdout
    first = json.loads(command("dispatch", "rtd", path, "--at", at(14), "--format", "json").stdout)["shortages"][0]
    assert (first["what"], first["mw"], first["end"]) == ("energy", 15, at(14, 5))


def test_rtc_reports_its_gap_and_rtd_reads_its_lines(tmp_path):
    path = write_events(tmp_path / "m.jsonl", flat([UNITS[0], turbine(), load(90), load(140, start=at(14, 15))]))
    run = json.loads(command("dispatch", "rtc", path, "--at", at(14), "--format", "json").stdout)
    assert (run["gap"], run["time_limit_reached"], run["events"][0]["resource"]) == (0, False, "GT")
    (tmp_path / "rtc.jsonl").write_text(command("dispatch", "rtc", path, "--at", at(14), "--format", "jsonl").stdout)
    table = command("dispatch", "rtd", path, tmp_path / "rtc.jsonl", "--at", at(14, 15)).stdout
    assert ["GT", "14:20", "EDT", "50", "startup"] in [line.split() for line in table.splitlines()]


@pytest.mark.parametrize(
    ("args", "status", "message"),
    [
        (["rtd", "--at", "2024-07-15"], 2, "is not a time to the second"),
        (["rtd", "--at", "2024-11-03T01:30"], 2, "the clocks change"),
        (["rtd", "--at", at(14), "--cam", "panic"], 2, "large_reserve"),
        (["rtd", "--at", at(14), "--zone", "WEST"], 1, "--zone needs --cam max_gen"),
        (["rtd", "--at", at(20)], 1, "no real-time or day-ahead bid"),
        (["rtc", "--at", at(14), "--time-limit", "0"], 1, "must be a positive number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(market, args, status, message):
    refused = command("dispatch", *args, market, status=status)
    assert message in " ".join(refused.stderr.replace("│", " ").split()) and not refused.stdout
