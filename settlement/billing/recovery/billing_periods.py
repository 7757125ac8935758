"""Shares disputes and penalties by the withdrawals of a whole billing period (OATT 6.1.13, 6.1.14).

The whole amount is on the statement of its `day`, so each version adds up to it, and a later one only shares it anew.
"""

from datetime import date
from functools import cache
from typing import NamedTuple

from settlement.billing.draft import Draft
from settlement.billing.recovery.pools import SUPPLIED, PoolKey
from settlement.billing.recovery.sharing import hold, share
from settlement.billing.step_tally import StepTally
from settlement.billing.withdrawals import Units, Withdrawals
from settlement.clock import HOUR, day_of, hours_of, hours_of_month
from settlement.events.billing import Dispute, LoadForecast, Penalty
from settlement.facts.merging import FactSet, Source
from settlement.model.results import Quality
from tariff.billing.recovery import RECOVERY
from tariff.exact import ZERO, Number, cents, decimal
from tariff.revisions import Correction


class Period(NamedTuple):
    first: date
    last: date

    @property
    def hours(self) -> range:
        return range(hours_of(self.first).start, hours_of(self.last).stop, HOUR)


class _Counted(NamedTuple):
    """A period's withdrawals, as far as they have come."""

    units: Units
    market: Number | None  # by `market_total`, if each hour that is counted has one
    awaited: date | None  # the first later day that lacks some
    has_others: bool  # another day's `market_total` is more than the withdrawals here
    disputed: date | None  # the first other day whose withdrawals or totals are in conflict


def period_of(amount: Dispute | Penalty) -> Period:
    """To the end of the month, unless the event names a period of its own."""
    day = day_of(amount.day)
    first = amount.first_day or day.replace(day=1)
    if amount.through:
        return Period(first, amount.through)
    if first == day and day.day != 1:
        return Period(day, day)
    return Period(first, max(day, day_of(hours_of_month(first)[-1])))


def _amounts(facts: FactSet) -> list[Dispute | Penalty]:
    return [*facts.of(Dispute), *facts.of(Penalty)]


def withdrawal_hours(source: Source, day: date) -> range:
    """The hours whose withdrawals a day's shares rest on: its own, and those of its disputes and penalties."""
    periods = [Period(day, day), *map(period_of, _amounts(source.facts("billing", hours_of(day).start)))]
    return Period(min(each.first for each in periods), max(each.last for each in periods)).hours


def share_period_amounts(tally: StepTally) -> None:
    draft = tally.draft
    count = cache(lambda period, kinds: _count(draft, period, kinds))
    for each in _amounts(draft.billing(hours_of(draft.day).start)):
        recovery = RECOVERY[draft.rules.edition][each.TYPE, False]
        key, section = PoolKey(each.TYPE), recovery.section + SUPPLIED
        cost, period = cents(each.amount if isinstance(each, Dispute) else -each.amount), period_of(each)
        if not draft.rules.has(Correction.DISPUTE_OVER_WHOLE_PERIOD):
            period = Period(period.first, draft.day)
        counted = count(period, recovery.kinds)
        if counted is None or (total := _total(draft, each, period, counted)) is None:
            hold(tally, key, section, cost, counted.units if counted else None)
            continue
        what = f"{each.TYPE} {each.reference}, from {period.first}"
        if period.last > draft.day:
            what += f" through {period.last}"
        if counted.awaited:
            what += " so far"
            lacks = f"its billing period runs through {period.last}, and lacks withdrawals, first on {counted.awaited}"
            _warn(draft, each, f"is shared by the withdrawals so far: {lacks}; close this day again once they are in")
        if counted.disputed and draft.rules.has(Correction.DISPUTE_OVER_WHOLE_PERIOD):
            _warn(draft, each, f"is shared by withdrawals that are in conflict, first on {counted.disputed}")
        share(tally, key, section, cost, counted.units, total, draft.quality_of(each), f"{what},")


def _warn(draft: Draft, amount: Dispute | Penalty, message: str) -> None:
    draft.problem("", "billing_period", f"{amount.TYPE} {amount.reference} {message}")


def _total(draft: Draft, amount: Dispute | Penalty, period: Period, counted: _Counted) -> Number | None:
    """All customers' MWh, or None with a problem."""
    total, units = amount.total_mwh, counted.units
    if total is not None and period.last > draft.day and not amount.through:
        # Its sender may have counted only as far as `day`, which would overcharge those who are here.
        if counted.market is not None and counted.market > total:
            total = counted.market
            _warn(draft, amount, "has a total_mwh below its billing period's market_total events, so those are used")
        else:
            taken = f"has a total_mwh that is taken as the market's through {period.last}"
            _warn(draft, amount, f"{taken}; send `through` with the last day that it covers")
    has_others = counted.has_others and draft.rules.has(Correction.DISPUTE_OVER_WHOLE_PERIOD)
    if total is None and (draft.partial or has_others):
        message = "needs total_mwh, since the withdrawals are not the whole market's"
    elif total is not None and total < units.total:
        message = f"has a total_mwh below the {decimal(units.total)} MWh withdrawn here"
    else:
        return total or units.total
    draft.problem("", "missing_total", f"{amount.TYPE} {amount.reference} {message}")
    return None


def _count(draft: Draft, period: Period, kinds: frozenset[str]) -> _Counted | None:
    """None, with a problem, if an hour up to the day's end lacks withdrawals. A later one may be still to come."""
    today, whole = draft.withdrawals, hours_of(draft.day)
    others = Withdrawals({hour: draft.billing(hour) for hour in period.hours if hour not in whole})
    lacking = {*today.empty_hours(), *others.empty_hours()}
    # Another day's first allocation rests on its generators' output, which is not at hand.
    for hour in others.hours:
        if any(
            f.customer not in others.reported(f.subzone, hour, "load") for f in draft.billing(hour).of(LoadForecast)
        ):
            lacking.add(hour)
    if lacking and min(lacking) < whole.stop:
        message = f"the billing period from {period.first} lacks withdrawals, first on {day_of(min(lacking))}"
        draft.problem("", "missing_withdrawals", message)
        return None
    hours = [hour for hour in others.hours if hour not in lacking]
    rest, now = others.units(kinds, None, hours), today.units(kinds, None, whole)
    own = {name: rest.own.get(name, ZERO) + now.own.get(name, ZERO) for name in rest.own | now.own}
    quality = max(rest.quality, now.quality, Quality.ESTIMATED if lacking else Quality.COMPLETE)
    of_rest, of_today = others.market(kinds, None, hours), today.market(kinds, None, whole)
    market = None if of_rest is None or of_today is None else of_rest + of_today
    by_hour = {hour: others.units(kinds, None, (hour,)) for hour in hours}
    has_others = any((others.market(kinds, None, (hour,)) or ZERO) > each.total for hour, each in by_hour.items())
    disputed = next((day_of(hour) for hour, each in by_hour.items() if each.quality == Quality.INCOMPLETE), None)
    return _Counted(Units(own, quality), market, day_of(min(lacking)) if lacking else None, has_others, disputed)
