"""Scans as columns of whole kilowatts. Nothing here runs Python once per scan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
from numpy.typing import NDArray

from settlement.clock import HOUR

Ints = NDArray[np.int32]
VOID = -(2**31)  # in place of the output, where a scan is withdrawn
WHO, AT, REV, MW, RTD, AGC = range(6)


def kilowatts(megawatts: NDArray[np.float64]) -> Ints:
    """Round half away from zero, as the decimals were written; a float cannot settle a near tie."""
    scaled = megawatts * 1000
    whole = np.rint(scaled)
    scaled -= whole
    if scaled.size and (scaled.max() > 0.499 or scaled.min() < -0.499):
        for place in zip(*np.nonzero(np.abs(scaled) > 0.499), strict=True):
            whole[place] = int((Decimal(repr(float(megawatts[place]))) * 1000).to_integral_value(ROUND_HALF_UP))
    return whole.astype(np.int32)


@dataclass(frozen=True, eq=False)
class ScanTable:
    """Scans within one hour. `rows[WHO]` indexes `names`, and `rows[AT]` counts seconds from the hour."""

    names: tuple[str, ...]
    rows: Ints  # six by the number of scans

    def __len__(self) -> int:
        return int(self.rows.shape[1])

    def where(self, chosen: NDArray[np.bool_]) -> "ScanTable":
        return ScanTable(self.names, np.compress(chosen, self.rows, axis=1))

    def of(self, name: str) -> "ScanTable":
        """Of a merged table, one resource's scans."""
        if name not in self.names:
            return EMPTY
        place = self.names.index(name)
        low, high = np.searchsorted(self.rows[WHO], np.array([place, place + 1], np.int32))
        rows = self.rows[:, low:high].copy()
        rows[WHO] = 0
        return ScanTable((name,), rows)

    def shifted(self, seconds: int) -> "ScanTable":
        rows = self.rows.copy()
        rows[AT] += seconds
        return ScanTable(self.names, rows)

    def keys(self) -> NDArray[np.int64]:
        return scan_key(self.rows[WHO], self.rows[AT])

    def split(self, part_of_name: Sequence[int]) -> Iterator[tuple[int, "ScanTable"]]:
        """The table cut by resource, each part naming only its own and sorted by resource."""
        order = sorted(range(len(self.names)), key=lambda n: (part_of_name[n], self.names[n]))
        rank = np.empty(len(order), np.uint16 if len(order) < 1 << 16 else np.int32)  # 16 bits sort by radix
        rank[order] = np.arange(len(order))
        ranks = rank[self.rows[WHO]]
        by_rank = np.argsort(ranks, kind="stable")
        rows = np.take(self.rows, by_rank, axis=1)
        rows[WHO] = ranks[by_rank]
        parts, firsts = np.unique([part_of_name[n] for n in order], return_index=True)
        for part, first, last in zip(parts.tolist(), firsts.tolist(), [*firsts[1:].tolist(), len(order)], strict=True):
            low, high = np.searchsorted(rows[WHO], (first, last))
            if high > low:
                own = rows[:, low:high].copy()
                own[WHO] -= first
                yield part, ScanTable(tuple(self.names[n] for n in order[first:last]), own)

    def standing(self) -> tuple["ScanTable", "ScanTable"]:
        """Of a merged table, the scans that count, and those that lose a conflict."""
        rows = self.rows
        beaten = np.append((rows[AT, 1:] == rows[AT, :-1]) & (rows[WHO, 1:] == rows[WHO, :-1]), False)[: len(self)]
        dropped = beaten | (rows[MW] == VOID)
        return (self.where(~dropped), self.where(beaten)) if dropped.any() else (self, EMPTY)


EMPTY = ScanTable((), np.empty((6, 0), np.int32))


def scan_key(who: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.int64]:
    """Orders by resource, then time, with room for the hours on either side."""
    return who.astype(np.int64) * (4 * HOUR) + second


def joined(tables: Sequence[ScanTable]) -> ScanTable:
    """Tables end to end, under one sorted list of names."""
    distinct = {id(table.names): table.names for table in tables}
    names = tuple(sorted({name for own in distinct.values() for name in own}))
    place = {name: n for n, name in enumerate(names)}
    renumber = {key: np.array([place[n] for n in own], np.int32) for key, own in distinct.items() if own != names}
    rows = np.concatenate([table.rows for table in tables] or [EMPTY.rows], axis=1)
    at = 0
    for table in tables:
        if id(table.names) in renumber:
            rows[WHO, at : at + len(table)] = renumber[id(table.names)][table.rows[WHO]]
        at += len(table)
    return ScanTable(names, rows)


def merged(tables: Sequence[ScanTable]) -> ScanTable:
    """The distinct scans at each key's highest revision, sorted. Order and grouping change nothing."""
    table = joined(tables)
    keys = table.keys()
    if (keys[1:] > keys[:-1]).all():
        return table
    order = np.argsort(keys, kind="stable")
    keys, rows = keys[order], np.take(table.rows, order, axis=1)
    repeated = keys[1:] == keys[:-1]
    if not repeated.any():
        return ScanTable(table.names, rows)
    contested = np.flatnonzero(np.append(repeated, False) | np.append(False, repeated))
    rivals = rows[:, contested]
    rivals = rows[:, contested] = rivals[:, np.lexsort(rivals[::-1])]
    last = np.append(keys[contested][1:] != keys[contested][:-1], True)
    highest = rivals[REV, last][np.cumsum(last) - last]
    twin = np.append((rivals[:, 1:] == rivals[:, :-1]).all(axis=0), False)
    kept = np.ones(len(keys), np.bool_)
    kept[contested] = (rivals[REV] == highest) & ~twin
    return ScanTable(table.names, rows).where(kept)
