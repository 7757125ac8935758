"""Damaged input is read or refused, and never raises anything else. MAKEWHOLE_FUZZ multiplies the rounds."""

import gzip
import io
import json
import os
import random
import re
import zipfile
from datetime import date

import pytest

from settlement.errors import Refused
from settlement.events.codec import decode, encode
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from simulator.market import Scenario, simulate
from streams.sources.loading import Reading, load
from tests.support import mis
from tests.support.files import BIDS_HEADER, LBMP_HEADER, LOAD_HEADER, workbook

ROUNDS = int(os.environ.get("MAKEWHOLE_FUZZ", "1"))
WORDS = (
    '|0|-1|25|1e999|1e-999|1,234|NaN|null|true|[]|{}|[[1]]|[null]|\'=1|=""|²|٣|\ufeff|\x00|"|;|,|\t|\n|\r|24:00|45488'
    "|9999-12-31|0001-01-01|2024-11-03 01:30|2024-03-10 02:30|1/2/24|31DEC2099:24:00:00|9999999999|+19:59|EST"
    "|9999-12-31T23:59:59-23:59|2024-07-15T14:00:00+99:00|\\ud800|type|void|date|steps|Time Stamp|" + "9" * 5000
).split("|")
VALUES = (*WORDS, None, True, -1, 0, 2**31, 2**64, 10**400, 0.5, 1e300, [], {}, [None], [[1, 2]], [{}], {"a": [1]})
SAMPLES = {
    "meter.csv": "July\nUnit,Date,HE,Time Zone,MWh\nU,7/15/2024,14,EDT,1.234\nV,7/16/2024,1,EDT,(2.5)\n",
    "bid.csv": "type;resource;market;hour;mode;step1_mw;step1_price;steps;reserve_prices;reserve_prices_spin10;void\n"
    "bid;U;da;15.07.2024 14:00;iso_fixed;1;2,5;;;3;no\nbid;V;rt;2024-07-15T14:00:00Z;self_fixed;;;[[1,2]];{};;\n",
    "scan.csv": "resource,at,mw,rtd_mw\nU,2024-07-15 14:00:06,1,2\nU,2024-07-15 14:00,1,2\n",
    "site_load.csv": "site,day,mwh,event_days\nS,2024-07-15,1;;3,2024-07-01;2024-07-02\n",
    "realtime_zone.csv": LBMP_HEADER
    + "".join(f"11/03/2024 {at}:00,WEST,1,2.5,0,-1\n" for at in ("00:05", "01:05", "01:00", "02:00", "02:15")),
    "rtlbmp_zone.csv": LBMP_HEADER + "07/15/2024 22:00,WEST,1,2,0,0\n07/15/2024 23:00,WEST,1,2,0,0\n",
    "asp.csv": "Time Stamp,Time Zone,East 10 Min Spin,West Regulation\n07/15/2009 00:05,EDT,7,20\n",
    "pal.csv": LOAD_HEADER + "".join(f'"07/15/2024 00:{m}:00","EDT","WEST",1,10.5\n' for m in ("00", "30", "55")),
    "genbids.csv": BIDS_HEADER + "42,01DEC2019:05:00:00,2,HAM,90,,,N,4.0,40.0,1000,60,90,.5,30,2,5,6\n",
    "ucdata.csv": "Masked Gen ID,Start Up bid Cost 1\n42,900\n",
    "events.json": json.dumps([{"type": "meter", "resource": "U", "hour": "2024-07-15T14:00:00Z", "mwh": 1}], indent=1),
    "events.jsonl": '[{"type":"scan","resource":"U","at":"2024-07-15T14:00:00Z","mw":1,"rtd_mw":1},{"type":"x"}]\n' * 2,
}

CONNECT_DECIMAL = {"field": "mwh", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "3"}}
PLANT_SAMPLES = {
    "long.csv": "Tag,Timestamp,Value,Quality\nU.MW,15-Jul-24 14:00:00.123,1.5,Good\n"
    "U.RTD_MW,15-Jul-24 14:00:00,2,Good\n",
    "wide.csv": "Timestamp,U.MW,U.RTD_MW\n2024-11-03 00:59:54,1,2\n"
    "2024-11-03 01:59:54,1,2\n2024-11-03 01:00:00,Bad,2\n",
    "meter_15min.csv": "Unit,Interval End,kWh\n" + "".join(f"U,2024-07-15 14:{m},250\n" for m in (15, 30, 45)),
    "meter_by_hour.csv": "Unit,Date,HE1,HE2,HE24,Total\nU,07/15/2024,1,2,3,6\n",
    "GEN_RTD.txt": mis.download("GEN_RTD", [mis.row("14:00:00", mw=0), mis.row("14:05:00")]),
    "GEN_SCH.txt": mis.download("GEN_SCH", [mis.row("14:00", "DAM", f10=""), mis.row("14:00", "HAM")]),
    "oom.csv": "resource,start,end,type\nU,2024-07-15 14:07,2024-07-15 16:30,2\n",
    "RealTimeEvents.csv": 'Timestamp,Message\n07/15/2024 14:00:20,"NYISO has initiated reserve pick-up."\n',
    "OASIS.csv": "RTD End Time Stamp,Zone PTID,RTD Zonal LBMP,RTD Zonal Price Version\n"
    "2024/07/15 00:05:00,61752,60,1\n",
    "frame.csv": "Interval Start,Interval End,Market,Location,LMP,Energy,Congestion,Loss\n"
    "2024-07-15 00:00:00-04:00,2024-07-15 01:00:00-04:00,DAY_AHEAD_HOURLY,WEST,60.0,50.0,9.0,1.0\n",
    "connect.json": json.dumps(
        {
            "schema": {"fields": [CONNECT_DECIMAL]},
            "payload": {"type": "meter", "resource": "U", "hour": 1721066400000, "mwh": "AX7Q", "rev": 1.0},
        }
    ),
}


