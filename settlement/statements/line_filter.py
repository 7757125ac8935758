"""Chooses and orders a statement's lines, for the API, its downloads and the terminal alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from settlement.clock import clock_time, hours_of
from settlement.errors import Refused
from settlement.events.codec import unknown
from settlement.events.values import Hour, read_value, shown
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.results import Line, Quality
from settlement.model.statement import Statement
from settlement.statements.line_order import Order
from tariff.exact import ZERO, Dollars, Number

WHOLE_DAY = "day"  # in place of an hour, for the daily lines
_KEYS: dict[Order, Callable[[Line], Any]] = {
    Order.party: lambda line: line.party,
    Order.charge: lambda line: line.charge,
    Order.hour: lambda line: (line.hour is None, line.hour or 0),
    Order.largest: lambda line: -abs(line.cents),
    Order.paid: lambda line: -line.cents,
    Order.charged: lambda line: line.cents,
}


class Matches(NamedTuple):
    lines: list[Line]
    out_of: int

    @property
    def cents(self) -> int:
        return sum(line.cents for line in self.lines)

    @property
    def quality(self) -> Quality | None:
        """The worst among them, if there are any."""
        return max((line.quality for line in self.lines), default=None)


@dataclass(frozen=True, kw_only=True)
class LineFilter:
    """A line must meet all that is given. None lets any through."""

    parties: Collection[str] | None = None
    supplier: str | None = None  # whoever is invoiced, so a load is its own
    charges: Collection[str] | None = None
    hours: Collection[int | None] | None = None
    quality: Quality | None = None
    only_uplift: bool = False
    least: Dollars = ZERO  # paid or charged
    search: str = ""  # each word must be part of the party, its supplier, or the charge's name or title
    order: Order = Order.party

    @property
    def narrows(self) -> bool:
        """Whether it can leave a line out."""
        return self != LineFilter(order=self.order)

    @property
    def misspelling(self) -> str | None:
        """What is wrong with the first charge that does not exist."""
        return next((unknown("charge", each, CHARGES) for each in self.charges or () if each not in CHARGES), None)

    def matches(self, statement: Statement) -> Matches:
        words, least_cents = self.search.casefold().split(), self.least * 100

        @cache  # a party's hours of one charge all have the same answer
        def is_named(party: str, charge: str) -> bool:
            supplier = statement.customer_of(party)
            text = f"{party} {supplier} {charge} {CHARGES[charge].title}".casefold()
            return (
                (self.parties is None or party in self.parties)
                and self.supplier in (None, supplier)
                and (self.charges is None or charge in self.charges)
                and (charge in UPLIFT or not self.only_uplift)
                and all(word in text for word in words)
            )

        lines = statement.lines
        if self.narrows:
            lines = [
                line
                for line in lines
                if is_named(line.party, line.charge)
                and (self.hours is None or line.hour in self.hours)
                and self.quality in (None, line.quality)
                and abs(line.cents) >= least_cents
            ]
        return Matches(sorted(lines, key=_KEYS[self.order]), len(statement.lines))


# Each of these reads what a user wrote. `place` is the flag or the parameter, for an error to name.


def read_hours(place: str, day: date, text: str) -> set[int | None]:
    """Without its zone, the hour that comes twice means both."""
    if (written := text.strip().upper()) == WHOLE_DAY.upper():
        return {None}
    found: set[int | None] = {hour for hour in hours_of(day) if written in _spellings(hour)}
    if found:
        return found
    try:
        if (hour := int(read_value(Hour, written))) in hours_of(day):
            return {hour}
    except ValueError:
        pass
    ways = f"write it as 14, as 14:00 or as on the statement, or write {WHOLE_DAY} for the daily lines"
    raise Refused(f"{place}: {shown(text)} is not the start of an hour of {day}; {ways}")


def _spellings(hour: int) -> set[str]:
    time, zone = clock_time(hour).split()
    padded = {time[:2], time, f"{time[:2]} {zone}", f"{time} {zone}"}
    return padded | {each.removeprefix("0") for each in padded}


def read_least(place: str, text: str) -> Dollars:
    try:
        least: Dollars = read_value(Number, text.strip())
    except ValueError as error:
        raise Refused(f"{place}: {error}") from None
    if least < 0:
        raise Refused(f"{place}: {text} is negative; it is a size, and applies to payments and charges alike")
    return least
