"""Readings that hold, readings that crowd, and the repeated hour."""

import random

import pytest

from streams.sources.historian import joining
from tests.streams.sources.historian.exports import LONG, ROWS, TWO_PM, at, files, options, outputs, read, tag_rows
from tests.support.files import refusal

ONE_AM = 1730610000 - TWO_PM  # the first of 2024-11-03


def held(folder, *texts, may_grow=True, **more):
    """As a follower reads them, which is only as far as the last stamp."""
    found, said = read(folder, *(LONG + text for text in texts), hold_scans=True, may_grow=may_grow, **more)
    return outputs(found), said


def test_a_reading_holds_to_the_next_a_lost_one_or_the_last_stamp_of_any_tag(tmp_path):
    text = tag_rows("U.MW", (0, 10), (12, 20), (18, "Bad"), (30, 30)) + tag_rows("U.RTD_MW", (0, 1))
    assert held(tmp_path, text + tag_rows("U.TEMP", (42, 70)))[0] == {0: 10, 6: 10, 12: 20, 30: 30, 36: 30, 42: 30}


@pytest.mark.parametrize(("value", "words"), [("1O0", "not a number"), ("3.4E+38", "lost: 1 3.4E+38"), ("", "1 blank")])
def test_nothing_holds_through_a_doubtful_reading(tmp_path, value, words):
    text = tag_rows("U.MW", (0, 10), (11, value), (18, 30)) + tag_rows("U.RTD_MW", (0, 1))
    found, said = held(tmp_path, text, skip_bad=True)
    assert found == {0: 10, 6: 10, 18: 30} and words in said


@pytest.mark.parametrize(
    ("last", "end", "is_noted"),
    [
        ([], 3600, True),
        ([(1800, 10)], 3600, True),
        ([(3594, 10)], 3600, False),
        ([(3600, 10)], 3600, False),
        ([(1800, "No Data")], 1800, False),
        ([(second, 10) for second in range(6, 600, 6)], 600, False),
    ],
)
def test_a_finished_export_holds_to_the_end_of_its_last_hour(tmp_path, last, end, is_noted):
    text = tag_rows("U.MW", (0, 10), *last) + tag_rows("U.RTD_MW", (0, 1)) + tag_rows("U.AGC_MW", (0, 2))
    found, said = read(tmp_path, LONG + text, hold_scans=True)
    assert found == [(second, 10, 1, 2) for second in range(0, end, 6)]
    assert ("to the end of that hour" in said) == is_noted and "longest hold" not in said


def test_the_end_of_the_hour_lengthens_no_hold_beyond_the_longest(tmp_path):
    text = tag_rows("U.MW", (0, 10)) + tag_rows("U.RTD_MW", (0, 1))
    assert held(tmp_path, text, may_grow=False, longest_hold_s=12)[0] == {0: 10, 6: 10}


def test_the_longest_hold_is_said_when_it_bites(tmp_path):
    text = tag_rows("U.MW", (0, 10), (24, 20)) + tag_rows("U.RTD_MW", (0, 1), (12, 1), (24, 1))
    found, said = held(tmp_path, text, longest_hold_s=12)
    assert found == {0: 10, 6: 10, 24: 20}
    assert "U.MW: 1 reading reached the longest hold, 12 s" in said and "U.RTD_MW" not in said


def test_a_reading_holds_into_the_next_file_but_not_into_a_missing_one(tmp_path):
    def both(*readings):
        return tag_rows("U.MW", *readings) + tag_rows("U.RTD_MW", *readings)

    assert held(tmp_path, both((12, 2)), both((0, 1)), both((7200, 3))) == ({0: 1, 6: 1, 12: 2, 7200: 3}, "")


