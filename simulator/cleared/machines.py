"""The units, which follow their base points.

A run reads the scan of its own instant, so that scan ends the ramp before it, and a new base point shows from the next.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from settlement.clock import HOUR, stamp
from settlement.events.resources import Basepoint
from simulator.cleared.system import STORAGE_H
from simulator.feed import Event, Moment
from simulator.play.dispatch import Orders
from simulator.play.readings import Plant, Readings
from simulator.scenario import Floats, Scenario, rounded
from simulator.world.fleet import Fleet, Kind
from tariff.performance import SCAN_S

_CHARGING_EFFICIENCY = 0.9


class Machines:
    def __init__(self, scenario: Scenario, fleet: Fleet, output: Floats, start: int, end: int) -> None:
        """They stand at `output` at `start`, and are not scanned from `end` on."""
        self._fleet, self._plant, self._now, self._end = fleet, Plant(scenario, fleet), start, end
        self.output = rounded(output, 1)  # at the latest scan
        self._ramped, self._target, self._due = self.output.copy(), self.output.copy(), start
        self._regulation, self._shortfall, self._mwh = np.zeros((3, len(fleet)))
        self._is_storage, self._capacity_mwh = fleet.of(Kind.STORAGE), fleet.uol * STORAGE_H
        self._stored_mwh = self._capacity_mwh / 2

    def first_scans(self) -> Iterator[Moment]:
        mw = self.output[None]
        return self._plant.scans(Readings(range(self._now, self._now + 1), mw, mw, mw, 0))

    def take(self, basepoints: Sequence[Basepoint]) -> None:
        """One for each resource, from now. A unit that has failed starts from where that left it."""
        self._ramped = self._ramped * (1 - self._shortfall)
        self._shortfall = self._plant.shortfall = np.zeros(len(self._fleet))
        self._target, self._due = np.array([float(each.mw) for each in basepoints]), basepoints[0].end
        regulation = np.array([float(each.regulation_mw) for each in basepoints])
        self._regulation = regulation * (self._is_storage | (self._ramped > regulation))  # not while it starts

    def fail(self, remaining: dict[int, float]) -> None:
        """By the end of the next stretch, these units make only so much."""
        self._shortfall = self._shortfall.copy()
        for n, mw in remaining.items():
            self._shortfall[n] = max(1 - mw / self._ramped[n], 0)

    def run_until(self, then: int) -> Iterator[Moment]:
        """The scans after now, up to and including that of `then`."""
        now, before, no_spin = self._now, self._ramped, np.zeros(len(self._fleet))
        after = self._target + (before - self._target) * (self._due - then) / (self._due - now)
        times = now + SCAN_S, then + SCAN_S
        orders = Orders(*times, 0, before, after, after != 0, self._regulation, no_spin, self._shortfall)
        readings = self._plant.follow(orders)
        self._integrate(np.vstack([self.output, readings.mw[:-1]]), then - now)
        self._now, self._ramped, self.output = then, after, readings.mw[-1]
        if then == self._end:
            scanned, mw, rtd_mw, agc_mw, movement = readings
            readings = Readings(scanned[:-1], mw[:-1], rtd_mw[:-1], agc_mw[:-1], movement)
        return self._plant.scans(readings)

    def stored_energy(self) -> Iterator[Event]:
        head = {"type": "stored_energy", "at": stamp(self._now)}
        for n in np.flatnonzero(self._is_storage).tolist():
            yield head | {"resource": self._fleet.names[n], "stored_mwh": round(self._stored_mwh[n], 3)}

    def read_meters(self) -> list[Event]:
        """Of the hour that ends now."""
        readings, self._mwh = rounded(self._mwh * self._plant.meter_gain, 3).tolist(), np.zeros(len(self._fleet))
        head = {"type": "meter", "hour": stamp(self._now - HOUR)}
        return [head | {"resource": name, "mwh": mwh} for name, mwh in zip(self._fleet.names, readings, strict=True)]

    def _integrate(self, mw: Floats, seconds: int) -> None:
        self._mwh += np.nanmean(mw, axis=0) * seconds / HOUR
        drawn = np.nanmean(np.where(mw < 0, mw * _CHARGING_EFFICIENCY, mw), axis=0) * seconds / HOUR
        self._stored_mwh = np.clip(self._stored_mwh - drawn, 0, self._capacity_mwh)
