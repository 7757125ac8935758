"""Finds the earlier days that must be settled again because an SRE or a late start makes them read a later hour."""

from collections.abc import Callable, Iterable, Mapping

from settlement.clock import HOUR, day_of, hours_of
from settlement.engine.across_midnight import as_read_ahead, is_measured, last_hours_before
from settlement.model.results import Carry, HourResult

ByParty = Mapping[str, HourResult]


def hours_reading(
    hour: int,
    new: ByParty,
    changed: Iterable[str],
    day: Mapping[int, ByParty],
    carries: Mapping[str, Carry],
    results_in: Callable[[int], ByParty],
) -> set[int]:
    """`day` still holds the hour's old results, and `carries` are those into it."""
    found = set()
    for party in changed:
        if (carry := carries.get(party)) and carry.start_tests and hour == hours_of(day_of(hour)).start:
            found.add(hour - HOUR)
        was, now = day[hour].get(party), new.get(party)
        if not _may_read_otherwise(hour, was, now):
            continue
        sres = [each for each, results in day.items() if _begins_sre(results.get(party))]
        sres += _sres_in(carries.get(party))
        if _begins_sre(now):
            sres.append(hour)
        for last in last_hours_before(hour, min(sres)) if sres else ():
            if _is_out_of_date(last, results_in(last).get(party), hour, now):
                found.add(last)
    return found


def _may_read_otherwise(hour: int, was: HourResult | None, now: HourResult | None) -> bool:
    """A conflict of prices, which the earlier day does not see, would hide that the hour is measured."""
    if any(each and each.marks.disputed for each in (was, now)):
        return True
    old, new = (
        (as_read_ahead(hour, each), is_measured(each), _sres_in(each.carry if each else None)) for each in (was, now)
    )
    return old != new


def _begins_sre(result: HourResult | None) -> bool:
    return bool(result and result.starts and result.starts.sre)


def _sres_in(carry: Carry | None) -> list[int]:
    return [each.hour for each in carry.period.hours if each.sre] if carry and carry.period else []


def _is_out_of_date(last: int, reader: HourResult | None, hour: int, now: HourResult | None) -> bool:
    """In a back-fill it has read all the hours at once, and need not be settled again for each."""
    if not (reader and (read := reader.other_days)):
        return False
    if last + HOUR < read.read_until <= hour:
        return False
    return not (is_measured(now) and as_read_ahead(hour, now) in read.hours[:-1])
