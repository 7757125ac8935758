"""Hours, however they are written. Each figure is its row's place in the day, so a shifted hour shows."""

from datetime import date, datetime, time, timedelta

import pytest

from tests.support.files import workbook
from tests.support.sheets import read, read_paths, refused

HE = "Unit,Date,HE,MWh"
JULY = {f"07-15 {n:02}:00-04": str(n + 1) for n in range(24)}
AUTUMN = {"11-03 00:00-04": "1", "11-03 01:00-04": "2"} | {f"11-03 {n:02}:00-05": str(n + 2) for n in range(1, 24)}
SPRING = {"03-10 00:00-05": "1", "03-10 01:00-05": "2"} | {f"03-10 {n:02}:00-04": str(n) for n in range(3, 24)}


def rows(labels, day="2024-07-15", between=","):
    return [f"U,{day}{between}{label},{n}" for n, label in enumerate(labels, 1)]


def clocks(hours):
    return [f"{hour}:00" for hour in hours]


ENDS = {
    "numbers": range(1, 25),
    "prefixed": [f"HE{n:02}" for n in range(1, 25)],
    "spaced": [f"HE {n}" for n in range(1, 25)],
    "floats": [f"{n}.0" for n in range(1, 25)],
    "hhmm": [f"{n:02}00" for n in range(1, 25)],
    "hhmm as numbers": range(100, 2500, 100),
    "to 24:00": clocks(range(1, 25)),
    "to 0:00": clocks([*range(1, 24), 0]),
    "to 0": [*range(1, 24), 0],
    "to 12:00 AM": [f"{time(n % 24):%I:%M %p}" for n in range(1, 25)],
    "fractions of a day": [f"{n / 24:.6g}" for n in range(1, 25)],
    "strptime": [f"1900-01-01 {n % 24:02}:00:00" for n in range(1, 25)],
    "pandas": [f"{n // 24} days {n % 24:02}:00:00" for n in range(1, 25)],
}


@pytest.mark.parametrize(("spelling", "step"), [*((spelling, 1) for spelling in ENDS), ("to 0:00", -1), ("to 0", -1)])
def test_each_spelling_of_an_hour_ending(tmp_path, spelling, step):
    assert read(tmp_path, HE, rows(ENDS[spelling])[::step])[:2] == (JULY, "")


@pytest.mark.parametrize("spelling", ["numbers", "prefixed", "hhmm", "to 24:00", "to 0:00", "to 12:00 AM"])
def test_a_date_and_hour_in_one_cell(tmp_path, spelling):
    assert read(tmp_path, "Unit,Hour Ending,MWh", rows(ENDS[spelling], "7/15/2024", " "))[:2] == (JULY, "")


@pytest.mark.parametrize("last", [timedelta(days=1), time(0), datetime(1900, 1, 1)])
def test_a_spreadsheets_own_times(tmp_path, last):
    hours = [*map(time, range(1, 24)), last]
    sheet = [HE.split(","), *(["U", date(2024, 7, 15), hour, n] for n, hour in enumerate(hours, 1))]
    assert read_paths(workbook(tmp_path / "a.xlsx", Meter=sheet))[:2] == (JULY, "")


@pytest.mark.parametrize("label", ["2400", "1 day, 0:00:00", "1900-01-01 00:00:00", "1/1/1900 12:00 AM", "23:00-24:00"])
def test_the_last_hour_alone(tmp_path, label):
    assert read(tmp_path, "Unit,Date,Hour,MWh", [f'U,2024-07-15,"{label}",5'], meter_stamps="end").hours == {
        "07-15 23:00-04": "5"
    }


@pytest.mark.parametrize("label", ["-1", "26", "14.5", "15:60", "13 PM"])
def test_what_is_no_hour(tmp_path, label):
    assert f"2: HE: '{label}' is not an hour" in refused(tmp_path, HE, rows([label]))


def test_a_day_of_25_hours_shows_the_order_of_its_date(tmp_path):
    assert read(tmp_path, HE, rows(range(1, 26), "11/03/2024")).hours == AUTUMN
    wide = ",".join(f"HE{n}" for n in range(1, 26)), ",".join(map(str, range(1, 26)))
    assert read(tmp_path, f"Unit,Date,{wide[0]}", [f"U,11/03/2024,{wide[1]}"]).hours == AUTUMN
    assert read(tmp_path, HE, ["U,11/03/2024,25,7"]).hours == {"11-03 23:00-05": "7"}
    assert "give --dates" in refused(tmp_path, HE, rows(range(1, 25), "11/03/2024"))


def test_midnight_under_the_next_date(tmp_path):
    day = [*rows(clocks(range(1, 24))), "U,2024-07-16,0:00,24"]
    assert read(tmp_path, HE, day)[:2] == read(tmp_path, HE, sorted(day))[:2] == (JULY, "")


