"""Which failures of voltage support count against a resource, and whether they stop its payments (Manual 5.1.5)."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from settlement.clock import day_of
from settlement.events.services import VoltageFailure, VoltageReinstatement
from settlement.facts import FactSet
from tariff.ancillary import FAILURE_WINDOW_DAYS, disqualifies, withheld_months

VOLTAGE_RECORD = (VoltageFailure.TYPE, VoltageReinstatement.TYPE)


class Penalized(NamedTuple):
    failure: VoltageFailure
    day: date
    months: int  # of payments withheld
    disqualifies: bool


def penalized(standing: FactSet, resource: str, through: date) -> Iterator[Penalized]:
    """Its failures since it was last reinstated, in order."""
    restored = (each.first_day for each in standing.of(VoltageReinstatement) if each.resource == resource)
    since = max((day for day in restored if day <= through), default=date.min)
    earlier: list[tuple[str, date]] = []
    for failure in standing.of(VoltageFailure):
        if failure.resource == resource and since <= (day := day_of(failure.at)) <= through:
            recent = [on for kind, on in earlier if kind == failure.kind and (day - on).days < FAILURE_WINDOW_DAYS]
            barred = disqualifies(failure.kind, day, recent)
            yield Penalized(failure, day, withheld_months(failure.kind, len(recent)), barred)
            if barred:
                return  # it is no longer being paid, so later failures cost nothing
            earlier.append((failure.kind, day))


def disqualified(standing: FactSet, resource: str, day: date) -> bool:
    has_failed = VoltageFailure in standing.parties().get(resource, ())
    return has_failed and any(each.disqualifies for each in penalized(standing, resource, day))
