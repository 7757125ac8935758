"""Events to JSON and back. A plain event takes one typed pass; any other is tidied, or refused with its reason."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cache, lru_cache, reduce
from operator import or_
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import inspect

from settlement.events import EVENT_TYPES, FACT_TYPES, SCAN_TYPES, limits, producers
from settlement.events.base import Event, Fact
from settlement.events.scans import Names
from settlement.events.values import read_value, shown, write_value
from tariff.exact import Number, decimal


class BadEvent(ValueError):
    """An event that cannot be used. The message starts with the field, where there is one."""


class Refusal(NamedTuple):
    item: int | None  # its place in an array, from 1
    reason: str
    text: bytes


def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind, dec_hook=read_value, float_hook=str)


_EVENT: Any = reduce(or_, EVENT_TYPES.values())
_RECORD = _decoder(_EVENT | Annotated[list[_EVENT], msgspec.Meta(max_length=limits.ARRAY_ITEMS)])
_ONE = _decoder(_EVENT)
_LOOSE = _decoder(Any)
_ITEMS = _decoder(list[msgspec.Raw])
_NAMES = _decoder(Names)
_FAULTS = (msgspec.DecodeError, ValueError, RecursionError)
_SUGGESTIONS = 100  # in one record; finding the nearest name is slow
_READINGS = ("mw", "rtd_mw", "agc_mw")

encode = msgspec.json.Encoder(enc_hook=write_value, order="deterministic").encode


def decode(record: bytes) -> tuple[list[Event], list[Refusal]]:
    """The events of one record or line, and those of them that are refused."""
    if len(record) > limits.RECORD_BYTES:
        reason = f"the record is {len(record):,} bytes; the limit is {limits.RECORD_BYTES:,}"
        return [], [Refusal(None, reason, record)]
    try:
        found = _RECORD.decode(record)
    except _FAULTS:
        return _decode_each(record.removeprefix(b"\xef\xbb\xbf"))
    return (found if isinstance(found, list) else [found]), []


def stored_facts(texts: Iterable[bytes]) -> list[Fact]:
    """Facts that `encode` wrote, one or an array to a text. Together they may be past the limits of a record."""
    facts: list[Any] = []
    for text in texts:
        try:
            found = _RECORD.decode(text)
            facts += found if isinstance(found, list) else [found]
        except _FAULTS:  # a withdrawal holds only its key
            facts += map(_stored_fact, _ITEMS.decode(text) if text[:1] == b"[" else [text])
    return facts


def _stored_fact(text: bytes | msgspec.Raw) -> Event:
    try:
        return _decode_one(bytes(text), suggest=False)
    except BadEvent as error:
        raise BadEvent(f"a stored fact cannot be read: {error}") from None


def encode_in_parts(facts: Sequence[Fact], size: int = 1000) -> Iterator[bytes]:
    """Arrays that each take little memory to read."""
    return (encode(facts[n : n + size]) for n in range(0, len(facts), size))


@lru_cache(maxsize=64)
def names_in(resources: bytes) -> tuple[str, ...]:
    """The `resources` of a frame."""
    try:
        names: tuple[str, ...] = _NAMES.decode(resources)
    except _FAULTS as error:
        raise BadEvent(_reason(str(error), None, "resources")) from None
    return names


def _decode_each(record: bytes) -> tuple[list[Event], list[Refusal]]:
    if (schema := producers.schema_id(record)) is not None:
        reason = (
            f"not JSON: it is Avro, or another form of a schema registry's, with schema id {schema}; send plain JSON"
        )
        return [], [Refusal(None, reason, record)]
    with suppress(ValueError):  # it is refused below
        if (payload := producers.unwrapped(record)).lstrip()[:1] == b"[":
            record = payload
    items: list[tuple[int | None, bytes]] = [(None, record)]
    if record.lstrip()[:1] == b"[":
        if record.count(b",") > 20 * limits.ARRAY_ITEMS:  # before a list of that length is built
            return [], [Refusal(None, f"the array holds more than {limits.ARRAY_ITEMS:,} events", record)]
        try:
            raws = _ITEMS.decode(record)
        except _FAULTS as error:
            return [], [Refusal(None, _unreadable(error), record)]
        if len(raws) > limits.ARRAY_ITEMS:
            return [], [Refusal(None, f"the array holds more than {limits.ARRAY_ITEMS:,} events", record)]
        items = [(place, bytes(raw)) for place, raw in enumerate(raws, 1)]
    events: list[Event] = []
    refusals: list[Refusal] = []
    for item, text in items:
        try:
            events.append(_decode_one(text, suggest=len(refusals) < _SUGGESTIONS))
        except BadEvent as error:
            refusals.append(Refusal(item, str(error), text))
    return events, refusals


def _decode_one(text: bytes, suggest: bool) -> Event:
    try:
        event: Event = _ONE.decode(text)
    except _FAULTS:
        try:
            text = producers.unwrapped(text)
        except ValueError as error:
            raise BadEvent(str(error)) from None
        if len(text) > limits.ARRAY_ITEMS and text.count(b"[") + text.count(b"{") > 2 * limits.ARRAY_ITEMS:
            raise BadEvent(_crowded(text)) from None  # before they are all built
        try:
            fields = _LOOSE.decode(text)
        except _FAULTS as error:
            raise BadEvent(_unreadable(error)) from None
        return _tidied(fields, suggest)
    return event


def _crowded(text: bytes) -> str:
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except _FAULTS as error:
        return _unreadable(error)
    return f"the event holds more than {2 * limits.ARRAY_ITEMS:,} arrays and objects"


def _unreadable(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return f"nested more than {limits.NESTING} deep"
    if isinstance(error, UnicodeError):
        return "not UTF-8 text"
    return f"not JSON: {str(error).removeprefix('JSON is malformed: ').lower()}"


def _tidied(fields: Any, suggest: bool) -> Event:
    if not isinstance(fields, dict):
        raise BadEvent(f"an event is a JSON object with a type, not {shown(fields)}")
    _require_shallow(fields)
    name = fields.get("type")
    if name is None:
        raise BadEvent("type: missing")
    if not isinstance(name, str) or name not in EVENT_TYPES:
        raise BadEvent(f"type: {unknown('type', name, EVENT_TYPES if suggest else ())}")
    kind, known = EVENT_TYPES[name], _fields(EVENT_TYPES[name])
    fields = {key: value for key, value in fields.items() if not producers.is_senders_own(key)}
    for key in sorted(fields.keys() - known.keys() - {"type"}):
        cause = unknown("field", key, known if suggest else ())
        raise BadEvent(f"{shown(key)[1:-1]}: {cause} (a field of your own starts with x_)")
    fields = {key: value for key, value in fields.items() if value is not None or known[key].required}
    fields |= {key: producers.plain_value(fields[key], known[key].type) for key in fields.keys() & known.keys()}
    if name in SCAN_TYPES:
        fields |= {key: producers.to_the_second(fields[key]) for key in fields.keys() & {"at", "start"}}
        _tidy_readings(fields)
    elif fields.get("void") is True:
        kind = _key_only(name)
        fields = {key: value for key, value in fields.items() if key == "type" or key in _fields(kind)}
    try:
        event: Event = _typed(kind).decode(msgspec.json.encode(fields))
    except _FAULTS as error:
        raise BadEvent(_reason(str(error), kind if suggest else None)) from None
    return event


def _require_shallow(fields: dict[str, Any]) -> None:
    level: list[Any] = [fields]
    for _ in range(limits.NESTING):
        inner = (item for value in level for item in (value.values() if isinstance(value, dict) else value))
        level = [item for item in inner if isinstance(item, dict | list)]
    if level:
        raise BadEvent(f"nested more than {limits.NESTING} deep")


def _tidy_readings(fields: dict[str, Any]) -> None:
    """Decimal strings become the float of their kilowatt, and a withdrawal needs no readings."""
    if fields.get("void") is True and fields["type"] != "scan_series":
        names = fields.get("resources")
        fields.setdefault("mw", [0] * len(names) if isinstance(names, list) else 0)
    if fields.get("void") is True and "mw" in fields:
        fields.setdefault("rtd_mw", fields["mw"])
    for name in _READINGS:
        value = fields.get(name)
        if isinstance(value, list) and len(value) <= limits.ARRAY_ITEMS:
            fields[name] = [None if item == "NaN" else _reading(item, f"{name}[{n}]") for n, item in enumerate(value)]
        elif value is not None and not isinstance(value, list):
            fields[name] = _reading(value, name)


def _reading(value: Any, place: str) -> float | None:
    try:
        return None if value is None else float(decimal(read_value(Number, value), 3))
    except (ValueError, TypeError):
        raise BadEvent(f"{place}: {shown(value)} is not a number of megawatts") from None


_typed = cache(_decoder)


@cache
def _fields(kind: type) -> dict[str, inspect.Field]:
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return {field.encode_name: field for field in info.fields}


@cache
def _key_only(name: str) -> type[Event]:
    """A withdrawal needs only the key of the fact that it withdraws."""
    kind = FACT_TYPES[name]
    kept = [
        (field.name, field.type, msgspec.field(name=field.encode_name, default=field.default))
        for field in msgspec.structs.fields(kind)
        if field.name in kind.KEY
    ]
    shared = {"TYPE": name, "SCOPE": kind.SCOPE, "KEY": kind.KEY}
    made: Any = msgspec.defstruct(f"Void{kind.__name__}", kept, bases=(Fact,), namespace=shared, tag=name, kw_only=True)
    return made  # type: ignore[no-any-return]


def unknown(what: str, value: object, known: Iterable[str], likeness: float = 0) -> str:
    """Suggests the nearest known name, if it is as like as `likeness`, from 0 to 1."""
    nearest = get_close_matches(str(value)[:80].lower().replace(" ", "_"), list(known), 1, likeness)
    return f"unknown {what} {shown(value)}" + (f"; did you mean {nearest[0]!r}?" if nearest else "")


def _choices(info: Any) -> Iterator[str]:
    """Every name that a type allows, at any depth: its literals and its fields."""
    if isinstance(info, inspect.LiteralType):
        yield from map(str, info.values)
    for field in getattr(info, "fields", ()):
        yield field.encode_name
        yield from _choices(field.type)
    for inner in (*getattr(info, "types", ()), getattr(info, "item_type", None), getattr(info, "key_type", None)):
        if inner is not None:
            yield from _choices(inner)


def _reason(message: str, kind: type | None, within: str = "") -> str:
    """One of msgspec's messages, as `field: cause`."""
    cause, _, where = message.rpartition(" - at ") if " - at " in message else (message, "", "")
    place = (within + where.removeprefix("`key` in ").strip("`$")).removeprefix(".")
    top = _fields(kind).get(re.split(r"[.\[]", place)[0]) if kind else None
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"{place}.{missing[1]}: missing".removeprefix(".")
    if top and (odd := re.fullmatch(r"(?:Invalid enum value '|Object contains unknown field `)(.*)['`]", cause)):
        cause = unknown("name", odd[1], _choices(top.type))
    elif "matching regex" in cause:
        cause = "a name must not be empty, hold control characters, or start or end with a space"
    elif cause.startswith("unhashable"):
        cause = "expected a single value, not an array or object"
    cause = cause[:1].lower() + cause[1:300].replace("`", "")
    return f"{place}: {cause}" if place else cause
