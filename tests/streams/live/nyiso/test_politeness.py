"""How the follower asks, and what it does when the site fails."""

import socket
from datetime import date
from email.utils import formatdate
from itertools import pairwise

import pytest

from streams.live.nyiso.site import FileFault, Site, SiteFault, Version
from tests.support.nyiso_following import day_ahead, instant, real_time
from tests.support.nyiso_site import Answer

pytestmark = pytest.mark.server
DAY, NOON = date(2024, 7, 15), instant("2024-07-15 12:00")
ZONES, HOURLY = "20240715realtime_zone.csv", "20240715damlbmp_zone.csv"


@pytest.mark.parametrize("gives_etags", [True, False])
async def test_a_file_is_asked_for_once_a_minute_and_sent_only_if_changed(rig, gives_etags):
    rig.site.gives_etags = gives_etags
    rig.site.replay(ZONES, real_time(DAY))
    for seconds in range(0, 241, 20):
        await rig.at(NOON + 5 + seconds)
    assert rig.statuses(ZONES) == [200, 304, 304, 200, 304]
    assert rig.site.requests[0].headers["User-Agent"].startswith("makewhole/")


async def test_the_pauses_double_while_the_site_fails(rig):
    rig.site.put(HOURLY, day_ahead(DAY))
    rig.site.faults["*"].extend([Answer(503)] * 4)
    now, published = NOON, []
    while not published:
        published = await rig.at(now)
        assert ("answers 503" in rig.troubles) != bool(published)
        now += rig.follower.pause_s
    times = [request.at for request in rig.site.requests]
    assert [later - earlier for earlier, later in pairwise(times[:5])] == [15, 30, 60, 120]


@pytest.mark.parametrize("retry_after", ["600", formatdate(NOON + 600, usegmt=True)])
async def test_it_waits_as_long_as_it_is_told(rig, retry_after):
    rig.site.faults["*"].append(Answer(429, headers=(("Retry-After", retry_after),)))
    await rig.at(NOON)
    await rig.at(NOON + 599)
    assert len(rig.site.requests) == 1
    await rig.at(NOON + 600)
    assert len(rig.site.requests) > 1


@pytest.mark.parametrize(
    ("answer", "trouble"),
    [
        (Answer(body=b"\n<!DOCTYPE html><title>Maintenance</title>"), "a web page in place of the file"),
        (Answer(body=day_ahead(DAY).encode()[:500], missing_bytes=9), "cut short"),
        (
            Answer(body=b'{"type":"meter","resource":"U","hour":"2024-07-15T14:00:00Z","mwh":1}\n'),
            "not have the columns",
        ),
        (Answer(body=day_ahead(date(2024, 7, 14)).encode()), "prices of another day, 2024-07-14"),
        (Answer(500), "answers 500"),
        (Answer(301, headers=(("Location", "/elsewhere"),)), "moved to /elsewhere"),
    ],
)
async def test_a_bad_answer_is_reported_and_stops_nothing(rig, answer, trouble):
    rig.site.put(HOURLY, day_ahead(DAY))
    rig.site.replay(ZONES, real_time(DAY))
    rig.site.faults[HOURLY].append(answer)
    assert {each["market"] for each in await rig.at("2024-07-15 00:05:00")} == {"rt"}
    assert trouble in rig.troubles
    assert len(await rig.at("2024-07-15 00:05:15")) == 24
    assert not rig.troubles


async def test_a_bad_row_is_reported_and_the_others_are_published(rig):
    rig.site.put(HOURLY, day_ahead(DAY).replace(",20,", ",n/a,", 1))
    assert len(await rig.at(NOON)) == 23
    assert f"{HOURLY}:2: LBMP ($/MWHr): 'n/a' is not a number" in rig.troubles


async def test_a_damaged_zip_is_reported_and_asked_for_again(rig):
    rig.site.put("20240701damlbmp_zone_csv.zip", b"PK\x03\x04 and no more")
    await rig.start(since=DAY, until=DAY)
    await rig.at("2024-09-01 12:00")
    assert "the archive is damaged" in rig.troubles
    rig.site.put_zip("20240701damlbmp_zone_csv.zip", {HOURLY: day_ahead(DAY)})
    assert len(await rig.at("2024-09-01 12:05")) == 24


async def test_a_site_with_none_of_the_files_is_a_trouble(rig):
    await rig.at(NOON)
    assert "has none of the files" in rig.troubles
    rig.site.put(ZONES, real_time(date(2024, 7, 1)))
    await rig.at(NOON + 60)
    assert "another day" in rig.troubles and "has none of the files" not in rig.troubles


async def test_the_limits_on_size_and_time(rig):
    await rig.start()
    rig.site.put(HOURLY, day_ahead(DAY))
    small = Site(f"{rig.site.url}/public/csv", rig.clock, largest_bytes=100)
    with pytest.raises(FileFault, match="larger than the limit"):
        await small.get(f"damlbmp/{HOURLY}", Version())
    await small.close()
    with socket.create_server(("127.0.0.1", 0)) as mute:
        silent = Site(f"http://127.0.0.1:{mute.getsockname()[1]}", rig.clock, silence_s=0.05)
        with pytest.raises(SiteFault, match="does not answer in time"):
            await silent.get(HOURLY, Version())
    await silent.close()
