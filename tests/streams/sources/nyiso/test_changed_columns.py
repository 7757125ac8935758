"""Invented price files as people cut, rename and filter them, and NYISO's custom reports."""

from itertools import pairwise

import pytest

from streams.sources.loading import Reading
from tests.support.files import LBMP_HEADER, facts, refusal, written

RTD_REPORT = (
    "RTD End Time Stamp,Zone Name,Zone PTID,RTD Zonal LBMP,RTD Zonal Losses,RTD Zonal Congestion,"
    "RTD Zonal Price Version\n"
)
DAM_REPORT = (
    "Eastern Date Hour,Gen Name,Gen PTID,DAM Gen LBMP,DAM Gen Losses,DAM Gen Congestion,DAM Gen Price Version\n"
)
UNIT = (
    '{"type":"resource","resource":"UNIT_1","kind":"generator","ptid":777,"zone":"WEST","subzone":"W","supplier":"S",'
    '"uol_mw":200,"ramp_mw_per_min":2}\n'
)


def prices(*paths, reading=None):
    found = [fact for fact in facts(*paths, reading=reading) if fact["type"] == "lbmp"]
    return [(f["market"], f["ptid"], f["start"][11:16], f["end"][11:16], f["price"]) for f in found]


def rows(pattern, *clock):
    return "".join(pattern.format(at=at, n=n) + "\n" for n, at in enumerate(clock, 1))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time Stamp,Name,PTID,LBMP ($/MWHr)", "07/15/2024 {at}:00,WEST,61752,{n}"),
        (",Timestamp,Zone,LMP", "{n},2024-07-15 {at}:00,west,{n}.0"),
        ("Unnamed: 0,datetime,ptid,Price ($/MWh)", "0,2024-07-15T{at}:00-04:00,61752.0,{n}"),
        ("Date,Time,Zone Name,RT LBMP", "7/15/2024,{at},Zone A,{n}"),
        ("Date,Location,Price", "7/15/2024 {at},61752,{n}"),
        ("Time Stamp,Name,PTID,LBMP ($/MWHr),Price,Date,Hour,Market", "7/15/2024 {at},X,61752,{n},9,1/1/2020,3,NYISO"),
    ],
)
def test_renamed_columns_with_five_minute_stamps_need_no_name(tmp_path, header, row):
    reading = Reading()
    found = prices(written(tmp_path, "export.csv", f"{header}\n" + rows(row, "00:05", "00:10")), reading=reading)
    assert found == [("rt", 61752, "00:00", "00:05", 1), ("rt", 61752, "00:05", "00:10", 2)]
    [note] = reading.notes
    assert "has no losses or congestion" in note


def test_the_account_tells_how_a_download_was_read(tmp_path):
    path, reading = written(tmp_path, "damlbmp.csv", LBMP_HEADER + "07/15/2024 03:00,WEST,61752,1,0,0\n"), Reading()
    facts(path, reading=reading)
    account = reading.accounts[str(path)]
    assert account.times == "Time Stamp marks the start of the hour, in New York time"
    assert "not read" not in account.columns.values()
    assert account.why.endswith("it holds day-ahead prices")
    assert account.covers.end - account.covers.start == 3600
    assert not reading.notes


def test_hourly_prices_need_a_word_on_their_market(tmp_path):
    text = "Timestamp,Zone,{}\n" + rows("2024-07-15 {at},WEST,{n}", "22:00", "23:00")
    assert "put damlbmp or rtlbmp in its name" in refusal(written(tmp_path, "p.csv", text.format("LBMP")))
    assert prices(written(tmp_path, "p.csv", text.format("DA LBMP")))[0] == ("da", 61752, "22:00", "23:00", 1)
    assert prices(written(tmp_path, "p.csv", text.format("TWI Zonal LBMP")))[0][0] == "rt"
    assert prices(written(tmp_path, "realtime.csv", text.format("LBMP")), reading=Reading(lbmp="rtlbmp"))[0][0] == "rt"
    reading = Reading()
    assert prices(written(tmp_path, "Day-Ahead.csv", text.format("LBMP")), reading=reading)[0][0] == "da"
    assert "going by its name" in reading.notes[0]


def test_the_option_leaves_five_minute_prices_alone(tmp_path):
    hourly = written(tmp_path, "a.csv", "Time,Zone,LBMP\n2024-07-15 00:00,WEST,1\n")
    exact = written(tmp_path, "b.csv", "Time,Zone,LBMP\n2024-07-15 00:05,WEST,2\n")
    assert [price[0] for price in prices(hourly, exact, reading=Reading(lbmp="damlbmp"))] == ["da", "rt"]


