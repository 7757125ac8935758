"""The offsets from which a rebuild is safe, and what it needs beside the closed days' folders to begin there.

A day that is never closed, or a price for a day with nothing else, would hold the offsets back for ever. So a
checkpoint keeps whatever Redis holds that no folder does, in one part for each day and one for the standing facts.

checkpoint/TOKEN-SUM.json     the offsets and the names of the parts; the latest whole one counts
checkpoint/TOKEN-DAY.logs     a part, which later checkpoints use again while its day does not change
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from hashlib import sha256
from itertools import islice
from time import time

import msgspec
from msgspec import Struct

from settlement.clock import hours_of
from settlement.errors import Damaged
from settlement.events.codec import stored_facts
from settlement.facts.scan_table import merged
from state.archive.files import Absent
from state.change_tokens import new_token, time_of
from state.formats import require_known
from state.packing import fact_arrays, unpack_scans
from state.tables.days.archived import Archived
from state.tables.days.live import Stamps
from state.tables.intake import Intake, Span
from state.tables.keys import LogKind
from state.tables.logs import Logs
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

log = logging.getLogger(__name__)
FORMAT = 1
FOLDER = "checkpoint"
_STANDING = "standing"
_KEPT = 2
_IN_WRITING_S = 600  # a younger file may belong to a checkpoint that is still being written


class Part(Struct):
    file: str
    checksum: str
    contents: str  # a digest of the stamps of what it holds


class Checkpoint(Struct, kw_only=True):
    format: int = FORMAT
    token: str
    cluster: str
    offsets: dict[str, int]  # by partition: all that came before is in the archive
    dead_letters: int  # how many of those were refused
    parts: dict[str, Part]  # by day, or "standing"
    folders: dict[date, str]  # that hold the rest


class _Log(Struct, array_like=True):
    kind: LogKind
    hour: int
    chunks: list[bytes]


def _named(token: str, data: bytes) -> str:
    return f"{token}-{sha256(data).hexdigest()[:16]}.json"


class Checkpoints:
    def __init__(self, store: Store) -> None:
        self._store, self._files = store, store.archive.files

    def latest(self) -> Checkpoint | None:
        return next(self._newest_first(), None)

    def is_ahead(self) -> bool:
        """Whether Redis lacks records that the latest checkpoint covers."""
        return (latest := self.latest()) is not None and self._is_ahead(latest)

    def write(self, cluster: str) -> None:
        store, token, last = self._store, new_token(), self.latest()
        with store.unbroken("a checkpoint was being written"):
            # In this order, what is kept holds at least what the offsets cover.
            offsets, refused = Intake(store, cluster).applied(), WorkerStatus(store).refused()
            stamps = Stamps.read(store)
            mirrored = self._mirrored(stamps)
            wanted = {str(day): stamps.input_tokens(day) for day in stamps.days_with_input() - mirrored.keys()}
            wanted[_STANDING] = [stamps.standing or ""]
            parts = {}
            for name, tokens in wanted.items():
                contents, known = sha256(repr(tokens).encode()).hexdigest(), last and last.parts.get(name)
                if known and known.contents == contents and self._read(known) is not None:
                    parts[name] = known
                else:
                    data, file = msgspec.msgpack.encode(self._logs_of(name)), f"{token}-{name}.logs"
                    self._files.write(f"{FOLDER}/{file}", data)
                    parts[name] = Part(file, sha256(data).hexdigest(), contents)
            folders = Archived(store).folders() | mirrored  # last, since a day may have left Redis meanwhile
        made = Checkpoint(
            token=token, cluster=cluster, offsets=offsets, dead_letters=refused, parts=parts, folders=folders
        )
        data = msgspec.json.format(msgspec.json.encode(made))
        self._files.write(f"{FOLDER}/{_named(token, data)}", data)
        self._sweep()

    def restore(self) -> None:
        """Add the latest whole checkpoint to Redis, and have workers read on from its offsets."""
        was_set_up = self._store.is_set_up  # if not, its offsets may be all that is left of an earlier try
        for checkpoint in self._newest_first():
            if was_set_up and not self._is_ahead(checkpoint):
                return
            with self._store.unbroken("it was being restored"):
                lost = [part.file for part in checkpoint.parts.values() if not self._add(part)]
            if lost:
                place = self._files.shown(f"{FOLDER}/{lost[0]}")
                log.warning("%s is damaged, so an earlier checkpoint or Kafka must supply what it held", place)
                continue
            WorkerStatus(self._store).restore_refused(checkpoint.dead_letters)
            spans = [Span(partition, 0, offset) for partition, offset in checkpoint.offsets.items()]
            Intake(self._store, checkpoint.cluster).apply([], {}, spans)
            return

    def _is_ahead(self, checkpoint: Checkpoint) -> bool:
        applied = Intake(self._store, checkpoint.cluster).applied()
        return any(applied.get(partition, 0) < offset for partition, offset in checkpoint.offsets.items())

    def _mirrored(self, stamps: Stamps) -> dict[date, str]:
        """The folders that hold just what Redis does of their days."""
        found = {}
        for day in stamps.days():
            with suppress(Damaged):
                if (folder := self._store.archive.newest(day)) and folder.manifest.contents == stamps.contents(day):
                    found[day] = folder.name
        return found

    def _logs_of(self, name: str) -> list[_Log]:
        kinds: tuple[LogKind, ...] = ("standing",) if name == _STANDING else ("party", "scans", "price", "billing")
        found = []
        for hour in [0] if name == _STANDING else hours_of(date.fromisoformat(name)):
            for kind in kinds:
                if chunks := Logs(self._store).chunks(kind, hour):
                    found.append(_Log(kind, hour, chunks))
        return found

    def _add(self, part: Part) -> bool:
        """False if it is missing or altered."""
        if (data := self._read(part)) is None:
            return False
        for each in msgspec.msgpack.decode(data, type=list[_Log]):
            if each.kind == "scans":
                Intake(self._store).apply([], {each.hour: merged(list(map(unpack_scans, each.chunks)))})
            else:
                Intake(self._store).apply(
                    stored_facts(text for chunk in each.chunks for text in fact_arrays(chunk)), {}
                )
        return True

    def _read(self, part: Part) -> bytes | None:
        with suppress(Absent):
            if sha256(data := self._files.read(f"{FOLDER}/{part.file}")).hexdigest() == part.checksum:
                return data
        return None

    def _newest_first(self) -> Iterator[Checkpoint]:
        for name in sorted((name for name in self._files.names_in(FOLDER) if name.endswith(".json")), reverse=True):
            try:
                data = self._files.read(f"{FOLDER}/{name}")
            except Absent:  # swept meanwhile
                continue
            if name == _named(name.rpartition("-")[0], data):  # or it is half written, or damaged
                require_known(msgspec.json.decode(data)["format"], FORMAT, self._files.shown(f"{FOLDER}/{name}"))
                yield msgspec.json.decode(data, type=Checkpoint)

    def _sweep(self) -> None:
        kept = set()
        for checkpoint in islice(self._newest_first(), _KEPT):
            kept |= {checkpoint.token, *(part.file for part in checkpoint.parts.values())}
        for name in self._files.names_in(FOLDER):
            if (name.rpartition("-")[0] if name.endswith(".json") else name) in kept:
                continue
            if name[:16].isdecimal() and time_of(name) < time() - _IN_WRITING_S:
                self._files.remove(f"{FOLDER}/{name}")
