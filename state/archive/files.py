"""The archive's files, in a directory or an object store. Names are relative to its root."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from settlement.errors import Refused, Unavailable


class Absent(Unavailable):
    """No such file; or the whole archive is not mounted."""


class _Arrow(NamedTuple):
    """How Arrow reaches the archive."""

    system: Any
    root: str


class Files:
    def __init__(self, location: str) -> None:
        parts = urlsplit(location if "://" in location else "")
        self.is_local = parts.scheme in ("", "file")
        if self.is_local:
            location = str(Path(unquote(parts.path) or location).expanduser().resolve())
        elif parts.password:  # the location is stored in Redis, and shown in errors
            raise Refused("the archive's URL holds a password; give the object store's credentials in the environment")
        self.location = location

    def shown(self, name: str) -> str:
        return f"{self.location.partition('?')[0].rstrip('/')}/{name}"

    def names_in(self, folder: str = "") -> list[str]:
        with self._failing("read"):
            if self.is_local:  # spares a worker from loading Arrow until it has a day to close
                path = f"{self.location}/{folder}"
                return os.listdir(path) if os.path.isdir(path) else []
            from pyarrow.fs import FileSelector

            selector = FileSelector(self._path(folder), allow_not_found=True)
            return [info.base_name for info in self._arrow.system.get_file_info(selector)]

    def open(self, name: str) -> Any:
        with self._failing("read"):
            return self._arrow.system.open_input_file(self._path(name))

    def read(self, name: str) -> bytes:
        with self._failing("read"):
            if self.is_local:
                return Path(self.location, name).read_bytes()
            with self.open(name) as file:
                return bytes(file.read())

    @contextmanager
    def create(self, name: str) -> Iterator[Any]:
        with self._failing("write"):
            if not self.is_local:
                with self._arrow.system.open_output_stream(self._path(name)) as stream:
                    yield stream
                return
            path = Path(self.location, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())

    def write(self, name: str, data: bytes) -> None:
        with self.create(name) as file:
            file.write(data)

    def move(self, folder: str, target: str, last: str) -> None:
        """Does nothing if the target is there. An object store cannot rename, so there the file `last` comes last."""
        with self._failing("write"):
            if last in self.names_in(target):
                return
            try:
                if self.is_local:
                    self._rename(folder, target)
                else:
                    self._copy(folder, target, last)
            except OSError:
                if last not in self.names_in(target):  # otherwise another process got there first
                    raise

    def _copy(self, folder: str, target: str, last: str) -> None:
        for name in [*(name for name in self.names_in(folder) if name != last), last]:
            self._arrow.system.copy_file(self._path(f"{folder}/{name}"), self._path(f"{target}/{name}"))

    def _rename(self, folder: str, target: str) -> None:
        path = Path(self.location, target)
        path.parent.mkdir(exist_ok=True)
        Path(self.location, folder).rename(path)
        for directory in (path, path.parent, path.parent.parent):
            handle = os.open(directory, os.O_RDONLY)
            os.fsync(handle)
            os.close(handle)

    def discard(self, folder: str) -> None:
        with suppress(OSError):
            self._arrow.system.delete_dir(self._path(folder))

    def remove(self, name: str) -> None:
        with suppress(OSError):
            self._arrow.system.delete_file(self._path(name))

    def _path(self, name: str) -> str:
        return f"{self._arrow.root}/{name}".rstrip("/")

    @cached_property
    def _arrow(self) -> _Arrow:
        from pyarrow.fs import FileSystem, LocalFileSystem

        if self.is_local:
            return _Arrow(LocalFileSystem(), self.location)
        try:
            return _Arrow(*FileSystem.from_uri(self.location))
        except (ValueError, NotImplementedError) as error:
            raise Refused(f"the archive {self.shown('')} cannot be used: {error}") from None

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            kind = Absent if isinstance(error, FileNotFoundError) else Unavailable
            raise kind(f"cannot {verb} the archive at {error.filename or self.shown('')}: {cause}") from None
