"""Keeps the last good version of the tag map, so that a slip in it stops nothing."""

import os
from pathlib import Path

import msgspec

from settlement.errors import Refused
from streams.live.folder.listing import Signature, signature_of
from streams.live.folder.snapshots import Prefix, Snapshots, StillChanging
from streams.live.ledger.ledger import Ledger
from streams.live.progress import printable
from streams.sources.historian.tags import read_tag_map

_MEMO = "tag map"


class GoodMap(msgspec.Struct):
    snapshot: str
    name: str
    whole: Prefix


class FollowedTagMap:
    def __init__(self, path: Path, ledger: Ledger, snapshots: Snapshots) -> None:
        self._path, self._ledger, self._snapshots = path, ledger, snapshots
        self.good = msgspec.json.decode(ledger.recall(_MEMO) or b"null", type=GoodMap | None)
        if self.good and not snapshots.is_intact(self.good.snapshot, self.good.name, self.good.whole.size):
            self.good = None
        self.trouble: str | None = None
        self._listed: Signature | None = None
        self._tried: Signature | None = None

    def refresh(self) -> GoodMap:
        """A change counts once it has stood from one look to the next. With no good version at all, it refuses."""
        try:
            last, self._listed = self._listed, signature_of(os.stat(self._path))
            if self._listed != self._tried and last in (None, self._listed):
                self._tried, self.trouble = self._listed, None
                self._take()
        except OSError as error:
            self._tried, self.trouble = None, f"{self._path}: {error.strerror}"
        except StillChanging:
            self._tried = None
        except Refused as error:
            self.trouble = self._snapshots.renamed(str(error))
        if not self.good:
            raise Refused(self.trouble or f"{self._path}: is still being written")
        return self.good

    def _take(self) -> None:
        name, former = printable(self._path.name), self.good
        snapshot = self._snapshots.take(self._path, name)
        try:
            read_tag_map(snapshot.path)
        except Refused:
            self._snapshots.discard(snapshot.id)
            raise
        self.good = GoodMap(snapshot.id, name, snapshot.whole)
        self._ledger.remember(_MEMO, msgspec.json.encode(self.good))
        self._snapshots.discard(former.snapshot if former else None)
