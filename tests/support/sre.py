"""Builds a commitment by SRE around midnight. Hours from 24 are the next day's.

An hour at 100 MW for $25 is 500 short. The unit's own start-up bid is 3,000, and the one for the SRE is 4,000.
"""

from tests.support.market import UNIT, at, bid, prices, resource, run, schedule


def sre(start, end, **fields):
    span = {"start": at(start), "end": at(0, end * 60)}
    return {"type": "sre_commitment", "resource": UNIT, **span, "startup_cost": 4000} | fields


def running(*hours, starts=0, mw=100, **fields):
    """With `starts` in the first of its hours. Each hour is one interval, which keeps the tests quick."""
    events = [resource()]
    for hour in hours:
        basepoint, scans = run(hour, mw, minutes=[0], **fields)
        basepoint |= {"end": at(hour + 1), "starts": starts if hour == hours[0] else 0}
        scans |= {"mw": scans["mw"] * 12, "rtd_mw": scans["rtd_mw"] * 12}
        events += [bid(hour), *prices(hour, rt=25), basepoint, scans]
    return events


def tripped(*hours):
    return running(*hours, mw=0, flags=["forced_outage"])


def off(*hours):
    return running(*hours, mw=0)


def day_ahead(hour, starts=0):
    """On its schedule, which adds nothing to real-time BPCG. `starts` are scheduled, and not made."""
    return [*running(hour), schedule(hour, energy_mw=100, starts=starts)]
