"""Copies of files as they were at one moment. Readers open a file several times, so they are given only these."""

import os
import re
import shutil
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, NamedTuple
from uuid import uuid4

from streams.live.folder.listing import signature_of

_BLOCK = 1 << 20


class Prefix(NamedTuple):
    """Stands for the first bytes of a file."""

    size: int = 0
    crc: int = 0


NO_BYTES = Prefix()


class StillChanging(Exception):
    """The bytes changed while they were copied."""


def _blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    while size > 0 and (block := file.read(min(size, _BLOCK))):
        size -= len(block)
        yield block


def prefix_of(file: IO[bytes], size: int, known: Prefix = NO_BYTES) -> Prefix:
    """Of up to `size` bytes, for a file that stands just past `known`."""
    for block in _blocks(file, size - known.size):
        known = Prefix(known.size + len(block), zlib.crc32(block, known.crc))
    return known


class Snapshot(NamedTuple):
    id: str
    path: Path
    skipped: Prefix  # the bytes before it, if it holds only what was added
    whole: Prefix

    def prefix(self, size: int) -> Prefix:
        if size >= self.whole.size:
            return self.whole
        with self.path.open("rb") as file:
            return prefix_of(file, size, self.skipped)

    def begins_with(self, prefix: Prefix) -> bool:
        return self.prefix(prefix.size) == prefix


class Snapshots:
    """Each keeps its file's name, which readers go by, in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._place = re.compile(re.escape(f"{folder}/") + r"([0-9a-f]{32})/")

    def path(self, snapshot_id: str, name: str) -> Path:
        return self._folder / snapshot_id / name

    def take(self, source: str | Path, name: str, skipped: Prefix = NO_BYTES) -> Snapshot:
        copy = self.path(snapshot_id := uuid4().hex, name)
        try:
            with open(source, "rb") as file:
                copy.parent.mkdir(parents=True)
                before, whole = signature_of(os.fstat(file.fileno())), skipped
                file.seek(skipped.size)
                with copy.open("wb") as written:
                    for block in _blocks(file, before.size - skipped.size):
                        written.write(block)
                        whole = Prefix(whole.size + len(block), zlib.crc32(block, whole.crc))
                if signature_of(os.fstat(file.fileno())) != before:  # growing is no harm, but rewriting is
                    file.seek(skipped.size)
                    if whole.size != before.size or prefix_of(file, before.size, skipped) != whole:
                        raise StillChanging
        except BaseException:
            self.discard(snapshot_id)
            raise
        return Snapshot(snapshot_id, copy, skipped, whole)

    def is_intact(self, snapshot_id: str, name: str, size: int) -> bool:
        path = self.path(snapshot_id, name)
        return path.is_file() and path.stat().st_size == size

    def discard(self, snapshot_id: str | None) -> None:
        if snapshot_id:
            shutil.rmtree(self._folder / snapshot_id, ignore_errors=True)

    def keep_only(self, wanted: Collection[str | None]) -> None:
        for path in self._folder.glob("*"):
            if path.name not in wanted:
                self.discard(path.name)

    def ids_in(self, text: str) -> list[str]:
        """Of the snapshots that a reader's message names."""
        return self._place.findall(text)

    def renamed(self, text: str) -> str:
        """A reader's message, with the files called as in the followed folder."""
        return self._place.sub("", text)
