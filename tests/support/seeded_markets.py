"""Seeded markets for RTD and RTC, as events: plain ones that a textbook model can state, and hostile but valid ones."""

from random import Random

from settlement.clock import stamp
from tests.support.dispatching import PTIDS, instant
from tests.support.market import at, resource

MINUTE, QUARTER, HOUR = 60, 900, 3600
ZONES = list(PTIDS)
# Each lies inside the one before it.
INTERFACES = {"CENTRAL EAST": ZONES[1:], "SOUTHEAST": ZONES[2:], "ISLAND": ZONES[3:]}
# An afternoon, the last hour of a day, and the hours before each change of the clocks.
AWKWARD_HOURS = at(14), at(23), "2024-03-10T01:00:00-05:00", "2024-11-03T00:00:00-04:00", "2024-11-03T01:00:00-04:00"
MODES = "iso_flexible", "iso_fixed", "self_flexible", "self_fixed"
PROXY_BUSES = 24063, 323557, 323601, 323702  # two that are scheduled hourly, and two by the quarter hour


def span(start, end):
    return {"start": stamp(start), "end": stamp(end)}


def hours_around(now):
    return range(now - now % HOUR - HOUR, now + 4 * HOUR, HOUR)


def quarters_around(now):
    return range(now - now % QUARTER, now + 3 * HOUR, QUARTER)


def scan_of(name, now, mw):
    return {"type": "scan", "resource": name, "at": stamp(now), "mw": mw, "rtd_mw": mw}


def figure(rng, low, high, places=1):
    return round(rng.uniform(low, high), places)


