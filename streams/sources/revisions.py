"""Gives events the revisions that `--rev` and `--correction` ask for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
from msgspec import Raw

from settlement.clock import TimeSpan
from settlement.events import limits
from settlement.events.codec import decode
from streams.sources.base import Account, Reading, Record
from streams.sources.formats import read_deferred, read_file, read_files
from streams.sources.kinds import FileSet

_Fields = dict[str, Raw]
_EVENTS = msgspec.json.Decoder(_Fields | list[Raw])
_FAULTS = (msgspec.DecodeError, ValueError, RecursionError)


def read_revised(paths: Sequence[Path], reading: Reading) -> Iterator[Record]:
    file_set = FileSet()
    file_set.directory.registry.add(reading.registered)
    paths = [path for path in paths if path not in reading.corrections]
    records = read_files(paths, reading, file_set)
    if (rev := reading.rev) is not None:
        records = (_revised(record, lambda own: rev if own is None else own) for record in records)
    if not reading.corrections:
        return records
    return _Corrections(paths, reading, file_set).above(records)


class _Corrections:
    """Each correction stands above every event read before it, and keeps the order of its own revisions."""

    def __init__(self, paths: Sequence[Path], reading: Reading, corrected: FileSet) -> None:
        self._paths, self._reading, self._file_set = paths, reading, FileSet()
        self._file_set.directory = corrected.directory
        self._highest = reading.rev or 0
        self._joined: set[int] = set()  # the hashes of the records that a family's files gave before the corrections

    def above(self, records: Iterable[Record]) -> Iterator[Record]:
        reading = self._reading
        for record in records:
            self._highest = max(self._highest, _highest_rev(record))
            if reading.account(record.file).family:
                self._joined.add(hash(_revised(record, lambda own: 0).data))
            yield record
        lowest, floors = self._highest + 1, dict[str, int]()
        for path in reading.corrections:
            floor = self._highest = self._highest + 1
            yield from (self._raised(record, floor) for record in read_file(path, reading, self._file_set))
            floors |= dict.fromkeys(reading.accounts_of(path), floor)
        for path in self._companions([reading.accounts[name] for name in floors]):
            for name, account in reading.accounts_of(path).items():
                if account.is_amended:  # what it lacked, the correction may give
                    reading.forget_notes(name)
            for _ in read_file(path, reading, self._file_set):
                pass
        for record in read_deferred(self._file_set, reading):
            if record.file in floors:
                yield self._raised(record, floors[record.file])
            elif hash(_revised(record, lambda own: 0).data) not in self._joined:  # a correction changed it
                yield self._raised(record, lowest)

    def _raised(self, record: Record, floor: int) -> Record:
        raised = _revised(record, lambda own: min(floor + (own or 0), limits.REVISION))
        self._highest = max(self._highest, _highest_rev(raised))
        return raised

    def _companions(self, corrections: list[Account]) -> Iterator[Path]:
        """The files that complete a correction, as the list of out-of-merit periods does base points."""
        families = {account.family for account in corrections if account.family}
        for path in self._paths:
            own = [account for account in self._reading.accounts_of(path).values() if account.family in families]
            if own and path.is_file() and not any(_replaces(new, old) for new in corrections for old in own):
                yield path


def _replaces(new: Account, old: Account) -> bool:
    return new.kind == old.kind and not old.is_amended and _overlap(new.covers, old.covers)


def _overlap(one: TimeSpan | None, other: TimeSpan | None) -> bool:
    return one is None or other is None or (one.start < other.end and other.start < one.end)


def _highest_rev(record: Record) -> int:
    events, _ = decode(record.data) if b"rev" in record.data else ([], [])
    return max((event.rev for event in events), default=0)


def _revised(record: Record, rev_for: Callable[[int | None], int]) -> Record:
    return record if record.error else record._replace(data=_with_rev(record.data, rev_for))


def _with_rev(data: bytes, rev_for: Callable[[int | None], int], in_array: bool = False) -> bytes:
    """What cannot be read is left as it is, for the decoder to refuse."""
    try:
        found = _EVENTS.decode(data)
        if isinstance(found, list):
            return data if in_array else b"[%s]" % b",".join(_with_rev(bytes(each), rev_for, True) for each in found)
        if "type" not in found and "payload" in found:  # an envelope within an array
            payload = _with_rev(bytes(found["payload"]), rev_for, True)
            return msgspec.json.encode(found | {"payload": Raw(payload)})
        own = msgspec.json.decode(found.pop("rev", b"null"), type=int | None, strict=False)
    except _FAULTS:
        return data
    return data if own is not None and own < 0 else msgspec.json.encode({**found, "rev": rev_for(own)})
