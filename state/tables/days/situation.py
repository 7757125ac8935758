"""The one list of alerts, which the console shows and the workers publish."""

from collections import deque
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from time import time
from typing import Literal, NamedTuple

import msgspec

from settlement.analysis.alerts import Alert, by_urgency, fault_alerts, maybe_not_due, party_alerts
from settlement.clock import day_of, hour_of, hours_of, stamp
from settlement.model.faults import PASSING, fault
from settlement.model.results import Party, PartyDay, Problem, Quality
from state.tables.changes import Changes
from state.tables.days.behind import Behind, standing
from state.tables.days.day_index import DayIndex
from state.tables.days.day_summary import Summaries, Summary
from state.tables.days.live import Stamps
from state.tables.days.risks import Risks
from state.tables.faults import Faults
from state.tables.keys import ALERTS
from state.tables.results import Results
from state.tables.store import Store
from state.tables.worker_status import Health, WorkerStatus

STALL_S = 60
DEAD_LETTERS_CLEAR_S = 3600
_SLOWEST_S = 15  # between looks at tables that nobody has said were changed
_OPEN_DAYS = 7  # how many earlier days that have not closed are watched
_DAYS_AHEAD = 2  # NYISO takes bids for today and tomorrow
_IN_STEP = 500  # records; with a longer backlog, one topic may be read far ahead of another
_LEEWAY_S = 6  # one topic is read ahead of another, and in a backlog daily figures trail their hours by up to 5 s
_CAUGHT_UP_S = 8  # no mark is older on a worker that keeps up: scans wait 7 s for more
Feed = Literal["waiting", "live", "stalled", "ended"]


class _Heard(NamedTuple):
    at: float  # by the wall clock
    feed_time: int


@dataclass(frozen=True)
class Situation:
    stamps: Stamps
    health: Health
    feed: Feed
    feed_time: int | None
    settled_time: int | None  # the feed's time as far as its input has been settled; None until that is known
    today: date | None
    open_days: list[date]  # before today
    summaries: dict[date, Summary]  # of today, the latest open days and those at risk, but for any that cannot be read
    faults: dict[date, list[Problem]]
    alerts: list[Alert]  # the most urgent first


def latest_time(feed_times: Mapping[date, int]) -> int | None:
    """One mistyped year must not become today."""
    return max((at for at in feed_times.values() if at < time() + 86_400), default=None)


def day_alerts(summary: Summary, now: int, not_due: Container[Problem] = ()) -> list[Alert]:
    market = PartyDay(Party("market"), Quality.INCOMPLETE, None, problems=summary.conflicts)
    found = list(party_alerts(summary.day, "", market, now))
    for party, own in summary.parties.items():
        found += party_alerts(summary.day, party, own, now, not_due)
    return sorted(found, key=by_urgency)


