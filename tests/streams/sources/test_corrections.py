"""`--rev`, `--correction`, and what is said of files that disagree."""

import json

import pytest

from makewhole.commands.files.parallel import check_in_parallel
from streams.sources.loading import Reading, load
from tests.support import market as m
from tests.support.files import LBMP_HEADER, facts, refusal, scans, written

METER = {"type": "meter", "resource": "U", "hour": m.at(14)}
SCANS = {"type": "scan_series", "resource": "U", "start": m.at(14), "rtd_mw": [9, 9]}


def meter(folder, name, mwh, **fields):
    return m.write_events(folder / name, [METER | {"mwh": mwh} | fields])


def test_rev_goes_only_to_events_that_have_none(tmp_path):
    events = [METER | {"resource": name, "mwh": 0.1} for name in "ABCDE"]
    lines = [events[0], [events[1] | {"rev": 0}, events[2] | {"rev": None}], events[3] | {"rev": 5.0}]
    path = m.write_events(tmp_path / "a.jsonl", [*lines, [{"schema": None, "payload": events[4]}]])
    found = facts(path, reading=Reading(rev=2))
    assert [(each.get("rev", 0), each["mwh"]) for each in found] == [(rev, "0.1") for rev in (2, 0, 2, 5, 2)]


def test_rev_reaches_tables_and_scans(tmp_path):
    prices = written(tmp_path, "realtime.csv", LBMP_HEADER + "07/15/2024 00:05:00,WEST,61752,60,0,0\n")
    assert facts(prices, reading=Reading(rev=3))[0]["rev"] == 3
    series = m.write_events(tmp_path / "a.jsonl", [SCANS | {"mw": [1, 2]}])
    assert [rev for _, _, rev, *_ in scans(series, reading=Reading(rev=3))] == [3, 3]


@pytest.mark.parametrize("line", ["{", "[[1]]", "7", json.dumps(METER | {"mwh": 1, "rev": -1})])
def test_a_bad_line_is_refused_as_it_would_be_without(tmp_path, line):
    path = written(tmp_path, "a.jsonl", line + "\n")
    assert refusal(path, reading=Reading(rev=1)) == refusal(path)
    assert refusal(meter(tmp_path, "b.jsonl", 1), reading=Reading(corrections=(path,))) == refusal(path)


def test_a_correction_stands_above_any_revision_and_the_later_above_the_earlier(tmp_path):
    first = meter(tmp_path, "a.jsonl", 1, rev=7)
    second = m.write_events(tmp_path / "b.jsonl", [METER | {"mwh": 3, "rev": 2}, METER | {"mwh": 2, "rev": 1}])
    third = meter(tmp_path, "c.jsonl", 4)
    assert facts(first, reading=Reading(corrections=(second,))) == [METER | {"mwh": 3, "rev": 10}]
    assert facts(third, first, reading=Reading(corrections=(second, third))) == [METER | {"mwh": 4, "rev": 11}]


def test_files_that_disagree_are_named_with_both_ways_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [meter(tmp_path, name, mwh, rev=rev) for name, mwh, rev in (("a", 1, 1), ("b", 2, 1), ("c", 3, 0))]
    paths += [m.write_events(tmp_path / name, [SCANS | {"mw": mw}]) for name, mw in (("d", [1, 2]), ("e", [1, 3]))]
    paths, settled, published = [path.relative_to(tmp_path) for path in paths], Reading(), Reading()
    load(paths, settled)
    check_in_parallel(paths, published, list)
    ways = "Give the right one as --correction FILE, or publish it alone with --rev"
    assert settled.notes == published.notes
    assert settled.notes == [
        f"a and b disagree on the meter event for U at 2024-07-15T14:00:00-04:00. {ways} 2",
        f"d and e disagree on the scan event for U at 2024-07-15T14:00:06-04:00. {ways} 1",
    ]
    load(paths, corrected := Reading(corrections=(paths[0], paths[3])))
    assert corrected.notes == []


def test_a_file_that_disagrees_with_itself_is_told_so(tmp_path):
    load([m.write_events(tmp_path / "a", [METER | {"mwh": 1}, METER | {"mwh": 2}])], reading := Reading())
    assert "a: disagrees with itself on the meter event" in reading.notes[0]
