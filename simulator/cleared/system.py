"""The power system: the seeded fleet, with a load, interfaces, requirements and imports sized to fit it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from settlement.clock import stamp
from simulator.feed import Event
from simulator.scenario import FULL_MARKET, Floats, Ints, Mask, Scenario, rounded
from simulator.world.fleet import Fleet, Kind, invented_fleet, profile_figure
from simulator.world.grid import NEW_YORK_CITY, ONTARIO, PJM, QUEBEC, UPSTATE, ZONES
from simulator.world.prices import price_points, prices_for

LOAD_SHARES = np.array([zone.load_share for zone in ZONES])
QUICK = Kind.PEAKER, Kind.GROUPED
STEADY = Kind.PURPA, Kind.DISTRICT_STEAM, Kind.RUN_OF_RIVER  # they run at their minimum, whatever the price
FIRM = Kind.STEAM, Kind.COMBINED_CYCLE, Kind.ENERGY_LIMITED
STORAGE_H = 0.5

# Cheap power is mostly upstate and load mostly downstate, which is what makes an interface bind.
_CHANCE_UPSTATE = {
    Kind.STEAM: 0.65,
    Kind.COMBINED_CYCLE: 0.15,
    Kind.PEAKER: 0.1,
    Kind.GROUPED: 0,
    Kind.PUMPED_STORAGE: 1,
}
# Shares of a unit's size each minute. The other simulator's are slower, but its units need not meet a load.
_RAMPS = {Kind.STEAM: 0.02, Kind.COMBINED_CYCLE: 0.04}
_INTERFACES = ("TOTAL EAST", "EAST", UPSTATE), ("DUNWOODIE SOUTH", "CITY AND ISLAND", NEW_YORK_CITY)
_PEAK_SHARE = 0.86  # of the capacity that can be relied on
_USUAL_FLEET = 40  # the next two shares are less in a larger one
_CONTINGENCY_SHARE = 0.07  # of the peak
_REGIONAL_SHARE = 0.03  # of a region's firm capacity, held as spinning reserve
_IMPORT_SHARE = 0.06  # of the peak
_IMPORT_COSTS = {"OH": (ONTARIO, 0.5), "HQ": (QUEBEC, 0.8), "PJM": (PJM, 1.1)}  # as a multiple of the usual price
_THIRTY_MINUTE_PRICE, _REGIONAL_PRICE = 40, 250  # of a shortage, $/MW for an hour


class Interface(NamedTuple):
    name: str
    region: str  # behind it
    first_zone: int  # the region is this one and all after it in ZONES
    limit_mw: int
    spin_mw: int  # that the region must hold

    @property
    def zones(self) -> list[str]:
        return [zone.name for zone in ZONES[self.first_zone :]]

    def event(self, start: int, end: int) -> Event:
        fields = {"interface": self.name, "zones": self.zones, "limit_mw": self.limit_mw}
        return {"type": "interface", **fields, **span(start, end)}


class Deal(NamedTuple):
    """An import that is offered in every hour."""

    transaction: str
    ptid: int
    mw: int
    cost: float  # as a multiple of the day's usual price


@dataclass(frozen=True)
class System:
    fleet: Fleet
    peak_mw: float
    contingency_mw: float  # the loss that its reserves are held against
    interfaces: list[Interface]
    deals: list[Deal]

    def registrations(self) -> Iterator[Event]:
        """Without the town and the voltage support, whose billing facts a cleared market does not send."""
        fleet = self.fleet
        for n, event in enumerate(fleet.registrations()):
            event.pop("voltage_support", None)
            event["subzone"] = event["zone"]
            if fleet.kind[n] in QUICK:
                is_slower = fleet.kind[n] == Kind.GROUPED or int(fleet.names[n].split("_")[-1]) % 4 == 0
                event |= {"start_minutes": 30 if is_slower else 10, "min_run_h": 1}
            elif fleet.kind[n] in (Kind.COMBINED_CYCLE, Kind.LONG_START):
                event["min_run_h"] = 2
            elif fleet.kind[n] == Kind.STORAGE:
                event["storage_mwh"] = fleet.uol[n] * STORAGE_H
            yield event

    def requirements(self, start: int, end: int) -> Iterator[Event]:
        """Ten-minute reserve covers one contingency, half of it spinning, and thirty-minute one and a half."""
        loss = self.contingency_mw
        needs: list[Event] = [
            {"product": "regulation", "mw": min(loss / 6, self.fleet.regulation.sum() / 2)},
            {"product": "spin10", "mw": loss / 2},
            {"product": "total10", "mw": loss},
            {"product": "total30", "mw": 1.5 * loss, "shortage_price": _THIRTY_MINUTE_PRICE},
        ]
        for each in self.interfaces:  # without this, a zone behind one would be run to its last megawatt
            region = {"region": each.region, "zones": each.zones, "shortage_price": _REGIONAL_PRICE}
            needs.append({"product": "spin10", "mw": each.spin_mw} | region)
        for need in needs:
            if mw := round(need["mw"]):
                yield {"type": "requirement", **need, "mw": mw, **span(start, end)}


def span(start: int, end: int) -> Event:
    return {"start": stamp(start), "end": stamp(end)}


def invented_system(scenario: Scenario) -> System:
    fleet = _fleet(scenario)
    peak = _PEAK_SHARE * float(_reliable_mw(fleet).sum())
    loss = peak * _CONTINGENCY_SHARE * _smallness(fleet)
    interfaces = [Interface(*each, _limit(fleet, each[-1], peak, loss), _spin(fleet, each[-1])) for each in _INTERFACES]
    traders = len(fleet) // 150 + 1
    mw = round(peak * _IMPORT_SHARE / traders / len(_IMPORT_COSTS))
    deals = [
        Deal(f"IMPORT_{area}_{n + 1}", proxy.ptid, mw, cost * (1 + 0.05 * n))
        for area, (proxy, cost) in _IMPORT_COSTS.items()
        for n in range(traders)
    ]
    return System(fleet, peak, loss, interfaces, deals)


def _fleet(scenario: Scenario) -> Fleet:
    """No program dispatches a tie, so further resources take the ties' places."""
    prices = prices_for(scenario, scenario.day, price_points(scenario)).rt
    for size in count(scenario.resources):
        whole = invented_fleet(replace(scenario, resources=size, cleared=False), prices)
        kept = np.flatnonzero(~whole.of(Kind.TIE))[: scenario.resources]
        if len(kept) == scenario.resources:
            break
    kind, uol = whole.kind[kept], whole.uol[kept]
    zone = _sites(kind, whole.zone[kept], scenario.random("cleared sites"))
    regulation = rounded(uol * (0.04 * whole.of(*FIRM)[kept] + (kind == Kind.STORAGE)), 0)
    names = [whole.names[n] for n in kept]
    ramp = np.select([kind == each for each in _RAMPS], [uol * share for share in _RAMPS.values()], whole.ramp[kept])
    return Fleet(names, kind, zone, zone, whole.ptids, uol, rounded(ramp, 1), regulation, np.zeros(len(kept)))


