"""Day-Ahead Margin Assurance Payments (MST 25; Att. J of 2010). Results are dollars per hour."""

from collections.abc import Sequence

from tariff.bids import Curve, bid_cost, paired_prices
from tariff.exact import MW, ZERO, Dollars, Price

BID_RULE_REACH_H = 2  # MST 25.2.2.4 and 25.2.2.5

_SECTION_OF_2010 = {
    "25.2.1": "2.1",
    "25.2.2.1": "2.2",
    "25.3.1": "3.1",
    "25.3.2": "3.2",
    "25.3.3": "3.3",
    "25.4": "4.0",
    "25.5": "5.0",
    "25.6.1": "6.1",
    "25.6.2": "6.2",
}


def cite(section: str, edition: str) -> str:
    return f"MST {section}" if edition == "restated" else f"Att. J (2010) {_SECTION_OF_2010[section]}"


def lower_limit(rts: MW, aei: MW, eop: MW, das: MW) -> MW:
    """LL (25.3.4)."""
    if rts < eop:
        return min(max(rts, min(aei, eop)), das)
    return min(rts, max(aei, eop), das)


def upper_limit(rts: MW, aei: MW, eop: MW, das: MW) -> MW:
    """UL (25.3.4)."""
    if rts >= eop >= das:
        return max(min(rts, max(aei, eop)), das)
    return max(rts, min(aei, eop), das)


def energy_below_schedule(das: MW, ll: MW, lbmp: Price, da_bid: Curve) -> Dollars:
    """CDMAPen when RTSen < DASen (25.3.1): the cost of buying back, less the cost avoided."""
    return (das - ll) * lbmp - bid_cost(da_bid, ll, das)


def energy_above_schedule(das: MW, ul: MW, lbmp: Price, rt_bid: Curve) -> Dollars:
    """CDMAPen when RTSen >= DASen (25.3.1): a real-time profit offsets, a loss does not add."""
    return min((das - ul) * lbmp + bid_cost(rt_bid, das, ul), ZERO)


def reserve(das: MW, rts: MW, price: Price, da_bid: Price) -> Dollars:
    """CDMAPres for one product (25.3.1)."""
    return (das - rts) * (price - da_bid if rts < das else price)


def regulation(das: MW, rts: MW, price: Price, bid: Price) -> Dollars:
    """The capacity term of CDMAPreg (25.3.1), on the day-ahead bid below schedule and the real-time bid above it.

    Storage's K is 1, so 25.3.3 comes to the same.
    """
    return (das - rts) * (price - bid if rts < das else max(price - bid, ZERO))


def movement(movement_mw: MW, price: Price, rt_bid: Price) -> Dollars:
    """The restated movement term of CDMAPreg (25.3.2.1), in dollars for the interval."""
    return -movement_mw * max(price - rt_bid, ZERO)


def derated_schedules(day_ahead: Sequence[MW], real_time: Sequence[MW], uol: MW) -> list[MW]:
    """Each day-ahead schedule less its share, RED, of what no longer fits under the limit (25.5)."""
    excess = max(sum(day_ahead, ZERO) - uol, ZERO)
    potential = [max(das - rts, ZERO) for das, rts in zip(day_ahead, real_time, strict=True)]
    total = sum(potential, ZERO)
    if not total:
        return list(day_ahead)
    return [das - share / total * excess for das, share in zip(day_ahead, potential, strict=True)]


def is_lagging(telemetry: MW, plu: MW) -> bool:
    """25.4. A limit of zero never means lagging, or a decommitted unit would lose what 25.2.1(iv) gives it."""
    return plu > 0 and telemetry <= plu


def raises_energy_bid(da_bid: Curve, rt_bid: Curve, das: MW) -> bool:
    """The test of 25.2.2.4, over the scheduled capacity above both minimum generation levels."""
    floor = max(da_bid.min_gen_mw, rt_bid.min_gen_mw)
    return any(rt > da for _, da, rt in paired_prices(da_bid, rt_bid, floor, das))
