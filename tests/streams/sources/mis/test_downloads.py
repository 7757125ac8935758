import csv
import gzip
from datetime import datetime

import pytest

from streams.sources.loading import Reading
from tests.support.files import facts, refusal, workbook, written
from tests.support.mis import download, read, registration, row, rtd, sch

ROWS = [row("14:00", "DAM", 0), row("15:00", "DAM", 150.5)]
PLAIN = download("GEN_SCH", ROWS)


def through_a_spreadsheet(text, separator=","):
    lines = [[cell.strip() for cell in cells] + [""] * (63 - len(cells)) for cells in csv.reader(text.splitlines())]
    return "".join(separator.join(cells) + "\r\n" for cells in lines).replace("07/15", "7/15")


SAVED = {
    "windows": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "no line end": PLAIN.rstrip(),
    "spreadsheet": through_a_spreadsheet(PLAIN),
    "decimal commas": through_a_spreadsheet(PLAIN, ";").replace(".5", ",5"),
    "one cell to a line": "".join('"' + line.replace('"', '""') + '"\n' for line in PLAIN.splitlines()),
    "ampersands": PLAIN.replace("\n", "&", 2).replace("=2\n", "=2&\n"),
    "end to end": download("GEN_SCH", ROWS[1:]) + "\n" + download("GEN_SCH", ROWS[:1]),
    "end to end, unbroken": download("GEN_SCH", ROWS[:1]).rstrip() + download("GEN_SCH", ROWS[1:]),
    "twice": PLAIN + PLAIN,
}


@pytest.mark.parametrize("way", SAVED)
def test_a_download_reads_the_same_however_it_was_saved(tmp_path, way):
    reading = Reading()
    found = facts(written(tmp_path, "any.json", SAVED[way]), reading=reading)
    assert found == facts(written(tmp_path, "plain.txt", PLAIN))
    assert (len(found), found[-1]["energy_mw"], reading.notes) == (4, "150.5", [])


