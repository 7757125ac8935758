"""Reads a small hourly table, and gives what came of it."""

from typing import NamedTuple

from streams.sources.loading import Reading
from tests.support.files import facts, refusal, written


class Read(NamedTuple):
    hours: dict  # each figure by its hour's start, as 07-15 14:00-04
    notes: str
    events: list


def read_paths(*paths, **options):
    reading = Reading(**options)
    events = facts(*paths, reading=reading)
    hours = {
        f"{event['hour'][5:10]} {event['hour'][11:16]}{event['hour'][19:22]}": str(
            event.get("mwh", event.get("energy_mw", 0))
        )
        for event in events
        if "hour" in event
    }
    return Read(hours, "\n".join(reading.notes + reading.bad), events)


def lines(header, rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def read(folder, header, rows, name="meter.csv", **options):
    return read_paths(written(folder, name, lines(header, rows)), **options)


def refused(folder, header, rows, name="meter.csv", **options):
    return refusal(written(folder, name, lines(header, rows)), reading=Reading(**options))
