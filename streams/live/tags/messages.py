"""A record of the topic, as tag readings."""

import json
import re
from calendar import timegm
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from settlement.clock import stamp
from settlement.events import limits
from settlement.events.producers import schema_id, unwrapped
from settlement.events.values import shown
from streams.sources.historian.readings import LOST
from streams.sources.historian.tags import TAG_HEADINGS, UNITS_HEADINGS, Tag, TagMap, letters, require_units
from streams.sources.historian.words import (
    BAD_HEADINGS,
    GOOD_HEADINGS,
    QUALITY_HEADINGS,
    Quality,
    exact_kilowatts,
    is_lost,
    quality_of,
    split_fraction,
)
from streams.sources.tables.cells import BadCell, instants, one_instant, wall_time

AHEAD_S = 300  # of this machine's clock
_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d{0,60}|\.\d{1,60})([eE][-+]?\d{1,3})?", re.ASCII)
_EARLIEST_S, _LATEST_S = (timegm((year, 1, 2, 0, 0, 0)) for year in (limits.FIRST_YEAR, limits.LAST_YEAR))
# Of several that a reading has, the first counts.
_TAG_KEYS = (*TAG_HEADINGS, "name", "id")
_TIME_KEYS = ("sourcetimestamp", "timestamp", "time", "at", "datetime", "eventtime", "ts", "t")
_VALUE_KEYS = ("value", "val", "v")
_QUALITY_KEYS = frozenset((*QUALITY_HEADINGS, *GOOD_HEADINGS, *BAD_HEADINGS))
_key_letters = lru_cache(1 << 10)(letters)


class TagReading(NamedTuple):
    name: str
    tag: Tag | None  # None if it is not one of ours; its stamp still shows how far the historian has come
    at_ms: int
    kw: int = LOST
    fault: str | None = None  # why its value counts as lost


class Nonsense(NamedTuple):
    cause: str


class MessageReader:
    def __init__(self, tags: TagMap) -> None:
        self._find = lru_cache(1 << 14)(tags.find)

    def read(self, key: bytes | None, value: bytes, now: float) -> Iterator[TagReading | Nonsense]:
        try:
            found = _decoded(value)
        except BadCell as error:
            yield Nonsense(str(error))
            return
        for item in _items(found):
            try:
                yield self._reading(item, key, now)
            except BadCell as error:
                yield Nonsense(str(error))

    def _reading(self, item: Any, key: bytes | None, now: float) -> TagReading:
        if not isinstance(item, dict):
            raise BadCell(f"{shown(item)} is not a reading, which is an object with a tag, a timestamp and a value")
        fields = {_key_letters(name[:100]): value for name, value in item.items()}
        name = _first(fields, _TAG_KEYS) or _name_in(key)
        if not name or not isinstance(name, str):
            raise BadCell("tag: missing, both in the reading and in the record's key")
        name = name.strip()[:300].encode(errors="replace").decode()
        tag = self._find(name)
        try:
            at_ms = _instant_ms(_first(fields, _TIME_KEYS))
        except BadCell as error:
            raise BadCell(f"{name}: timestamp: {error}") from None
        if at_ms > (now + AHEAD_S) * 1000:
            raise BadCell(
                f"{name}: {stamp(at_ms // 1000)} is over {AHEAD_S // 60} minutes ahead of this machine's clock"
            )
        if not tag:
            return TagReading(name, None, at_ms)
        try:
            return TagReading(name, tag, at_ms, _kilowatts(fields, tag))
        except BadCell as error:
            return TagReading(name, tag, at_ms, LOST, f"{name}: {error}; it counts as lost")


def _decoded(value: bytes) -> Any:
    """A number with a point, and NaN, stay as they were written."""
    if (schema := schema_id(value)) is not None:
        raise BadCell(f"is Avro or the like, with schema id {schema}; have the producer write JSON")
    try:
        return json.loads(unwrapped(value), parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise BadCell(f"is not JSON: {str(error)[:100]}") from None


def _items(found: Any) -> list[Any]:
    if isinstance(found, dict) and isinstance(found.get("values"), list):  # as a gateway sends several
        found = found["values"]
    return found if isinstance(found, list) else [found]


def _first(fields: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((fields[key] for key in keys if fields.get(key) is not None), None)


def _name_in(key: bytes | None) -> Any:
    """A key is the bare name, or JSON that holds it."""
    if key and key[:1] in b'"{':
        with suppress(ValueError, RecursionError):
            found = json.loads(key)
            found = found.get("payload", found) if isinstance(found, dict) else found
            return _first({letters(k): v for k, v in found.items()}, _TAG_KEYS) if isinstance(found, dict) else found
    return key and key.decode(errors="replace")


def _instant_ms(value: Any) -> int:
    if value is None:
        raise BadCell("missing")
    text = str(value)[:100].strip()
    if _NUMBER.fullmatch(text):
        for per_second in (1, 10**3, 10**6, 10**9):
            if _EARLIEST_S <= (seconds := Decimal(text) / per_second) < _LATEST_S:
                return int(seconds * 1000)
        raise BadCell(f"{shown(value)} is not seconds or milliseconds since 1970, from {limits.FIRST_YEAR} on")
    whole, past_ms = split_fraction(text.removesuffix("]").partition("[")[0])  # Java adds the zone's name
    return _second(whole) * 1000 + past_ms


@lru_cache(1 << 12)
def _second(text: str) -> int:
    written = wall_time(text, None)
    if not written.has_time_of_day:
        raise BadCell(f"{shown(text)} has no time of day")
    if (second := one_instant(text, instants(written.moment, written.zone))) < _EARLIEST_S:
        raise BadCell(f"{shown(text)} is too long ago")
    return second


def _kilowatts(fields: dict[str, Any], tag: Tag) -> int:
    if not all(_is_good(key, fields[key]) for key in sorted(_QUALITY_KEYS & fields.keys())):
        return LOST
    if not any(key in fields for key in _VALUE_KEYS):
        raise BadCell("value: missing")
    require_units(tag, str(_first(fields, (*UNITS_HEADINGS, "unit"))))
    value = _first(fields, _VALUE_KEYS)
    text = "" if value is None else str(value)[:200].strip()
    if _NUMBER.fullmatch(text):
        return exact_kilowatts(text, tag.scale)
    if not text or (isinstance(value, str) and is_lost(text)):
        return LOST
    raise BadCell(f"value: {shown(value)} is not a number")


def _is_good(key: str, value: Any) -> bool:
    """One reading cannot show which codes are in use, so a status is taken for OPC UA's and a quality for OPC DA's."""
    quality = quality_of(str(value)[:200], key)
    if quality is Quality.ONE:
        raise BadCell(f"{key}: 1 is good in some historians and bad in others; write Good or Bad")
    return quality in (Quality.GOOD, Quality.GOOD_CODE) or (quality is Quality.ZERO and "status" in key)
