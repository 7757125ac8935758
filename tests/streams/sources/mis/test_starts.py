import pytest

from tests.support.files import refusal, written
from tests.support.mis import download, read, row, rtd, sch


def awards(tmp_path, *mws):
    return sch(tmp_path, *(row(f"{hour:02}:00", "DAM", mw, f10="") for hour, mw in enumerate(mws)))


def curve(tmp_path, costs="1000,1600,4000", name="u.txt", **more):
    """At 2, 5 and 48 hours off line."""
    return written(
        tmp_path, name, download("U_COMM", [f'" UNIT_1",23500,4,2,1,1,2,5,48,,,,{costs}' + "," * 18], **more)
    )


def costs(bids, market):
    return [bid.get("startup_cost") for bid in bids if bid["market"] == market]


def test_a_schedule_that_rises_from_zero_is_a_start_but_the_first_row_is_not(tmp_path):
    schedules, notes = read("schedule", awards(tmp_path, 90, 0, 90, 90, -50, 90))
    assert [each.get("starts", 0) for each in schedules] == [0, 0, 1, 0, 0, 1]
    assert "00:00 EDT: the schedule is above zero with no earlier one to show a start" in notes


@pytest.mark.parametrize(
    ("before", "starts"), [("07/14/2024 23:00", 1), ("07/14/2024 20:00", 1), ("07/13/2024 23:00", None)]
)
def test_a_start_at_midnight_needs_the_day_before(tmp_path, before, starts):
    earlier = sch(tmp_path, row(before, "DAM", 0), name="earlier.txt")
    assert read("schedule", awards(tmp_path, 90), earlier)[0][-1].get("starts") == starts


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 1000), (3, 1200), (5, 1600)])
def test_the_curve_is_linear_between_its_points(tmp_path, hours_off, cost):
    bids, notes = read("bid", curve(tmp_path), awards(tmp_path, 90, *[0] * hours_off, 90))
    assert costs(bids, "da")[-1] == cost
    assert "U_COMM" not in notes


def test_an_unknown_time_off_line_is_as_long_as_the_files_show(tmp_path):
    bids, notes = read("bid", curve(tmp_path), awards(tmp_path, 0, 0, 0, 0, 90))
    assert costs(bids, "da")[-1] == 1400
    assert "do not show how long it was off line" in notes


def test_a_start_with_no_cost_at_all_is_said_loudly(tmp_path):
    assert (
        "01:00 EDT: the start-up cost is blank and no U_COMM gives one, so this start costs $0"
        in read("bid", awards(tmp_path, 0, 90))[1]
    )


def off_until(hour):
    """It stops at 00:00, and starts again at `hour`."""
    rows = [row("07/14/2024 23:55:00", f10="")]
    return rows + [
        row(f"{n // 12:02}:{n % 12 * 5:02}:00", mw=90 * (n >= 12 * hour), f10="") for n in range(12 * hour + 2)
    ]


def test_a_real_time_start_is_priced_by_the_base_points(tmp_path):
    assert costs(read("bid", curve(tmp_path), rtd(tmp_path, *off_until(4)), rtd_stamps="start")[0], "rt")[-1] == 1400


def test_a_late_start_on_the_same_curve_is_not_a_raised_bid(tmp_path):
    files = curve(tmp_path), rtd(tmp_path, *off_until(5)), awards(tmp_path, 90, 0, 0, 0, 90, 90)
    bids, _ = read("bid", *files, rtd_stamps="start")
    assert costs(bids, "rt")[-2:] == costs(bids, "da")[-2:] == [1200, 1200]


def test_a_day_takes_the_first_curve_downloaded_since(tmp_path):
    curves = [curve(tmp_path, f"{n},9,9", f"{n}.txt", made=f"0{n}/20/2024 09:00") for n in (6, 7, 8)]
    assert costs(read("bid", awards(tmp_path, 0), *curves)[0], "da") == [7]


def test_a_lone_cost_needs_no_hours(tmp_path):
    lone = written(tmp_path, "u.txt", download("U_COMM", ["UNIT_1,23500,4,2,1,1,,,,,,,750" + "," * 20]))
    assert costs(read("bid", lone, awards(tmp_path, 0, 90))[0], "da") == [750, 750]


def test_a_faulty_curve_is_refused(tmp_path):
    assert "field 15 (start-up costs): missing, though field 9 is given" in refusal(curve(tmp_path, "1000,1600,"))
    cut = written(tmp_path, "cut.txt", curve(tmp_path).read_text()[:-21])
    assert "cut short" in refusal(cut)
