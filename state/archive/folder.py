"""One folder of the archive: a day's statement with all that is needed to work it again. It never changes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import cached_property, lru_cache
from hashlib import sha256
from typing import Any

import msgspec
from msgspec import Struct

from settlement.clock import hours_of
from settlement.engine.all_hours import gathered
from settlement.errors import Damaged, Refused, Unavailable
from settlement.events.base import Scope
from settlement.events.codec import encode, stored_facts
from settlement.facts.merging import FactSet, Source
from settlement.facts.scan_table import EMPTY, ScanTable
from settlement.model.results import Carry, HourResult, IntervalRow, Quality
from settlement.model.statement import Statement
from settlement.statements.view import Hours
from state import packing
from state.archive.files import Absent, Files
from state.formats import require_known
from tariff.parameters import Parameters, parameters_from
from tariff.revisions import CURRENT, FIRST

FORMAT = 3  # of a folder; docs/storage.md describes it
MANIFEST, DETAILS = "manifest.json", "details.json"


class Manifest(Struct, kw_only=True):
    """Written last: a folder without one does not count."""

    format: int = FORMAT
    day: date
    version: int | None  # None for a day that left Redis with changes that no close has taken up
    token: str  # names the close that wrote it
    closed_at: int | None
    edition: str
    rules_revision: int = FIRST
    quality: Quality
    forced: bool
    totals: dict[str, int]  # cents by charge
    contents: str  # this and the next describe Redis when the folder was written; see `Stamps`
    fingerprint: str
    parameters_file: str
    chosen_edition: str | None
    checksums: dict[str, str]  # SHA-256 by file name


class Details(Struct, kw_only=True):
    statement: Statement  # its lines are in lines.parquet
    carries: dict[str, Carry]
    reach: dict[int, int]  # see settlement.facts.merging.overhangs
    row_groups: dict[str, dict[str, list[int]]]  # by table, then by hour, or for facts by scope:hour


class Folder:
    """A day's view, and a source of its facts."""

    def __init__(self, files: Files, name: str) -> None:
        self._files, self.name = files, name

    @cached_property
    def manifest(self) -> Manifest:
        with self._readable(MANIFEST):
            data = self._files.read(f"{self.name}/{MANIFEST}")
            require_known(msgspec.json.decode(data)["format"], FORMAT, self._files.shown(self.name))
            manifest: Manifest = packing.from_json(data, Manifest)
        if manifest.rules_revision > CURRENT:
            raise Refused(
                f"{self._files.shown(self.name)} was made by a later revision of the rules; upgrade makewhole"
            )
        return manifest

    @property
    def version(self) -> int | None:
        """By its name, which is known even if its files are damaged."""
        kind = self.name.rpartition("/")[2]
        return int(kind[1:]) if kind.startswith("v") else None

    @property
    def token(self) -> str:
        """Orders a day's folders. One that is held has it in its name, so its damage need not hide a later one."""
        return self.name.partition("/held-")[2] or self.manifest.token

    @property
    def day(self) -> date:
        return self.manifest.day

    @property
    def details(self) -> Details:
        return _details(self)

    @cached_property
    def parties(self) -> frozenset[str]:
        return frozenset(self.details.statement.parties)

    @property
    def rules(self) -> Parameters:
        statement = self.details.statement
        return parameters_from(statement.parameters, revision=statement.rules_revision)

    def statement(self) -> Statement:
        return _statement(self)

    def hours(self) -> Hours:
        return {hour: self.results(hour) for hour in hours_of(self.day)}

    def results(self, hour: int) -> dict[str, HourResult]:
        return _results(self, hour)

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]:
        return gathered(self.intervals_in(hour, party) for hour in hours_of(self.day))

    def intervals_in(self, hour: int, party: str | None = None) -> dict[str, list[IntervalRow]]:
        from state.archive.parquet import intervals_from

        table = self.rows("intervals", str(hour), party)
        return intervals_from(table) if table else {}

    def carries(self) -> Mapping[str, Carry]:
        return self.details.carries

    def source(self, party: str | None = None) -> Source:
        return self

    def facts(self, scope: Scope, hour: int) -> FactSet:
        return _facts(self, scope, hour)

    def facts_of(self, party: str, hour: int) -> FactSet:
        """One party's own, without decoding the others'."""
        import pyarrow.compute as pc

        if not (table := self.rows("facts", f"party:{hour}")):
            return FactSet()
        named = table["event"].filter(pc.match_substring(table["event"], encode(party).decode()))
        return FactSet(fact for fact in stored_facts(map(str.encode, named.to_pylist())) if fact.party == party)

    def arrays(self, scope: Scope, hour: int) -> list[bytes]:
        from state.archive.parquet import arrays_from

        table = self.rows("facts", f"{scope}:{hour}")
        return arrays_from(table) if table else []

    def scans(self, hour: int) -> ScanTable:
        return _scans(self, hour)

    def reaching(self, hour: int) -> list[int]:
        return [first for first, last in self.details.reach.items() if first < hour <= last]

    def rows(self, name: str, part: str | None = None, resource: str | None = None) -> Any:
        """An Arrow table of one part of a file, or of all of it. Arrow is imported late: it is slow to load."""
        import pyarrow.compute as pc
        import pyarrow.parquet as pq

        groups = self.details.row_groups[name].get(part, []) if part else None
        if groups == []:
            return None
        with self._readable(f"{name}.parquet"), self._files.open(f"{self.name}/{name}.parquet") as file:
            reader = pq.ParquetFile(file, page_checksum_verification=True)
            table = reader.read_row_groups(groups, use_threads=False) if groups else reader.read()
        return table.filter(pc.field("resource") == resource) if resource else table

    def checked(self, name: str) -> bytes:
        with self._readable(name):
            data, checksum = self._files.read(f"{self.name}/{name}"), self.manifest.checksums[name]
        if sha256(data).hexdigest() != checksum:
            raise Damaged(f"{self._files.shown(self.name)}/{name} does not match its checksum")
        return data

    def damage(self) -> list[str]:
        """A sentence for each file that is missing or altered."""
        try:
            names = self.manifest.checksums
        except Damaged as error:
            return [str(error)]
        found = []
        for name in names:
            try:
                self.checked(name)
            except Refused as error:
                found.append(str(error))
        return found

    @contextmanager
    def _readable(self, name: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError, OSError) as error:
            raise Damaged(f"{self._files.shown(self.name)}/{name} is damaged: {error}") from None
        except Unavailable as error:
            if not self._files.names_in():  # an outage of the whole archive, which is waited out
                raise
            missing = f"{self._files.shown(self.name)}/{name} is missing"
            raise Damaged(missing if isinstance(error, Absent) else str(error)) from None


