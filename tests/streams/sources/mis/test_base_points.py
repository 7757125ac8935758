from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from streams.sources.loading import Reading
from tests.support.files import facts, refusal, written
from tests.support.mis import read, row, rtd, sch, spans


def at(*times, **more):
    return [row(time, **more) for time in times]


def whole_day(midnight_utc, hours, side):
    first = midnight_utc.replace(tzinfo=UTC) + timedelta(minutes=5 * (side == "end"))
    moments = (first + timedelta(minutes=5 * n) for n in range(12 * hours))
    return [row(f"{moment.astimezone(ZoneInfo('America/New_York')):%m/%d/%Y %H:%M:%S}") for moment in moments]


@pytest.mark.parametrize(("side", "mws"), [("start", [1, 2]), ("end", [2, 3])])
def test_intervals_run_from_stamp_to_stamp_and_the_edge_is_left_out(tmp_path, side, mws):
    path = rtd(tmp_path, row("14:10:00", mw=1), row("14:12:31", mw=2), row("14:20:00", mw=3))
    found, notes = read("basepoint", path, rtd_stamps=side)
    assert spans(found) == ["14:10:00 14:12:31", "14:12:31 14:20:00"]
    assert [each["mw"] for each in found] == mws
    assert "at the edge of the file" in notes


@pytest.mark.parametrize(
    ("side", "time", "span"), [("end", "14:05:00", "14:00:00 14:05:00"), ("start", "14:55:00", "14:55:00 15:00:00")]
)
def test_an_edge_beside_the_hour_is_closed_there_with_a_note(tmp_path, side, time, span):
    found, notes = read("basepoint", rtd(tmp_path, row(time)), rtd_stamps=side)
    assert spans(found) == [span]
    assert "taken to be on the hour" in notes


@pytest.mark.parametrize(
    ("midnight", "hours", "side"), [(datetime(2024, 3, 10, 5), 23, "start"), (datetime(2024, 11, 3, 4), 25, "end")]
)
def test_a_whole_day_shows_its_stamps_and_gives_a_whole_day(tmp_path, midnight, hours, side):
    path, reading = rtd(tmp_path, *whole_day(midnight, hours, side)), Reading()
    found = [fact for fact in facts(path, reading=reading) if fact["type"] == "basepoint"]
    lengths = [datetime.fromisoformat(each["end"]) - datetime.fromisoformat(each["start"]) for each in found]
    assert lengths == [timedelta(minutes=5)] * (12 * hours)
    assert spans(found)[0] == "00:00:00 00:05:00"
    assert f"the {side} of its interval" in reading.accounts[str(path)].times
    assert "contradicts --rtd-stamps" in read("bid", path, rtd_stamps="end" if side == "start" else "start")[1]


def test_part_of_a_day_needs_the_option(tmp_path):
    assert "give --rtd-stamps" in refusal(rtd(tmp_path, *at("00:05:00", "00:10:00")))


def test_an_interval_and_a_start_cross_from_one_file_to_the_next(tmp_path):
    late = rtd(tmp_path, *at("23:50:00", "23:57:10", mw=0), name="15.txt")
    early = rtd(tmp_path, *at("07/16/2024 00:00:00", "07/16/2024 00:05:00"), name="16.txt")
    found, _ = read("basepoint", early, late, rtd_stamps="start")
    assert spans(found) == ["23:50:00 23:57:10", "23:57:10 00:00:00", "00:00:00 00:05:00"]
    assert [each.get("starts") for each in found] == [None, None, 1]


def test_a_gap_is_not_one_long_interval_and_shows_no_start(tmp_path):
    path = rtd(tmp_path, *at("14:10:00", "14:20:00", mw=0), *at("14:40:00", "14:45:00"))
    found, notes = read("basepoint", path, rtd_stamps="end")
    assert spans(found) == ["14:10:00 14:20:00", "14:40:00 14:45:00"]
    assert not any("starts" in each for each in found)
    assert all(said in notes for said in ("edge of a gap", "one long interval", "no earlier one to show a start"))


@pytest.mark.parametrize(
    "between", [row("14:15:00", name="OTHER", ptid=1), row("14:15:00", mw="x"), row("14:15:00", mw="")], ids=range(3)
)
def test_a_row_that_is_lost_leaves_a_gap(tmp_path, between):
    path = rtd(tmp_path, row("14:10:00"), between, *at("14:20:00", "14:25:00"))
    found, _ = read("basepoint", path, rtd_stamps="end", skip_bad=True)
    assert spans(found)[-1] == "14:20:00 14:25:00"
    assert not any(span.startswith("14:10") for span in spans(found))


@pytest.mark.parametrize("side", ["start", "end"])
def test_a_growing_file_only_adds_events(tmp_path, side):
    times, before = ["14:45:00", "14:50:00", "14:55:00", "14:57:30", "15:00:00", "15:05:00"], []
    for count, time in enumerate(times, 1):
        rows = [row(each, mw=max(n - 1, 0) * 10) for n, each in enumerate(times[:count])]
        now = facts(rtd(tmp_path, *rows, made=f"07/15/2024 {time[:5]}"), reading=Reading(rtd_stamps=side))
        assert all(fact in now for fact in before)
        before = now
    assert len(before) == 7


def test_lost_seconds_are_refused_where_they_show_and_noted_where_they_do_not(tmp_path):
    assert "has lost its seconds" in refusal(rtd(tmp_path, *at("14:05", "14:07", "14:10")))
    found, notes = read("basepoint", rtd(tmp_path, *at("14:10", "14:15")), rtd_stamps="end")
    assert spans(found) == ["14:10:00 14:15:00"]
    assert "no seconds" in notes


