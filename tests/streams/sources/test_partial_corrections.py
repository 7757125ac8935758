"""A correction of files that complete each other changes what it states, and leaves the rest."""

import pytest

from tests.support.files import written
from tests.support.mis import download, read, row, rtd, sch
from tests.support.sheets import lines, read_paths

TIMES = ("14:05:00", "14:10:00", "14:15:00", "14:20:00")


def test_one_base_point_is_corrected_among_its_neighbours(tmp_path):
    first = rtd(tmp_path, *(row(time, mw=0 if time == "14:15:00" else 100) for time in TIMES))
    fix = rtd(tmp_path, row("14:15:00", mw=90), name="fix.txt", made="07/16/2024 09:00")
    found, _ = read("basepoint", first, corrections=(fix,), rtd_stamps="end")
    assert [(each["mw"], each.get("starts")) for each in found] == [(100, None), (100, None), (90, None), (100, None)]


def test_a_corrected_award_moves_the_start_and_takes_back_the_note(tmp_path):
    pending = row("13:00", "DAM", "", status="EVALUATING")
    first = sch(tmp_path, row("12:00", "DAM", 0), pending, row("14:00", "DAM", 150))
    found, notes = read("schedule", first, corrections=(sch(tmp_path, row("13:00", "DAM", 80), name="fix.txt"),))
    assert [each.get("starts") for each in found] == [None, 1, None]
    assert not notes


def test_one_generators_start_up_cost_is_corrected_alone(tmp_path):
    def costs(name, **by_unit):
        rows = [f"{unit},1,1,1,3,1,1,,,,,,{cost}" + "," * 20 for unit, cost in by_unit.items()]
        return written(tmp_path, name, download("U_COMM", rows))

    bids = sch(tmp_path, *(row("14:00", "DAM", name=unit, f10="") for unit in "AB"))
    found, _ = read("bid", bids, costs("old.txt", A=10, B=20), corrections=(costs("fix.txt", A=30),))
    assert [each["startup_cost"] for each in found] == [30, 20]


def periods(folder, name, *rows):
    return written(folder, name, lines("resource,date,start,end,type,rev", [f"UNIT_1,2024-07-15,{r}" for r in rows]))


def test_a_corrected_period_replaces_the_one_that_it_overlaps(tmp_path):
    files = rtd(tmp_path, *map(row, TIMES)), periods(tmp_path, "old.csv", "14:00,14:10,2,", "14:15,14:20,4,")
    fix = periods(tmp_path, "fix.csv", "14:05,14:10,1,")
    found, notes = read("basepoint", *files, corrections=(fix,), rtd_stamps="end")
    assert [each.get("oom_type") for each in found] == [None, 1, None, 4]
    assert "14:15 EDT: no period of the correction overlaps this one" in notes


def test_a_higher_rev_shortens_a_period(tmp_path):
    table = periods(tmp_path, "oom.csv", "14:00,14:20,2,0", "14:00,14:10,2,1")
    found, notes = read("basepoint", rtd(tmp_path, *map(row, TIMES)), table, rtd_stamps="end")
    assert [each.get("oom_type") for each in found] == [2, 2, None, None]
    assert "oom.csv" not in notes


def meter(folder, name, *rows, header="resource,hour,mwh"):
    return written(folder, name, lines(header, [f"U,2024-07-15 {each}" for each in rows]))


QUARTERS = ("14:00,1", "14:15,2", "14:30,4", "14:45,8")


@pytest.mark.parametrize(
    ("name", "fixed", "total", "note"),
    [
        ("meter2.csv", "14:15,20", "33", ""),
        ("meter2.csv", "14:30,20", "31", ""),
        ("meter_15min.csv", "14:00,20", "34", ""),
        ("meter2.csv", "14:00,20", "20", "taken for a WHOLE hour"),
    ],
)
def test_one_quarter_hour_is_corrected(tmp_path, name, fixed, total, note):
    hours, notes, _ = read_paths(meter(tmp_path, "meter.csv", *QUARTERS), corrections=(meter(tmp_path, name, fixed),))
    assert hours == {"07-15 14:00-04": total}
    assert note in notes if note else not notes


def test_a_missing_quarter_is_supplied_and_then_revised(tmp_path):
    short, late = meter(tmp_path, "meter.csv", *QUARTERS[:3]), meter(tmp_path, "meter2.csv", QUARTERS[3])
    assert read_paths(short, corrections=(late,))[:2] == ({"07-15 14:00-04": "15"}, "")
    revised = meter(tmp_path, "meter3.csv", "14:45,16,1", header="resource,hour,mwh,rev")
    assert read_paths(meter(tmp_path, "meter.csv", *QUARTERS), revised)[:2] == ({"07-15 14:00-04": "23"}, "")
