"""Like intervals folded together: a run of steps by the same rule and branch is shown once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from settlement.analysis.explaining.working import Steps, line_hour, seconds_of
from settlement.clock import HOUR, TimeSpan
from settlement.model.topics import Topic
from settlement.model.trace import Step
from tariff.exact import ZERO, Dollars, Number, cents, decimal

_NAME = re.compile(r"[A-Za-z_]\w*")
_SECONDS = "s"  # the name of an interval's length in a formula
_BREAK_S = HOUR  # telemetry flips an interval between branches, so a run outlasts any shorter gap
# Each step on these has its own figures in its text, so their folds need another.
_TEXTS: dict[Topic | None, str] = {
    Topic.LAGGING: "lagging: output is not above the PLU",
    Topic.DERATED: "derated, so the day-ahead schedules are cut to fit the limit",
}


class Spread(NamedTuple):
    """A value through a fold."""

    low: Number
    high: Number
    mean: Number  # by time


@dataclass(frozen=True)
class Fold(Steps):
    places: Sequence[int]  # of its steps, in the working
    cents: int  # rounded on the line so far, so that a line's folds add up to it

    @property
    def kind(self) -> tuple[str, str, str]:
        """Its section, text and formula."""
        return _kind(self.steps[0])

    @property
    def span(self) -> TimeSpan | None:
        first, last = time_of(self.steps[0]), time_of(self.steps[-1])
        return TimeSpan(first.start, last.end) if first and last else None

    @property
    def values(self) -> dict[str, Spread]:
        """Without the intervals' lengths."""
        shown = [_values(step) for step in self.steps]
        seconds, spreads = [seconds_of(step) for step in self.steps], {}
        for name in shown[0]:
            if name != _SECONDS and all(name in each for each in shown):
                values = [Number(each[name]) for each in shown]
                mean = sum((value * s for value, s in zip(values, seconds, strict=True)), ZERO) / sum(seconds)
                spreads[name] = Spread(min(values), max(values), mean)
        return spreads

    @property
    def filled(self) -> str | None:
        """Arithmetic that gives its amount, if its steps have the same values."""
        first, values = self.steps[0], self.values
        named = _NAME.findall(first.formula)
        if not named or any(values[name].low != values[name].high for name in named if name in values):
            return None
        if _SECONDS in named:
            return _filled(first.formula, first.values | {_SECONDS: Number(self.seconds)})
        return filled(first) if len(self.steps) == 1 else f"({filled(first)}) * {len(self.steps)}"

    @property
    def figures(self) -> str:
        """Beside `filled`, the values that led to it. In its place, the formula's own: "LL 99 to 101 (mean 100)"."""
        named, values = _NAME.findall(self.steps[0].formula), self.values
        if named and not self.filled:
            shown = [name for name in values if name in named]
        else:
            shown = [name for name in values if name not in named]
        return ", ".join(f"{name} {_range(values[name])}" for name in shown)


def _range(spread: Spread) -> str:
    low, high, mean = (decimal(value, 3) for value in spread)
    return low if low == high else f"{low} to {high} (mean {mean})"


def _values(step: Step) -> Mapping[str, Number]:
    return step.gist.figures if step.gist and step.topic in _TEXTS else step.values


def _kind(step: Step) -> tuple[str, str, str]:
    return step.section, _TEXTS.get(step.topic, step.text), step.formula


def time_of(step: Step) -> TimeSpan | None:
    return step.span or (TimeSpan(step.hour, step.hour + HOUR) if step.hour else None)


def folded(steps: Sequence[Step], apart: bool = False) -> list[Fold]:
    """In the order of their first steps. None reaches across two lines. With `apart`, each step is its own."""
    runs: list[list[int]] = []
    latest: dict[tuple[int | None, tuple[str, str, str], bool], list[int]] = {}
    for place, step in enumerate(steps):
        key = line_hour(step), _kind(step), step.amount < 0  # a gain and a loss would hide each other
        if not apart and key in latest and _follows(steps[latest[key][-1]], step):
            latest[key].append(place)
        else:
            latest[key] = [place]
            runs.append(latest[key])
    folds, so_far = [], dict[int | None, Dollars]()
    for places in runs:
        own = [steps[place] for place in places]
        before = so_far.get(line := line_hour(own[0]), ZERO)
        so_far[line] = before + sum((step.amount for step in own), ZERO)
        folds.append(Fold(own, places, cents(so_far[line]) - cents(before)))
    return folds


def _follows(earlier: Step, later: Step) -> bool:
    before, after = time_of(earlier), time_of(later)
    return bool(before and after and 0 <= after.start - before.end < _BREAK_S)


def filled(step: Step) -> str:
    """The formula with its values in place of their names."""
    return _filled(step.formula, step.values)


def _filled(formula: str, values: Mapping[str, Number]) -> str:
    def value(name: re.Match[str]) -> str:
        number = values.get(name[0])
        if number is None:
            return name[0]
        return f"({decimal(number)})" if number < 0 else decimal(number)

    return _NAME.sub(value, formula)
