"""The published schemas, held to the decoder."""

import json
from datetime import date

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from settlement.events import EVENT_TYPES
from settlement.events.codec import decode
from simulator.market import Scenario, simulate
from streams.records import topics
from streams.records.schemas import asyncapi, topic_schema
from tests.support.market import at, bid, resource

EVENTS = Draft202012Validator(topic_schema("facts"))
METER = {"type": "meter", "resource": "A", "hour": at()}


def test_every_simulated_type_of_event_fits():
    samples = {}
    for _, kind, record in simulate(Scenario(date(2024, 7, 15), resources=30)):
        samples.setdefault(kind, record)
    assert len(samples) > 25
    for record in map(json.loads, samples.values()):
        EVENTS.validate(record[:3] if isinstance(record, list) else record)


@pytest.mark.parametrize(
    ("event", "fits"),
    [
        (METER | {"mwh": "1.50", "x_note": [1], "rev": None}, True),
        (METER | {"void": True, "rev": 1}, True),
        ([bid(), resource()], True),
        ({"type": "scans", "at": at(), "resources": ["A"], "mw": [None], "rtd_mw": [1]}, True),
        (METER, False),
        (METER | {"mwh": "many"}, False),
        (METER | {"mwh": 1, "mvh": 1}, False),
        ({"type": "meter", "void": True, "rev": 1}, False),
        (bid(mode="flexible"), False),
        (resource(" padded"), False),
    ],
)
def test_the_schema_and_the_decoder_agree(event, fits):
    assert EVENTS.is_valid(event) == (not decode(json.dumps(event).encode())[1]) == fits


@pytest.mark.slow
def test_asyncapi_describes_every_topic_and_type():
    document, every = asyncapi("site"), (*topics.INPUTS, *topics.OUTPUTS)
    assert [each["address"] for each in document["channels"].values()] == [f"site.{topic.name}" for topic in every]
    schemas = document["components"]["schemas"]
    assert {kind.__name__ for kind in EVENT_TYPES.values()} <= schemas.keys()
    payload = document["channels"]["facts"]["messages"]["record"]["payload"]
    events = Draft7Validator(payload | {"components": document["components"]})  # AsyncAPI's dialect
    events.validate(bid())
    assert not events.is_valid(bid(steps=[[100, "dear"]]))
    for topic in every:
        Draft202012Validator.check_schema(topic_schema(topic.name))
