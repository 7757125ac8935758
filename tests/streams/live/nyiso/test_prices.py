"""The follower publishes the prices of a site whose files grow, change and age."""

import json
import logging
from datetime import date, timedelta

import pytest

from settlement.clock import HOUR, hours_of
from streams.live.nyiso.catalog import Layout
from tests.support.files import LBMP_HEADER, facts, written
from tests.support.market import SHARED
from tests.support.nyiso_following import day_ahead, instant, lbmp_rows, real_time

pytestmark = pytest.mark.server
DAY = date(2024, 7, 15)
ZONES = "20240715realtime_zone.csv"


def ends(events):
    return [event["end"][11:16] for event in events]


def in_order(events):
    return sorted(json.dumps(event, sort_keys=True) for event in events)


async def replayed(rig, name, text, times):
    """The next day's file shows that this one has ended."""
    day = date.fromisoformat(name[:8])
    following = day + timedelta(days=1)
    rig.site.replay(name, text)
    first = text.splitlines(keepends=True)[:2]
    rig.site.replay(f"{following:%Y%m%d}{name[8:]}", "".join(first).replace(f"{day:%m/%d}", f"{following:%m/%d}"))
    published = []
    for now in (*times, *range(hours_of(day).stop - 400, hours_of(day).stop + 400, 100)):
        published += await rig.at(now)
        assert not rig.troubles or "no new price in realtime_zone" in rig.troubles
    return [event for event in published if event["start"].startswith(str(day))]


@pytest.mark.parametrize("day", [date(2024, 3, 10), date(2024, 11, 3)])
async def test_a_day_as_it_grew_gives_the_finished_file_and_nothing_else(rig, tmp_path, day):
    name, start = f"{day:%Y%m%d}realtime_zone.csv", hours_of(day).start
    published = await replayed(rig, name, real_time(day), range(start, start + 3 * HOUR + 1, 300))
    assert len(published) == 12 * len(hours_of(day))
    assert in_order(published) == in_order(facts(written(tmp_path, name, real_time(day))))


@pytest.mark.soak
@pytest.mark.skipif(not (SHARED / "nyiso").is_dir(), reason="NYISO's files are not here")
@pytest.mark.parametrize(
    "name", ["20240310realtime_zone.csv", "20241103realtime_zone.csv", "20240413realtime_zone.csv", "20240413rtasp.csv"]
)
async def test_a_real_day_as_it_grew(rig, name):
    path, hours = SHARED / "nyiso" / name, hours_of(date.fromisoformat(name[:8]))
    times = [*range(hours[0], hours[3], 300), *range(hours[3], hours[-1], 6100)]
    assert in_order(await replayed(rig, name, path.read_bytes().decode(), times)) == in_order(facts(path))


async def test_a_price_on_the_quarter_hour_waits_for_the_next(rig):
    rig.site.replay(ZONES, real_time(DAY))
    assert await rig.at("2024-07-15 00:01") == []
    assert ends(await rig.at("2024-07-15 00:09")) == ["00:05", "00:10"]
    assert await rig.at("2024-07-15 00:14") == []
    assert ends(await rig.at("2024-07-15 00:19")) == ["00:15", "00:20"]


async def test_the_days_last_price_does_not_wait_for_ever(rig):
    rig.site.replay(ZONES, real_time(DAY))
    assert ends(await rig.at("2024-07-15 23:59"))[-1] == "23:55"
    assert await rig.at("2024-07-16 00:45") == []
    assert "no new price in realtime_zone since 23:55 EDT" in rig.troubles
    assert ends(await rig.at("2024-07-16 03:00")) == ["00:00"]


async def test_a_past_day_that_was_never_finished_keeps_its_look_ahead_rows_back(rig):
    stamps = [instant(f"2024-07-15 00:{minute}") for minute in ("05", "10", "15", "30", "45")]
    rig.site.put(ZONES, LBMP_HEADER + lbmp_rows(stamps))
    await rig.start(since=DAY)
    assert ends(await rig.at("2024-07-17 12:00")) == ["00:05", "00:10"]


async def test_a_file_caught_half_written_changes_nothing(rig):
    text = LBMP_HEADER + lbmp_rows([instant("2024-07-15 00:05"), instant("2024-07-15 00:10")], price=123)
    for minute, (body, expected) in enumerate(
        [(text[:-2], ["00:05"]), (text, ["00:10"]), (text[:-8], []), (text[:20], []), ("", []), (text, [])], 10
    ):
        rig.site.put(ZONES, body)
        assert ends(await rig.at(f"2024-07-15 00:{minute}")) == expected
        assert not rig.troubles


@pytest.mark.parametrize(("last", "hours"), [("0,-1.25", 24), ("0,-1.25\r", 24), ("0,-1.2", 23), ("0.25", 23)])
async def test_a_last_row_with_no_line_end_counts_if_it_has_every_price_to_the_cent(rig, caplog, last, hours):
    caplog.set_level(logging.INFO)
    rig.site.put("20240715damlbmp_zone.csv", day_ahead(DAY).removesuffix("0,0\r\n") + last)
    assert len(await rig.at("2024-07-15 09:00")) == hours
    assert ("may be half written" in caplog.text) == (hours == 23)


