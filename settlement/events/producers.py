"""JSON as Kafka Connect, Faust and Java write it, made plain. A number that has a point arrives here as its text."""

import re
from base64 import b64decode
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Raw, Struct, inspect

from settlement.events import limits

_FAUST = "__faust"
_CONNECT_DECIMAL, _CONNECT_DATE = (f"org.apache.kafka.connect.data.{name}" for name in ("Decimal", "Date"))
_WHOLE = re.compile(r"-?\d{1,18}(\.\d{1,18})?([eE]\+?\d\d?)?", re.ASCII)
_FRACTION = re.compile(r"(:\d\d|^\d{10})\.\d{1,9}(?![\d.])", re.ASCII)
_EPOCH_MS = range(10**11, 10**13)
_FAULTS = (msgspec.DecodeError, ValueError, RecursionError)


class _Envelope(Struct, forbid_unknown_fields=True):
    schema: dict[str, Any] | None
    payload: Raw


def unwrapped(record: bytes) -> bytes:
    """The payload of a Kafka Connect envelope; anything else as it is. ValueError if its schema does not fit it."""
    if b'"payload"' not in record:
        return record
    try:
        envelope = msgspec.json.decode(record, type=_Envelope)
        if bytes(envelope.payload)[:1] == b'"':  # a connector that passes JSON on as a string
            return msgspec.json.decode(envelope.payload, type=str).encode()
    except _FAULTS:
        return record
    if _CONNECT_DECIMAL.encode() not in record and _CONNECT_DATE.encode() not in record:
        return bytes(envelope.payload)
    try:
        return _logical(envelope.schema, envelope.payload)
    except (*_FAULTS, AttributeError, LookupError, TypeError, OverflowError):
        raise ValueError("payload: does not fit the schema in its Kafka Connect envelope") from None


def _logical(schema: Any, value: Raw) -> bytes:
    """Connect writes a decimal as the base64 of its digits, which may look like a number, and a date as a count."""
    text = bytes(value)
    if not schema or text == b"null":
        return text
    if schema.get("name") == _CONNECT_DECIMAL and text[:1] == b'"':
        digits = int.from_bytes(b64decode(msgspec.json.decode(text), validate=True), signed=True)
        return b"%dE%d" % (digits, -int(schema["parameters"]["scale"]))
    if schema.get("name") == _CONNECT_DATE:
        return msgspec.json.encode(date(1970, 1, 1) + timedelta(days=int(text)))
    if text[:1] == b"[":
        items = msgspec.json.decode(text, type=list[Raw])
        return b"[%s]" % b",".join(_logical(schema.get("items"), item) for item in items)
    if text[:1] == b"{":
        own = {field["field"]: field for field in schema.get("fields") or ()}
        parts = msgspec.json.decode(text, type=dict[str, Raw]).items()
        return msgspec.json.encode({k: Raw(_logical(own.get(k) or schema.get("values"), v)) for k, v in parts})
    return text


def schema_id(record: bytes) -> int | None:
    """That of a record in a schema registry's framing: a zero byte, then the id in four."""
    is_utf16 = record[2:5:2] == b"\0\0" and record[1:2] in (b"{", b"[")
    return int.from_bytes(record[1:5]) if len(record) > 5 and record[0] == 0 and not is_utf16 else None


def is_senders_own(field: str) -> bool:
    return field.startswith("x_") or field == _FAUST


def plain_value(value: Any, info: Any) -> Any:
    """A field's value as its type needs it. What does not fit is left for the decoder to refuse."""
    if isinstance(info, inspect.UnionType):
        info = next(each for each in info.types if not isinstance(each, inspect.NoneType))
    if isinstance(info, inspect.IntType) and isinstance(value, str) and _WHOLE.fullmatch(value):
        number = Decimal(value)
        return int(number) if number == int(number) and abs(number) < 2**63 else value
    if isinstance(info, inspect.DateType) and isinstance(value, list):
        with suppress(TypeError, ValueError, OverflowError):
            return str(date(*value))
    if isinstance(info, inspect.StructType) and isinstance(value, dict):
        types = {field.encode_name: field.type for field in info.fields}
        return {k: plain_value(v, types.get(k)) for k, v in value.items() if v is not None and k != _FAUST}
    if isinstance(info, inspect.DictType) and isinstance(value, dict):
        return {k: v for k, v in value.items() if v is not None and k != _FAUST}
    if isinstance(value, list) and len(value) <= limits.ARRAY_ITEMS:
        item = getattr(info, "item_type", None)
        if isinstance(item, inspect.StructType | inspect.IntType | inspect.DateType):
            return [plain_value(each, item) for each in value]
    return value


def to_the_second(time: Any) -> Any:
    """A scan's time without its fraction, which never moves it to another interval."""
    if isinstance(time, str):
        return _FRACTION.sub(r"\1.0", time)
    return time - time % 1000 if type(time) is int and time in _EPOCH_MS else time
