"""Meter systems' layouts. Sums are worked by hand."""

from datetime import datetime, timedelta

import pytest

from settlement.clock import TimeSpan
from streams.sources.loading import Reading
from tests.support.files import facts, refusal, written
from tests.support.sheets import lines, read, read_paths, refused

QUARTERS = ("24.4", "24.6", "24.3", "24.7")
HOUR_14 = {"07-15 14:00-04": "98"}


def stamps(first, minutes, count):
    return [datetime.fromisoformat(first) + timedelta(minutes=minutes * n) for n in range(count)]


def quarters(*labels):
    return [f"U,{label},{mwh}" for label, mwh in zip(labels, QUARTERS, strict=True)]


STARTS, ENDS = stamps("2024-07-15 14:00", 15, 4), stamps("2024-07-15 14:15", 15, 4)


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ("hour", STARTS),
        ("Interval Start", STARTS),
        ("Interval Ending", ENDS),
        ("Timestamp", STARTS),
        ("Timestamp", ENDS),
        ("Date", ENDS),
        ("Start Time,End Time", [f"{start},{end}" for start, end in zip(STARTS, ENDS, strict=True)]),
        ("Start Time,End Time", [f"{start},{start + timedelta(seconds=899)}" for start in STARTS]),
        ("Date,Interval End", [f"7/15/2024,{end:%H%M}" for end in ENDS]),
        ("Date,HE,Interval End", [f"7/15/2024,15,{end:%H:%M}" for end in ENDS]),
        ("Date,HE,Interval", [f"7/15/2024,15,{n}" for n in (1, 2, 3, 4)]),
        ("Date,HB,Minute", [f"7/15/2024,14,{n}" for n in (0, 15, 30, 45)]),
        ("Date,Hour,Minute", [f"7/15/2024,{end.hour},{end.minute}" for end in ENDS]),
    ],
)
def test_quarter_hours_add_up_to_the_hour(tmp_path, columns, labels):
    assert read(tmp_path, f"Unit,{columns},MWh", quarters(*labels)).hours == HOUR_14


