"""Demand response that an invoice may not pay: calls metered late, and awards not metered (Manual 2, 4.2.2.1)."""

from datetime import date

from settlement.clock import HOUR, hours_of
from settlement.events.demand import DemandAward, DemandCall, DemandReduction, Enrollment, SiteLoad
from settlement.facts.merging import Book, Source
from settlement.invoices.amounts import Amounts
from settlement.invoices.billable_facts import Completed, Reverted, Timely, Watched
from tariff.billing.calendar import DAY

_METER_DATA = (DemandReduction.TYPE, SiteLoad.TYPE)
# The payments for calls, and the charges that recover them. Their pools hold nothing else (OATT 6.1.9, 6.1.12.3, 4).
_CALL_CHARGES = frozenset({"edrp", "scr", "bpcg_scr", "scr_charge", "bpcg_scr_charge"})


def unmetered_hours(source: Source, day: date) -> set[tuple[str, int]]:
    """Each resource and hour that is scheduled day-ahead, with no verified reduction and no reading of any site."""
    start = hours_of(day).start
    daily, found = source.facts("billing", start), set()
    if not (awards := daily.of(DemandAward)):
        return set()
    enrolled = {each.resource: each for each in source.facts("standing", 0).of(Enrollment) if each.first_day <= day}
    for award in (award for award in awards if award.resource in enrolled):
        loads = [load for site in enrolled[award.resource].sites if (load := daily.get(SiteLoad, site, start))]
        read = {start + n * HOUR for load in loads for n, mwh in enumerate(load.mwh) if mwh is not None}
        for hour in (int(each.hour) for each in award.hours if each.mw):
            if hour not in read and not source.facts("billing", hour).get(DemandReduction, award.resource, hour):
                found.add((award.resource, hour))
    return found


def may_pay_calls(source: Source, day: date) -> bool:
    """Yesterday's call may be paid past midnight."""
    return any(source.facts("billing", hours_of(each).start).of(DemandCall) for each in (day, day - DAY))


def with_timely_readings(source: Source, day: date, timely: Watched | None) -> Source:
    """With the meter data of the last version that came in time, or with none if no version did."""
    whole = hours_of(day)
    if timely is None:
        return Reverted(source, Timely(Book(), "billing", _METER_DATA, whole))
    # A baseline reads earlier days too. That version speaks only for those that it read.
    kept = Timely(timely, "billing", _METER_DATA, {*whole, *timely.billing_hours})
    return Reverted(Completed(source, timely, whole.start), kept)


def with_calls_of(amounts: Amounts, other: Amounts) -> Amounts:
    """One reading can verify both a call and an award, and only the call has the deadline."""
    kept = {(who, charge): cents for (who, charge), cents in amounts.items() if charge not in _CALL_CHARGES}
    calls = {(who, charge): cents for (who, charge), cents in other.items() if charge in _CALL_CHARGES}
    return Amounts(kept | calls)