@pytest.mark.parametrize("label", ["0:00", "12:00 AM", "0000"])
def test_a_midnight_beside_a_date_column_ends_that_date_unless_the_rows_show(tmp_path, label):
    hours, notes, _ = read(tmp_path, HE, [f"U,2024-07-15,{label},5"])
    assert hours == {"07-15 23:00-04": "5"} and "taken to end its own date" in notes


def test_sorted_rows_say_how_their_midnights_were_taken(tmp_path):
    first, second = (sorted(rows(ENDS["to 0:00"], day)) for day in ("2024-07-14", "2024-07-15"))
    hours, notes, _ = read(tmp_path, HE, second)
    assert hours == JULY and "taken to end its own date" in notes
    assert "taken to end the day before" in read(tmp_path, HE, first[1:] + second).notes
    assert read(tmp_path, HE, [*second, "U,2024-07-16,0:00,7"]).hours["07-15 23:00-04"] == "7"


def test_a_lone_midnight_with_its_date_in_one_cell_ends_the_day_before(tmp_path):
    hours, notes, _ = read(tmp_path, "Unit,HE,MWh", ["U,2024-07-16 12:00 AM,5"])
    assert hours == {"07-15 23:00-04": "5"} and "taken to end the day before its date" in notes


def test_schedules_and_bids_have_the_same_hours(tmp_path):
    day = rows(ENDS["to 0:00"])
    assert read(tmp_path, "Unit,Date,HE,energy_mw", day, "a.csv")[:2] == (JULY, "")
    bids = [f"{market},ISO Fixed,{row}" for row in rows(range(1, 26), "2024-11-03") for market in ("da", "rt")]
    events = read(tmp_path, "market,mode,Unit,Date,HE,startup_cost", bids, "a.csv").events
    assert {(e["hour"][11:22], str(e["startup_cost"])) for e in events if e["market"] == "rt"} == {
        (f"{hour[6:11]}:00{hour[11:]}", figure) for hour, figure in AUTUMN.items()
    }


@pytest.mark.parametrize(
    ("heading", "labels", "cause"),
    [
        ("HE", range(24), ":2: HE: '0' contradicts hour ending"),
        ("HB", range(1, 25), ":25: HB: '24' contradicts hour beginning"),
        ("HE", range(1, 26), ":26: HE: '25' is an extra hour, but 2024-07-15 has 24"),
        ("HE", [1, 2, "2*", 3], ":4: HE: '2*' is an extra hour"),
        ("HB", ["HE1"], ":2: HB: 'HE1' marks the other end"),
        ("Hour", [14, 15], "could start or end its hour; head it hour beginning or hour ending"),
    ],
)
def test_hours_that_contradict_their_heading_refuse_the_whole_file(tmp_path, heading, labels, cause):
    assert cause in refused(tmp_path, f"Unit,Date,{heading},MWh", rows(labels), skip_bad=True)


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("HE", range(1, 26)),
        ("HE", [1, 2, 2, *range(3, 25)]),
        ("HE", [1, 2, "2*", *range(3, 25)]),
        ("HE", ["01", "02", "02X", *range(3, 25)]),
        ("HE", [1, 2, 25, *range(3, 25)]),
        ("HE", clocks([1, 1, *range(2, 25)])),
        ("HE", clocks([1, 2, 2, *range(3, 24), 0])),
        ("HB", range(25)),
        ("HB", [0, 1, *range(1, 24)]),
    ],
)
def test_the_day_of_25_hours(tmp_path, heading, labels):
    assert read(tmp_path, f"Unit,Date,{heading},MWh", rows(labels, "2024-11-03")).hours == AUTUMN


@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_the_rows_shows_the_repeated_hour(tmp_path, step):
    day = rows(clocks([0, 1, *range(1, 24)]), "2024-11-03", " ")
    assert read(tmp_path, "resource,hour,mwh", day[::step])[:2] == (AUTUMN, "")


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("HE", range(1, 24)),
        ("HE", [1, 2, *range(4, 25)]),
        ("HE", [1, *range(3, 25)]),
        ("HB", [0, 1, *range(3, 24)]),
        ("HB", range(23)),
    ],
)
def test_the_day_of_23_hours(tmp_path, heading, labels):
    assert read(tmp_path, f"Unit,Date,{heading},MWh", rows(labels, "2024-03-10"))[:2] == (SPRING, "")


@pytest.mark.parametrize("column", ["MWh", "energy_mw"])
def test_a_zero_may_pad_the_skipped_hour(tmp_path, column):
    day = rows([1, 2, *range(4, 25)], "2024-03-10")
    assert read(tmp_path, f"Unit,Date,HE,{column}", [*day[:2], "U,2024-03-10,3,0", *day[2:]], "a.csv").hours == SPRING


@pytest.mark.parametrize(
    ("day", "labels"), [("2024-11-03", range(1, 25)), ("2024-03-10", range(1, 25)), ("2024-03-10", [15])]
)
def test_a_clock_change_whose_numbering_is_not_shown(tmp_path, day, labels):
    assert "its rows do not show how they are numbered" in refused(tmp_path, HE, rows(labels, day))


