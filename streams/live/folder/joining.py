"""Reads the files that complete each other together, and publishes those whose companions were all there."""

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
        files = self._place.files
        wanted = [first, *(file for file in files.companions_of(first) if file.is_stale)]
        together = {each.name: each for file in wanted for each in (file, *files.companions_of(file))}
        refusals: dict[str, str] = {}
        while True:
            try:
                reading, was_asked = self._read([together[name] for name in sorted(together)], wanted)
                break
            except Unreadable as error:  # the others go on without it
                culprit = _culprit(error, list(together.values()))
                refusals[culprit.name] = str(error) if error.snapshot_ids else f"{culprit.name}: {error}"
                del together[culprit.name]
        with self._place.ledger.transaction():
            for file in sorted(wanted, key=lambda file: -file.saved_at):
                file.joining_trouble = refusals.get(file.name) or self._publish(
                    file, reading.outcomes[file.snapshot or ""]
                )
                file.is_stale, file.asks_directory = False, was_asked
                files.save(file)
        reading.log_notes(self._place.progress)

    def _read(self, together: Sequence[KnownFile], wanted: Sequence[KnownFile]) -> tuple[SnapshotReading, bool]:
        """Also whether the directory was asked."""
        place = self._place
        reading = SnapshotReading(place.snapshots, place.reading, (file.snapshot or "" for file in wanted))
        reading.file_set.directory = directory = _WatchedDirectory()
        directory.registry.add(stored_facts(self._registrations))
        for name, ptids in self._ptids.items():
            directory.ptids[name].update(ptids)
        for file in together:
            reading.read(place.snapshots.path(file.snapshot or "", file.name))
        directory.was_asked = False
        reading.join()
        return reading, directory.was_asked

    def _publish(self, file: KnownFile, outcome: Outcome) -> str | None:
        """Gives what is wrong with the file, if anything."""
        skip_bad = self._place.reading.skip_bad
        try:
            if skip_bad or not outcome.bad_lines:
                self._place.publish(file, outcome)
        except Refused as error:
            return f"{file.name}: {error}"
        return BadLines().plus(outcome.bad_lines).described(skipped=skip_bad)


def _culprit(error: Unreadable, together: Sequence[KnownFile]) -> KnownFile:
    """The first file that the error names, or else the latest to change."""
    named = [file for snapshot_id in error.snapshot_ids for file in together if file.snapshot == snapshot_id]
    return named[0] if named else max(together, key=lambda file: (file.is_stale, file.saved_at))
