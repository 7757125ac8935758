"""Demand response: a day-ahead reduction measured against its sites' baselines, and two emergency calls."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, hours_of, local, stamp
from simulator.feed import Event, Moment, delivered
from simulator.plan.day import MarketDay
from simulator.scenario import FULL_MARKET, Scenario, rounded
from simulator.world.grid import LONG_ISLAND, NEW_YORK_CITY, ZONES, daily_shape
from tariff.billing.calendar import DAY

_EVERY_DAYS = 3  # a baseline needs ordinary days between events
_HISTORY_DAYS = 35
_METER_DELAY_S = 600
_AWARDED, _AWARD_MW = range(13, 17), 3  # by the clock
_CALL_HOUR, _CALL_H, _PAID_H = 17, 2, 4
_CALLED: dict[str, Event] = {
    "EDRP_1": {"program": "edrp"},
    "SCR_1": {"program": "scr", "local": True, "nomination": 300},
}


class _Site(NamedTuple):
    baseline: str
    usual_mw: float


_SITES = {"MILL_1": _Site("average_day", 6.0), "TOWER_1": _Site("weather_adjusted", 4.0)}


def demand_response(day: MarketDay) -> Iterator[Moment]:
    if len(day.fleet) < FULL_MARKET:
        return
    if day.is_first:
        sites = {name: site.baseline for name, site in _SITES.items()}
        called = (_enrollment(name, LONG_ISLAND) for name in _CALLED)
        yield from delivered(day.opens, [_enrollment("DADRP_1", NEW_YORK_CITY) | {"sites": sites}, *called])
    if _has_events(day.scenario, day.date):
        yield from delivered(day.opens, [_award(day)])
        yield from delivered(day.hours.stop + _METER_DELAY_S, (_site_load(day, site) for site in _SITES))
        yield from _calls(day)


def _has_events(scenario: Scenario, day: date) -> bool:
    return day >= scenario.day and (day - scenario.day).days % _EVERY_DAYS == 0


def _enrollment(name: str, place: int) -> Event:
    zone = ZONES[place]
    where = {"ptid": zone.ptid, "zone": zone.name, "subzone": zone.name}
    return {"type": "enrollment", "resource": name, "provider": "CSP_1", "lse": f"LSE_{zone.letter}1", **where}


def _award(day: MarketDay) -> Event:
    """It bids about the price, so that its initiation cost is left for the guarantee."""
    hours = []
    for hour, price in zip(day.hours, day.prices.da.price[:, NEW_YORK_CITY].tolist(), strict=True):
        if local(hour).hour in _AWARDED:
            bid = {"min_mw": 1, "min_price": round(price - 5, 2), "steps": [[_AWARD_MW, price]]}
            hours.append({"hour": stamp(hour), "mw": _AWARD_MW, **bid})
    head = {"type": "demand_award", "resource": "DADRP_1", "day": stamp(day.hours.start)}
    return head | {"initiation_cost": 150, "hours": hours}


def _usage(scenario: Scenario, site: str, day: date) -> list[float]:
    """A site's MWh by hour. The reduction fades in the award's last hour, which leaves an imbalance."""
    clock, usual = np.array([local(hour).hour for hour in hours_of(day)]), _SITES[site].usual_mw
    mwh = usual * daily_shape(clock + 0.5) * scenario.random(site, day).uniform(0.98, 1.02, len(clock))
    if _has_events(scenario, day):
        share = usual / sum(each.usual_mw for each in _SITES.values())
        mwh -= _AWARD_MW * share * (1.05 * np.isin(clock, _AWARDED) - 0.5 * (clock == _AWARDED[-1]))
    readings: list[float] = rounded(mwh, 3).tolist()
    return readings


def _site_load(day: MarketDay, site: str) -> Event:
    scenario, before = day.scenario, [day.date - back * DAY for back in range(_HISTORY_DAYS, 0, -1)]
    return {
        "type": "site_load",
        "site": site,
        "day": stamp(day.hours.start),
        "mwh": _usage(scenario, site, day.date),
        "history": [mwh for each in before for mwh in _usage(scenario, site, each)],
        "event_days": [each for each in before if _has_events(scenario, each)],
    }


def _calls(day: MarketDay) -> Iterator[Moment]:
    random, start = day.scenario.random("calls", day.date), day.hours[_CALL_HOUR]
    head = {"type": "demand_call", "day": stamp(day.hours.start), "start": stamp(start)}
    head["end"] = stamp(start + _CALL_H * HOUR)
    yield from delivered(start, (head | {"resource": name} | terms for name, terms in _CALLED.items()))
    for n, hour in enumerate(range(start, start + _PAID_H * HOUR, HOUR)):
        verified, mw = {"type": "demand_reduction", "hour": stamp(hour)}, 2 if n < _CALL_H else 0.5
        events = [verified | {"resource": name, "mwh": round(mw * random.uniform(0.8, 1), 3)} for name in _CALLED]
        yield from delivered(hour + HOUR + _METER_DELAY_S, events)
