"""What a line would be under the other reading of a setting, worked by the code that settled it."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from settlement.analysis.explaining.working import OwnFacts, Working, work
from settlement.engine.all_hours import settle_hours
from settlement.model.phrases import dollars_of_cents, price
from settlement.model.results import Quality
from settlement.model.topics import Topic
from settlement.statements.assembly import assemble
from settlement.statements.view import DayView
from tariff.exact import Number
from tariff.parameters import Parameters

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
    cents: int
    quality: Quality

    @property
    def text(self) -> str:
        outcome = f"{'paid' if self.cents > 0 else 'charged'} {dollars_of_cents(abs(self.cents))}"
        if not self.cents:
            outcome = "$0"
        if self.quality != Quality.COMPLETE:
            outcome += f" ({self.quality.label})"
        return f"Under the other reading, it would be {outcome}: that is, if {self.reading.supposing}."


def other_readings(
    view: DayView, source: OwnFacts, charge: str, hour: int | None, working: Working, quality: Quality
) -> Iterator[OtherReading]:
    """Only those under which the amount differs."""
    rules = view.rules
    if charge in _BPCG_SHARES:
        yield from _of_a_share(view, _other_intervals(rules), "generator", source.party, charge, hour, working)
    elif charge in _CURTAILMENT_SHARES and rules.edition == "restated":
        supposing = "no import's real-time bid were above the default decremental bid (default_decremental_bid)"
        reading = Reading(
            "default_decremental_bid", None, replace(rules, default_decremental_bid=_ABOVE_ANY_BID), supposing
        )
        yield from _of_a_share(view, reading, "import", source.party, charge, hour, working)
    else:
        for reading in [_other_intervals(rules)] if charge in _GUARANTEES else _other_defaults(rules, working):
            other = work(view, source, reading.rules, charge, hour)
            if other.cents != working.cents:
                yield OtherReading(reading, other.cents, max(quality, _quality(other)))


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

    if rules.edition == "restated":
        if refused := bids(Topic.BID_ABOVE_DEFAULT):
            yield reading(max(refused), "more")
        if accepted := bids(Topic.CURTAILED):
            yield reading(min(accepted) - _CENT, "less")


def _of_a_share(
    view: DayView, reading: Reading, kind: str, party: str, charge: str, hour: int | None, working: Working
) -> Iterator[OtherReading]:
    """The parties of one kind are settled again, and the pools shared again."""
    settled, source = view.hours(), view.source()
    names = {name for results in settled.values() for name, result in results.items() if result.settled_as == kind}

    def share(rules: Parameters) -> OtherReading:
        again = settle_hours(source, view.day, rules, view.carries(), chosen=names.__contains__)
        hours = {each: {**settled.get(each, {}), **again[each].results} for each in again}
        lines = assemble(source, view.day, rules, hours).lines
        own = [line for line in lines if (line.party, line.charge) == (party, charge) and hour in (None, line.hour)]
        quality = max((line.quality for line in own), default=Quality.COMPLETE)
        return OtherReading(reading, sum(line.cents for line in own), quality)

    if not names or (other := share(reading.rules)).cents == working.cents:
        return
    # An open day's facts can be ahead of its results, and that is no difference between the readings.
    if view.statement().version is not None or share(view.rules).cents != other.cents:
        yield other
