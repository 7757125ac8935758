"""An adjustment that is shared by a month's billing units, and again whenever those change (Manual 1.2.2)."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from settlement.billing.recovery.sharing import OTHERS
from settlement.invoices.months import ServiceMonth
from settlement.invoices.tables import Sharing
from tariff.exact import ZERO, Number, apportion


class Share(NamedTuple):
    cents: int
    mwh: Number


class Shares(NamedTuple):
    by_customer: dict[str, Share]
    lacks: str | None = None  # why this run could not share it, so that the shares are the last run's
    gap: date | None = None  # the first day with an hour that has no withdrawals, and so counted for nothing


class Moved(NamedTuple):
    customer: str
    before: int
    now: Share


def shares_on(served: ServiceMonth, month: date | None, cents: int, sharing: Sharing) -> Shares:
    """On one of the month's runs. Before the first, nobody has any."""
    if month is None:
        return Shares({})
    weights: defaultdict[str, Number] = defaultdict(lambda: ZERO)
    lacks, days = None, dict(served.billing_units(month, sharing))
    has_others = any(units.others for units in days.values())  # then no day of the month is the whole market's
    for day, units in days.items():
        if units.others is None or (has_others and not units.has_market_figures):
            lacks = lacks or f"{day} has only some customers' withdrawals, and lacks a market_total that covers them"
        for customer, mwh in (units.own | {OTHERS: units.others or ZERO}).items():
            weights[customer] += mwh
    if lacks or not any(weights.values()):
        earlier = shares_on(served, served.run_before(month), cents, sharing)
        return Shares(earlier.by_customer, lacks or "the month has no such billing units")
    cut = apportion(cents, weights)
    shares = {customer: Share(cut[customer], weights[customer]) for customer in cut if customer != OTHERS}
    return Shares(shares, gap=min((day for day, units in days.items() if units.has_gap), default=None))


def moved(before: Shares, now: Shares) -> Iterator[Moved]:
    """To back the old shares out and bill the new ones comes to these changes."""
    nothing = Share(0, ZERO)
    for customer in sorted(before.by_customer.keys() | now.by_customer.keys()):
        old, new = before.by_customer.get(customer, nothing), now.by_customer.get(customer, nothing)
        if old.cents != new.cents:
            yield Moved(customer, old.cents, new)
