"""What a rule found when it barred an hour's DAMAP (MST 25.2.2), with the figures that decided it."""

from dataclasses import dataclass
from typing import NamedTuple

from settlement.clock import clock_time
from settlement.model.phrases import listed, megawatts, price
from tariff.exact import MW, Dollars, Price, decimal


@dataclass(frozen=True)
class Wind:
    section: str

    @property
    def reason(self) -> str:
        return "wind resources are not eligible"


@dataclass(frozen=True)
class MinimumRaised:
    section: str
    raised_mw: MW
    on_request: bool
    energy_mw: MW  # scheduled day-ahead
    crowded_regulation_mw: MW | None = None  # the schedule that no longer fits (25.2.2.2)

    @property
    def reason(self) -> str:
        why = "at its request" if self.on_request else "to match its output"
        text = f"its minimum operating level was raised to {decimal(self.raised_mw)} MW {why}"
        if self.crowded_regulation_mw is None:
            return text
        return f"{text}, which leaves no room for its regulation schedule"


@dataclass(frozen=True)
class RegulationOfferCut:
    hour: int  # of the bid
    offered_mw: MW
    scheduled_mw: MW
    section = "MST 25.2.2.3"

    @property
    def reason(self) -> str:
        return "its real-time regulation offer is below its day-ahead regulation schedule"

    @property
    def figures(self) -> str:
        return f"{megawatts(self.offered_mw)}, below the day-ahead schedule of {megawatts(self.scheduled_mw)}"


class Stretch(NamedTuple):
    """A part of the scheduled capacity over which neither bid changes its price."""

    low_mw: MW
    high_mw: MW
    day_ahead: Price
    real_time: Price

    @property
    def between(self) -> str:
        return f"between {decimal(self.low_mw, 3)} and {megawatts(self.high_mw)}"


@dataclass(frozen=True)
class EnergyBidRaised:
    hour: int  # of the bid
    stretches: tuple[Stretch, ...]  # those where the real-time price is the higher
    is_mitigated: bool  # the day-ahead bid
    section = "MST 25.2.2.4"

    @property
    def reason(self) -> str:
        return f"the real-time bid for {clock_time(self.hour)} exceeds the day-ahead bid"

    @property
    def figures(self) -> str:
        """Such as "$4 above the day-ahead bid between 100 and 150 MW"."""
        rises = {each.real_time - each.day_ahead for each in self.stretches}
        rise = price(max(rises)) if len(rises) == 1 else f"up to {price(max(rises))}"
        return f"{rise} above the {'mitigated ' if self.is_mitigated else ''}day-ahead bid {self.between}"

    @property
    def between(self) -> str:
        return listed([run.between for run in _joined(self.stretches, at_any_price=True)])

    def by_day_ahead_price(self) -> list[Stretch]:
        """The stretches, joined where only the real-time price changes."""
        return _joined(self.stretches, at_any_price=False)


def _joined(stretches: tuple[Stretch, ...], at_any_price: bool) -> list[Stretch]:
    """Where one ends at the next one's start. A run has the prices of its first."""
    runs: list[Stretch] = []
    for each in stretches:
        if runs and runs[-1].high_mw == each.low_mw and (at_any_price or runs[-1].day_ahead == each.day_ahead):
            runs[-1] = runs[-1]._replace(high_mw=each.high_mw)
        else:
            runs.append(each)
    return runs


@dataclass(frozen=True)
class StartupBidRaised:
    hour: int  # of the bid
    day_ahead: Dollars
    real_time: Dollars
    is_mitigated: bool  # the day-ahead bid
    section = "MST 25.2.2.5"

    @property
    def reason(self) -> str:
        return f"the real-time start-up bid for {clock_time(self.hour)} exceeds the day-ahead one"

    @property
    def figures(self) -> str:
        whose = "mitigated day-ahead" if self.is_mitigated else "day-ahead"
        return f"{price(self.real_time)}, above the {whose} start-up bid of {price(self.day_ahead)}"


BidBar = RegulationOfferCut | EnergyBidRaised | StartupBidRaised  # known as soon as the bid is
Bar = Wind | MinimumRaised | BidBar
