"""What breaks in a day: two losses of generation, and a line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dispatch.modes import CamMode
from settlement.clock import HOUR, MINUTE, QUARTER_HOUR, RTD_S, stamp
from simulator.cleared.day_ahead import DayAhead
from simulator.cleared.forecasts import Forecasts
from simulator.cleared.system import FIRM, QUICK, Interface, System, span
from simulator.feed import Event
from simulator.scenario import Floats
from simulator.world.fleet import Fleet, Kind
from tariff.performance import SCAN_S

_ANSWERED_S = 3 * SCAN_S  # from a loss to its pickup
# The hours of the day in which each may come, and its size as a share of the contingency that reserves are held for.
_LOSSES = {CamMode.small_reserve: ((5, 8), 0.5), CamMode.large_reserve: ((15, 18), 1.1)}
_DERATE_HOURS = 10, 13
_NOTICE_S = 30 * MINUTE
_EXPECTED_S = 3 * HOUR
_DERATE_STEPS = 12  # the operator brings the limit down five minutes at a time
_EARLY_S = 7 * MINUTE  # by then RTC has started the turbines for the lowest limit
_LEAST_CUT = 0.98


class Loss(NamedTuple):
    """Generation that is lost without warning at `at`, and repaired at `end`."""

    at: int
    end: int
    mw: float
    pickup: CamMode
    order: list[int]  # in which the units that can be hit are tried

    @property
    def answered(self) -> int:
        return self.at + _ANSWERED_S

    def remaining(self, fleet: Fleet, output: Floats) -> dict[int, float]:
        """What each unit that is hit can still make. Only well-loaded ones are, so that the loss is felt."""
        loading, left, hit = output / fleet.uol, self.mw, {}
        for n in (n for n in self.order if loading[n] >= 0.8 * loading[self.order].max()):
            trips = fleet.kind[n] == Kind.COMBINED_CYCLE and output[n] <= 1.2 * left
            hit[n] = 0.0 if trips else round(max(output[n] - left, output[n] / 3), 1)  # it runs back
            left -= output[n] - hit[n]
            if left < self.mw / 5:
                break
        return hit

    def events(self, fleet: Fleet, remaining: dict[int, float]) -> list[Event]:
        head = {"type": "availability", "known_from": stamp(self.at), **span(self.at, self.end)}
        return [head | {"resource": fleet.names[n], "available_mw": mw} for n, mw in remaining.items()]


class Notice(NamedTuple):
    at: int
    events: list[Event]


def losses(system: System, plan: DayAhead, random: np.random.Generator) -> Iterator[Loss]:
    """RTD is back in sequence by half past, and a combined cycle is likelier to fail than a steam unit."""
    for pickup, ((first, last), share) in _LOSSES.items():
        hour = plan.hours[random.integers(first, last)]
        at = hour + RTD_S * int(random.integers(1, 3)) + SCAN_S * int(random.integers(8, 38))
        end = hour + QUARTER_HOUR * int(random.integers(5, 9))
        kinds = Kind.COMBINED_CYCLE, Kind.STEAM
        order = [n for kind in kinds for n in random.permutation(np.flatnonzero(system.fleet.of(kind))).tolist()]
        loss = Loss(at, end, share * system.contingency_mw, pickup, order)
        if _can_bear(system, plan, loss):
            yield loss


def _can_bear(system: System, plan: DayAhead, loss: Loss) -> bool:
    """A fleet of a few units is spared a loss that would leave it short for hours."""
    fleet, hours = system.fleet, slice(plan.number_of(loss.at), plan.number_of(loss.end - 1) + 1)
    able = fleet.uol * ((plan.running[hours] & fleet.of(*FIRM)) | fleet.of(*QUICK))
    spare = np.maximum(able - plan.mw[hours], 0) * (able > 0)
    spare[:, list(loss.remaining(fleet, plan.mw[hours.start]))] = 0
    return bool(spare.sum(axis=1).min() >= loss.mw + system.contingency_mw)


def derate(system: System, plan: DayAhead, forecasts: Forecasts, random: np.random.Generator) -> list[Notice]:
    """A storm is expected to hold a line down for three hours, but passes before the limit is at its lowest.

    It is the line that needs the least cut for the zones behind it to want some of their turbines.
    """
    if not system.fleet.of(*QUICK).any():
        return []
    start = plan.hours[random.integers(*_DERATE_HOURS)]
    deepest = start + (_DERATE_STEPS - 1) * RTD_S
    lifted, end = deepest - _EARLY_S, start + _EXPECTED_S
    least = {each: _least_import(system, each, plan, forecasts, deepest) for each in system.interfaces}
    line = max(least, key=lambda each: (least[each] >= 0, least[each] - each.limit_mw))
    limit = np.clip(least[line], 0, line.limit_mw * _LEAST_CUT)
    limits = np.linspace(line.limit_mw, limit, _DERATE_STEPS + 1)[1:].astype(int).tolist()
    steps = [line._replace(limit_mw=mw).event(start + n * RTD_S, end) for n, mw in enumerate(limits)]
    return [_notice(start - _NOTICE_S, steps), _notice(lifted, [line.event(lifted, end)])]


def _notice(at: int, events: list[Event]) -> Notice:
    return Notice(at, [event | {"known_from": stamp(at)} for event in events])


def _turbines_mw(system: System, line: Interface) -> float:
    return float(system.fleet.uol[system.fleet.of(*QUICK) & (system.fleet.zone >= line.first_zone)].sum())


def _least_import(system: System, line: Interface, plan: DayAhead, forecasts: Forecasts, at: int) -> float:
    """What the zones behind a line must import, with the units that are committed there and some of their turbines."""
    fleet, hour = system.fleet, plan.number_of(at)
    able = np.where(fleet.of(*FIRM), fleet.uol * plan.running[hour], plan.mw[hour])
    slow = able[(fleet.zone >= line.first_zone) & ~fleet.of(*QUICK)].sum()
    quick = min(0.6 * _turbines_mw(system, line), system.contingency_mw / 2)
    return float(forecasts.load(at)[line.first_zone :].sum() + line.spin_mw - slow - quick)