async def test_a_row_of_the_day_before_is_left_out_and_the_others_are_published(rig):
    rig.site.put(ZONES, LBMP_HEADER + lbmp_rows(instant(f"2024-07-15 00:{minute}") for minute in ("00", "05", "10")))
    assert ends(await rig.at("2024-07-15 00:10")) == ["00:05", "00:10"]
    assert rig.troubles == f"{ZONES}: has a price of another day, 2024-07-14; rows left out: 1"


async def test_the_log_says_what_was_read_what_is_absent_and_what_is_ahead_of_the_clock(rig, caplog):
    caplog.set_level(logging.INFO)
    rig.site.put(ZONES, real_time(DAY))
    assert len(await rig.at("2024-07-15 09:00")) == 287
    await rig.at("2024-07-15 09:01")
    for said in (
        f"read {ZONES}: up to 23:55 EDT on 2024-07-15; any later rows may be look-ahead prices",
        "ahead of this machine's clock",
        "the site has no 20240715rtasp.csv yet",
    ):
        assert caplog.text.count(said) == 1
    assert "20240716" not in caplog.text  # tomorrow's are not due


async def test_a_price_corrected_days_later_gets_a_higher_rev_even_after_a_restart(rig):
    rig.site.put(ZONES, real_time(DAY))
    await rig.at("2024-07-15 23:59")
    await rig.at("2024-07-18 09:00")
    rig.site.put(ZONES, real_time(DAY).replace(",20,", ",21,", 1))
    [first] = await rig.at("2024-07-18 10:00")
    rig.site.put(ZONES, real_time(DAY))
    await rig.start()
    [second] = await rig.at("2024-07-18 10:01")
    assert [(each["end"][11:16], each["price"], each["rev"]) for each in (first, second)] == [
        ("00:05", 21, 1),
        ("00:05", 20, 2),
    ]
    await rig.at("2024-07-22 01:00")
    asked = len(rig.statuses(ZONES))
    await rig.at("2024-07-22 09:00")
    await rig.start()
    await rig.at("2024-07-22 10:00")
    assert len(rig.statuses(ZONES)) == asked


async def test_an_interval_that_is_corrected_away_is_withdrawn(rig):
    first, odd, last = (instant(f"2024-07-15 00:{time}") for time in ("05", "07:30", "10"))
    rig.site.put(ZONES, LBMP_HEADER + lbmp_rows([first, odd, last]))
    await rig.at("2024-07-15 00:10")
    rig.site.put(ZONES, LBMP_HEADER + lbmp_rows([first, last]))
    longer, gone = await rig.at("2024-07-15 00:11")
    assert (ends([longer]), gone["start"][11:19], gone["void"]) == (["00:10"], "00:07:30", True)


async def test_tomorrows_day_ahead_prices_come_when_they_appear(rig):
    rig.site.put("20240715damlbmp_zone.csv", day_ahead(DAY))
    assert len(await rig.at("2024-07-15 09:00")) == 24
    rig.site.put("20240716damlbmp_zone.csv", day_ahead(date(2024, 7, 16)))
    assert {(each["market"], each["start"][:10]) for each in await rig.at("2024-07-15 09:10")} == {("da", "2024-07-16")}
    assert not rig.troubles


async def test_after_an_outage_old_days_come_from_their_months_zip(rig):
    await rig.at("2024-06-29 12:00")
    days = [date(2024, 6, 29) + timedelta(days=n) for n in range(13)]
    files = {f"{day:%Y%m%d}damlbmp_zone.csv": day_ahead(day) for day in days}
    for month in ("202406", "202407"):
        members = {name: text for name, text in files.items() if name.startswith(month)}
        rig.site.put_zip(f"{month}01damlbmp_zone_csv.zip", members)
    for name in list(files)[-8:]:
        rig.site.put(name, files[name])
    await rig.start()
    published = await rig.at("2024-07-11 12:00")
    assert published[0]["start"].startswith("2024-07-11")
    assert len({each["start"] for each in published}) == len(published) == 13 * 24
    assert rig.statuses("20240601damlbmp_zone_csv.zip") == rig.statuses("20240701damlbmp_zone_csv.zip") == [200]
    await rig.start(since=days[0], until=days[1])
    assert await rig.at("2024-07-11 13:00") == []
    assert rig.statuses("20240601damlbmp_zone_csv.zip") == [200, 304]


async def test_the_generator_files_can_be_narrowed_and_widened_again(rig):
    rig.site.put("20240715damlbmp_gen.csv", day_ahead(DAY, ptids=(23512, 23513, 323600)))
    for choices, ptids in [({"zones_only": True}, set()), ({"ptids": (23513,)}, {23513}), ({}, {23512, 323600})]:
        await rig.start(**choices)
        assert {each["ptid"] for each in await rig.at("2024-07-15 09:00")} == ptids


async def test_the_paths_of_the_other_site(rig):
    rig.site.put(None, day_ahead(DAY), path="/DAM_LBMP_ZONE/CSV/2024/07/15/damlbmp_zone-20240715.csv")
    await rig.start(layout=Layout.postings)
    assert len(await rig.at("2024-07-15 09:00")) == 24
