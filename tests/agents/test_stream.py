"""Events through a real broker, Faust and Redis."""

import json
import signal
import subprocess
from urllib.request import urlopen

import pytest

from makewhole.stack.children import accepts, claimed_port, free_port
from streams.kafka.publishing import packed
from streams.records import topics
from tests.support import market as m
from tests.support.stack import MAKEWHOLE, Service, clean_env, command, content, eventually

DAY = "2024-07-15"


def test_a_simulated_day_on_two_workers_equals_settle_and_reaches_every_topic(service, tmp_path):
    service.start_worker()
    day = tmp_path / "day.jsonl.gz"
    command("simulate", "--resources", 12, "--output", day)
    service.run("publish", day)
    service.run("close", DAY)
    final = service.statement(DAY, "--intervals")
    settled = json.loads(command("settle", day, "--format", "json", "--intervals", real=True).stdout)["days"][0]
    assert (final["status"], final["version"], content(final)) == ("final", 1, content(settled))

    parts = service.records(topics.STATEMENTS)
    assert [line for part in parts for line in part["lines"]] == final["lines"]
    assert {(part["schema"], part["version"], part["parts"]) for part in parts} == {(1, 1, len(parts))}

    def latest(topic, *key):
        records = sorted(service.records(topic), key=lambda record: record["revision"])
        return {tuple(record[name] for name in key): record for record in records}.values()

    def paid(lines):
        return sorted((x["party"], x["hour"], x["amount"]) for x in lines if x["charge"] == "damap")

    assert paid(final["lines"])
    eventually(
        lambda: paid(x for r in latest(topics.UPLIFT, "party", "day") for x in r["lines"]) == paid(final["lines"])
    )
    eventually(
        lambda: (
            sum(len(r["intervals"]) for r in latest(topics.INTERVALS, "resource", "hour")) == len(final["intervals"])
        )
    )


def test_bad_records_become_dead_letters_and_their_neighbours_count(service):
    events = m.held_down()
    scans = [  # the three forms, on the wrong topic, stand in for the first interval's series
        {"type": "scan", "resource": m.UNIT, "at": m.at(14), "mw": 100, "rtd_mw": 100},
        {"type": "scans", "at": m.at(14, 0, 6), "resources": [m.UNIT], "mw": [100], "rtd_mw": [100]},
        {"type": "scan_series", "resource": m.UNIT, "start": m.at(14, 0, 12), "mw": [100] * 48, "rtd_mw": [100] * 48},
    ]
    events = [event for event in events if event != m.run(minutes=[0])[1]] + scans
    far = m.schedule(day="2090-07-15")
    array = [events[0], m.bid(mode="iso_flexibel"), *events[1:]]
    service.produce([b"\xff\xfe", json.dumps(array).encode(), json.dumps(far).encode(), b""], topics.PRICES)
    service.run("close", DAY, "--force")
    statement = service.statement(DAY, "--intervals")
    assert (statement["totals"]["damap"], statement["intervals"][0]["scans"]) == ("1500.00", 50)

    letters = {letter["reason"].split(":")[0]: letter for letter in service.records(topics.DEAD_LETTERS)}
    assert len(letters) == 4
    misspelt = letters["mode"]
    assert "did you mean 'iso_flexible'" in misspelt["reason"]
    assert (misspelt["origin"]["topic"], misspelt["origin"]["item"]) == (service.broker.name(topics.PRICES), 2)
    assert json.loads(misspelt["record"]) == array[1]
    assert "days ahead" in letters["hour"]["reason"]
    assert ("base64", "//4=") in {(letter["encoding"], letter["record"]) for letter in letters.values()}
    assert json.loads(service.run("status", "--format", "json").stdout)["dead_letters"] == 4


def test_a_bad_line_stops_publish_before_anything_is_sent(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        path = m.write_events(tmp_path / "day.jsonl", [*m.held_down(), m.bid(mode="x")])
        assert "day.jsonl:32: mode" in service.run("publish", path, status=1).stderr
        assert not [record for topic in topics.INPUTS for record in service.records(topic)]
        assert "skipped" in service.run("publish", path, "--skip-bad").stderr
        assert sum(len(record) for topic in topics.INPUTS for record in service.records(topic)) == 31


def test_packing_keeps_every_event_and_routes_it():
    events = m.whole_day() * 3
    lines = [json.dumps(event).encode() + b"\n" for event in events] + [b"[]", b'\xef\xbb\xbf[ {"type": "pickup"} ]']
    records = [(topic, json.loads(record)) for topic, record in packed(lines)]
    assert sorted(json.dumps(e) for _, own in records for e in own) == sorted(
        map(json.dumps, [*events, {"type": "pickup"}])
    )
    assert all(topics.topic_for(event["type"]) == topic for topic, own in records for event in own)
    assert len(records) < 10


@pytest.mark.parametrize("args", [("publish",), ("close", DAY), ("status",), ("worker",)])
def test_a_server_that_is_away_is_one_line(args, tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    args = (args[0], m.write_events(tmp_path / "day.jsonl", m.held_down())) if args[0] == "publish" else args
    done = command(*args, env=clean_env(kafka=closed, redis=f"redis://:hush@{closed}", home=tmp_path), status=1)
    (line,) = done.stderr.splitlines()
    assert line.startswith("error: cannot reach") and closed in line and "hush" not in line


def test_with_no_stack_a_command_says_how_to_get_one(tmp_path):
    assert "makewhole up" in command("status", env=clean_env(home=tmp_path), status=1, real=True).stderr


@pytest.mark.server
def test_the_demo_plays_a_day_and_leaves_nothing_running(tmp_path):
    flags = ("--resources", 6, "--speed", 30_000, "--workers", 1, "--port", 0)  # another stack may want the usual one
    done = command("demo", *flags, "--broker", "tansu", env=clean_env(home=tmp_path) | {"PATH": ""})  # fetches nothing
    assert "final, version 1" in done.stdout and "All uplift" in done.stdout
    assert "provisional   DAMAP" in done.stderr and "simulated" in done.stderr
    assert not accepts(int(done.stdout.split()[2].rpartition(":")[2]))


@pytest.mark.server
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_up_takes_its_children_with_it(tmp_path, how):
    env, flags = clean_env(home=tmp_path) | {"PATH": ""}, ("--workers", "0", "--broker", "tansu")
    with subprocess.Popen([*MAKEWHOLE, "up", *flags], env=env, stdout=subprocess.PIPE, text=True) as up:
        try:
            words = up.stdout.readline().split()
            assert words[0].startswith("ready")
            assert urlopen(words[2] + "/healthz").status == 200
            assert "already running" in command("up", env=env, status=1).stderr
        finally:
            up.send_signal(how)
    eventually(lambda: not any(accepts(int(address.rpartition(":")[2])) for address in words[2::2]))
    assert "makewhole up" in command("status", env=env, status=1).stderr


def test_stacks_that_start_together_take_different_ports():
    with claimed_port(0) as usual:
        pass
    with claimed_port(usual) as first, claimed_port(usual) as second:
        assert first == usual != second
    with claimed_port(taken := free_port()) as other:
        assert other != taken
