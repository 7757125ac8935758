"""Shares disputes and penalties by the withdrawals of a whole billing period (OATT 6.1.13, 6.1.14)."""

from datetime import date

from settlement.billing.draft import Draft
from settlement.billing.recovery.pools import SUPPLIED, PoolKey
from settlement.billing.recovery.sharing import hold, share
from settlement.billing.step_tally import StepTally
from settlement.billing.withdrawals import Units, Withdrawals
from settlement.clock import HOUR, day_of, hours_of
from settlement.events.billing import Dispute, LoadForecast, Penalty
from settlement.facts.merging import FactSet, Source
from settlement.model.results import Quality
from tariff.billing.recovery import RECOVERY
from tariff.exact import ZERO, cents, decimal


def _amounts(facts: FactSet, day: date) -> list[tuple[Dispute | Penalty, date]]:
    """Each with the first day of its period."""
    amounts: list[Dispute | Penalty] = [*facts.of(Dispute), *facts.of(Penalty)]
    return [(each, each.first_day or day.replace(day=1)) for each in amounts]


def withdrawal_hours(source: Source, day: date) -> range:
    """The hours whose withdrawals a day's shares rest on: its own, and those of its disputes and penalties."""
    whole = hours_of(day)
    first = min((first for _, first in _amounts(source.facts("billing", whole.start), day)), default=day)
    return range(hours_of(first).start, whole.stop, HOUR)


def share_period_amounts(tally: StepTally) -> None:
    draft = tally.draft
    periods: dict[date, Units | None] = {}
    for each, first in _amounts(draft.billing(hours_of(draft.day).start), draft.day):
        recovery = RECOVERY[draft.rules.edition][each.TYPE, False]
        key, section = PoolKey(each.TYPE), recovery.section + SUPPLIED
        cost = cents(each.amount if isinstance(each, Dispute) else -each.amount)
        if first not in periods:
            periods[first] = _period_units(draft, first, recovery.kinds)
        units = periods[first]
        if units and _total_is_sound(draft, each, units):
            total, what = each.total_mwh or units.total, f"{each.TYPE} {each.reference}, from {first},"
            share(tally, key, section, cost, units, total, draft.quality_of(each), what)
        else:
            hold(tally, key, section, cost, units)


def _total_is_sound(draft: Draft, amount: Dispute | Penalty, units: Units) -> bool:
    if amount.total_mwh is None and draft.partial:
        message = "needs total_mwh, since the withdrawals are not the whole market's"
    elif amount.total_mwh is not None and amount.total_mwh < units.total:
        message = f"has a total_mwh below the {decimal(units.total)} MWh withdrawn here"
    else:
        return True
    draft.problem("", "missing_total", f"{amount.TYPE} {amount.reference} {message}")
    return False


def _period_units(draft: Draft, first: date, kinds: frozenset[str]) -> Units | None:
    today, hours = draft.withdrawals, range(hours_of(first).start, hours_of(draft.day).start, HOUR)
    earlier = Withdrawals({hour: draft.billing(hour) for hour in hours})
    # An earlier day's first allocation rests on its generators' output, which is not at hand.
    lacking = earlier.empty_hours() + today.empty_hours()
    for hour in hours:
        if any(
            f.customer not in earlier.reported(f.subzone, hour, "load") for f in draft.billing(hour).of(LoadForecast)
        ):
            lacking.append(hour)
    if lacking:
        message = f"the billing period from {first} lacks withdrawals, first on {day_of(min(lacking))}"
        draft.problem("", "missing_withdrawals", message)
        return None
    before, now = earlier.units(kinds, None, hours), today.units(kinds, None, today.hours)
    own = {name: before.own.get(name, ZERO) + now.own.get(name, ZERO) for name in before.own | now.own}
    return Units(own, Quality(max(before.quality, now.quality)))
