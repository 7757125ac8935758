"""Sending files to Kafka."""

import asyncio
import gc
import struct
from collections.abc import Iterable, Iterator
from tempfile import TemporaryFile
from time import time
from typing import IO

from makewhole.file_options import FileOptions, takes_file_options
from makewhole.options import Files, Kafka
from makewhole.reading import report
from makewhole.terminal import counted, progress, say
from settlement.errors import Refused
from settlement.events import limits
from streams.records.topics import INPUTS, Topic

_HEADER = struct.Struct("<BI")  # a spooled record's topic and length


@takes_file_options()
def publish(files: Files, kafka: Kafka = None, *, file_options: FileOptions) -> None:
    """Send files to Kafka, and return once the broker has them.

    Every line is checked first, so a bad one stops it before anything is sent.
    """
    gc.disable()
    from makewhole.commands.files.parallel import check_in_parallel
    from makewhole.settings import read_settings
    from streams.kafka import publishing

    broker = read_settings(kafka=kafka).broker()
    sizes = asyncio.run(publishing.input_sizes(broker))  # before the long read

    def as_sent(records: Iterable[bytes]) -> Iterator[tuple[Topic, bytes]]:
        for topic, record in publishing.packed(records):
            yield from ((topic, part) for part in publishing.fitted(topic, record, sizes))

    try:
        with TemporaryFile() as spool:
            with progress("Checking") as show:
                reading = file_options.reading()
                reading.latest = int(time()) + limits.AHEAD_S
                reading.progress = lambda count: show(f"{count:,} events")
                events = check_in_parallel(files, reading, lambda records: _spool(as_sent(records), spool))
            report(reading)
            asyncio.run(publishing.publish(broker, _spooled(spool)))
    except OSError as error:
        raise Refused(f"cannot hold the checked events in a temporary file: {error.strerror}; set TMPDIR") from None
    say(f"published {counted(events, 'event')}")


def _spool(records: Iterable[tuple[Topic, bytes]], spool: IO[bytes]) -> None:
    spool.seek(0)
    spool.truncate()
    for topic, record in records:
        spool.writelines((_HEADER.pack(INPUTS.index(topic), len(record)), record))


def _spooled(spool: IO[bytes]) -> Iterator[tuple[Topic, bytes]]:
    size = spool.tell()
    spool.seek(0)
    with progress("Sending") as show:
        while header := spool.read(_HEADER.size):
            topic, length = _HEADER.unpack(header)
            yield INPUTS[topic], spool.read(length)
            show(f"{spool.tell() / size:.0%}")