@pytest.mark.parametrize(("minutes", "mwh"), [(1, "6"), (5, "1.2"), (10, "0.6"), (30, "0.2")])
def test_tenths_are_summed_exactly(tmp_path, minutes, mwh):
    rows = [f"U,{start},0.1" for start in stamps("2024-07-15 14:00", minutes, 120 // minutes)]
    assert read(tmp_path, "Unit,Interval Start,MWh", rows)[:2] == ({"07-15 14:00-04": mwh, "07-15 15:00-04": mwh}, "")


def test_few_rows_do_not_show_their_length_but_a_name_may(tmp_path):
    header, rows = "Unit,Interval Start,MWh", quarters(*STARTS)[::2]
    assert "each was taken to be 30 minutes" in read(tmp_path, header, rows).notes
    assert read(tmp_path, header, rows, "meter_15min.csv").hours == {}


def test_a_type_column_and_a_sum_with_no_label(tmp_path):
    rows = [f"{row},meter" for row in quarters(*STARTS)]
    assert read(tmp_path, "resource,hour,mwh,type", rows, "dispatch.csv")[:2] == (HOUR_14, "")
    assert read(tmp_path, "resource,hour,mwh", [*quarters(*STARTS), ",,98"])[:2] == (HOUR_14, "")


def test_a_day_of_numbered_intervals(tmp_path):
    rows = [f"U,2024-11-03,{n},{n}" for n in range(1, 101)]
    hours = read(tmp_path, "Unit,Date,Interval,MWh", rows).hours
    assert (len(hours), hours["11-03 01:00-05"]) == (25, str(9 + 10 + 11 + 12))


@pytest.mark.parametrize("change", ["01:00", "02:00"])
def test_quarter_hours_through_the_repeated_hour_to_midnight_under_its_own_date(tmp_path, change):
    ends = [f"{end:%H:%M}" for end in stamps("2024-11-03 00:15", 15, 96)]
    ends = [*ends[:7], change, *ends[4:]]
    rows = [f"U,2024-11-03,{end},{n // 4 + 1}" for n, end in enumerate(ends)]
    hours, notes, _ = read(tmp_path, "Unit,Date,Interval End,MWh", rows)
    assert (hours["11-03 01:00-04"], hours["11-03 01:00-05"], hours["11-03 23:00-05"], notes) == ("8", "12", "100", "")


@pytest.mark.parametrize(
    "lost", [[], ["U,2024-07-15 15:15,"], ["U,2024-07-15 15:15,#N/A"], ["U,2024-07-15 15:15,lots"]]
)
def test_an_hour_that_lacks_a_row_is_left_out(tmp_path, lost):
    rows = [*quarters(*STARTS), *lost, *(f"U,2024-07-15 15:{minute},1" for minute in ("00", "30", "45"))]
    hours, notes, _ = read(tmp_path, "Unit,Interval Start,MWh", rows, skip_bad=True)
    assert hours == HOUR_14 and "left out rather than summed short: U from 15:00 EDT on 2024-07-15" in notes


def test_an_hour_split_over_two_files(tmp_path):
    rows = quarters(*ENDS)
    one = written(tmp_path, "meter1.csv", lines("Unit,Interval End,MWh", rows[:3]))
    other = written(tmp_path, "meter2.csv", lines("Unit,Interval End,MWh", [rows[3], "U,2024-07-15 15:15,1"]))
    assert read_paths(one, other).hours == read_paths(other, one).hours == HOUR_14
    reading = Reading()
    facts(one, reading=reading)
    account = reading.accounts[str(one)]
    assert (account.family, account.covers) == ("meter intervals", TimeSpan(1721066400, 1721070000))


def test_a_revised_quarter_revises_its_hour(tmp_path):
    first = written(tmp_path, "meter.csv", lines("Unit,Interval Start,MWh", quarters(*STARTS)))
    header = "Unit,Interval Start,Interval End,MWh,rev"
    later = written(tmp_path, "meter2.csv", lines(header, [f"U,{STARTS[1]},{ENDS[1]},25.6,1"]))
    hours, _, (event,) = read_paths(later, first)
    assert (hours, event["rev"]) == ({"07-15 14:00-04": "99"}, 1)
    rival = written(tmp_path, "meter3.csv", lines(header, [f"U,{STARTS[1]},{ENDS[1]},25.6,"]))
    assert "U has another reading for 14:15 EDT" in refusal(first, rival)


@pytest.mark.parametrize(
    ("columns", "cells", "note"),
    [
        ("kWh", "98000", None),
        ("Net Energy (kWh),kVARh,kW", "98000,7,1", None),
        ("Value,UOM", "98000,kWh", None),
        ("Reading,Units,Meter ID", "98,MWH,A17", None),
        ("Injection MWh,Withdrawal MWh", "100,-2", None),
        ("Gross MWh,Net MWh", "103,98", None),
        ("kWh Delivered,kWh Received", "100000,2000", "kWh Delivered, less kWh Received"),
        ("Avg kW", "98000", "kW was taken for the average"),
        ("MWh,Status", "98,Estimated", "rows whose Status is 'Estimated' (1) were used"),
    ],
)
def test_units_and_channels(tmp_path, columns, cells, note):
    hours, notes, _ = read(tmp_path, f"Unit,Date,HE,{columns}", [f"U,2024-07-15,15,{cells}", f"Total,,,{cells}"])
    assert hours == HOUR_14
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Unit,Date,HE,Energy\n,,,kWh", "U,2024-07-15,15,98000"),
        ("Unit,Date,HE15\n,,(kWh)", "U,2024-07-15,98000"),
        ("Date,HE,U\nyyyy-mm-dd,,kWh", "2024-07-15,15,98000"),
    ],
)
def test_a_row_of_units_under_the_header(tmp_path, header, row):
    assert read(tmp_path, header, [row]).hours == HOUR_14


