"""The columns of each event type's table. They follow from its class, so a new type or field needs nothing here."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from math import isfinite
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from settlement.clock import stamp
from settlement.events import EVENT_TYPES, limits
from settlement.events.values import Hour, Instant, shown
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table, plain

Parse = Callable[[Table, str], Any]
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0"), False),
}
_STEPS_SHOWN = 3


class Spelling(NamedTuple):
    """How a value is written in a cell, and how it is read."""

    hint: str
    parse: Parse


class Column(NamedTuple):
    name: str
    path: tuple[Any, ...]  # the field, then the place within it
    spelling: Spelling
    required: bool = False
    shown: bool = True  # in a template


def _truth(table: Table, text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise BadCell(f"{shown(text)} is neither true nor false")
    return _TRUTH[text.lower()]


def _megawatts(table: Table, text: str) -> float:
    if not isfinite(value := float(table.number(text))):
        raise BadCell(f"{shown(text)} is not a number of megawatts")
    return value


def _json(table: Table, text: str) -> msgspec.Raw:
    try:
        return msgspec.json.decode(table.text(text).encode(), type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        raise BadCell(f"{shown(text)} is not JSON") from None


NUMBER = Spelling("a number", Table.number)
WHOLE = Spelling("a whole number", Table.whole)
MEGAWATTS = Spelling("a number", _megawatts)
TIME = Spelling("a time, such as 2024-07-15 14:05:00", lambda table, text: stamp(table.time(text)))
HOUR_START = Spelling("the start of an hour, such as 2024-07-15 14:00", TIME.parse)
DAY_START = Spelling("a day, such as 2024-07-15", TIME.parse)
NAME = Spelling("a name", Table.text)
_JSON = Spelling("JSON, as in the event", _json)
_CUSTOM: dict[type, Spelling] = {Hour: HOUR_START, Instant: TIME}
_SIMPLE: dict[type, Spelling] = {
    inspect.StrType: NAME,
    inspect.IntType: WHOLE,
    inspect.FloatType: MEGAWATTS,
    inspect.BoolType: Spelling("true or false", _truth),
    inspect.DateType: Spelling("a day, such as 2024-07-15", lambda table, text: str(table.day(text))),
}


def _not_null(info: Any) -> Any:
    """A type without its null."""
    if isinstance(info, inspect.UnionType):
        return next(each for each in info.types if not isinstance(each, inspect.NoneType))
    return info


def _value_spelling(info: Any) -> Spelling | None:
    if isinstance(info, inspect.CustomType):
        return _CUSTOM.get(info.cls, NUMBER)
    if isinstance(info, inspect.LiteralType):
        known = {str(value).replace("_", ""): value for value in info.values}
        hint = " | ".join(map(str, info.values))
        return Spelling(hint, lambda table, text: known.get(plain(text).replace("_", "")) or table.text(text))
    return _SIMPLE.get(type(info))


def _list_spelling(info: Any) -> Spelling:
    items: Any = inspect.StrType() if isinstance(info, inspect.RawType) else getattr(info, "item_type", None)
    if not (item := _value_spelling(_not_null(items))):
        return _JSON
    separator = re.compile("[;,|]" if isinstance(items, inspect.LiteralType) else ";")
    takes_nulls = items is not _not_null(items)

    def parse(table: Table, text: str) -> Any:
        if text.startswith("["):
            return _json(table, text)
        parts = [part.strip() for part in separator.split(text)] if separator.search(text) else [text]
        return [item.parse(table, part) if part else None for part in parts if part or takes_nulls]

    return Spelling(f"a list, with ; between items: {item.hint}", parse)


def _field_columns(field: inspect.Field) -> Iterator[Column]:
    name, info = field.encode_name, _not_null(field.type)
    if spelling := _value_spelling(info):
        if name == "day" and spelling is HOUR_START:
            spelling = DAY_START
        yield Column(name, (name,), spelling, field.required)
        return
    parts = list(_part_columns(name, info))
    yield Column(name, (name,), _list_spelling(info), field.required, shown=not parts)
    yield from parts


def _part_columns(name: str, info: Any) -> Iterator[Column]:
    """A column for each place in a bid curve, a map by product, or a small object."""
    inner: list[tuple[Any, Any]] = []
    if name == "steps":
        for n in range(limits.BID_STEPS):
            for side, what in enumerate(("mw", "price")):
                yield Column(f"step{n + 1}_{what}", (name, n, side), NUMBER, shown=n < _STEPS_SHOWN)
    elif isinstance(info, inspect.DictType) and isinstance(info.key_type, inspect.LiteralType):
        inner = [(key, info.value_type) for key in info.key_type.values]
    elif isinstance(info, inspect.StructType):
        inner = [(field.encode_name, field.type) for field in info.fields]
    for key, kind in inner:
        yield Column(f"{name}_{key}", (name, key), _value_spelling(_not_null(kind)) or _list_spelling(_not_null(kind)))


@cache
def columns_of(kind: str) -> dict[str, Column]:
    """By name: the required ones first, and `rev` and `void` last."""
    info = inspect.type_info(EVENT_TYPES[kind])
    assert isinstance(info, inspect.StructType)
    fields = sorted(info.fields, key=lambda field: (not field.required, field.name in ("rev", "void")))
    return {column.name: column for field in fields for column in _field_columns(field)}
