"""Writes a resource's scans as `scan_series` events, none longer than an hour."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from settlement.clock import HOUR, stamp
from streams.sources.base import Record
from streams.sources.historian.readings import LINE_BITS, NO_REV, Scans, run_starts
from tariff.performance import SCAN_S


def series_records(resource: str, scans: Scans, files: Sequence[str]) -> Iterator[Record]:
    """Scans off the grid keep their times, and two at one time both go out, to be reported as a conflict."""
    if not len(scans.at):
        return
    twins = np.zeros(len(scans.at), np.int64)  # how many scans come before each at its time
    if not (scans.at[1:] > scans.at[:-1]).all():
        scans = scans.where(np.lexsort((*scans.kw, scans.rev, scans.at)))
        scans = scans.where(run_starts(scans.at, scans.rev, *scans.kw))
        firsts = run_starts(scans.at, scans.rev)
        twins = np.arange(len(scans.at)) - np.repeat(firsts, np.diff(firsts, append=len(scans.at)))
    keys = (twins, scans.rev, scans.origin >> LINE_BITS, scans.at % SCAN_S, scans.at // HOUR)
    order = np.lexsort(keys)
    for first, end in pairwise([*run_starts(*(key[order] for key in keys)).tolist(), len(order)]):
        own = scans.where(order[first:end])
        file, line = divmod(int(own.origin[0]), 1 << LINE_BITS)
        yield Record(files[file], line, _event(resource, own))


def _event(resource: str, scans: Scans) -> bytes:
    places = (scans.at - scans.at[0]) // SCAN_S
    megawatts = np.full((3, places[-1] + 1), np.nan)  # which is written as null
    megawatts[:, places] = scans.kw / 1000
    event: dict[str, Any] = {"type": "scan_series", "resource": resource, "start": stamp(int(scans.at[0]))}
    event |= {"mw": megawatts[0], "rtd_mw": megawatts[1]}
    if (scans.kw[2] != scans.kw[1]).any():
        event["agc_mw"] = megawatts[2]
    if scans.rev[0] != NO_REV:
        event["rev"] = int(scans.rev[0])
    return orjson.dumps(event, option=orjson.OPT_SERIALIZE_NUMPY)
