"""Writes a day from Redis into a staged folder of the archive, an hour at a time."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from typing import Any

import msgspec

from settlement.clock import HOUR, hours_of
from settlement.events.base import Scope
from settlement.statement import Statement, totals
from state import keys, packing
from state.files import Files
from state.folder import DETAILS, MANIFEST, Details, Manifest
from state.live import LiveDay, Stamps
from state.logs import LiveSource, Logs
from tariff.damap import BID_RULE_REACH_H

Parts = Iterable[tuple[str, Any]]
_ROWS_IN_A_GROUP = 1 << 20
_STEPPED = ("at", "rev", "output_kw", "rtd_kw", "agc_kw")  # a scan differs little from the one before


def stage(day: LiveDay, statement: Statement, stamps: Stamps) -> str:
    """Returns the token that names the staged folder. `stamps` were read before the day was."""
    archive, token = day.store.archive, keys.new_token()
    try:
        _write(archive.files, archive.staging(token), token, day, statement, stamps)
    except BaseException:
        archive.files.discard(archive.staging(token))
        raise
    return token


def _write(files: Files, folder: str, token: str, day: LiveDay, statement: Statement, stamps: Stamps) -> None:
    from state import parquet

    whole, source = hours_of(day.day), LiveSource(Logs(day.store), day.store.shard_slots)
    reach = {first: hour for hour in whole for first in day.logs.reaching(hour)}
    # The hours on either side are read only by an interval that reaches them, but then they decide money.
    scanned = range(whole.start - HOUR, whole.stop + HOUR, HOUR)
    tables: dict[str, Parts] = {
        "lines": [("", parquet.lines_table(statement))],
        "hours": ((str(h), parquet.hours_table(h, packing.pack_results(own))) for h, own in day.hours().items()),
        "intervals": ((str(h), parquet.intervals_table(rows)) for h in whole if (rows := day.intervals_in(h))),
        "facts": ((f"{s}:{h}", parquet.facts_table(s, h, day.logs.arrays(s, h))) for s, h in _read_by(day, reach)),
    }
    checksums, row_groups = {}, {}

    def write(name: str, parts: Parts) -> None:
        data, row_groups[name] = _as_parquet(name, parquet.SCHEMAS[name], parts)
        files.write(f"{folder}/{name}.parquet", data)
        checksums[f"{name}.parquet"] = sha256(data).hexdigest()

    with ThreadPoolExecutor(1) as beside:  # NumPy and Arrow do the scans without Python's lock
        scans = beside.submit(write, "scans", ((str(h), parquet.scans_table(h, source.scans(h))) for h in scanned))
        for name, parts in tables.items():
            write(name, parts)
        scans.result()

    rest = msgspec.structs.replace(statement, lines=[])
    details = packing.to_json(Details(statement=rest, carries=dict(day.carries()), reach=reach, row_groups=row_groups))
    files.write(f"{folder}/{DETAILS}", details)
    manifest = Manifest(
        day=day.day,
        version=statement.version,
        token=token,
        closed_at=statement.closed_at,
        edition=statement.edition,
        quality=statement.quality,
        forced=statement.forced,
        totals=totals(statement.lines),
        contents=stamps.contents(day.day),
        fingerprint=stamps.fingerprint(day.day),
        parameters_file=day.rulebook.text,
        chosen_edition=day.rulebook.edition,
        checksums=checksums | {DETAILS: sha256(details).hexdigest()},
    )
    files.write(f"{folder}/{MANIFEST}", msgspec.json.format(packing.to_json(manifest)))


def _read_by(day: LiveDay, reach: Iterable[int]) -> Iterator[tuple[Scope, int]]:
    """Every set of facts that settling the day can read."""
    whole, margin = hours_of(day.day), BID_RULE_REACH_H * HOUR
    yield "standing", 0
    yield from (("party", hour) for hour in range(whole.start - margin, whole.stop + margin, HOUR))
    yield from (("price", hour) for hour in sorted({*reach, *whole, whole.stop}))
    yield from (("billing", hour) for hour in sorted({*whole, *day.billed_hours}))


def _as_parquet(name: str, schema: Any, parts: Parts) -> tuple[bytes, dict[str, list[int]]]:
    """The file, and the row groups that each part fills."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    options: dict[str, Any] = {"compression": "zstd", "write_page_checksum": True}
    if name == "scans":
        options |= {"use_dictionary": ["resource"], "column_encoding": dict.fromkeys(_STEPPED, "DELTA_BINARY_PACKED")}
        options |= {"write_statistics": ["at"]}
    elif name in ("facts", "hours", "intervals"):
        options |= {"use_dictionary": ["scope", "type", "resource"], "write_statistics": ["hour", "start"]}
    sink, groups, count = pa.BufferOutputStream(), {}, 0
    with pq.ParquetWriter(sink, schema, **options) as writer:
        for part, table in parts:
            if added := -(-len(table) // _ROWS_IN_A_GROUP):
                writer.write_table(table, _ROWS_IN_A_GROUP)
                groups[part], count = list(range(count, count + added)), count + added
    return sink.getvalue(), groups
