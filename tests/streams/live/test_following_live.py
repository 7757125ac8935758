"""`makewhole follow folder` as a process, on a real broker and Redis."""

import json
import os
from time import time

import pytest

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from state.tables.follower_status import FollowerReport, FollowerStatus
from streams.records import topics
from tests.support.forks.launch import ForkedChild
from tests.support.market import at, held_down, write_events
from tests.support.stack import MAKEWHOLE, Service, clean_env, command, eventually, fetch

DAY = "2024-07-15"
ODD = '<b>"bad" {x}.csv'


def start_follower(home, env, *args):
    return ForkedChild("follower", [*MAKEWHOLE, "follow", "folder", *map(str, args)], home / "follower.log", env)


def priced_at(dollars):
    """DAMAP is then 50 x (price - 30)."""
    return [each | {"price": dollars} if each.get("price") == 60 else each for each in held_down()]


def test_a_killed_follower_loses_nothing_and_shows_in_status(service, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    port = free_port()

    def damap():
        service.await_settled()
        lines = service.statement(DAY)["lines"] if service.days() else []
        return [line["amount"] for line in lines if line["charge"] == "damap"]

    def listed():
        return json.loads(service.run("status", "--format", "json").stdout)["followers"]

    write_events(inbox / "day.jsonl", priced_at(60))
    os.utime(write_events(inbox / ODD, [{"type": "nonsense"}]), (1, 1))
    service.others.append(follower := start_follower(service.home, service.env, inbox, "--metrics-port", port))
    eventually(lambda: damap() == ["1500.00"])
    assert "another follower" in service.run("follow", "folder", inbox, "--once", status=1).stderr
    [shown] = eventually(lambda: [each for each in listed() if each["published"] and each["troubles"]])
    assert (shown["kind"], shown["follows"], shown["state"]) == ("folder", str(inbox), "running")
    assert shown["troubles"][0].startswith(f"{ODD}:1: type: unknown type")
    assert f"Follower of folder {inbox}: running; last published 20" in service.run("status").stdout
    metrics = fetch(f"http://127.0.0.1:{port}/metrics").text
    assert "\nmakewhole_follow_troubles 1.0\n" in metrics and 'work_total{what="files_read"} 2.0' in metrics

    write_events(inbox / "day.jsonl", priced_at(70))
    follower.process.kill()
    follower.process.wait(60)
    nowhere = f"127.0.0.1:{free_port()}"  # so the change is recorded, and not sent
    assert "cannot reach Kafka" in service.run("follow", "folder", inbox, "--once", "--kafka", nowhere, status=1).stderr
    write_events(inbox / "day.jsonl", priced_at(80))
    (inbox / ODD).unlink()
    service.run("follow", "folder", inbox, "--once")
    assert damap() == ["2500.00"]
    settled = json.loads(command("settle", inbox, "--format", "json").stdout)["days"][0]
    assert service.statement(DAY)["lines"] == settled["lines"]
    events = [event for record in service.records(topics.PRICES) for event in record]
    revisions = {
        (each.get("rev", 0), each["price"]) for each in events if (each["type"], each["market"]) == ("lbmp", "rt")
    }
    assert revisions == {(0, 60), (1, 70), (2, 80)}
    assert [(each["state"], each["troubles"]) for each in listed()] == [("stopped", [])]


@pytest.mark.soak
@pytest.mark.server
def test_a_broker_that_is_away_is_waited_for_and_redis_is_not_needed(tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    write_events(inbox / "a.jsonl", [{"type": "meter", "resource": "U", "hour": at(1), "mwh": 1}])
    port, log = free_port(), tmp_path / "follower.log"
    env = clean_env(
        home=tmp_path, kafka=f"127.0.0.1:{port}", redis=f"redis://127.0.0.1:{free_port()}", log_format="json"
    )
    running = [follower := start_follower(tmp_path, env, inbox)]
    try:
        follower.wait_until(lambda: "read a.jsonl" in log.read_text())
        (inbox / "a.jsonl").unlink()
        running.append(broker := start_tansu(port, tmp_path / "broker.log"))
        broker.wait_until(lambda: accepts(port))
        follower.wait_until(lambda: "Kafka: the trouble is over" in log.read_text())
        follower.process.terminate()
        assert follower.process.wait(60) == 0
    finally:
        stop(running)
    messages = [json.loads(line)["message"] for line in log.read_text().splitlines()]
    assert "events published: 1; waiting: 0; troubles: 0" in messages
    assert sum("cannot reach Redis" in text for text in messages) == 1


@pytest.mark.any_broker
def test_one_that_died_stays_listed_and_raises_its_metric(kafka, tmp_path):
    with Service(kafka, tmp_path) as service:
        status, days = FollowerStatus(service.store.redis), 86_400
        service.store.claim()
        service.store.declare_ready()
        for follows, state, age_s in (("a", "running", 8 * days), ("b", "stopped", days), ("c", "stopped", 8 * days)):
            status.report(FollowerReport(kind="folder", follows=follows, process="p", at=time() - age_s, state=state))
        status.report(FollowerReport(kind="tags", follows='"\\', process="p", at=time() + days, trouble_count=2))
        assert [(each.follows, each.state) for each in status.followers()] == [
            ("a", "silent"),
            ("b", "stopped"),
            ('"\\', "running"),
        ]
        assert "Follower of folder a: silent since 20" in service.run("status").stdout
        console = service.start_console()
        lines = eventually(lambda: "follower_up{" in (text := fetch(f"{console}/metrics").text) and text).splitlines()
        assert [line for line in lines if line.startswith("makewhole_follower_up")] == [
            'makewhole_follower_up{follows="a",kind="folder"} 0.0',
            'makewhole_follower_up{follows="\\"\\\\",kind="tags"} 1.0',
        ]
        assert [each["trouble_count"] for each in fetch(f"{console}/api/v1/status").json()["followers"]] == [0, 0, 2]
