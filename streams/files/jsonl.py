"""JSON Lines, plain or gzipped."""

import gzip
from collections.abc import Iterator
from pathlib import Path

from settlement.events import limits
from streams.files.records import Record


def read_jsonl(path: Path) -> Iterator[Record]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(limits.RECORD_BYTES + 1), b""), 1):
            if not line.isspace():
                yield Record(str(path), number, line)