class Monitor:
    def __init__(self, store: Store, stall_s: float = STALL_S) -> None:
        self.store, self.summaries, self._stall_s = store, Summaries(store), stall_s
        self._day_index, self._closed = DayIndex(store), set[date]()
        self._risks = Risks(store)
        self._heard: deque[_Heard] = deque()
        self._settled: int | None = None
        self._behind_at = 0.0
        self._status, self._changes = WorkerStatus(store), Changes(store, _SLOWEST_S)
        self._last: Situation | None = None

    def follow(self) -> Situation:
        """For a timer. While nothing happens, it reads only the workers' reports, and the rest is the last look's."""
        if not self._changes.is_due() and self._last:
            health = self._status.with_workers_now(self._last.health)
            if self._feed(health, self._last.today if self._last.feed_time else None) == self._last.feed:
                return replace(self._last, health=health)
        self._last = found = self.look()
        if found.health.dirty_hours or found.settled_time != (found.feed_time or 0):
            self._changes.again_in(0)
        self._changes.done()
        return found

    def look(self) -> Situation:
        health, faults = self._status.health(), Faults(self.store).all()
        feed_time = latest_time(health.feed_times)
        stamps = self._day_index.stamps()
        days = self._day_index.live_days(stamps)
        today = day_of(feed_time) if feed_time else max(days or self.store.archive.days(), default=None)
        open_days = sorted(day for day in days if today and day < today and not self._is_closed(day))
        watched = [day for day in (*open_days[-_OPEN_DAYS:], today) if day]
        at_risk = self._risks.alerts([*open_days, *(day for day in days if today and day >= today)], stamps, feed_time)
        ahead = sorted({alert.day for alert in at_risk if alert.day}.difference(watched))[:_DAYS_AHEAD]
        stamps, summaries = stamps.including(self.store, watched), {}
        for day in watched + ahead:  # a later day's summary says whose its alerts are
            try:
                summaries[day] = self.summaries.of(day, stamps)
            except PASSING:
                raise
            except Exception as error:
                faults.setdefault(day, [fault("", "the day", error, hours_of(day))])
        feed = self._feed(health, today if feed_time else None)
        settled = self._settled_time(health, feed_time or 0)
        alerts = [alert for day in summaries.keys() & watched for alert in self._alerts(summaries[day], settled or 0)]
        alerts += at_risk
        for warned in standing(Behind(self.store).looks()):
            alerts.append(warned.alert)
            self._changes.again_in(warned.until - time())
        alerts += [alert for day, own in faults.items() for alert in fault_alerts(day, own)]
        if feed == "stalled":
            since = stamp(int(health.last_input_at or 0))
            alerts.append(Alert(id="stalled_feed", kind="stalled_feed", message="no input is arriving", start=since))
        if health.dead_letters:
            alerts.append(_dead_letters(health))
        alerts.sort(key=by_urgency)
        return Situation(stamps, health, feed, feed_time, settled, today, open_days, summaries, faults, alerts)

    def falling_behind(self) -> list[Alert]:
        """That part of the list alone, for a caller that cannot wait for the rest."""
        return [each.alert for each in standing(Behind(self.store).looks())]

    def published(self) -> dict[str, Alert]:
        """The list as the topic last had it."""
        alerts = (msgspec.json.decode(text, type=Alert) for text in self.store.redis.one("HVALS", ALERTS))
        return {alert.id: alert for alert in alerts}

    def note_published(self, listed: Iterable[Alert], gone: Iterable[Alert]) -> None:
        kept = [("HSET", ALERTS, alert.id, msgspec.json.encode(alert)) for alert in listed]
        self.store.redis.run([*kept, *(("HDEL", ALERTS, alert.id) for alert in gone)])

    def _alerts(self, summary: Summary, now: int) -> list[Alert]:
        """A problem does not say how many intervals it spans, so those are read where it matters."""
        doubted = [problem for found in summary.parties.values() for problem in maybe_not_due(found, now)]
        slots = list({self.store.slot_of(problem.party) for problem in doubted})
        rows = Results(self.store).intervals(slots, summary.day, {hour_of(problem.start) for problem in doubted})
        in_one_interval = {
            problem
            for problem in doubted
            for row in rows[hour_of(problem.start)].get(problem.party, ())
            if row.start == problem.start and now < row.end
        }
        return day_alerts(summary, now, in_one_interval)

    def _settled_time(self, health: Health, feed_time: int) -> int | None:
        """The feed's time as far as the daily figures surely have it. Workers that catch up are not silent units."""
        heard_by = self._sure_of(health, feed_time)
        while self._heard and self._heard[0].at < heard_by:
            self._settled = self._heard.popleft().feed_time
        if health.lag <= _IN_STEP and (not self._heard or self._heard[-1].feed_time != feed_time):
            self._heard.append(_Heard(time(), feed_time))
        return self._settled

    def _sure_of(self, health: Health, feed_time: int) -> float:
        """The wall clock's time, before which all input has been settled. A second of a replay may be hours."""
        now = time()
        if not health.dirty_hours:
            is_at_rest = not health.lag and self._heard and self._heard[-1].feed_time == feed_time
            return now if is_at_rest else now - _LEEWAY_S
        if health.dirty_for_s > _CAUGHT_UP_S:
            self._behind_at = now
        return now - _LEEWAY_S - _CAUGHT_UP_S if now - self._behind_at > _LEEWAY_S else 0

    def _feed(self, health: Health, today: date | None) -> Feed:
        if health.last_input_at and time() - health.last_input_at < self._stall_s:
            return "live"
        if not today or not health.last_input_at:
            return "waiting"
        return "ended" if self._is_closed(today) else "stalled"  # a live feed is on the next day before one closes

    def _is_closed(self, day: date) -> bool:
        if day not in self._closed and self.store.archive.versions(day):
            self._closed.add(day)
        return day in self._closed


def _dead_letters(health: Health) -> Alert:
    """Raised until none has come for an hour."""
    return Alert(
        id="dead_letters",
        kind="dead_letters",
        status="raised" if time() - health.last_dead_letter_at < DEAD_LETTERS_CLEAR_S else "cleared",
        message="events were refused, and are on the dead letter topic",
        end=stamp(health.last_dead_letter_at),
        episodes=health.dead_letters,
    )
