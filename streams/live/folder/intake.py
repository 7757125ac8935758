"""Takes in a file that is new or has changed. One that needs other files is only kept, for `joining.py`."""

import logging
import os
from dataclasses import dataclass
from time import time

from msgspec import structs

from settlement.errors import Refused
from streams.live.folder.known_files import BadLines, KnownFile, KnownFiles
from streams.live.folder.last_lines import has_line_end_at, is_open_for_writing, last_line
from streams.live.folder.listing import ListedFile
from streams.live.folder.readings import Outcome, SnapshotReading, Unreadable
from streams.live.folder.snapshots import NO_BYTES, Prefix, Snapshot, Snapshots, prefix_of
from streams.live.ledger.ledger import Extent, Ledger
from streams.live.progress import Progress
from streams.sources.base import Reading
from streams.sources.jsonl import is_plain_json_lines

log = logging.getLogger(__name__)
_CLOCK_STEP_S = 2  # of the coarsest file systems; a write within it may leave the signature as it was
_COMPARED_BYTES = 16 << 20  # a longer JSON Lines file that grows has its old part compared only now and then
_COMPARE_S = 600
_ENDING_BYTES = 256


@dataclass
class Workplace:
    """What taking files in and joining them share."""

    ledger: Ledger
    progress: Progress
    files: KnownFiles
    snapshots: Snapshots
    reading: Reading  # how to read
    options: str = ""  # the same, to tell when it changes

    def publish(self, file: KnownFile, outcome: Outcome, extent: Extent | None = None) -> None:
        extent = extent or (Extent.REREAD if file.has_only_grown else Extent.WINDOW)
        outcome.contents.span = file.span
        if left := self.ledger.update(file.name, outcome.contents, extent, file.saved_at):
            more = f", and of {len(left) - 1:,} more series" if len(left) > 1 else ""
            advice = 'what was published stands; to withdraw it, give its keys with "void": true'
            self.progress.note(file.name, f"now has no rows of {left[0]}{more}; {advice}")
        file.has_only_grown = True


