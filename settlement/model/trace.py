"""The working behind an amount, written down by the code that computes it. Without a Trace, nothing is kept."""

from dataclasses import dataclass, field, replace

from settlement.clock import TimeSpan
from settlement.model.topics import Gist, Topic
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
    gist: Gist | None = None

    @property
    def topic(self) -> Topic | None:
        return self.gist.topic if self.gist else None


@dataclass(frozen=True)
class Trace:
    """A place in the working: a party, and perhaps an hour and an interval. All places share the two lists."""

    party: str
    hour: int | None = None
    span: TimeSpan | None = None
    steps: list[Step] = field(default_factory=list)
    asides: list[Step] = field(default_factory=list)  # no part of the working, but an answer may need their figures
    gist: Gist | None = None

    def at(self, hour: int | None, span: TimeSpan | None = None) -> "Trace":
        return Trace(self.party, hour, span, self.steps, self.asides)

    def about(self, topic: Topic, subject: str = "", detail: str = "", /, **figures: Number) -> "Trace":
        """The same place, for a step on this topic."""
        return self.with_gist(Gist(topic, subject, detail, figures))

    def with_gist(self, gist: Gist) -> "Trace":
        return replace(self, gist=gist)

    def recalling(self, charge: str, topic: Topic, hour: int) -> "Trace":
        """For a rule of the whole day: with the gist of the deciding hour's aside, and how many hours left one."""
        left = {each.hour: each.gist for each in self.asides if (each.charge, each.topic) == (charge, topic)}
        if gist := left.get(hour):
            return self.with_gist(replace(gist, hour=hour, figures=gist.figures | {"hours": Number(len(left))}))
        return self

    def term(self, charge: str, section: str, text: str, formula: str, amount: Dollars, /, **values: Number) -> None:
        """A term in dollars."""
        self.steps.append(replace(self._step(charge, section, text), formula=formula, values=values, amount=amount))

    def rate(self, charge: str, section: str, text: str, formula: str, per_hour: Dollars, /, **values: Number) -> None:
        """A term in dollars an hour, which this interval's length scales."""
        assert self.span is not None
        s = Number(self.span.end - self.span.start)
        self.term(charge, section, text, f"({formula}) * s / 3600", per_hour * s / 3600, **values, s=s)

    def remark(self, charge: str, section: str, text: str, forgone: Dollars = ZERO) -> None:
        self.steps.append(replace(self._step(charge, section, text), forgone=forgone))

    def aside(self, charge: str, section: str) -> None:
        """Why there is nothing to work, or what a later rule will turn on."""
        self.asides.append(self._step(charge, section, ""))

    def cancel(self, charge: str, section: str, text: str, total: Dollars, forgone: Dollars = ZERO) -> None:
        """A floor or a bar, which takes back the terms before it."""
        step = self._step(charge, section, text)
        self.steps.append(replace(step, formula="-total", values={"total": total}, amount=-total, forgone=forgone))

    def _step(self, charge: str, section: str, text: str) -> Step:
        return Step(self.party, charge, self.hour, self.span, section, text, gist=self.gist)
