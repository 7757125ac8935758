"""Advice for the unit of market.py, and the uplift that is expected of it."""

from datetime import datetime

from settlement.analysis.ahead.advice import Advice, ComingHour
from settlement.analysis.ahead.trials import Ahead
from settlement.engine.all_hours import settle_hours
from settlement.facts.merging import FactSet
from tariff.parameters import Rulebook
from tests.support.market import PTID, UNIT, at, bid, book_of, prices, resource, run, schedule

DAY = "2024-07-15"


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


def advised(kind, start=0, end=60, issued=-5, hour=14, day=DAY, **fields):
    """Times are in minutes from the hour."""
    times = {name: at(hour, minute, day=day) for name, minute in (("issued", issued), ("start", start), ("end", end))}
    return {"type": f"advisory_{kind}", **times, **fields}


def advised_mw(mw, *times, name=UNIT, **fields):
    return advised("basepoint", *times, resource=name, mw=mw, **fields)


def advised_price(price, *times, **fields):
    return advised("lbmp", *times, ptid=PTID, price=price, **fields)


def up_to_now(now_mw=100, scheduled=150, hour=14, name=UNIT, day=DAY, offer=None, **unit):
    """It ran on schedule at `now_mw` in the hour before. It has bids and a schedule for the next two, but no price."""
    events = [resource(name, **unit), *prices(hour - 1, day=day), *run(hour - 1, now_mw, name=name, day=day)]
    for each, mw in ((hour - 1, now_mw), (hour, scheduled), (hour + 1, scheduled)):
        events += [bid(each, name=name, day=day, **offer or {}), schedule(each, name, day, energy_mw=mw)]
        events += [event for event in prices(each, day=day) if event["market"] == "da"]
    return events


def outlook(events, now=None, remarks_of=None):
    book, rulebook = book_of(events), Rulebook()
    held = FactSet(fact for (scope, _), own in book.sets.items() if scope == "advisory" for fact in own)
    coming = ComingHour.after(instant(now or at(14)))
    ahead = Ahead(book, rulebook, Advice(coming, held.winners.values(), map(held.winners.get, held.rivals)))

    def settled(day, hours):
        whole = settle_hours(book, day, rulebook.on(day), {})
        return {hour: whole[hour].results for hour in hours}

    return ahead.with_remarks(book, settled, remarks_of) if remarks_of else ahead.of(book, settled, lambda name: True)