def forget_folders() -> None:
    """For a process that seldom reads the archive, and runs for months."""
    if _details.cache_info().currsize:
        for cache in (_details, _statement, _results, _facts, _scans):
            cache.cache_clear()


# The caches are shared by all folders, so that memory does not grow with the number of days.
@lru_cache(maxsize=8)
def _details(folder: Folder) -> Details:
    details: Details = packing.from_json(folder.checked(DETAILS), Details)
    return details


@lru_cache(maxsize=2)
def _statement(folder: Folder) -> Statement:
    from state.archive.parquet import lines_from

    folder.checked("lines.parquet")
    return msgspec.structs.replace(folder.details.statement, lines=lines_from(folder.rows("lines")))


@lru_cache(maxsize=26)
def _results(folder: Folder, hour: int) -> dict[str, HourResult]:
    table = folder.rows("hours", str(hour))
    return packing.unpack_hour(table["results"][0].as_py()) if table else {}


@lru_cache(maxsize=12)
def _facts(folder: Folder, scope: Scope, hour: int) -> FactSet:
    return FactSet(stored_facts(folder.arrays(scope, hour)))


@lru_cache(maxsize=2)
def _scans(folder: Folder, hour: int) -> ScanTable:
    from state.archive.parquet import scans_from

    table = folder.rows("scans", str(hour))
    return scans_from(hour, table) if table else EMPTY
