"""`up` prints `ready` only once the console agrees."""

import signal
import subprocess

import pytest

from makewhole.stack import local
from makewhole.stack.local import Stack
from tests.support.stack import MAKEWHOLE, clean_env, web


@pytest.mark.parametrize(("workers", "reasons"), [(1, []), (0, ["no worker has set Redis up"])])
def test_readyz_agrees_with_ready_unless_no_worker_was_asked_for(tmp_path, workers, reasons):
    up = [*MAKEWHOLE, "up", "--workers", str(workers)]
    with web() as client, subprocess.Popen(up, env=clean_env(home=tmp_path), stdout=subprocess.PIPE) as running:
        try:
            word, _, console, *_ = running.stdout.readline().decode().split()
            answer = client.get(f"{console}/readyz")
        finally:
            running.send_signal(signal.SIGINT)
    assert word == "ready:"
    assert (answer.status_code, answer.json()["reasons"]) == (503 if reasons else 200, reasons)


def test_a_stack_that_is_slow_to_be_ready_says_each_reason_once(monkeypatch, capsys):
    answers = iter([["a backlog"], ["a backlog"], ["a full disk"], []])
    monkeypatch.setattr(local, "_objections", lambda *_: next(answers))
    monkeypatch.setattr(local, "_QUIET_S", -1)
    local._await_ready(Stack("", "", "", []), 0)
    said = [line.rpartition("is not ready: ")[2] for line in capsys.readouterr().err.splitlines()]
    assert said == ["a backlog", "a full disk"]
