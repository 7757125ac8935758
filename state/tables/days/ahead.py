"""Uplift ahead, worked from Redis when it is asked for. No worker spends anything on it, and nothing is written."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from threading import Lock
from time import monotonic
from typing import NamedTuple

from settlement.analysis.ahead.advice import Advice, ComingHour
from settlement.analysis.ahead.records import Expected
from settlement.analysis.ahead.trials import Ahead, Memos
from settlement.clock import HOUR, hour_of
from state.tables.advice import AdviceReader, last_advice
from state.tables.days.live import Stamps
from state.tables.days.situation import latest_time
from state.tables.keys import MARKET, Slot
from state.tables.logs import LiveSource, Logs
from state.tables.results import Results
from state.tables.store import Store
from state.tables.worker_status import WorkerStatus

_REUSE = 5  # an answer serves for this many times as long as it took, so it cannot hog the process


class NextHour(NamedTuple):
    now: int | None = None  # None until the feed has a time
    coming: ComingHour | None = None  # None also if no advice has come lately
    issued: int | None = None  # of the latest run that covers any of it
    expected: Sequence[Expected] = ()
    unknown: frozenset[str] = frozenset()


class _Kept(NamedTuple):
    inputs: object
    good_until: float
    next_hour: NextHour


class AheadReader:
    """Safe to share between threads."""

    def __init__(self, store: Store) -> None:
        self.store, self._results, self._lock = store, Results(store), Lock()
        self.served_old_until = 0.0  # when an answer that was given after its inputs changed can be renewed
        self._kept: _Kept | None
        self._forget()

    def whole(self) -> NextHour:
        with self._lock:
            began, feed_time = monotonic(), self._feed_time()
            if not (token := last_advice(self.store)) or not feed_time:
                self._forget()
                return NextHour(feed_time)
            stamps, (now, coming), kept = self._stamps(), self._now(feed_time), self._kept
            inputs = token, coming, stamps
            if kept and kept.inputs == inputs:
                return kept.next_hour._replace(now=now)
            if kept and began < kept.good_until:
                self.served_old_until = kept.good_until
                return kept.next_hour
            found = self._work(now, self._advice.read(coming))
            self._kept = _Kept(inputs, monotonic() + _REUSE * (monotonic() - began), found)
            return found

    def of(self, party: str) -> NextHour:
        """For one party alone, worked afresh, with the rules' remarks."""
        with self._lock:
            if not (feed_time := self._feed_time()) or not last_advice(self.store):
                return NextHour(feed_time)
            now, coming = self._now(feed_time)
            if (advice := self._advice.read(coming)).latest_issue is None:
                return NextHour(now, coming)
            slots = [self.store.slot_of(party)]
            found = self._ahead(advice).with_remarks(self._source(slots), partial(self._results.hours, slots), party)
            return NextHour(now, advice.coming, advice.latest_issue, [found] if found else [])

    def _forget(self) -> None:
        self._logs, self._advice = Logs(self.store), AdviceReader(self.store)
        self._memos: defaultdict[Slot, Memos] = defaultdict(dict)
        self._kept = None

    def _stamps(self) -> object:
        """Scans come every six seconds. They count once they are settled, which is within a minute."""
        stamps = Stamps.read(self.store)
        changed = [
            {n: token for n, token in own.items() if not n.startswith("scans:")} for own in stamps.changed.values()
        ]
        return changed, stamps.rules

    def _work(self, now: int, advice: Advice) -> NextHour:
        if advice.latest_issue is None:
            return NextHour(now, advice.coming)
        ahead, expected, unknown = self._ahead(advice), list[Expected](), set[str]()
        for slot in self.store.shard_slots:
            is_its = partial(self._is_in, slot)
            found = ahead.of(self._source([slot]), partial(self._results.hours, [slot]), is_its, self._memos[slot])
            expected += found.expected.values()
            unknown |= found.unknown
        return NextHour(now, advice.coming, advice.latest_issue, expected, frozenset(unknown))

    def _is_in(self, slot: Slot, party: str) -> bool:
        return self.store.slot_of(party) == slot

    def _ahead(self, advice: Advice) -> Ahead:
        return Ahead(self._source([]), self.store.rulebook(), advice)

    def _source(self, slots: list[Slot]) -> LiveSource:
        return LiveSource(self._logs, slots, self._logs.read(MARKET, "standing", 0).facts)

    def _feed_time(self) -> int | None:
        return latest_time(WorkerStatus(self.store).feed_times())

    def _now(self, feed_time: int) -> tuple[int, ComingHour]:
        """Base points, and the next hour's imports, come before they run. So a scan says better what time it is."""
        for hour in (hour_of(feed_time), hour_of(feed_time) - HOUR):
            last = max(self._logs.read(slot, "scans", hour).last_scan() for slot in self.store.shard_slots)
            if last >= 0:
                return hour + last, ComingHour.after(hour + last + 1)
        return feed_time, ComingHour.after(feed_time)
