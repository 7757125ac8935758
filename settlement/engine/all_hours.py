"""Settles a day's hours in order, and regroups what they give by party."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

from settlement.clock import hours_of
from settlement.engine.hour import SettledHour, settle_hour
from settlement.facts.merging import Source
from settlement.model.results import Carry, HourResult, IntervalRow
from settlement.model.trace import Trace
from tariff.parameters import Parameters


def settle_hours(
    source: Source,
    day: date,
    rules: Parameters,
    carries: Mapping[str, Carry],
    trace: Trace | None = None,
    chosen: Callable[[str], bool] | None = None,
) -> dict[int, SettledHour]:
    hours = {}
    for hour in hours_of(day):
        hours[hour] = settle_hour(source, hour, rules, carries, trace=trace, chosen=chosen)
        carries = hours[hour].carries()
    return hours


def gathered(hours: Iterable[Mapping[str, list[IntervalRow]]]) -> dict[str, list[IntervalRow]]:
    """Each resource's intervals, from hours in order."""
    found: dict[str, list[IntervalRow]] = {}
    for rows_by_resource in hours:
        for resource, rows in rows_by_resource.items():
            found.setdefault(resource, []).extend(rows)
    return found


def by_party(hours: Mapping[int, Mapping[str, HourResult]]) -> dict[str, dict[int, HourResult]]:
    found: dict[str, dict[int, HourResult]] = {}
    for hour in sorted(hours):
        for party, result in hours[hour].items():
            found.setdefault(party, {})[hour] = result
    return found
