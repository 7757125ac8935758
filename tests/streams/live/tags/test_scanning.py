"""A topic's readings become the scans that a file of them gives."""

import random
import shutil

import pytest

from settlement.errors import Refused
from streams.sources.historian.tags import read_tag_map
from tests.streams.live.tags.feed import Feed, reading, standing
from tests.streams.sources.historian.exports import LONG, MAP, TWO_PM, outputs, read
from tests.support.files import written
from tests.support.paths import ROOT

BASE = reading("U.RTD_MW", 0, 2)
UNIT = {"tag": "U.MW", "timestamp": "2024-07-15T14:00:00-04:00", "value": 1.0005}


@pytest.fixture
def feed(tmp_path):
    feed = Feed(tmp_path / "ledger.sqlite")
    yield feed
    feed.ledger.close()


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.soak) for n in (0, *range(2, 16)))])
def test_any_order_and_restarts_give_the_scans_of_a_file(tmp_path, seed):
    chance, readings = random.Random(seed), []
    longest, span = chance.choice([(600, 9000), (60, 900), (7200, 30_000), (90_000, 300_000)])
    for tag in ("U.MW", "U.RTD_MW", "U.AGC_MW", "U.TEMP"):
        seconds = {chance.randrange(span * 10) / 10 for _ in range(15)} | {3599.7, 3600.2, 21_599.9}
        readings += [reading(tag, second, chance.choice(["Bad", *range(9)])) for second in sorted(seconds)]
    text = LONG + "".join("{tag},{timestamp},{value}\n".format(**each) for each in readings)
    expected, _ = read(tmp_path, text, hold_scans=True, may_grow=True, longest_hold_s=longest)
    feed = Feed(tmp_path / "ledger.sqlite", longest_hold_s=longest)
    readings.sort(key=lambda each: each["timestamp"] + chance.gauss(0, span * 1000 * (seed % 3) / 4))
    for first in range(0, len(readings), 6):
        feed.give(*readings[max(first - 1, 0) : first + 6])
        if chance.random() < 0.3:
            feed.restart()
    feed.ledger.close()
    assert expected and standing(feed.sent) == expected


def test_a_late_reading_restates_or_withdraws_only_the_scans_that_it_changes(feed):
    feed.give(BASE, reading("U.MW", 0, 10), reading("U.MW", 18, 30))
    feed.restart()
    [changed] = feed.give(reading("U.MW", 6, 20))
    assert (changed["start"][11:19], changed["mw"], changed["rev"]) == ("14:00:06", [20, 20], 1)
    [withdrawn] = feed.give(reading("U.MW", 12, None))
    assert (withdrawn["start"][11:19], withdrawn["void"], withdrawn["rev"]) == ("14:00:12", True, 2)
    assert feed.give(reading("U.MW", 6, 20)) == []


def test_of_two_readings_at_one_time_the_one_produced_later_counts(feed):
    feed.give(BASE, reading("U.MW", 0, 11), produced_ms=2)
    feed.give(reading("U.MW", 0, 10), produced_ms=1)
    assert outputs(standing(feed.sent)) == {0: 11}


@pytest.mark.parametrize("days", [3, 60 * 365])
def test_a_reading_far_ahead_drags_no_other_along(feed, days):
    feed.give(BASE, reading("U.MW", 0, 10), reading("U.MW", days * 86_400, 20))
    assert outputs(standing(feed.sent)) == {0: 10}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (None, [UNIT]),
        (None, {"TagName": "U.MW", "Time": TWO_PM, "VALUE": "1.0005", "Quality": "Good", "__faust": {"ns": "a.B"}}),
        (None, {"schema": {"type": "struct"}, "payload": UNIT | {"timestamp": "2024-07-15T18:00:00.123+0000"}}),
        (None, {"timestamp": 1, "values": [{"id": "U.MW", "v": 1.0005, "q": True, "t": TWO_PM * 1000}]}),
        (None, UNIT | {"timestamp": "2024-07-15T13:59:59.998-04:00[America/New_York]", "status": 0}),
        (b"U.MW", {"at": TWO_PM + 0.25, "value": 1.0005, "quality": 192}),
        (b'{"schema": {"type": "string"}, "payload": "U.MW"}', {"at": TWO_PM * 10**9, "value": 1.0005}),
    ],
)
def test_spellings_of_a_reading(feed, key, value):
    feed.give(BASE, value, key=key)
    assert (standing(feed.sent), feed.progress.troubles) == ([(0, 1.001, 2, 2)], {})


