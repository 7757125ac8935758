"""Looks at the folder round after round: what has changed, what has gone, and what is wrong."""

import asyncio
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic, time

from settlement.clock import HOUR
from streams.live.base import Follower
from streams.live.folder.intake import Intake, Workplace
from streams.live.folder.joining import Joining
from streams.live.folder.known_files import KnownFile, KnownFiles
from streams.live.folder.listing import ListedFile, Listing
from streams.live.folder.snapshots import Snapshots, StillChanging
from streams.live.folder.tag_map import FollowedTagMap
from streams.live.folder.troubles import file_trouble, ledger_troubles
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress
from streams.sources.base import Reading

_STEP_S = 2  # of work, before what was found is sent
_RESTLESS_S = 3  # a file that never stands still from one look to the next is read this often
_GONE_S = 10  # some programs replace a file by deleting it first
_LONGEST_PAUSE_S = 30


@dataclass(frozen=True)
class FolderOptions:
    reading: Reading
    finished_after_s: float
    left_out: Collection[Path] = ()
    once: bool = False  # then nothing is waited for


class FolderFollower(Follower):
    kind = "folder"

    def __init__(self, folder: Path, options: FolderOptions) -> None:
        self._folder, self._options = folder.resolve(), options
        self.follows = str(self._folder)
        self._rounds: Rounds | None = None

    async def poll(self, ledger: Ledger, progress: Progress) -> bool:
        self._rounds = self._rounds or Rounds(self._folder, self._options, ledger, progress)
        began = monotonic()
        has_more = await asyncio.to_thread(self._rounds.step)
        # So that neither a large folder nor a large file that keeps growing takes a whole core.
        self.pause_s = min(max(1, monotonic() - began, 10 * self._rounds.listing_s), _LONGEST_PAUSE_S)
        return has_more


