"""What a line would be under the other reading of a setting, worked by the code that settled it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from settlement.analysis.explaining.working import OwnFacts, Working, work
from settlement.clock import hours_of
from settlement.engine.all_hours import settle_hours
from settlement.events.billing import LoadForecast, Withdrawal
from settlement.model.phrases import dollars_of_cents, price
from settlement.model.results import Quality
from settlement.model.topics import Topic
from settlement.statements.assembly import assemble
from settlement.statements.view import DayView
from tariff.exact import Number
from tariff.parameters import Parameters

MOST_SETTLED_AGAIN = 50  # parties, for a share, unless the caller can wait: a console serves others meanwhile
_CENT = Number(1, 100)
_ABOVE_ANY_BID = Number(10**12 - 1)
_GUARANTEES = ("bpcg_rt", "bpcg_supplemental")
_BPCG_SHARES = ("bpcg_charge", "bpcg_station_power", "bpcg_credit")
_CURTAILMENT_SHARES = ("import_curtailment_charge", "import_curtailment_station_power", "import_curtailment_credit")


class Reading(NamedTuple):
    setting: str  # a parameter's name
    value: str | None  # None where it stands for any value that is high enough
    rules: Parameters
    supposing: str


class OtherReading(NamedTuple):
    reading: Reading
    cents: int | None  # None if it was too much work
    quality: Quality

    @property
    def text(self) -> str:
        if self.cents is None:
            why = "it means settling a large market again; `makewhole explain` does that"
            return f"The other reading of {self.reading.setting} was not worked, since {why}."
        outcome = f"{'paid' if self.cents > 0 else 'charged'} {dollars_of_cents(abs(self.cents))}"
        if not self.cents:
            outcome = "$0"
        if self.quality != Quality.COMPLETE:
            outcome += f" ({self.quality.label})"
        return f"Under the other reading it would be {outcome}, if {self.reading.supposing}."


@dataclass(frozen=True)
class Rereading:
    """A line, and all that is needed to work it again."""

    view: DayView
    source: OwnFacts
    charge: str
    hour: int | None
    working: Working
    can_wait: bool

    def others(self, quality: Quality) -> Iterator[OtherReading]:
        """Only those under which the amount differs. `quality` is the line's own."""
        rules = self.view.rules
        if self.charge in _BPCG_SHARES:
            yield from self._of_a_share(_other_intervals(rules), "generator")
        elif self.charge in _GUARANTEES:
            yield from self._of_its_own([_other_intervals(rules)], quality)
        elif rules.edition == "restated":  # the text of 2010 has no default decremental bid
            if self.charge in _CURTAILMENT_SHARES:
                yield from self._of_a_share(_no_bid_above_default(rules), "import")
            else:
                yield from self._of_its_own(_other_defaults(rules, self.working), quality)

    def _of_its_own(self, readings: Iterable[Reading], quality: Quality) -> Iterator[OtherReading]:
        for reading in readings:
            other = work(self.view, self.source, reading.rules, self.charge, self.hour)
            if other.cents != self.working.cents:
                yield OtherReading(reading, other.cents, max(quality, _quality(other)))

    def _of_a_share(self, reading: Reading, kind: str) -> Iterator[OtherReading]:
        hours = self.view.hours().values()
        names = {name for results in hours for name, result in results.items() if result.settled_as == kind}
        if not names or not self._has_withdrawals():
            return
        if len(names) > MOST_SETTLED_AGAIN and not self.can_wait:
            yield OtherReading(reading, None, Quality.INCOMPLETE)
            return
        amount, quality = self._share(reading.rules, names)
        if amount == self.working.cents:
            return
        # An open day's facts can be ahead of its results, and that is no difference between the readings.
        if self.view.statement().version is not None or self._share(self.view.rules, names)[0] != amount:
            yield OtherReading(reading, amount, quality)

    def _has_withdrawals(self) -> bool:
        billing = [self.source.facts("billing", hour) for hour in hours_of(self.view.day)]
        stated = (fact for facts in billing for fact in (*facts.of(Withdrawal), *facts.of(LoadForecast)))
        return any(fact.party == self.source.party for fact in stated)

    def _share(self, rules: Parameters, names: set[str]) -> tuple[int, Quality]:
        """With those parties settled again, and the pools shared again."""
        view, source, settled = self.view, self.view.source(), self.view.hours()
        again = settle_hours(source, view.day, rules, view.carries(), chosen=names.__contains__)
        hours = {hour: {**settled.get(hour, {}), **again[hour].results} for hour in again}
        own = [
            line
            for line in assemble(source, view.day, rules, hours).lines
            if (line.party, line.charge) == (self.source.party, self.charge) and self.hour in (None, line.hour)
        ]
        return sum(line.cents for line in own), max((line.quality for line in own), default=Quality.COMPLETE)


def _quality(working: Working) -> Quality:
    """The other reading may need an input, or the output, of an interval that ours does not count."""
    if any(step.topic is Topic.UNSETTLED for step in working.steps):
        return Quality.INCOMPLETE
    return Quality.ESTIMATED if working.on_telemetry else Quality.COMPLETE


def _other_intervals(rules: Parameters) -> Reading:
    if rules.rt_bpcg_intervals == "all":
        other = replace(rules, rt_bpcg_intervals="above_day_ahead")
        supposing = "a loss at or below the day-ahead schedule did not count toward real-time BPCG"
    else:
        other = replace(rules, rt_bpcg_intervals="all")
        supposing = "a loss at or below the day-ahead schedule counted toward real-time BPCG too, as Att. C prints it"
    value = other.rt_bpcg_intervals
    return Reading("rt_bpcg_intervals", value, other, f"{supposing} (rt_bpcg_intervals = {value})")


def _other_defaults(rules: Parameters, working: Working) -> Iterator[Reading]:
    """The tariff gives no figure, so the other reading is one on the other side of the import's own bids."""

    def bids(topic: Topic) -> list[Number]:
        return [step.gist.figures["rt_bid"] for step in working.steps if step.gist and step.topic is topic]

    def reading(default: Number, side: str) -> Reading:
        assumed = price(rules.default_decremental_bid)
        supposing = f"the default decremental bid were {price(default)} or {side}, not the {assumed} assumed"
        other = replace(rules, default_decremental_bid=default)
        value = other.record()["default_decremental_bid"]
        return Reading("default_decremental_bid", value, other, f"{supposing} (default_decremental_bid)")

    if refused := bids(Topic.BID_ABOVE_DEFAULT):
        yield reading(max(refused), "more")
    if accepted := bids(Topic.CURTAILED):
        yield reading(min(accepted) - _CENT, "less")


def _no_bid_above_default(rules: Parameters) -> Reading:
    """For a share, which must not show any import's bid."""
    supposing = "no import's real-time bid were above the default decremental bid (default_decremental_bid)"
    return Reading("default_decremental_bid", None, replace(rules, default_decremental_bid=_ABOVE_ANY_BID), supposing)
