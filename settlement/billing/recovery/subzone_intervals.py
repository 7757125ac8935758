"""A subzone's load in each RTD interval, scaled to its hourly load (Manual 3.2.2.1). No charge is shared by it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from settlement.model.results import IntervalRow
from tariff.energy import Metered, metered_output
from tariff.exact import MW, ZERO, Number
from tariff.parameters import Parameters


class Flow(NamedTuple):
    """Into the subzone. Losses and exports are negative."""

    start: int
    end: int
    mw: MW


def telemetry(rows: Sequence[IntervalRow], sign: int) -> list[Flow]:
    """Of the intervals that have scans. Those are whole kilowatts, so each mean is recovered exactly."""
    return [
        Flow(row.start, row.end, sign * Number(round(row.output_mw * row.scans * 1000), row.scans * 1000))
        for row in rows
        if row.output_mw is not None and row.scans
    ]


def load_by_interval(measured: Sequence[Sequence[Flow]], flat: MW, hourly: Number, rules: Parameters) -> dict[int, MW]:
    """By each interval's start; empty if any of `measured` has a gap. `flat` is what is known only for the hour.

    Where resources' intervals differ, each edge of any of them begins a new one.
    """
    edges = sorted({edge for flows in measured for flow in flows for edge in (flow.start, flow.end)})
    if not edges:
        return {}
    loads, places = [flat] * (len(edges) - 1), {edge: n for n, edge in enumerate(edges)}
    for flows in measured:
        pieces = [(n, flow.mw) for flow in flows for n in range(places[flow.start], places[flow.end])]
        if [n for n, _ in pieces] != list(range(len(loads))):
            return {}
        for n, mw in pieces:
            loads[n] += mw
    # As for a meter: intervals that straddle the hour's ends add up to more or less than one hour.
    weights = [Number(end - start, edges[-1] - edges[0]) for start, end in pairwise(edges)]
    integrated = sum((mw * weight for mw, weight in zip(loads, weights, strict=True)), ZERO)
    absolute = sum((abs(mw) * weight for mw, weight in zip(loads, weights, strict=True)), ZERO)
    hour = Metered(hourly, integrated, absolute)
    return {start: metered_output(mw, hour, rules) for start, mw in zip(edges, loads, strict=False)}
