"""The day-ahead market, on the model of RTC and RTD in hourly steps.

Like NYISO's SCUC it has passes. The first commits enough for the forecast to be wrong. The second schedules and
prices the forecast itself, with the slow units as the first left them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from dispatch.horizon import even_steps
from dispatch.inputs.facts import RunFacts
from dispatch.inputs.system import read_market
from dispatch.market import Import, ImportOffer, Market, Status, Unit
from dispatch.model.clearing import Cleared, clear, clear_relaxed
from dispatch.modes import SearchLimits
from dispatch.postings import advice, dollars, megawatts
from settlement.clock import HOUR, stamp
from settlement.events.advisory import AdvisoryAncillaryPrice, AdvisoryBasepoint, AdvisoryLbmp
from settlement.events.base import Fact
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.events.resources import Schedule
from settlement.events.transactions import ImportSchedule
from settlement.events.values import Hour
from settlement.facts.merging import Book
from simulator.cleared.bids import Bids
from simulator.cleared.forecasts import Forecasts
from simulator.cleared.records import read_into, sent
from simulator.cleared.system import QUICK, STEADY, System
from simulator.feed import Event
from simulator.scenario import Floats, Mask
from simulator.world.fleet import Kind
from tariff.exact import ZERO, Number
from tariff.parameters import Parameters

_COMMITTED = *QUICK, Kind.COMBINED_CYCLE, Kind.LONG_START  # the rest run all day, or as they ask
_SEARCH = SearchLimits(gap=5e-3, nodes=20)
_COMMITTED_FROM = 0.2  # the share of a unit that the first pass, which may commit part of one, must use
_MARGIN = 1.04  # for the forecast's error, and for the load to pass its hour's mean
_PRIORITY_BID = Number(-1, 100)  # in real time, of an import that was taken whole day-ahead


@dataclass(frozen=True)
class DayAhead:
    """The arrays are by hour and resource, in the fleet's order."""

    hours: range
    running: Mask
    mw: Floats
    facts: list[Fact]

    def number_of(self, instant: int) -> int:
        return (instant - self.hours.start) // HOUR


def clear_day_ahead(
    system: System, bids: Bids, forecasts: Forecasts, rules: Parameters, before: DayAhead | None
) -> DayAhead:
    fleet = system.fleet
    if before:
        was_running, output = before.running[-1], before.mw[-1]
    else:
        was_running = ~fleet.of(*QUICK, Kind.LONG_START)
        output = was_running * np.where(fleet.of(Kind.STEAM), 0.7 * fleet.uol, bids.offers.min_gen)
    output = np.where(fleet.of(*STEADY), bids.offers.min_gen, output)
    market = _market(system, bids, forecasts, rules, output)
    place = {name: n for n, name in enumerate(fleet.names)}
    order = np.array([place[unit.name] for unit in market.units])
    market = replace(market, units=[_from(unit, was_running[n]) for unit, n in zip(market.units, order, strict=True)])

    everywhere = np.ones((len(bids.hours), len(fleet)), bool)
    is_committed, is_quick = everywhere & fleet.of(*_COMMITTED)[order], fleet.of(*QUICK)[order]
    margin = _MARGIN + 0.5 * system.contingency_mw / system.peak_mw  # and for reserves to be restored after a loss
    high = {zone: [mw * margin for mw in own] for zone, own in market.loads.items()}
    first = clear_relaxed(_with_statuses(replace(market, loads=high), ~is_committed, is_committed))
    used = (first.mw + first.regulation + first.spin10 + first.sync30) / fleet.uol[order]
    needed = ~is_committed | (used >= _COMMITTED_FROM)
    needed |= _in_longer_runs(needed, was_running[order]) & ~is_quick
    cleared = clear(_with_statuses(market, needed & ~is_quick, needed & is_quick), _SEARCH)

    facts = [*_awards_and_prices(cleared), *_import_schedules(cleared)]
    back = order.argsort()
    return DayAhead(bids.hours, cleared.running[:, back], cleared.mw[:, back], facts)


