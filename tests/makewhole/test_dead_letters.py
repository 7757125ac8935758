"""Listing, mending and replaying what workers refused."""

import csv
import io
import json

from settlement.events import limits
from streams.records import topics
from tests.support import market as m
from tests.support.stack import Service, eventually

DAY = "2024-07-15"


def listed(service, *flags):
    return json.loads(service.run("dead-letters", "--format", "json", *flags).stdout)["dead_letters"]


def test_refused_events_are_listed_written_out_and_count_once_mended(service, tmp_path):
    assert service.run("dead-letters").stdout == "0 dead letters\n"
    resource, bid, *rest = m.held_down()
    misspelt = bid | {"mode": "iso_flexibel"}
    huge = m.schedule(15, energy_mw="9" * (2 << 20))  # too long for its letter, so it must come from its origin
    service.produce([json.dumps([resource, misspelt, huge, *rest], indent=1).encode(), b"=\xff\x1b[2J", b""])
    eventually(lambda: len(service.records(topics.DEAD_LETTERS)) == 4)
    service.produce(
        [json.dumps(service.records(topics.DEAD_LETTERS)[0], separators=(",", ":")).encode()], topics.DEAD_LETTERS
    )

    letters = listed(service)  # the fifth repeats the first, as after a crash
    assert [each["number"] for each in letters] == [0, 1, 2, 3]
    assert sorted(each["origin"]["item"] for each in letters if each["truncated"]) == [3]
    assert [each["number"] for each in listed(service, "--since", 3)] == [3, 4]
    table = service.run("dead-letters", "--reason", "MODE:").stdout
    assert "offset 0 item 2" in table and "did you mean 'iso_flexible'" in table and "1 dead letter\n" in table
    csv.field_size_limit(4 << 20)
    rows = list(csv.DictReader(io.StringIO(service.run("dead-letters", "--format", "csv").stdout)))
    assert [row["reason"] for row in rows] == [each["reason"] for each in letters]

    path = tmp_path / "refused.jsonl"
    assert "wrote 3 records" in service.run("dead-letters", "--output", path).stderr
    lines = path.read_bytes().splitlines()
    lines.remove(b"=\xff\x1b[2J")
    assert list(map(json.loads, lines)) == [misspelt, huge]
    assert "File exists" in service.run("dead-letters", "--output", path, status=1).stderr
    path.write_bytes(lines[0].replace(b"flexibel", b"flexible"))
    service.run("publish", path)
    service.run("close", DAY, "--force")
    assert service.statement(DAY)["totals"]["damap"] == "1500.00"

    for count in (6, 7):  # what is still wrong comes back, but does not multiply
        assert "replayed 1 record" in service.run("dead-letters", "--replay", "--reason", "mode:").stderr
        eventually(lambda count=count: len(service.records(topics.DEAD_LETTERS)) == count)


def test_past_the_limit_on_waiting_a_resource_is_turned_away_until_it_is_registered(kafka, tmp_path):
    """At the real limit, with the count of those who wait set just under it."""
    with Service(kafka, tmp_path / "home") as service:
        service.start_worker()
        early, late = m.held_down(name="EARLY"), m.held_down(name="LATE")
        service.store.redis.run(  # before any input, after which the worker's own recount could write over it
            [
                ("HSET", "makewhole:{market}:waiting", "MISNAMED", limits.WAITING_EVENTS - 614),
                ("HSET", "makewhole:{market}:counts", "waiting", limits.WAITING_EVENTS - 614),
            ]
        )
        service.publish(early[1:])
        eventually(lambda: service.store.redis.one("HGET", "makewhole:{market}:waiting", "EARLY") == b"614")
        service.produce([json.dumps([*late[1:], *m.held_down()]).encode()])
        (letter,) = eventually(lambda: service.records(topics.DEAD_LETTERS))
        assert "register them, then replay this" in letter["reason"]

        def damap():
            service.run("close", DAY, "--force")
            return {x["party"]: x["amount"] for x in service.statement(DAY)["lines"] if x["charge"] == "damap"}

        service.publish([early[0], late[0]])
        assert damap() == {"EARLY": "1500.00", m.UNIT: "1500.00"}
        service.run("dead-letters", "--replay")
        assert damap() == {"EARLY": "1500.00", "LATE": "1500.00", m.UNIT: "1500.00"}


def test_other_producers_events_count_on_the_topics_and_avro_is_named(service, tmp_path):
    enveloped = [{"schema": {"type": "struct"}, "payload": event | {"__faust": {}}} for event in m.held_down()]
    meter = {"type": "meter", "resource": m.UNIT, "hour": 1721066400000, "mwh": 90, "rev": 0.0}
    service.produce([*(json.dumps(each).encode() for each in (*enveloped, meter)), b"\0\0\0\0\x07\x0ameter"])
    corrected = tmp_path / "meter.csv"
    corrected.write_text("Unit,Date,HE,MWh\nUNIT_1,07/15/2024,15,102\n")
    service.run("publish", "--rev", 1, corrected)
    service.await_settled()
    (damap,) = (line for line in service.statement(DAY)["lines"] if line["charge"] == "damap")
    assert (damap["amount"], damap["quality"]) == ("1440.00", "complete")  # (150 - 102) x (60 - 30)
    (letter,) = eventually(lambda: listed(service))
    assert "Avro" in letter["reason"] and "schema id 7" in letter["reason"]
