"""What units' latest scans say of their scans to come. Each array has a row for each unit, and is in kilowatts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from settlement.facts.scan_table import AGC, AT, MW, RTD, WHO, ScanTable, scan_key

Values = NDArray[np.float64]
RECENT = 5  # scans. Their median says what a unit is doing now, whatever two of them read.
_MIDDLE = RECENT // 2
_APART_S = 36  # the three medians that show a trend. They span more than the minute by which a good unit may lag.
_OFF_AGC_S = 60
LOOKS_BACK_S = 300


class Unit(NamedTuple):
    """Times are in seconds from the table's hour."""

    who: int  # in the table
    last: int  # scan
    start: int  # of its interval
    end: int
    ordered_kw: int  # the interval's base point
    regulating: bool


class Outlook(NamedTuple):
    cadence_s: int
    scans_left: int
    # Now:
    output_kw: int
    target_kw: int  # its AGC base point; or, unless it regulates, its ramped base point
    gap_kw: int  # how far below that it is
    usual_miss_kw: int  # the median and the greatest of the recent scans' distances from it
    worst_miss_kw: int
    off_agc_kw: int  # how far it is outside all that AGC has lately asked for, which no swing or lag explains
    # Summed over the scans to come:
    rtd_to_come_kw: int
    target_to_come_kw: int
    output_to_come_kw: int


def outlooks(table: ScanTable, units: Sequence[Unit]) -> list[Outlook]:
    """Each unit must have `RECENT` scans in its interval."""
    if not units:
        return []
    who, last, start, end, ordered, regulating = np.array(units, np.int64).T
    keys, group = table.keys(), np.arange(1 - RECENT, 1)
    last_row = np.searchsorted(keys, scan_key(who, last))
    cadence = np.ceil(_median(np.diff(table.rows[AT, last_row[:, None] + group]))).astype(np.int64)
    left = np.maximum((end - 1 - last) // cadence, 0)

    # Three groups of scans, the latest last. A unit with too short a past has the latest thrice, and so no trend.
    apart = np.maximum(-(-_APART_S // cadence), RECENT)
    first_row = last_row - 2 * apart + group[0]
    first = table.rows[:, np.maximum(first_row, 0)]
    has_past = (first_row >= 0) & (first[WHO] == who) & (last - first[AT] <= LOOKS_BACK_S)
    ends = last_row[:, None] + (apart * has_past)[:, None] * np.arange(-2, 1)
    scans = table.rows[:, ends[:, :, None] + group].astype(np.float64)
    output, rtd = scans[MW], scans[RTD]
    target = np.where(regulating[:, None, None], scans[AGC], rtd)
    output_now, target_now, misses = _median(output[:, -1]), target[:, -1, -1], np.abs(target - output)[:, -1]

    steps = np.arange(1, left.max() + 1)
    ramp = _ramp(rtd[:, -1], ordered, left, steps)
    target_path = target_now[:, None] + ramp
    output_path = _output_path(output, target, target_path, steps, apart, regulating > 0)
    to_come = steps <= left[:, None]
    columns = [
        cadence,
        left,
        output_now,
        target_now,
        _median((target - output)[:, -1]),
        _median(misses),
        misses.max(axis=1),
        _off_agc(table, keys, who, start, last_row, output_now),
        *((path * to_come).sum(axis=1) for path in (rtd[:, -1, -1:] + ramp, target_path, output_path)),
    ]
    return list(map(Outlook, *np.rint(columns).astype(np.int64).tolist()))


def _median(values: NDArray[np.number]) -> Values:
    """Along the last axis. NumPy's own takes many times as long on so few."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2, np.float64)


def _ramp(rtd: Values, ordered: NDArray[np.int64], left: NDArray[np.int64], steps: NDArray[np.int64]) -> Values:
    """The ramped base point's way to where RTD ordered: at its own pace, or as fast as will bring it there in time."""
    distance = ordered - rtd[:, -1]
    way, far = np.sign(distance), np.abs(distance)
    pace = np.maximum(way * _median(np.diff(rtd)), far / np.maximum(left, 1))
    return np.asarray(way[:, None] * np.minimum(pace[:, None] * steps, far[:, None]))


def _trend(medians: Values) -> Values:
    """The lesser of two moves the same way, so that one step is no trend."""
    moves = np.diff(medians)
    return np.asarray(np.maximum(moves.min(axis=1), 0) + np.minimum(moves.max(axis=1), 0))


def _output_path(
    output: Values,
    target: Values,
    target_path: Values,
    steps: NDArray[np.int64],
    apart: NDArray[np.int64],
    regulating: NDArray[np.bool_],
) -> Values:
    outputs, gaps = _median(output), _median(target - output)
    now = outputs[:, -1:]
    # A unit keeps its distance from its base point, unless that is coming down to meet it.
    in_step = np.maximum(target_path - gaps[:, -1:], np.minimum(now, target_path))

    # But one that is steadily losing ground, or making it up, goes on at its own pace.
    noise = _median(np.abs(np.diff(output, 2)).reshape(len(output), -1))
    drift = _trend(gaps)
    is_losing, is_gaining = (drift > noise / 2) & (gaps[:, 0] >= -noise), drift < -noise / 2
    # One that is only late for a ramp has no trend of its own yet, but it does not go on losing all of the rise.
    kept_up = np.diff(outputs + gaps)[:, -1] - drift
    pace = np.where(is_losing, np.maximum(_trend(outputs), kept_up), _trend(outputs)) / apart
    pace = np.where(regulating, np.maximum(pace, 0), pace)  # it may only be late for a swing of AGC
    own = np.maximum(now + pace[:, None] * (steps + _MIDDLE), np.minimum(now, 0))
    gaining = np.where(is_gaining[:, None], np.maximum(in_step, np.minimum(own, target_path)), in_step)
    return np.where(is_losing[:, None], np.minimum(in_step, own), gaining)


def _off_agc(
    table: ScanTable,
    keys: NDArray[np.int64],
    who: NDArray[np.int64],
    start: NDArray[np.int64],
    last_row: NDArray[np.intp],
    output: Values,
) -> Values:
    """Over the interval's last minute. In its first, AGC may yet swing as far again as it has."""
    since = table.rows[AT, last_row] - _OFF_AGC_S + 1
    first_row = np.searchsorted(keys, scan_key(who, np.maximum(since, start)))
    rows = np.minimum(first_row[:, None] + np.arange((last_row - first_row).max() + 1), last_row[:, None])
    agc = table.rows[AGC, rows].astype(np.float64)
    low, high = agc.min(axis=1), agc.max(axis=1)
    return np.asarray(np.maximum(np.maximum(low - output, output - high) - (high - low) * (since < start), 0))
