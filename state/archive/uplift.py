"""A version's uplift and forfeits, read without its whole statement and without filling the folders' caches.

A month has thirty of them. Reading each whole would take ten times as long, and would push out the day being looked at.
"""

from typing import Any, NamedTuple

import msgspec

from settlement.analysis.forfeits import forfeit_alerts
from settlement.clock import hours_of
from settlement.model.charges import UPLIFT
from settlement.model.results import HourResult, Line, Problem, Quality
from settlement.model.statement import Statement
from settlement.statements.view import party_days
from state import packing
from state.archive.folder import DETAILS, Details, Folder


class FinalUplift(NamedTuple):
    statement: Statement  # with only its lines of uplift
    doubts: dict[str, Quality]  # the worst of each party's lines of any charge, where that is not complete
    forfeits: list[Problem]


def final_uplift(folder: Folder) -> FinalUplift:
    import pyarrow.compute as pc  # slow to load

    from state.archive.parquet import lines_from

    details: Details = packing.from_json(folder.checked(DETAILS), Details)
    table = _table(folder, "lines")
    lines: list[Line] = lines_from(table.filter(pc.field("charge").isin(sorted(UPLIFT))))
    doubts = {
        party: quality
        for quality in (Quality.ESTIMATED, Quality.INCOMPLETE)  # the worse last
        for party in table.filter(pc.field("quality") == quality.label)["party"].unique().to_pylist()
    }
    return FinalUplift(msgspec.structs.replace(details.statement, lines=lines), doubts, _forfeits(folder, details))


def _table(folder: Folder, name: str) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(folder.checked(f"{name}.parquet"))).read(use_threads=False)


def _forfeits(folder: Folder, details: Details) -> list[Problem]:
    blobs, stored = _table(folder, "hours")["results"], {}
    for hour in hours_of(details.statement.day):
        for row in details.row_groups["hours"].get(str(hour), []):  # each hour is one row, in a group of its own
            stored[hour] = packing.split_hour(blobs[row].as_py())
    suspects = {party for own in stored.values() for party, raw in own.items() if _may_forfeit(bytes(raw))}
    hours: dict[int, dict[str, HourResult]] = {
        hour: {party: packing.unpack_party_hour(own[party]) for party in suspects & own.keys()}
        for hour, own in stored.items()
    }
    return [alert for found in party_days(details.statement.day, hours).values() for alert in forfeit_alerts(found)]


def _may_forfeit(stored_hour: bytes) -> bool:
    """Few parties do, and decoding the others would be most of the work.

    A forfeit of DAMAP is stored with its hour. One of BPCG is found only when the party's day is rolled up, and needs
    an hour that is marked as self-committed.
    """
    return b"forfeited" in stored_hour or b"self_committed" in stored_hour
