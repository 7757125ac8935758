"""What a release stored opens whole in this one, and what a later one stored is refused."""

import json
import shutil
import sys
from urllib.request import Request, urlopen

import pytest

from makewhole.stack.children import Child, accepts, free_port, stop
from state.archive import folder
from state.tables import keys
from tests.stored.keep import CLOSED, OPEN, load, price
from tests.support import market as m
from tests.support.paths import ROOT
from tests.support.stack import Service, eventually

pytestmark = pytest.mark.any_broker
RELEASES = sorted(path.parent for path in (ROOT / "tests" / "stored").glob("*/redis.jsonl"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        shutil.copytree(request.param / "archive", service.home / "archive")
        load(request.param / "redis.jsonl", service.store.redis)
        yield service


def damap(service, day, *flags):
    return service.statement(day, *flags)["totals"]["damap"]


def test_the_current_formats_have_a_fixture():
    assert f"redis-{keys.FORMAT}-archive-{folder.FORMAT}" in [path.name for path in RELEASES]


def test_a_stored_state_and_archive_open_and_carry_on(stored):
    assert [damap(stored, CLOSED, "--version", 1), damap(stored, CLOSED), damap(stored, OPEN)] == [
        "1500.00",
        "2000.00",
        "1500.00",
    ]
    assert len(stored.statement(CLOSED, "--intervals")["intervals"]) == 12
    assert stored.run("verify", CLOSED).stdout.count("verified") == 2
    stored.start_worker()
    eventually(lambda: damap(stored, OPEN) == "2500.00")
    stored.publish([price(CLOSED, 90, 2)])
    assert "version 3" in stored.run("close", CLOSED, "--force").stdout
    assert damap(stored, CLOSED) == "3000.00"


def test_an_upgrade_fills_the_readable_tables(stored):
    def row(table):
        text = stored.store.redis.one("HGET", f"makewhole:{{{stored.store.slot_of(m.UNIT).shard}}}:{table}", m.UNIT)
        return text and json.loads(text)

    stored.start_worker()
    stored.await_settled()
    assert row(f"uplift:{OPEN}")["totals"]["damap"] == damap(stored, OPEN) == "2500.00"
    assert stored.store.settings()["format"] == str(keys.FORMAT)  # which stops a worker that would not keep them
    assert row("performance")["start"] == m.at(14, 55, day=OPEN)


def test_a_newer_format_is_refused(stored):
    manifest = stored.home / "archive" / CLOSED / "v2" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99, "totals": "changed"}))
    for command in ("statement", "verify"):
        assert (
            "v2 has format 99, but this version of makewhole reads up to"
            in stored.run(command, CLOSED, status=1).stderr
        )
    stored.store.redis.one("HSET", keys.META, "format", 99)
    for args in (("worker",), ("status",), ("statement", OPEN), ("close", OPEN), ("restore",)):
        assert "has format 99, but" in stored.run(*args, status=1).stderr


def test_the_archive_can_be_an_object_store(kafka, tmp_path, monkeypatch):
    """On moto, which speaks S3's protocol."""
    credentials = {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in credentials.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    port = free_port()
    s3 = Child("moto", [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)], tmp_path / "s3.log")
    try:
        s3.wait_until(lambda: accepts(port))
        urlopen(Request(f"http://127.0.0.1:{port}/settled", method="PUT")).close()
        url = f"s3://settled/days?scheme=http&region=us-east-1&endpoint_override=127.0.0.1:{port}"
        with Service(kafka, tmp_path / "home", archive=url, keep_closed_hours=0) as service:
            service.start_worker()
            service.publish(m.held_down())
            service.run("close", CLOSED, "--force")
            eventually(lambda: not service.store.redis.one("KEYS", "*:scans:*"))
            service.publish([price(CLOSED, 70, 1)])
            assert "version 2" in service.run("close", CLOSED, "--force").stdout
            assert (damap(service, CLOSED), service.run("verify", CLOSED).stdout.count("verified")) == ("2000.00", 2)
            assert not (service.home / "archive").exists()
    finally:
        stop([s3])
