"""Gathers one party's hour, term by term, and rounds each line once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from settlement.clock import HOUR, TimeSpan
from settlement.facts.market_hour import Missing
from settlement.model.charges import CHARGES, part_names
from settlement.model.faults import require_can_be_kept
from settlement.model.results import HourResult, Line, Party, Problem, Quality, coalesced
from settlement.model.trace import Trace
from tariff.exact import ZERO, Dollars, Number, apportion, cents


class Spanned(Protocol):
    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int: ...


S = TypeVar("S", bound=Spanned)
_HOURLY = {name: charge for name, charge in CHARGES.items() if charge.period == "hourly"}
_DAY_AHEAD = frozenset({"da_energy", "da_regulation", "da_reserves"})
_METERED = frozenset({"balancing_energy", "regulation_adjustment", "lost_opportunity_cost", "quick_start_reserves"})


def by_cause(amount_cents: int, positive_terms: Mapping[str, Number] | None) -> dict[str, int]:
    """Uplift, split by each cause's positive contributions."""
    shares = apportion(amount_cents, positive_terms) if positive_terms else {"dispatch": amount_cents}
    return {cause: share for cause, share in sorted(shares.items()) if share}


def _joined(spans: Sequence[Spanned]) -> list[TimeSpan]:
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
        self.amounts = self.result.sums  # hourly charges leave it as they become lines
        self.disputed = False

    def attempt(self, charge: str, rule: Callable[[], Dollars], span: Spanned | None = None, cause: str = "") -> None:
        """Add a rule's dollars, or its rate over a span. If it lacks an input, the charge is marked instead."""
        try:
            amount = rule()
        except Missing as missing:
            self.lacks(charge, missing, span)
        else:
            self.add(charge, amount * (span.end - span.start) / HOUR if span else amount, cause)

    def add(self, name: str, amount: Number, cause: str = "") -> None:
        if amount:
            self.amounts[name] = self.amounts.get(name, ZERO) + amount
            if cause and amount > 0:
                causes = self.result.causes.setdefault(name, {})
                causes[cause] = causes.get(cause, ZERO) + amount

    def lacks(self, charge: str, missing: Missing, span: Spanned | None) -> None:
        if charge not in self.result.unsettled:
            self.result.unsettled.append(charge)
        self.problem(missing.kind, missing.what, span)
        if self.trace:
            at = self.trace.at(self.hour, TimeSpan(span.start, span.end) if span else None)
            at.remark(charge, CHARGES[charge].section, f"unsettled: {missing.what}")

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
        covered = self.result.covered = _joined([*from_last_hour, *intervals])
        filled = len(covered) == 1 and covered[0].start == self.hour and covered[0].end >= self.hour + HOUR
        return sound, filled and len(sound) == len(intervals)

    def finish(self) -> HourResult:
        result, amounts = self.result, self.amounts
        if self.disputed:
            result.quality = Quality.INCOMPLETE
            result.marks.append("disputed")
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
        quality = self.result.quality
        if self.disputed or charge in self.result.unsettled:
            return Quality.INCOMPLETE
        metered = charge in _METERED or (charge == "damap" and self.result.who.kind != "storage")
        if charge in _DAY_AHEAD or (quality == Quality.ESTIMATED and not metered and "sparse" not in self.result.marks):
            return Quality.COMPLETE
        return quality
