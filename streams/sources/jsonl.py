"""JSON Lines, and JSON that is spread over lines, such as one array of a whole file's events."""

import io
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import msgspec

from settlement.errors import Refused
from settlement.events import limits
from settlement.events.producers import unwrapped
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet, WholeFile, WholeFileKind
from streams.sources.opening import Source, blocks

_NAMES = (".jsonl", ".ndjson", ".json")
_HEAD_BYTES = 1 << 16
_TOKEN = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?|[\[\]{}]')
_BETWEEN = re.compile(rb"[\s,]*+")


class JsonEvents(WholeFileKind):
    title = "events as JSON"

    def identify(self, file: WholeFile) -> str | None:
        if not file.head:
            return None
        if file.head.lstrip()[:1] == b"{" or file.head.lstrip(b"[ \t\r\n")[:1] in b"{]":
            return "it starts as JSON does"
        return "of its name" if file.source.name.lower().removesuffix(".gz").endswith(_NAMES) else None

    def read(self, file: WholeFile, file_set: FileSet) -> Iterator[Record]:
        file.reading.account(file.source.name).times = "each has its own offset"
        return map(_unwrapped, json_records(file))


def _unwrapped(record: Record) -> Record:
    """So that what follows need not know of envelopes."""
    try:
        data = _events_of_run(unwrapped(record.data))
    except ValueError as error:
        return record._replace(error=str(error))
    return record if data is record.data else record._replace(data=data)


class _Run(msgspec.Struct):
    events: list[msgspec.Raw]
    advisory: list[msgspec.Raw]
    type: None = None  # an event has one


def _events_of_run(data: bytes) -> bytes:
    """What `makewhole dispatch --format json` prints, as one array of events. Anything else as it is."""
    if b'"advisory"' not in data:
        return data
    try:
        run = msgspec.json.decode(data, type=_Run)
    except (ValueError, RecursionError):
        return data
    return msgspec.json.encode([*run.events, *run.advisory])


def json_records(file: WholeFile) -> Iterator[Record]:
    name, text = file.source.name, blocks(file.source, file.reading)
    return _document(name, text) if _is_document(name, file.head) else _lines(name, text)


def is_plain_json_lines(path: Path, reading: Reading) -> bool:
    """Whether a file that was read holds events line by line as UTF-8, so that added lines can be read alone."""
    if reading.account(str(path)).kind != JsonEvents.title:
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).removeprefix(BOM_UTF8) + file.readline(limits.RECORD_BYTES)
    first = head.lstrip().partition(b"\n")[0]
    return _is_json(first) and not _is_document(path.name, head)


def added_lines(path: Path, lines_before: int, reading: Reading) -> Iterator[Record]:
    """Of a file that holds only the later lines of such a file."""
    source = Source(str(path), lambda: path.open("rb"))
    yield from map(_unwrapped, _lines(source.name, blocks(source, reading), lines_before))


def _lines(name: str, blocks: Iterable[bytes], number: int = 0) -> Iterator[Record]:
    for block in blocks:
        if block.isspace():
            number += block.count(b"\n")
            continue
        cut = block.rfind(b"\n", 0, -1) + 1  # only a block's last line can be too long
        too_long = len(block) - cut > limits.RECORD_BYTES
        first = number + 1
        for number, line in enumerate(io.BytesIO(block[:cut] if too_long else block), first):
            if not line.isspace():
                yield Record(name, number, line)
        if too_long:
            number += 1
            yield Record(name, number, b"", f"the line is longer than the limit of {limits.RECORD_BYTES:,} bytes")


def _is_document(name: str, head: bytes) -> bool:
    lines = [line.strip() for line in islice((line for line in io.BytesIO(head) if not line.isspace()), 2)]
    if not lines or lines[0][:1] not in (b"[", b"{"):
        return False
    if len(lines) == 1:
        return lines[0][:1] == b"[" and name.lower().removesuffix(".gz").endswith(".json")
    return lines[0] in (b"[", b"{") or not any(map(_is_json, lines))


def _is_json(line: bytes) -> bool:
    try:
        msgspec.json.decode(line, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        return False
    return True


def _document(name: str, blocks: Iterable[bytes]) -> Iterator[Record]:
    """Each outermost object, with the line on which it starts."""
    text = bytearray()
    for block in blocks:
        text += block
        if len(text) > limits.DOCUMENT_BYTES or len(block) > limits.RECORD_BYTES:
            raise Refused(f"{name}: is past the limit for a single JSON document; write one event to a line")
    line, start = 1, 0  # of the latest event, or of a bracket outside any
    done = 0  # how far the text has been used
    depth = arrays = 0  # the brackets that are open within the event, and around it
    for token in _TOKEN.finditer(text):
        mark = token[0]
        if not depth:
            at = _past_commas(text, done)
            line += text.count(b"\n", start, at)
            start, done = at, token.end()
            if mark == b"[":
                arrays += 1
            elif mark == b"]":
                arrays -= 1
            elif mark == b"{":
                depth = 1
            if at != token.start() or mark not in (b"[", b"]", b"{") or arrays < 0:
                raise Refused(f"{name}:{line}: not JSON: expected an event, which starts with {{")
        elif mark in (b"{", b"["):
            depth += 1
        elif mark in (b"}", b"]"):
            depth -= 1
            if not depth:
                done = token.end()
                yield Record(name, line, bytes(text[start:done]))
        if max(depth, arrays) > limits.NESTING:
            raise Refused(f"{name}:{line}: nested more than {limits.NESTING} deep, or a bracket is not closed")
    if depth or arrays or _past_commas(text, done) < len(text):
        yield Record(name, line, b"", "not JSON: the file is cut short, or a bracket is not closed")


def _past_commas(text: bytearray, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at
