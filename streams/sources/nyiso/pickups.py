"""Joins what NYISO's two logs say of reserve pickups into `pickup` events."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, IntEnum, auto

from msgspec.json import encode

from settlement.clock import HOUR, day_of, stamp
from streams.sources.base import Reading, Record
from streams.sources.nyiso.periods import when
from streams.sources.nyiso.rows import first_of

USUAL_S = 600  # MST 4.4.3.1.1
LONGEST_S = HOUR  # the logs lose both starts and ends, so an end that comes later is another pickup's
_LOGS_DIFFER_S = 120


class Says(IntEnum):
    """In the order in which those of one instant are taken."""

    STARTED = auto()
    LARGE = auto()  # said again for each dispatch while the pickup lasts
    SMALL = auto()
    ENDED = auto()


@dataclass(frozen=True)
class Message:
    says: Says
    meanings: tuple[int, ...]  # two in the repeated hour, unless the log's order shows which
    file: str
    line: int
    rev: int | None = None


class _Doubt(Enum):
    NO_END = "no end is logged for the pickup of {}; it was taken to last ten minutes (MST 4.4.3.1.1)"
    NO_START = "no start is logged for the pickup that ended at {}; it was left out, so give it as a pickup event"
    LATE_START = "RealTimeEvents gives no start for the pickup of {}; it was taken to start with this message"
    NO_SIZE = "the pickup of {} was taken to be small; only that day's OperMessages file says if it was large"
    WHICH_HOUR = "the pickup of {} is in the hour that happens twice, and was taken for the first; add EDT or EST"


@dataclass
class _Pickup:
    first: Message
    start: int
    end: int | None = None
    sizes: list[Message] = field(default_factory=list)
    running_until: int = 0  # as its sizes show

    @property
    def until(self) -> int:
        return self.end or max(self.start + USUAL_S, self.running_until)

    def distance(self, instant: int) -> int:
        return max(self.start - instant, instant - self.until, 0)


class Logs:
    """What the logs of a set of files say."""

    def __init__(self) -> None:
        self.messages: list[Message] = []
        self.sized_days: set[date] = set()  # those that have an OperMessages file
        self._doubts: defaultdict[tuple[str, _Doubt], set[int]] = defaultdict(set)

    def records(self, reading: Reading) -> Iterator[Record]:
        pickups, lone_ends = self._paired()
        for message in self._said(Says.LARGE, Says.SMALL):
            self._add_size(message, pickups)
        pickups.sort(key=lambda pickup: pickup.start)
        for ending in lone_ends:
            self._add_end(ending, pickups)
        for pickup, following in zip(pickups, [*pickups[1:], None], strict=False):
            yield self._record(pickup, following)
        for (file, doubt), instants in self._doubts.items():
            reading.note(doubt.value.format(first_of([*map(when, sorted(instants))])), file)

    def _said(self, *wanted: Says) -> list[Message]:
        """In order of time. Of a message that is in two files, the highest revision and then the first name counts."""
        found = [each for each in self.messages if each.says in wanted]
        found.sort(key=lambda each: (each.meanings, each.says, -(each.rev or 0), each.file, each.line))
        once: dict[tuple[tuple[int, ...], Says], Message] = {}
        for each in found:
            once.setdefault((each.meanings, each.says), each)
        return list(once.values())

    def _paired(self) -> tuple[list[_Pickup], list[Message]]:
        pickups: list[_Pickup] = []
        lone_ends = []
        for message in self._said(Says.STARTED, Says.ENDED):
            if message.says is Says.STARTED:
                pickups.append(_Pickup(message, message.meanings[0]))
            elif not pickups or pickups[-1].end or not _close(pickups[-1], message):
                lone_ends.append(message)
        return pickups, lone_ends

    def _add_size(self, message: Message, pickups: list[_Pickup]) -> None:
        near = [
            (pickup.distance(at), pickup.start, at, n) for n, pickup in enumerate(pickups) for at in message.meanings
        ]
        near = [each for each in near if each[0] <= _LOGS_DIFFER_S]
        if near:
            *_, at, n = min(near, key=lambda each: (each[0], -each[1]))
            pickup = pickups[n]
        else:
            at = message.meanings[0]
            pickups.append(pickup := _Pickup(message, at))
            self._doubts[message.file, _Doubt.LATE_START].add(at)
        pickup.sizes.append(message)
        pickup.running_until = max(pickup.running_until, at + 1)

    def _add_end(self, ending: Message, pickups: list[_Pickup]) -> None:
        """An end with no start may belong to a pickup that only OperMessages shows."""
        before = [pickup for pickup in pickups if pickup.start <= ending.meanings[-1]]
        if not before or before[-1].end or not _close(before[-1], ending):
            self._doubts[ending.file, _Doubt.NO_START].add(ending.meanings[0])

    def _record(self, pickup: _Pickup, following: _Pickup | None) -> Record:
        first, end = pickup.first, pickup.until
        if not pickup.end:
            self._doubts[first.file, _Doubt.NO_END].add(pickup.start)
            if following and following.start > pickup.start:
                end = min(end, following.start)
        if not pickup.sizes and day_of(pickup.start) not in self.sized_days:
            self._doubts[first.file, _Doubt.NO_SIZE].add(pickup.start)
        if len(first.meanings) > 1 and pickup.start == first.meanings[0]:
            self._doubts[first.file, _Doubt.WHICH_HOUR].add(pickup.start)
        large = any(each.says is Says.LARGE for each in pickup.sizes)
        kind = "large_reserve" if large else "small_reserve"
        event: dict[str, object] = {"type": "pickup", "kind": kind, "start": stamp(pickup.start), "end": stamp(end)}
        if first.rev is not None:
            event["rev"] = first.rev
        return Record(first.file, first.line, encode(event))


def _close(pickup: _Pickup, ending: Message) -> bool:
    """Ends a pickup, if the message can be its end. In the repeated hour, the shortest reading counts."""
    spans = [(end - start, start) for start in pickup.first.meanings for end in ending.meanings]
    fitting = [(length, start) for length, start in spans if 0 <= length <= LONGEST_S]
    if fitting:
        length, pickup.start = min(fitting)
        pickup.end = pickup.start + max(length, 1)  # older logs have no seconds
    return bool(fitting)