class Intake:
    """A last line with no line end counts once its file has been quiet for `finished_after_s`; at once, for 0."""

    def __init__(self, place: Workplace, finished_after_s: float) -> None:
        self._place, self._finished_after_s = place, finished_after_s

    def take(self, listed: ListedFile) -> None:
        """It may raise `OSError` or `StillChanging`, and has then changed nothing."""
        place = self._place
        before = place.files.by_name.get(listed.name) or KnownFile(name=listed.name)
        file = structs.replace(before, signature=listed.signature, options=place.options, look_again_at=None)
        if listed.signature != before.signature:
            file.quiet_since = min(time(), listed.signature.modified_at)
        skipped = self._unchanged_lines(listed, before, file)
        snapshot = place.snapshots.take(listed.path, listed.name, skipped)
        try:
            if time() - listed.signature.changed_ns / 1e9 < _CLOCK_STEP_S and skipped.size <= _COMPARED_BYTES:
                _look_again(file, time() + _CLOCK_STEP_S)
            is_extension = snapshot.begins_with(before.taken)
            file.tried = self._cut(snapshot, listed, before, file)
            with place.ledger.transaction():
                if file.tried != before.tried or file.options != before.options:
                    self._read(snapshot, file.tried, before, file, is_extension)
                place.files.save(file)
        finally:
            kept = place.files.by_name.get(listed.name, before).snapshots
            for snapshot_id in {snapshot.id, *before.snapshots} - kept:
                place.snapshots.discard(snapshot_id)

    def _unchanged_lines(self, listed: ListedFile, before: KnownFile, file: KnownFile) -> Prefix:
        """The part of a JSON Lines file that need not be read again."""
        if not before.json_lines or before.options != file.options or not before.signature:
            return NO_BYTES
        has_grown = listed.signature.inode == before.signature.inode and listed.signature.size > before.signature.size
        compare_at = before.look_again_at or time() + _COMPARE_S
        with open(listed.path, "rb") as opened:
            if has_grown and before.taken.size > _COMPARED_BYTES and time() < compare_at:
                opened.seek(before.taken.size - len(before.json_ending))
                is_same = opened.read(len(before.json_ending)) == before.json_ending
                _look_again(file, compare_at)
            else:
                is_same = prefix_of(opened, before.taken.size) == before.taken
        return before.taken if is_same else NO_BYTES

    def _cut(self, snapshot: Snapshot, listed: ListedFile, before: KnownFile, file: KnownFile) -> Prefix:
        """Leaves in the snapshot only what is known to be whole."""
        last = last_line(snapshot.path)
        file.seen, file.has_open_line = snapshot.whole, last.is_open
        if file.seen != before.seen:
            file.is_appended_to = _is_appended_to(snapshot, before)
        if last.is_open and self._is_finished(listed, file):
            if self._finished_after_s:
                self._place.progress.note(file.name, "its last line has no line end, and was taken to be whole")
            return snapshot.whole
        whole_lines = snapshot.prefix(snapshot.skipped.size + last.starts_at)
        os.truncate(snapshot.path, last.starts_at)
        return whole_lines

    def _is_finished(self, listed: ListedFile, file: KnownFile) -> bool:
        if not self._finished_after_s or file.taken == file.seen:
            return True
        if file.is_appended_to:
            return False
        if time() < (finished_at := file.quiet_since + self._finished_after_s):
            wait = f"it waits for one, or until the file has been quiet for {self._finished_after_s:g} s"
            self._place.progress.note(file.name, f"its last line has no line end and may be half written, so {wait}")
            _look_again(file, finished_at)
            return False
        if is_open_for_writing(listed.path):
            _look_again(file, time() + self._finished_after_s)
            return False
        return True

    def _read(self, snapshot: Snapshot, tried: Prefix, before: KnownFile, file: KnownFile, is_extension: bool) -> None:
        place, is_addition = self._place, snapshot.skipped.size > 0
        file.refusal = None
        if tried == snapshot.skipped:  # nothing more, or nothing yet
            return
        reading = SnapshotReading(place.snapshots, place.reading, [snapshot.id])
        outcome = reading.outcomes[snapshot.id]
        place.progress.counts["files_read"] += 1
        try:
            if is_addition:
                reading.read_added_lines(snapshot.path, before.json_lines or 0)
            else:
                reading.read(snapshot.path)
            if outcome.bad_lines and not place.reading.skip_bad:
                raise Refused(BadLines().plus(outcome.bad_lines).described(skipped=False))
            taken = structs.replace(file, taken=tried, has_only_grown=before.has_only_grown and is_extension)
            self._accept(snapshot, reading, taken)
        except (Unreadable, Refused) as error:
            file.refusal, file.refused_since = str(error), before.refused_since if before.refusal else time()
            return
        place.files.mark_stale([*place.files.dependants_of(before), *place.files.dependants_of(taken)])
        for name in taken.__struct_fields__:
            setattr(file, name, getattr(taken, name))

    def _accept(self, snapshot: Snapshot, reading: SnapshotReading, file: KnownFile) -> None:
        outcome, is_addition = reading.outcomes[snapshot.id], snapshot.skipped.size > 0
        file.saved_at = file.signature.modified_at if file.signature else time()
        file.skipped = (file.skipped if is_addition else BadLines()).plus(outcome.bad_lines)
        is_cut_within_a_line = file.has_open_line and file.taken == file.seen
        if not is_cut_within_a_line and (is_addition or is_plain_json_lines(snapshot.path, reading.reading)):
            _count_lines(snapshot, file)
        else:
            file.json_lines = None
        file.span = reading.span()
        if not reading.file_set.deferred:
            file.former_snapshot = None
        elif not file.is_stale and not file.joining_trouble:
            file.former_snapshot = file.snapshot
        file.families, file.joining_trouble = reading.families(), None
        file.ptids = {name: sorted(ptids) for name, ptids in reading.file_set.directory.ptids.items()}
        file.joins = file.is_stale = bool(reading.file_set.deferred)
        file.snapshot = snapshot.id if file.joins or file.families else None
        if not file.joins:
            self._place.publish(file, outcome, Extent.ADDITION if is_addition else None)
            reading.log_notes(self._place.progress)
        if not is_addition and not file.is_appended_to:
            log.info("read %s", file.name)


def _look_again(file: KnownFile, at: float) -> None:
    file.look_again_at = min(at, file.look_again_at or at)


def _is_appended_to(snapshot: Snapshot, before: KnownFile) -> bool:
    """Whether it has grown, other than by ending a line that was whole already."""
    if not before.seen.size or snapshot.whole.size <= before.seen.size or not snapshot.begins_with(before.seen):
        return False
    if before.has_open_line and has_line_end_at(snapshot.path, before.seen.size - snapshot.skipped.size):
        return before.is_appended_to
    return True


def _count_lines(snapshot: Snapshot, file: KnownFile) -> None:
    lines, ending = (file.json_lines or 0, file.json_ending) if snapshot.skipped.size else (0, b"")
    with snapshot.path.open("rb") as opened:
        while block := opened.read(1 << 20):
            lines, ending = lines + block.count(b"\n"), (ending + block)[-_ENDING_BYTES:]
    file.json_lines, file.json_ending = lines, ending
