"""Small markets for RTD and RTC, and their runs as plain JSON."""

import json
from datetime import date, datetime
from typing import NamedTuple

from dispatch.cam import run_cam
from dispatch.modes import CamMode
from dispatch.rtc import run_rtc
from dispatch.rtd import run_rtd
from settlement.events.codec import encode
from tariff.parameters import Rulebook
from tests.support.market import at, book_of, resource

RULES = Rulebook().on(date(2024, 7, 15))
PTIDS = {"WEST": 61752, "CAPITL": 61757, "N.Y.C.": 61761, "LONGIL": 61762}
AFTERNOON = {"start": at(12), "end": at(19)}
HOURS = range(13, 19)


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


def unit(name, mw=100, price=20, ramp=100, now=0, zone="WEST", bid=None, **fields):
    """A generator that bids one step from 0 MW all afternoon, with a scan at 14:00."""
    offer = {"mode": "iso_flexible", "steps": [[mw, price]]} | (bid or {})
    return [
        resource(name, ptid=PTIDS[zone], zone=zone, uol_mw=mw, ramp_mw_per_min=ramp, **fields),
        *({"type": "bid", "resource": name, "market": "da", "hour": at(hour)} | offer for hour in HOURS),
        scan(name, now),
    ]


def turbine(name="GT", mw=50, price=80, startup=500, minutes=10, bid=None, **fields):
    """It runs whole."""
    offer = {"min_gen_mw": mw, "min_gen_price": price, "startup_cost": startup, "steps": []} | (bid or {})
    return unit(name, mw, ramp=5, bid=offer, start_minutes=minutes, **fields)


def scan(name, mw, when=None):
    return {"type": "scan", "resource": name, "at": when or at(14), "mw": mw, "rtd_mw": mw}


def load(mw, zone="WEST", **span):
    return {"type": "zone_load", "zone": zone, "mw": mw} | AFTERNOON | span


def requirement(product, mw, **fields):
    return {"type": "requirement", "product": product, "mw": mw} | AFTERNOON | fields


def interface(mw, zones=("N.Y.C.",), name="INTO THE CITY"):
    return {"type": "interface", "interface": name, "zones": list(zones), "limit_mw": mw} | AFTERNOON


def period(kind, name, **fields):
    return {"type": kind, "resource": name} | AFTERNOON | fields


class Posted(NamedTuple):
    run: object
    events: list
    advisory: list

    def of(self, kind, **fields):
        found = self.advisory if kind.startswith("advisory") else self.events
        return [event for event in found if event["type"] == kind and fields.items() <= event.items()]

    def basepoint(self, name):
        (found,) = self.of("basepoint", resource=name)
        return found

    @property
    def mw(self):
        return {event["resource"]: float(event["mw"]) for event in self.of("basepoint")}

    def reserves(self, name):
        return {product: float(mw) for product, mw in self.basepoint(name).get("reserves_mw", {}).items()}

    def regulation(self, name):
        return float(self.basepoint(name).get("regulation_mw", 0))

    def flags(self, name):
        return set(self.basepoint(name).get("flags", ()))

    def lbmp(self, zone="WEST", part="price"):
        (found,) = self.of("lbmp", ptid=PTIDS[zone])
        return float(found[part])

    def price(self, product, zone="WEST"):
        (found,) = self.of("ancillary_price", zone=zone)
        return float(found[product])

    def advised(self, name):
        return [float(event["mw"]) for event in self.of("advisory_basepoint", resource=name)]

    def commitments(self, kind="commitment"):
        return [(e["resource"], e["running"], e["start"][11:16], e["end"][11:16]) for e in self.of(kind)]

    @property
    def short(self):
        """In the first step."""
        first = min((each.span for each in self.run.shortages), default=None)
        return {(each.what, each.where): round(each.mw, 1) for each in self.run.shortages if each.span == first}


def _posted(run):
    return Posted(run, json.loads(encode(run.events)), json.loads(encode(run.advisory)))


def rtd(*events, when=None, cam=None, zones=()):
    book, now = book_of(flat(events)), instant(when or at(14))
    return _posted(run_cam(book, now, RULES, CamMode(cam), zones) if cam else run_rtd(book, now, RULES))


def rtc(*events, when=None, **options):
    return _posted(run_rtc(book_of(flat(events)), instant(when or at(14)), RULES, **options))


def flat(events):
    return [event for each in events for event in (each if isinstance(each, list) else [each])]
