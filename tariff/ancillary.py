"""Ancillary services (Manual 5 and App. I). Results are dollars per hour unless named otherwise."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

from tariff.bids import Curve, bid_cost, paired_prices, top_mw
from tariff.exact import MW, ZERO, Dollars, Number, Price
from tariff.parameters import Parameters

SYNCHRONIZED: tuple[Literal["spin10", "sync30"], ...] = ("spin10", "sync30")
# Manual 5.1.5. These are no parameters, since every later day must find the same failures that their own day did.
FAILURE_WINDOW_DAYS = 30
RESPONSE_S = 600
LEVEL_TOLERANCE, LEAST_OF_CAPABILITY = Number(5, 100), Number(95, 100)
CLEARS_AT = {"spin10": "spin10", "nonsync10": "nonsync10", "sync30": "reserve30", "nonsync30": "reserve30"}


def adjustment_range(actual: MW, agc: MW, rtd: MW, bid: Curve) -> tuple[MW, MW]:
    """The megawatts through which AGC moved a generator from its RTD base point."""
    return min(max(agc, actual), rtd), min(max(min(agc, actual), rtd), top_mw(bid))


def adjustment_cost(
    bid: Curve, reference: Curve | None, low: MW, high: MW, lbmp: Price, upward: bool, rules: Parameters
) -> Dollars:
    """The bid over that range, held within a margin of the reference bid where it would earn a payment."""
    if reference is None:
        return bid_cost(bid, low, high)
    cost, margin = ZERO, rules.reference_bid_margin
    for width, price, level in paired_prices(bid, reference, low, high):
        if upward and price > lbmp:
            price = min(price, level + margin)
        elif not upward and price < lbmp:
            price = max(price, level - margin)
        cost += width * price
    return cost


def regulation_adjustment(cost: Dollars, low: MW, high: MW, lbmp: Price, upward: bool) -> Dollars:
    """RRAP if positive, RRAC if negative."""
    shortfall = cost - lbmp * (high - low)
    return shortfall if upward else -shortfall


def lost_opportunity_cost(bid: Curve, eop: MW, dispatch_point: MW, lbmp: Price) -> Dollars:
    """Margin lost by holding a generator below its EOP for voltage support."""
    if eop <= dispatch_point:
        return ZERO
    return max((eop - dispatch_point) * lbmp - bid_cost(bid, dispatch_point, eop), ZERO)


def voltage_support_hourly(annual: Dollars, hours_in_month: int) -> Dollars:
    return annual / 12 / hours_in_month


def quick_start(capacity: MW, reserve30_mw: MW, nonsync10: Price, reserve30: Price, rules: Parameters) -> Dollars:
    share = rules.quick_start_nonsync_share
    return capacity * (share * nonsync10 + (1 - share) * reserve30) - reserve30_mw * reserve30


def meets_level(actual_mvar: Number, requested_mvar: Number) -> bool:
    """Within 5% of the level requested, either way (Manual 5.1.5)."""
    return abs(actual_mvar - requested_mvar) <= LEVEL_TOLERANCE * abs(requested_mvar)


def meets_maximum(given_mvar: Number, capability_mvar: Number) -> bool:
    """At 95% or more of its demonstrated capability. Both are measured in the direction requested (Manual 5.1.5)."""
    return given_mvar >= LEAST_OF_CAPABILITY * capability_mvar


def withheld_months(kind: str, earlier_in_window: int) -> int:
    """Months of voltage support payment withheld for a failure to perform (Manual 5.1.5)."""
    if kind == "regulator":
        return 0
    return 3 if kind == "contingency" and earlier_in_window else 1


def disqualifies(kind: str, day: date, earlier_in_window: Sequence[date]) -> bool:
    """Whether a failure stops payments: on a third separate day, at a second contingency, or at once (Manual 5.1.5)."""
    if kind == "steady_state":
        return len({day, *earlier_in_window}) >= 3
    return kind == "regulator" or bool(earlier_in_window)
