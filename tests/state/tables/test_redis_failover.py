"""A connection follows the primary, and never gives what a replica holds."""

import pickle
import subprocess
import sys

import pytest

from makewhole.stack.children import LOOPBACK, free_port
from settlement.errors import Unavailable
from state.tables.server import connection
from state.tables.server.connection import Connection, script
from tests.support import market as m
from tests.support.servers.redis import client, cluster_with_a_spare, redis_pair
from tests.support.stack import Service, eventually, fetch

pytestmark = pytest.mark.kafka
DAY = "2024-07-15"


@pytest.fixture
def pair(tmp_path):
    with redis_pair(tmp_path) as servers:
        yield servers


@pytest.fixture
def redis(pair):
    """With a socket open to the old primary. Both servers hold `before`."""
    made = Connection(f"redis://{LOOPBACK}:{pair.port}")
    made.one("HSET", "hash", "field", "before")
    pair.await_copy()
    return made


def leave_behind(server):
    """A replica that cannot reach its primary keeps what it had."""
    server.replicaof(LOOPBACK, free_port())


@pytest.mark.parametrize(
    "write", [("HDEL", "hash", "field"), script("release", ["hash"], {"field": "before"})], ids=["command", "script"]
)
def test_a_write_goes_to_the_new_primary(pair, redis, write):
    pair.fail_over()
    assert redis.one(*write) == 1
    assert not pair.new.exists("hash")


@pytest.mark.parametrize("serves_stale_data", ["yes", "no"])
def test_a_reader_is_never_given_what_a_stale_replica_holds(pair, redis, serves_stale_data):
    pair.old.config_set("replica-serve-stale-data", serves_stale_data)
    pair.promote()
    pair.move_address()
    leave_behind(pair.old)
    pair.new.hset("hash", "field", "after")
    assert redis.one("HGET", "hash", "field") == b"after"


def test_the_histories_change_with_a_failover_and_not_with_a_write(pair, redis):
    before = redis.histories()
    redis.one("HSET", "hash", "field", "after")
    assert redis.histories() == before
    pair.fail_over()
    assert redis.histories() != before


def test_a_write_that_a_writable_replica_takes_does_not_count_as_done(pair, redis):
    pair.old.config_set("replica-read-only", "no")
    pair.fail_over()
    redis.one("HSET", "hash", "field", "after")
    assert pair.new.hget("hash", "field") == b"after"


def test_once_the_new_primary_has_answered_the_old_one_is_not_read_again(pair, redis):
    """Or a settler could read a mark on one and the facts on the other. Two threads leave two sockets in the pool."""
    pool = redis._link._client.connection_pool
    to_old = pool.get_connection()
    pair.promote()
    pair.move_address()
    pair.new.hset("hash", "field", "after")
    assert redis.one("HGET", "hash", "field") == b"after"
    pool.release(to_old)
    assert redis.one("HGET", "hash", "field") == b"after"


def test_an_old_primary_that_is_never_demoted_is_left(pair, redis, monkeypatch):
    monkeypatch.setattr(connection, "_LOOK_AGAIN_S", 0)
    pair.promote()
    pair.new.hset("hash", "field", "after")
    pair.old.config_set("port", free_port())
    assert redis.one("HGET", "hash", "field") == b"before"  # the address leads nowhere yet
    pair.take_address()
    assert redis.one("HGET", "hash", "field") == b"after"


def test_a_url_that_still_names_the_demoted_server_is_an_outage_that_names_the_primary(pair, redis):
    pair.promote()
    pair.demote()
    primary = f"{LOOPBACK}:{pair.new.info()['tcp_port']}"
    for command in (("HGET", "hash", "field"), ("HSET", "hash", "field", "after")):
        with pytest.raises(Unavailable, match=f"{pair.port} is a replica of {primary}; MAKEWHOLE_REDIS must lead to"):
            redis.one(*command)
    assert pair.new.hget("hash", "field") == b"before"
    pair.old.replicaof("NO", "ONE")
    assert redis.one("HGET", "hash", "field") == b"before"


def damap(console):
    return fetch(f"{console}/api/v1/days/{DAY}", version="provisional").json().get("totals", {}).get("damap")


def test_an_idle_worker_and_a_console_follow_a_new_primary_that_lacks_the_last_writes(kafka, pair, tmp_path):
    with Service(kafka, tmp_path / "home", redis=f"redis://{LOOPBACK}:{pair.port}") as service:
        worker, console = service.start_worker(), service.start_console()
        service.publish(m.held_down())
        eventually(lambda: damap(console) == "1500.00")
        pair.await_copy()
        pair.promote()
        service.publish(m.held_down(name="LOST"))
        eventually(lambda: damap(console) == "3000.00")

        leave_behind(pair.old)
        eventually(lambda: "is a replica of" in worker.log.read_text())
        eventually(lambda: fetch(f"{console}/readyz").status_code == 503)
        assert "is a replica of" in service.run("status", status=1).stderr

        pair.move_address()
        eventually(lambda: damap(console) == "3000.00" and fetch(f"{console}/readyz").status_code == 200)
        service.publish(m.held_down(name="LATER"))
        eventually(lambda: damap(console) == "4500.00")
        assert "Redis has lost records" in worker.log.read_text()


def test_a_worker_its_children_and_a_console_outlive_the_cluster_node_that_the_url_names(kafka, tmp_path):
    with (
        cluster_with_a_spare(tmp_path) as (ports, servers),
        Service(kafka, tmp_path / "home", redis=f"redis://{LOOPBACK}:{ports[0]}", keep_closed_hours=0) as service,
    ):
        worker, console = service.start_worker(), service.start_console()
        service.publish(m.held_down())
        service.run("close", DAY, "--force")
        eventually(lambda: "has left Redis" in worker.log.read_text())
        evictions = worker.log.read_text().count("has left Redis")

        servers[0].process.kill()
        eventually(lambda: client(ports[-1]).info()["role"] == "master")
        service.publish(m.held_down(name="LATER"))
        eventually(lambda: damap(console) == "3000.00" and fetch(f"{console}/readyz").status_code == 200)
        eventually(lambda: worker.log.read_text().count("has left Redis") > evictions)  # a child's job

        child = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer).info()))"
        counted = subprocess.check_output([sys.executable, "-c", child], input=pickle.dumps(service.store.redis))
        assert int(counted) == 3
        assert "cannot reach Redis" in service.run("status", status=1).stderr  # a new process knows only the URL
