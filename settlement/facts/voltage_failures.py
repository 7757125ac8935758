"""Which failures of voltage support count against a resource, and whether they stop its payments (Manual 5.1.5)."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from settlement.clock import HOUR, day_of, hour_of
from settlement.events.resources import Basepoint
from settlement.events.services import VoltageFailure, VoltageReinstatement, VoltageRequest
from settlement.facts.merging import FactSet, Source
from settlement.facts.voltage_requests import Failure
from tariff.ancillary import FAILURE_WINDOW_DAYS, disqualifies, withheld_months
from tariff.parameters import Parameters
from tariff.revisions import Correction

VOLTAGE_RECORD = (VoltageFailure.TYPE, VoltageRequest.TYPE, VoltageReinstatement.TYPE)
PROBATION_DAYS = 30  # without a failure, and unpaid, before a reinstatement
_EXCUSES = frozenset({"forced_outage", "derated", "out_of_service"})


class Penalized(NamedTuple):
    failure: Failure
    day: date
    months: int  # of payments withheld
    disqualifies: bool
    waits_until: date | None = None  # if it was reinstated too soon, the first day on which it can be paid


def failures_of(standing: FactSet, resource: str) -> list[Failure]:
    return standing.voltage_failures.get(resource, [])


def reinstatements(standing: FactSet, resource: str, day: date) -> list[date]:
    """So far, in order."""
    own = standing.parties().get(resource, {}).get(VoltageReinstatement, ())
    return sorted(each.first_day for each in own if each.first_day <= day)


def bearing_on(standing: FactSet, resource: str, day: date) -> list[Failure]:
    """The failures, excused or not, that may cost it something on a day. Others' excuses need not be looked up."""
    if not (failures := [each for each in failures_of(standing, resource) if day_of(each.at) <= day]):
        return []
    for first in reinstatements(standing, resource, day):
        # A reinstatement clears the failures before it, unless their excuses could decide when it takes effect.
        later = _since(failures, first)
        if before := failures[: len(failures) - len(later)]:
            served = _end_of_probation(before, first)
            if not _disqualify(before) or (served <= day and _since(later, served) == later):
                failures = later
    return _that_may_cost(failures, day)


def _that_may_cost(failures: list[Failure], day: date) -> list[Failure]:
    if _disqualify(failures):
        return failures
    if failures and day_of(failures[-1].at) == day:
        return [each for each in failures if (day - day_of(each.at)).days < FAILURE_WINDOW_DAYS]
    return []


def excuses(basepoint: Basepoint, failure: Failure) -> bool:
    """A forced outage, a derate or a maintenance outage does."""
    return basepoint.start <= failure.at < basepoint.end and not basepoint.flags.isdisjoint(_EXCUSES)


def excuses_for(source: Source, failure: Failure, rules: Parameters) -> list[Basepoint]:
    if not rules.has(Correction.OUTAGE_EXCUSES_FAILURE):
        return []
    found = []
    for hour in (hour_of(failure.at) - HOUR, hour_of(failure.at)):
        basepoints = source.facts("party", hour).parties().get(failure.resource, {}).get(Basepoint, ())
        found += [basepoint for basepoint in basepoints if excuses(basepoint, failure)]
    return found


def penalized(source: Source, standing: FactSet, resource: str, day: date, rules: Parameters) -> list[Penalized]:
    """In order, since the last reinstatement that took effect."""
    if not (failures := bearing_on(standing, resource, day)):
        return []
    restored = reinstatements(standing, resource, day)
    if restored and not rules.has(Correction.PROBATION):
        failures = _that_may_cost(_since(failures, restored[-1]), day)
    failures = [each for each in failures if not excuses_for(source, each, rules)]
    for first in restored:
        counted = list(_counted(each for each in failures if day_of(each.at) < first))
        paid_from = _end_of_probation(failures, first) if counted and counted[-1].disqualifies else first
        if paid_from > day:
            return [*counted[:-1], counted[-1]._replace(waits_until=paid_from)]
        failures = _since(failures, paid_from)
    return list(_counted(failures))


def _end_of_probation(failures: Iterable[Failure], first: date) -> date:
    """The first day, from `first` on, that follows 30 without a failure. Those while it was not paid count too."""
    for failure in failures:
        if (day := day_of(failure.at)) < first:
            first = max(first, day + timedelta(PROBATION_DAYS + 1))
    return first


def _since(failures: Iterable[Failure], first: date) -> list[Failure]:
    return [each for each in failures if day_of(each.at) >= first]


def _disqualify(failures: Iterable[Failure]) -> bool:
    return any(each.disqualifies for each in _counted(failures))


def _counted(failures: Iterable[Failure]) -> Iterator[Penalized]:
    earlier: list[tuple[str, date]] = []
    for failure in failures:
        day = day_of(failure.at)
        recent = [on for kind, on in earlier if kind == failure.kind and (day - on).days < FAILURE_WINDOW_DAYS]
        barred = disqualifies(failure.kind, day, recent)
        yield Penalized(failure, day, withheld_months(failure.kind, len(recent)), barred)
        if barred:
            return  # it is no longer being paid, so later failures cost nothing
        earlier.append((failure.kind, day))
