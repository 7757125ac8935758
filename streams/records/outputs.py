"""The records of the output topics. Each has a key and a revision or version, so a repeat is harmless."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple, cast

import msgspec
from msgspec import Struct

from settlement.clock import stamp
from settlement.events.codec import Refusal
from settlement.model import statement as documents
from settlement.model.results import IntervalRow, PartyDay, Quality
from settlement.model.statement import Statement
from settlement.statements.line_changes import moved
from streams.records import topics
from tariff.exact import money
from tariff.revisions import FIRST

STATEMENT_LISTS = ("lines", "differences", "problems", "pools")
_PART_ITEMS = 2000
# Not the topic's own limit: every process must cut a version alike, or a repeat's parts would not match the first's.
_PART_BYTES = topics.room_within(topics.USUAL_MESSAGE_BYTES)
_LETTER_BYTES = 1 << 20
Document = dict[str, Any]
QualityName = Literal["complete", "estimated", "incomplete"]


class Output(NamedTuple):
    topic: topics.Topic
    key: bytes
    value: bytes

    @property
    def size(self) -> int:
        return len(self.key) + len(self.value)


class Record(Struct, kw_only=True, gc=False):
    schema: int = 1


class IntervalMetrics(Struct, gc=False):
    """Without a scan, the metrics are null. Contributions are dollars, before any floor or bar."""

    start: str
    end: str
    basepoint_mw: float
    scans: int
    output_mw: float | None
    agc_mw: float | None
    rtd_mw: float | None
    plu_mw: float | None
    nce_mw: float | None
    pce_mw: float | None
    performance_index: float | None
    eop_mw: float | None
    actual_mw: float | None
    lbmp: float | None
    damap_contribution: str | None
    bpcg_contribution: str | None


class Intervals(Record, tag="intervals"):
    """A resource's intervals of one hour, all of them. Keep the highest revision of each resource and hour."""

    resource: str
    hour: str
    revision: int
    intervals: list[IntervalMetrics]
    truncated: bool = False  # then `intervals` was too large for the topic, and is left empty


class Uplift(Record, tag="provisional_uplift"):
    """A party's uplift for a day so far, whole. Keep the highest revision of each party and day."""

    party: str
    day: date
    revision: int
    supplier: str | None
    zone: str | None
    quality: QualityName
    through: str | None  # the end of its last interval
    totals: dict[str, str]
    lines: list[Document]
    truncated: bool = False  # then `lines` was too large for the topic, and is left empty


class FinalStatement(Record, tag="final_statement"):
    """One part of a version. A version is whole once parts 1 to `parts` are in; the lists then join up."""

    day: date
    version: int
    part: int
    parts: int
    edition: str
    quality: QualityName
    forced: bool
    closed_at: str
    totals: dict[str, str]  # of the whole version
    rules_revision: int = FIRST  # records of the first do not say so
    lines: list[Document] = []
    differences: list[Document] = []  # from the version before
    problems: list[Document] = []
    pools: list[Document] = []


class Origin(Struct):
    topic: str
    partition: int
    offset: int
    item: int | None  # its place in an array, from 1


class DeadLetter(Record, tag="dead_letter"):
    """An event that was refused. One origin may be reported twice."""

    origin: Origin
    reason: str
    record: str
    encoding: Literal["utf-8", "base64"]
    truncated: bool  # then the whole is only at its origin


encode = msgspec.json.Encoder().encode


def quality_name(quality: Quality) -> QualityName:
    return cast(QualityName, quality.label)


def interval_metrics(row: IntervalRow) -> IntervalMetrics:
    return IntervalMetrics(
        stamp(row.start),
        stamp(row.end),
        row.basepoint_mw,
        row.scans,
        row.output_mw,
        row.agc_mw,
        row.rtd_mw,
        row.plu_mw,
        row.nce_mw,
        row.pce_mw,
        row.performance_index,
        row.eop_mw,
        row.actual_mw,
        row.lbmp,
        documents.contribution(row.damap),
        documents.contribution(row.bpcg),
    )


def intervals_output(resource: str, hour: int, rows: Sequence[IntervalRow], revision: int) -> Output:
    metrics = list(map(interval_metrics, rows))
    return Output(topics.INTERVALS, resource.encode(), encode(Intervals(resource, stamp(hour), revision, metrics)))


def uplift_output(party: str, day: date, found: PartyDay | None, revision: int) -> Output:
    """With nothing found, all that was known of the party has been withdrawn."""
    record = Uplift(party, day, revision, None, None, "incomplete", None, {}, [])
    if found:
        record.supplier, record.zone = found.who.supplier, found.who.zone
        record.quality = quality_name(found.quality)
        record.through = stamp(found.through) if found.through else None
        record.totals = {charge: money(amount) for charge, amount in documents.totals(found.uplift).items()}
        record.lines = [documents.line_document(line) for line in found.uplift]
    return Output(topics.UPLIFT, party.encode(), encode(record))


def statement_outputs(statement: Statement, before: Statement | None) -> Iterator[Output]:
    differences = [
        {"party": each.party, "charge": each.charge, "hour": each.hour and stamp(each.hour)}
        | {"before": money(each.before), "after": money(each.after), "change": money(each.after - each.before)}
        for each in (moved(before, statement) if before else ())
    ]
    lists = {
        "lines": list(documents.line_documents(statement)),
        "differences": differences,
        "problems": list(map(documents.problem_document, statement.problems)),
        "pools": list(map(documents.pool_document, statement.pools)),
    }
    heading = {name: value for name, value in documents.heading(statement).items() if name != "status"}
    heading["rules_revision"] = statement.rules_revision
    yield from in_parts(FinalStatement(part=1, parts=1, **heading, **lists), _PART_BYTES)  # type: ignore[arg-type]


def in_parts(whole: FinalStatement, room: int) -> list[Output]:
    """The items to a part are halved until all fit, so two cuts with the same number of parts are the same cut."""
    items = _PART_ITEMS
    while True:
        parts = list(_parts(whole, items))
        if items == 1 or all(part.size <= room for part in parts):
            return parts
        items //= 2


def _parts(whole: FinalStatement, items: int) -> Iterator[Output]:
    lists = {name: getattr(whole, name) for name in STATEMENT_LISTS}
    starts = range(0, max(1, *map(len, lists.values())), items)
    for part, start in enumerate(starts, 1):
        own = {name: all_items[start : start + items] for name, all_items in lists.items()}
        record = msgspec.structs.replace(whole, part=part, parts=len(starts), **own)
        yield Output(topics.STATEMENTS, str(whole.day).encode(), encode(record))


def dead_letter(topic: str, partition: int, offset: int, refusal: Refusal) -> DeadLetter:
    origin, text = Origin(topic, partition, offset, refusal.item), refusal.text[:_LETTER_BYTES]
    truncated = len(text) < len(refusal.text)
    try:
        return DeadLetter(origin, refusal.reason, text.decode(), "utf-8", truncated)
    except UnicodeError:
        return DeadLetter(origin, refusal.reason, b64encode(text).decode(), "base64", truncated)


def dead_letter_output(letter: DeadLetter) -> Output:
    key = "/".join(str(part) for part in msgspec.structs.astuple(letter.origin) if part is not None)
    return Output(topics.DEAD_LETTERS, key.encode(), encode(letter))
