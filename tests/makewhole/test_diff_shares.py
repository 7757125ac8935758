"""`makewhole diff` shows each correction's share, in each format, for files, a provisional day and versions."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from makewhole.cli import app
from tests.support.fleet import fleet_day, meter, real_time_price
from tests.support.market import write_events
from tests.support.stack import command, eventually

DAY = "2024-07-15"
FIXES = [real_time_price(DAY, 70), meter(DAY, 106, 14, rev=1)]
PRICES, METER = "the real-time LBMPs for 14:00", "UNIT_1's meter reading for 14:00"
# UNIT_1's DAMAP goes from 50 x (60 - 30) to 44 x (70 - 30).
DAMAP = f"""
  UNIT_1  damap             14:00 EDT   500.00  {PRICES}
                                       -180.00  {METER}
                                        -60.00  the remainder, which the corrections cause together
"""


@pytest.fixture
def files(tmp_path):
    return write_events(tmp_path / "day.jsonl", fleet_day(DAY)), write_events(tmp_path / "fixes.jsonl", FIXES)


def in_process(*args):
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


def test_the_table_and_the_csv_give_the_shares_and_the_remainder(files):
    day, fixes = files
    assert DAMAP in command("diff", DAY, day, "--with", fixes).stdout
    rows = csv.DictReader(command("diff", DAY, day, "--with", fixes, "--format", "csv").stdout.splitlines())
    (row,) = (each for each in rows if (each["party"], each["charge"]) == ("UNIT_1", "damap"))
    assert list(row)[:7] == ["party", "charge", "hour", "before", "after", "change", "reads"]
    assert list(row.values())[7:] == [f"{PRICES}: 500.00; {METER}: -180.00", "-60.00", ""]


def test_one_cause_takes_one_sentence(files):
    day, fixes = files
    printed = command("diff", DAY, day, "--with", fixes, "--party", "GENCO_2").stdout
    assert printed.endswith(f"The whole change comes from {PRICES}.\n\n")


def test_many_shares_are_folded_and_still_add_up(files, tmp_path):
    fee = {"type": "ferc_fee", "month": "2024-07-01", "estimated": 100_000}
    fee |= {f"{activity}_mwh": 100_000 for activity in ("injection", "withdrawal", "virtual", "tcc")}
    meters = write_events(tmp_path / "meters.jsonl", [meter(DAY, 200, hour, rev=1) for hour in range(7)])
    printed = command("diff", DAY, files[0], write_events(tmp_path / "fee.jsonl", [fee]), "--with", meters).stdout
    # Injections bear 26.32% of the fee, which is $26.32 for each 100 MWh.
    assert re.findall(r"(\S+)  3 other corrections, each alone", printed) == ["-78.96"]


def test_a_split_that_was_not_made_is_said_and_can_be_asked_for(files, monkeypatch):
    monkeypatch.setattr("gc.disable", lambda: None)
    monkeypatch.setattr("settlement.analysis.splitting.split.MOST_WORK", 7)
    args = "diff", DAY, files[0], "--with", files[1]
    sentence = "No split for 2 of 6 lines: too much would have to be settled again. Narrow it with --party, or give"
    assert sentence in (printed := in_process(*args).stdout) and DAMAP in printed
    assert f"warning: {sentence}" in in_process(*args, "--format", "json").stderr
    assert "No split" not in in_process(*args, "--split-all").stdout


@pytest.mark.any_broker
def test_a_pending_restatement_and_two_versions_split_as_the_files_do(service, files):
    def split(*args):
        found = json.loads(service.run("diff", DAY, *args, "--format", "json").stdout)
        return found["lines"], found["corrections"]

    day, fixes = files
    service.start_worker()
    service.run("publish", day)
    service.run("close", DAY)
    service.run("publish", fixes)
    expected = split(day, "--with", fixes)
    assert {each["description"] for each in expected[1]} == {PRICES, METER}
    eventually(lambda: split("--from", "1", "--to", "provisional") == expected)
    service.run("close", DAY)
    assert split() == expected
    assert "  -440.00  " + PRICES in service.run("diff", DAY, "--from", "2", "--to", "1").stdout  # 44 MW at $10 less
