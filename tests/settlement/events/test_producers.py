"""JSON as Kafka Connect, Faust and Java write it means the same as the plain event."""

import json

import pytest

from settlement.events.codec import decode, encode
from tests.support.files import facts, refusal, written

HOUR, HOUR_S = "2024-07-15T14:00:00-04:00", 1721066400
METER = {"type": "meter", "resource": "U", "hour": HOUR, "mwh": 98}
SCAN = {"type": "scan", "resource": "U", "at": HOUR, "mw": 1.5, "rtd_mw": 2.0}
DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "3"}}


def read(record):
    events, refusals = decode(record if isinstance(record, bytes) else json.dumps(record).encode())
    return [json.loads(encode(event)) for event in events] + [each.reason for each in refusals]


def enveloped(payload, **fields):
    schema = {"type": "struct", "fields": [{"field": name, **kind} for name, kind in fields.items()]}
    return {"schema": schema, "payload": payload}


@pytest.mark.parametrize(
    "record",
    [
        enveloped(METER),
        enveloped([METER]),
        [enveloped(METER)],
        {"schema": None, "payload": METER},
        {"schema": {"type": "string"}, "payload": json.dumps(METER)},
        enveloped(METER | {"mwh": "AX7Q"}, mwh=DECIMAL),  # 0x017ED0 is 98,000
        enveloped(METER, mwh=DECIMAL),
        METER | {"__faust": {"ns": "plant.Meter"}, "rev": None},
        METER | {"rev": 0.0},
        *(METER | {"hour": hour} for hour in (HOUR_S * 1000, HOUR_S, float(HOUR_S), float(HOUR_S * 1000))),
        METER | {"hour": "2024-07-15T18:00:00.000+0000"},
        METER | {"hour": "2024-07-15T14:00-04:00[America/New_York]"},
        METER | {"hour": "2024-07-15 14:00:00-04"},
    ],
)
def test_a_producers_meter_is_the_plain_one(record, tmp_path):
    assert read(record) == [METER]
    assert facts(written(tmp_path, "a.jsonl", json.dumps(record))) == [METER]


def test_base64_that_looks_like_a_number_is_read_by_its_schema():
    # 1234 is the bytes D7 6D F8, which as a signed number is -2,658,824.
    assert read(enveloped(METER | {"mwh": "1234"}, mwh=DECIMAL)) == [METER | {"mwh": "-2658.824"}]


def test_nested_models_dates_and_whole_numbers():
    point = {"type": "basepoint", "resource": "U", "start": HOUR, "end": "2024-07-15T14:05:00-04:00", "mw": 9}
    plain = point | {"oom_type": 2, "raised_min": {"mw": 5, "reason": "request"}, "reserves_mw": {"spin10": 1}}
    sent = point | {"oom_type": 2.0, "raised_min": plain["raised_min"] | {"__faust": {}}}
    assert read(sent | {"reserves_mw": {"spin10": 1, "sync30": None}}) == [plain]
    gone = {"type": "resource", "resource": "U", "void": True}
    days = {"from": {"type": "int32", "name": "org.apache.kafka.connect.data.Date"}}
    for record in (gone | {"from": [2024, 7, 15]}, enveloped(gone | {"from": 19919}, **days)):
        assert read(record) == [gone | {"from": "2024-07-15"}]


def test_only_a_scan_loses_its_fraction_of_a_second():
    for at in (HOUR_S * 1000 + 999, HOUR_S + 0.5, "2024-07-15T18:00:00.123456789Z"):
        assert read(SCAN | {"at": at}) == [SCAN]
        assert "is not a time to the second" in read(METER | {"hour": at})[0]
    series = {"type": "scan_series", "resource": "U", "start": HOUR, "mw": ["NaN", 1], "rtd_mw": [1, 1]}
    assert read(series)[0]["mw"] == [None, 1]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (b"\0\0\0\0\x2a\x0ameter", "it is Avro, or another form of a schema registry's, with schema id 42"),
        (json.dumps(METER).encode("utf-16-be"), "not JSON: invalid character"),
        (METER | {"rev": 1.5}, "rev: expected int"),
        (METER | {"hour": 14}, "hour: 14 is not a time"),
        (METER | {"hour": "2024071200"}, "is not a time"),
        (METER | {"hour": 9_000_000_000}, "outside the years"),
        (enveloped(None), "an event is a JSON object with a type, not None"),
        (enveloped(METER) | {"more": 1}, "type: missing"),
        (enveloped(METER | {"mwh": "9.5"}, mwh=DECIMAL), "does not fit the schema"),
        (enveloped(METER | {"mwh": "AX7Q"}, mwh=DECIMAL | {"parameters": 3}), "does not fit the schema"),
    ],
)
def test_what_is_not_understood_is_refused(record, reason):
    (found,) = read(record)
    assert reason in found


def test_a_bad_event_in_an_enveloped_array_is_named(tmp_path):
    path = written(tmp_path, "a.jsonl", json.dumps(enveloped([METER, METER | {"mwh": "lots"}])))
    assert refusal(path).startswith("a.jsonl:1: event 2: mwh: 'lots' is not a decimal number")
