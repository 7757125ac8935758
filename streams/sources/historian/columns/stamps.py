"""A column of time stamps, to the millisecond.

Stamps differ in little but their minutes and seconds. Those are read as digits and replaced by zeros, which leaves
one text for each hour, in the file's own spelling, for the table's own parser.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.clock import HOUR
from settlement.events.values import shown
from streams.sources.historian.columns.batches import Batch, Texts, distinct, matching, with_evidence
from streams.sources.historian.layout import Layout
from streams.sources.historian.readings import Flags, Longs
from streams.sources.historian.words import split_fraction
from streams.sources.tables.cells import CLOCK_ONLY, BadCell, date_readings, one_instant
from streams.sources.tables.table import Table

UNREAD = -1
_MINUTES_ONLY = re.compile(r"\d\d:\d\d[.,]\d", re.ASCII)
_EPOCH_S, _EPOCH_MS = r"\d{9,10}(?:\.\d{1,9})?", r"\d{12,13}(?:\.0+)?"
_SERIAL = r"[3-7]\d{4}(?:[.,]\d{1,20})?"
_EXCEL_ZERO, _HOUR_MS = datetime(1899, 12, 30), HOUR * 1000
_FRACTION_DIGITS = 9


class Stamps(NamedTuple):
    at_ms: Longs  # the earlier, where it happens twice; UNREAD for a fault
    twice: Flags
    lacks_seconds: Flags


class _Split(NamedTuple):
    """Stamps as the text of an hour's start, and the time since."""

    hours: list[str]
    hour_codes: Longs
    past_ms: Longs
    lacks_seconds: Flags


