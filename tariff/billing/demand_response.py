"""Demand response (Manual 4.5; MST Sheet 140A; Att. C 8)."""

from typing import NamedTuple

from tariff.bids import Steps, bid_cost
from tariff.exact import MW, Dollars, Price

MINIMUM_PAID_HOURS = 4
MINIMUM_FLOOR_HOURS = 2


class _Bid(NamedTuple):
    min_gen_mw: MW
    min_gen_price: Price
    steps: Steps


def curtailment_costs(min_mw: MW, min_price: Price, steps: Steps, scheduled: MW, actual: MW) -> tuple[Dollars, Dollars]:
    """MinCurCost and IncrCurCost, for an actual reduction from zero to the schedule (Att. C 8.2)."""
    minimum = min(min_mw, scheduled)
    return min(actual, minimum) * min_price, bid_cost(_Bid(min_mw, min_price, steps), minimum, max(minimum, actual))


def floor_hours(asked: int) -> int:
    """The hours of an emergency demand response call that earn at least the floor price."""
    return max(asked, MINIMUM_FLOOR_HOURS)


def paid_hours(asked: int, program: str, late: bool, test: bool) -> int:
    """A call is paid for four hours at least, but for a test, or an emergency response that came late."""
    if test:
        return asked
    return floor_hours(asked) if late and program == "edrp" else max(asked, MINIMUM_PAID_HOURS)
