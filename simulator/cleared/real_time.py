"""A cleared market, played turn by turn. At each, the programs have heard only what the feed has delivered."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise

from dispatch.modes import CamMode
from settlement.clock import HOUR, QUARTER_HOUR, RTD_S, day_of, hours_of
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.events.values import Instant
from simulator.cleared import contingencies
from simulator.cleared.bids import Bids
from simulator.cleared.contingencies import Loss
from simulator.cleared.control_room import ControlRoom
from simulator.cleared.day_ahead import DayAhead, clear_day_ahead
from simulator.cleared.forecasts import Forecasts
from simulator.cleared.machines import Machines
from simulator.cleared.records import posted, sent
from simulator.cleared.system import invented_system
from simulator.feed import Event, Feed, Moment
from simulator.play.trades import WITHDRAWAL_DELAY_S
from simulator.scenario import Scenario
from simulator.world.intervals import PICKUP_S
from tariff.parameters import Rulebook

_JOINS_S = 60  # before the first turn
_POSTED_S = 13 * HOUR  # before each later day: 11:00
_FORECAST_S = 3 * HOUR  # before its hour, which covers the time that RTC looks ahead
_METER_DELAY_S = 240


class ClearedMarket:
    """It joins the first day at the hour with the number `first_hour`; only from 0 is that day whole."""

    def __init__(self, scenario: Scenario, first_hour: int = 0) -> None:
        self._scenario, self._system, self._feed = scenario, invented_system(scenario), Feed()
        self._start, self._end = hours_of(scenario.day)[first_hour], hours_of(scenario.dates[-1]).stop
        self._forecasts = Forecasts(scenario, self._system, self._start)
        self._room = ControlRoom(self._system.fleet.names, self._end)
        self._plan = self._open()
        self._machines = Machines(scenario, self._system.fleet, self._plan.mw[first_hour], self._start, self._end)
        self._feed.add(self._machines.first_scans())

    def moments(self) -> Iterator[Moment]:
        for day in self._scenario.dates:
            yield from self._play(day)
        yield from self._feed.until()

    def _open(self) -> DayAhead:
        system, start, at, last = self._system, self._start, self._start - _JOINS_S, self._end + _FORECAST_S
        self._send(at, system.registrations())
        self._send(at, [*(each.event(start, last) for each in system.interfaces), *system.requirements(start, last)])
        for hour in range(start, start + _FORECAST_S, HOUR):
            self._forecast(at, hour)
        plan = self._clear_day_ahead(at, self._scenario.day, None)
        self._feed.add(posted(at, _opening_imports(plan, start)))
        return plan

    def _play(self, day: date) -> Iterator[Moment]:
        hours, random = hours_of(day), self._scenario.random("contingencies", day)
        losses = list(contingencies.losses(self._system, self._plan, random))
        for notice in contingencies.derate(self._system, self._plan, self._forecasts, random):
            self._send(max(notice.at, self._start), notice.events)
        runs, failures = _dispatch_runs(hours, losses), {loss.at: loss for loss in losses}
        turns = sorted({*runs, *failures, *range(hours.start, hours.stop + 1, QUARTER_HOUR)})
        for at, then in pairwise(turn for turn in turns if turn >= self._start):
            if at == max(hours.stop - _POSTED_S, self._start) and hours.stop < self._end:
                self._plan = self._clear_day_ahead(at, day + timedelta(1), self._plan)
            if at in failures:
                self._fail(failures[at])
            yield from self._turn(at, runs)
            self._feed.add(self._machines.run_until(then))
            if then % HOUR == 0:
                self._send(then + _METER_DELAY_S, self._machines.read_meters())
                self._send(then + WITHDRAWAL_DELAY_S, self._forecasts.withdrawals(then - HOUR))

    def _turn(self, at: int, runs: dict[int, CamMode | None]) -> Iterator[Moment]:
        if at % HOUR == 0:
            self._room.forget(at)
            self._forecast(at, at + _FORECAST_S)
        self._send(at, self._machines.stored_energy())
        yield from self._room.hearing(self._feed.until(at + 1))
        if at % QUARTER_HOUR == 0:
            yield from self._room.commit(at, with_rtd=at in runs)
        if at in runs:
            yield from self._room.dispatch(at, runs[at])
            self._machines.take(self._room.basepoints)

    def _clear_day_ahead(self, at: int, day: date, before: DayAhead | None) -> DayAhead:
        bids = Bids(self._scenario, self._system, day)
        plan = clear_day_ahead(self._system, bids, self._forecasts, Rulebook().on(day), before)
        self._send(at, [*bids.events(), *bids.reference_bids(), *bids.self_schedules()])
        self._feed.add(posted(at, plan.facts))
        return plan

    def _fail(self, loss: Loss) -> None:
        remaining = loss.remaining(self._system.fleet, self._machines.output)
        self._machines.fail(remaining)
        self._send(loss.at, loss.events(self._system.fleet, remaining))

    def _forecast(self, at: int, hour: int) -> None:
        self._send(at, [*self._forecasts.real_time_loads(hour), *self._forecasts.real_time_wind(hour)])

    def _send(self, at: int, events: Iterable[Event]) -> None:
        self._feed.add(list(sent(at, events)))


def _dispatch_runs(hours: range, losses: Sequence[Loss]) -> dict[int, CamMode | None]:
    """RTD every five minutes. A pickup takes its place for ten, and re-sequencing until its next turn (MST 4.4.3.1)."""
    runs: dict[int, CamMode | None] = dict.fromkeys(range(hours.start, hours.stop, RTD_S))
    for loss in losses:
        start, end = loss.answered, loss.answered + PICKUP_S
        runs = {at: mode for at, mode in runs.items() if not start <= at <= end}
        runs |= {start: loss.pickup, end: CamMode.resequencing}
    return runs


def _opening_imports(plan: DayAhead, start: int) -> Iterator[ImportInterval]:
    """Until the first run of RTC can schedule them, imports flow as they were scheduled day-ahead."""
    each_quarter_hour = Rulebook().on(day_of(start)).quarter_hour_buses
    for award in plan.facts:
        if isinstance(award, ImportSchedule) and award.hour == start:
            name, mw = award.transaction, award.da_mw
            for at in range(start, start + (QUARTER_HOUR if award.ptid in each_quarter_hour else HOUR), RTD_S):
                yield ImportInterval(transaction=name, start=Instant(at), end=Instant(at + RTD_S), rtc_mw=mw, rtd_mw=mw)
