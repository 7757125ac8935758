"""Makes outputs fit their topics. A final statement loses nothing, and any other record says that it was cut."""

from collections.abc import Sequence

import msgspec

from streams.records import topics
from streams.records.outputs import STATEMENT_LISTS, Document, FinalStatement, Output, encode, in_parts

_TEXTS = {topics.DEAD_LETTERS: ("record", "reason"), topics.ALERTS: ("message",)}
_LISTS = {topics.INTERVALS: "intervals", topics.UPLIFT: "lines"}


def shortened(output: Output, room: int) -> Output:
    """Still too large if nothing more can be left out."""
    record: Document = msgspec.json.decode(output.value)
    if "truncated" in record:
        record["truncated"] = True
    if output.topic in _LISTS:  # a part of the list would pass for all of it
        record[_LISTS[output.topic]] = []
    output = output._replace(value=encode(record))
    for field in _TEXTS.get(output.topic, ()):
        while output.size > room and record[field]:
            kept = len(record[field]) * room // output.size
            record[field] = record[field][: kept - kept % 4]  # base64 comes in fours
            output = output._replace(value=encode(record))
    return output


def in_smaller_parts(parts: Sequence[Output], room: int) -> list[Output]:
    """`parts` are all those of one version, in order."""
    records = [msgspec.json.decode(part.value, type=FinalStatement) for part in parts]
    assert [(each.part, each.parts) for each in records] == [(n, len(parts)) for n in range(1, len(parts) + 1)]
    lists = {name: [item for each in records for item in getattr(each, name)] for name in STATEMENT_LISTS}
    return in_parts(msgspec.structs.replace(records[0], **lists), room)
