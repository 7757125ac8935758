"""One series' facts or scans within one period, as an array. Nothing here runs Python once per row.

Rows are sorted by `at`, then `value`. Several at one `at` are a conflict within their origin, which is passed on.
"""

from typing import Any

import cramjam
import numpy as np
from numpy.typing import ArrayLike, NDArray

Rows = NDArray[np.void]
Times = NDArray[np.int64]
WITHDRAWN = b""  # as a value
_WIDTH_BYTES = 4


def _layout(value_bytes: int) -> np.dtype[np.void]:
    """`saved_ms` is when its origin first gave the row this value."""
    return np.dtype([("at", "<i8"), ("end", "<i8"), ("rev", "<i8"), ("saved_ms", "<i8"), ("value", f"S{value_bytes}")])


NO_ROWS: Rows = np.zeros(0, _layout(1))


def rows_of(at: ArrayLike, end: ArrayLike, rev: ArrayLike, values: NDArray[np.bytes_]) -> Rows:
    rows = np.zeros(len(values), _layout(values.itemsize))
    rows["at"], rows["end"], rows["rev"], rows["value"] = at, end, rev, values
    return rows


def to_bytes(rows: Rows) -> bytes:
    width = rows["value"].itemsize.to_bytes(_WIDTH_BYTES, "little")
    return width + bytes(cramjam.zstd.compress(rows.tobytes(), level=1))


def from_bytes(stored: bytes) -> Rows:
    layout = _layout(int.from_bytes(stored[:_WIDTH_BYTES], "little"))
    return np.frombuffer(bytes(cramjam.zstd.decompress(stored[_WIDTH_BYTES:])), layout)


def joined(*parts: Rows) -> Rows:
    """Rows at one time stay in their order."""
    rows = np.concatenate([part for part in parts if len(part)] or [NO_ROWS])
    return rows if (rows["at"][1:] >= rows["at"][:-1]).all() else rows[np.argsort(rows["at"], kind="stable")]


def highest(rows: Rows) -> Rows:
    """The distinct rows at each time's highest revision. Of two alike, the first is kept."""
    if (rows["at"][1:] > rows["at"][:-1]).all():
        return rows
    rows = rows[np.lexsort((rows["value"], -rows["rev"], rows["at"]))]
    rows = rows[rows["rev"] == column_at(rows, "rev", rows["at"], 0)]
    repeated = (rows["at"][1:] == rows["at"][:-1]) & (rows["value"][1:] == rows["value"][:-1])
    distinct: Rows = rows[np.append(True, ~repeated)]
    return distinct


def column_at(rows: Rows, column: str, times: NDArray[Any], otherwise: ArrayLike) -> NDArray[np.int64]:
    """A column's value in the first row at each of the times."""
    if not len(rows):
        return np.zeros(len(times), np.int64) + np.asarray(otherwise, np.int64)
    places = np.searchsorted(rows["at"], times).clip(max=len(rows) - 1)
    return np.where(rows["at"][places] == times, rows[column][places], otherwise)


def layers(rows: Rows) -> NDArray[np.int64]:
    """Each row's place among those at its time: 0 unless there is a conflict."""
    return np.arange(len(rows)) - np.searchsorted(rows["at"], rows["at"])


def differing(these: Rows, those: Rows) -> Times:
    """The times at which the two hold different values, or only one holds any."""
    return np.concatenate((_unmatched(these, those), _unmatched(those, these)))


def _unmatched(these: Rows, those: Rows) -> NDArray[Any]:
    if not len(those):
        return these["at"]
    places = (np.searchsorted(those["at"], these["at"]) + layers(these)).clip(max=len(those) - 1)
    is_matched = (those["at"][places] == these["at"]) & (those["value"][places] == these["value"])
    unmatched: NDArray[Any] = these["at"][~is_matched]
    return unmatched
