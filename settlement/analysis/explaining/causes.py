"""A cause is the steps of one topic taken together. Its figures are sums and means of theirs, and nothing else."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from settlement.analysis.explaining.working import Steps, seconds_of
from settlement.clock import HOUR, day_of
from settlement.model.phrases import dollars, listed, time_of_day
from settlement.model.topics import Gist
from settlement.model.trace import Step
from tariff.exact import ONE, ZERO, Number, decimal

Values = Mapping[str, Number]
Figure = str | Callable[[Values], Number]  # one of a step's values by name, or arithmetic on them
_HOURS_LISTED = 3
_SPIKE = 2  # times the mean price
_NEAR = Number(1, 20)  # of the megawatts priced


class Wording(NamedTuple):
    """How a topic is said."""

    clause: Callable[["Cause"], str]
    noun: str = ""  # where another cause matters more; it may hold {side}, {subject}, {detail} or {product}
    mw: Figure | None = None  # the signed quantity that is priced; the steps of each sign are a cause apart
    is_clipped: bool = False  # by a min or max, so that a step which comes to nothing is a cause apart


def figure_of(step: Step, figure: Figure) -> Number:
    values = step.gist.figures | step.values if step.gist else step.values
    return Number(values[figure] if isinstance(figure, str) else figure(values))


def quantity(value: Number) -> str:
    """MW or MWh, to about four digits."""
    whole, point, fraction = decimal(abs(value), 1 if abs(value) >= 100 else 2 if abs(value) >= 1 else 3).partition(".")
    if value and whole == "0" and not fraction:
        return "less than 0.001"
    return f"{'-' if value < 0 else ''}{int(whole):,}{point}{fraction}"


def counted(count: Number | int, noun: str) -> str:
    return f"{quantity(Number(count))} {noun}{'' if count == 1 else 's'}"


def duration(seconds: int) -> str:
    """From an hour up, to the nearest minute."""
    hours, rest = divmod((seconds + 30) // 60 * 60 if seconds >= HOUR else seconds, HOUR)
    parts = zip((hours, *divmod(rest, 60)), ("hour", "minute", "second"), strict=True)
    return " ".join(counted(count, unit) for count, unit in parts if count)


def percent(share: Number) -> str:
    return f"{quantity(100 * share)}%"


def hours_named(hours: Sequence[int], day: date) -> str:
    """As seen from `day`, since a bar reaches across midnight."""
    other_day = {-1: " the day before", 0: "", 1: " the next day"}
    names = [time_of_day(hour) + other_day[(day_of(hour) - day).days] for hour in sorted(set(hours))]
    return listed(names) if len(names) <= _HOURS_LISTED else f"{len(names)} hours from {names[0]} to {names[-1]}"


@dataclass(frozen=True)
class Cause(Steps):
    gist: Gist
    wording: Wording
    asked_hour: int | None

    @property
    def hours(self) -> list[int]:
        return sorted({step.hour for step in self.steps if step.hour})

    @property
    def day(self) -> date:
        return day_of(self.hours[0])

    @property
    def sign(self) -> int:
        """Of its priced quantity."""
        mw = figure_of(self.steps[0], self.wording.mw) if self.wording.mw else ZERO
        return (mw > 0) - (mw < 0)

    def has(self, name: str) -> bool:
        return all(name in step.values or (step.gist and name in step.gist.figures) for step in self.steps)

    def each(self, figure: Figure) -> list[Number]:
        return [figure_of(step, figure) for step in self.steps]

    def total(self, figure: Figure) -> Number:
        return sum(self.each(figure), ZERO)

    def over_time(self, figure: Figure) -> Number:
        """MW as MWh, or dollars an hour as dollars."""
        return sum((figure_of(step, figure) * seconds_of(step) for step in self.steps), ZERO) / HOUR

    def mean(self, figure: Figure, by_mwh: bool = False) -> Number:
        """By time; or, for a price, by the energy priced, so that the figures multiply back to the amount."""
        weights = [Number(seconds_of(step)) for step in self.steps]
        if by_mwh and self.wording.mw and self.sign:
            weights = [weight * mw for weight, mw in zip(weights, self.each(self.wording.mw), strict=True)]
        weighted = (value * weight for value, weight in zip(self.each(figure), weights, strict=True))
        return sum(weighted, ZERO) / sum(weights, ZERO)

    # The rest give pieces of a sentence. A figure is called an average only where the steps differ in it.

    @property
    def lasting(self) -> str:
        return f"for {duration(self.seconds)}"

    @property
    def side(self) -> str:
        return {1: "above", 0: "on", -1: "below"}[self.sign]

    @property
    def priced_mw(self) -> str:
        """Without its sign."""
        return self.mw(self._unsigned)

    @property
    def priced_mwh(self) -> str:
        return f"{quantity(self.over_time(self._unsigned))} MWh"

    def mw(self, figure: Figure) -> str:
        """Such as "50 MW" or "an average of 50.3 MW"."""
        return f"{'an average of ' if self._varies(figure, quantity) else ''}{quantity(self.mean(figure))} MW"

    def mw_range(self, figure: Figure) -> str:
        """Such as "150 MW" or "120 to 150 MW"."""
        values = self.each(figure)
        return f"{' to '.join(dict.fromkeys((quantity(min(values)), quantity(max(values)))))} MW"

    def a_price(self, noun: str, figure: Figure) -> str:
        """Such as "a bid of $30" or "an average bid of $31.20"."""
        article = "an average" if self._varies(figure, dollars) else "a"
        return f"{article} {noun} of {self._mean_price(figure, noun.endswith('price'))}"

    def price_was(self, figure: Figure) -> str:
        """Such as "was $60" or "averaged $61.20"."""
        return f"{'averaged' if self._varies(figure, dollars) else 'was'} {self._mean_price(figure, True)}"

    def ran(self, settled_on: str) -> str:
        """The verb for output. The tariff's megawatts can be a base point's or the EOP's, and not what was produced."""
        apart = abs(self.mean(settled_on) - self.mean("output"))
        if apart <= max(_NEAR * self.mean(self._unsigned), ONE):
            return "it ran"
        return f"it produced {self.mw('output')}, but counts as having run"

    def per_mw(self, name: str) -> Figure:
        """An area under a bid, as a price. It is nothing where no megawatt is priced."""
        return lambda values: values[name] / (self._unsigned(values) or ONE)

    def _mean_price(self, figure: Figure, with_spike: bool) -> str:
        """With its spike, where that makes most of the amount: a mean alone would hide the cause."""
        mean = self.mean(figure, by_mwh=True)
        spiking = [step for step in self.steps if with_spike and mean and figure_of(step, figure) / mean > _SPIKE]
        if self.amount and 2 * Steps(spiking).amount / self.amount > 1:
            peak = max((figure_of(step, figure) for step in spiking), key=abs)
            return f"{dollars(mean)} ({dollars(peak)} at its {'peak' if peak > 0 else 'lowest'})"
        return dollars(mean)

    def _unsigned(self, values: Values) -> Number:
        mw = self.wording.mw
        assert mw is not None
        return abs(values[mw] if isinstance(mw, str) else mw(values))

    def _varies(self, figure: Figure, said: Callable[[Number], str]) -> bool:
        values = self.each(figure)
        return said(min(values)) != said(max(values))
