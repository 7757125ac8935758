"""Real-time dispatch: every resource's base point for each interval, against price and within its ramp rate."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from settlement.clock import HOUR, RTD_S, stamp
from simulator.feed import Event
from simulator.plan.day import MarketDay
from simulator.plan.day_ahead import operating_point, wind_share
from simulator.plan.incidents import Incident
from simulator.play.postings import add_services, standby
from simulator.scenario import Floats, Ints, Mask, rounded
from simulator.world.fleet import Fleet, Kind
from simulator.world.grid import LONG_ISLAND
from simulator.world.offers import Offers

_MINIMUM_RUN_S = HOUR
_HOLDS = {"held_down": 1, "held_down_locally": 2, "energy_limit": 21}  # with their out-of-merit types
_VOLTAGE = {"voltage_support": 23, "local_voltage_support": 24}


@dataclass
class Orders:
    """One interval. Each base point ramps from `before` to `mw`."""

    start: int
    end: int
    hour: int  # its number in the day
    before: Floats
    mw: Floats
    on: Mask
    regulation: Floats
    spin: Floats
    shortfall: Floats  # the share of its base point that a resource fails to deliver
    flags: defaultdict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: defaultdict[int, Event] = field(default_factory=lambda: defaultdict(dict))

    def flag(self, units: Ints, name: str) -> None:
        for n in units.tolist():
            self.flags[n].append(name)

    def set_field(self, units: Ints, name: str, value: Any) -> None:
        for n in units.tolist():
            self.fields[n][name] = value

    def events(self, day: MarketDay, movement: float) -> list[Event]:
        """`movement` is how far AGC moves each MW of regulation."""
        start, end, regulating = stamp(self.start), stamp(self.end), np.flatnonzero(self.regulation)
        events: list[Event] = [
            {"type": "basepoint", "resource": name, "start": start, "end": end, "mw": mw}
            for name, mw in zip(day.fleet.names, self.mw.tolist(), strict=True)
        ]
        add_services(events, day, self.regulation, self.spin, standby(day, self.hour) * (self.mw == 0))
        for n, moved in zip(regulating.tolist(), rounded(self.regulation[regulating] * movement, 1), strict=True):
            events[n]["movement_mw"] = moved
        for n, flags in self.flags.items():
            events[n]["flags"] = flags
        for n, fields in self.fields.items():
            events[n] |= fields
        return events


class Dispatcher:
    """Holds what carries from one interval to the next, across midnight too."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.mw: Floats | None = None
        self.on = np.zeros(len(fleet), bool)
        self.run_until = np.zeros(len(fleet), np.int64)  # for a peaker started in real time
        self.tripped = np.zeros(len(fleet), bool)  # until it is back where it should be
        self.wind, self.peakers = fleet.of(Kind.WIND), fleet.of(Kind.PEAKER, Kind.GROUPED)
        self.unpriced = fleet.of(Kind.STORAGE, Kind.DEMAND)

    def run(self, day: MarketDay) -> Iterator[Orders]:
        edges, previous_hour, offers = day.prices.rt.edges, -1, day.offers[0]
        for n, start in enumerate(edges[:-1]):
            hour = (start - edges[0]) // HOUR
            if hour != previous_hour:
                previous_hour = hour
                offers = day.real_time_offers(hour)
                self._commit_peakers(day, offers, n, hour)
            yield self._dispatch(day, offers, n, hour)

    def _commit_peakers(self, day: MarketDay, offers: Offers, n: int, hour: int) -> None:
        """Start those whose first half hour's price would pay for a whole hour; the rest of it may not."""
        price = day.prices.rt.price[n : n + 6].mean(axis=0)[self.fleet.point]
        pays = offers.top * price - offers.cost(offers.top) > offers.startup * ~self.on
        self.run_until[self.peakers & offers.flexible & pays] = day.hours[hour] + _MINIMUM_RUN_S

    def _dispatch(self, day: MarketDay, offers: Offers, n: int, hour: int) -> Orders:
        start, end = day.prices.rt.edges[n : n + 2]
        awards, current = day.awards, [each for each in day.incidents if each.start <= start < each.end]
        for incident in current:
            if incident.trouble in ("local_start", "sre", "reserve_call"):
                started = incident.units[self.peakers[incident.units]]
                self.run_until[started] = np.maximum(incident.end, incident.start + _MINIMUM_RUN_S)
        on = awards.on[hour] | (self.run_until > start)
        target = self._economic(day, offers, n, hour, on)
        if self.mw is None:
            self.mw, self.on = rounded(target, 1), on
        regulation, spin = awards.regulation[hour].copy(), awards.spin[hour].copy()
        orders = Orders(start, end, hour, self.mw.copy(), target, on.copy(), regulation, spin, np.zeros(len(on)))
        self._pick_up(day, offers, orders)
        for incident in current:
            self._apply_incident(day, offers, orders, incident)
        self._ramp(offers, orders)
        orders.set_field(np.flatnonzero(on & ~self.on), "starts", 1)
        for incident in (each for each in current if each.trouble == "derate"):
            for unit in incident.units.tolist():
                orders.fields[unit]["uol_mw"] = max(orders.mw[unit], orders.fields[unit]["uol_mw"])
        self.mw, self.on = orders.mw, on
        return orders

    def _economic(self, day: MarketDay, offers: Offers, n: int, hour: int, on: Mask) -> Floats:
        fleet, awards, rt = self.fleet, day.awards, day.prices.rt

        def wanted(offers: Offers, n: int, hour: int) -> Floats:
            point = operating_point(offers, rt.price[n, fleet.point], awards.regulation[hour], awards.spin[hour])
            return np.where(offers.flexible & ~self.unpriced, point, awards.energy[hour])

        end, target = rt.edges[n + 1], wanted(offers, n, hour) * on
        # RTD looks ahead, so as to reach a day-ahead schedule by the time that the price calls for it.
        if hour + 1 < len(day.hours):
            turn = day.hours[hour + 1]
            due = np.minimum(wanted(day.offers[hour + 1], rt.edges.index(turn), hour + 1), awards.energy[hour + 1])
            early = np.minimum(due - fleet.ramp * (turn - end) / 60, fleet.uol)
            target = np.where((early > 0) & (offers.flexible | ~on), np.maximum(target, early), target)
        if (end - rt.edges[0]) % HOUR:
            target = np.maximum(target, np.minimum(wanted(offers, n + 1, hour), awards.energy[hour]))
        gusts = 1 + 0.06 * np.sin(end / 700 + 3 * day.weather[-len(fleet) :])
        return np.where(self.wind, np.minimum(target, fleet.uol * wind_share(fleet, end, day.weather) * gusts), target)

    def _pick_up(self, day: MarketDay, offers: Offers, orders: Orders) -> None:
        pickup = next((each for each in day.prices.pickups if each.start <= orders.start < each.end), None)
        if pickup or orders.end - orders.start != RTD_S:
            orders.flag(np.arange(len(self.fleet)), "cam")
        if pickup and pickup.kind == "max_gen":
            called = (self.fleet.zone == LONG_ISLAND) & orders.on & offers.flexible & ~self.unpriced & ~self.wind
            orders.mw[called], orders.spin[called], orders.regulation[called] = offers.top[called], 0, 0

    def _apply_incident(self, day: MarketDay, offers: Offers, orders: Orders, incident: Incident) -> None:
        trouble, units, mw = incident.trouble, incident.units, orders.mw
        scheduled, floor = day.awards.energy[orders.hour, units], offers.min_gen[units] + orders.regulation[units]
        if trouble in _HOLDS:
            mw[units] = np.minimum(mw[units], floor + 0.6 * (scheduled - floor))
            orders.set_field(units, "oom_type", _HOLDS[trouble])
        elif trouble in _VOLTAGE:
            mw[units] = np.minimum(mw[units], scheduled)
            orders.set_field(units, "oom_type", _VOLTAGE[trouble])
        elif trouble == "derate":
            mw[units] = np.minimum(mw[units], rounded(np.maximum(0.7 * self.fleet.uol[units], floor), 0))
            orders.regulation[units] = orders.spin[units] = 0
            orders.flag(units, "derated")
            for n in units.tolist():
                orders.fields[n]["uol_mw"] = max(round(0.7 * self.fleet.uol[n]), 1)
        elif trouble == "trip":
            mw[units] = orders.before[units] = orders.on[units] = 0
            self.tripped[units] = True
        elif trouble == "lagging":
            orders.shortfall[units] = 0.15
        elif trouble == "raised_minimum":
            mw[units] = np.maximum(mw[units], scheduled)
            for n, least in zip(units.tolist(), scheduled.tolist(), strict=True):
                orders.fields[n]["raised_min"] = {"mw": least, "reason": "request"}
        elif trouble == "local_start":
            orders.set_field(units, "oom_type", 2)
        elif trouble == "sre":
            orders.flag(units, "sre")
        elif trouble == "reserve_call":
            demand = units[self.unpriced[units]]
            mw[demand], orders.spin[demand] = orders.spin[demand], 0
            orders.flag(demand, "converted")
        elif trouble == "offer_reduced":
            orders.regulation[units] = rounded(orders.regulation[units] / 2, 1)
            orders.flag(units, "offer_reduced")
        elif trouble == "bilateral_cut":
            orders.set_field(units[scheduled > 0], "bilateral_mw", 0)

    def _ramp(self, offers: Offers, orders: Orders) -> None:
        """Hold each move within the ramp rate, and mark those on their way up from, or down to, nothing."""
        fleet, before, target = self.fleet, orders.before, orders.mw
        reach = np.floor(fleet.ramp * (orders.end - orders.start) / 6 + 1e-9) / 10
        mw = orders.mw = rounded(np.clip(target, before - reach, before + reach), 1)
        below = np.minimum(mw, before) < offers.min_gen - 0.05
        starting = (below | ~orders.on) & (mw > before)
        orders.flag(np.flatnonzero(starting), "startup")
        orders.flag(np.flatnonzero(starting & (fleet.kind == Kind.GROUPED)), "group_startup")
        orders.flag(np.flatnonzero(~orders.on & (mw < before)), "shutdown")
        orders.flag(np.flatnonzero(orders.on & (mw > target + 0.1) & (mw < before)), "ramp_down_constrained")
        orders.flag(np.flatnonzero(self.tripped), "forced_outage")
        orders.regulation[self.tripped] = orders.spin[self.tripped] = 0
        self.tripped &= (target == 0) | (mw < target - 0.1)
