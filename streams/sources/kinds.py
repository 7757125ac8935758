"""A kind of file says whether a file is its own, and reads it. `formats.py` lists the kinds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from streams.sources.base import Reading, Record
from streams.sources.directory import Directory
from streams.sources.opening import Source

Content = TypeVar("Content")
Shared = TypeVar("Shared")


class FileSet:
    """What files that are read together learn from each other, whatever their order."""

    def __init__(self) -> None:
        self.deferred: list[Iterator[Record]] = []  # readers that wait for all the others
        self.directory = Directory()  # whole only once the deferred readers run
        self._shared: dict[type, Any] = {}

    def shared(self, kind: type[Shared]) -> Shared:
        """The set's one instance of a class, in which a family of kinds gathers what its files hold."""
        if kind not in self._shared:
            self._shared[kind] = kind()
        found: Shared = self._shared[kind]
        return found

    def gathering(self, kind: type[Shared], join: Callable[[Shared], Iterator[Record]]) -> Shared:
        """As `shared`, and the first time defers the reader that joins all that is gathered."""
        if kind not in self._shared:
            self.deferred.append(join(self.shared(kind)))
        return self.shared(kind)


class FileKind(ABC, Generic[Content]):
    title: ClassVar[str]  # completes "it is taken for ..."
    # Files of one family complete each other, so a change to one may change the events of another.
    family: ClassVar[str | None] = None

    @abstractmethod
    def identify(self, content: Content, /) -> str | None:
        """Why the file is of this kind, or None. It may refuse one that is known, and must not be used."""

    @abstractmethod
    def read(self, content: Content, file_set: FileSet, /) -> Iterator[Record]:
        """Also fills in the columns and times of the file's account."""


class WholeFile(NamedTuple):
    """A file before any header is looked for."""

    source: Source
    head: bytes  # its first lines that are not blank, as UTF-8; empty unless it is text
    reading: Reading


WholeFileKind = FileKind[WholeFile]
