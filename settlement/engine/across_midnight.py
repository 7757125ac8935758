"""Brings the hours of other days to the start-up provisos of Att. C 4.2, which the day's guarantee applies.

Earlier hours come in the carry, and the day's first hour keeps them. The day's last hour works later ones from their
facts, and only for a generator that is still in a commitment period whose start the day has to price.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from settlement.clock import HOUR, day_of, hour_of, hours_of
from settlement.events.resources import SreCommitment
from settlement.facts.merging import FactSet, Source
from settlement.model.phrases import time_of_day
from settlement.model.results import Carry, CommittedHour, HourResult, OpenPeriod, OtherDays, Quality
from settlement.rules.bpcg.real_time import committed_hour, has_start_to_price
from settlement.rules.tally import Tally

SettleLater = Callable[[int, Carry | None], HourResult | None]  # one party's hour, from the carry into it
_NO_PERIOD = OpenPeriod(False, ())


class _Sre(NamedTuple):
    first: int
    end: int

    @property
    def hour_after(self) -> int:
        return hour_of(self.end - 1) + HOUR


def await_starts(tally: Tally, settle_later: SettleLater) -> None:
    """The day's last hour finishes the tests of a late start that are open at midnight."""
    result, midnight = tally.result, tally.hour + HOUR
    if not (result.carry and result.carry.start_tests) or midnight != hours_of(day_of(midnight)).start:
        return
    later = settle_later(midnight, result.carry)
    finished = {test.at: test for test in later.start_tests} if later and not later.marks.disputed else {}
    result.start_tests = tuple(finished.get(test.at, test) for test in result.start_tests)
    for test in result.start_tests:
        if test.deadline >= midnight and (test.verdict == "open" or (test.verdict == "unseen" and test.has_hole)):
            waits = f"waits for its base points and scans until just after {time_of_day(test.deadline)} on the next day"
            tally.problem("unfinished_start", f"the bid for its start at {time_of_day(test.at)} {waits}")


def follow_commitment(
    tally: Tally, before: Carry | None, next_hour: FactSet, source: Source, settle_later: SettleLater
) -> None:
    """Once a generator's hour is settled, hands its commitment period on to the next."""
    result, hour = tally.result, tally.hour
    period = (before and before.period) or _NO_PERIOD
    sre_follows = next_hour.get(SreCommitment, tally.party, hour + HOUR) is not None
    if not result.carry or not (period is not _NO_PERIOD or result.starts or sre_follows):
        return
    whole, own = hours_of(day_of(hour)), committed_hour(hour, result)
    if hour == whole.start and period.hours:
        result.other_days = OtherDays(period.hours)
    hours = (*period.hours, own)
    if not (own.dispatched or any(hour < sre.end for sre in _sres(hours))):
        return  # the period is over
    has_start, ended_by = period.has_start or has_start_to_price(result), 0
    if hour == whole[-1]:
        if has_start and result.carry.end >= whole.stop:
            _look_ahead(tally, hours, source, settle_later)
        has_start, ended_by = False, whole.start  # an SRE reaches no further than the day after it ends
    if kept := [sre for sre in _sres(hours) if sre.end > ended_by]:
        hours = tuple(each for each in hours if each.hour >= kept[0].first - HOUR)
    else:
        hours = (own,) if sre_follows else ()
    if has_start or hours:
        result.carry = replace(result.carry, period=OpenPeriod(has_start, hours))


def _sres(hours: Sequence[CommittedHour]) -> list[_Sre]:
    return [_Sre(each.hour, each.sre.end) for each in hours if each.sre]


def _follows_day_ahead(sre: _Sre, hours: Sequence[CommittedHour]) -> bool:
    """Proviso (iii) then holds, whatever comes later."""
    return any(each.hour == sre.first - HOUR and each.ran_day_ahead for each in hours)


def _look_ahead(tally: Tally, earlier: Sequence[CommittedHour], source: Source, settle_later: SettleLater) -> None:
    midnight = tally.hour + HOUR
    if own := _sres(earlier):
        undecided = (each for each in own if each.hour_after >= midnight and not _follows_day_ahead(each, earlier))
        if not (sre := max(undecided, key=lambda each: each.end, default=None)):
            return
    elif not (sre := _first_of_day(source, tally.party, day_of(midnight))):
        tally.result.other_days = OtherDays((), midnight)
        return
    later, is_decided = _later_hours(sre, earlier, tally.result.carry, settle_later)
    tally.result.other_days = OtherDays(tuple(later), sre.hour_after + 2 * HOUR)  # its last interval may reach on
    if not is_decided:
        ends = f"its SRE commitment ends, at {time_of_day(sre.end)} on {day_of(sre.end)}"
        tally.problem("unfinished_sre", f"its start-up bid waits for its base points and scans until just after {ends}")


def _first_of_day(source: Source, party: str, day: date) -> _Sre | None:
    stated = (source.facts("party", hour).get(SreCommitment, party, hour) for hour in hours_of(day))
    return next((_Sre(int(each.start), int(each.end)) for each in stated if each), None)


def _later_hours(
    sre: _Sre, earlier: Sequence[CommittedHour], carry: Carry | None, settle_later: SettleLater
) -> tuple[list[CommittedHour], bool]:
    """The hours from midnight as far as they are known, and whether they decide the start-up bid."""
    later: list[CommittedHour] = []
    for hour in range(earlier[-1].hour + HOUR, sre.hour_after, HOUR):
        result = settle_later(hour, carry)
        own, carry = as_read_ahead(hour, result), result.carry if result else None
        if hour == sre.first:
            later.append(own)
            if _follows_day_ahead(sre, [*earlier, *later]):
                return later, True
        if not is_measured(result):
            return later, False
        if hour < sre.first and not own.dispatched:
            return [], True  # it stopped before the SRE began
        if hour != sre.first:
            later.append(own._replace(sre=None))
    result = settle_later(sre.hour_after, carry)
    own = as_read_ahead(sre.hour_after, result)._replace(sre=None)
    return [*later, own], not own.scheduled or own.dispatched or is_measured(result)


def is_measured(result: HourResult | None) -> bool:
    """Its intervals fill it, each has scans, and none of its facts is in doubt."""
    return result is not None and result.quality != Quality.INCOMPLETE and not result.marks.disputed


def as_read_ahead(hour: int, result: HourResult | None) -> CommittedHour:
    """Idle time counts only once the hour is measured, so that a running hour does not keep moving an earlier day."""
    own = committed_hour(hour, result) if result else CommittedHour(hour)
    return own if is_measured(result) else own._replace(idle_s=0)


def parties_read_ahead(hours: Mapping[int, Mapping[str, HourResult]], day: date) -> dict[int, set[str]]:
    """For each hour of later days, in order, the parties whose facts and scans in it the day's results rest on."""
    whole, found = hours_of(day), dict[int, set[str]]()
    for party, result in hours.get(whole[-1], {}).items():
        until = result.other_days.read_until if result.other_days else 0
        if result.carry and result.carry.start_tests:
            until = max(until, whole.stop + 2 * HOUR)  # the next hour's last interval may reach on
        for hour in range(whole.stop, until, HOUR):
            found.setdefault(hour, set()).add(party)
    return found


def last_hours_before(hour: int, first_sre: int) -> list[int]:
    """Those of the earlier days that may read an hour, given the first SRE of its day or its commitment period."""
    today, reach = day_of(hour), (day_of(hour) - day_of(first_sre)).days + 1
    return [hours_of(today - timedelta(back))[-1] for back in range(1, reach + 1)]