def _sites(kind: Ints, zone: Ints, random: np.random.Generator) -> Ints:
    zone = zone.copy()
    for each, chance in _CHANCE_UPSTATE.items():
        odds = np.where(np.arange(len(ZONES)) < UPSTATE, chance / LOAD_SHARES[:UPSTATE].sum(), 0) * LOAD_SHARES
        odds[UPSTATE:] = (1 - chance) * LOAD_SHARES[UPSTATE:] / LOAD_SHARES[UPSTATE:].sum()
        # Evenly spaced draws, so that a small fleet is spread as a large one is.
        units = np.flatnonzero(kind == each)
        draws = (random.permutation(len(units)) + random.random()) / max(len(units), 1)
        zone[units] = np.searchsorted(odds.cumsum()[:-1], draws, side="right")
    zone[np.flatnonzero(kind == Kind.PEAKER)[:1]] = NEW_YORK_CITY  # so that even a small fleet has one behind each line
    if len(kind) < FULL_MARKET:
        zone[np.flatnonzero(kind == Kind.STEAM)[:2]] %= UPSTATE  # and needs those lines
    return zone


def _steady_mw(fleet: Fleet) -> Floats:
    return fleet.uol * profile_figure(fleet.kind, "minimum") * fleet.of(*STEADY)


def _reliable_mw(fleet: Fleet) -> Floats:
    return fleet.uol * fleet.of(*FIRM, *QUICK) + _steady_mw(fleet)


def _spin(fleet: Fleet, first_zone: int) -> int:
    """It is less in a larger fleet, where a turbine or an error of the forecast is a smaller share."""
    firm = fleet.uol[fleet.of(*FIRM) & (fleet.zone >= first_zone)].sum()
    return int(_REGIONAL_SHARE * firm * _smallness(fleet))


def _smallness(fleet: Fleet) -> float:
    return float(min(1, _USUAL_FLEET / len(fleet)) ** 0.5)


def _limit(fleet: Fleet, first_zone: int, peak: float, loss: float) -> int:
    """About what would flow at the peak if nothing bound, but enough for the zones behind it to bear a loss."""
    behind: Mask = fleet.zone >= first_zone
    load = peak * LOAD_SHARES[first_zone:].sum()
    cheap = fleet.uol * (fleet.of(Kind.STEAM, Kind.ENERGY_LIMITED) + 0.4 * fleet.of(Kind.WIND)) + _steady_mw(fleet)
    marginal = fleet.uol * fleet.of(Kind.COMBINED_CYCLE)
    wanted = peak * (1 - _IMPORT_SHARE)
    made = cheap * min(wanted / cheap.sum(), 1) + marginal * max(wanted - cheap.sum(), 0) / max(marginal.sum(), 1)
    needed = 1.1 * load + 1.5 * loss - _reliable_mw(fleet)[behind].sum()
    return int(max(load - made[behind].sum(), needed, 0.1 * load))
