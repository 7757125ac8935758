"""Cuts one pool into shares that add up to the cent."""

from collections.abc import Callable

from settlement.billing.recovery.pools import PoolKey, recovering_charge
from settlement.billing.step_tally import Account, StepTally
from settlement.billing.withdrawals import Units
from settlement.model.results import Quality
from settlement.model.statement import Pool
from settlement.model.topics import Topic
from tariff.exact import Number, apportion

OTHERS = "\U0010ffff" * 129  # longer than any name, and last in a tie
LARGEST_REMAINDER = "cut to the cent by largest remainder, so that the pool adds up"
_BY_PERIOD = ("dispute", "penalty")  # a day may have several of each, which `what` tells apart


def share(
    tally: StepTally,
    key: PoolKey,
    section: str,
    cost: int,
    units: Units,
    total: Number,
    quality: Quality,
    what: str = "",
    write_terms: Callable[[Account, Number, Number], None] | None = None,
) -> None:
    """Charge `cost` cents by `units`. Whatever `total` has beyond them is for customers who are not here.

    `write_terms` gives the working of a cost that has parts, from a customer's MWh and the total.
    """
    if not total:
        hold(tally, key, section, cost)
        return
    name, subzone, hour = key
    others = total - units.total
    shares = apportion(cost, units.own | {OTHERS: others} if others else units.own)
    elsewhere = shares.pop(OTHERS, 0)
    charge, quality = recovering_charge(name), max(quality, units.quality)
    for customer, amount in shares.items():
        account = tally.account(customer, charge, hour, quality)
        if account.trace:
            dollars, own = Number(cost, 100), units.own[customer]
            where = f"in {subzone}" if subzone else "statewide"
            text = f"share of {what or f'the {name} pool'} {where}, by MWh"
            exact = -dollars * own / total
            if write_terms:
                write_terms(account, own, total)
            else:
                account.about(Topic.POOL_SHARE, name, f"of {what.rstrip(',')}" if name in _BY_PERIOD else where)
                account.add(section, text, "-cost * own / total", exact, cost=dollars, own=own, total=total)
            account.cut(section, LARGEST_REMAINDER, exact, -amount)
        else:
            account.amount -= Number(amount, 100)
    tally.draft.pools.append(Pool(*key, section, cost, cost - elsewhere, 0, elsewhere))


def hold(tally: StepTally, key: PoolKey, section: str, cost: int, units: Units | None = None) -> None:
    """Show a pool that cannot be shared. The lines of those who would carry it, by `units`, are not complete."""
    tally.draft.pools.append(Pool(*key, section, cost, 0, cost))
    if units:
        for customer in units.own:
            tally.doubt(customer, recovering_charge(key.name), key.hour)
