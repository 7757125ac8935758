"""Client certificates, on servers that require them."""

import asyncio
import subprocess

import pytest

from agents.closing.day_jobs import apart
from makewhole.stack.children import LOOPBACK, free_port
from settlement.errors import Refused, Unavailable
from state.tables.server.connection import Certificates, Connection
from tests.support.servers.addresses import certificate
from tests.support.servers.redis import cluster_with_a_spare, redis_servers
from tests.support.stack import clean_env, command, eventually

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Files by name. Each certificate is its own authority, and servers trust their own and the client's."""
    folder, files = tmp_path_factory.mktemp("pem"), {}
    for name in ("server", "client", "stranger"):
        files[name], files[f"{name} with key"] = certificate(folder / name)
    files |= {name: folder / name for name in ("trusted", "key", "locked key", "text", "missing")}
    files["trusted"].write_text(files["server"].read_text() + files["client"].read_text())
    files["text"].write_text("no PEM here")
    for name, flags in (("key", []), ("locked key", ["-aes256", "-passout", "pass:word"])):
        subprocess.run(["openssl", "pkey", "-in", files["client with key"], "-out", files[name], *flags], check=True)
    return files


def tls(pem):
    own = {"tls-cert-file": pem["server"], "tls-key-file": pem["server with key"]}
    return own | {"tls-ca-cert-file": pem["trusted"], "tls-auth-clients": "yes"}


def chosen(pem, *names):
    return Certificates(*(name and pem[name] for name in names))


@pytest.fixture(scope="module")
def url(pem, tmp_path_factory):
    with redis_servers(tmp_path_factory.mktemp("tls"), tls(pem) | {"port": 0, "tls-port": (port := free_port())}):
        yield f"rediss://{LOOPBACK}:{port}"


def test_the_settings_reach_a_server_that_requires_a_certificate(pem, url, tmp_path):
    files = {"redis_ca_file": pem["server"], "redis_cert_file": pem["client"], "redis_key_file": pem["key"]}
    env = clean_env(home=tmp_path, redis=url, **files)
    assert "holds nothing yet" in command("statement", "2024-07-15", env=env, status=1).stderr


def test_the_key_may_be_in_the_certificates_file_and_a_child_process_has_both(pem, url):
    redis = Connection(url, None, chosen(pem, "server", "client with key"))
    assert asyncio.run(apart(Connection.one, redis, "ECHO", "here")) == b"here"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["server"], "if it requires a client certificate, check MAKEWHOLE_REDIS_CERT_FILE"),
        (["server", "stranger with key"], "if it requires a client certificate, check MAKEWHOLE_REDIS_CERT_FILE"),
        (["stranger", "client", "key"], "certificate verify failed"),
    ],
)
def test_a_failed_handshake_says_what_to_look_at(pem, url, names, cause):
    with pytest.raises(Unavailable, match=cause):
        Connection(url, None, chosen(pem, *names)).one("PING")


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["missing"], "CA_FILE: cannot read .*missing: No such file"),
        (["text"], "CA_FILE: .*text holds no PEM certificate"),
        ([None, "key", "key"], "CERT_FILE: .*key holds no PEM certificate"),
        ([None, "client", "missing"], "KEY_FILE: cannot read"),
        ([None, "client", "text"], "KEY_FILE: .*text holds no usable PEM key"),
        ([None, "stranger", "key"], "KEY_FILE: .*key holds no usable PEM key .*MISMATCH"),
        ([None, "client", "locked key"], "KEY_FILE: .*holds a key with a passphrase"),
        ([None, "client"], "KEY_FILE is not set, and .* holds no usable PEM key"),
        ([None, None, "key"], "KEY_FILE needs MAKEWHOLE_REDIS_CERT_FILE"),
    ],
)
def test_a_bad_file_is_refused_by_its_setting(pem, url, names, cause):
    with pytest.raises(Refused, match=f"^MAKEWHOLE_REDIS_{cause}"):
        Connection(url, None, chosen(pem, *names))


def test_certificates_are_refused_with_a_url_that_would_not_use_them(pem, url):
    with pytest.raises(Refused, match="CA_FILE is for TLS, so the Redis URL must begin with rediss://, not redis://"):
        Connection(url.replace("rediss", "redis"), None, chosen(pem, "server"))
    with pytest.raises(Refused, match="CA_FILE is set, and so is ssl_ca_certs in the Redis URL"):
        Connection(f"{url}?ssl_ca_certs={pem['stranger']}", None, chosen(pem, "server"))


def test_every_node_of_a_cluster_is_shown_the_certificate_even_after_the_named_one_is_lost(pem, tmp_path):
    login = {"ssl": True, "ssl_ca_certs": pem["server"], "ssl_certfile": pem["client with key"]}
    with cluster_with_a_spare(tmp_path, tls(pem), **login) as (ports, servers):
        redis = Connection(f"rediss://{LOOPBACK}:{ports[0]}", None, chosen(pem, "server", "client", "key"))
        writes = [("SET", key, 1) for key in "abc"]  # one falls to each primary
        assert redis.run(writes) == [True] * 3
        servers[0].process.kill()
        servers[0].process.wait()
        assert eventually(lambda: redis.run(writes)) == [True] * 3
        assert asyncio.run(apart(Connection.run, redis, writes)) == [True] * 3
