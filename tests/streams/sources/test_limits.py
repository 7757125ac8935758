"""Past each limit, `settle` refuses in one clear message, under a cap on its memory and processor time."""

import gzip
import io
import json
import sys
import zipfile

import pytest

from settlement.events import limits
from streams.sources.loading import Reading
from tests.support.files import BIDS_HEADER, facts, refusal, workbook, written
from tests.support.forks.launch import run_forked

CAPPED = """
import resource, sys
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from settlement.events import limits
limits.DOCUMENT_BYTES = 32 << 20  # the real one would make this a slow test
from makewhole.cli import main
main()
"""
HOUR = "2024-07-15T14:00:00-04:00"
METER = {"type": "meter", "resource": "U", "hour": HOUR, "mwh": 1}
BID = {"type": "bid", "resource": "U", "market": "da", "hour": HOUR, "mode": "iso_fixed"}
SERIES = {"type": "scan_series", "resource": "U", "start": HOUR}
BASEPOINT = {"type": "basepoint", "resource": "U", "start": HOUR, "mw": 1}
LBMP = {"type": "lbmp", "market": "da", "ptid": 1, "start": HOUR, "price": 1}


def line(event, **fields):
    return json.dumps(event | fields) + "\n"


def zipped(members, stated_size=None):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
        archive.filelist[0].file_size = stated_size or archive.filelist[0].file_size
    return packed.getvalue()


def nested(depth):
    return line(METER)[:-2] + ',"x_a":' + "[" * depth + "]" * depth + "}\n"


def readings(count, mw=1):
    return line(SERIES, mw=[mw] * count, rtd_mw=[1] * count)


def steps(count):
    return line(BID, steps=[[n, n] for n in range(count)])


PAST = {
    "record": ("a.jsonl", lambda: line(METER) + line(METER, x_a="a" * limits.RECORD_BYTES), ":2: the line is longer"),
    "row": ("a.csv", lambda: "resource,hour,mwh\n" + "a" * (limits.RECORD_BYTES + 1), ":2: not CSV: the line is"),
    "cell": ("a.csv", lambda: "resource,hour,mwh\n" + "a" * 131_073, "a cell is past the limit (131072)"),
    "columns": ("a.csv", lambda: "resource,hour,mwh\n" + "," * limits.TABLE_COLUMNS, "limit of 16,384 columns"),
    "events": ("a.jsonl", lambda: "[" + "{}," * limits.ARRAY_ITEMS + "{}]", "more than 200,000 events"),
    "full of events": ("a.jsonl", lambda: "[" + "0," * 8_000_000 + "0]", "more than 200,000 events"),
    "full of faults": ("a.jsonl", lambda: json.dumps([{"type": f"t{n}"} for n in range(200_000)]), "and more"),
    "full of arrays": ("a.jsonl", lambda: line(METER)[:-4] + "[" + "[]," * 5_000_000 + "0]}", "400,000 arrays"),
    "readings": ("a.jsonl", lambda: readings(limits.ARRAY_ITEMS + 1), "mw: expected array of length <= 200000"),
    "nesting": ("a.jsonl", lambda: nested(limits.NESTING), "nested more than 16 deep"),
    "deep nesting": ("a.jsonl", lambda: nested(1_000_000), "nested more than 16 deep"),
    "name": ("a.jsonl", lambda: line(METER, resource="U" * 129), "resource: expected str of length <= 128"),
    "steps": ("a.jsonl", lambda: steps(101), "steps: expected array of length <= 100"),
    "magnitude": ("a.jsonl", lambda: line(METER, mwh=10**10), "mwh: 10000000000 is too large"),
    "exponent": ("a.jsonl", lambda: line(METER, mwh="1e999999999"), "mwh: '1e999999999' is not a decimal number"),
    "places": ("a.jsonl", lambda: line(METER, mwh="1e-41"), "mwh: 1e-41 has more than 40 decimal places"),
    "scan": ("a.jsonl", lambda: readings(1, 1_000_001), "mw[0]: a scan is at most 1,000,000 MW"),
    "revision": ("a.jsonl", lambda: line(METER, rev=2**31), "rev: expected int <= 2147483647"),
    "interval": ("a.jsonl", lambda: line(BASEPOINT, end="2024-07-15T15:00:01-04:00"), "by at most 3,600 s"),
    "price span": ("a.jsonl", lambda: line(LBMP, end="2024-07-16T15:00:01-04:00"), "by at most 90,000 s"),
    "year": ("a.jsonl", lambda: line(METER, hour="2100-01-01T00:00:00Z"), "outside the years 1999 to 2099"),
    "duration": ("a.csv", lambda: BIDS_HEADER + "1,01DEC2019:05:00:00,745,DAM,,,,N,3\n", "from 1 to 744 hours"),
    "document": ("a.json", lambda: "[\n" + (line(METER) + ",") * 500_000, "limit for a single JSON document"),
    "gzip ratio": ("a.gz", lambda: gzip.compress(b"\n" * (8 << 20)) * 1000, "limit of 500 times its size"),
    "zip ratio": ("a.zip", lambda: zipped({"a.csv": b"\n" * (65 << 20)}), "limit of 500 times its size"),
    "zip size": ("a.zip", lambda: zipped({"a.csv": "a"}, limits.UNPACKED_BYTES + 1), "limit of 16 GiB"),
    "understated size": ("a.zip", lambda: zipped({"a.csv": b"\n" * (8 << 20)}, 10), "the archive is damaged"),
    "members": ("a.zip", lambda: zipped(dict.fromkeys(map(str, range(10_001)), "")), "limit of 10,000 files"),
    "workbook": ("a.xlsx", lambda: zipped({"[Content_Types].xml": "a"}, limits.WORKBOOK_BYTES + 1), "limit of 1 GiB"),
    "archive in archive": ("a.zip", lambda: zipped({"b.zip": zipped({"c": "c"})}), "inside an archive"),
}
SLOW = ("record", "row", "full of faults", "full of arrays")


