"""The units' offers as arrays by step and unit, held to what each can reach from where it is."""

from collections.abc import Callable
from math import inf

import numpy as np

from dispatch.market import TEN_MINUTES, Market, Offer, Unit
from dispatch.model.linear import Floats, Mask
from settlement.clock import HOUR, MINUTE
from settlement.events.resources import Bid

_NEAR = 1e-9


class Fleet:
    def __init__(self, market: Market) -> None:
        self._units = units = market.units
        seconds = np.array([step.end - step.start for step in market.steps])[:, None]
        self.hours: Floats = seconds / HOUR
        self.output_mw = np.array([unit.output_mw for unit in units], np.float64)
        self.was_running = np.array([unit.was_running for unit in units])
        self.ramp = np.array([unit.ramp_mw_per_min for unit in units], np.float64)
        self.is_ten_minute = np.array([unit.starts_within(TEN_MINUTES) for unit in units])
        self.is_quick = np.array([unit.is_quick for unit in units])

        self.running: Mask = np.array([[each.running for each in unit.statuses] for unit in units]).T
        self.is_free: Mask = np.array([[each.is_free for each in unit.statuses] for unit in units]).T
        self.lower, self.upper = self._each(lambda offer: offer.lower), self._each(lambda offer: offer.upper)
        self.regulation_mw = self._each(lambda offer: offer.regulation_mw)
        self.regulation_price = self._each(lambda offer: offer.bid.regulation_price if offer.bid else 0)
        self.startup_cost = self._each(lambda offer: offer.bid.startup_cost if offer.bid else 0)
        self.gives_reserves = self._each(lambda offer: offer.gives_reserves) > 0
        self.stands_by = self._each(_stands_by) * self.is_quick * np.maximum(self.upper, 0)

        # How far output can move in each step, and how much further in the step of a start or a stop.
        self.rise: Floats = self.ramp * seconds / MINUTE
        self.fall: Floats = self.rise.copy()
        self.on_start = self._leap_on_start()
        minimum = self._each(lambda offer: max(offer.bid.min_gen_mw, 0) if offer.bid else inf)
        self.on_stop: Floats = np.where(self.is_quick, inf, minimum)
        offered = self._largest()
        is_held = self._hold_within_reach()
        most_before = np.vstack([abs(self.output_mw), np.maximum(offered, self._largest())[:-1]])
        self.on_stop = np.minimum(self.on_stop, most_before)  # the solver needs it finite

        self.regulation_mw[is_held] = 0
        self.gives_reserves &= ~is_held
        services_mw = self._each(lambda offer: np.nan if offer.services_mw is None else offer.services_mw)
        is_storage = np.array([unit.resource.kind == "storage" for unit in units])
        self.ceiling: Floats = np.fmax(services_mw, self.upper)
        self.floor: Floats = np.where(is_storage, np.fmin(-services_mw, self.lower), self.lower)
        self.tops, self.prices = _curves(units)

    def _each(self, figure: Callable[[Offer], object]) -> Floats:
        return np.array([[figure(offer) for offer in unit.offers] for unit in self._units], np.float64).T

    def _largest(self) -> Floats:
        """The furthest from zero that its limits let it be."""
        largest: Floats = np.maximum(abs(self.lower), abs(self.upper))
        return largest

    def _leap_on_start(self) -> Floats:
        """A quick unit starts at its scheduled level (MST 4.4.1.4), and a slow one at its minimum."""
        starts_from = np.vstack([self.output_mw, np.zeros_like(self.lower[1:])])  # it may be part of the way
        to_minimum = abs(np.clip(starts_from, self.lower, self.upper) - starts_from)
        return np.where(self.is_quick, self._largest(), np.maximum(to_minimum - self.rise, 0))

    def _hold_within_reach(self) -> Mask:
        """A unit that cannot yet reach its limits, or stop, moves towards that as fast as it can, and does no more.

        So the program always has an answer.
        """
        is_held = np.zeros(self.running.shape, bool)
        lowest, highest, was_running = self.output_mw, self.output_mw, self.was_running
        available = self._each(lambda offer: offer.available_mw)
        for n in range(len(self.running)):
            most = np.where(self.is_free[n - 1], np.maximum(highest, self.upper[n - 1]), highest) if n else highest
            self.fall[n] = np.maximum(self.rise[n], most - available[n])
            leap = np.where(was_running, 0, self.on_start[n])
            lowest, highest = lowest - self.fall[n] - leap, highest + self.rise[n] + leap
            cannot_stop = ~self.running[n] & was_running & ((lowest > self.on_stop[n]) | (highest < -self.on_stop[n]))
            self.running[n] |= cannot_stop
            self.lower[n, cannot_stop] = self.upper[n, cannot_stop] = 0
            too_high = self.running[n] & (lowest > self.upper[n] + _NEAR)
            too_low = self.running[n] & (highest < self.lower[n] - _NEAR)
            self.lower[n, too_high] = self.upper[n, too_high] = lowest[too_high]
            self.lower[n, too_low] = self.upper[n, too_low] = highest[too_low]
            is_held[n] = too_high | too_low
            self.is_free[: n + 1, too_high] = False  # it would be held there after a stop and a new start too
            was_running = self.running[n]
            lowest = np.where(was_running, np.maximum(lowest, self.lower[n]), 0)
            highest = np.where(was_running, np.minimum(highest, self.upper[n]), 0)
        return is_held

    def widths(self, lower: Floats, upper: Floats) -> Floats:
        """How much of each step of a bid lies between two outputs."""
        corners = np.clip(self.tops, lower[..., None], upper[..., None])
        return np.diff(corners, prepend=lower[..., None])

    def cost_of_lower(self) -> Floats:
        """The signed area under the bid up to the least that it may run at, in dollars an hour."""
        area = (self.widths(np.minimum(self.lower, 0), np.maximum(self.lower, 0)) * self.prices).sum(axis=-1)
        cost: Floats = np.sign(self.lower) * area
        return cost


def _stands_by(offer: Offer) -> bool:
    """Only a unit that the ISO may start can give non-synchronized reserve."""
    return offer.gives_reserves and offer.bid is not None and offer.bid.mode == "iso_flexible"


def _curves(units: list[Unit]) -> tuple[Floats, Floats]:
    """Each bid's tops and prices: minimum generation first, and the last price running on upward."""
    bids = {id(offer.bid): offer.bid for unit in units for offer in unit.offers}
    place = {key: n for n, key in enumerate(bids)}
    longest = 1 + max(len(bid.steps) if bid else 0 for bid in bids.values())
    curves = np.array([_curve(bid, longest) for bid in bids.values()], np.float64)
    chosen = curves[np.array([[place[id(offer.bid)] for offer in unit.offers] for unit in units]).T]
    return chosen[..., 0], chosen[..., 1]


def _curve(bid: Bid | None, length: int) -> list[tuple[float, float]]:
    if bid is None:
        return [(inf, 0)] * length
    minimum = float(bid.min_gen_mw)
    steps = [(minimum, float(bid.min_gen_price)), *((max(float(mw), minimum), float(p)) for mw, p in bid.steps)]
    last_price = steps[-1][1]
    if not bid.steps:
        return [(inf, last_price)] * length
    return steps[:-1] + [(inf, last_price)] * (length - len(steps) + 1)