def _in_longer_runs(running: Mask, was_running: Mask) -> Mask:
    """A slow unit runs for at least two hours, and is not stopped for fewer than three."""
    padded = np.vstack([was_running, was_running, running, np.zeros((2, len(was_running)), bool)])
    for n in range(2, len(padded) - 2):
        padded[n] |= padded[n - 1] & (~padded[n - 2] | padded[n + 1] | padded[n + 2])
    return padded[2:-2]


def _market(system: System, bids: Bids, forecasts: Forecasts, rules: Parameters, output: Floats) -> Market:
    start, end, mw = bids.hours.start, bids.hours.stop, output.round(3).tolist()
    events: Iterable[Event] = (
        *system.registrations(),
        *system.requirements(start, end),
        *(interface.event(start, end) for interface in system.interfaces),
        *bids.events(),
        *bids.self_schedules(),
        *(event for hour in bids.hours for event in forecasts.day_ahead(hour)),
        {"type": "scans", "at": stamp(start), "resources": system.fleet.names, "mw": mw, "rtd_mw": mw},
    )
    book = read_into(Book(), sent(start, events))
    market = read_market(RunFacts(book, even_steps(start, HOUR, len(bids.hours)), rules))
    imports = [
        Import(name, ptid, rules.proxy_bus_zones[str(ptid)], [ImportOffer(0, mw, price) for price in prices])
        for (name, ptid, mw, _), prices in zip(system.deals, bids.import_prices.T.tolist(), strict=True)
    ]
    return replace(market, imports=imports)


def _from(unit: Unit, was_running: bool) -> Unit:
    return replace(unit, was_running=bool(was_running))


def _with_statuses(market: Market, running: Mask, is_free: Mask) -> Market:
    units = [
        replace(unit, statuses=[Status(on, is_free=free) for on, free in zip(ons, frees, strict=True)])
        for unit, ons, frees in zip(market.units, running.T.tolist(), is_free.T.tolist(), strict=True)
    ]
    return replace(market, units=units)


def _awards_and_prices(cleared: Cleared) -> Iterator[Fact]:
    """A run's advice has every step's figures, rounded as they are posted."""
    for each in advice(cleared, 0, cleared.market.at):
        if isinstance(each, AdvisoryBasepoint) and (each.mw or each.regulation_mw or each.reserves_mw):
            flows: dict[str, Any] = {"energy_mw": max(each.mw, ZERO), "pumping_mw": max(-each.mw, ZERO)}
            services = _copied(each, "regulation_mw", "reserves_mw", "starts")
            yield Schedule(resource=each.resource, hour=Hour(each.start), **flows, **services)
        elif isinstance(each, AdvisoryLbmp):
            yield Lbmp(market="da", **_copied(each, "ptid", "start", "end", "price", "losses", "congestion"))
        elif isinstance(each, AdvisoryAncillaryPrice):
            prices = _copied(each, "regulation", "spin10", "nonsync10", "reserve30")
            yield AncillaryPrice(market="da", zone=each.zone, start=each.start, end=each.end, **prices)


def _copied(fact: Fact, *names: str) -> dict[str, Any]:
    return {name: getattr(fact, name) for name in names}


def _import_schedules(cleared: Cleared) -> Iterator[ImportSchedule]:
    for one, flows in zip(cleared.market.imports, cleared.imports.T.tolist(), strict=True):
        for step, offer, flow in zip(cleared.market.steps, one.offers, flows, strict=True):
            mw, offered, bid = megawatts(flow), megawatts(offer.upper), dollars(offer.price)
            yield ImportSchedule(
                transaction=one.transaction,
                hour=Hour(step.start),
                ptid=one.ptid,
                supplier="TRADER_1",
                da_mw=mw,
                da_bid=bid,
                rt_bid=_PRIORITY_BID if mw == offered else bid,
                profile_mw=offered,
            )