@pytest.mark.parametrize(
    ("heading", "labels", "said"),
    [
        ("Hour", range(1, 25), "end"),
        ("Hour", range(24), "start"),
        ("Time", clocks(range(24)), "start"),
        ("Time", ENDS["to 0:00"], "end"),
    ],
)
def test_a_whole_day_shows_what_a_bare_heading_marks(tmp_path, heading, labels, said):
    hours, notes, _ = read(tmp_path, f"Unit,Date,{heading},MWh", rows(labels))
    assert hours == JULY and f"{heading} was taken for each hour's {said}" in notes


def test_a_bare_stamp_needs_the_option_but_our_own_hour_does_not(tmp_path):
    row = ["U,2024-07-15 14:00,5"]
    assert "hour beginning or hour ending, or give --meter-stamps" in refused(tmp_path, "Unit,Timestamp,MWh", row)
    assert read(tmp_path, "Unit,Timestamp,MWh", row, meter_stamps="end").hours == {"07-15 13:00-04": "5"}
    assert read(tmp_path, "resource,hour,mwh", row, meter_stamps="end").hours == {"07-15 14:00-04": "5"}


@pytest.mark.parametrize(
    ("header", "row", "start", "noted"),
    [
        ("Unit,Hour Beginning,MWh", "U,2024-07-15 14:00 EST,5", "07-15 15:00-04", "meter.csv: has EST"),
        ("Unit,Hour Beginning,Time Zone,MWh", "U,2024-01-15 14:00,EDT,5", "01-15 13:00-05", "meter.csv: has EDT"),
        ("Unit,Date,HE (EST),MWh", "U,2024-07-15,15,5", "07-15 15:00-04", "meter.csv: has EST"),
        ("Unit,Date,HE (EST),MWh", "U,2024-01-15,15,5", "01-15 14:00-05", None),
        ("Unit,Date,Hour Ending EPT,MWh", "U,2024-07-15,15,5", "07-15 14:00-04", None),
        ("Unit,interval_start_utc,MWh", "U,2024-07-15 18:00,5", "07-15 14:00-04", "taken to be 60 minutes"),
        ("Unit,Date (UTC),HB,energy_mw,starts", "U,2024-07-15,18,5,", "07-15 14:00-04", "going by its columns"),
        ("Unit,Date (UTC),HB,MWh", "U,2024-07-15,18,5", "07-15 14:00-04", None),
        ("Times are EST\nUnit,Date,HE,MWh", "U,2024-07-15,15,5", "07-15 14:00-04", "head the column HE (EST)"),
        ("Unit,Hour Ending (UTC-05:00),MWh", "U,2024-07-15 14:00,5", "07-15 14:00-04", None),
    ],
)
def test_a_zone_is_taken_at_its_word_and_noted_out_of_season(tmp_path, header, row, start, noted):
    hours, notes, _ = read(tmp_path, header, [row])
    assert hours == {start: "5"}
    assert noted in notes if noted else not notes


def test_a_zone_in_the_heading_of_any_time(tmp_path):
    header, row = "Unit,Start (UTC),End (UTC),MW", "U,2024-07-15 18:00,2024-07-15 18:05,5"
    (event,) = read(tmp_path, header, [row], "base points.csv").events
    assert (event["start"], event["end"]) == ("2024-07-15T14:00:00-04:00", "2024-07-15T14:05:00-04:00")


def test_rows_under_one_hour_are_never_added_up(tmp_path):
    assert "4 rows repeat the same hour" in refused(tmp_path, HE, ["U,2024-07-15,15,24.5"] * 4)
    hours, notes, _ = read(tmp_path, "Unit,Date,HE,energy_mw", ["U,2024-07-15,15,24.5"] * 4, "a.csv")
    assert hours == {"07-15 14:00-04": "24.5"} and "They were not added up" in notes


@pytest.mark.parametrize(("day", "before", "after"), [("2024-11-03", "EDT", "EST"), ("2024-03-10", "EST", "EDT")])
def test_part_of_a_clock_change_with_zones_may_count_its_hours(tmp_path, day, before, after):
    header = "Unit,Date,HB,TZ,MWh"
    counted = rows([f"0,{before}", f"1,{before}", f"2,{after}", f"3,{after}"], day)
    assert "do not show how they are numbered" in refused(tmp_path, header, counted)
    hours, notes, _ = read(tmp_path, header, counted[3:])
    assert [hour[6:11] for hour in hours] == ["03:00"] and "taken for those on the clock" in notes


def test_kwh_may_have_a_thousands_separator_that_no_other_number_shows(tmp_path):
    row = ['U,2024-07-15,15,"98,500"']
    hours, notes, _ = read(tmp_path, "Unit,Date,HE,kWh", row)
    assert hours == {"07-15 14:00-04": "98.5"} and "thousands separator" in notes
    assert "could be 98500 or 98.500" in refused(tmp_path, HE, row)