def test_a_base_point_has_its_services_and_limit_and_says_what_mis_lacks(tmp_path):
    files = rtd(tmp_path, row("14:05:00", f6=120, f52=8, f55=5)), sch(tmp_path, row("14:00", "DAM", 150))
    (found,), notes = read("basepoint", *files, rtd_stamps="end")
    assert (found["uol_mw"], found["reserves_mw"], found["regulation_mw"]) == (120, {"spin10": 8}, 5)
    assert "gives no movement" in notes
    assert "flags no derates" in notes


def test_self_committing_past_the_award_raises_the_minimum(tmp_path):
    dispatch = rtd(tmp_path, *at("14:10:00", "14:15:00", "14:20:00", f11=4, f12=150, f13=160))
    found, notes = read("basepoint", dispatch, sch(tmp_path, row("14:00", "DAM", 150)), rtd_stamps="start")
    assert [each.get("raised_min") for each in found] == [None, {"mw": 160, "reason": "request"}]
    assert "real-time BPCG" in notes


def test_the_row_that_ends_an_hour_does_not_raise_it_by_the_next_hours_bid(tmp_path):
    dispatch = rtd(tmp_path, row("14:50:00"), row("14:55:00"), row("15:00:00", f11=4, f15=160))
    found, _ = read("basepoint", dispatch, sch(tmp_path, row("14:00", "DAM", 150)), rtd_stamps="end")
    assert [each.get("raised_min") for each in found] == [None, None]


def test_hams_self_commitment_counts_where_rtd_has_no_bid_and_is_noted_without_rtd(tmp_path):
    bids = sch(tmp_path, row("14:00", "DAM", 150, f55=10), row("14:00", "HAM", f11=4, f12=145))
    bare = rtd(tmp_path, row("14:05:00", **{f"f{n}": "" for n in range(10, 49)}))
    assert read("basepoint", bids, bare, rtd_stamps="end")[0][0]["raised_min"] == {"mw": 145, "reason": "request"}
    assert "NOT applied without GEN_RTD" in read("bid", bids)[1]


def with_periods(tmp_path, text):
    return rtd(tmp_path, *at("14:05:00", "14:10:00", "14:15:00")), written(tmp_path, "periods.csv", text)


@pytest.mark.parametrize(
    "text",
    [
        "resource,start,end,type\nUNIT_1,2024-07-15 14:07,2024-07-15 14:15,2\n",
        "Generator Name,From (UTC),To (UTC),OOM Code,Reason\nUNIT_1,7/15/2024 18:05,7/15/2024 19:00,OOM 2,line out\n",
        "PTID;Date;Start Time;End Time;OOM Type\n23500;15.07.2024;14:05;24:00;2 - TO Reliability\n",
        "Unit,Start,End,Type,MW\nUNIT_1,2024-07-15 14:05,2024-07-15 14:15,2,90\n",
        "Unit,Start Date,Start Time,End Date,End Time,Type\nUNIT_1,7/15/2024,2:05 PM,7/16/2024,1:00 AM,2.0\n",
    ],
    ids=range(5),
)
def test_a_period_types_the_base_points_that_it_overlaps(tmp_path, text):
    found, notes = read("basepoint", *with_periods(tmp_path, text)[::-1], rtd_stamps="end")
    assert [each.get("oom_type") for each in found] == [None, 2, 2]
    assert "periods.csv" not in notes


PERIOD = "resource,start,end,type,rev\nUNIT_1,2024-07-15 14:00,2024-07-15 14:10,2,\n"


def test_periods_that_contradict_each_other_are_refused_unless_one_is_a_revision(tmp_path):
    other = "UNIT_1,2024-07-15 14:05,2024-07-15 15:00,1,"
    said = refusal(*with_periods(tmp_path, PERIOD + other), reading=Reading(rtd_stamps="end"))
    assert "periods.csv:3: type 1 overlaps type 2 of periods.csv:2" in said
    found, _ = read("basepoint", *with_periods(tmp_path, PERIOD + other + "3"), rtd_stamps="end")
    assert [(each["oom_type"], each.get("rev")) for each in found] == [(2, None), (1, 3), (1, 3)]


def test_a_period_that_meets_no_base_point_is_reported(tmp_path):
    def notes(text, first=0):
        return read("basepoint", *with_periods(tmp_path, text)[first:], rtd_stamps="end")[1]

    assert "NOT applied: GEN_RTD has no 'Unit1'; did you mean 'UNIT_1'?" in notes(PERIOD.replace("UNIT_1", "Unit1"))
    assert "NOT applied: it overlaps no base point" in notes(PERIOD.replace("07-15", "07-16"))
    assert "NOT applied, since no GEN_RTD" in notes(PERIOD, first=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",2,", ",reliability,", "write its number"),
        ("14:10", "13:00", "is not after the start"),
        ("2024-07-15 14:10", "", "still open"),
    ],
)
def test_a_bad_period_is_refused(tmp_path, old, new, message):
    assert message in refusal(written(tmp_path, "periods.csv", PERIOD.replace(old, new)))


def test_a_table_of_base_points_is_not_taken_for_periods(tmp_path):
    text = "resource,start,end,oom_type,mw\nUNIT_1,2024-07-15 14:00,2024-07-15 14:05,2,90\n"
    assert facts(written(tmp_path, "oom.csv", text))[0]["mw"] == 90
