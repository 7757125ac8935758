"""Load and wind: what was expected a day ahead, and what comes. Both run on smoothly across midnight."""

from collections.abc import Iterator

import numpy as np

from settlement.clock import HOUR, RTD_S, local, stamp
from simulator.cleared.system import LOAD_SHARES, System, span
from simulator.feed import Event
from simulator.plan.day_ahead import wind_share
from simulator.scenario import Floats, Scenario, rounded
from simulator.world.fleet import Kind
from simulator.world.grid import ZONES

_LOAD_ERROR, _WIND_ERROR = 0.04, 0.25  # the most by which the day-ahead forecast is out, as a share

_CLOCK = (0, 2, 4, 6, 8, 11, 14, 17, 19, 21)
_SHAPE = (0.72, 0.66, 0.64, 0.69, 0.80, 0.91, 0.97, 1.0, 0.96, 0.88)  # of the peak
_ERROR_PERIODS_H = np.array([3.1, 7.3, 17.9])
_FLICKER, _FLICKER_PERIODS_H = 0.006, np.array([0.27, 0.43, 0.9])  # each zone's own
_WIND_S = 3 * RTD_S
_CUSTOMER_SHARES = (0.6, 0.3, 0.1)  # of a zone's load


class Forecasts:
    """At `start`, the forecast is right, so that the first run finds the units about where they should be."""

    def __init__(self, scenario: Scenario, system: System, start: int) -> None:
        random, self._system, self._start = scenario.random("cleared weather"), system, start
        self._weather = random.uniform(0, 2 * np.pi, len(ZONES) + len(system.fleet))
        self._load_phases, self._wind_phases = random.uniform(0, 2 * np.pi, (2, len(_ERROR_PERIODS_H)))
        self._zone_phases = random.uniform(0, 2 * np.pi, (len(ZONES), len(_FLICKER_PERIODS_H)))

    def load(self, start: int) -> Floats:
        """By zone, in the five minutes from `start`."""
        middle = start + RTD_S // 2
        error = _LOAD_ERROR * self._waves(middle, _ERROR_PERIODS_H, self._load_phases)
        flicker = _FLICKER * self._waves(middle, _FLICKER_PERIODS_H, self._zone_phases)
        return rounded(self._expected_load(middle) * (1 + error + flicker), 1)

    def day_ahead(self, hour: int) -> Iterator[Event]:
        yield from _zone_loads(self._expected_load(hour + HOUR // 2), hour, hour + HOUR)
        yield from self._availabilities(hour, hour + HOUR, 0)

    def real_time_loads(self, hour: int) -> Iterator[Event]:
        for start in range(hour, hour + HOUR, RTD_S):
            yield from _zone_loads(self.load(start), start, start + RTD_S)

    def real_time_wind(self, hour: int) -> Iterator[Event]:
        for start in range(hour, hour + HOUR, _WIND_S):
            error = _WIND_ERROR * float(self._waves(start, _ERROR_PERIODS_H, self._wind_phases))
            yield from self._availabilities(start, start + _WIND_S, error)

    def withdrawals(self, hour: int) -> Iterator[Event]:
        """The load that was dispatched for, shared among each zone's customers."""
        mwh = np.mean([self.load(start) for start in range(hour, hour + HOUR, RTD_S)], axis=0).tolist()
        for zone, total in zip(ZONES, mwh, strict=True):
            head = {"type": "withdrawal", "hour": stamp(hour), "subzone": zone.name, "kind": "load"}
            for n, share in enumerate(_CUSTOMER_SHARES, 1):
                yield head | {"customer": f"LSE_{zone.letter}{n}", "mwh": round(total * share, 3)}

    def _expected_load(self, instant: int) -> Floats:
        clock = local(instant)
        shape = np.interp(clock.hour + clock.minute / 60, _CLOCK, _SHAPE, period=24)
        return rounded(self._system.peak_mw * shape * LOAD_SHARES, 1)

    def _waves(self, instant: int, periods_h: Floats, phases: Floats) -> Floats:
        """From -1 to 1."""
        hours = (instant - self._start) / HOUR
        waves: Floats = np.sin(2 * np.pi * hours / periods_h + phases).mean(axis=-1) * min(hours / 2, 1)
        return waves

    def _availabilities(self, start: int, end: int, error: float) -> Iterator[Event]:
        fleet = self._system.fleet
        mw = rounded(fleet.uol * wind_share(fleet, (start + end) / 2, self._weather) * (1 + error), 1)
        for n in np.flatnonzero(fleet.of(Kind.WIND)).tolist():
            yield {"type": "availability", "resource": fleet.names[n], "available_mw": mw[n], **span(start, end)}


def _zone_loads(mw: Floats, start: int, end: int) -> Iterator[Event]:
    times = span(start, end)
    for zone, own in zip(ZONES, mw.tolist(), strict=True):
        yield {"type": "zone_load", "zone": zone.name, "mw": own, **times}
