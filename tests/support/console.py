"""One small market behind two consoles: one open on loopback, and one that needs tokens.

All units bid as in market.py. Held at M MW against a schedule of 150 with the LBMP at $60, a unit's DAMAP is
(150 - M) x (60 - 30).

CLOSED  OURS is held at 100 (1,500) and RIVAL_UNIT at 113 (1,110). Version 2 has the LBMP at $70: 2,000 and 1,480.
        A correction to $80 is waiting: 2,500 and 1,850.
TODAY   The day with two 01:00 hours, up to 03:00 EST. OURS is held at 100 in the first (1,500) and at 120 in the second
        (900), and RIVAL_UNIT at 113 in the second (1,110), for local reliability. ODD runs at 50 MW with no schedule
        in the hour from 02:00, at a bid of $40 and an LBMP of $10: its BPCG is 1,500. OURS and RIVAL_UNIT have advice
        for the hour from 03:00, but no bids.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import httpx

from tests.support.advised import advised_mw, advised_price
from tests.support.market import PTID, at, bid, prices, resource, run, schedule
from tests.support.stack import Service, web

CLOSED, TODAY = "2024-07-15", "2024-11-03"
OURS, RIVAL, ODD = "OURS", "RIVAL_UNIT", '=<img src=x onerror="document.title=1">/a b?#%'
FIRST_ONE, SECOND_ONE = "2024-11-03T01:00:00-04:00", "2024-11-03T01:00:00-05:00"


def hour_of(name, day, hour, mw=100, scheduled=100, **fields):
    award = [schedule(hour, name, day, energy_mw=scheduled)] * bool(scheduled)
    return [bid(hour, name=name, day=day), *award, *run(hour, mw, name=name, day=day, **fields)]


def withdrawals(day, hour):
    shared = {"type": "withdrawal", "hour": at(hour, day=day), "subzone": "WEST-1", "kind": "load"}
    return [shared | {"customer": "OUR_LSE", "mwh": 100}, shared | {"customer": "RIVAL_LSE", "mwh": 200}]


def corrected(price, rev):
    return [{"type": "lbmp", "market": "rt", "ptid": PTID, "start": at(14), "end": at(15), "price": price, "rev": rev}]


def closed_day():
    events = [resource(OURS, supplier="OUR_CO"), resource(RIVAL, supplier="RIVAL_CO", zone="RIVAL_ZONE")]
    for hour in range(24):
        events += [*prices(hour, da=45), *withdrawals(CLOSED, hour)]
        events += hour_of(OURS, CLOSED, hour, 100, 150 if hour == 14 else 100)
        events += hour_of(RIVAL, CLOSED, hour, *((113, 150) if hour == 14 else ()))
    return events


def today():
    events = [resource(ODD, supplier="RIVAL_CO", **{"from": TODAY})]
    for hour, ours, theirs in ((0, 100, 100), (1, 100, 100), (2, 120, 113), (3, 100, 100)):
        events += [*prices(hour, da=45, rt=10 if hour == 3 else 60, day=TODAY), *withdrawals(TODAY, hour)]
        events += hour_of(OURS, TODAY, hour, ours, 150 if hour in (1, 2) else 100)
        events += hour_of(RIVAL, TODAY, hour, theirs, **({"scheduled": 150, "oom_type": 2} if hour == 2 else {}))
        events += hour_of(ODD, TODAY, hour, 50 if hour == 3 else 0, 0)
    late = {"type": "meter", "resource": RIVAL, "hour": at(0, day=TODAY)}
    load = withdrawals(TODAY, 0)[1]
    pickup = {"type": "pickup", "kind": "small_reserve", "start": at(0, 10, day=TODAY), "end": at(0, 15, day=TODAY)}
    events += [
        advised_price(60, hour=4, day=TODAY),
        *(advised_mw(90, name=n, hour=4, day=TODAY) for n in (OURS, RIVAL)),
    ]
    return [*events, late | {"mwh": 100}, late | {"mwh": 99}, load | {"mwh": 201}, pickup]


@dataclass
class Market:
    service: Service
    open: httpx.Client
    guarded: str
    tokens: dict

    def get(self, path, **params):
        response = self.open.get(f"/api/v1/{path}", params=params)
        assert response.status_code == 200, response.text
        return response.json()

    def client(self, role):
        return web(self.guarded, self.tokens[role])


def next_status(lines):
    return next(json.loads(line[6:]) for line in lines if line.startswith("data: "))


def send(service, events):
    with ThreadPoolExecutor(1) as pool:  # Playwright holds this thread's event loop
        pool.submit(service.produce, [json.dumps(events).encode()]).result()