@pytest.mark.parametrize("lost", [{"value": None}, {"value": float("nan")}, {"value": "I/O Timeout"}, {"quality": 0}])
def test_a_lost_reading_ends_the_hold(feed, lost):
    feed.give(BASE, UNIT, reading("U.MW", 6, 5) | lost, reading("U.MW", 12, 3))
    assert (outputs(standing(feed.sent)), feed.progress.troubles) == ({0: 1.001, 12: 3}, {})


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"\xff{", "is not JSON"),
        pytest.param(b"[" * 100_000, "is not JSON", id="deep"),
        (b"\0\0\0\0\x2a\x02U", "is Avro or the like, with schema id 42"),
        (7, "7 is not a reading"),
        ({"value": 1}, "tag: missing"),
        ({"tag": "U.MW", "value": 1}, "U.MW: timestamp: missing"),
        (UNIT | {"timestamp": 0}, "0 is not seconds or milliseconds since 1970"),
        (UNIT | {"timestamp": "2024-11-03 01:30:00"}, "happens twice"),
        (UNIT | {"timestamp": "2098-01-01T00:00:00Z"}, "ahead of this machine's clock"),
        (reading("U.MW", 6, "1O0"), "'1O0' is not a number; it counts as lost"),
        (reading("U.MW", 6, True), "True is not a number"),
        (reading("U.MW", 6, 1e300), "is too large"),
        (reading("U.MW", 6, 5) | {"units": "kW"}, "needs a scale of 0.001"),
    ],
)
def test_nonsense_is_counted_and_reported_and_stops_nothing(feed, value, cause):
    feed.give(BASE, value, UNIT, reading("P.TEMP", 0, "warm"))
    [trouble] = feed.progress.troubles.values()
    assert trouble.startswith("t/0 offset 7: ") and cause in trouble
    assert (feed.progress.counts["bad_readings"], feed.progress.counts["unmapped_readings"]) == (1, 1)
    assert outputs(standing(feed.sent)) == {0: 1.001}


def test_a_resource_that_makes_no_scans_is_a_trouble(feed, monkeypatch):
    monkeypatch.setattr("streams.live.tags.follower._LACKING_S", -1)
    feed.give(UNIT)
    assert "for want of rtd_mw of U" in feed.progress.troubles["its tags"]
    feed.give(BASE)
    assert not feed.progress.troubles


def test_an_agc_tag_that_never_comes_is_noted(tmp_path, caplog):
    feed = Feed(tmp_path / "ledger.sqlite", read_tag_map(written(tmp_path, "tags.csv", MAP + "P.AGC,U,agc_mw\n")))
    feed.give(reading("P.NET", 0, 1), reading("P.BASE", 0, 2))
    with caplog.at_level("INFO", "streams"):
        feed.follower.note_absent_tags(feed.progress)
    feed.ledger.close()
    assert standing(feed.sent) == [(0, 1, 2, 2)] and "P.AGC has yet to come" in caplog.text


def test_a_ledger_of_format_1_is_taken_up_and_a_later_one_refused(tmp_path):
    """It has U.RTD_MW of 2 and U.AGC_MW of 3 at 14:00:00, and U.MW of 10 then and 30 at 14:00:18."""
    feed = Feed(tmp_path / shutil.copy(ROOT / "tests/stored/tag-readings-1/ledger.sqlite", tmp_path))
    [changed] = feed.give(reading("U.MW", 6, 20))
    assert [changed[name] for name in ("mw", "rtd_mw", "agc_mw", "rev")] == [[20, 20], [2, 2], [3, 3], 1]
    feed.ledger.remember("tags/format", b"2")
    feed.restart()
    with pytest.raises(Refused, match="format 2, but this version of makewhole reads up to 1"):
        feed.give(BASE)
    feed.ledger.close()
