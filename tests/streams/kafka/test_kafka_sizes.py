"""Records fit the limit that their topic really has."""

import asyncio
import json
import random
from base64 import b64decode
from datetime import date

import pytest

from settlement.events.codec import Refusal
from settlement.facts.batch import Batch
from settlement.facts.scan_table import WHO
from settlement.model.results import Line, Quality
from settlement.model.statement import Statement
from streams.kafka.broker import Broker
from streams.kafka.configs import topic_configs
from streams.records import topics
from streams.records.fitting import in_smaller_parts, shortened
from streams.records.outputs import Output, dead_letter, dead_letter_output, statement_outputs
from streams.records.splitting import Unsplittable, split
from tests.support import market as m
from tests.support.servers.kafka import make_topics, noise
from tests.support.stack import Service, eventually

DAY = "2024-07-15"


def readings(count, seed):
    chance = random.Random(seed)
    return [None if n % 97 == 5 else round(chance.uniform(0, 200), 3) for n in range(count)]


def series(count, **fields):
    start = m.at(0, day="2024-11-03")  # the clocks go back within it
    own = {"mw": readings(count, 1), "rtd_mw": readings(count, 2)}
    return {"type": "scan_series", "resource": "LONG", "start": start} | own | fields


def frame(count, **fields):
    return {"type": "scans", "at": m.at(), "resources": [f"R{n}" for n in range(count)]} | fields


def meaning(records):
    batch = Batch()
    assert not [refusal for record in records for refusal in batch.add(record)]
    scans = [
        (hour, table.names[row[WHO]], *row) for hour, table in batch.scans().items() for row in table.rows.T.tolist()
    ]
    return batch.facts, sorted(scan[: 2 + WHO] + scan[3 + WHO :] for scan in scans)


@pytest.mark.parametrize(
    "given",
    [
        series(3001, rev=2, x_source="EMS"),
        series(3001, agc_mw=["1.0005"] * 3001),
        series(3001, agc_mw=[]),
        frame(999, mw=readings(999, 3), rtd_mw=readings(999, 4), agc_mw=None),
        frame(999, void=True, rev=1),
        [*m.held_down(), series(1000), m.resource("OTHER")],
    ],
)
def test_a_record_is_split_into_others_that_mean_the_same(given):
    record = b"\xef\xbb\xbf" + json.dumps(given, indent=1).encode()
    parts = split(record, 1500)
    assert len(parts) > 2 and max(map(len, parts)) <= 1500
    assert meaning(parts) == meaning([record]) and meaning(parts)[1]


@pytest.mark.parametrize(
    "record",
    [
        json.dumps(m.resource(x_note="n" * 2000)),
        json.dumps(series(1000, x_note="n" * 1000)),
        json.dumps(series(1000, agc_mw=[1] * 999 + [1e9])),  # its first half alone would be accepted
        json.dumps([[series(1000)]]),
        "{" * 2000,
    ],
    ids=["a fact", "a large field", "a refused series", "a nested array", "not JSON"],
)
def test_what_cannot_keep_its_meaning_is_not_split(record):
    with pytest.raises(Unsplittable, match="an event of"):
        split(record.encode(), 1500)


@pytest.mark.parametrize("text", [b"x" * 9000, b"\x01" * 9000, "é".encode() * 9000, b"\xff" * 9000], ids=range(4))
def test_a_dead_letter_keeps_as_much_of_its_event_as_fits(text):
    output = shortened(dead_letter_output(dead_letter("facts", 1, 2, Refusal(3, "why", text))), 2000)
    letter = json.loads(output.value)
    kept = b64decode(letter["record"]) if letter["encoding"] == "base64" else letter["record"].encode()
    assert 1800 < output.size <= 2000 and text.startswith(kept)
    assert (letter["truncated"], letter["reason"], letter["origin"]["item"]) == (True, "why", 3)


@pytest.mark.parametrize(("topic", "field"), [(topics.UPLIFT, "lines"), (topics.INTERVALS, "intervals")])
def test_a_provisional_record_that_is_too_large_has_no_part_of_its_list(topic, field):
    record = {"revision": 1_700_000_000_000_001, field: [{"amount": "1.00"}] * 500, "truncated": False}
    output = shortened(Output(topic, b"key", json.dumps(record).encode()), 2000)
    assert json.loads(output.value) == record | {field: [], "truncated": True}


