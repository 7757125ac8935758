"""What a run decides, and what each decision costs as bid (MST 4.4.1.1, 4.4.2.1)."""

from math import inf

import numpy as np

from dispatch.market import Market
from dispatch.model.fleet import Fleet
from dispatch.model.linear import Mask, Places, Program

# Real-time reserve bids are zero (MST 4.4.1.2.1). This is far below a cent, and only keeps a service from being
# scheduled beyond its requirement, or a better product where a lesser one would do.
_TIE_BREAK = 1e-4


class Model:
    """The variables are by step and unit, unless said otherwise.

    `committed` settles which of the free units run. `relaxed` lets them be partly committed.
    """

    def __init__(self, market: Market, committed: Mask | None = None, relaxed: bool = False) -> None:
        self.market, self.fleet, self.program = market, Fleet(market), Program()
        fleet, variables, hours = self.fleet, self.program.variables, self.fleet.hours
        self.may_run, self.must_run = fleet.running | fleet.is_free, fleet.running & ~fleet.is_free
        if committed is not None:
            self.may_run = self.must_run = committed

        whole = self.may_run & ~self.must_run & (not relaxed)
        self.running = variables(self.must_run, self.may_run, fleet.cost_of_lower() * hours, whole)
        self.was_running = _before(variables(fleet.was_running, fleet.was_running), self.running)
        may_start = self.may_run & ~np.vstack([fleet.was_running, self.must_run[:-1]])
        may_stop = ~self.must_run & np.vstack([fleet.was_running, self.may_run[:-1]])
        # Only a run that commits counts start-up bids (MST 4.4.2.1).
        self.start = variables(0, may_start, fleet.startup_cost * fleet.is_free)
        self.stop = variables(0, may_stop)

        self.mw = variables(np.minimum(fleet.lower, 0) * self.may_run, np.maximum(fleet.upper, 0) * self.may_run)
        self.mw_before = _before(variables(fleet.output_mw, fleet.output_mw), self.mw)
        widths = fleet.widths(fleet.lower, fleet.upper) * self.may_run[..., None]
        step, unit, _ = offered = np.nonzero(widths > 0)
        self.bid_step_of, self.bid_step_mw = (step, unit), widths[offered]  # these three are flat
        self.bid_steps = variables(0, self.bid_step_mw, fleet.prices[offered] * hours[step, 0])

        regulation_price = fleet.regulation_price + _TIE_BREAK
        self.regulation = variables(0, fleet.regulation_mw * self.may_run, regulation_price * hours)
        spinning = np.where(fleet.gives_reserves & self.may_run, inf, 0)
        self.spin10 = variables(0, spinning, 3 * _TIE_BREAK * hours)
        self.sync30 = variables(0, spinning, _TIE_BREAK * hours)
        self.nonsync = variables(0, fleet.stands_by * ~self.must_run, 2 * _TIE_BREAK * hours)

        offers = [[(each.lower, each.upper, each.price) for each in one.offers] for one in market.imports]
        lower, upper, price = np.array(offers, np.float64).reshape(len(offers), len(hours), 3).T
        self.imports = variables(lower, upper, price * hours)  # by step and import

        prices = market.shortage_prices
        self.energy_short = variables(0, inf, prices["energy"] * hours[:, 0])  # by step
        self.surplus = variables(0, inf, prices["surplus"] * hours[:, 0])
        self.limit_steps = np.array([each.step for each in market.limits], np.int64)
        self.overload = variables(0, inf, prices["interface"] * hours[self.limit_steps, 0])  # by limit
        self.need_steps = np.array([each.step for each in market.needs], np.int64)
        shortage_prices = np.array([each.shortage_price for each in market.needs])
        self.need_short = variables(0, inf, shortage_prices * hours[self.need_steps, 0])  # by need


def _before(now: Places, steps: Places) -> Places:
    return np.vstack([now, steps[:-1]])
