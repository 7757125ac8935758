"""The least version, and the warnings about a server's settings."""

import pytest

from makewhole.stack.children import LOOPBACK, accepts, free_port, stop
from makewhole.stack.servers import start_redis
from settlement.errors import Refused, Unavailable
from state.tables.server import checks
from state.tables.server.checks import require_version
from state.tables.server.connection import Connection
from tests.support.servers.redis import client, redis_cluster, redis_servers
from tests.support.stack import eventually


@pytest.mark.parametrize("version", ["5.0.14", "6.0.20", "6.1.240"])
def test_an_old_version_is_refused(version):
    with pytest.raises(Refused, match=f"there is version {version}; makewhole needs Redis 6.2 or later, or Valkey"):
        require_version("there", {"redis_version": version})


@pytest.mark.parametrize("info", [*({"redis_version": each} for each in ("6.2.0", "6.10.1", "10.0.0", 7.2)), {}])
def test_a_later_or_unknown_version_passes(info):
    assert require_version("there", info) is None


@pytest.mark.server
def test_the_local_stacks_valkey_passes_with_no_warning(tmp_path):
    server = start_redis(tmp_path, port := free_port(), tmp_path / "log")
    try:
        server.wait_until(lambda: accepts(port))
        redis = Connection(f"redis://{LOOPBACK}:{port}")
        assert eventually(redis.info)[0]["server_name"] == "valkey"
        assert redis.warnings() == []
    finally:
        stop([server])


@pytest.mark.kafka
def test_a_server_that_is_too_old_is_sent_no_command_and_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "LEAST_VERSION", (99, 0))
    with redis_servers(tmp_path, {"port": (port := free_port())}):
        with pytest.raises(Refused, match=f"{port} is version .*; makewhole needs Redis 99.0") as refusal:
            Connection(f"redis://{LOOPBACK}:{port}").one("SET", "key", 1)
        assert not isinstance(refusal.value, Unavailable)
        assert client(port).dbsize() == 0


@pytest.mark.kafka
def test_warnings_need_no_right_to_config(tmp_path):
    with redis_servers(tmp_path, {"port": (port := free_port()), "appendonly": "yes"}):
        admin = client(port)
        admin.execute_command("ACL", "SETUSER", "plain", "on", ">word", "~*", "+@all", "-@dangerous", "+info")
        redis = Connection(f"redis://plain@{LOOPBACK}:{port}", "word")
        with pytest.raises(Unavailable, match=r"refused a command: .*permissions"):
            redis.one("CONFIG", "GET", "appendonly")
        assert redis.warnings() == []
        admin.config_set("appendonly", "no")
        admin.config_set("maxmemory-policy", "allkeys-lru")
        persistence, eviction = redis.warnings()
        assert "set appendonly to yes" in persistence and "maxmemory-policy allkeys-lru" in eviction


@pytest.mark.kafka
def test_a_warning_names_its_node_of_a_cluster(tmp_path):
    with redis_cluster(tmp_path) as ports:
        client(ports[-1]).config_set("maxmemory-policy", "allkeys-lru")
        warnings = Connection(f"redis://{LOOPBACK}:{ports[0]}").warnings()
        for port in ports:
            assert sum(text.startswith(f"Redis at {LOOPBACK}:{port} does not persist") for text in warnings) == 1
        assert [f":{ports[-1]} has" in text for text in warnings if "allkeys" in text] == [True]


@pytest.mark.kafka
def test_a_unix_socket_can_be_used(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unix")  # a socket's path must be short
    with redis_servers(folder, {"port": free_port(), "unixsocket": folder / "socket"}):
        assert eventually(lambda: Connection(f"unix://{folder}/socket").one("ECHO", "here")) == b"here"
