"""The sums over scans that performance tracking needs (Manual, App. G), for a whole hour's intervals at once."""

from collections.abc import Sequence

import numpy as np

from settlement.clock import HOUR
from settlement.facts.merging import Source
from settlement.facts.scan_table import AGC, AT, MW, RTD, ScanTable, merged, scan_key
from tariff.performance import BLOCK_S, SCAN_S

STALE_S = 12  # how far back an interval too short to hold a scan may look

# The resource, start, end, whether it regulates, and CET in kilowatts. CET is rounded down: a whole number of
# kilowatts exceeds the one only if it exceeds the other.
Window = tuple[str, int, int, bool, int]
# In kilowatts: scans, the sums of output, ramped base point and AGC base point, then for a regulating unit
# (blocks, sum of NCE, sum of PCE), and for any other (scans above tolerance, 0, sum of their excess over RTD).
Sums = tuple[int, int, int, int, int, int, int]


def reaches(start: int, end: int, hour: int) -> int:
    """The furthest hour whose scans an interval of this one may need."""
    if end > hour + HOUR:
        return hour + HOUR
    return hour - HOUR if start < hour + STALE_S and end - start < SCAN_S else hour


def table_for(source: Source, hour: int, own: ScanTable, windows: Sequence[Window]) -> ScanTable:
    """The hour's standing scans, with a neighbour's where an interval reaches it."""
    tables, reached = [own], {reaches(start, end, hour) for _, start, end, _, _ in windows}
    if hour + HOUR in reached:
        tables.append(source.scans(hour + HOUR).standing()[0].shifted(HOUR))
    if hour - HOUR in reached:
        before = source.scans(hour - HOUR).standing()[0]
        tables.append(before.where(before.rows[AT] >= HOUR - STALE_S).shifted(-HOUR))
    return own if len(tables) == 1 else merged(tables)


def measure(table: ScanTable, hour: int, windows: Sequence[Window]) -> list[Sums]:
    """One row for each window; a count of zero means that it has no scan."""
    if not windows:
        return []
    place = {name: n for n, name in enumerate(table.names)}
    names, starts, ends, regulates, tolerances = zip(*windows, strict=True)
    who = np.array([place.get(name, len(place)) for name in names])
    start, end = np.array(starts) - hour, np.array(ends) - hour
    keys = table.keys()
    low, high = np.searchsorted(keys, scan_key(who, start)), np.searchsorted(keys, scan_key(who, end))
    brief = (low == high) & (end - start < SCAN_S)
    if brief.any():
        low -= brief & (np.searchsorted(keys, scan_key(who, start - STALE_S)) < low)

    sums = np.zeros((7, len(windows)), np.int64)
    sums[0] = high - low
    regulating = np.array(regulates)
    for chosen in (np.flatnonzero((high > low) & ~regulating), np.flatnonzero((high > low) & regulating)):
        if not len(chosen):
            continue
        counts = sums[0, chosen]
        firsts = np.cumsum(counts) - counts
        picked = np.repeat(low[chosen] - firsts, counts) + np.arange(counts.sum())
        output, rtd = table.rows[MW].take(picked), table.rows[RTD].take(picked)
        sums[1, chosen] = np.add.reduceat(output, firsts, dtype=np.int64)
        sums[2, chosen] = sums[3, chosen] = np.add.reduceat(rtd, firsts, dtype=np.int64)
        if regulating[chosen[0]]:
            agc = table.rows[AGC].take(picked)
            sums[3, chosen] = np.add.reduceat(agc, firsts, dtype=np.int64)
            block = (table.rows[AT].take(picked) - np.repeat(start[chosen], counts)) // BLOCK_S
            opens = np.append(True, block[1:] != block[:-1])
            opens[firsts] = True
            blocks = np.flatnonzero(opens)
            last = output[np.append(blocks[1:], len(picked)) - 1].astype(np.int64)
            owners = np.searchsorted(blocks, firsts)
            sums[4, chosen] = np.diff(owners, append=len(blocks))
            sums[5, chosen] = np.add.reduceat(np.maximum(np.minimum.reduceat(agc, blocks) - last, 0), owners)
            sums[6, chosen] = np.add.reduceat(np.maximum(last - np.maximum.reduceat(agc, blocks), 0), owners)
        else:
            excess = output - rtd
            over = excess > np.repeat(np.array(tolerances)[chosen], counts)
            sums[4, chosen] = np.add.reduceat(over, firsts, dtype=np.int64)
            sums[6, chosen] = np.add.reduceat(excess * over, firsts, dtype=np.int64)
    return list(zip(*sums.tolist(), strict=True))
