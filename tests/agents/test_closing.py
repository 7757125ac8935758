"""Closing, versions and the archive, on real servers."""

from datetime import date
from decimal import Decimal

import duckdb
import pytest

from streams.records import topics
from tests.support import market as m
from tests.support.stack import Service, clean_env, command, eventually

pytestmark = pytest.mark.any_broker
DAY = "2024-07-15"


def lbmp(price, rev):
    """For the hour held down. DAMAP is then 50 x (price - 30)."""
    return m.prices(rt=price)[1] | {"rev": rev}


def row(query):
    (only,) = duckdb.sql(query).fetchall()
    return only


def test_gaps_block_a_close_and_versions_follow_corrections(service):
    assert "nothing is known" in service.run("close", DAY, status=1).stderr
    gap = m.run(3, minutes=[10])
    service.publish([event for event in m.whole_day() if event not in gap] + [lbmp(61, 0)])
    refusal = service.run("close", DAY, status=1).stderr
    assert "UNIT_1, 03:10 EDT to 03:15 EDT: no interval covers" in refusal and "two different lbmp" in refusal
    assert service.statement(DAY)["status"] == "provisional"

    assert "version 1, forced; incomplete" in service.run("close", DAY, "--force").stdout
    first = service.statement(DAY)
    assert "unchanged at version 1" in service.run("close", DAY).stdout

    service.publish([*gap, lbmp(70, 1)])
    eventually(lambda: service.days()[DAY]["pending"])
    assert "restatement of 2024-07-15 is pending" in service.run("statement", DAY).stderr
    assert (
        "version 2; estimated; uplift $2,000.00" in service.run("close", DAY).stdout
    )  # a missing meter does not block
    assert service.statement(DAY, "--version", 1) == first
    assert not service.days()[DAY]["pending"]
    assert "its latest is version 2" in service.run("statement", DAY, "--version", 3, status=1).stderr

    one, two = service.records(topics.STATEMENTS)
    assert (one["version"], one["differences"], two["version"]) == (1, [], 2)
    (moved,) = [each for each in two["differences"] if each["charge"] == "damap"]
    assert (moved["before"], moved["after"], moved["change"]) == ("1550.00", "2000.00", "450.00")

    service.publish([m.resource("NEWCOMER"), lbmp(70, 2)])
    assert "unchanged at version 2" in service.run("close", DAY).stdout


def test_a_bid_on_the_next_day_reaches_back_to_a_closed_one(service):
    service.publish(m.held_down(23))
    service.run("close", DAY, "--force")
    service.publish([m.bid(24), m.schedule(24, energy_mw=150), m.bid(24, "rt", steps=[[200, 90]])])
    eventually(lambda: service.days()[DAY]["pending"])
    service.run("close", DAY, "--force")
    assert (
        service.statement(DAY, "--version", 1)["totals"]["damap"],
        service.statement(DAY)["totals"].get("damap"),
    ) == ("1500.00", None)
    assert service.run("verify", DAY).stdout.count("verified") == 2


def test_the_archive_opens_in_duckdb_and_verify_finds_damage(service):
    service.publish(m.whole_day())
    service.run("close", DAY)
    folder, offline = service.home / "archive" / DAY / "v1", clean_env(home=service.home)
    assert row(f"select sum(amount) from '{folder}/lines.parquet' where charge = 'damap'") == (Decimal(1500),)
    assert row(f"select count(*), max(output_kw) from '{folder}/scans.parquet'") == (14_400, 100_000)
    assert row(f"select count(*) from '{folder}/facts.parquet' where type = 'basepoint'") == (288,)
    assert row(f"select count(*) from '{folder}/intervals.parquet'") == (288,)
    assert "verified" in command("verify", DAY, env=offline).stdout
    assert "final, version 1" in command("statement", DAY, env=offline).stdout

    data = (folder / "lines.parquet").read_bytes()
    (folder / "lines.parquet").write_bytes(data[:50] + bytes([data[50] ^ 1]) + data[51:])
    assert "lines.parquet does not match its checksum" in command("verify", DAY, env=offline, status=1).stdout
    assert "checksum" in command("statement", DAY, env=offline, status=1).stderr


def test_a_closed_day_leaves_redis_and_a_correction_brings_it_back(kafka, tmp_path):
    def held():
        return [
            key
            for key in service.store.redis.one("KEYS", "*")
            if key.split(b":")[2] in (b"party", b"scans", b"price", b"results")
        ]

    with Service(kafka, tmp_path / "home", keep_closed_hours=0) as service:
        service.start_worker()
        service.publish(m.whole_day())
        service.run("close", DAY)
        eventually(lambda: not held())
        assert "unchanged at version 1" in service.run("close", DAY).stdout

        service.publish([lbmp(70, 1)])
        eventually(lambda: service.days()[DAY]["pending"])
        eventually(lambda: not held())  # it leaves again, with its restatement still pending
        assert service.statement(DAY, "--provisional")["totals"]["damap"] == "2000.00"
        assert "is this the workers' archive?" in service.run("close", DAY, "--archive", tmp_path, status=1).stderr
        assert "version 2; estimated; uplift $2,000.00" in service.run("close", DAY).stdout
        assert service.run("verify", DAY).stdout.count("verified") == 2


def test_restore_rebuilds_redis_from_the_archive_alone(kafka, tmp_path):
    with Service(kafka, tmp_path / "old") as old:
        old.start_worker("--edition", "2010")
        old.publish(m.whole_day())
        old.run("close", DAY)
        final = old.statement(DAY, "--intervals")
    with Service(kafka, tmp_path / "new", archive=f"file://{tmp_path}/old/archive") as new:  # with empty topics
        assert "restored 1 day" in new.run("restore").stdout
        again = new.statement(DAY, "--provisional", "--intervals")
        assert [again[name] for name in ("lines", "intervals", "edition")] == [
            final["lines"],
            final["intervals"],
            "2010",
        ]
        assert not new.day_index.pending(date.fromisoformat(DAY))
        new.start_worker()
        new.publish([lbmp(70, 1)])
        assert "version 2; estimated; uplift $2,000.00" in new.run("close", DAY).stdout


@pytest.mark.parametrize("archive", ["nosuch://place", "s3://key:hush@bucket/path"])
def test_an_archive_that_cannot_be_used_is_one_line(archive):
    error = command("verify", DAY, "--archive", archive, status=1).stderr
    assert error.startswith("error: the archive") and "hush" not in error
