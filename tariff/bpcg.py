"""Bid Production Cost guarantees (Att. C). Results are dollars per hour unless named otherwise."""

from tariff.bids import Curve, bid_cost, incremental_cost
from tariff.exact import MW, ZERO, Dollars, Number, Price


def day_ahead_cost(bid: Curve, energy: MW) -> Dollars:
    """Minimum generation and incremental cost of an hour's schedule (2.2)."""
    minimum = minimum_generation(energy, bid)
    return bid.min_gen_price * minimum + bid_cost(bid, minimum, energy)


def minimum_generation(output: MW, bid: Curve) -> MW:
    """MGI: the part of an output or a schedule that the minimum generation segment produces. Pumping has none."""
    return max(min(output, bid.min_gen_mw), ZERO)


def guaranteed_injection(aei: MW, rts: MW, eop: MW) -> MW:
    """EI(RT) (4.2)."""
    return min(max(aei, rts), eop) if eop > aei else max(min(aei, rts), eop)


def real_time_incremental_cost(bid: Curve, ei_rt: MW, ei_da: MW, mgi_rt: MW) -> Dollars:
    """The integral of 4.2 and 5.2."""
    return incremental_cost(bid, max(ei_da, mgi_rt), max(ei_rt, mgi_rt))


def real_time_shortfall(
    incremental: Dollars, min_gen_price: Price, mgi_rt: MW, mgi_da: MW, lbmp: Price, ei_rt: MW, ei_da: MW
) -> Dollars:
    """Bid cost less LBMP revenue, for energy not scheduled day-ahead (4.2, 5.2)."""
    return incremental + min_gen_price * (mgi_rt - mgi_da) - lbmp * (ei_rt - ei_da)


def uses_next_hours_bid(seconds_into_hour: int, cam: bool) -> bool:
    """4.3."""
    return seconds_into_hour >= (50 if cam else 55) * 60


def import_shortfall(decremental_bid: Price, lbmp: Price, mw: MW) -> Dollars:
    """3.3, and 6.3 on the megawatts above the day-ahead schedule."""
    return (decremental_bid - lbmp) * mw


def aborted_start(startup_bid: Dollars, completed_h: Number, startup_h: Number) -> Dollars:
    """Dollars for the completed part of a long start (7.2)."""
    return startup_bid * min(completed_h / startup_h, Number(1))
