"""Simulated MIS downloads."""

import json

from streams.sources.loading import Reading
from tests.support.files import facts, written

OFFER = {6: 200, 7: 210, 10: 3000, 11: 3, 16: 50, 17: 2000, 18: 100, 19: 200, 30: 20, 31: 30.5}
DAY = "07/15/2024"


def row(time, market="RTD", mw=100, *, name="UNIT_1", ptid=23500, status="BID ACCEPTED", **changed):
    """`time` is on DAY unless it has its own. Other fields go by number: f10=""."""
    stamp = time if " " in time else f"{DAY} {time}"
    fields = {
        1: f'" {name}"',
        2: ptid,
        3: f'"{stamp}"',
        4: f'"{market}"',
        **OFFER,
        50: mw,
        61: f'"{status}"',
        63: '"N"',
    }
    fields |= {int(key[1:]): value for key, value in changed.items()}
    return ",".join(str(fields.get(n, "")) for n in range(1, 64))


def download(bid_type, rows, made="12/01/2024 09:00"):
    return f"TIME_STAMP={made}\nBID_TYPE={bid_type}\nDATA_ROWS={len(rows)}\n" + "".join(f"{each}\n" for each in rows)


def sch(folder, *rows, name="sch.txt", **more):
    return written(folder, name, download("GEN_SCH", rows, **more))


def rtd(folder, *rows, name="rtd.txt", **more):
    return written(folder, name, download("GEN_RTD", rows, **more))


def registration(folder, name="UNIT_1", ptid=23500, **more):
    event = {"type": "resource", "resource": name, "kind": "generator", "ptid": ptid, "zone": "WEST", "subzone": "W"}
    event |= {"supplier": "S", "uol_mw": 200, "ramp_mw_per_min": 2, **more}
    return written(folder, f"{name}.jsonl", json.dumps(event))


def read(kind, *paths, **options):
    """The facts of one type, and all the notes as one text."""
    reading = Reading(**options)
    return [fact for fact in facts(*paths, reading=reading) if fact["type"] == kind], "\n".join(reading.notes)


def spans(basepoints):
    return [f"{each['start'][11:19]} {each['end'][11:19]}" for each in basepoints]
