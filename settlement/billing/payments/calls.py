"""How a resource's demand calls share its hours. An hour's reduction is paid once, however many calls reach it."""

from collections.abc import Sequence
from itertools import combinations

from settlement.clock import HOUR, hour_of
from settlement.events.demand import DemandCall
from tariff.billing import demand_response as formulas
from tariff.billing.baseline import WEATHER_HOURS_BACK
from tariff.exact import MW, ZERO


def asked_hours(call: DemandCall) -> range:
    return range(hour_of(call.start), call.end, HOUR)


def paid_hours(call: DemandCall) -> range:
    """Each call has its own minimum."""
    first, count = hour_of(call.start), formulas.paid_hours(len(asked_hours(call)), call.program, call.late, call.test)
    return range(first, first + count * HOUR, HOUR)


def call_of_hour(calls: Sequence[DemandCall], hour: int) -> DemandCall | None:
    """Today's comes before yesterday's. Then one that is no test, one that asked for the hour, and the latest."""
    reaching = (call for call in calls if hour in paid_hours(call))
    return max(
        reaching,
        key=lambda call: (call.day, not call.test, hour in asked_hours(call), call.start, call.reference or ""),
        default=None,
    )


def day_ahead_mw(same_day: Sequence[DemandCall], hour: int) -> MW:
    """It is the resource's, whichever of a day's calls states it."""
    places = ((call.day_ahead_mw, (hour - hour_of(call.start)) // HOUR) for call in same_day)
    return max((stated[place] for stated, place in places if 0 <= place < len(stated)), default=ZERO)


def weather_counts_from(call: DemandCall, same_day: Sequence[DemandCall]) -> int:
    """Load that an earlier call reduced says nothing of the weather, so the hours before that call are used."""
    first = hour_of(call.start)
    while reduced := [
        each for each in same_day if any(first - back * HOUR in paid_hours(each) for back in WEATHER_HOURS_BACK)
    ]:
        first = min(hour_of(each.start) for each in reduced)
    return first


def overlaps(same_day: Sequence[DemandCall]) -> set[int]:
    """The hours in which two of them ask for the same time."""
    spans = ((max(one.start, other.start), min(one.end, other.end)) for one, other in combinations(same_day, 2))
    return {hour for start, end in spans if start < end for hour in range(hour_of(start), end, HOUR)}
