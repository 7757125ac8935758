"""The hourly facts about resources: bids, awards, and the commitments that the ISO makes by hand."""

from collections.abc import Iterator

import numpy as np

from settlement.clock import HOUR, stamp
from simulator.feed import Event, Moment, delivered
from simulator.plan.day import CONTRACT_SHARE, MarketDay
from simulator.plan.incidents import DAY_AHEAD_COMMITMENTS, has_contract
from simulator.scenario import FULL_MARKET, Floats
from simulator.world.fleet import Kind

_BID_CLOSE_S = 75 * 60  # MST 4.4.1.2.1


def day_ahead(day: MarketDay) -> Iterator[Moment]:
    yield from _bids(day)
    hours = range(len(day.hours))
    yield from delivered(day.opens, (event for hour in hours for event in _schedules(day, hour)))
    if len(day.fleet) >= FULL_MARKET:
        yield from delivered(day.opens, _mitigated_bids(day))
        yield from delivered(day.opens, (event for hour in hours for event in _reference_bids(day, hour)))
        yield from delivered(day.opens, _quick_starts(day))


def _bids(day: MarketDay) -> Iterator[Moment]:
    """Bids that stand for many hours are encoded once."""
    bidders, last, written = np.flatnonzero(~day.fleet.of(Kind.TIE)), None, b""
    moments: list[Moment] = []
    for hour, offers in zip(day.hours, day.offers, strict=True):
        if offers is not last:
            moments = list(delivered(day.opens, offers.events(day.fleet, bidders, "da", stamp(hour))))
            last, written = offers, stamp(hour).encode()
        yield from (each._replace(record=each.record.replace(written, stamp(hour).encode())) for each in moments)


def standby(day: MarketDay, hour: int) -> Floats:
    """The non-synchronized reserve of each peaker that is not scheduled to run."""
    return np.where(day.fleet.of(Kind.PEAKER, Kind.GROUPED) & ~day.awards.on[hour], day.fleet.uol, 0)


def add_services(events: list[Event], day: MarketDay, regulation: Floats, spin: Floats, nonsync: Floats) -> None:
    """Regulation and reserves, on a schedule or base point for each resource."""
    for n in np.flatnonzero(regulation).tolist():
        events[n]["regulation_mw"] = regulation[n]
    for n in np.flatnonzero(spin).tolist():
        events[n]["reserves_mw"] = {"spin10": spin[n]}
    slow = day.fleet.kind == Kind.GROUPED
    for product, mw in (("nonsync10", nonsync * ~slow), ("nonsync30", nonsync * slow)):
        for n, value in zip(np.flatnonzero(mw).tolist(), mw[mw > 0].tolist(), strict=True):
            events[n]["reserves_mw"] = {product: value}


def _schedules(day: MarketDay, hour: int) -> Iterator[Event]:
    fleet, awards, when = day.fleet, day.awards, stamp(day.hours[hour])
    energy, nonsync = awards.energy[hour], standby(day, hour)
    events: list[Event] = [
        {"type": "schedule", "resource": name, "hour": when, "energy_mw" if mw >= 0 else "pumping_mw": abs(mw)}
        for name, mw in zip(fleet.names, energy.tolist(), strict=True)
    ]
    add_services(events, day, awards.regulation[hour], awards.spin[hour], nonsync)
    for n in np.flatnonzero(awards.starts(hour)).tolist():
        events[n]["starts"] = 1
    contracted = np.flatnonzero(has_contract(fleet))
    for n, mw in zip(contracted.tolist(), energy[contracted].tolist(), strict=True):
        events[n]["bilateral_mw" if mw >= 0 else "pumping_bilateral_mw"] = round(abs(mw) * CONTRACT_SHARE, 1)
    for incident in day.incidents:
        if incident.trouble in DAY_AHEAD_COMMITMENTS and day.hours[hour] in incident.hours:
            for n in incident.units.tolist():
                events[n]["commitment"] = DAY_AHEAD_COMMITMENTS[incident.trouble]
    return (events[n] for n in np.flatnonzero((awards.on[hour] | (nonsync > 0)) & ~fleet.of(Kind.TIE)).tolist())


def _mitigated_bids(day: MarketDay) -> Iterator[Event]:
    """A unit that is needed for local reliability has market power."""
    for incident in day.having("local_commitment"):
        for hour in incident.hours:
            offers = day.offers[day.hours.index(hour)]
            for n in incident.units.tolist():
                event = {"type": "mitigated_bid", "resource": day.fleet.names[n], "market": "da", "hour": stamp(hour)}
                cuts = {"min_gen_price": offers.min_gen_price[n] * 0.95, "startup_cost": offers.startup[n] * 0.8}
                yield event | {name: round(value, 2) for name, value in cuts.items()}


def _reference_bids(day: MarketDay, hour: int) -> Iterator[Event]:
    units = np.flatnonzero((day.awards.regulation[hour] > 0) & ~day.fleet.of(Kind.STORAGE))
    for n, curve in zip(units.tolist(), day.offers[hour].curves(units), strict=True):
        steps = [(top, round(price - 2, 2)) for top, price in curve["steps"]]
        head = {"type": "reference_bid", "resource": day.fleet.names[n], "hour": stamp(day.hours[hour])}
        yield head | curve | {"steps": steps}


def _quick_starts(day: MarketDay) -> Iterator[Event]:
    fleet = day.fleet
    for hour, on in zip(day.hours, day.awards.on, strict=True):
        for n in np.flatnonzero(fleet.of(Kind.GROUPED) & ~on).tolist():
            yield {"type": "quick_start", "resource": fleet.names[n], "hour": stamp(hour), "capacity_mw": fleet.uol[n]}


def in_day(day: MarketDay) -> Iterator[Moment]:
    """Raised bids, SRE commitments and aborted starts, in no order."""
    names = day.fleet.names
    for incident in day.having("raised_bid"):
        for hour in incident.hours:
            offers = day.real_time_offers(day.hours.index(hour))
            yield from delivered(hour - _BID_CLOSE_S, offers.events(day.fleet, incident.units, "rt", stamp(hour)))
    for incident in day.having("sre"):
        units, start = incident.units, incident.start
        costs = day.offers[day.hours.index(start)].startup
        head = {"type": "sre_commitment", "start": stamp(start), "end": stamp(incident.end), "min_run_h": 1}
        yield from delivered(start - 2 * HOUR, (head | {"resource": names[n], "startup_cost": costs[n]} for n in units))
    for incident in day.having("aborted_start"):
        units, start = incident.units, incident.start
        costs = day.offers[day.hours.index(start)].startup
        head = {"type": "aborted_start", "hour": stamp(start), "startup_h": 36, "completed_h": 9}
        yield from delivered(start, (head | {"resource": names[n], "startup_cost": costs[n]} for n in units))
