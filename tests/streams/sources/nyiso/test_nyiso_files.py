"""NYISO's real files, against NYISO's own hourly prices."""

import csv
import io
import zipfile
from collections import Counter
from datetime import date, datetime

import pytest

from settlement.clock import HOUR, NEW_YORK, hours_of
from settlement.events.billing import Withdrawal
from settlement.events.prices import Lbmp
from settlement.facts.market_hour import MarketHour
from streams.sources.loading import Reading, load
from tariff.exact import Number
from tests.support.files import workbook
from tests.support.market import SHARED

NYISO = SHARED / "nyiso"
pytestmark = pytest.mark.skipif(not NYISO.is_dir(), reason="NYISO's files are not here")


def published(path):
    """An hourly file's rows, read apart from the product."""
    texts = [path.read_bytes()] if path.suffix == ".csv" else map((z := zipfile.ZipFile(path)).read, z.namelist())
    for text in texts:
        seen = Counter()
        for when, _, ptid, *prices in list(csv.reader(io.StringIO(text.decode())))[1:]:
            moment = datetime.strptime(when, "%m/%d/%Y %H:%M").replace(tzinfo=NEW_YORK, fold=seen[when, ptid])
            seen[when, ptid] += 1
            yield int(moment.timestamp()), int(ptid), [Number(price) for price in prices]


def facts(book):
    return {fact.key: fact for held in book.sets.values() for fact in held}


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        pytest.param("20241101{}_zone_csv.zip", 721, marks=pytest.mark.soak),
        ("20240310{}_zone.csv", 23),
        ("20240413{}_zone.csv", 24),
        ("20240530{}_zone.csv", 24),
        ("20240805{}_zone.csv", 24),
        ("20241103{}_zone.csv", 25),
        ("20250305{}_zone.csv", 10),
    ],
)
def test_five_minute_prices_reproduce_the_hourly_ones(name, hours):
    book, markets, matched = load([NYISO / name.format("realtime")], Reading()), {}, 0
    for hour, ptid, prices in published(NYISO / name.format("rtlbmp")):
        if mean := markets.setdefault(hour, MarketHour(book, hour)).lbmp("rt", ptid, hour, hour + HOUR):
            parts = mean.price, mean.losses, mean.congestion
            assert max(abs(ours - theirs) for ours, theirs in zip(parts, prices, strict=True)) <= Number(1, 200)
            matched += 1
    assert matched == hours * 15


def test_day_ahead_prices_keep_both_one_oclock_hours():
    path = NYISO / "20241103damlbmp_zone.csv"
    read = {(f.start, f.ptid): [f.price, f.losses, f.congestion] for f in facts(load([path], Reading())).values()}
    assert read == {(hour, ptid): prices for hour, ptid, prices in published(path)}
    assert len(read) == 25 * 15


def test_congestion_is_subtracted():
    hour = hours_of(date(2024, 8, 5))[17]
    prices = load([NYISO / "20240805damlbmp_zone.csv"], Reading()).facts("price", hour).of(Lbmp)
    energy = [each.price - each.losses + each.congestion for each in prices]  # the same everywhere
    assert max(abs(each.congestion) for each in prices) > 1
    assert max(energy) - min(energy) <= Number(2, 100)


def test_look_ahead_rows_are_left_out_even_with_the_hourly_file():
    reading = Reading()
    both = load([NYISO / "20250305rtlbmp_zone.csv", NYISO / "20250305realtime_zone.csv"], reading)
    assert facts(both) == facts(load([NYISO / "20250305realtime_zone.csv"], Reading()))
    assert max(fact.end for fact in facts(both).values()) == hours_of(date(2025, 3, 5))[10] + 1800
    assert "from 10:45 EST are look-ahead" in reading.notes[0]


def test_ancillary_prices_cover_the_day():
    book = load([NYISO / "20240413rtasp.csv", NYISO / "20240413damasp.csv"], Reading())
    hours = hours_of(date(2024, 4, 13))
    first = MarketHour(book, hours[0])
    assert first.services("da", "CAPITL", hours[0], hours[1])[2:] == (5, None, 5, 5, Number("2.99"))
    assert first.services("rt", "CAPITL", hours[0], hours[0] + 300)[2:] == (0, Number("0.15"), 0, 0, 0)
    assert all(None not in MarketHour(book, h).services("rt", "N.Y.C.", h, h + HOUR) for h in hours)


@pytest.mark.parametrize("day", [date(2024, 3, 10), date(2024, 5, 30), date(2024, 11, 3)])
def test_load_gives_every_zone_every_hour(day):
    reading = Reading()
    book = load([NYISO / f"{day:%Y%m%d}pal.csv"], reading)
    assert [len(book.facts("billing", hour).of(Withdrawal)) for hour in hours_of(day)] == [11] * len(hours_of(day))
    assert not reading.notes


@pytest.mark.soak
@pytest.mark.long
def test_every_masked_bid_is_read():
    reading = Reading()
    book = load([NYISO / "20191201biddata_genbids_csv.zip"], reading)
    assert Counter(bid.market for bid in facts(book).values()) == {"da": 217_828, "rt": 190_434}
    assert (book.days()[0], book.days()[-1]) == (date(2019, 12, 1), date(2019, 12, 31))  # so its times are UTC


@pytest.mark.slow
def test_a_round_trip_through_a_workbook_changes_nothing(tmp_path):
    path = NYISO / "20241103realtime_zone.csv"
    header, *rows = csv.reader(path.read_text().splitlines())
    typed = [[datetime.strptime(at, "%m/%d/%Y %H:%M:%S"), name, *map(float, rest)] for at, name, *rest in rows]
    saved = workbook(tmp_path / f"{path.stem}.xlsx", Sheet1=[header, *typed])
    assert facts(load([saved], Reading())) == facts(load([path], Reading()))


@pytest.mark.any_broker
@pytest.mark.parametrize("day", [pytest.param("2024-04-13", marks=pytest.mark.soak), "2024-11-03"])
def test_a_day_simulated_on_real_prices_becomes_a_final_statement_that_verifies(service, tmp_path, day):
    files = [
        each for each in NYISO.glob(f"{day.replace('-', '')}*.csv") if "lbmp" not in each.name or "dam" in each.name
    ]
    events = tmp_path / "day.jsonl.gz"
    service.run("simulate", "--day", day, "--resources", 8, "--prices", *files, "--output", events)
    service.run("publish", events)
    assert "closed as version 1; complete" in service.run("close", day).stdout
    assert "verified" in service.run("verify", day).stdout
