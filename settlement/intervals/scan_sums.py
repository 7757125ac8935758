"""The sums over scans that performance tracking needs (Manual, App. G), for a whole hour's intervals at once."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from settlement.clock import HOUR
from settlement.facts.merging import Source
from settlement.facts.scan_table import AGC, AT, MW, RTD, ScanTable, merged, scan_key
from tariff.performance import BLOCK_S, SCAN_S

STALE_S = 12  # how far back an interval too short to hold a scan may look


class Window(Struct, gc=False):
    """One resource's interval, to be measured."""

    resource: str
    start: int
    end: int
    regulating: bool
    tolerance_kw: int  # CET, rounded down: a whole number of kilowatts exceeds the one only if it exceeds the other


class ScanSums(Struct, gc=False):
    """The sums over one window's scans."""

    scans: int
    output_kw: int
    rtd_kw: int  # the ramped base point
    agc_kw: int
    # While it regulates, over 30-second blocks:
    blocks: int
    nce_kw: int
    pce_kw: int
    # Otherwise, over the scans that exceed the ramped base point by more than the tolerance:
    scans_over: int
    excess_kw: int


def reaches(start: int, end: int, hour: int) -> int:
    """The furthest hour whose scans an interval of this one may need."""
    if end > hour + HOUR:
        return hour + HOUR
    if start < hour + STALE_S and end - start < SCAN_S:
        return hour - HOUR
    return hour


def table_for(source: Source, hour: int, own: ScanTable, windows: Sequence[Window]) -> ScanTable:
    """The hour's standing scans, with a neighbour's where an interval reaches it."""
    tables, reached = [own], {reaches(window.start, window.end, hour) for window in windows}
    if hour + HOUR in reached:
        tables.append(source.scans(hour + HOUR).standing()[0].shifted(HOUR))
    if hour - HOUR in reached:
        before = source.scans(hour - HOUR).standing()[0]
        tables.append(before.where(before.rows[AT] >= HOUR - STALE_S).shifted(-HOUR))
    return own if len(tables) == 1 else merged(tables)


def measure(table: ScanTable, hour: int, windows: Sequence[Window]) -> list[ScanSums]:
    """One for each window, with or without a scan."""
    if not windows:
        return []
    place = {name: n for n, name in enumerate(table.names)}
    who = np.array([place.get(window.resource, len(place)) for window in windows])
    start = np.array([window.start for window in windows]) - hour
    end = np.array([window.end for window in windows]) - hour
    regulating = np.array([window.regulating for window in windows])
    keys = table.keys()
    low, high = np.searchsorted(keys, scan_key(who, start)), np.searchsorted(keys, scan_key(who, end))
    brief = (low == high) & (end - start < SCAN_S)
    if brief.any():
        low -= brief & (np.searchsorted(keys, scan_key(who, start - STALE_S)) < low)

    sums = np.zeros((len(ScanSums.__struct_fields__), len(windows)), np.int64)
    scans, output_kw, rtd_kw, agc_kw, blocks, nce_kw, pce_kw, scans_over, excess_kw = sums  # views of its rows
    scans[:] = high - low
    for chosen in (np.flatnonzero((high > low) & ~regulating), np.flatnonzero((high > low) & regulating)):
        if not len(chosen):
            continue
        counts = scans[chosen]
        firsts = np.cumsum(counts) - counts
        picked = np.repeat(low[chosen] - firsts, counts) + np.arange(counts.sum())
        output, rtd = table.rows[MW].take(picked), table.rows[RTD].take(picked)
        output_kw[chosen] = np.add.reduceat(output, firsts, dtype=np.int64)
        rtd_kw[chosen] = agc_kw[chosen] = np.add.reduceat(rtd, firsts, dtype=np.int64)
        if regulating[chosen[0]]:
            agc = table.rows[AGC].take(picked)
            agc_kw[chosen] = np.add.reduceat(agc, firsts, dtype=np.int64)
            block = (table.rows[AT].take(picked) - np.repeat(start[chosen], counts)) // BLOCK_S
            opens = np.append(True, block[1:] != block[:-1])
            opens[firsts] = True
            block_firsts = np.flatnonzero(opens)
            last = output[np.append(block_firsts[1:], len(picked)) - 1].astype(np.int64)
            owners = np.searchsorted(block_firsts, firsts)
            blocks[chosen] = np.diff(owners, append=len(block_firsts))
            nce_kw[chosen] = np.add.reduceat(np.maximum(np.minimum.reduceat(agc, block_firsts) - last, 0), owners)
            pce_kw[chosen] = np.add.reduceat(np.maximum(last - np.maximum.reduceat(agc, block_firsts), 0), owners)
        else:
            excess = output - rtd
            tolerances = np.array([window.tolerance_kw for window in windows])
            over = excess > np.repeat(tolerances[chosen], counts)
            scans_over[chosen] = np.add.reduceat(over, firsts, dtype=np.int64)
            excess_kw[chosen] = np.add.reduceat(excess * over, firsts, dtype=np.int64)
    return list(map(ScanSums, *sums.tolist()))
