"""Invented files in NYISO's layouts, one for each of their traps."""

import zipfile

import pytest

from streams.sources.loading import Reading
from tests.support.files import BIDS_HEADER, LBMP_HEADER, LOAD_HEADER, facts, refusal, written


def lbmps(day, *clock):
    """Prices 1, 2, 3... at these times of day."""
    return LBMP_HEADER + "".join(f"{day} {time},WEST,61752,{n},0.5,-0.25\n" for n, time in enumerate(clock, 1))


def spans(found):
    return [(fact["start"][11:], fact["end"][11:], fact["price"]) for fact in found]


def five_minutes(first, last):
    return [f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(first, last + 1, 5)]


def test_a_real_time_stamp_ends_its_interval(tmp_path):
    found = facts(written(tmp_path, "realtime_zone.csv", lbmps("07/15/2024", "00:05:00", "00:07:32", "00:10:00")))
    assert spans(found) == [
        ("00:00:00-04:00", "00:05:00-04:00", 1),
        ("00:05:00-04:00", "00:07:32-04:00", 2),
        ("00:07:32-04:00", "00:10:00-04:00", 3),
    ]
    assert (found[0]["market"], found[0]["losses"], found[0]["congestion"]) == ("rt", "0.5", "-0.25")


def test_row_order_separates_the_repeated_hour(tmp_path):
    clock = [*five_minutes(5, 115), *five_minutes(60, 65), "01:06:30", *five_minutes(70, 120)]
    found = spans(facts(written(tmp_path, "realtime_zone.csv", lbmps("11/03/2024", *clock))))
    assert found[23] == ("01:55:00-04:00", "01:00:00-05:00", 24)
    assert found[25] == ("01:05:00-05:00", "01:06:30-05:00", 26)
    assert len(found) == 37
    resorted = written(tmp_path, "sorted_realtime.csv", lbmps("11/03/2024", *sorted(clock)))
    assert "sorted_realtime.csv:13: Time Stamp: '11/03/2024 01:00:00' happens twice" in refusal(resorted)


def test_the_skipped_hour_takes_no_time(tmp_path):
    found = facts(written(tmp_path, "realtime_zone.csv", lbmps("03/10/2024", *five_minutes(5, 115), "03:00:00")))
    assert spans(found)[-1] == ("01:55:00-05:00", "03:00:00-04:00", 24)


def test_look_ahead_rows_go_but_a_long_interval_stays(tmp_path):
    clock, reading = ("00:05:00", "00:15:00", "00:20:00", "00:30:00", "00:45:00", "01:00:00"), Reading()
    found = facts(written(tmp_path, "realtime_zone.csv", lbmps("07/15/2024", *clock)), reading=reading)
    assert [end[:5] for _, end, _ in spans(found)] == ["00:05", "00:15", "00:20"]
    assert "from 00:30 EDT are look-ahead" in reading.notes[0]


def test_lost_seconds_are_refused(tmp_path):
    path = written(tmp_path, "realtime_zone.csv", lbmps("7/15/2024", "0:05", "0:07", "0:10"))
    assert refusal(path).startswith("realtime_zone.csv:3: Time Stamp: '7/15/2024 0:07' has lost its seconds")
    assert "has lost its seconds" in refusal(
        written(tmp_path, "pal.csv", LOAD_HEADER + "7/15/2024 0:05,EDT,WEST,1,9\n7/15/2024 0:07,EDT,WEST,1,8\n")
    )


def test_a_skipped_row_leaves_a_gap(tmp_path):
    text = lbmps("07/15/2024", *five_minutes(5, 15)).replace(",2,", ",#N/A,")
    reading = Reading(skip_bad=True)
    found = facts(written(tmp_path, "realtime_zone.csv", text), reading=reading)
    assert [(start[:5], end[:5]) for start, end, _ in spans(found)] == [("00:00", "00:05"), ("00:10", "00:15")]
    assert reading.bad[0].endswith(":3: LBMP ($/MWHr): '#N/A' is not a number")


