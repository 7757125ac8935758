"""JSON Schemas of the topics' records, and the AsyncAPI document, made from the types that read and write them."""

from functools import cache
from importlib.metadata import version
from types import UnionType
from typing import Any, Union, get_args, get_origin

import msgspec

from settlement.analysis.alerts import Alert
from settlement.errors import NotFound
from settlement.events import EVENT_TYPES, FACT_TYPES, limits
from settlement.events.scans import Names
from settlement.events.values import Hour, Instant
from streams.records import outputs, topics
from tariff.exact import Number

Schema = dict[str, Any]
OUTPUT_TYPES: dict[topics.Topic, type] = {
    topics.INTERVALS: outputs.Intervals,
    topics.UPLIFT: outputs.Uplift,
    topics.STATEMENTS: outputs.FinalStatement,
    topics.ALERTS: Alert,
    topics.DEAD_LETTERS: outputs.DeadLetter,
}
_TIME = {"type": "string", "format": "date-time"}
_DECIMAL = {"type": ["number", "string"], "pattern": r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"}
_VALUES: dict[type, Schema] = {
    Number: _DECIMAL | {"description": "Exactly the decimal written."},
    Instant: _TIME | {"description": "To the second, with an offset."},
    Hour: _TIME | {"description": "On the hour, with an offset."},
}
_DIALECT = "https://json-schema.org/draft/2020-12/schema"


@cache
def _describable(kind: Any) -> Any:
    """A type without what msgspec cannot describe: exact defaults, and a frame's unparsed names."""
    if kind is msgspec.Raw:
        return Names
    if origin := get_origin(kind):
        generic = Union if origin is UnionType else origin  # `A | B` cannot be subscripted
        return generic[tuple(map(_describable, get_args(kind)))]
    if not (isinstance(kind, type) and issubclass(kind, msgspec.Struct)):
        return kind
    fields = []
    for each in msgspec.structs.fields(kind):
        default = 0 if type(each.default) is Number else each.default
        field = msgspec.field(name=each.encode_name, default=default, default_factory=each.default_factory)  # type: ignore[call-overload]
        fields.append((each.name, _describable(each.type), field))
    tag, about = kind.__struct_config__.tag, {"__doc__": kind.__doc__}
    return msgspec.defstruct(kind.__name__, fields, namespace=about, tag=tag, kw_only=True, forbid_unknown_fields=True)


def _loosen(schema: Schema, name: str, kind: type) -> None:
    """What the decoder also takes: a sender's own fields, null for an optional one, and a withdrawal's key alone."""
    schema["patternProperties"] = {"^x_": {}}
    for field, rule in schema["properties"].items():
        if field not in schema["required"] and {"type": "null"} not in rule.get("anyOf", ()):
            default = {"default": rule.pop("default")} if "default" in rule else {}
            schema["properties"][field] = {"anyOf": [rule, {"type": "null"}], **default}
    key = FACT_TYPES[name].KEY if name in FACT_TYPES else ("resource", "resources", "at", "start")
    kept = {"type", *(field.encode_name for field in msgspec.structs.fields(kind) if field.name in key)}
    if name == "scan_series":
        kept.add("mw")  # its length says which scans
    schema["if"] = {"properties": {"void": {"const": True}}, "required": ["void"]}
    schema["else"] = {"required": schema["required"]}
    schema["required"] = [field for field in schema["required"] if field in kept]


def _definitions(prefix: str) -> tuple[dict[topics.Topic, list[Schema]], dict[str, Schema]]:
    """References to the types that belong on each topic, and the schemas that they name."""
    kinds = [*map(_describable, EVENT_TYPES.values()), *OUTPUT_TYPES.values()]
    references, found = msgspec.json.schema_components(
        kinds, schema_hook=lambda kind: dict(_VALUES[kind]), ref_template=prefix + "{name}"
    )
    for name, kind in EVENT_TYPES.items():
        _loosen(found[kind.__name__], name, kind)
    by_topic: dict[topics.Topic, list[Schema]] = {topic: [] for topic in (*topics.INPUTS, *topics.OUTPUTS)}
    for topic, reference in zip([*map(topics.topic_for, EVENT_TYPES), *OUTPUT_TYPES], references, strict=True):
        by_topic[topic].append(reference)
    return by_topic, found


def _payload(topic: topics.Topic, by_topic: dict[topics.Topic, list[Schema]]) -> Schema:
    if topic in OUTPUT_TYPES:
        return by_topic[topic][0]
    event = {"anyOf": [reference for each in topics.INPUTS for reference in by_topic[each]]}
    return {"anyOf": [event, {"type": "array", "items": event, "maxItems": limits.ARRAY_ITEMS}]}


def _needed(schema: Any, found: dict[str, Schema]) -> set[str]:
    """The definitions that a schema needs, at any depth."""
    if isinstance(schema, list):
        return {name for each in schema for name in _needed(each, found)}
    if not isinstance(schema, dict):
        return set()
    if "$ref" in schema:
        name = _name_in(schema)
        return {name} | _needed(found[name], found)
    return _needed(list(schema.values()), found)


def _name_in(reference: Schema) -> str:
    return str(reference["$ref"]).rpartition("/")[2]


@cache
def topic_schema(name: str) -> Schema:
    """Of one record's value. It cannot check what spans fields, such as that a bid's steps rise."""
    by_topic, found = _definitions("#/$defs/")
    for topic in by_topic:
        if topic.name == name:
            payload = _payload(topic, by_topic)
            used = {each: found[each] for each in sorted(_needed(payload, found))}
            return {"$schema": _DIALECT, "title": name, "description": topic.about, **payload, "$defs": used}
    raise NotFound(f"there is no topic {name!r}; the topics are {', '.join(topic.name for topic in by_topic)}")


def _draft_7(schema: Any) -> Any:
    """AsyncAPI's dialect has no `prefixItems`, so it would take the `items: false` beside one to forbid every item."""
    if isinstance(schema, list):
        return [_draft_7(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    renamed = {"prefixItems": "items", "items": "additionalItems"} if "prefixItems" in schema else {}
    return {renamed.get(key, key): _draft_7(value) for key, value in schema.items()}


@cache
def asyncapi(prefix: str) -> Schema:
    by_topic, found = _definitions("#/components/schemas/")
    channels: dict[str, Schema] = {}
    operations = {}
    for topic, references in by_topic.items():
        message = {"name": topic.name, "payload": _payload(topic, by_topic)}
        about, action = topic.about, "send"
        if topic in topics.INPUTS:
            usual = ", ".join(map(_name_in, references))
            about, action = f"{about} Any input topic takes any event; this one is meant for {usual}.", "receive"
        channels[topic.name] = {"address": f"{prefix}.{topic.name}", "description": about}
        channels[topic.name]["messages"] = {"record": message}
        operations[f"{action}-{topic.name}"] = {"action": action, "channel": {"$ref": f"#/channels/{topic.name}"}}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "makewhole", "version": version("makewhole"), "description": "The service's Kafka topics."},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": _draft_7(found)},
    }
