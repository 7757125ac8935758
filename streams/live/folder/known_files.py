"""What is known of each file from one run to the next. It is stored in the ledger, so fields are only ever added."""

from collections.abc import Iterable, Iterator

import msgspec

from settlement.clock import TimeSpan
from streams.live.folder.listing import Signature
from streams.live.folder.snapshots import NO_BYTES, Prefix
from streams.live.ledger.ledger import Ledger

_MEMO = "file:"
_SHOWN_LINES = 3


class Membership(msgspec.Struct, frozen=True):
    """A file's place in a family. With no span, it bears on every time."""

    family: str
    covers: TimeSpan | None

    def bears_on(self, other: "Membership", margin_s: int) -> bool:
        if self.family != other.family:
            return False
        if not self.covers or not other.covers:
            return not self.covers
        return self.covers.start - margin_s <= other.covers.end and other.covers.start <= self.covers.end + margin_s


class BadLines(msgspec.Struct, frozen=True):
    count: int = 0
    shown: tuple[str, ...] = ()

    def plus(self, lines: list[str]) -> "BadLines":
        return BadLines(self.count + len(lines), (*self.shown, *lines[:_SHOWN_LINES])[-_SHOWN_LINES:])

    def described(self, skipped: bool) -> str | None:
        if not self.count:
            return None
        more = f"; and {self.count - len(self.shown):,} more" if self.count > len(self.shown) else ""
        outcome = "the other lines were used" if skipped else "the file waits until it is mended, or for --skip-bad"
        return f"{'; '.join(self.shown)}{more}; {outcome}"


class KnownFile(msgspec.Struct, kw_only=True, omit_defaults=True):
    name: str

    # The last look at it.
    signature: Signature | None = None
    options: str = ""  # that it was read with
    quiet_since: float = 0
    look_again_at: float | None = None  # even if its signature stays
    seen: Prefix = NO_BYTES  # all of it
    tried: Prefix | None = None  # as much as the reader was given
    has_open_line: bool = False
    is_appended_to: bool = False  # by a writer that ends its lines
    refusal: str | None = None  # why `tried` was not taken
    refused_since: float = 0

    # The last version that was taken.
    taken: Prefix = NO_BYTES
    saved_at: float = 0
    skipped: BadLines = BadLines()
    json_lines: int | None = None  # how many, if what is added can be read alone
    json_ending: bytes = b""
    ptids: dict[str, list[int]] = {}  # by the names that it gives them
    span: TimeSpan | None = None  # of its readings, lost ones too
    has_only_grown: bool = False  # since its events were last published

    # Its place among the others.
    families: list[Membership] = []
    snapshot: str | None = None  # of `taken`, kept for a file that others are read with
    former_snapshot: str | None = None  # stands in for it until it has been joined without fault
    joins: bool = False  # its events depend on other files
    asks_directory: bool = False
    is_stale: bool = False  # it must be read with the others again
    joining_trouble: str | None = None

    @property
    def snapshots(self) -> set[str | None]:
        return {self.snapshot, self.former_snapshot}

    @property
    def is_held_back(self) -> bool:
        return self.has_open_line and self.tried != self.seen


class KnownFiles:
    """`margin_s` is how near in time two files must be to bear on each other."""

    def __init__(self, ledger: Ledger, margin_s: int) -> None:
        self._ledger, self._margin_s = ledger, margin_s
        stored = ledger.recall_all(_MEMO)
        self.by_name = {name: msgspec.json.decode(text, type=KnownFile) for name, text in stored.items()}

    def __iter__(self) -> Iterator[KnownFile]:
        return iter(list(self.by_name.values()))

    def save(self, file: KnownFile) -> None:
        self._ledger.remember(_MEMO + file.name, msgspec.json.encode(file))
        self.by_name[file.name] = file

    def forget(self, file: KnownFile) -> None:
        self._ledger.remember(_MEMO + file.name, None)
        del self.by_name[file.name]

    def mark_stale(self, files: Iterable[KnownFile]) -> None:
        for file in files:
            if file.joins and not file.is_stale:
                file.is_stale = True
                self.save(file)

    def companions_of(self, file: KnownFile) -> list[KnownFile]:
        """Those that its events may depend on."""
        return [other for other in self if other is not file and self._bears_on(other, file)]

    def dependants_of(self, file: KnownFile) -> list[KnownFile]:
        return [other for other in self if other.joins and other is not file and self._bears_on(file, other)]

    def _bears_on(self, file: KnownFile, other: KnownFile) -> bool:
        return any(own.bears_on(theirs, self._margin_s) for own in file.families for theirs in other.families)
