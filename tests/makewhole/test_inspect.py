"""`inspect` says how each file is read, and what each day lacks."""

import json

import pytest
from typer.testing import CliRunner

from makewhole.cli import app
from settlement.errors import Refused
from tests.support import market as m
from tests.support.files import written


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.disable", lambda: None)
    monkeypatch.setenv("COLUMNS", "300")


def inspect(*args, status=0):
    done = CliRunner().invoke(app, ["inspect", *args], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


def lacks(tmp_path, events):
    m.write_events(tmp_path / "a.jsonl", events)
    (day,) = json.loads(inspect("a.jsonl", "--format", "json"))["days"]
    assert day["problems"] == []
    return {need["input"]: [(s["start"][11:16], s["end"][11:16]) for s in need["spans"]] for need in day["lacks"]}


def test_a_whole_day_lacks_nothing(tmp_path):
    meters = [{"type": "meter", "resource": m.UNIT, "hour": m.at(hour), "mwh": 100} for hour in range(24)]
    m.write_events(tmp_path / "a.jsonl", m.whole_day() + meters)
    printed = inspect("a.jsonl")
    assert "Resources   UNIT_1\n" in printed and "14,400 scan events" in printed
    assert printed.endswith("2024-07-15: lacks nothing\n\n")


@pytest.mark.parametrize(
    ("left_out", "need"),
    [
        (lambda e: e["type"] == "bid", {"bids": [("14:00", "15:00")]}),
        (lambda e: e["type"] == "schedule", {"schedule": [("00:00", "00:00")]}),
        (lambda e: e["type"] == "resource", {"registration": [("00:00", "00:00")]}),
        (lambda e: e["type"] == "lbmp" and e["market"] == "da", {"day_ahead_lbmp": [("14:00", "15:00")]}),
        (lambda e: e["type"] == "lbmp" and e["market"] == "rt", {"real_time_lbmp": [("14:00", "15:00")]}),
        (lambda e: e["type"] == "scan_series" and e["start"] == m.at(14, 10), {"scans": [("14:10", "14:15")]}),
        (lambda e: e["type"] == "basepoint", {"base_points": [("00:00", "00:00")]}),
    ],
)
def test_each_missing_input_is_named_once_with_its_time(tmp_path, left_out, need):
    always = {"base_points": [("00:00", "14:00"), ("15:00", "00:00")], "meter": [("14:00", "15:00")]}
    assert lacks(tmp_path, [event for event in m.held_down() if not left_out(event)]) == always | need


def test_scans_alone_are_told_all_that_they_need(tmp_path):
    found = lacks(tmp_path, [event for event in m.run() if event["type"] == "scan_series"])
    prices = ["day_ahead_lbmp", "real_time_lbmp"]
    assert list(found) == ["registration", "bids", "schedule", "base_points", *prices, "meter"]


def test_a_day_with_no_lines_is_not_called_complete(tmp_path):
    m.write_events(tmp_path / "a.jsonl", [m.resource(), m.bid()])
    assert "2024-07-15: has too little to settle\n" in inspect("a.jsonl")


def test_an_option_for_files_is_not_ignored_where_there_are_none():
    with pytest.raises(Refused, match="--hold-scans applies only to files"):
        CliRunner().invoke(app, ["explain", "2024-07-15", "U", "damap", "--hold-scans"], catch_exceptions=False)


def test_a_refused_file_or_a_bad_line_hides_no_other(tmp_path):
    written(tmp_path, "a.pdf", "%PDF")
    written(tmp_path, "meter.csv", "resource,hour,mwh,x_\x1b[2J\nU,2024-07-15 14:00,9,\nU,2024-07-15 15:00,lots,\n")
    printed = inspect("a.pdf", "gone.csv", "meter.csv", status=1)
    assert "a.pdf\n  Refused     is a PDF" in printed and "gone.csv\n  Refused     No such file" in printed
    assert "Bad lines   line 3: mwh: 'lots' is not a number" in printed and "Days        2024-07-15" in printed
    assert "U: a registration; `makewhole template resource`" in printed and "\x1b" not in printed
    files = json.loads(inspect(".", "--format", "json", status=1))["files"]
    assert [(each["file"], each["events"], bool(each["refusal"])) for each in files] == [
        ("a.pdf", {}, True),
        ("meter.csv", {"meter": 1}, False),
    ]
