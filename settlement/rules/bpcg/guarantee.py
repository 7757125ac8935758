"""What the daily guarantees share: the sum over the day's hours, a bar, and the floor."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from settlement.model.charges import Cause
from settlement.model.results import Marks, PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from tariff.exact import MW, ZERO, Dollars

_NO_MARKS = Marks()


class StartupCost(NamedTuple):
    dollars: Dollars
    cause: Cause


class Guarantee(NamedTuple):
    charge: str
    terms: dict[int, Dollars]  # by hour, after any bar and before the floor
    startups: Mapping[int, StartupCost]  # the part of those that start-ups make
    barred: str | None = None  # the reason
    forgone: Dollars = ZERO

    @property
    def total(self) -> Dollars:
        return sum(self.terms.values(), ZERO)

    @property
    def amount(self) -> Dollars:
        return max(self.total, ZERO)


def marks_of(hours: PartyHours, hour: int) -> Marks:
    """An hour that holds nothing, or is another day's, has none."""
    return hours[hour].marks if hour in hours else _NO_MARKS


def summed(charge: str, hours: PartyHours, startups: Mapping[int, StartupCost] = {}) -> Guarantee:
    terms = {hour: result.daily_terms[charge] for hour, result in hours.items() if charge in result.daily_terms}
    for hour, cost in startups.items():
        terms[hour] = terms.get(hour, ZERO) + cost.dollars
    return Guarantee(charge, terms, startups)


def note_self_commitment(trace: Trace, charge: str, section: str, mode: str, **figures: MW) -> None:
    """An hour keeps only the mark, so the figures wait in the trace for the day's bar."""
    trace.about(Topic.SELF_COMMITTED, mode, **figures).aside(charge, section)


def barred(whole: Guarantee, section: str, reason: str, trace: Trace | None, spared: Iterable[int] = ()) -> Guarantee:
    """Only the spared hours count, and the rest is forfeited."""
    terms = {hour: whole.terms[hour] for hour in spared if hour in whole.terms}
    startups = {hour: cost for hour, cost in whole.startups.items() if hour in terms}
    left = Guarantee(whole.charge, terms, startups, reason)
    forgone = max(whole.amount - left.amount, ZERO)
    if trace:
        if trace.gist:
            trace = trace.with_gist(replace(trace.gist, spared=tuple(terms)))
        outcome = "only its directed hours count" if terms else "not eligible"
        trace.cancel(whole.charge, section, f"{outcome}, since {reason}", whole.total - left.total, forgone)
    return left._replace(forgone=forgone)


def not_committed(whole: Guarantee, section: str, reason: str, trace: Trace | None) -> Guarantee:
    """Nothing counts. The party had no claim to forfeit, so it gets no alert."""
    at = trace.about(Topic.NOT_COMMITTED, reason) if trace else None
    return barred(whole, section, reason, at)._replace(forgone=ZERO)


def floored(guarantee: Guarantee, section: str, trace: Trace | None) -> Guarantee:
    """Its `amount` is never below zero, and this shows that in the working."""
    if trace and guarantee.total < 0:
        text = "revenue covers the day's bid costs, so the sum is floored at zero"
        trace.about(Topic.FLOOR).cancel(guarantee.charge, section, text, guarantee.total)
    return guarantee
