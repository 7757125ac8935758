"""`up` says which servers it runs, and prints `ready` only once the console agrees."""

import re
import signal
import subprocess

import pytest

from makewhole.stack import local
from makewhole.stack.home import Home
from makewhole.stack.local import Stack
from tests.support.stack import MAKEWHOLE, clean_env, web


def up_until_ready(env, *flags):
    """What it said on standard error, and what the console then answered."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with web() as client, subprocess.Popen([*MAKEWHOLE, "up", *flags], env=env, **pipes) as running:
        try:
            line = running.stdout.readline()
            assert line.startswith("ready: console "), line or running.stderr.read()
            answer = client.get(f"{line.split()[2]}/readyz")
        finally:
            running.send_signal(signal.SIGINT)
        return running.stderr.read(), (answer.status_code, answer.json()["reasons"])


@pytest.mark.parametrize(("workers", "reasons"), [(1, []), (0, ["no worker has set Redis up"])])
@pytest.mark.server
def test_readyz_agrees_with_ready_unless_no_worker_was_asked_for(tmp_path, workers, reasons):
    """On a machine with only Python, so the servers are those from PyPI."""
    env = clean_env(home=tmp_path) | {"PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    said, answer = up_until_ready(env, "--workers", str(workers))
    assert answer == (503 if reasons else 200, reasons)
    assert re.search(r"^Redis: Valkey 9[.\d]+ from PyPI\nBroker: Tansu [.\d]+ from PyPI", said, re.M)

    (tmp_path / "servers.json").unlink()  # as earlier releases left a home
    home = Home(tmp_path)
    assert f"Redis: {home.own_redis()}\n" in said and home.own_broker() == "tansu"


@pytest.mark.kafka
def test_the_servers_on_the_path_are_preferred_and_leave_files_that_name_them(tmp_path):
    said, answer = up_until_ready(clean_env(home=tmp_path))
    assert answer == (200, [])
    assert re.search(r"^Redis: \w+ [.\d]+ from the PATH\nBroker: Apache Kafka [.\d]+ from Maven", said, re.M)
    home = Home(tmp_path)
    recorded = home.own_redis()
    (tmp_path / "servers.json").unlink()
    assert (home.own_redis().name, home.own_redis().version) == (recorded.name, recorded.version)
    assert home.own_broker() == "apache"


def test_a_stack_that_is_slow_to_be_ready_says_each_reason_once(monkeypatch, capsys):
    answers = iter([["a backlog"], ["a backlog"], ["a full disk"], []])
    monkeypatch.setattr(local, "_objections", lambda *_: next(answers))
    monkeypatch.setattr(local, "_QUIET_S", -1)
    local._await_ready(Stack("", "", "", []), 0)
    said = [line.rpartition("is not ready: ")[2] for line in capsys.readouterr().err.splitlines()]
    assert said == ["a backlog", "a full disk"]
