"""Which failures of voltage support count against a resource, and whether they stop its payments (Manual 5.1.5)."""

from collections.abc import Iterable, Iterator
from datetime import date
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
_EXCUSES = frozenset({"forced_outage", "derated", "out_of_service"})


class Penalized(NamedTuple):
    failure: Failure
    day: date
    months: int  # of payments withheld
    disqualifies: bool


def failures_of(standing: FactSet, resource: str) -> list[Failure]:
    return standing.voltage_failures.get(resource, [])


def bearing_on(standing: FactSet, resource: str, day: date) -> list[Failure]:
    """The failures, excused or not, that may cost it something on a day. Others' excuses need not be looked up."""
    if not (failures := failures_of(standing, resource)):
        return []
    restored = (each.first_day for each in standing.parties()[resource].get(VoltageReinstatement, ()))
    since = max((first for first in restored if first <= day), default=date.min)
    failures = [each for each in failures if since <= day_of(each.at) <= day]
    if any(each.disqualifies for each in _counted(failures)):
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
    """In order."""
    return list(_counted(each for each in bearing_on(standing, resource, day) if not excuses_for(source, each, rules)))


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
