"""The three layouts, the tag map, and the spellings of times and readings."""

from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streams.sources import opening
from streams.sources.loading import Reading
from tests.streams.sources.historian.exports import LONG, MAP, ROWS, TWO_PM, at, files, options, outputs, read, tag_rows
from tests.support.files import refusal, scans, workbook, written

A, B = at(0), at(6)
TWO = [(0, 1.5, 2, 2), (6, 3, 4, 4)]
MAPPED = LONG + tag_rows("P.NET", (0, 1.5), (6, 3)) + tag_rows("P.BASE", (0, 2), (6, 4))


@pytest.mark.parametrize(
    ("text", "tags"),
    [
        (f"{ROWS}U,{A},1.5,2\nU,{B},3,4\n", None),
        (f'Export\n\nx_id;Unit;Time;MW;RTD MW;AGC MW;\n1;"U"; {A};1,5;2;;\n\n# remark\n2;U;{B};3;4;NULL;', None),
        (f"Timestamp,U.MW,U.RTD_MW\r\n{B},3,4\r\nTimestamp,U.MW,U.RTD_MW\r\n{A},1.5,2\r\n", None),
        (f",U (MW),U RTD MW\n{A},1.5,2\n{B},3,4\n", None),
        (f"Timestamp,U.MW,U.RTD_MW\n,MW,MW\n{A},1.5,2\n{B},3,4\n", None),
        (f"Time,P.NET,Time,P.BASE\n{A},1.5,{B},4\n{B},3,{A},2\n,,{B},4\n", MAP),
        (f"Time,\\\\PI1\\p.net (MW),P.BASE.Value\n{A},1.5,2\n{B},3,4\n", MAP),
        (MAPPED, MAP),
        (MAPPED.replace(LONG, "TagName,DateTime,Value\n"), MAP.replace(",", "\t").replace("rtd_mw", "RTD MW")),
        (MAPPED.replace("P.NET", "U.MW").replace("P.BASE", "U RTD MW").replace("Tag", "Name"), None),
    ],
)
def test_each_layout_is_understood_without_a_note(tmp_path, text, tags):
    assert read(tmp_path, text, tags=tags) == (TWO, "")


@pytest.mark.parametrize(
    "stamp",
    [
        "15-Jul-24 14:05:06.123",
        "7/15/2024 2:05:05.998 PM",
        "15.07.2024 14:05:06,002",
        "2024-07-15T18:05:06.1234567Z",
        "2024-07-15T14:05:06.25-04:00",
        "15JUL24:14:05:06.2",
        "20240715140506",
        "1721066706",
        "1721066706.123",
        "1721066705998",
        "45488.586875",
        "45488.5868764236",
    ],
)
def test_a_stamp_is_taken_to_its_nearest_second(tmp_path, stamp):
    assert read(tmp_path, f'{ROWS}U,"{stamp}",1,2\n') == ([(306, 1, 2, 2)], "")


def test_zones_and_days_in_headings_and_columns(tmp_path):
    assert outputs(read(tmp_path, "Timestamp (UTC),U.MW,U.RTD_MW\n2024-07-15 18:00:06,1,2\n")[0]) == {6: 1}
    found, said = read(tmp_path, "Date,Time,Time Zone,Unit,MW,RTD MW\n7/15/2024,1:00:06.1 PM,EST,U,1,2\n")
    assert outputs(found) == {6: 1} and "has EST on a date when New York is on EDT" in said


def test_a_later_row_shows_the_order_of_dates_and_the_decimal_mark(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "_BLOCK", 16)
    text = "Unit;Time;MW;RTD MW\nU;07/08/2024 14:00:00;1.234;0\nU;15/07/2024 14:00:00;2,5;0\n"
    assert outputs(read(tmp_path, text)[0]) == {0: 2.5, 23 * 86_400: 1234}