def test_a_workbook_may_hold_downloads_beside_tables(tmp_path):
    lines = list(csv.reader(download("GEN_RTD", [row("14:00:00"), row("14:02:31")]).splitlines()))
    lines[3][2], lines[4][2] = datetime(2024, 7, 15, 14), datetime(2024, 7, 15, 14, 2, 31)
    periods = [["resource", "start", "end", "type"], ["UNIT_1", "2024-07-15 14:00", "2024-07-15 15:00", 2]]
    (basepoint,), notes = read("basepoint", workbook(tmp_path / "all.xlsx", oom=periods, rtd=lines), rtd_stamps="end")
    assert (basepoint["end"], basepoint["oom_type"]) == ("2024-07-15T14:02:31-04:00", 2)
    assert "not read" not in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("=2\n", "=3\n"), ":1: DATA_ROWS says 3, but 2 rows follow: it was cut short"),
        (PLAIN.replace("=2\n", "=1\n"), "DATA_ROWS says 1, but 2 rows follow"),
        (PLAIN[:-30], ":5: the file stops in this row: it was cut short"),
        (PLAIN[:-30] + "\n", ":5: field 61 (bid status): missing; was the row cut short?"),
        (PLAIN[:30], "has no BID_TYPE line"),
        (PLAIN.replace("GEN_SCH", "LOAD_SCH"), "BID_TYPE: LOAD_SCH is not read"),
        ("\n".join(ROWS), "without the TIME_STAMP, BID_TYPE and DATA_ROWS lines"),
        (PLAIN.replace("BID ACCEPTED", "MAYBE"), ":4: field 61 (bid status): 'MAYBE' is none of BID ACCEPTED"),
        (PLAIN.replace("DAM", "RTD"), "field 4 (market): 'RTD' is not DAM or HAM"),
        (PLAIN.replace("15:00", "15:15"), "is not on the hour"),
        (PLAIN.replace("150.5", ""), ":5: field 50 (scheduled energy): missing from an accepted bid"),
        (PLAIN.replace("30.5", ""), "field 31 (prices of the curve): missing, though field 19 is given"),
        (PLAIN.replace("30.5", "19"), "fields 18 to 41 (the curve): steps[1]"),
        (PLAIN.replace("3000,3", "3000,7"), "field 11 (mode): 7 is not a known bid mode"),
        (PLAIN.replace("07/15/2024", "03.04.2024"), "give --dates"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_download_is_refused_with_its_cause(tmp_path, text, message):
    assert message in refusal(written(tmp_path, "sch.txt", text))


@pytest.mark.parametrize(
    "text",
    [
        "BID_TYPE=GEN_BID\nUSERID=someone\nPASSWORD=hunter2\nDATA_ROWS=0\n",
        "password = hunter2\nuserid = someone\n",
        "BID_TYPE=GEN_BID&USERID=someone&PASSWORD=hunter2&DATA_ROWS=1&\n",
        'YPE=GEN_BID&USERID=someone&PASSWORD="hunter2',
        "BID_TYPE=GEN_SCHUSERID=someonePASSWORD=hunter2\nDATA_ROWS=0\n",
        PLAIN + "USERID=someone\nPASSWORD=hunter2\n",
        "resource,hour,mwh\nUSERID=someone,,\nPASSWORD=hunter2,,\n",
    ],
    ids=range(7),
)
def test_an_upload_request_is_refused_and_never_quoted(tmp_path, text):
    reading = Reading(skip_bad=True)
    said = refusal(written(tmp_path, "request.json", text), reading=reading) + repr(reading)
    assert "is an upload request" in said
    assert "someone" not in said
    assert "hunter2" not in said


def test_an_upload_request_in_a_workbook_is_refused(tmp_path):
    said = refusal(workbook(tmp_path / "a.xlsx", one=[["USERID=someone"], ["PASSWORD=hunter2"]]))
    assert said.startswith("a.xlsx[one]: is an upload request")


def test_every_field_goes_to_its_place(tmp_path):
    services = {f"f{n}": n for n in (*range(42, 49), *range(51, 56))}
    bid, schedule = facts(sch(tmp_path, row("14:00", "DAM", 150, f11=6, **services)))
    assert bid == {
        "type": "bid",
        "resource": "UNIT_1",
        "market": "da",
        "hour": "2024-07-15T14:00:00-04:00",
        "mode": "iso_fixed",
        "min_gen_mw": 50,
        "min_gen_price": 40,
        "startup_cost": 3000,
        "steps": [[100, 20], [200, "30.5"]],
        "reserve_prices": {"nonsync10": 42, "spin10": 43, "nonsync30": 44, "sync30": 45},
        "regulation_mw": 46,
        "regulation_price": 47,
        "movement_price": 48,
        "uol_mw": 200,
    }
    assert (schedule["energy_mw"], schedule["regulation_mw"]) == (150, 55)
    assert schedule["reserves_mw"] == {"nonsync10": 51, "spin10": 52, "nonsync30": 53, "sync30": 54}


def test_minimum_generation_is_priced_to_forty_places_and_never_short(tmp_path):
    (bid,), _ = read("bid", sch(tmp_path, row("14:00", "DAM", f16=3, f17=100)))
    assert bid["min_gen_price"] == "33." + "3" * 39 + "4"


def test_a_blank_minimum_generation_cost_is_noted(tmp_path):
    assert "is blank, and was taken as $0" in read("bid", sch(tmp_path, row("14:00", "DAM", f17="")))[1]


def test_a_negative_schedule_is_pumping(tmp_path):
    (schedule,), _ = read("schedule", sch(tmp_path, row("14:00", "DAM", -80)))
    assert (schedule.get("energy_mw"), schedule["pumping_mw"]) == (None, 80)


@pytest.mark.parametrize(
    ("status", "mw", "types", "note"),
    [
        ("BID REJECTED", "", ["bid", "schedule"], ""),
        ("BID REJECTED", 150, ["bid", "schedule"], "taken as zero"),
        ("EVALUATING", "", ["bid"], "no award yet"),
        ("VALIDATION PASSED", "", ["bid"], "no award yet"),
        ("VALIDATION FAILED", "junk", [], "failed validation"),
    ],
)
def test_only_an_accepted_bid_is_scheduled(tmp_path, status, mw, types, note):
    reading = Reading()
    found = facts(sch(tmp_path, row("14:00", "DAM", mw, status=status)), reading=reading)
    assert [fact["type"] for fact in found] == types
    assert not any("energy_mw" in fact for fact in found)
    assert [note in said for said in reading.notes] == [True] * bool(note)


def test_the_order_of_the_rows_tells_the_repeated_hour(tmp_path):
    clock = enumerate(["00:00", "01:00", "01:00", "02:00"], 1)
    rows = [row(f"11/03/2024 {time}", market, mw) for mw, time in clock for market in ("DAM", "HAM")]
    schedules, _ = read("schedule", sch(tmp_path, *rows))
    hours = {each["hour"][11:]: each["energy_mw"] for each in schedules}
    assert hours == {"00:00:00-04:00": 1, "01:00:00-04:00": 2, "01:00:00-05:00": 3, "02:00:00-05:00": 4}
    assert "happens twice" in refusal(sch(tmp_path, *rows[:2], *rows[4:]))


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_download_stands(tmp_path, order):
    early = sch(tmp_path, row("14:00", "DAM", 100), name="b.txt", made="07/15/2024 09:00")
    late = sch(tmp_path, row("14:00", "DAM", 120), name="a.txt", made="07/16/2024 09:00")
    (schedule,), notes = read("schedule", *[early, late][::order])
    assert schedule["energy_mw"] == 120
    assert "a.txt differs, and stands" in notes


def test_downloads_of_one_moment_that_differ_are_a_conflict(tmp_path):
    one, other = (sch(tmp_path, row("14:00", "DAM", mw), name=f"{mw}.txt") for mw in (100, 120))
    assert "120.txt:4: UNIT_1's DAM row for 2024-07-15 14:00 EDT conflicts with 100.txt:4" in refusal(one, other)
    assert read("schedule", one, corrections=(other,))[0][0]["energy_mw"] == 120


def test_the_hour_ahead_bid_stands_over_the_copy_in_rtd(tmp_path):
    dispatch = rtd(tmp_path, *(row(time, f30=21) for time in ("14:50:00", "14:55:00", "15:00:00", "15:05:00")))
    bids, notes = read("bid", dispatch, sch(tmp_path, row("14:00", "HAM", "")), rtd_stamps="end")
    assert [(bid["market"], bid["steps"][0][1]) for bid in bids] == [("rt", 20), ("rt", 21)]
    assert "HAM's was used" in notes


def test_the_two_copies_of_a_bid_agree_when_read_apart_even_under_a_derate(tmp_path):
    from_rtd, _ = read("bid", rtd(tmp_path, row("14:05:00", f6=120)), rtd_stamps="end")
    assert from_rtd == read("bid", sch(tmp_path, row("14:00", "HAM")))[0] != []


def test_an_unregistered_name_is_the_one_resource_with_its_ptid(tmp_path):
    awards = sch(tmp_path, row("14:00", "DAM", name="ACME___GT1"))
    (schedule,), notes = read("schedule", awards, registration(tmp_path))
    assert schedule["resource"] == "UNIT_1"
    assert "ACME___GT1 is not registered, so it was taken for UNIT_1" in notes
    (schedule,), _ = read("schedule", awards, registration(tmp_path), registration(tmp_path, "UNIT_2"))
    assert schedule["resource"] == "ACME___GT1"


def test_a_neighbour_that_is_only_priced_at_the_ptid_is_not_taken(tmp_path):
    awards = sch(tmp_path, row("14:00", "DAM", name="OTHER"), row("14:00", "DAM", ptid=23501))
    assert [each["resource"] for each in read("schedule", awards, registration(tmp_path))[0]] == ["OTHER", "UNIT_1"]
