"""Turns a topic of tag readings into scans."""

import asyncio
from collections.abc import Iterator, Sequence
from hashlib import sha256
from time import monotonic, time
from typing import Any

import msgspec

from settlement.errors import Unavailable
from streams.kafka.broker import Broker
from streams.live.base import Follower
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress
from streams.live.tags.messages import MessageReader, Nonsense
from streams.live.tags.scanning import Produced, Scanner
from streams.live.tags.topic import Mark, TopicReader
from streams.sources.historian.readings import LOST
from streams.sources.historian.tags import Field, TagMap, Target, listed

_MARKS, _SETTINGS = "tags/marks", "tags/settings"
_PAUSE_S, _RETRY_S = 0.01, 2  # the fetch itself does the waiting
_NONSENSE = "its records"
_NONSENSE_LOGGED_S, _NONSENSE_SHOWN_S = 10, 600
_LACKING_S = 30  # before a resource that makes no scans is a trouble
_UNKNOWN_NAMED = 20


class TagFollower(Follower):
    kind = "tags"

    def __init__(self, broker: Broker, topic: str, tags: TagMap, longest_hold_s: int, reread: bool = False) -> None:
        self.follows, self._broker, self._tags = topic, broker, tags
        self._longest_hold_s, self._reread = longest_hold_s, reread
        self._messages = MessageReader(tags)
        self._reader: TopicReader | None = None
        self._scanner: Scanner | None = None
        self._unknown: set[str] = set()
        self._nonsense_at: float | None = None  # when it was last reported
        self._lacking_since: dict[str, float] = {}

    async def poll(self, ledger: Ledger, progress: Progress) -> bool:
        if not self._reader:
            self._reader = TopicReader(self._broker, self.follows, self._marks(ledger, progress), progress)
        try:
            records = await self._reader.records()
        except Unavailable:
            self.pause_s = _RETRY_S
            raise
        self.pause_s = _PAUSE_S
        if records:
            await asyncio.to_thread(self.take, records, self._reader.marks, ledger, progress)
        else:
            self._review_troubles(progress)
        if not self._reader.is_behind:
            self.note_absent_tags(progress)
        return self._reader.is_behind

    async def close(self) -> None:
        if self._reader:
            await self._reader.close()

    def take(self, records: Sequence[Any], marks: dict[int, Mark], ledger: Ledger, progress: Progress) -> None:
        """The readings, their scans and the place in the topic are kept together or not at all."""
        self._scanner = self._scanner or Scanner(ledger, self._longest_hold_s)
        produced = list(self._readings(records, progress))
        with ledger.transaction():
            self._scanner.take(produced)
            ledger.remember(_MARKS, msgspec.json.encode(marks))
        self._review_troubles(progress)

    def note_absent_tags(self, progress: Progress) -> None:
        if not (scanner := self._scanner):
            return
        for resource, lacking in scanner.lacking.items():
            for field in lacking:
                progress.note(resource, f"its {field} is not known, so for now it has no scans")
            if (agc := self._tags.sources.get(Target(resource, Field.AGC))) and not scanner.has_agc(resource):
                progress.note(resource, f"{agc} has yet to come, so the RTD base point stands in for the AGC one")

    def _marks(self, ledger: Ledger, progress: Progress) -> dict[int, Mark]:
        for note in self._tags.notes:
            progress.note("--tags", note)
        mapped = sorted((name, sorted(tag.targets), str(tag.scale)) for name, tag in self._tags.tags.items())
        settings = sha256(msgspec.json.encode([mapped, self._longest_hold_s])).digest()
        if self._reread:
            ledger.remember(_MARKS, None)
        elif ledger.recall(_SETTINGS) not in (None, settings):
            said = "the tag map or the longest hold has changed; --reread applies that to the past too"
            progress.note(self.follows, said)
        ledger.remember(_SETTINGS, settings)
        return msgspec.json.decode(ledger.recall(_MARKS) or b"{}", type=dict[int, Mark])

    def _readings(self, records: Sequence[Any], progress: Progress) -> Iterator[Produced]:
        now, counts = time(), progress.counts
        counts["records"] += len(records)
        for record in records:
            if record.value is None:  # a tombstone
                continue
            for found in self._messages.read(record.key, record.value, now):
                if isinstance(found, Nonsense):
                    self._report_nonsense(record, found.cause, progress)
                    continue
                if found.fault:
                    self._report_nonsense(record, found.fault, progress)
                if not found.tag:
                    self._report_unknown(found.name, progress)
                else:
                    counts["lost_readings" if found.kw == LOST else "readings"] += 1
                yield Produced(found, record.timestamp or 0)

    def _report_nonsense(self, record: Any, cause: str, progress: Progress) -> None:
        progress.counts["bad_readings"] += 1
        if self._nonsense_at is None or monotonic() > self._nonsense_at + _NONSENSE_LOGGED_S:
            self._nonsense_at = monotonic()
            progress.trouble(_NONSENSE, f"{self.follows}/{record.partition} offset {record.offset}: {cause}")

    def _report_unknown(self, name: str, progress: Progress) -> None:
        progress.counts["unmapped_readings"] += 1
        if name not in self._unknown and len(self._unknown) < _UNKNOWN_NAMED:
            self._unknown.add(name)
            progress.note(f"tag {name}", "is not in the tag map (--tags), and so is not read")

    def _review_troubles(self, progress: Progress) -> None:
        """Old nonsense is no longer a trouble, and a resource that has long made no scans is one."""
        now, lacking = monotonic(), self._scanner.lacking if self._scanner else {}
        if self._nonsense_at is not None and now > self._nonsense_at + _NONSENSE_SHOWN_S:
            progress.trouble(_NONSENSE, None)
        self._lacking_since = {name: self._lacking_since.get(name, now) for name, own in lacking.items() if own}
        stalled = [
            f"{field} of {name}"
            for name, since in self._lacking_since.items()
            for field in lacking[name]
            if now > since + _LACKING_S
        ]
        said = f"no scans are made for want of {listed(stalled)}: the last reading is lost, too old, or yet to come"
        progress.trouble("its tags", said if stalled else None)