class Rounds:
    """A round lists the folder, takes in each changed file, and then joins those that need others."""

    def __init__(self, folder: Path, options: FolderOptions, ledger: Ledger, progress: Progress) -> None:
        self._folder, self._options = folder, options
        files = KnownFiles(ledger, margin_s=max(HOUR, options.reading.longest_hold_s))
        snapshots = Snapshots(ledger.path.absolute().with_suffix(".copies"))
        self._place = place = Workplace(ledger, progress, files, snapshots, options.reading)
        self._intake, self._joining = Intake(place, options.finished_after_s), Joining(place)
        self._tags = FollowedTagMap(options.reading.tags, ledger, snapshots) if options.reading.tags else None
        self._left_out = [path.resolve() for path in (*options.left_out, options.reading.tags) if path]
        self._listing: Listing | None = None
        self._queue: deque[ListedFile] = deque()
        self._changed_at: dict[str, float] = {}  # when each file that waits to be read was first seen to differ
        self._missing_at: dict[str, float] = {}
        self._failures: dict[str, str] = {}  # why a file cannot be opened
        self._troubles: dict[str, str] = {}
        self._is_directory_due = True
        self.listing_s = 0.0
        self._check_snapshots()

    def step(self) -> bool:
        """Whether more is ready."""
        deadline = monotonic() + _STEP_S
        if not self._queue and not (self._options.once and self._listing):
            self._begin_round()
        while self._queue:
            self._take(self._queue.popleft())
            if monotonic() > deadline:
                break
        has_more = bool(self._queue) or self._join(deadline)
        self._report()
        return has_more

    def _check_snapshots(self) -> None:
        """A kill may leave some behind, and a power cut or a tidy user may take some away."""
        files, snapshots = self._place.files, self._place.snapshots
        for file in files:
            if file.snapshot and not snapshots.is_intact(file.snapshot, file.name, file.taken.size):
                files.save(KnownFile(name=file.name))
        tag_map = self._tags.good.snapshot if self._tags and self._tags.good else None
        snapshots.keep_only({tag_map, *(kept for file in files for kept in file.snapshots)})

    def _begin_round(self) -> None:
        self._refresh_options()
        began, last = monotonic(), self._listing
        self._listing = listing = Listing(self._folder, self._left_out)
        self.listing_s = monotonic() - began
        changed = [listed for listed in listing.files.values() if self._has_changed(listed)]
        self._changed_at = {each.name: self._changed_at.get(each.name, time()) for each in changed}
        self._failures = {name: why for name, why in self._failures.items() if name in listing.files}
        ready = [listed for listed in changed if self._is_ready(listed, last)]
        self._queue.extend(sorted(ready, key=lambda listed: (listed.signature.modified_ns, listed.name)))
        missing = [file for file in self._place.files if listing.lacks(file.name)]
        self._missing_at = {file.name: self._missing_at.get(file.name, time()) for file in missing}
        if missing and (self._options.once or time() - min(self._missing_at.values()) >= _GONE_S):
            self._retire(missing)  # together, so that none counts for a moment in place of another

    def _refresh_options(self) -> None:
        place, reading = self._place, self._options.reading
        plain = {name: str(value) for name, value in vars(reading).items() if value and isinstance(value, str | int)}
        if self._tags:
            good = self._tags.refresh()
            place.reading = replace(reading, tags=place.snapshots.path(good.snapshot, good.name))
            plain["tags"] = f"{good.whole.size}:{good.whole.crc}"
        place.options = " ".join(f"{name}={value}" for name, value in sorted(plain.items()))

    def _has_changed(self, listed: ListedFile) -> bool:
        known = self._place.files.by_name.get(listed.name)
        if not known or (known.signature, known.options) != (listed.signature, self._place.options):
            return True
        if known.is_held_back and not self._options.finished_after_s:
            return True
        return known.look_again_at is not None and (self._options.once or time() >= known.look_again_at)

    def _is_ready(self, listed: ListedFile, last: Listing | None) -> bool:
        """Most files are written in a moment, and are best read after it."""
        if self._options.once or (last and last.files.get(listed.name) == listed):
            return True
        return time() - self._changed_at[listed.name] >= _RESTLESS_S

    def _take(self, listed: ListedFile) -> None:
        self._is_directory_due = True
        self._failures.pop(listed.name, None)
        try:
            self._intake.take(listed)
            del self._changed_at[listed.name]
        except StillChanging:
            if self._options.once:
                self._failures[listed.name] = f"{listed.name}: was being rewritten, and was not read"
        except OSError as error:
            if error.filename != listed.path:
                self._failures[listed.name] = f"{listed.name}: cannot be copied beside the ledger: {error.strerror}"
            elif not isinstance(error, FileNotFoundError):
                self._failures[listed.name] = f"{listed.name}: {error.strerror}"

    def _retire(self, gone: list[KnownFile]) -> None:
        """Nothing is read again for want of them, but for a copy of one, or a file that one may have troubled."""
        place = self._place
        with place.ledger.transaction():
            place.ledger.retire(*(file.name for file in gone))
            for file in gone:
                place.files.forget(file)
            for file in gone:
                for other in place.files.dependants_of(file):
                    other.has_only_grown = False  # so what it can no longer give is not taken to be withdrawn
                    place.files.save(other)
                    if other.joining_trouble or other.taken == file.taken:
                        place.files.mark_stale([other])
        for snapshot_id in (each for file in gone for each in file.snapshots):
            place.snapshots.discard(snapshot_id)
        self._is_directory_due = True

    def _join(self, deadline: float) -> bool:
        """The latest file goes first, so that a long backlog does not hold up today. Whether any are left."""
        files = self._place.files
        if self._is_directory_due and any(file.joins or file.ptids for file in files):
            self._joining.refresh_directory()
            self._is_directory_due = False
        stale = sorted((file for file in files if file.is_stale), key=lambda file: file.saved_at)
        joined = 0
        for file in [*stale[-1:], *stale]:
            if file.is_stale:
                if joined >= 2 and monotonic() > deadline:
                    return True
                self._joining.join(file)
                joined += 1
        return False

    def _report(self) -> None:
        place, options = self._place, self._options
        found = ledger_troubles(place.ledger) | (self._listing.unreadable if self._listing else {})
        for file in place.files:
            if trouble := file_trouble(file, options.finished_after_s, at_once=options.once):
                found[file.name] = trouble
        if self._tags and self._tags.trouble:
            found["the tag map"] = f"{self._tags.trouble}; its last good version is used"
        found |= self._failures
        for about in [*found, *self._troubles.keys() - found.keys()]:
            place.progress.trouble(about, found.get(about))
        self._troubles = found
