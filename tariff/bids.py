"""Bid curves: the area under them, and the economic operating point."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Protocol

from tariff.exact import MW, ZERO, Dollars, Price

Steps = Sequence[tuple[MW, Price]]
MOST_STEPS = 11  # MST 2.46 of 2010, 4.4.1.2.4
NO_RAISE_MINUTES = 135  # before its hour, for a minimum run qualified gas turbine (MST 4.4.1.2.1)


class Curve(Protocol):
    @property
    def min_gen_mw(self) -> MW: ...
    @property
    def min_gen_price(self) -> Price: ...
    @property
    def steps(self) -> Steps: ...


def bid_cost(curve: Curve, start: MW, end: MW) -> Dollars:
    """Signed area under a bid, in $/h. The last price extends upward."""
    if end <= start:
        return -bid_cost(curve, end, start) if end < start else ZERO
    cost, at, price = ZERO, start, curve.min_gen_price
    if at < curve.min_gen_mw:
        at = min(end, curve.min_gen_mw)
        cost = (at - start) * price
    for top, price in curve.steps:
        if top >= end:
            break
        if top > at:
            cost += (top - at) * price
            at = top
    return cost + (end - at) * price


def incremental_cost(curve: Curve, start: MW, end: MW) -> Dollars:
    """The same area without the minimum generation segment, which has its own term in Att. C 4.2."""
    return bid_cost(curve, max(start, curve.min_gen_mw), max(end, curve.min_gen_mw))


def minimum_generation(output: MW, curve: Curve) -> MW:
    """The part of an output or a schedule that the minimum generation segment produces (Att. C). Pumping has none."""
    return max(min(output, curve.min_gen_mw), ZERO)


def top_mw(curve: Curve) -> MW:
    return max(curve.steps[-1][0], curve.min_gen_mw) if curve.steps else curve.min_gen_mw


def price_above(curve: Curve, mw: MW) -> Price:
    """The price of the next megawatt."""
    if mw < curve.min_gen_mw or not curve.steps:
        return curve.min_gen_price
    for top, price in curve.steps:
        if top > mw:
            return price
    return price  # the last step's runs on upward


def paired_prices(one: Curve, other: Curve, start: MW, end: MW) -> Iterator[tuple[MW, Price, Price]]:
    """Width and both prices of each stretch from start up to end over which neither curve steps."""
    if start < end:
        corners = {one.min_gen_mw, other.min_gen_mw, *(top for top, _ in (*one.steps, *other.steps))}
        for low, high in pairwise(sorted({start, end, *(mw for mw in corners if start < mw < end)})):
            yield high - low, price_above(one, low), price_above(other, low)


def net_output(gross: MW, host_load: MW, injection_limit: MW | None) -> MW:
    """What is left for the grid of a behind-the-meter resource's output."""
    net = max(gross - host_load, ZERO)
    return net if injection_limit is None else min(net, injection_limit)


def net_steps(steps: Steps, host_load: MW, injection_limit: MW | None) -> tuple[tuple[MW, Price], ...]:
    """The segments above the host load and within the limit (MST 4.4.1.2.1). If none is, the last price ends at 0."""
    prices: dict[MW, Price] = {}
    for top, price in [step for step in steps if step[0] > host_load] or steps[-1:]:
        prices.setdefault(net_output(top, host_load, injection_limit), price)
    return tuple(prices.items())


def economic_operating_point(curve: Curve, lbmp: Price, basepoint: MW) -> MW:
    """Where the LBMP meets the bid (Manual, App. F); on a flat step the base point decides."""
    low, high = curve.min_gen_mw, None
    for top, price in curve.steps:
        if price > lbmp:
            break
        if price == lbmp:
            high = max(top, low)
        elif top > low:
            low = top
    if high is None:
        return low
    if basepoint > top_mw(curve):
        return basepoint
    return min(max(basepoint, low), high)