@pytest.mark.parametrize("block", [16, 1 << 20])
def test_each_fault_has_its_own_line(tmp_path, monkeypatch, block):
    monkeypatch.setattr(opening, "_BLOCK", block)
    rows = [
        f"U,{A},1O0,2,",
        "",
        f'U,{B},1,2,"two\nlines"',
        "U,2024-03-10 02:30:00,1,2,",
        "U,2024-07-15 24:30:00,1,2,",
        "U,00:06.1,1,2,",
        f"U,{at(12)},1,2,,7",
        "U,2024-07-15 14:01,1,2,",
        "U,2024-07-15 14:01,1,2,",
        f"U,{at(18)},1e7,2,",
        f",{at(24)},1,2,",
        "U,2024-07-15 14:",
    ]
    found, said = read(tmp_path, "Unit,Timestamp,MW,RTD MW,Notes\n" + "\n".join(rows), skip_bad=True)
    assert outputs(found) == {6: 1, 60: 1} and "counted as lost: 1 1e7" in said
    for fault in (
        "2: MW: '1O0' is not a number",
        "6: Timestamp: '2024-03-10 02:30:00' does not exist in New York",
        "7: Timestamp: '2024-07-15 24:30:00' is not a time of day",
        "8: Timestamp: '00:06.1' has lost its day and hour",
        "9: column 6: '7' has no heading",
        "11: Timestamp: '2024-07-15 14:01' comes again with no seconds",
        "13: Unit: missing",
        "14: the file stops in the middle of this row",
    ):
        assert f"a.csv:{fault}" in said


def test_words_for_a_lost_reading_are_counted(tmp_path):
    words = [
        "",
        "NaN",
        "#N/A",
        "Bad",
        "Bad",
        "I/O Timeout",
        "No Data",
        "Shutdown",
        "Calc Failed",
        "[-11059] No Good Data",
    ]
    found, said = read(tmp_path, ROWS + "".join(f"U,{at(6 * n)},{word},2\n" for n, word in enumerate([*words, 0])))
    assert found == [(60, 0, 2, 2)]
    assert said.startswith("a.csv: 10 readings counted as lost: 2 Bad, ") and "\n" not in said


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "Good", "BadCommFailure"),
        ("Quality", 192, 0),
        ("Status", 0, -246),
        ("Questionable", "False", "True"),
    ],
)
def test_a_reading_of_bad_quality_is_lost(tmp_path, heading, good, bad):
    long = f"Tag,Timestamp,Value,{heading}\n"
    long += "".join(f"U.{tag},{A},1,{good}\nU.{tag},{B},0,{bad}\n" for tag in ("MW", "RTD_MW"))
    found, said = read(tmp_path, long)
    assert found == [(0, 1, 1, 1)] and "2 of bad quality" in said


def test_a_wide_table_may_have_a_quality_for_each_tag(tmp_path):
    text = f"Time,P.NET,P.NET Quality,P.BASE,P.BASE Quality\n{A},1,Good,2,Good\n{B},1,Good,0,Bad\n"
    assert read(tmp_path, text, tags=MAP) == ([(0, 1, 2, 2)], "a.csv: 1 reading counted as lost: 1 of bad quality")


def test_the_scale_is_exact(tmp_path):
    values = ["1000.5", "-1000.5", "1000.4999999999999999", "8.5", "1.0005e3", "2,345.5"]
    text = LONG + "".join(f'P.NET,{at(6 * n)},"{value}"\nP.BASE,{at(6 * n)},1.0005\n' for n, value in enumerate(values))
    found, _ = read(tmp_path, text, tags="tag,resource,field,scale\nP.NET,U,mw,0.001\nP.BASE,U,rtd_mw,\n")
    assert [scan[1:3] for scan in found] == [(mw, 1.001) for mw in (1.001, -1.001, 1.0, 0.009, 1.001, 2.346)]


def test_parquet_and_workbooks(tmp_path):
    times = [datetime(2024, 7, 15, 18, 0, second, 123_000, UTC) for second in (0, 6, 12)]
    columns = {"Timestamp": times, "U.MW": pa.array([1.234, 3, None], pa.float32()), "U.RTD_MW": [2, 4, 6]}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    rows = [[time.replace(hour=14, tzinfo=None), *mw] for time, mw in zip(times, [(1.234, 2), (3, 4)], strict=False)]
    expected = [("U", TWO_PM, 0, 1234, 2000, 2000), ("U", TWO_PM + 6, 0, 3000, 4000, 4000)]
    assert scans(tmp_path / "a.parquet") == scans(workbook(tmp_path / "a.xlsx", a=[list(columns), *rows])) == expected


