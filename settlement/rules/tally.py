"""Gathers one party's hour, term by term, and rounds each line once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from settlement.clock import HOUR, TimeSpan
from settlement.facts.market_hour import Missing
from settlement.model.charges import CHARGES, Cause, part_names
from settlement.model.faults import require_can_be_kept
from settlement.model.results import HourResult, Line, Party, Problem, Quality, Starts, coalesced
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from tariff.exact import ONE, ZERO, Dollars, Number, apportion, cents


class Spanned(Protocol):
    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int: ...


S = TypeVar("S", bound=Spanned)
_HOURLY = {name: charge for name, charge in CHARGES.items() if charge.period == "hourly"}
_DAY_AHEAD = frozenset({"da_energy", "da_regulation", "da_reserves"})
_METERED = frozenset(
    {
        "balancing_energy",
        "regulation_adjustment",
        "lost_opportunity_cost",
        "voltage_support_energy",
        "quick_start_reserves",
    }
)


def by_cause(amount_cents: int, positive_terms: Mapping[Cause, Number] | None) -> dict[str, int]:
    """Uplift, split by each cause's positive contributions."""
    if not positive_terms:
        positive_terms = {"dispatch": ONE}
    shares = apportion(amount_cents, positive_terms)
    return {cause: share for cause, share in sorted(shares.items()) if share}


def joined_spans(spans: Sequence[Spanned]) -> list[TimeSpan]:
    """Spans in order, with those that touch or overlap made one."""
    if not spans:
        return []
    joined, start, end = [], spans[0].start, spans[0].end
    for span in spans:
        if span.start > end:
            joined.append(TimeSpan(int(start), int(end)))
            start = span.start
        if span.end > end:
            end = span.end
    return [*joined, TimeSpan(int(start), int(end))]


class Tally:
    def __init__(self, party: str, hour: int, who: Party, trace: Trace | None) -> None:
        self.party, self.hour, self.trace = party, hour, trace
        self.result = HourResult(who)
        self.amounts = self.result.daily_terms  # hourly charges leave it as they become lines
        self.marks = self.result.marks

    def attempt(
        self, charge: str, rule: Callable[[], Dollars], span: Spanned | None = None, cause: Cause | None = None
    ) -> None:
        """Add a rule's dollars, or its rate over a span. If it lacks an input, the charge is marked instead."""
        try:
            amount = rule()
        except Missing as missing:
            self.lacks(charge, missing, span)
            return
        if amount and span:
            amount = amount * (span.end - span.start) / HOUR
        self.add(charge, amount, cause)

    def add(self, name: str, amount: Number, cause: Cause | None = None) -> None:
        if amount:
            self.amounts[name] = self.amounts.get(name, ZERO) + amount
            if cause and amount > 0:
                causes = self.result.causes.setdefault(name, {})
                causes[cause] = causes.get(cause, ZERO) + amount

    def starts(self) -> Starts:
        """Most hours have none, so the record is made when a rule first has something to put in it."""
        if self.result.starts is None:
            self.result.starts = Starts()
        return self.result.starts

    def lacks(self, charge: str, missing: Missing, span: Spanned | None) -> None:
        if charge not in self.result.unsettled:
            self.result.unsettled.append(charge)
        self.problem(missing.kind, missing.what, span)
        if self.trace:
            at = self.trace.at(self.hour, TimeSpan(span.start, span.end) if span else None)
            at.about(Topic.UNSETTLED, missing.what).remark(
                charge, CHARGES[charge].section, f"unsettled: {missing.what}"
            )

    def give_up(self, kind: str, message: str) -> None:
        """Some or all of the hour cannot be settled."""
        self.result.quality = Quality.INCOMPLETE
        self.problem(kind, message)

    def problem(self, kind: str, message: str, span: Spanned | None = None) -> None:
        self.result.problems.append(self._problem(kind, message, span, 0))

    def alert(self, kind: str, message: str, span: Spanned | None = None, forgone: Dollars = ZERO) -> None:
        self.result.alerts.append(self._problem(kind, message, span, cents(forgone)))

    def _problem(self, kind: str, message: str, span: Spanned | None, forgone_cents: int) -> Problem:
        if span:
            return Problem(self.party, kind, message, int(span.start), int(span.end), forgone_cents)
        return Problem(self.party, kind, message, self.hour, self.hour + HOUR, forgone_cents)

    def cover(self, intervals: Sequence[S], earlier_end: int = 0) -> tuple[list[S], bool]:
        """Of intervals in order, those that overlap no other; and whether they fill the hour."""
        sound, reached = [], earlier_end
        for interval, following in zip(intervals, [*intervals[1:], None], strict=False):
            if interval.start < reached or (following and following.start < interval.end):
                self.problem("overlap", "intervals overlap, so they are not settled", interval)
            else:
                sound.append(interval)
            if interval.end > reached:
                reached = interval.end
        from_last_hour = [TimeSpan(self.hour, earlier_end)] if earlier_end > self.hour else []
        covered = self.result.covered = joined_spans([*from_last_hour, *intervals])
        filled = len(covered) == 1 and covered[0].start == self.hour and covered[0].end >= self.hour + HOUR
        return sound, filled and len(sound) == len(intervals)

    def finish(self) -> HourResult:
        result, amounts = self.result, self.amounts
        if self.marks.disputed:
            result.quality = Quality.INCOMPLETE
        for name in sorted(_HOURLY.keys() & amounts.keys()):
            amount, causes = cents(amounts.pop(name)), result.causes.pop(name, None)
            parts = by_cause(amount, causes) if _HOURLY[name].pool else None
            if name.endswith("_energy"):
                losses, congestion = (cents(amounts.pop(part, ZERO)) for part in part_names(name))
                parts = {"losses": losses, "congestion": congestion, "energy": amount - losses - congestion}
            if amount:
                result.lines.append(Line(self.party, name, self.hour, amount, self._quality(name), parts))
        if result.problems or result.alerts:
            result.problems, result.alerts = coalesced(result.problems), coalesced(result.alerts)
        require_can_be_kept(result.lines, result.alerts)
        return result

    def _quality(self, charge: str) -> Quality:
        if self.marks.disputed or charge in self.result.unsettled:
            return Quality.INCOMPLETE
        if charge in _DAY_AHEAD:
            return Quality.COMPLETE
        reads_meter = charge in _METERED or (charge == "damap" and self.result.who.kind != "storage")
        if self.result.quality == Quality.ESTIMATED and not reads_meter and not self.marks.sparse:
            return Quality.COMPLETE  # only the meter is awaited
        return self.result.quality
