"""Figures as a sentence says them."""

from collections.abc import Iterable, Sequence

from settlement.clock import HOUR, clock_time, local
from tariff.exact import MW, Dollars, Number, cents, decimal

_NAMED = 5


def dollars(amount: Dollars) -> str:
    """To the cent, such as $1,500 or -$4.25."""
    return dollars_of_cents(cents(amount))


def dollars_of_cents(amount: int) -> str:
    whole, odd = divmod(abs(amount), 100)
    return f"{'-' if amount < 0 else ''}${whole:,}{f'.{odd:02d}' if odd else ''}"


def price(value: Number) -> str:
    """A bid or a price. Unlike an amount, it keeps a fraction of a cent, since that can decide a rule."""
    if value * 100 % 1 == 0:
        return dollars(value)
    return f"{'-' if value < 0 else ''}${decimal(abs(value), 12)}"


def megawatts(value: MW) -> str:
    return f"{decimal(value, 3)} MW"


def time_of_day(instant: int) -> str:
    """Such as 16:00. The zone is added only in the hour that comes twice."""
    hour = local(instant).hour
    comes_twice = hour in (local(instant - HOUR).hour, local(instant + HOUR).hour)
    return clock_time(instant) if comes_twice else clock_time(instant).partition(" ")[0]


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def some_of(items: Iterable[str]) -> str:
    """The first few, and how many more."""
    every = list(items)
    return listed(every if len(every) <= _NAMED else [*every[:_NAMED], f"{len(every) - _NAMED:,} more"])
