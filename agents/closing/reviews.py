"""Chooses the days to review, or to take out of Redis. Only a change brings an archived day back to its notice."""

from datetime import date, timedelta
from time import monotonic, time
from typing import NamedTuple

from agents.runtime.periods import Periods
from settlement.errors import Refused, Unavailable
from state.archive.folder import Folder
from state.change_tokens import time_of
from state.tables.changes import Changes
from state.tables.days.day_index import DayIndex, DayState
from state.tables.days.live import BILLING_REACH_DAYS, Stamps
from state.tables.faults import BILLING, CLOSING, RESTORING, REVIEWING, Faults
from state.tables.keys import MARKET

_CALM_S = 5  # a day is reviewed once its corrections have paused
_RETRY_S = 10  # a day that was left as it was, by a fault or otherwise, rests for this long
_OPEN_DAY_CALM_S, _OPEN_DAY_REST_S = 15, 60  # withdrawals may come all day long
_PERIOD_REST_S = 15  # so may those of a closed day's billing period
_AT_A_TIME = 64  # of the archived days


class Chosen(NamedTuple):
    days: list[date]  # the latest first
    old: set[date]  # those of them that are due to leave Redis


class Reviews:
    def __init__(self, day_index: DayIndex, periods: Periods, changes: Changes) -> None:
        self._changes = changes
        self._day_index, self._faults, self._keep_s = day_index, Faults(day_index.store), periods.keep_closed_s
        self._common: object = None
        self._billing: dict[date, str] = {}  # the stamps last seen
        self._reached: set[date] = set()  # closed days that a change elsewhere may have restated
        self._billed: dict[date, object] = {}  # for each open day, the facts that its billing was last worked on
        self._rests: dict[date, float] = {}
        self._finals: dict[date, Folder] = {}  # of the days last looked at
        self._period_ends: dict[date, date] = {}  # of the closed days that read later ones, for a dispute or penalty

    def choose(self, live: set[date], stamps: Stamps, is_busy: bool) -> Chosen:
        """While `is_busy`, open days wait: their figures come first."""
        self._follow(stamps)
        self._billed = {day: facts for day, facts in self._billed.items() if day in live}
        self._rests = {day: until for day, until in self._rests.items() if until > monotonic()}
        jobs = self._faults.jobs()
        days = {day for day, job in jobs if job in (BILLING, RESTORING, REVIEWING)}
        reached, old = set(sorted(self._reached)[-_AT_A_TIME:]), set()
        states = self._day_index.days(live | reached | {day for day, _ in jobs}, stamps)
        self._finals = {state.day: state.final for state in states if state.final}
        self._period_ends |= self._day_index.period_ends(self._finals)
        for state in states:
            if not state.final:
                if not is_busy and self._has_new_billing(state.day, stamps):
                    days.add(state.day)
                continue
            if (state.day, CLOSING) in jobs:  # someone else has closed it
                self._faults.note(state.day, CLOSING, [])
            calm_in_s = (stamps.last_change(state.day) or 0) + min(_CALM_S, self._keep_s) - time()
            if calm_in_s > 0:
                self._changes.again_in(calm_in_s)
                continue
            if self._is_old(state, stamps):
                old.add(state.day)
            if state.pending is None or state.day in old:
                days.add(state.day)
        self._reached -= reached - days
        if self._reached - days:
            self._changes.again_in(0)
        for until in self._rests.values():
            self._changes.again_in(until - monotonic())
        return Chosen(sorted(days - self._rests.keys(), reverse=True), old)

    def seen_to(self, days: list[date], stayed: set[date], stamps: Stamps) -> None:
        """`stayed` were due to leave Redis, and could not. `stamps` are those that they were chosen by."""
        self._reached.difference_update(days)
        self._period_ends |= self._day_index.period_ends(self._finals)  # a review may have found a new one
        faulty, held = self._faults.all(), stamps.days()
        for day in days:
            if day in faulty or day in stayed:
                self._rests[day] = monotonic() + _RETRY_S
            elif day in held and not self._day_index.versions(day):
                self._rests[day] = monotonic() + _OPEN_DAY_REST_S
            elif any(day < each <= self._period_ends.get(day, day) for each in held):
                self._rests[day] = monotonic() + _PERIOD_REST_S
            if day in held:
                self._billed[day] = stamps.billing(day), stamps.common

    def _follow(self, stamps: Stamps) -> None:
        if stamps.common != self._common:
            self._reached.update(self._day_index.store.archive.days())
            self._common = stamps.common
        billing = {day: token for day in stamps.days() if (token := stamps.changed[MARKET].get(f"billing:{day}"))}
        for day in billing.keys() | self._billing.keys():
            if billing.get(day) != self._billing.get(day):
                self._reached.update(day + timedelta(n) for n in range(1, BILLING_REACH_DAYS + 1))
                self._reached.update(closed for closed, last in self._period_ends.items() if closed < day <= last)
        self._billing = billing

    def _has_new_billing(self, day: date, stamps: Stamps) -> bool:
        if day not in stamps.days() or (stamps.billing(day), stamps.common) == self._billed.get(day):
            return False
        tokens = filter(None, (stamps.standing, self._billing.get(day)))
        return time() - max(map(time_of, tokens), default=0) > _OPEN_DAY_CALM_S

    def _is_old(self, state: DayState, stamps: Stamps) -> bool:
        assert state.final
        try:
            closed_at = state.final.manifest.closed_at or 0
        except Unavailable:
            raise
        except Refused:  # its review says why
            return False
        changed_at = stamps.last_change(state.day)
        return changed_at is not None and time() - max(changed_at, closed_at) > self._keep_s