class StampReader:
    def __init__(self, table: Table, layout: Layout) -> None:
        self._layout, self._zone = layout, layout.heading_zone(table)
        dated = [place for place in (layout.at, layout.date) if place is not None]
        self._table = with_evidence(table, dated, _telling_stamps)
        self._hour = lru_cache(1 << 15)(self._whole_hour)

    def read(self, batch: Batch, wanted: Flags) -> Stamps:
        """Only the `wanted` rows are blamed for a fault."""
        texts = batch.columns[self._layout.at]
        split = _split(texts)
        contexts, context_codes = self._contexts(batch)
        keys, codes = np.unique(split.hour_codes * len(contexts) + context_codes, return_inverse=True)
        hours = [self._hour(split.hours[key // len(contexts)], *contexts[key % len(contexts)]) for key in keys.tolist()]
        starts = np.array([meanings[0] if meanings else UNREAD for meanings in hours], np.int64)[codes]
        at_ms = starts * 1000 + split.past_ms
        twice = np.array([len(meanings) > 1 for meanings in hours], np.bool_)[codes]
        odd = np.flatnonzero(starts == UNREAD)
        at_ms[odd], causes = UNREAD, {}
        for row, text in zip(odd.tolist(), texts.take(odd).to_pylist(), strict=True):
            try:
                at_ms[row], twice[row] = self._one(text, *contexts[context_codes[row]])
            except BadCell as error:
                causes[row] = str(error)
        batch.blame_each(odd[wanted[odd]], odd[wanted[odd]], self._layout.at, causes)
        return Stamps(at_ms, twice, split.lacks_seconds)

    def _contexts(self, batch: Batch) -> tuple[list[tuple[str, str]], Longs]:
        """The distinct pairs of a day and a zone that the rows give in columns of their own."""
        none = [""], np.zeros(len(batch.lines), np.int32)
        (days, day_codes), (zones, zone_codes) = (
            none if place is None else distinct(batch.columns[place])
            for place in (self._layout.date, self._layout.zone)
        )
        keys, codes = np.unique(day_codes.astype(np.int64) * len(zones) + zone_codes, return_inverse=True)
        return [(days[key // len(zones)], zones[key % len(zones)] or self._zone) for key in keys.tolist()], codes

    def _meanings(self, text: str, day: str, zone: str) -> tuple[int, ...]:
        if day and CLOCK_ONLY.fullmatch(text):
            text = f"{self._table.day(day)} {text}"
        return self._table.times(text, zone)

    def _whole_hour(self, start: str, day: str, zone: str) -> tuple[int, ...]:
        """Nothing, unless the zeros after the first colon are really its minutes."""
        start, _ = split_fraction(start)
        try:
            meanings = self._meanings(start, day, zone)
            last = self._meanings(re.sub(r"^([^:]*):00", r"\1:59", start), day, zone)
        except BadCell:
            return ()
        return meanings if last == tuple(each + HOUR - 60 for each in meanings) else ()

    def _one(self, text: str, day: str, zone: str) -> tuple[int, bool]:
        if _MINUTES_ONLY.fullmatch(text):
            raise BadCell(f"{shown(text)} has lost its day and hour, as when a spreadsheet saves CSV; use the original")
        whole, past_ms = split_fraction(text)
        meanings = self._meanings(whole, day, zone)
        return one_instant(text, meanings[:1]) * 1000 + past_ms, len(meanings) > 1


def _split(texts: Texts) -> _Split:
    split = _split_clocks(texts)
    rows = np.flatnonzero(pc.find_substring(texts, ":").to_numpy() < 0)
    if not len(rows):
        return split
    bare = texts.take(rows)
    for pattern, unit_ms in ((_EPOCH_S, 1000), (_EPOCH_MS, 1), (_SERIAL, 24 * _HOUR_MS)):
        found = np.flatnonzero(matching(bare, pattern))
        numbers = pc.replace_substring(bare.take(found), ",", ".")
        since_ms = np.rint(numbers.cast(pa.float64()).to_numpy() * unit_ms).astype(np.int64)
        if pattern == _SERIAL:  # one with few places, or within a hair of a second, means that second
            second_ms = (since_ms + 500) // 1000 * 1000
            rough = (pc.binary_length(numbers).to_numpy() < len("45488.12345678")) | (abs(since_ms - second_ms) <= 1)
            since_ms = np.where(rough, second_ms, since_ms)
        zero, zone = (_EXCEL_ZERO, "") if pattern == _SERIAL else (datetime(1970, 1, 1), "Z")
        hours, codes = np.unique(since_ms // _HOUR_MS, return_inverse=True)
        split.hour_codes[rows[found]], split.past_ms[rows[found]] = codes + len(split.hours), since_ms % _HOUR_MS
        split.hours.extend(f"{zero + timedelta(hours=hour)}{zone}" for hour in hours.tolist())
    return split


def _split_clocks(texts: Texts) -> _Split:
    """A stamp with no minutes after its first colon gets an empty hour."""
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    data = np.frombuffer(bytearray(data_buffer or b"") + bytes(8 + _FRACTION_DIGITS), np.uint8)
    ends, colons = offsets[1:], pc.find_substring(texts, ":").to_numpy()
    at = offsets[:-1] + np.maximum(colons, 0)

    def is_one_of(marks: bytes, after: int) -> Flags:
        found: Flags = np.logical_or.reduce([data[at + after] == mark for mark in marks]) & (at + after < ends)
        return found

    def take_digit(rows: Flags, after: int) -> Longs:
        digits: Longs = np.where(rows, data[at + after] - ord("0"), 0).astype(np.int64)
        data[at[rows] + after] = ord("0")
        return digits

    def is_digit(after: int, most: int = 9) -> Flags:
        found: Flags = (data[at + after] - ord("0") <= most) & (at + after < ends)
        return found

    has_minutes = (colons > 0) & is_digit(1, 5) & is_digit(2)
    has_seconds = has_minutes & is_one_of(b":", 3) & is_digit(4, 5) & is_digit(5)
    past_ms = take_digit(has_minutes, 1) * 600_000 + take_digit(has_minutes, 2) * 60_000
    past_ms += take_digit(has_seconds, 4) * 10_000 + take_digit(has_seconds, 5) * 1000
    in_fraction = has_seconds & is_one_of(b".,", 6)
    for place in range(_FRACTION_DIGITS):
        in_fraction &= is_digit(7 + place)
        if not in_fraction.any():
            break
        past_ms += take_digit(in_fraction, 7 + place) * (100 // 10**place)
    zeroed = pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(data))
    hours, codes = distinct(zeroed if has_minutes.all() else pc.if_else(has_minutes, zeroed, ""))
    return _Split(hours, codes.astype(np.int64), past_ms, has_minutes & ~is_one_of(b":", 3))


def _telling_stamps(found: Iterator[Batch]) -> Iterator[str]:
    """A stamp for each hour, until some show whether the day or the month comes first."""
    for batch in found:
        stamps = []
        for texts in batch.columns.values():
            dates = texts.filter(~matching(texts, r"[\d.,]*\d{5}[\d.,]*"))  # a number shows nothing
            untimed = dates.filter(pc.invert(pc.match_substring(dates, ":")))
            stamps += [*_split_clocks(dates).hours, *untimed.unique().to_pylist()]
        yield from stamps
        if any(len(date_readings(stamp)) == 1 for stamp in stamps):
            return
