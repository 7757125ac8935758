"""Reads the files that complete each other together, and publishes those whose companions were all there."""

from collections import defaultdict
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

import msgspec

from settlement.errors import Refused
from settlement.events.codec import stored_facts
from streams.live.folder.intake import Workplace
from streams.live.folder.known_files import BadLines, KnownFile
from streams.live.folder.readings import Outcome, SnapshotReading, Unreadable
from streams.sources.directory import Directory

_PTIDS, _DIRECTORY = "ptids", "directory"
_Ptids = dict[str, list[int]]


class _WatchedDirectory(Directory):
    """Tells whether a reader asked it anything, and so must be run again when it changes."""

    was_asked = False

    def __getattribute__(self, name: str) -> Any:
        if name in ("registry", "ptids"):
            self.was_asked = True
        return super().__getattribute__(name)


class Joining:
    def __init__(self, place: Workplace) -> None:
        self._place = place
        self._registrations: list[bytes] = []
        self._was_asked = False  # the directory, in the last reading
        self._ptids = msgspec.json.decode(place.ledger.recall(_PTIDS) or b"{}", type=_Ptids)

    def refresh_directory(self) -> None:
        """It holds the registrations as published, and the names in the files. A deleted file takes neither away."""
        ledger, files = self._place.ledger, self._place.files
        named: dict[str, set[int]] = {}
        for file in files:
            for name, ptids in file.ptids.items():
                named.setdefault(name, set()).update(ptids)
        self._ptids |= {name: sorted(ptids) for name, ptids in named.items()}
        self._registrations = list(ledger.standing("resource"))
        ptids_text = msgspec.json.encode(self._ptids, order="sorted")
        digest = sha256(b"".join([ptids_text, *self._registrations])).digest()
        if digest != ledger.recall(_DIRECTORY):
            with ledger.transaction():
                files.mark_stale(file for file in files if file.asks_directory or file.joining_trouble)
                ledger.remember(_PTIDS, ptids_text)
                ledger.remember(_DIRECTORY, digest)

    def join(self, first: KnownFile) -> None:
        """Brings a stale file up to date, and the stale ones beside it."""
        place, files = self._place, self._place.files
        wanted = [first, *(file for file in files.companions_of(first) if file.is_stale)]
        together = {each.snapshot or "": each for file in wanted for each in (file, *files.companions_of(file))}
        reading, faults = self._read_past_faults(together, wanted)
        mended, superseded = [], []
        with place.ledger.transaction():
            for file in sorted(wanted, key=lambda file: -file.saved_at):
                trouble = faults.get(file.name) or self._publish(file, reading.outcomes[file.snapshot or ""])
                if file.name not in faults:
                    superseded.append(file.former_snapshot)
                    file.former_snapshot = None
                if file.joining_trouble and not trouble:
                    mended.append(file)
                file.joining_trouble, file.is_stale, file.asks_directory = trouble, False, self._was_asked
                files.save(file)
            names = {file.name for file in wanted}
            files.mark_stale(each for file in mended for each in files.dependants_of(file) if each.name not in names)
        for snapshot_id in superseded:
            place.snapshots.discard(snapshot_id)
        reading.log_notes(place.progress)

    def _read_past_faults(
        self, together: dict[str, KnownFile], wanted: Sequence[KnownFile]
    ) -> tuple[SnapshotReading, dict[str, str]]:
        """A file with a fault is left out, lest it take events from the others and then not publish them."""
        faults: dict[str, str] = {}
        while True:
            try:
                reading = self._read(together, wanted)
                found = {} if self._place.reading.skip_bad else self._bad_files(reading, together)
                if not found:
                    return reading, faults
            except Unreadable as error:
                found = _refused_file(error, together)
            for snapshot_id, fault in found.items():
                file = together.pop(snapshot_id)
                faults.setdefault(file.name, fault)
                if file.former_snapshot and file.former_snapshot != snapshot_id:
                    together[file.former_snapshot] = file

    def _read(self, together: dict[str, KnownFile], wanted: Sequence[KnownFile]) -> SnapshotReading:
        place = self._place
        reading = SnapshotReading(place.snapshots, place.reading, (file.snapshot or "" for file in wanted))
        reading.file_set.directory = directory = _WatchedDirectory()
        directory.registry.add(stored_facts(self._registrations))
        for name, ptids in self._ptids.items():
            directory.ptids[name].update(ptids)
        for snapshot_id, file in sorted(together.items(), key=lambda item: item[1].name):
            reading.read(place.snapshots.path(snapshot_id, file.name))
        directory.was_asked = False
        reading.join()
        self._was_asked = directory.was_asked
        return reading

    def _bad_files(self, reading: SnapshotReading, together: dict[str, KnownFile]) -> dict[str, str]:
        """By snapshot. A line that names two files is a conflict, and is held against the one that was saved first."""
        snapshots, lines, rivals = self._place.snapshots, defaultdict[str, list[str]](list), dict[str, str]()
        for error in reading.errors:
            named = sorted(together.keys() & snapshots.ids_in(error), key=lambda each: _age(together[each]))
            if len(named) > 1:
                rivals[named[0]] = together[named[-1]].name
            if named:
                lines[named[0]].append(snapshots.renamed(error))
        found = {each: BadLines().plus(own).described(skipped=False) or "" for each, own in lines.items()}
        for each, rival in rivals.items():
            first = next(line for line in lines[each] if rival in line)
            found[each] = (
                f"{together[each].name} and {rival} disagree, as at {first.rpartition('; ')[0] or first}."
                f" {rival} was saved later, so it counts and the other waits; delete or mend the file that is wrong"
            )
        return found

    def _publish(self, file: KnownFile, outcome: Outcome) -> str | None:
        """Gives what is wrong with the file, if anything."""
        skip_bad = self._place.reading.skip_bad
        try:
            if skip_bad or not outcome.bad_lines:
                self._place.publish(file, outcome)
        except Refused as error:
            return f"{file.name}: {error}"
        return BadLines().plus(outcome.bad_lines).described(skipped=skip_bad)


def _age(file: KnownFile) -> tuple[float, str]:
    return file.saved_at, file.name


def _refused_file(error: Unreadable, together: dict[str, KnownFile]) -> dict[str, str]:
    """By snapshot: the first file that the error names, or else the latest to change."""
    if named := [each for each in error.snapshot_ids if each in together]:
        return {named[0]: str(error)}
    latest = max(together, key=lambda each: (together[each].is_stale, together[each].saved_at))
    return {latest: f"{together[latest].name}: {error}"}