def test_average_megawatts_are_weighted_by_time(tmp_path):
    assert read(tmp_path, "Unit,Interval Start,Average MW", quarters(*STARTS)).hours == {"07-15 14:00-04": "24.5"}


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("Value", "98", "Value: has no unit"),
        ("Value,UOM", "98,therms", "UOM: 'therms' is not MWh"),
        ("MWh,UOM", "98,kWh", "the row is in both MWh and kWh"),
        ("MWh,kWh", "98,1", "MWh and kWh could each be the reading"),
        ("kWh Delivered,kWh Received", "2,100", "kWh Received is the greater"),
        ("MWh,Multiplier", "98,10", "unknown column 'Multiplier'"),
    ],
)
def test_what_is_not_plainly_energy_is_refused(tmp_path, columns, cells, cause):
    assert cause in refused(tmp_path, f"Unit,Date,HE,{columns}", [f"U,2024-07-15,15,{cells}"])


def test_a_registers_count_is_noted(tmp_path):
    rows = [f"U,2024-07-15,{n},{500_000 + 98 * n}" for n in range(1, 13)]
    assert "as a register's running count does" in read(tmp_path, "Unit,Date,HE,MWh", rows).notes


def joined(*cells):
    return ",".join(map(str, cells))


JULY = {f"07-15 {n:02}:00-04": str(n + 1) for n in range(24)}


@pytest.mark.parametrize(
    "headings",
    [
        [f"HE{n}" for n in range(1, 25)],
        [f"HE {n:02} (MWh)" for n in range(1, 25)],
        [f"HB{n}" for n in range(24)],
        [f"H{n}" for n in range(1, 25)],
        range(1, 25),
        [f"{n:02}:00" for n in range(1, 25)],
        [f"{n % 24}:00" for n in range(1, 25)],
    ],
)
def test_a_column_for_each_hour(tmp_path, headings):
    rows = [joined("U,2024-07-15", *range(1, 25), 300), joined("Total,", *range(1, 25), 300)]
    assert read(tmp_path, joined("Unit,Date", *headings, "Total"), rows, "meter_MWh.csv")[:2] == (JULY, "")


def test_hour_columns_in_kwh_with_a_gap_and_a_wrong_total(tmp_path):
    hours, notes, _ = read(tmp_path, "Energy in kWh\nUnit,Date,HE14,HE15,Total", ["U,2024-07-15,,98000,99000"])
    assert (
        hours == HOUR_14 and "is a gap, not a zero" in notes and "Total is not the sum of the hours in line 3" in notes
    )


def test_hour_columns_have_room_for_the_longest_day(tmp_path):
    rows = [
        joined("U,2024-07-15", *range(1, 25), 0),
        joined("U,2024-11-03", *range(1, 26)),
        joined("U,2024-03-10", 1, 2, "", *range(3, 24), ""),
        joined("U,2025-03-09", *range(1, 24), "", ""),
    ]
    hours, notes, events = read(tmp_path, joined("Unit,Date", *(f"HE{n}" for n in range(1, 26))), rows, "awards.csv")
    assert ({event["type"] for event in events}, len(events)) == ({"schedule"}, 24 + 25 + 23 + 23)
    assert [hours[hour] for hour in ("11-03 01:00-05", "03-10 03:00-04", "03-09 03:00-04")] == ["3", "3", "3"]
    assert "gap" not in notes


@pytest.mark.parametrize(
    ("name", "units", "cells"), [("meter.csv", "A,B 2", "98,7"), ("a.csv", "A (kWh),B 2 (kWh)", "98000,7000")]
)
def test_a_column_for_each_unit(tmp_path, name, units, cells):
    _, notes, events = read(tmp_path, f"Date,HE,{units},Total", [f"2024-07-15,15,{cells},105"], name)
    assert [(event["resource"], str(event["mwh"])) for event in events] == [("A", "98"), ("B 2", "7")]
    assert "taken for the names of resources: A and B 2" in notes


@pytest.mark.parametrize(("name", "columns"), [("a.csv", "A,B"), ("meter.csv", "Gross,Net")])
def test_headings_are_not_taken_for_units_on_a_guess(tmp_path, name, columns):
    assert "unknown column" in refused(tmp_path, f"Date,HE,{columns}", ["2024-07-15,15,1,2"], name)
