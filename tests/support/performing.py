"""A fleet in the first ten minutes from 14:00, with its performance worked by hand from the Manual's App. G.

Each unit has a limit of 200 MW, so its CET is 6 MW. At a base point of 100 its PLU rises from zero toward 94:
300 x 94 / 1200 = 23.5 in the first interval, (900 x 23.5 + 300 x 94) / 1200 = 41.125 in the second, then 54.34375.
It ramps 2 MW a minute, so its regulating margin is 10 MW, and its index is (10 - error) / 10 + 0.10.

Zone   Unit            In the interval from 14:05
WEST   LAGGARD         30 MW: 11.125 below its PLU
       LOW             regulates 4 MW under AGC: NCE 4, index 0.7
       RIVAL_HIGH      regulates 2 MW over AGC: PCE 2, index 0.9
NORTH  RIVAL_LAGGARD   1.125 MW: 40 below its PLU
       STARTING        10 MW in a start-up: NCE 31.125, but it does not lag
       IDLE            off, so its PLU is zero
       EAGER           107 MW: 1 MW beyond its tolerance in each of 50 scans, so PCE 50
SOUTH  RIVAL_GONE      it was below its PLU when its intervals stopped at 13:10
"""

from tests.support.market import at, bid, prices, resource, run

REGULATING = {"agc": 100, "regulation_mw": 10}
UNITS = {
    "LAGGARD": ("WEST", {"output": 30}),
    "LOW": ("WEST", {"output": 96, **REGULATING}),
    "RIVAL_HIGH": ("WEST", {"output": 102, **REGULATING}),
    "RIVAL_LAGGARD": ("NORTH", {"output": 1.125}),
    "STARTING": ("NORTH", {"output": 10, "flags": ["startup"]}),
    "IDLE": ("NORTH", {"mw": 0}),
    "EAGER": ("NORTH", {"output": 107}),
}


def registered(name, zone="WEST", **fields):
    return resource(name, zone=zone, supplier="RIVAL_CO" if name.startswith("RIVAL") else "OUR_CO") | fields


def fleet():
    events = [*prices(13), *prices(14), registered("RIVAL_GONE", "SOUTH")]
    events += run(13, output=5, name="RIVAL_GONE", minutes=[0, 5])
    for name, (zone, running) in UNITS.items():
        events += [registered(name, zone), bid(name=name), *run(name=name, minutes=[0, 5], **running)]
    return events


def part_of(minute, scans, hour=14, **running):
    """An interval's base point, and those of its scans whose numbers are in a range."""
    basepoint, series = run(hour, minutes=[minute], **running)
    own = {name: values[: len(scans)] for name, values in series.items() if isinstance(values, list)}
    start = at(hour, minute, 6 * scans.start, running.get("day", "2024-07-15"))
    return [basepoint, series | own | {"start": start}] if scans else [basepoint]