def test_filtered_and_resorted_rows_leave_gaps(tmp_path):
    text = LBMP_HEADER + rows("07/15/2024 {at},WEST,61752,{n},0,0", "17:02:30", "14:10:00", "14:05:00", "17:05:00")
    reading = Reading()
    assert [price[2:] for price in prices(written(tmp_path, "realtime.csv", text), reading=reading)] == [
        ("14:00", "14:05", 3),
        ("14:05", "14:10", 2),
        ("17:00", "17:02", 1),
        ("17:02", "17:05", 4),
    ]
    [note] = reading.notes
    assert "no time stamp shortly before 14:05 EDT on 2024-07-15 (and 1 more)" in note


def test_renamed_stamps_that_look_like_starts_are_noted(tmp_path):
    text, reading = "{},Zone,LBMP\n" + rows("2024-07-15 {at},WEST,{n}", "14:00", "14:05", "14:10"), Reading()
    assert prices(written(tmp_path, "p.csv", text.format("Time")), reading=reading)[0][2:] == ("13:55", "14:00", 1)
    assert any("head it Interval Start" in note for note in reading.notes)
    assert prices(written(tmp_path, "p.csv", text.format("Interval Start")))[0][2:] == ("14:00", "14:05", 1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_name_gets_its_ptid_from_any_other_file(tmp_path, order):
    names = "UNIT_1", "Big  Falls", "PRICED", "TWINS", "NOBODY"
    files = [
        written(tmp_path, "damlbmp.csv", "Time Stamp,Name,LBMP\n" + rows("07/15/2024 00:00,{at},{n}", *names)),
        written(tmp_path, "unit.jsonl", UNIT),
        written(tmp_path, "realtime_gen.csv", LBMP_HEADER + "07/15/2024 00:05:00,PRICED,999,8,0,0\n"),
        written(
            tmp_path,
            "generator.csv",
            "Generator Name,Generator PTID,Aggregation PTID,Subzone,Zone,Latitude,Longitude,Active\n"
            "BIG FALLS,888,,W,WEST,,,Y\nTWINS,1,,W,WEST,,,Y\nTWINS,2,,W,WEST,,,N\n",
        ),
    ]
    reading = Reading()
    found = prices(*files[::order], reading=reading)
    assert [(ptid, price) for market, ptid, *_, price in found if market == "da"] == [(777, 1), (888, 2), (999, 3)]
    said = " ".join(reading.notes)
    assert "no PTID is known for 'NOBODY'" in said
    assert "'TWINS', which is 1 and 2" in said
    assert "generator.csv" in refusal(files[0])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.csv", "Time Stamp,LBMP\n07/15/2024 00:05,1\n", "add Name or PTID"),
        ("p.csv", "Date,HE,Zone,LBMP\n07/15/2024,1,WEST,1\n", "no time that is known"),
        ("p.csv", "Time,Zone,DA LBMP,RT LBMP\n07/15/2024 00:00,WEST,1,2\n", "DA LBMP and RT LBMP: each could be"),
        ("damlbmp.csv", "Time,Zone,LBMP\n07/15/2024 00:05,WEST,1\n", "is not on the hour"),
        ("p.csv", "Time,Zone,LBMP\n07/15/2024 00:15,WEST,1\n07/15/2024 00:30,WEST,1\n", "advisory"),
        ("20240715rtc_zone.csv", LBMP_HEADER + "07/15/2024 00:05,WEST,1,1,0,0\n", "is named for RTC"),
        ("p.csv", RTD_REPORT.replace("RTD", "RTC") + "2024/07/15 00:15:00,WEST,1,1,0,0,1\n", "has RTC End Time Stamp"),
        ("p.csv", "RTC End Time Stamp,Zone Name,RTC 10 Min Sync\n2024/07/15 00:15:00,WEST,1\n", "advisory"),
    ],
)
def test_what_cannot_be_settled_on_is_refused(tmp_path, name, text, message):
    assert message in refusal(written(tmp_path, name, text))


@pytest.mark.parametrize("times", ["start,end", "Start Time,End Time"])
def test_a_table_of_lbmp_events_is_not_taken_for_nyisos(tmp_path, times):
    text, reading = f"market,ptid,{times},price\nrt,5,2024-07-15 14:00,2024-07-15 14:15,7\n", Reading()
    assert prices(written(tmp_path, "realtime.csv", text), reading=reading) == [("rt", 5, "14:00", "14:15", 7)]
    assert not reading.notes


def test_a_time_beside_an_end_is_not_taken_for_the_end(tmp_path):
    text = "market,ptid,time,end,price\nrt,5,2024-07-15 14:05,2024-07-15 14:10,7\n"
    assert "time" in refusal(written(tmp_path, "p.csv", text))