def test_a_tag_in_a_file_of_its_own_holds_to_the_end_of_the_others_if_that_is_near(tmp_path):
    found, said = held(tmp_path, tag_rows("U.MW", (0, 1), (12, 2)), tag_rows("U.RTD_MW", (0, 1)))
    assert found == {0: 1, 6: 1, 12: 2} and "U.RTD_MW: held past the end of its own file" in said
    found, said = held(tmp_path, tag_rows("U.MW", (0, 1), (3000, 2), (6000, 3)), tag_rows("U.RTD_MW", (0, 1)))
    assert found == {0: 1} and "but a base point is not" in said


def test_the_rtd_base_point_stands_in_only_before_the_agc_tag_begins(tmp_path):
    text = tag_rows("U.MW", (0, 1)) + tag_rows("U.RTD_MW", (0, 2)) + tag_rows("U.AGC_MW", (6, 3), (12, "Bad"))
    found, said = read(tmp_path, LONG + text, hold_scans=True)
    assert found == [(0, 1, 2, 2), (6, 1, 2, 3)] and "stands in for the AGC one in 1 scan" in said


def test_jitter_moves_nothing(tmp_path):
    text = tag_rows("U.MW", (0.123, 10), (5.998, 20), (12.002, 30)) + tag_rows("U.RTD_MW", (0.4, 1))
    assert held(tmp_path, text) == ({0: 10, 6: 20, 12: 30}, "")


def test_a_scan_is_the_reading_that_holds_at_its_time(tmp_path):
    chance = random.Random(1)
    readings = {second: chance.randrange(200) for second in [0, *sorted(chance.sample(range(1, 30_000), 900))]}
    by_second = [0] * (max(readings) + 1)
    for second in range(len(by_second)):
        by_second[second] = readings.get(second, by_second[second - 1])
    text = "".join(tag_rows(tag, *readings.items()) for tag in ("U.MW", "U.RTD_MW"))
    assert held(tmp_path, text) == (dict(list(enumerate(by_second))[::6]), "")


@pytest.mark.parametrize("value", [999, -999.5, -9999])
def test_a_reading_is_left_whole_for_the_resources_own_limit_to_judge(tmp_path, value):
    text = tag_rows("U.MW", (0, 100), (6, value), (8, 100), (12, 100)) + tag_rows("U.RTD_MW", (0, 1))
    assert held(tmp_path, text) == ({0: 100, 6: value, 12: 100}, "")


def test_only_a_blank_beside_another_tag_may_mean_no_change(tmp_path):
    assert "fill each column" in read(tmp_path, f"Time,U.MW,U.RTD_MW\n{at(0)},1,1\n{at(6)},2,\n", hold_scans=True)[1]
    assert "fill each column" not in held(tmp_path, tag_rows("U.MW", (0, 1), (6, "")) + tag_rows("U.RTD_MW", (0, 1)))[1]


def test_without_holding_the_rows_of_a_burst_are_scans_as_their_events_would_be(tmp_path):
    readings = [(0, 100), (6, 100), (12, 100), *((18 + n, 40 + n) for n in range(6)), (24, 100)]
    found, said = read(tmp_path, ROWS + "".join(f"U,{at(second)},{mw},1\n" for second, mw in readings))
    assert outputs(found) == dict(readings) and "come in bursts" in said and "give --hold-scans" in said


def test_without_holding_the_first_reading_of_a_second_counts(tmp_path):
    found, said = read(tmp_path, f"{ROWS}U,{at(0)},100,1\nU,{at(0.25)},-999,1\n")
    assert outputs(found) == {0: 100} and "only the first was used" in said


def test_without_holding_sparse_rows_and_lone_readings_name_the_option(tmp_path):
    assert "give --hold-scans" in read(tmp_path, f"{ROWS}U,{at(0)},1,1\nU,{at(120)},2,1\n")[1]
    found, said = read(tmp_path, LONG + tag_rows("U.MW", (0, 1), (6, 2)) + tag_rows("U.RTD_MW", (0, 1)))
    assert outputs(found) == {0: 1} and "1 of 2 readings of output" in said and "give --hold-scans" in said


