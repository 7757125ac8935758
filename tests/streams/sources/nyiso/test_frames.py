"""Invented frames in the layouts of gridstatus."""

from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from settlement.clock import NEW_YORK
from streams.sources.loading import Reading
from tests.support.files import facts, refusal, written

HEADER = ",Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss\n"


def row(end, market="REAL_TIME_5_MIN", minutes=5, location="WEST,Zone", parts="60.0,50.0,9.0,1.0"):
    end = datetime.fromisoformat(f"2024-07-15 {end}-04:00")
    start = end - timedelta(minutes=minutes)
    return f"0,{start},{start},{end},{market},{location},{parts}\n"


def spans(found):
    return [(fact["market"], fact["start"][11:19], fact["end"][11:19]) for fact in found]


def test_congestion_changes_its_sign_and_floats_lose_their_noise(tmp_path):
    text, reading = HEADER + row("14:05", parts="60.300000000000004,50.3,9.0,0.9999999999999999"), Reading()
    [found] = facts(written(tmp_path, "lmp.csv", text), reading=reading)
    assert [found[field] for field in ("ptid", "price", "losses", "congestion")] == [61752, "60.3", 1, -9]
    assert spans([found]) == [("rt", "14:00:00", "14:05:00")]
    assert not reading.notes


def test_an_older_frame_has_nyisos_sign_as_its_energy_shows(tmp_path):
    reading = Reading()
    [found] = facts(written(tmp_path, "lmp.csv", HEADER + row("14:05", parts="60,50,-9,1")), reading=reading)
    assert found["congestion"] == -9
    assert "only if congestion has NYISO's sign" in reading.notes[0]


def test_intervals_that_are_not_five_minutes_run_from_end_to_end(tmp_path):
    ends, reading = ("14:05", "14:07:32", "14:10", "14:20", "16:05"), Reading()
    found = facts(written(tmp_path, "lmp.csv", HEADER + "".join(map(row, ends))), reading=reading)
    assert [span[1:] for span in spans(found)] == [
        ("14:00:00", "14:05:00"),
        ("14:05:00", "14:07:32"),
        ("14:07:32", "14:10:00"),
        ("14:10:00", "14:20:00"),
        ("16:00:00", "16:05:00"),
    ]
    [note] = reading.notes
    assert "the interval that ends at 14:20 EDT" in note


def test_a_frame_cut_to_its_time_column_has_starts(tmp_path):
    text = "Time,Market,Location,LMP\n2024-07-15 14:00:00-04:00,REAL_TIME_5_MIN,WEST,1\n"
    assert spans(facts(written(tmp_path, "lmp.csv", text))) == [("rt", "14:00:00", "14:05:00")]


def test_each_market_of_one_frame(tmp_path):
    text = HEADER + "".join(
        [
            row("15:00", "DAY_AHEAD_HOURLY", 60),
            row("14:05"),
            row("14:15", "REAL_TIME_15_MIN", 15),
            *(row(end, "REAL_TIME_HOURLY", 60) for end in ("15:00", "16:00", "17:00")),
        ]
    )
    reading = Reading()
    assert spans(facts(written(tmp_path, "lmp.csv", text), reading=reading)) == [
        ("da", "14:00:00", "15:00:00"),
        ("rt", "14:00:00", "14:05:00"),
        ("rt", "15:00:00", "16:00:00"),
    ]
    said = " ".join(reading.notes)
    assert "REAL_TIME_15_MIN rows are RTC's advisory prices" in said
    assert "stops at 16:00 EDT on 2024-07-15; that hour may be unfinished" in said


def test_look_ahead_rows_that_are_labelled_five_minute_are_left_out(tmp_path):
    text = HEADER + "".join(map(row, ("14:05", "14:15", "14:30")))
    assert spans(facts(written(tmp_path, "lmp.csv", text))) == [("rt", "14:00:00", "14:05:00")]


def test_snake_case_parquet_across_the_repeated_hour(tmp_path):
    starts = [datetime(2024, 11, 3, 1, tzinfo=NEW_YORK, fold=fold).timestamp() for fold in (0, 1)]
    columns = {
        f"interval_{end}_{name}": pa.array([int(at) + shift for at in starts], pa.timestamp("s", zone))
        for end, shift in (("start", 0), ("end", 3600))
        for name, zone in (("local", "America/New_York"), ("utc", "UTC"))
    }
    columns |= {"market": ["DAY_AHEAD_HOURLY"] * 2, "location": ["N.Y.C."] * 2, "location_type": ["Zone"] * 2}
    columns |= {"lmp": pa.array([20.48, 0.1 + 0.2], pa.float32()), "congestion": [1.5, -0.0], "loss": [0.0, 0.0]}
    pq.write_table(pa.table(columns), tmp_path / "lmp.parquet")
    assert [
        (f["ptid"], f["start"][11:], f["price"], f.get("congestion", 0)) for f in facts(tmp_path / "lmp.parquet")
    ] == [
        (61761, "01:00:00-04:00", "20.48", "-1.5"),
        (61761, "01:00:00-05:00", "0.3", 0),
    ]


def test_a_heading_gives_the_zone_of_times_that_have_none(tmp_path):
    text = "interval_start_utc,interval_end_utc,location,lmp\n2024-07-15 18:00:00,2024-07-15 18:05:00,WEST,1\n"
    assert spans(facts(written(tmp_path, "lmp.csv", text))) == [("rt", "14:00:00", "14:05:00")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (row("14:15", "REAL_TIME_15_MIN", 15), "its market is REAL_TIME_15_MIN, so it holds the prices of Real-Time C"),
        (row("14:05", "REAL_TIME_SCED"), "not NYISO's: its Market is 'REAL_TIME_SCED'"),
        (row("14:05", location="PJM,Interface"), "not NYISO's: its Location Type is 'Interface'"),
        (row("14:05").replace("-04:00", "-07:00"), "not NYISO's: its Time is"),
        (
            row("14:05", location="AECO,Zone"),
            "no PTID is known for 'AECO'; if it is NYISO's, give NYISO's generator.csv",
        ),
        (row("14:05", parts=",,,"), "lmp.csv:2: LMP: missing"),
        (row("14:05", minutes=-5), "is -300 s after its start"),
    ],
)
def test_a_frame_that_cannot_be_used_says_why(tmp_path, text, message):
    assert message in refusal(written(tmp_path, "lmp.csv", HEADER + text))


@pytest.mark.parametrize(("end", "market"), [("14:05", "rt"), ("15:00", "da")])
def test_ancillary_prices(tmp_path, end, market):
    text = (
        "Interval Start,Interval End,Zone,10 Min Spin Reserves,10 Min Non-Spin Reserves,30 Min Reserves,"
        f"Regulation Capacity\n2024-07-15 14:00:00-04:00,2024-07-15 {end}:00-04:00,WEST,4.0,3.0,2.0,9.0\n"
    )
    [found] = facts(written(tmp_path, "as.csv", text))
    assert spans([found]) == [(market, "14:00:00", f"{end}:00")]
    assert [found[product] for product in ("spin10", "nonsync10", "reserve30", "regulation")] == [4, 3, 2, 9]


def test_hourly_load(tmp_path):
    text = (
        "Interval Start,Interval End,Zone,PTID,Load\n2024-07-15 14:00:00-04:00,2024-07-15 15:00:00-04:00,WEST,1,7.5\n"
    )
    [found] = facts(written(tmp_path, "load.csv", text))
    assert (found["customer"], found["hour"][11:16], found["mwh"]) == ("WEST", "14:00", "7.5")
