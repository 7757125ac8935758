"""Finds a last line that has no line end, and so may be half written."""

import fcntl
import mmap
import os
import signal
from codecs import BOM_UTF8
from pathlib import Path
from typing import NamedTuple

import msgspec

from settlement.errors import Refused
from streams.sources.opening import encoding_of

_HEAD_BYTES = 1 << 16
_BLANK = b" \t\x1a\0"  # a copy over a network may fill the file with zeros first


class LastLine(NamedTuple):
    starts_at: int  # the size of the whole lines before it
    is_open: bool  # whether it holds anything, and might go on


def last_line(path: Path) -> LastLine:
    """Archives, workbooks and Parquet have none: their readers can tell whether they are whole."""
    size = path.stat().st_size
    if not size or not (ends := _line_ends(path)):
        return LastLine(size, is_open=False)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        start = max(_past_last(text, end) for end in ends)
        tail = text[start : start + _HEAD_BYTES]
        if not tail.strip(_BLANK):
            return LastLine(start, is_open=False)
        if _is_closed_json(text, start) or _is_closed_json(text, 0):
            return LastLine(size, is_open=False)
    return LastLine(start, is_open=True)


def has_line_end_at(path: Path, place: int) -> bool:
    with path.open("rb") as file:
        file.seek(place)
        return file.read(4).startswith(_line_ends(path))


def _line_ends(path: Path) -> tuple[bytes, ...]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    try:
        encoding = encoding_of(path.name, head) or "utf-8"
    except Refused:  # it is not text
        return ()
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if head[0] == 0xFF else "-be"
    return "\n".encode(encoding), "\r".encode(encoding)


def _past_last(text: mmap.mmap, end: bytes) -> int:
    found = text.rfind(end, 0)
    while found > 0 and found % len(end):  # the halves of two other characters
        found = text.rfind(end, 0, found + len(end) - 1)
    return found + len(end) if found >= 0 else 0


def _is_closed_json(text: mmap.mmap, start: int) -> bool:
    if text[start : start + len(BOM_UTF8)] == BOM_UTF8:
        start += len(BOM_UTF8)
    if text[start : start + _HEAD_BYTES].lstrip()[:1] not in (b"{", b"["):
        return False
    with memoryview(text)[start:] as rest:
        try:
            msgspec.json.decode(rest, type=msgspec.Raw)
        except (msgspec.DecodeError, RecursionError):
            return False
    return True


def is_open_for_writing(path: str) -> bool:
    """Linux refuses a read lease on such a file. It tells only the file's owner, and of writers on this host."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # should a writer come now: SIGIO would end us
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)  # which ends the lease
    return False
