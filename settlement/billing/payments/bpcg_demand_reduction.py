"""BPCG for demand reduction in the day-ahead market (Att. C 8), in the tariff's order."""

from collections.abc import Sequence
from typing import NamedTuple

from settlement.billing.step_tally import StepTally
from settlement.clock import clock_time
from settlement.events.demand import AwardedHour, DemandAward
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.bids import Steps, bid_cost
from tariff.exact import MW, ZERO, Dollars, Price
from tariff.revisions import Correction


class DeliveredHour(NamedTuple):
    bid: AwardedHour
    mwh: MW  # the actual reduction, from zero up to the schedule
    rise_mwh: MW  # of its load above the baseline, where the reduction is negative
    lbmp: Price  # day-ahead
    quality: Quality


class _Curve(NamedTuple):
    min_gen_mw: MW
    min_gen_price: Price
    steps: Steps


def pay(tally: StepTally, award: DemandAward, hours: Sequence[DeliveredHour]) -> None:
    # 8.1 Eligibility: it was committed day-ahead. `hours` are all those for which it was.
    if not hours:
        return
    account = tally.account(award.resource, "bpcg_demand_reduction", None, max(hour.quality for hour in hours))

    # 8.2 The formula: each hour's bid cost less its revenue, and the initiation cost, floored at zero.
    for hour in hours:
        minimum, incremental = _curtailment_costs(hour.bid, hour.mwh)
        text = f"bid cost less revenue in the hour from {clock_time(hour.bid.hour)}"
        amount = minimum + incremental - hour.lbmp * hour.mwh
        values = {"minimum": minimum, "incremental": incremental, "lbmp": hour.lbmp, "mwh": hour.mwh}
        account.about(Topic.REDUCTION_COST)
        account.add("Att. C 8.2", text, "minimum + incremental - lbmp * mwh", amount, **values)
    done, due = sum((hour.mwh for hour in hours), ZERO), sum((hour.bid.mw for hour in hours), ZERO)
    cost, text = award.initiation_cost, "the initiation cost, for the share delivered"
    account.about(Topic.INITIATION_COST)
    # CurInitCost is the one term in which 8.2 does not floor an hour's reduction at zero.
    if (rise := sum((hour.rise_mwh for hour in hours), ZERO)) and tally.draft.rules.has(Correction.SIGNED_INITIATION):
        text, amount = f"{text}, net of load above the baseline", cost * (done - rise) / due
        account.add("Att. C 8.2", text, "cost * (done - rise) / due", amount, cost=cost, done=done, rise=rise, due=due)
    else:
        account.add("Att. C 8.2", text, "cost * done / due", cost * done / due, cost=cost, done=done, due=due)
    account.floor("Att. C 8.2")


def _curtailment_costs(bid: AwardedHour, actual: MW) -> tuple[Dollars, Dollars]:
    """MinCurCost and IncrCurCost."""
    minimum = min(bid.min_mw, bid.mw)
    curve = _Curve(bid.min_mw, bid.min_price, bid.steps)
    return min(actual, minimum) * bid.min_price, bid_cost(curve, minimum, max(minimum, actual))
