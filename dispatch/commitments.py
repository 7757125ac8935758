"""Which units a run may start or stop, and the decisions that it posts (MST 4.4.1.4, 4.4.3.1)."""

from collections.abc import Callable, Iterator
from math import ceil
from typing import NamedTuple

from msgspec.structs import replace

from dispatch.market import Market, Unit, minimum_run_s
from dispatch.model.clearing import Cleared
from settlement.clock import MINUTE, QUARTER_HOUR
from settlement.events.dispatch import Commitment
from settlement.events.values import Instant

_LONGEST_STOP_QUARTERS = 24


class Change(NamedTuple):
    unit: Unit
    step: int
    running: bool


def freed(market: Market, is_free: Callable[[Unit, int], bool]) -> Market:
    """Only what the ISO commits can be freed, and never against an earlier order or a minimum run."""

    def loosened(unit: Unit) -> Unit:
        statuses = [
            replace(status, is_free=True)
            if not status.is_ordered and unit.is_committed_by_iso(step) and is_free(unit, step)
            else status
            for step, status in enumerate(unit.statuses)
        ]
        return replace(unit, statuses=statuses)

    return replace(market, units=[loosened(unit) for unit in market.units])


def changes(cleared: Cleared) -> Iterator[Change]:
    """The starts and stops that are this run's own. An outage is no decision."""
    for n, unit in enumerate(cleared.market.units):
        was_running = unit.was_running or unit.is_starting
        for step, status in enumerate(unit.statuses):
            # A slow unit that is told to stop may need some steps to get there.
            running = bool(cleared.running[step, n]) if status.is_free else status.running
            is_own = not status.is_ordered and (running or "forced_outage" not in unit.offers[step].flags)
            if running != was_running and is_own:
                yield Change(unit, step, running)
            was_running = running


def commitment(market: Market, change: Change) -> Commitment:
    """A start holds for the minimum run. A stop holds for a quarter hour, or until a slow unit can be down."""
    unit, start = change.unit, market.steps[change.step].start
    if change.running:
        seconds = minimum_run_s(unit.resource)
    elif unit.is_quick or not unit.ramp_mw_per_min:
        seconds = QUARTER_HOUR
    else:
        above_minimum_mw = float(unit.resource.uol_mw) - max(unit.offers[0].lower, 0)
        quarters = ceil(above_minimum_mw / unit.ramp_mw_per_min * MINUTE / QUARTER_HOUR)
        seconds = QUARTER_HOUR * min(max(quarters, 1), _LONGEST_STOP_QUARTERS)
    end, now = Instant(start + seconds), Instant(market.at)
    return Commitment(resource=unit.name, start=Instant(start), end=end, running=change.running, known_from=now)