def statement_parts(party):
    lines = [Line(f"{party}{n}", "bpcg_rt", None, n + 1) for n in range(4500)]
    rest = {"problems": [], "pools": [], "parties": {}, "parameters": {}, "version": 1, "closed_at": 1}
    statement = Statement(day=date(2024, 7, 15), edition="restated", quality=Quality.COMPLETE, lines=lines, **rest)
    return list(statement_outputs(statement, None))


def joined(parts):
    assert [(each["part"], each["parts"]) for each in parts] == [(n + 1, len(parts)) for n in range(len(parts))]
    return [line for each in parts for line in each["lines"]]


def test_a_statement_is_cut_for_the_usual_limit_and_finer_only_for_a_lower_one():
    usual, wordy = statement_parts("UNIT_"), statement_parts("界" * 124 + "U" * 100)
    assert len(usual) == 3 and len(wordy) == 5 and max(part.size for part in wordy) < 1_000_000
    finer = in_smaller_parts(usual, 20_000)
    assert max(part.size for part in finer) <= 20_000 and finer == in_smaller_parts(usual, 19_000)
    assert joined([json.loads(part.value) for part in finer]) == joined([json.loads(part.value) for part in usual])


@pytest.mark.kafka
def test_topics_with_kafkas_own_limit_or_less_take_all_that_is_sent(kafka, tmp_path):
    """Only the facts take large records, so that an event can be larger than a dead letter."""
    with Service(kafka, tmp_path / "home") as service:
        own = {"facts": 8 << 20, "statements": 1200, "prices": 20_000, "intervals": 2000}
        make_topics(service.broker, **{name: {"max.message.bytes": str(size)} for name, size in own.items()})
        worker = service.start_worker()
        huge = m.schedule(15, energy_mw=noise(3 << 20))
        service.produce([json.dumps([huge, m.resource("LONG")]).encode()])

        unsplittable = m.prices(rt=70)[1] | {"rev": 1, "x_note": noise(30_000)}
        path = m.write_events(tmp_path / "day.jsonl", [m.resource("UNSENT"), unsplittable])
        refusal = service.run("publish", path, status=1).stderr
        assert f"too large for {service.broker.name(topics.PRICES)}, whose max.message.bytes is 20,000" in refusal
        assert len(service.records(topics.FACTS)) == 1

        long = series(100_000, start=m.at(0, day="2024-07-20"), resource="UNREGISTERED")
        padding = [event | {"x_note": noise(9000 + 2 * n)} for n in range(40) for event in m.prices()[:1]]
        service.publish([*m.held_down(), *m.held_down(name="OTHER"), *padding, long])
        service.run("close", DAY, "--force")
        statement, parts = service.statement(DAY), service.records(topics.STATEMENTS)
        assert statement["totals"]["damap"] == "3000.00" and len(parts) > 1 and joined(parts) == statement["lines"]
        sent = [event for array in service.records(topics.SCANS) for event in array]
        pieces = [json.dumps(event).encode() for event in sent if event["resource"] == "UNREGISTERED"]
        assert len(pieces) > 1 and meaning(pieces) == meaning([json.dumps(long).encode()])
        eventually(
            lambda: any(each["truncated"] and not each["intervals"] for each in service.records(topics.INTERVALS))
        )

        (letter,) = service.records(topics.DEAD_LETTERS)
        assert letter["truncated"] and 900_000 < len(letter["record"]) < 1 << 20
        service.run("dead-letters", "--output", tmp_path / "refused.jsonl")
        assert json.loads((tmp_path / "refused.jsonl").read_text()) == huge
        assert "too large" not in worker.log.read_text()


@pytest.mark.kafka
def test_a_topic_takes_the_clusters_limit_if_ours_is_refused(kafka, monkeypatch):
    monkeypatch.setattr(topics, "MESSAGE_BYTES", 1 << 40)  # Kafka refuses this, as a cluster's policy might 17 MiB
    broker = Broker(kafka, prefix="capped")
    asyncio.run(broker.prepare())
    config = asyncio.run(topic_configs(broker, [topics.FACTS]))[topics.FACTS]
    assert (config["max.message.bytes"], config["retention.ms"]) == ("1048588", "-1")