def plain_market(seed, now):
    """Flexible generators within their limits, whose bids change by the hour, behind nested interfaces."""
    rng = Random(seed)
    events, output = [], dict.fromkeys(ZONES, 0)
    for number in range(8):
        name, zone, size = f"STEAM_{number}", ZONES[number % 4], rng.randrange(80, 300)
        minimum = rng.choice([0, size // 5, size // 3])
        mw = figure(rng, minimum + 1, size)
        ramp = figure(rng, 0.5, 7)
        events += [resource(name, zone=zone, ptid=PTIDS[zone], uol_mw=size, ramp_mw_per_min=ramp)]
        events += [scan_of(name, now, mw), *_plain_bids(rng, name, now, size, minimum, 15 + 12 * (number % 4))]
        output[zone] += mw
    for number in range(4):
        name, zone, size = f"TURBINE_{number}", rng.choice(ZONES), rng.randrange(20, 70)
        minimum, mw = size // 2, rng.choice([0, 0, size])
        timing = {"start_minutes": rng.choice([10, 30]), "min_run_h": rng.choice([1, 2])}
        events += [resource(name, zone=zone, ptid=PTIDS[zone], uol_mw=size, ramp_mw_per_min=size / 8, **timing)]
        events += [scan_of(name, now, mw), *_plain_bids(rng, name, now, size, minimum, 35, rng.randrange(1, 600))]
        output[zone] += mw
    return events + _plain_demands(rng, now, output)


def _plain_bids(rng, name, now, size, minimum, price, startup=0):
    regulates = not startup and rng.random() < 0.7
    for hour in hours_around(now):
        limit = size - rng.choice([0, 0, 2]) * (hour > now)
        ends = [*sorted(rng.sample(range(minimum + 1, size), rng.randrange(3))), size]
        prices = sorted(figure(rng, price - 20, price + 30, 2) for _ in ends)
        bid = {"type": "bid", "resource": name, "market": "da", "hour": stamp(hour), "mode": "iso_flexible"}
        bid |= {"min_gen_mw": minimum, "min_gen_price": figure(rng, price, price + 30, 2), "startup_cost": startup}
        bid |= {"steps": [list(step) for step in zip(ends, prices, strict=True)], "uol_mw": limit}
        bid |= {"regulation_price": figure(rng, 2, 15, 2), "regulation_mw": rng.randrange(5, 40) * regulates}
        yield bid | {"reserve_prices": {"spin10": 7}}  # which real time must ignore
        if rng.random() < 0.25:
            yield bid | {"market": "rt", "steps": [[mw, round(price - 6, 2)] for mw, price in bid["steps"]]}


def _plain_demands(rng, now, output):
    events, whole = [], span(now - HOUR, now + 4 * HOUR)
    loads = {zone: mw * rng.uniform(0.95, 1.05) for zone, mw in output.items()}
    for name, zones in INTERFACES.items():
        limit = figure(rng, 15, 90)
        events.append({"type": "interface", "interface": name, "zones": zones, "limit_mw": limit} | whole)
    for start in quarters_around(now):
        for zone in ZONES:
            events.append(
                {"type": "zone_load", "zone": zone, "mw": round(loads[zone], 1)} | span(start, start + QUARTER)
            )
            loads[zone] *= rng.uniform(0.93, 1.09)
    spin = figure(rng, 80, 220)
    sizes = {"regulation": figure(rng, 10, 60), "spin10": spin, "total10": spin + 40, "total30": figure(rng, 300, 600)}
    for product, mw in sizes.items():
        price = {"shortage_price": rng.randrange(25, 400)} if rng.random() < 0.6 else {}
        events.append({"type": "requirement", "product": product, "mw": round(mw, 1)} | price | whole)
    for product in rng.sample(["spin10", "total10", "total30"], 2):
        region = {"region": "SOUTHEAST", "zones": INTERFACES["SOUTHEAST"], "shortage_price": rng.randrange(25, 400)}
        events.append({"type": "requirement", "product": product, "mw": round(sizes[product] / 2, 1)} | region | whole)
    return events


def awkward_time(seed, step):
    """A multiple of `step` seconds, shortly before midnight or a change of the clocks as often as not."""
    rng = Random(seed)
    return instant(rng.choice(AWKWARD_HOURS)) + rng.randrange(0, HOUR, step)


def hostile_market(seed, now, huge=False):
    """Every event is valid, and little is sensible. `huge` adds figures near the limits of an event."""
    rng = Random(seed)

    def mw(most=200):
        return rng.choice([0, 0.04, -figure(rng, 0, most), *[figure(rng, 0, most, 3)] * 6, *[9e5, 9e9] * huge])

    def price():
        return rng.choice(
            [0, -1000, -figure(rng, 0, 90), 30, 20_000, *[figure(rng, 0, 200, 2)] * 4, *[1e7, -1e7] * huge]
        )

    def sometimes(share=0.3, **fields):
        return {name: value for name, value in fields.items() if rng.random() < share}

    def period():
        start = now + rng.randrange(-4, 20) * rng.choice([5 * MINUTE, 97])
        return span(start, start + rng.choice([1, 5 * MINUTE, QUARTER, 3 * HOUR]))

    def bid():
        ends = sorted({mw() for _ in range(rng.randrange(4))})
        offer = {
            "mode": rng.choice(MODES[:1] * 4 + MODES),
            "steps": [*zip(ends, sorted(price() for _ in ends), strict=True)],
        }
        offer |= sometimes(0.6, min_gen_mw=mw(100), min_gen_price=price(), startup_cost=price())
        return offer | sometimes(regulation_price=price(), regulation_mw=mw(30), movement_price=price(), uol_mw=mw())

    events = []
    for number in range(rng.randrange(1, 7)):
        name, zone, size = f"UNIT_{number}", rng.choice(ZONES), abs(mw(300))
        own = {"kind": rng.choice(["generator"] * 8 + ["storage", "demand"]), "zone": zone, "ptid": PTIDS[zone]}
        own |= {"traits": rng.choice([[], [], [], [], ["wind"], ["fixed_block"], ["pumped_storage"]])}
        own |= sometimes(0.5, start_minutes=rng.choice([0, 10, 10, 30, 31]), min_run_h=rng.choice([0, 1, 2, 8]))
        own |= sometimes(emergency_uol_mw=abs(mw(400)), emergency_ramp_mw_per_min=abs(mw(9)), storage_mwh=abs(mw(9)))
        events.append(resource(name, uol_mw=size, ramp_mw_per_min=abs(mw(9)), **own))
        events.append(scan_of(name, now, round(min(size, 9e5) * rng.choice([0, 0, rng.random(), 1, 1.1, -0.3]), 3)))
        offer = bid()
        for hour in hours_around(now):
            offer = bid() if rng.random() < 0.3 else offer
            head = {"resource": name, "hour": stamp(hour)}
            if hour <= now or rng.random() < 0.9:
                events.append({"type": "bid", "market": rng.choice(["da", "rt"])} | head | offer)
            if rng.random() < 0.3:
                events.append({"type": "schedule", "energy_mw": mw()} | head | sometimes(pumping_mw=abs(mw())))
        others = {
            "availability": {"available_mw": rng.choice([0, abs(mw())])} | period(),
            "self_schedule": {"operating_mw": mw()} | period(),
            "commitment": {"running": rng.random() < 0.5} | period(),
            "advisory_commitment": {"running": rng.random() < 0.5, "issued": stamp(now - 1)} | period(),
            "stored_energy": {"stored_mwh": abs(mw(9)), "at": stamp(now)},
        }
        events += [{"type": kind, "resource": name} | fields for kind, fields in sometimes(0.2, **others).items()]
    for ptid in rng.sample(PROXY_BUSES, rng.randrange(3)):
        for hour in hours_around(now):
            deal = {"transaction": f"IMPORT_{ptid}", "ptid": ptid, "supplier": "TRADER", "hour": stamp(hour)}
            deal |= {"da_mw": abs(mw(50))} | sometimes(0.6, profile_mw=abs(mw(50)), da_bid=price(), rt_bid=price())
            events.append({"type": "import_schedule"} | deal)
    turn, whole = now + rng.randrange(1, HOUR), span(now - HOUR, now + 4 * HOUR)
    for zone in ZONES:
        for part in (span(now - HOUR, turn), span(turn, now + 4 * HOUR)):
            events.append({"type": "zone_load", "zone": zone, "mw": mw(100)} | part)
    for number in range(rng.randrange(3)):  # they may overlap without nesting
        limit = {"interface": f"INTERFACE_{number}", "zones": rng.sample(ZONES, rng.randrange(1, 5)), "limit_mw": mw()}
        events.append({"type": "interface"} | limit | rng.choice([whole, period()]))
    for product in rng.sample(["regulation", "spin10", "total10", "total30"], rng.randrange(5)):
        need = {"type": "requirement", "product": product, "mw": abs(mw(60))} | sometimes(shortage_price=abs(price()))
        events.append(need | rng.choice([whole, period()]))
        if rng.random() < 0.3:
            events.append(need | {"region": "SOME", "zones": rng.sample(ZONES, 2)} | whole)
    return events