def test_holding_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(joining, "HELD_SCANS", 100)
    paths = files(tmp_path, f"{ROWS}U,{at(0)},1,1\nU,{at(1200)},2,1\n")
    assert "more than the limit of 100 scans" in refusal(*paths, reading=options(tmp_path, hold_scans=True))


def autumn(*clocks):
    return [f"U,11/3/2024 {clock}:00,{n},1\n" for n, clock in enumerate(clocks)]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("clocks", "minutes"),
    [
        (("00:59", "01:00", "01:59", "01:00", "01:59", "02:00"), (-1, 0, 59, 60, 119, 120)),
        (("00:10", "01:40", "01:20", "02:30"), (-50, 40, 80, 150)),
        (("00:00", "01:00", "01:00", "02:00"), (-60, 0, 60, 120)),
        (("00:59", "01:00", "01:01"), (-1, 0, 1)),
        (("01:58", "01:59", "02:00"), (118, 119, 120)),
    ],
)
def test_the_order_of_the_rows_tells_the_repeated_hours_apart(tmp_path, clocks, minutes, direction):
    found, _ = read(tmp_path, ROWS + "".join(autumn(*clocks)[::direction]), dates="month-first")
    assert outputs(found) == {ONE_AM + 60 * minute: n for n, minute in enumerate(minutes)}


@pytest.mark.parametrize(
    "clocks",
    [("00:59", "01:00", "01:30", "02:00"), ("00:59", "01:00", "01:00", "01:30", "01:30", "02:00"), ("01:40", "01:20")],
)
def test_an_order_that_does_not_show_them_is_refused(tmp_path, clocks):
    paths = files(tmp_path, ROWS + "".join(autumn(*clocks)))
    assert "the order of the rows does not show" in refusal(*paths, reading=options(tmp_path, dates="month-first"))


def test_each_tag_has_its_own_order_unless_they_take_turns(tmp_path):
    rows = [("MW", "00:50", 1), ("RTD_MW", "00:50", 1), ("MW", "01:40", 2), ("MW", "01:10", 3)]
    rows += [("RTD_MW", "01:20", 7), ("MW", "02:00", 4)]
    lines = [f"U.{tag},2024-11-03 {clock}:00,{value}\n" for tag, clock, value in rows]
    found, _ = read(tmp_path, LONG + "".join(lines), hold_scans=True, longest_hold_s=7200)
    assert min(second for second, _, rtd, _ in found if rtd == 7) == ONE_AM + 80 * 60
    grouped = refusal(*files(tmp_path, LONG + "".join(sorted(lines, key=lambda line: "RTD" in line))))
    assert grouped.startswith("a.csv:7: Timestamp: '2024-11-03 01:20:00' happens twice")


def test_a_last_stamp_at_midnight_opens_no_day(tmp_path):
    text = "".join(f"U,2024-07-15 {clock},1,1\n" for clock in ("23:59:48", "24:00:00"))
    assert outputs(read(tmp_path, ROWS + text, hold_scans=True)[0]) == {35_988: 1, 35_994: 1}


@pytest.mark.parametrize(
    ("tag", "expected"), [("U.MW", [(1, 2), (9, 2), (9, 2), (8, 2)]), ("U.RTD_MW", [(1, 2), (1, 9), (5, 9), (5, 8)])]
)
def test_a_correction_replaces_its_own_tags_between_its_first_and_last_readings(tmp_path, tag, expected):
    first = LONG + tag_rows("U.MW", (0, 1), (12, 5)) + tag_rows("U.RTD_MW", (0, 2), (18, 2))
    found, said = read(
        tmp_path,
        first,
        LONG + tag_rows(tag, (6, 9), (18, 8)),
        hold_scans=True,
        may_grow=True,
        corrections=(tmp_path / "b.csv",),
    )
    assert ([scan[1:3] for scan in found], said) == (expected, "")