def capped(path):
    done = run_forked([sys.executable, "-c", CAPPED, "settle", path])
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"error: {path}") and len(done.stderr) < 2500
    return done.stderr


@pytest.mark.parametrize(
    "limit", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in PAST]
)
def test_past_a_limit(tmp_path, limit):
    name, content, message = PAST[limit]
    path = written(tmp_path, name, content())
    assert message in capped(path)
    path.unlink()


def test_past_a_sheets_last_row(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", meter=[["resource", "hour", "mwh"], ["U"]])) as book:
        parts = {name: book.read(name).replace(b'<row r="2"', b'<row r="2000000000"') for name in book.namelist()}
    assert "limit of 1,048,576 rows" in capped(written(tmp_path, "a.xlsx", zipped(parts)))


@pytest.mark.parametrize(
    "text",
    [
        lambda: nested(limits.NESTING - 1),
        lambda: steps(100) + readings(limits.ARRAY_ITEMS, 1_000_000),
        lambda: line(METER, resource="U" * 128, mwh="9999999999." + "9" * 40, rev=2**31 - 1),
        lambda: line(BASEPOINT, end="2024-07-15T15:00:00-04:00"),
        lambda: line(LBMP, end="2024-07-16T15:00:00-04:00"),
    ],
)
def test_at_a_limit(tmp_path, text):
    assert len(facts(written(tmp_path, "a.jsonl", text()))) == 1


def test_too_far_ahead(tmp_path):
    path, at = written(tmp_path, "a.jsonl", line(METER)), 1721066400
    assert facts(path, reading=Reading(latest=at))
    assert refusal(path, reading=Reading(latest=at - 1)).startswith(f"a.jsonl:1: hour: {HOUR} is more than 366 days")
