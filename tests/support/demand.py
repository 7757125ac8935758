"""Builds the events of demand response: a resource DR, its awards and calls, and its sites' loads."""

from datetime import date, timedelta

from tests.support.billed import DAY
from tests.support.market import PTID, at, prices


def enrolled(**fields):
    place = {"ptid": PTID, "zone": "WEST", "subzone": "WEST-1"}
    return {"type": "enrollment", "resource": "DR", "provider": "CSP", "lse": "LSE", **place} | fields


def award(hours=(14,), mw=10, day=DAY, bid=None, **fields):
    scheduled = [{"hour": at(hour, day=day), "mw": mw} | (bid or {}) for hour in hours]
    return {"type": "demand_award", "resource": "DR", "day": at(0, day=day), "hours": scheduled} | fields


def reduced(mwh, hours=(14,), day=DAY):
    return [{"type": "demand_reduction", "resource": "DR", "hour": at(hour, day=day), "mwh": mwh} for hour in hours]


def priced(hours, day=DAY, **levels):
    return [event for hour in hours for event in prices(hour, day=day, **levels)]


def site(day, by_hour, name="SITE", **fields):
    return {
        "type": "site_load",
        "site": name,
        "day": at(0, day=day),
        "mwh": [by_hour.get(n) for n in range(24)],
    } | fields


def flat_history(day, special):
    """Noon's load on that day and the 40 before: 10 MWh, but for `special`."""
    days = [str(date.fromisoformat(day) - timedelta(back)) for back in range(41)]
    return [site(each, {12: special.get(each, 10)}) for each in days]


def call(program="edrp", start=14, end=16, day=DAY, **fields):
    span = {"day": at(0, day=day), "start": at(start, day=day), "end": at(end, day=day)}
    return {"type": "demand_call", "resource": "DR", "program": program, **span} | fields
