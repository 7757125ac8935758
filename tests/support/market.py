"""Builds small markets for tests, and settles them.

The unit bids 50 MW of minimum generation at $40, then $20 to 100 MW, $30 to 150 and $50 to 200,
a $3,000 start, $5 for regulation and $2 for spinning reserve.
"""

import json
from datetime import datetime, timedelta

from settlement.clock import stamp
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from settlement.statements.in_memory import settle_days
from tariff.exact import money
from tariff.parameters import Rulebook
from tests.support.paths import ROOT

CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"
UNIT, PTID = "UNIT_1", 61752
SERVICES = {"regulation": 12, "movement": 0.2, "spin10": 8, "nonsync10": 4, "reserve30": 1}


def at(hour=14, minute=0, second=0, day="2024-07-15"):
    """A time, counted in elapsed hours from midnight at UTC-4."""
    moment = datetime.fromisoformat(f"{day}T00:00:00-04:00") + timedelta(hours=hour, minutes=minute, seconds=second)
    return stamp(int(moment.timestamp()))


def resource(name=UNIT, **fields):
    place = {"ptid": PTID, "zone": "WEST", "subzone": "WEST-1", "supplier": "SUPPLIER_1"}
    return {
        "type": "resource",
        "resource": name,
        "kind": "generator",
        **place,
        "uol_mw": 200,
        "ramp_mw_per_min": 2,
    } | fields


def bid(hour=14, market="da", name=UNIT, day="2024-07-15", **fields):
    offer = {"mode": "iso_flexible", "min_gen_mw": 50, "min_gen_price": 40, "startup_cost": 3000}
    offer |= {"steps": [[100, 20], [150, 30], [200, 50]], "regulation_price": 5, "reserve_prices": {"spin10": 2}}
    return {"type": "bid", "resource": name, "market": market, "hour": at(hour, day=day)} | offer | fields


def prices(hour=14, da=35, rt=60, day="2024-07-15", ptid=PTID):
    span = {"start": at(hour, day=day), "end": at(hour + 1, day=day)}
    lbmps = [{"type": "lbmp", "market": m, "ptid": ptid, **span, "price": p} for m, p in (("da", da), ("rt", rt))]
    return lbmps + [{"type": "ancillary_price", "market": m, "zone": "WEST", **span, **SERVICES} for m in ("da", "rt")]


def run(hour=14, mw=100, output=None, agc=None, name=UNIT, day="2024-07-15", minutes=range(0, 60, 5), **fields):
    """Five-minute base points at `mw`, with their scans."""
    events = []
    for minute in minutes:
        start, end = at(hour, minute, day=day), at(hour, minute + 5, day=day)
        readings = {"mw": [mw if output is None else output] * 50, "rtd_mw": [mw] * 50}
        readings |= {} if agc is None else {"agc_mw": [agc] * 50}
        events.append({"type": "basepoint", "resource": name, "start": start, "end": end, "mw": mw} | fields)
        events.append({"type": "scan_series", "resource": name, "start": start} | readings)
    return events


def schedule(hour=14, name=UNIT, day="2024-07-15", **fields):
    return {"type": "schedule", "resource": name, "hour": at(hour, day=day)} | fields


def held_down(hour=14, name=UNIT, day="2024-07-15", **fields):
    """Scheduled at 150 MW and held at 100 with the LBMP at $60: DAMAP is 50 x (60 - 30) = 1,500."""
    own = [bid(hour, name=name, day=day), schedule(hour, name, day, energy_mw=150)]
    return [resource(name), *own, *prices(hour, day=day), *run(hour, name=name, day=day, **fields)]


def whole_day(day="2024-07-15", name=UNIT):
    """A complete summer day on schedule at 100 MW, but held down from 150 at 14:00."""
    events = held_down(14, name, day)
    for hour in set(range(24)) - {14}:
        events += [bid(hour, name=name, day=day), schedule(hour, name, day, energy_mw=100), *prices(hour, day=day)]
        events += run(hour, name=name, day=day)
    return events


def book_of(events):
    batch, book = Batch(), Book()
    for event in events:
        refusals = batch.add(json.dumps(event).encode())
        assert not refusals, refusals[0].reason
    book.add(batch)
    return book


def settle(events, edition=None, parameters="", day=None):
    """The statement of `day`, or of the only day."""
    book = book_of(events)
    statements = [settled.statement for settled in settle_days(book, book.days(), Rulebook(parameters, edition))]
    (statement,) = [each for each in statements if day in (None, str(each.day))]
    return statement


def amount(statement, charge, party=UNIT, hour=None):
    """The sum of a party's lines of one charge, as text."""
    lines = [line for line in statement.lines if (line.party, line.charge) == (party, charge)]
    return money(sum(line.cents for line in lines if hour is None or stamp(line.hour) == hour))


def write_events(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path