def damaged(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end, way = start + chance.randrange(8), chance.randrange(6)
        if way < 3 and (tokens := list(re.finditer(rb'[^,;\n"<>]+', data))):
            start, end = chance.choice(tokens).span()
        new = chance.randbytes(1) if way == 3 else data[chance.randrange(start + 1) : start] if way == 4 else None
        data = data[:start] + (chance.choice(WORDS).encode() if new is None else new) + data[end:]
    return data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data


def refused_of(path, contents, **options):
    """How many are refused. Each message names the file."""
    count = 0
    for n, content in enumerate(contents):
        path.write_bytes(content)
        reading = Reading(skip_bad=bool(n % 2), **options)
        try:
            load([path], reading)
        except Refused as error:
            reading.bad.append(str(error))
        assert all(message.startswith(str(path)) for message in reading.bad)
        count += bool(reading.bad)
    return count


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text(tmp_path, name):
    chance, data, rounds = random.Random(name), SAMPLES[name].encode(), 150 * ROUNDS
    assert refused_of(tmp_path / name, [data]) == name.endswith(".jsonl")
    assert refused_of(tmp_path / name, (damaged(data, chance) for _ in range(rounds))) > rounds / 3


@pytest.mark.soak
@pytest.mark.parametrize("name", PLANT_SAMPLES)
def test_a_plants_damaged_files(tmp_path, name):
    chance, data, rounds = random.Random(name), PLANT_SAMPLES[name].encode(), 100 * ROUNDS
    options = {"hold_scans": True, "rtd_stamps": "end", "rev": 1}
    assert not refused_of(tmp_path / name, [data], **options)
    assert refused_of(tmp_path / name, (damaged(data, chance) for _ in range(rounds)), **options) > rounds / 5


@pytest.mark.parametrize("packing", ["gzip", "zip", "utf-16"])
def test_damaged_packing(tmp_path, packing):
    chance, text, rounds = random.Random(packing), SAMPLES["meter.csv"], 300 * ROUNDS
    packed = {"gzip": gzip.compress(text.encode(), mtime=0), "zip": zipped({"a.csv": text})}
    data = packed.get(packing) or text.encode(packing)

    def flipped():
        at = chance.randrange(len(data))
        return data[:at] + chance.randbytes(1) + data[at + 1 :] if chance.random() < 0.7 else damaged(data, chance)

    assert refused_of(tmp_path / "a", (flipped() for _ in range(rounds))) > rounds / 3


def test_damaged_workbooks(tmp_path):
    rows, chance = (
        [["resource", "hour", "mwh"], ["U", date(2024, 7, 15), 1.5], ["V", "2024-07-15 14:00", 2]],
        random.Random(1),
    )
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", meter=rows)) as book:
        parts = {name: book.read(name) for name in book.namelist() if "theme" not in name and "Props" not in name}
    assert not refused_of(tmp_path / "a.xlsx", [zipped(parts)])
    names = chance.choices([*parts, *["xl/worksheets/sheet1.xml"] * 5], k=100 * ROUNDS)
    books = (zipped(parts | {name: damaged(parts[name], chance)}) for name in names)
    assert refused_of(tmp_path / "a.xlsx", books) > len(names) / 3


def changed(value, chance):
    """The same, with one part at any depth dropped or replaced."""
    if not isinstance(value, dict | list) or not value or chance.random() < 0.1:
        return chance.choice(VALUES)
    value = value.copy()
    place = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[place] = changed(value[place], chance)
    if chance.random() < 0.15:
        del value[place]
    return value


@pytest.mark.slow
def test_damaged_events():
    chance, events, kept, refused = random.Random(1), {}, 0, 0
    for _, kind, text in simulate(Scenario(date(2024, 7, 15), 40)):
        if len(events.setdefault(kind, [])) < 3:
            found = json.loads(text)
            events[kind] += found[:3] if isinstance(found, list) else [found]
    samples = [event for found in events.values() for event in found]
    samples += [json.loads(SAMPLES["events.jsonl"].split("\n")[0])[0]]
    samples += [{"type": "scan_series", "resource": "U", "start": "2024-07-15T14:00:00Z", "mw": [1], "rtd_mw": [1]}]
    for n in range(6000 * ROUNDS):
        event = chance.choice(samples) | chance.choice(({}, {}, {"void": True}, {"x_own": 1}))
        record = json.dumps([event, changed(event, chance)] if n % 3 == 0 else changed(event, chance)).encode()
        batch = Batch(latest=1_800_000_000)
        refusals = batch.add(damaged(record, chance) if n % 5 == 0 else record)
        Book().add(batch)
        assert all(0 < len(each.reason.encode()) < 600 and "\n" not in each.reason for each in refusals)
        for fact in batch.facts:  # what is accepted can be stored, and read back
            assert [each.key for each in decode(encode(fact))[0]] == [fact.key]
        kept, refused = kept + batch.events, refused + len(refusals)
    assert min(kept, refused) > 1000 * ROUNDS
