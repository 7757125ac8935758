"""What a table is taken for, and what it says of its blanks."""

import pytest

from streams.sources.loading import Reading
from tests.support.files import facts, workbook, written
from tests.support.sheets import read, read_paths, refused

BARE, ROW = "Unit,Date,HE,MWh", ["U,2024-07-15,15,150"]
BID = "resource,market,hour,mode"


@pytest.mark.parametrize("name", ["da_schedule.csv", "DAMAwards0715.csv", "Day-Ahead Sched.csv"])
@pytest.mark.parametrize("column", ["MWh", "MW"])
def test_a_file_named_for_schedules_is_one(tmp_path, name, column):
    _, notes, (event,) = read(tmp_path, f"Unit,Date,HE,{column}", ROW, name)
    assert (event["type"], str(event["energy_mw"])) == ("schedule", "150")
    assert "taken for the day-ahead award, energy_mw" in notes


def test_a_sheets_name_or_a_title_or_a_heading_may_say_so(tmp_path):
    sheet = [BARE.split(","), ROW[0].split(",")]
    book = read_paths(workbook(tmp_path / "meter.xlsx", Awards=sheet, July=sheet))
    assert [event["type"] for event in book.events] == ["meter", "schedule"]
    assert read(tmp_path, f"Day-Ahead Schedule\n{BARE}", ROW, "a.csv").events[0]["type"] == "schedule"
    assert read(tmp_path, "Unit,Date,HE,Scheduled MW", ROW, "a.csv").events[0]["type"] == "schedule"


@pytest.mark.parametrize(
    "name",
    ["DAM.csv", "rt_schedule.csv", "base points.csv", "dispatch.csv", "offers.csv", "load_forecast.csv", "prices.csv"],
)
def test_a_file_named_for_something_else_is_no_meter(tmp_path, name):
    assert "but its columns are those of meter events" in refused(tmp_path, BARE, ROW, name)


def test_a_file_in_a_folder_of_schedules_is_no_meter_unless_it_says_so(tmp_path):
    (folder := tmp_path / "DA Schedules").mkdir()
    assert "its folder is named 'DA Schedules', but its columns" in refused(folder, BARE, ROW, "july.csv")
    assert read(folder, BARE, ROW, "meter.csv").events[0]["type"] == "meter"


def test_a_file_named_for_meters_is_no_schedule(tmp_path):
    assert "its name says 'meter', but its columns" in refused(tmp_path, "Unit,Date,HE,energy_mw", ROW)


def test_columns_that_leave_no_doubt_overrule_the_name_with_a_note(tmp_path):
    _, notes, (event,) = read(tmp_path, BID, ["U,da,2024-07-15 14:00,iso_fixed"], "schedule.csv")
    assert event["type"] == "bid" and "going by its columns, though its name says 'schedule'" in notes


@pytest.mark.parametrize(
    ("name", "noted"), [("a.csv", True), ("load.csv", True), ("parameters.csv", True), ("moses_dam_meter.csv", False)]
)
def test_bare_energy_is_a_meter_and_says_so_unless_named(tmp_path, name, noted):
    _, notes, (event,) = read(tmp_path, BARE, ROW, name)
    assert (event["type"], "was read as meter events" in notes) == ("meter", noted)


def test_bare_megawatts_could_be_either(tmp_path):
    assert "could be a day-ahead award or a meter's reading" in refused(tmp_path, "Unit,Date,HE,MW", ROW, "a.csv")


def test_a_schedule_by_the_start_and_end_of_its_hours(tmp_path):
    header, row = "Unit,Interval Start,Interval End,MW", "U,2024-07-15 14:00,2024-07-15 15:00,150"
    hours, _, (event,) = read(tmp_path, header, [row, "Total,,,150"], "schedule.csv")
    assert (event["type"], hours) == ("schedule", {"07-15 14:00-04": "150"})


def test_the_account_names_the_type_and_the_reason(tmp_path):
    path, reading = written(tmp_path, "awards.csv", "Unit,Date,HE,energy_mw,Notes\nU,2024-07-15,15,150,\n"), Reading()
    facts(path, reading=reading)
    account = reading.accounts[str(path)]
    assert account.kind == "a table of schedule events"
    assert account.why == "its columns Unit, HE and energy_mw are the fields of that type, and its name says 'awards'"
    assert (account.columns["HE"], account.columns["Notes"]) == ("hour", "not read")
    assert account.times == "each marks the end of an hour, in New York time"


@pytest.mark.parametrize(
    ("columns", "cells", "note"),
    [
        ("min_gen_mw,min_gen_price", ["50,", "50,40"], "min_gen_price is blank beside a min_gen_mw in line 2"),
        ("min_gen_mw", ["50", "50"], "min_gen_price is absent beside a min_gen_mw in 2 rows, from line 2"),
        ("regulation_mw,regulation_price", ["5,"], "regulation_price is blank beside a regulation_mw"),
        ("startup_cost", ["3000", ""], "startup_cost is blank in line 3, and was taken as 0"),
        ("min_gen_mw,min_gen_price,startup_cost", ["0,,", "50,0,"], None),
    ],
)
def test_a_blank_in_a_bid_is_not_silently_free(tmp_path, columns, cells, note):
    rows = [f"U,da,2024-07-15 1{n}:00,iso_fixed,{each}" for n, each in enumerate(cells)]
    notes = read(tmp_path, f"{BID},{columns}", rows, "bid.csv").notes
    assert note in notes if note else not notes


def test_a_blank_schedule_is_noted(tmp_path):
    assert (
        "energy_mw is blank in line 2" in read(tmp_path, "Unit,Date,HE,energy_mw", ["U,2024-07-15,1,"], "a.csv").notes
    )


@pytest.mark.parametrize(("heading", "nearest"), [("Strtup Cost", "startup_cost"), ("Fuel", None), ("Approver", None)])
def test_only_a_near_column_is_suggested(tmp_path, heading, nearest):
    message = refused(tmp_path, f"{BID},{heading}", ["U,da,2024-07-15 14:00,iso_fixed,1"], "bid.csv")
    assert f"did you mean {nearest!r}" in message if nearest else "did you mean" not in message