@pytest.mark.parametrize("by_version", [True, False])
@pytest.mark.parametrize("changed", [["00:10"], ["00:30"], ["00:10", "00:20"], ["00:15", "00:30"]])
def test_a_correction_of_some_rows_keeps_the_intervals_that_it_corrects(tmp_path, changed, by_version):
    ends = ["00:05", "00:10", "00:15", "00:20", "00:25", "00:27", "00:30"]
    header, row = LBMP_HEADER, "07/15/2024 {at}:00,WEST,61752,%d,0,0"
    old, new = row % 1, row % 2
    if by_version:
        header, old, new = RTD_REPORT, old + ",1", new + ",2"
    second = written(tmp_path, "realtime-b.csv", header + rows(new, *changed))
    first = written(tmp_path, "realtime-a.csv", header + rows(old, *ends))
    reading = Reading(corrections=() if by_version else (second,))
    expected = [(start, end, 2 if end in changed else 1) for start, end in pairwise(["00:00", *ends])]
    assert [price[2:] for price in prices(second, first, reading=reading)] == expected
    assert ["look-ahead" in note for note in reading.notes] == ([True] if changed == ["00:15", "00:30"] else [])


def test_a_lone_row_on_a_quarter_hour_is_no_look_ahead(tmp_path):
    path = written(tmp_path, "realtime.csv", LBMP_HEADER + "07/15/2024 14:30:00,WEST,61752,7,0,0\n")
    assert prices(path) == [("rt", 61752, "14:25", "14:30", 7)]


def test_a_report_starts_where_it_was_asked_to_and_its_highest_version_counts(tmp_path):
    text = RTD_REPORT + rows("2024/07/15 {at}:00,WEST,61752,{n},0.5,-2,1", "00:00", "00:05", "00:10")
    found = facts(written(tmp_path, "OASIS.csv", text + "2024/07/15 00:05:00,WEST,61752,50,0.5,-2,2\n"))
    assert [(f["start"][8:16], f["price"], f["congestion"], f["rev"]) for f in found] == [
        ("14T23:55", 1, -2, 1),
        ("15T00:00", 50, -2, 2),
        ("15T00:05", 3, -2, 1),
    ]


def test_a_version_stands_above_a_file_with_none_and_says_so(tmp_path):
    report = written(tmp_path, "OASIS.csv", RTD_REPORT + "2024/07/15 00:05:00,WEST,61752,1,0,0,1\n")
    public, reading = (
        written(tmp_path, "realtime.csv", LBMP_HEADER + "07/15/2024 00:05:00,WEST,61752,2,0,0\n"),
        Reading(),
    )
    assert prices(report, public, reading=reading)[0][-1] == 1
    assert "Price Version stand above" in reading.notes[0]
    assert prices(report, public, reading=Reading(rev=2))[0][-1] == 2


@pytest.mark.parametrize("zoned", [True, False])
def test_a_day_ahead_report_keeps_both_one_oclock_hours_in_each_version(tmp_path, zoned):
    hours = ["0:00,EDT", "1:00,EDT", "1:00,EST", "2:00,EST"]
    clock = hours if zoned else [hour.split(",")[0] for hour in hours]
    header = DAM_REPORT.replace("Hour,", "Hour,Eastern Date Hour Time Zone,") if zoned else DAM_REPORT
    text = header + rows("2024/11/3 {at},G,9,{n},0,0,1", *clock) + rows("2024/11/3 {at},G,9,{n}0,0,0,2", *clock[:3])
    found = facts(written(tmp_path, "OASIS.csv", text))
    assert [(f["market"], f["start"][11:], f["price"]) for f in found] == [
        ("da", "00:00:00-04:00", 10),
        ("da", "01:00:00-04:00", 20),
        ("da", "01:00:00-05:00", 30),
        ("da", "02:00:00-05:00", 4),
    ]


def test_an_ancillary_report(tmp_path):
    text = (
        "Eastern Date Hour,Zone Name,Zone PTID,DAM 10 Min Sync,DAM 10 Min Non Sync,DAM 30 Min Non Sync,DAM Regulation,"
        "DAM Price Version\n2024/07/15 14:00:00,N.Y.C.,61761,4,3,2,9,2\n"
    )
    [found] = facts(written(tmp_path, "OASIS.csv", text))
    fields = ("market", "zone", "spin10", "nonsync10", "reserve30", "regulation", "rev")
    assert [found[field] for field in fields] == ["da", "N.Y.C.", 4, 3, 2, 9, 2]


def test_a_frame_that_corrects_some_rows_keeps_the_intervals_too(tmp_path):
    def frame(name, price, *ends):
        lines = (f"2024-07-15 00:{end - 5:02},2024-07-15 00:{end:02},REAL_TIME_5_MIN,WEST,{price}\n" for end in ends)
        return written(tmp_path, name, "Interval Start,Interval End,Market,Location,LMP\n" + "".join(lines))

    found = prices(frame("a.csv", 1, 5, 10, 15, 20), reading=Reading(corrections=(frame("b.csv", 2, 10, 20),)))
    assert [price[2:] for price in found] == [
        ("00:00", "00:05", 1),
        ("00:05", "00:10", 2),
        ("00:10", "00:15", 1),
        ("00:15", "00:20", 2),
    ]
