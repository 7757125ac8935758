"""Customer baseline load (Manual, App. D)."""

from collections.abc import Callable, Container, Sequence
from datetime import date

from tariff.billing.calendar import DAY, is_business_day
from tariff.exact import ZERO, Number

# A site's MWh in each of the given clock hours of a day, or None if any is unknown.
Usage = Callable[[date, Sequence[int]], list[Number] | None]

LOOKBACK_DAYS = 60  # App. D sets no limit to the search for ten days
SEED_DAYS = 30
WEATHER_HOURS_BACK = (4, 3)  # from the first hour of the event


class ShortHistory(LookupError):
    """There is too little load history for a baseline."""


def _mean(values: Sequence[Number]) -> Number:
    return sum(values, ZERO) / len(values)


def _highest(window: dict[date, Number], count: int) -> list[date]:
    return sorted(window, key=lambda day: (window[day], day), reverse=True)[:count]


def weekday_basis(
    day: date, hours: Sequence[int], usage: Usage, peak: Number, event_days: Container[date]
) -> list[date]:
    """The five highest of the ten latest ordinary weekdays, starting two days back."""
    window: dict[date, Number] = {}
    level = peak
    for candidate in (day - back * DAY for back in range(2, LOOKBACK_DAYS + 1)):
        if not is_business_day(candidate) or candidate in event_days:
            continue
        used = usage(candidate, hours)
        if used is None:
            raise ShortHistory(f"no load for the event's hours on {candidate}")
        if _mean(used) >= level / 4:
            window[candidate] = _mean(used)
            level = _mean(list(window.values()))
            if len(window) == 10:
                return _highest(window, 5)
    raise ShortHistory(f"fewer than ten usable weekdays in the {LOOKBACK_DAYS} days before")


def weekend_basis(day: date, hours: Sequence[int], usage: Usage) -> list[date]:
    """The two highest of the three latest like days."""
    window: dict[date, Number] = {}
    for candidate in (day - 7 * back * DAY for back in (1, 2, 3)):
        used = usage(candidate, hours)
        if used is None:
            raise ShortHistory(f"no load for the event's hours on {candidate}")
        window[candidate] = _mean(used)
    return _highest(window, 2)


def average_day(basis: Sequence[date], hours: Sequence[int], usage: Usage) -> list[Number]:
    """The baseline of each hour: its mean over the basis days."""
    rows = [row for day in basis if (row := usage(day, hours)) is not None]
    if len(rows) < len(basis):
        raise ShortHistory("no load for the weather adjustment's hours on a basis day")
    return [_mean(column) for column in zip(*rows, strict=True)]


def weather_factor(day: date, first_hour: int, basis: Sequence[date], usage: Usage) -> Number:
    """Usage over baseline in the two hours that start four hours before the event, held within 20%."""
    hours = [first_hour - back for back in WEATHER_HOURS_BACK]
    used = usage(day, hours)
    if used is None:
        raise ShortHistory(f"no load for the weather adjustment's hours on {day}")
    expected = _mean(average_day(basis, hours, usage))
    gross = _mean(used) / expected if expected else Number(1)
    return min(max(gross, Number(4, 5)), Number(6, 5))
