"""Advisory events, kept briefly and apart: no log, stamp, mark or checkpoint knows of them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from hashlib import sha256
from time import time
from typing import NamedTuple

from settlement.analysis.ahead.advice import LAPSES_S, Advice, ComingHour
from settlement.clock import HOUR
from settlement.events.advisory import issue_of
from settlement.events.base import Fact
from settlement.events.codec import stored_facts
from settlement.facts.merging import FactSet
from state.change_tokens import new_token
from state.packing import fact_arrays, pack_facts
from state.tables.keys import ADVICE, ADVICE_RUNS, FEED
from state.tables.server.connection import script
from state.tables.store import Store

FEED_LEADS_S = 2 * HOUR  # how far it may be ahead of the scans, since RTC schedules the whole next hour's imports
MOST_BYTES = 64 << 20
MOST_EVENTS = 500_000  # that a reader holds at once
_CHUNK_EVENTS = 20_000
_OVERHEAD = 1024  # counted for each chunk, which also bounds their number
_KEPT_S = LAPSES_S + FEED_LEADS_S  # of the feed's time after a run, and of the wall clock after the last advice


class _Chunk(NamedTuple):
    """Its name. The same events, sent again in the same batches, take no more room."""

    issued: int
    events: int
    digest: str

    def __str__(self) -> str:
        return f"{self.issued}:{self.events}:{self.digest}"

    @classmethod
    def named(cls, name: bytes) -> "_Chunk":
        issued, events, digest = name.decode().split(":")
        return cls(int(issued), int(events), digest)


def keep_advice(store: Store, facts: Iterable[Fact]) -> None:
    runs: defaultdict[int, list[Fact]] = defaultdict(list)
    for fact in facts:
        runs[issue_of(fact)].append(fact)
    chunks = {}
    for issued, own in runs.items():
        for part in (own[n : n + _CHUNK_EVENTS] for n in range(0, len(own), _CHUNK_EVENTS)):
            packed = pack_facts(part)
            chunks[_Chunk(issued, len(part), sha256(packed).hexdigest()[:16])] = packed
    plan = {
        "chunks": [{"name": str(chunk), "issued": chunk.issued} for chunk in chunks],
        "token": new_token(),
        "horizon": int(time()) + 86_400,  # as for the feed's time, a mistyped year does not count
        "kept_s": _KEPT_S,
        "most_bytes": MOST_BYTES,
        "overhead": _OVERHEAD,
    }
    store.redis.one(*script("advise", [ADVICE, ADVICE_RUNS, FEED], plan, chunks.values()))


def last_advice(store: Store) -> bytes | None:
    """A token that changes with it. None if none has come lately."""
    token: bytes | None = store.redis.one("HGET", ADVICE, "changed")
    return token


class _Run(NamedTuple):
    chunks: Sequence[_Chunk]
    standing: list[Fact]
    disputed: list[Fact]


class AdviceReader:
    """It decodes a run again only when that has changed. Not for use by two threads."""

    def __init__(self, store: Store) -> None:
        self._redis = store.redis
        self._runs: dict[int, _Run] = {}
        self._advice: Advice | None = None

    def read(self, coming: ComingHour) -> Advice:
        """The same object, while nothing has changed."""
        wanted = self._wanted(coming)
        is_same = wanted == {issued: run.chunks for issued, run in self._runs.items()}
        if not (self._advice and self._advice.coming == coming and is_same):
            known, self._runs = self._runs, {}
            for issued, chunks in wanted.items():
                run = known.pop(issued, None)
                self._runs[issued] = run if run and run.chunks == chunks else self._run(chunks)
            runs = self._runs.values()
            standing, disputed = (f for run in runs for f in run.standing), (f for run in runs for f in run.disputed)
            self._advice = Advice(coming, standing, disputed)
        return self._advice

    def _wanted(self, coming: ComingHour) -> dict[int, list[_Chunk]]:
        """If there are too many, those issued nearest to its start."""
        runs: defaultdict[int, list[_Chunk]] = defaultdict(list)
        for name in self._redis.one("ZRANGEBYSCORE", ADVICE_RUNS, coming.runs[0], coming.runs[-1]):
            chunk = _Chunk.named(name)
            runs[chunk.issued].append(chunk)
        wanted, room = {}, MOST_EVENTS
        for issued in sorted(runs, key=lambda issued: abs(issued - coming.start)):
            if (events := sum(chunk.events for chunk in runs[issued])) <= room:
                wanted[issued], room = runs[issued], room - events
        return wanted

    def _run(self, chunks: Sequence[_Chunk]) -> _Run:
        packed = self._redis.one("HMGET", ADVICE, *map(str, chunks))
        if None in packed:  # it was dropped meanwhile
            return _Run((), [], [])
        facts = FactSet(stored_facts(text for chunk in packed for text in fact_arrays(chunk)))
        return _Run(chunks, list(facts.winners.values()), [facts.winners[key] for key in facts.rivals])