def test_the_kind_comes_from_the_name_or_the_option(tmp_path):
    text = lbmps("11/03/2024", "00:00", "01:00", "01:00", "02:00")
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.writestr("20241103damlbmp_zone.csv", text)
    found, unnamed = facts(tmp_path / "month.zip"), written(tmp_path, "prices.csv", text)
    assert spans(found)[1:3] == [("01:00:00-04:00", "01:00:00-05:00", 2), ("01:00:00-05:00", "02:00:00-05:00", 3)]
    assert facts(unnamed, reading=Reading(lbmp="damlbmp")) == found
    assert "--lbmp" in refusal(unnamed)
    assert "only hourly time stamps" in refusal(unnamed, reading=Reading(lbmp="realtime"))


def test_old_ancillary_files_price_regions(tmp_path):
    text = (
        "Time Stamp,Time Zone, East 10 Min Spinning Reserve ($/MWHr),East Regulation ($/MWHr),"
        "West 10 Min Spinning Reserve ($/MW,West Regulation ($/MWHr)\n07/15/2009 00:00,EDT,7,20,3,\n"
    )
    found = {fact["zone"]: fact for fact in facts(written(tmp_path, "20090715damasp.csv", text))}
    assert len(found) == 11
    assert (found["N.Y.C."]["spin10"], found["N.Y.C."]["regulation"], found["MHK VL"]["spin10"]) == (7, 20, 3)
    assert "regulation" not in found["MHK VL"]


def test_zonal_ancillary_prices_need_their_zones(tmp_path):
    header, row = "Time Stamp,{}10 Min Spinning Reserve ($/MWHr),NYCA Regulation Movement ($/MW)\n", "{}4,0.2\n"
    text = header + "07/15/2024 00:05:00," + row
    [found] = facts(written(tmp_path, "rtasp.csv", text.format("Name,", "WEST,")))
    assert (found["zone"], found["end"][11:16], found["spin10"], found["movement"]) == ("WEST", "00:05", 4, "0.2")
    assert "name: the header has no such columns" in refusal(written(tmp_path, "rtasp.csv", text.format("", "")))


def test_load_is_weighted_by_time_and_a_part_hour_is_left_out(tmp_path):
    loads = dict.fromkeys(five_minutes(0, 70), 100) | {"00:07:00": 160}  # 60 MW more for three minutes
    text = LOAD_HEADER + "".join(f"07/15/2024 {time},EDT,WEST,61752,{mw}\n" for time, mw in sorted(loads.items()))
    reading = Reading()
    [found] = facts(written(tmp_path, "pal.csv", text), reading=reading)
    assert (found["type"], found["customer"], found["kind"], found["mwh"]) == ("withdrawal", "WEST", "load", 103)
    assert "does not cover the hour from 01:00 EDT" in reading.notes[0]


BID = "  42, 01DEC2019:05:00:00, 2, HAM, 90.0, , ,N,  4.0,  40.0,  1000.00, 60.0, 90.0, .50, 30.00, 2.00, 5.0, 6.00\n"


@pytest.mark.parametrize("order", [1, -1])
def test_masked_bids_take_their_start_up_costs_from_either_side(tmp_path, order):
    bids = written(tmp_path, "genbids.csv", BIDS_HEADER + BID + BID.replace("42", "43").replace(",N,", ",Y,"))
    starts = written(tmp_path, "ucdata.csv", "Masked Gen ID,Start Up bid Cost 1\n42,900\n42,100\n42,700.50\n43,5\n")
    first, second, free, _ = facts(*[bids, starts][::order])
    assert first == {
        "type": "bid",
        "resource": "42",
        "market": "rt",
        "hour": "2019-12-01T00:00:00-05:00",
        "mode": "self_flexible",
        "min_gen_mw": 40,
        "min_gen_price": 25,
        "startup_cost": "700.5",
        "steps": [[60, "0.5"], [90, 30]],
        "regulation_price": 6,
        "regulation_mw": 5,
        "reserve_prices": {"spin10": 2},
        "uol_mw": 90,
    }
    assert second == first | {"hour": "2019-12-01T01:00:00-05:00"}
    assert "startup_cost" not in free


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  4.0", "9", "Bid SCHD Type Id: 9 is not a known bid mode"),
        ("HAM", "BME", "Market: 'BME' is neither DAM nor HAM"),
        (" 30.00", "", "Dispatch $/MW2: missing"),
        (" 2, ", "0,", "Duration: '0' is not from 1"),
    ],
)
def test_a_bad_masked_bid_names_its_column(tmp_path, old, new, message):
    assert f"bids.csv:2: {message}" in refusal(written(tmp_path, "bids.csv", BIDS_HEADER + BID.replace(old, new)))