def test_a_resources_tags_may_be_in_several_files_in_any_order(tmp_path):
    texts = LONG + tag_rows("P.NET", (0, 1.5), (6, 3)), f"Time,P.BASE\n{A},2\n", f"Time,P.BASE\n{A},2\n{B},4\n"
    assert read(tmp_path, *texts, tags=MAP) == read(tmp_path, *texts[::-1], tags=MAP) == (TWO, "")


def test_what_the_map_and_the_export_lack_of_each_other_is_said(tmp_path):
    text = MAPPED + tag_rows("P.TEMP", (0, "warm")) + tag_rows("P.GROSS_MW", (0, 9)) + tag_rows("Q.NET", (0, 9))
    found, said = read(tmp_path, text, tags=MAP + "P.AGC,U,agc_mw\nQ.NET,V,mw\n")
    assert found == TWO
    assert "not read: P.GROSS_MW, P.TEMP" in said and "tags.csv: no file has a reading of P.AGC" in said
    assert "V: has mw but no rtd_mw, so it has no scans" in said


def test_a_tag_map_among_the_files_is_known_for_one(tmp_path):
    reading = options(tmp_path, MAP)
    assert len(scans(reading.tags, *files(tmp_path, MAPPED), reading=reading)) == 2 and not reading.notes
    assert read(tmp_path, MAP) == ([], "a.csv: is a tag map, which is used only when it is given with --tags")


@pytest.mark.parametrize(
    ("text", "tags", "message"),
    [
        (MAPPED, None, "a.csv: nothing says which resource its tags belong to (P.BASE, P.NET); give --tags"),
        (MAPPED, MAP + "P.GROSS,U,mw\n", "tags.csv:4: P.NET and P.GROSS both give mw of U"),
        (MAPPED, MAP + "P.X,U,mvar\n", "tags.csv:4: field: 'mvar' is not mw"),
        (MAPPED, "tag,resource,field,scael\nP.NET,U,mw,2\n", "tags.csv:1: unknown column 'scael'"),
        (MAPPED, "a,b\n1,2\n", "tags.csv: no header found; expected the columns tag, resource and field"),
        (
            f"Tag,Time,Value,Units\nP.NET,{A},1,kW\n",
            MAP,
            "a.csv:2: Units: P.NET is in kW, so it needs a scale of 0.001",
        ),
        (f"Time,P.NET (kW)\n{A},1\n", MAP, "a.csv:1: P.NET is in kW"),
        (f"Tag,Time,Value,Quality\nU.MW,{A},1,0\nU.MW,{B},1,1\n", None, "its codes mean different things"),
        (MAPPED + tag_rows("P.NET", (6, 5)), MAP, "a.csv:6: P.NET is 5.0 MW at 2024-07-15T14:00:06-04:00, but 3.0 MW"),
        (LONG + tag_rows("P.NET", (0, 1)) + tag_rows("P.BASE", (2, 1)), MAP, "give --hold-scans"),
    ],
)
def test_refusals(tmp_path, text, tags, message):
    assert message in refusal(*files(tmp_path, text), reading=options(tmp_path, tags))


def test_the_highest_rev_of_a_reading_counts(tmp_path):
    text = f"Tag,Time,Value,rev\nU.MW,{A},5,2\nU.MW,{A},1,\nU.RTD_MW,{A},2,\n"
    assert scans(*files(tmp_path, text)) == [("U", TWO_PM, 2, 5000, 2000, 2000)]


def test_rows_that_are_scans_keep_their_own_times_and_conflicts(tmp_path):
    text = ROWS + "".join(f"U,{at(second)},{mw},2\n" for second, mw in [(1, 1), (5, 2), (9, 3), (9, 3), (9, 4)])
    assert read(tmp_path, text) == ([(1, 1, 2, 2), (5, 2, 2, 2), (9, 3, 2, 2), (9, 4, 2, 2)], "")


def test_the_account_of_a_file(tmp_path):
    reading, path = Reading(), written(tmp_path, "a.csv", f"Time,U.MW,U.RTD_MW,U.TEMP\n{A},1,2,3\n{B},1,2,3\n")
    scans(path, reading=reading)
    account = reading.accounts[str(path)]
    assert (account.family, account.covers) == ("historian", (TWO_PM, TWO_PM + 7))
    assert list(account.columns.values()) == ["the time of the reading", "mw of U", "rtd_mw of U", "not read"]
