"""What the resources really do: six-second scans in any of their three forms, and the meter readings."""

from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

import numpy as np
import orjson

from settlement.clock import HOUR, stamp
from simulator.feed import Event, Moment, delivered, encoded
from simulator.plan.day import MarketDay
from simulator.play.dispatch import Orders
from simulator.scenario import Floats, Scenario, rounded
from simulator.world.fleet import Fleet, Kind
from simulator.world.prices import LAST_ARRIVAL_S
from tariff.performance import SCAN_S

_LOST = 2e-4  # the share of scans
_LATE = 0.03  # the share of meter readings
_METER_DELAY_S = 240
_SERIES_IN_RECORD = 100
_AGC_PERIODS_S = np.array([47.0, 113.0, 271.0])


class Readings(NamedTuple):
    """By scan and resource. A lost scan's `mw` is NaN."""

    times: range
    mw: Floats
    rtd_mw: Floats
    agc_mw: Floats
    movement: float  # how far AGC moved each MW of regulation


class Plant:
    """The machines and their instruments."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self.fleet, self.form, self.random = fleet, scenario.scan_form, scenario.random("telemetry")
        self.names = orjson.Fragment(orjson.dumps(fleet.names))
        self.noise = fleet.uol * np.where(fleet.of(Kind.WIND, Kind.RUN_OF_RIVER, Kind.TIE), 0.015, 0.003)
        self.meter_gain = self.random.uniform(0.999, 1.001, len(fleet))
        self.response_s = self.random.uniform(4, 20, len(fleet)) * ~fleet.of(Kind.STORAGE)
        self.phases = self.random.uniform(0, 2 * np.pi, len(_AGC_PERIODS_S))
        self.shortfall = np.zeros(len(fleet))
        self.mwh = np.zeros(len(fleet))

    def follow(self, orders: Orders) -> Readings:
        times = range(orders.start + -orders.start % SCAN_S, orders.end, SCAN_S)
        at, seconds = np.array(times, np.float64)[:, None], orders.end - orders.start
        progress = np.minimum((at - orders.start + SCAN_S) / seconds, 1)
        rtd = orders.before + (orders.mw - orders.before) * progress
        agc, mw, units = rtd.copy(), rtd.copy(), np.flatnonzero(orders.regulation)
        signal = self._agc_signal(at)
        agc[:, units] += orders.regulation[units] * signal
        mw[:, units] += orders.regulation[units] * self._agc_signal(at - self.response_s[units])
        mw *= 1 - self.shortfall - (orders.shortfall - self.shortfall) * progress
        mw += self.random.uniform(-1, 1, mw.shape) * np.minimum(self.noise, abs(mw))
        self.shortfall = orders.shortfall
        self.mwh += (mw.mean(axis=0) if times else orders.mw) * seconds / HOUR
        mw = rounded(mw, 3)
        inner = mw[1:-2].reshape(-1)  # an interval keeps its first scan, and the last two, which the next may need
        inner[self.random.integers(0, inner.size or 1, self.random.binomial(inner.size, _LOST))] = np.nan
        return Readings(times, mw, rounded(rtd, 3), rounded(agc, 3), float(abs(np.diff(signal, axis=0)).sum()))

    def _agc_signal(self, at: Floats) -> Floats:
        """The control error, from -1 to 1, that all regulating resources share."""
        signal: Floats = np.sin(at[..., None] / _AGC_PERIODS_S + self.phases).mean(axis=-1)
        return signal

    def scans(self, readings: Readings) -> Iterator[Moment]:
        if self.form == "scan_series":
            yield from self._series(readings)
            return
        for at, mw, rtd, agc in zip(readings.times, readings.mw, readings.rtd_mw, readings.agc_mw, strict=True):
            if self.form == "scans":
                frame = {"type": "scans", "at": stamp(at), "resources": self.names}
                yield Moment(at, "scans", encoded(frame | {"mw": mw, "rtd_mw": rtd, "agc_mw": agc}))
            else:
                yield from (Moment(at, "scan", encoded(scan)) for scan in self._singles(stamp(at), mw, rtd, agc))

    def _singles(self, at: str, *columns: Floats) -> Iterator[Event]:
        for name, mw, rtd, agc in zip(self.fleet.names, *(column.tolist() for column in columns), strict=True):
            if not isnan(mw):
                yield {"type": "scan", "resource": name, "at": at, "mw": mw, "rtd_mw": rtd, "agc_mw": agc}

    def _series(self, readings: Readings) -> Iterator[Moment]:
        if times := readings.times:
            start = stamp(times[0])
            columns = (np.ascontiguousarray(each.T) for each in (readings.mw, readings.rtd_mw, readings.agc_mw))
            events = (
                {"type": "scan_series", "resource": name, "start": start, "mw": mw, "rtd_mw": rtd, "agc_mw": agc}
                for name, mw, rtd, agc in zip(self.fleet.names, *columns, strict=True)
            )
            yield from delivered(times[-1], events, _SERIES_IN_RECORD)

    def read_meters(self, day: MarketDay, hour: int) -> list[Moment]:
        """Ends the hour that starts at `hour`. A few readings come hours late."""
        readings, self.mwh = rounded(self.mwh * self.meter_gain, 3).tolist(), np.zeros(len(self.fleet))
        late, due = self.random.random(len(readings)) < _LATE, hour + HOUR + _METER_DELAY_S
        overdue = min(due + int(self.random.integers(HOUR, 3 * HOUR)), day.hours.stop + LAST_ARRIVAL_S)
        moments: list[Moment] = []
        for at, units in ((due, ~late), (overdue, late)):
            events = (
                {"type": "meter", "resource": self.fleet.names[n], "hour": stamp(hour), "mwh": readings[n]}
                for n in np.flatnonzero(units).tolist()
            )
            moments += delivered(at, events)
        return moments
