"""The working behind an amount, written down by the code that computes it. Without a Trace, nothing is kept."""

from dataclasses import dataclass, field

from settlement.clock import TimeSpan
from tariff.exact import ZERO, Dollars, Number


@dataclass(frozen=True)
class Step:
    """One term of a line, or with no formula a remark. `formula` is arithmetic on `values`, and equals `amount`."""

    party: str
    charge: str
    hour: int | None  # the hour that it was worked in; None for a step on the whole day
    span: TimeSpan | None
    section: str
    text: str
    formula: str = ""
    values: dict[str, Number] = field(default_factory=dict)
    amount: Dollars = ZERO
    forgone: Dollars = ZERO


@dataclass(frozen=True)
class Trace:
    """A place in the working: a party, and perhaps an hour and an interval. All places share `steps`."""

    party: str
    hour: int | None = None
    span: TimeSpan | None = None
    steps: list[Step] = field(default_factory=list)

    def at(self, hour: int | None, span: TimeSpan | None = None) -> "Trace":
        return Trace(self.party, hour, span, self.steps)

    def term(self, charge: str, section: str, text: str, formula: str, amount: Dollars, /, **values: Number) -> None:
        """A term in dollars."""
        self.steps.append(Step(self.party, charge, self.hour, self.span, section, text, formula, values, amount))

    def rate(self, charge: str, section: str, text: str, formula: str, per_hour: Dollars, /, **values: Number) -> None:
        """A term in dollars an hour, which this interval's length scales."""
        assert self.span is not None
        s = Number(self.span.end - self.span.start)
        self.term(charge, section, text, f"({formula}) * s / 3600", per_hour * s / 3600, **values, s=s)

    def remark(self, charge: str, section: str, text: str, forgone: Dollars = ZERO) -> None:
        self.steps.append(Step(self.party, charge, self.hour, self.span, section, text, forgone=forgone))

    def cancel(self, charge: str, section: str, text: str, total: Dollars, forgone: Dollars = ZERO) -> None:
        """A floor or a bar, which takes back the terms before it."""
        values = {"total": total}
        self.steps.append(
            Step(self.party, charge, self.hour, self.span, section, text, "-total", values, -total, forgone)
        )
