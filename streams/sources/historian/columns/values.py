"""A column of readings, as exact kilowatts."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.events import limits
from streams.sources.historian.columns.batches import Batch, Texts, is_empty, matching, with_evidence
from streams.sources.historian.layout import Layout
from streams.sources.historian.readings import BLANK, LOST, Flags, Longs
from streams.sources.historian.words import exact_kilowatts, is_lost
from streams.sources.opening import Form
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table

_WHOLE, _THOUSANDS = r"-?\d{1,30}", r"-?[1-9]\d{0,2}"
_NEAR_TIE = 1e-5  # of a kilowatt; a float's own error is far less
_TELLING_CELLS = 20


class ValueReader:
    def __init__(self, table: Table, layout: Layout) -> None:
        table.numeric = [column.place for column in layout.values]
        self._table = with_evidence(table, list(table.numeric), _telling_numbers)
        self._table.numeric = table.numeric
        self._is_stored = table.source.form is Form.PARQUET
        self.words: Counter[str] = Counter()  # how often each stood for a lost reading
        self._overflows: set[str] = set()

    def read(self, batch: Batch, place: int, rows: Longs, scale: Fraction) -> Longs:
        """A cell with a fault is lost, so that the reading before it does not hold in its place."""
        texts = batch.columns[place].take(rows)
        kilowatts = np.full(len(rows), BLANK, np.int64)
        left = ~is_empty(texts)
        for mark in ".,":
            if not left.any():
                break
            usual = left & matching(texts, rf"{_WHOLE}(?:[{mark}]\d{{1,40}})?")
            doubtful = usual & matching(texts, rf"{_THOUSANDS}[{mark}]\d{{3}}")
            if doubtful.any() and self._decimal_mark != mark:
                usual &= ~doubtful
            found = np.flatnonzero(usual)
            numbers = texts.take(found)
            rounded, sure = _rounded(numbers if mark == "." else pc.replace_substring(numbers, ",", "."), scale)
            kilowatts[found[sure]], left[found[sure]] = rounded[sure], False
        if left.any():
            kilowatts[left] = batch.parsed(place, partial(self._one, scale=scale), rows[left], LOST)
            for each in texts.filter(kilowatts == LOST).value_counts().to_pylist():
                if is_lost(each["values"]) or each["values"] in self._overflows:
                    self.words[each["values"]] += each["counts"]
        return kilowatts

    @cached_property
    def _decimal_mark(self) -> str | None:
        for mark in ".,":
            try:
                if self._table.number(f"1{mark}234") == "1.234":
                    return mark
            except BadCell:
                continue
        return None

    def _one(self, text: str, scale: Fraction) -> int:
        if text in ("NULL", "null"):
            return BLANK
        try:
            number = self._table.number(text)
        except BadCell:
            if is_lost(text):
                return LOST
            raise
        try:
            return exact_kilowatts(f"{float(number):.15g}" if self._is_stored else number, scale)
        except BadCell:  # a drop-out code, such as 3.4E+38, that no scan can hold
            self._overflows.add(text)
            return LOST


def _rounded(numbers: Texts, scale: Fraction) -> tuple[Longs, Flags]:
    """Kilowatts, half away from zero, and whether a float can be sure of each."""
    factor = scale * 1000
    scaled = numbers.cast(pa.float64()).to_numpy() * float(factor)
    sure = np.abs(scaled) < limits.SCAN_MW * 1000
    size = np.where(sure, np.abs(scaled), 0)
    if (near_tie := np.abs(size % 1 - 0.5) < _NEAR_TIE).any():
        # With few decimal places, what is so near a tie is one.
        point = pc.find_substring(numbers, ".").to_numpy()
        places = np.where(point < 0, 0, pc.binary_length(numbers).to_numpy() - point - 1)
        steps = np.array([(factor / 10**n).denominator * _NEAR_TIE < 0.1 for n in range(places.max() + 1)])
        sure &= ~near_tie | steps[places]
    return (np.sign(scaled) * np.floor(size + 0.5 + _NEAR_TIE)).astype(np.int64), sure


def _telling_numbers(found: Iterator[Batch]) -> Iterator[str]:
    """The first numbers that show the decimal mark."""
    for batch in found:
        telling = []
        for texts in batch.columns.values():
            if (plain := matching(texts, rf"{_WHOLE}|{_THOUSANDS}[.,]\d{{3}}|")).all():
                continue
            others = texts.filter(~plain)
            for mark in ".,":
                telling += others.filter(matching(others, rf".*[{mark}]\d.*"))[:_TELLING_CELLS].to_pylist()
        yield from telling
        if telling:
            return
