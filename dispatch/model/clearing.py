"""Solving a market: first which units run, then their schedules, and the prices from the shadow prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from dispatch.market import Market, Shortage
from dispatch.model import constraints
from dispatch.model.fleet import Fleet
from dispatch.model.linear import Floats, Mask, Optimum, Places
from dispatch.model.variables import Model
from dispatch.modes import THOROUGH, SearchLimits

_SHORT_MW = 0.05  # less would be posted as nothing


class ZonePrices(NamedTuple):
    """The LBMP is energy less congestion, as NYISO signs it."""

    energy: float
    congestion: float
    regulation: float
    spin10: float
    nonsync10: float
    reserve30: float

    @property
    def lbmp(self) -> float:
        return self.energy - self.congestion


class Search(NamedTuple):
    """How the search for a commitment ended. The gap is None if it found none, so nothing was started or stopped."""

    gap: float | None
    is_timed_out: bool


class Cleared(Struct, frozen=True):
    """The arrays are by step and unit, or by step and import."""

    market: Market
    fleet: Fleet
    running: Mask
    mw: Floats
    regulation: Floats
    spin10: Floats
    sync30: Floats
    nonsync: Floats
    imports: Floats
    prices: list[dict[str | None, ZonePrices]]  # by step and zone; None is a place behind no interface
    shortages: list[Shortage]
    cost: float  # as bid, in dollars over all its steps, with shortages at their prices
    search: Search | None = None

    def is_short_now(self, *what: str) -> bool:
        return any(each.what in what and each.span.start == self.market.at for each in self.shortages)


class _PricedRows(NamedTuple):
    balance: Places
    limits: Places
    needs: Places


def clear(market: Market, limits: SearchLimits = THOROUGH) -> Cleared:
    """Prices come from the linear program that is left once the commitment is fixed."""
    if not any(status.is_free for unit in market.units for status in unit.statuses):
        return _dispatched(Model(market))
    model = Model(market)
    _constrain(model)
    found = model.program.solve(limits)
    if found is None:
        return replace(_dispatched(Model(market, model.fleet.running)), search=Search(None, True))
    cleared = _dispatched(Model(market, found.values[model.running] > 0.5))
    return replace(cleared, search=Search(found.gap, found.is_timed_out))


def clear_relaxed(market: Market) -> Cleared:
    """The free units may be partly committed. Over a whole day, that is far quicker than a search."""
    return _dispatched(Model(market, relaxed=True))


def clear_for_pricing(market: Market) -> Cleared:
    """The free units may be partly committed, so that their start-up bids reach the price (MST 4.4.2.4)."""
    model = Model(market, relaxed=True)
    constraints.no_downward_response(model)
    return _dispatched(model)


def _constrain(model: Model) -> _PricedRows:
    for constraint in constraints.UNIT_CONSTRAINTS:
        constraint(model)
    return _PricedRows(
        constraints.energy_balance(model), constraints.interface_limits(model), constraints.requirements(model)
    )


def _dispatched(m: Model) -> Cleared:
    rows = _constrain(m)
    found = m.program.solve()
    assert found  # it has no time limit
    values = found.values
    schedules = (values[each] for each in (m.mw, m.regulation, m.spin10, m.sync30, m.nonsync, m.imports))
    mw, regulation, spin10, sync30, nonsync, imports = schedules
    prices = [_prices(m, rows, found, step) for step in range(len(m.market.steps))]
    shortages = sorted((each for each in _shortages(m, values) if each.mw >= _SHORT_MW), key=lambda each: each.span)
    running = values[m.running] > 1e-6
    return Cleared(
        m.market, m.fleet, running, mw, regulation, spin10, sync30, nonsync, imports, prices, shortages, found.cost
    )


def _prices(m: Model, rows: _PricedRows, found: Optimum, step: int) -> dict[str | None, ZonePrices]:
    """A product's price is the sum of the shadow prices of all that it counts toward (MST 4.4.2.3; assumed)."""
    hours = float(m.fleet.hours[step, 0])
    energy = float(found.shadow_prices[rows.balance[step]]) / hours
    limits = [(m.market.limits[n], found.shadow_prices[rows.limits[n]]) for n in np.flatnonzero(m.limit_steps == step)]
    needs = [(m.market.needs[n], found.shadow_prices[rows.needs[n]]) for n in np.flatnonzero(m.need_steps == step)]

    def service(zone: str | None, *products: str) -> float:
        met = (price for need, price in needs if need.product in products and (not need.zones or zone in need.zones))
        return float(sum(met)) / hours

    return {
        zone: ZonePrices(
            energy,
            congestion=-float(sum(price for limit, price in limits if zone in limit.zones)) / hours,
            regulation=service(zone, "regulation"),
            spin10=service(zone, "spin10", "total10", "total30"),
            nonsync10=service(zone, "total10", "total30"),
            reserve30=service(zone, "total30"),
        )
        for zone in (*m.market.loads, None)
    }


def _shortages(m: Model, values: Floats) -> Iterator[Shortage]:
    steps, prices = m.market.steps, m.market.shortage_prices
    for step, short, over in zip(steps, values[m.energy_short].tolist(), values[m.surplus].tolist(), strict=True):
        yield Shortage("energy", None, step, short, prices["energy"])
        yield Shortage("surplus", None, step, over, prices["surplus"])
    for limit, over in zip(m.market.limits, values[m.overload].tolist(), strict=True):
        yield Shortage("interface", limit.name, steps[limit.step], over, prices["interface"])
    for need, short in zip(m.market.needs, values[m.need_short].tolist(), strict=True):
        where = need.region or ", ".join(sorted(need.zones)) or None
        yield Shortage(need.product, where, steps[need.step], short, need.shortage_price)
