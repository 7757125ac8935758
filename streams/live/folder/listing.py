"""Which files a folder holds now, and a mark for each that changes whenever the file does."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from settlement.errors import Unavailable
from streams.live.progress import printable

_IGNORED = re.compile(
    r"""
    [.~].* | .*~ | \#.*\# | __MACOSX | Thumbs\.db | desktop\.ini           # hidden, backups and locks
    | .*\.(part|partial|filepart|crdownload|download|opdownload|tmp|temp|swp|lock|lck|bak)
    | [a-z]+-[0-9a-f]{16}\.(sqlite.*|copies)                               # a follower's own
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


class Signature(NamedTuple):
    """The system sets `changed_ns` at every write, even where the size and `modified_ns` are kept."""

    inode: int
    size: int
    modified_ns: int
    changed_ns: int

    @property
    def modified_at(self) -> float:
        return self.modified_ns / 1e9


def signature_of(stat: os.stat_result) -> Signature:
    return Signature(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


class ListedFile(NamedTuple):
    name: str  # its path within the folder
    path: str
    signature: Signature


class Listing:
    def __init__(self, folder: Path, left_out: Collection[Path]) -> None:
        self.files: dict[str, ListedFile] = {}
        self.unreadable: dict[str, str] = {}  # why, by the subfolder's name with a slash
        self._left_out = set(map(str, left_out))
        waiting = [(str(folder), "")]
        while waiting:
            path, within = waiting.pop()
            try:
                waiting += self._add(path, within)
            except OSError as error:
                if not within:
                    raise Unavailable(f"cannot list {folder}: {error.strerror}") from None
                if not isinstance(error, FileNotFoundError):
                    self.unreadable[within] = f"{within}: cannot be listed: {error.strerror}"

    def lacks(self, name: str) -> bool:
        return name not in self.files and not name.startswith(tuple(self.unreadable))

    def _add(self, path: str, within: str) -> list[tuple[str, str]]:
        """Gives the subfolders."""
        subfolders = []
        with os.scandir(path) as entries:
            for entry in entries:
                if _IGNORED.fullmatch(entry.name) or entry.path in self._left_out:
                    continue
                name = within + printable(entry.name)
                try:
                    if entry.is_dir(follow_symlinks=False):
                        subfolders.append((entry.path, f"{name}/"))
                    elif entry.is_file():
                        self.files[name] = ListedFile(name, entry.path, signature_of(entry.stat()))
                except FileNotFoundError:  # it has just been renamed or deleted
                    pass
                except OSError as error:
                    self.unreadable[name] = f"{name}: {error.strerror}"
        return subfolders
