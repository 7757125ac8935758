"""Invented files of hourly load."""

import pytest

from streams.sources.loading import Reading, load
from tests.support.files import LOAD_HEADER, facts, written

HEADER = LOAD_HEADER.replace("Load", "Integrated Load")


def test_each_hour_is_a_withdrawal_and_a_blank_is_no_zero(tmp_path):
    hours = ("01:00:00,EDT,WEST,1,10.5", "01:00:00,EST,WEST,1,20", "02:00:00,EST,WEST,1,")
    text, reading = HEADER + "".join(f"11/03/2024 {hour}\n" for hour in hours), Reading()
    found = facts(written(tmp_path, "palIntegrated.csv", text), reading=reading)
    assert [(f["subzone"], f["hour"][11:], f["mwh"]) for f in found] == [
        ("WEST", "01:00:00-04:00", "10.5"),
        ("WEST", "01:00:00-05:00", 20),
    ]
    assert "no load for the hour from 02:00 EST" in reading.notes[0]


@pytest.mark.parametrize("order", [1, -1])
def test_readings_fill_only_the_hours_that_nyiso_has_not_integrated(tmp_path, order):
    readings = "".join(f"07/15/2024 {m // 60:02}:{m % 60:02}:00,EDT,WEST,1,100\n" for m in range(0, 120, 5))
    files = [
        written(tmp_path, "pal.csv", LOAD_HEADER + readings),
        written(tmp_path, "palIntegrated.csv", HEADER + "07/15/2024 00:00:00,EDT,WEST,1,100.2\n"),
    ][::order]
    assert [fact["mwh"] for fact in facts(*files)] == ["100.2", 100]
    assert not any(held.rivals for held in load(files, Reading()).sets.values())
