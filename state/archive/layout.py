"""The archive's layout. It, not Redis, is the record of which versions exist.

DAY/v1/            a final statement
DAY/v1.published   it has reached its topic
DAY/held-TOKEN/    the day as it left Redis, if it had changed since its last close
staging/TOKEN/     a folder that is being written
checkpoint/        what Redis held beyond those; see state.checkpoint
"""

import re
from datetime import date
from time import time

from settlement.errors import NotFound
from state.archive.files import Files
from state.archive.folder import MANIFEST, Folder
from state.change_tokens import time_of

_ABANDONED_S = 86_400


class Archive:
    def __init__(self, location: str) -> None:
        self.files = Files(location)
        self.location = self.files.location
        self._folders: dict[str, Folder] = {}
        self._whole: set[str] = set()  # the names of folders that are known to be complete

    def folder(self, name: str) -> Folder:
        return self._folders.get(name) or self._folders.setdefault(name, Folder(self.files, name))

    def days(self) -> list[date]:
        names = (name for name in self.files.names_in() if re.fullmatch(r"\d{4}-\d\d-\d\d", name))
        return sorted(map(date.fromisoformat, names))

    def versions(self, day: date) -> list[Folder]:
        """Oldest first."""
        return sorted(self._matching(day, r"v\d+"), key=lambda folder: folder.version or 0)

    def versions_ever_made(self, day: date) -> list[Folder]:
        """With any that is gone or has lost its manifest: a later one, or its publication, shows that it was."""
        # In an object store, a folder with no manifest may be a close that is under way.
        pattern = r"v(\d+)(?:\.published)?" if self.files.is_local else r"v(\d+)\.published"
        numbers = [int(found[1]) for name in self.files.names_in(str(day)) if (found := re.fullmatch(pattern, name))]
        numbers += [folder.version or 0 for folder in self.versions(day)]
        return [self.folder(f"{day}/v{number}") for number in range(1, max(numbers, default=0) + 1)]

    def version(self, day: date, number: int | None = None) -> Folder:
        """By default, the latest."""
        versions = self.versions(day)
        for folder in reversed(versions):
            if number is None or folder.name == f"{day}/v{number}":
                return folder
        wanted = "final statement" if number is None else f"version {number}"
        known = f"its latest is version {len(versions)}" if versions else "it has not been closed"
        raise NotFound(f"{day} has no {wanted}: {known}")

    def holders(self, day: date) -> list[Folder]:
        """The folders that may know most about a day. Their names alone do not say which does."""
        return self.versions(day)[-1:] + self._matching(day, r"held-.+")

    def newest(self, day: date) -> Folder | None:
        return max(self.holders(day), key=lambda folder: folder.token, default=None)

    def staging(self, token: str) -> str:
        return f"staging/{token}"

    def install(self, token: str, day: date, version: int | None) -> Folder:
        """Move a staged folder into place. If another is there already, that one stays."""
        name = f"{day}/held-{token}" if version is None else f"{day}/v{version}"
        self.files.move(self.staging(token), name, MANIFEST)
        self.files.discard(self.staging(token))
        return self.folder(name)

    def unpublished(self, day: date) -> list[Folder]:
        names = {f"{day}/{name}" for name in self.files.names_in(str(day))}
        return [folder for folder in self.versions(day) if f"{folder.name}.published" not in names]

    def mark_published(self, folder: Folder) -> None:
        self.files.write(f"{folder.name}.published", b"")

    def sweep(self) -> None:
        """Discard what closes that died left half written."""
        for token in self.files.names_in("staging"):
            if token[:16].isdecimal() and time_of(token) < time() - _ABANDONED_S:
                self.files.discard(self.staging(token))

    def _matching(self, day: date, pattern: str) -> list[Folder]:
        there = self.files.names_in(str(day))
        names = [f"{day}/{name}" for name in there if re.fullmatch(pattern, name)]
        # One that was published is a version still, though its manifest be lost.
        self._whole.update(f"{day}/{name}" for name in there if f"{name}.published" in there)
        self._whole.update(name for name in names if name not in self._whole and MANIFEST in self.files.names_in(name))
        return [self.folder(name) for name in names if name in self._whole]
