"""One generator's rows, as bids, schedules and base points."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby
from typing import NamedTuple

from msgspec.structs import replace

from settlement.clock import HOUR, day_of, hour_of
from settlement.events.base import Fact
from settlement.events.codec import encode
from settlement.events.resources import Basepoint, Market, RaisedMinimum, Schedule
from settlement.events.values import Hour, Instant
from streams.sources.base import Record
from streams.sources.mis.generator_rows import GeneratorRow, Offer, Stated, Status
from streams.sources.mis.intervals import Interval
from streams.sources.mis.names import Names
from streams.sources.mis.notes import Notes
from streams.sources.mis.out_of_merit import Periods
from streams.sources.mis.starts import UNKNOWN, Runs, StartupCurve, Stretch, TimeOff, curve_in_force
from tariff.exact import MW, ZERO, Dollars

_QUARTER_S = 900
_NO_START = "{} is above zero with no earlier one to show a start, so none was counted; give the time before it too"


class Generator(NamedTuple):
    """What stands of one generator's downloads, in order of time."""

    day_ahead: dict[int, GeneratorRow]
    hour_ahead: dict[int, GeneratorRow]
    intervals: list[Interval]
    curves: list[StartupCurve]


def _award(stated: Stated) -> Stated | None:
    """What the day-ahead market scheduled, or None if it has not run."""
    if stated.status in (Status.REJECTED, Status.FAILED):
        return stated._replace(energy_mw=ZERO, regulation_mw=ZERO, reserves_mw={})
    return None if stated.energy_mw is None else stated


def _capacity(award: Stated) -> MW:
    return (award.energy_mw or ZERO) + award.regulation_mw + sum(award.reserves_mw.values())


def _base_point(stated: Stated) -> MW | None:
    return ZERO if stated.energy_mw is None and stated.status is Status.REJECTED else stated.energy_mw


def _scheduled(rows: Sequence[GeneratorRow]) -> Iterator[Stretch]:
    """An hour with no row has a schedule of zero, unless a whole day is missing."""
    before = None
    for row in rows:
        if before and before.at + HOUR < row.at and day_of(row.at) - day_of(before.at) <= timedelta(days=1):
            yield Stretch(before.at + HOUR, row.at, running=False)
        if award := _award(row.stated):
            yield Stretch(row.at, row.at + HOUR, (award.energy_mw or ZERO) > 0)
        before = row


class GeneratorEvents:
    def __init__(self, generator: Generator, names: Names, periods: Periods, notes: Notes) -> None:
        self._generator, self._names, self._periods, self._notes = generator, names, periods, notes
        self._offers = self._real_time_offers()
        self._scheduled = Runs(_scheduled(list(generator.day_ahead.values())))
        self._dispatched = Runs(
            Stretch(start, end, mw > 0)
            for start, end, row in generator.intervals
            if (mw := _base_point(row.stated)) is not None
        )

    def records(self) -> Iterator[Record]:
        for row in self._generator.day_ahead.values():
            yield from self._bid(row, "da", row.at)
            yield from self._schedule(row)
        for hour, row in sorted(self._offers.items()):
            yield from self._bid(row, "rt", hour)
        yield from self._basepoints()

    def _note(self, row: GeneratorRow, message: str) -> None:
        self._notes.add(row.origin.file, message, row.name, row.at)

    def _resource(self, row: GeneratorRow, at: int) -> str:
        return self._names.of_generator(row.name, row.stated.ptid, day_of(at))

    def _record(self, row: GeneratorRow, fact: Fact) -> Record:
        return Record(row.origin.file, row.line, encode(fact))

    def _schedule(self, row: GeneratorRow) -> Iterator[Record]:
        stated, award = row.stated, _award(row.stated)
        if not award:
            self._note(row, "this bid has no award yet, so its hour settles as unscheduled; download it again later")
            return
        if stated.status is Status.PENDING:
            self._note(row, "this bid is not yet accepted, but the schedule beside it was used")
        if stated.status is Status.REJECTED and (stated.energy_mw or stated.regulation_mw or stated.reserves_mw):
            self._note(row, "this bid was rejected, so the schedule beside it was taken as zero")
        if row.at in self._scheduled.already_running:
            self._note(row, _NO_START.format("the schedule"))
        starts = int(row.at in self._scheduled.starts)
        if starts and row.at - HOUR not in self._generator.day_ahead:
            self._note(row, "the hour before has no row, and so no schedule; a start was counted")
        if stated.status is Status.FAILED:
            return
        mw = award.energy_mw or ZERO
        schedule = Schedule(
            resource=self._resource(row, row.at),
            hour=Hour(row.at),
            energy_mw=max(mw, ZERO),
            pumping_mw=max(-mw, ZERO),
            regulation_mw=award.regulation_mw,
            reserves_mw=award.reserves_mw,
            starts=starts,
        )
        yield self._record(row, schedule)

    def _real_time_offers(self) -> dict[int, GeneratorRow]:
        """By hour: HAM's bid, or else that of RTD's first interval, which later rows cannot change."""
        found = dict(self._generator.hour_ahead)
        offered = (each for each in self._generator.intervals if each.row.stated.offer and each.end > each.start)
        for hour, intervals in groupby(offered, lambda interval: hour_of(interval.start)):
            rows = [interval.row for interval in intervals]
            if hour not in found or not found[hour].stated.offer:
                found[hour] = rows[0]
            # A row stamped at the hour's end may already show the next hour's bid.
            if any(not _same_bid(row, found[hour]) for row in rows if row.at < hour + HOUR):
                source = "HAM's" if found[hour].market == "HAM" else "the first interval's"
                self._note(rows[0], f"this hour has more than one real-time bid, and {source} was used")
        return found

    def _bid(self, row: GeneratorRow, market: Market, hour: int) -> Iterator[Record]:
        if not (offer := row.stated.offer):
            self._note(row, "this bid failed validation, and was left out")
            return
        cost = self._curve_cost(row, offer, market, hour) if offer.startup_cost is None else offer.startup_cost
        if market == "rt":
            self._note_against_award(row, offer, hour)
        resource = self._resource(row, hour)
        yield self._record(
            row, replace(offer.bid, resource=resource, market=market, hour=Hour(hour), startup_cost=cost)
        )

    def _note_against_award(self, row: GeneratorRow, offer: Offer, hour: int) -> None:
        award = self._award_at(hour)
        scheduled = (award.energy_mw if award else None) or ZERO
        if award and award.regulation_mw and offer.bid.regulation_mw is None:
            self._note(row, "the regulation offer (field 46) is blank, and was taken as not reduced (MST 25.2.2.3)")
        if not self._generator.intervals and any(self._raised_to(offer, hour, quarter) for quarter in range(4)):
            self._note(row, "the self-committed MW bar DAMAP (MST 25.2.2), but that was NOT applied without GEN_RTD")
        if offer.bid.mode == "self_flexible" and offer.bid.min_gen_mw <= scheduled < max(offer.self_committed):
            self._note(
                row,
                "the self-committed MW are above the day-ahead schedule, but eligibility for real-time BPCG is tested"
                " on minimum generation, so that may be overstated",
            )

    def _award_at(self, hour: int) -> Stated | None:
        row = self._generator.day_ahead.get(hour)
        return _award(row.stated) if row else None

    def _curve_cost(self, row: GeneratorRow, offer: Offer, market: Market, hour: int) -> Dollars:
        curve, off = curve_in_force(self._generator.curves, hour), self._time_off(market, hour)
        guaranteed = offer.bid.mode in ("iso_flexible", "iso_fixed")  # a self-committed start is never paid
        starts = hour in (self._scheduled if market == "da" else self._dispatched).start_hours
        if not curve:
            if guaranteed:
                effect = "this start costs $0, and BPCG may be UNDERSTATED" if starts else "it was taken as $0"
                self._note(row, f"the start-up cost is blank and no U_COMM gives one, so {effect}; add that download")
            return ZERO
        if guaranteed and starts and not off.exact and not curve.is_level_from(off.seconds):
            self._note(
                row,
                "the files do not show how long it was off line before this start, so U_COMM's start-up cost is for"
                " only the hours that they do show; give the earlier days too",
            )
        return curve.cost(off.seconds)

    def _time_off(self, market: Market, hour: int) -> TimeOff:
        """In a scheduled hour the real-time figure is never the longer, or one curve would pass for a raised bid."""
        day_ahead, real_time = self._scheduled, self._dispatched
        planned = day_ahead.off_before_run.get(hour)
        if market == "da":
            return planned or day_ahead.off_at.get(hour, UNKNOWN)
        actual = real_time.off_at.get(hour)
        if not planned:
            return actual or UNKNOWN
        if actual and actual.exact and hour not in day_ahead.starts:
            return min(actual, planned)
        return planned

    def _basepoints(self) -> Iterator[Record]:
        intervals = self._generator.intervals
        if not intervals:
            return
        names = {name for start, _, row in intervals for name in (row.name, self._resource(row, start))}
        periods = self._periods.of(names | {str(intervals[0].row.stated.ptid)})
        for start, end, row in intervals:
            stated, mw = row.stated, _base_point(row.stated)
            if mw is None:
                self._note(row, "the base point (field 50) is blank, so its interval is a gap")
                continue
            if start == end:
                continue
            self._note_doubts(row, start)
            period = self._periods.over(periods, start, end)
            basepoint = Basepoint(
                resource=self._resource(row, start),
                start=Instant(start),
                end=Instant(end),
                mw=mw,
                regulation_mw=stated.regulation_mw,
                reserves_mw=stated.reserves_mw,
                uol_mw=stated.uol_mw,
                oom_type=period.oom_type if period else None,
                raised_min=self._raised_minimum(row, start),
                starts=int(start in self._dispatched.starts),
                rev=period.rev if period else 0,
            )
            yield self._record(row, basepoint)

    def _note_doubts(self, row: GeneratorRow, start: int) -> None:
        stated, award = row.stated, self._award_at(hour_of(start))
        if start in self._dispatched.already_running:
            self._note(row, _NO_START.format("the base point"))
        if stated.status is not Status.ACCEPTED and stated.energy_mw:
            self._note(row, "this bid is not marked as accepted, but the base point beside it was used")
        if stated.regulation_mw:
            self._note(row, "it regulates, but MIS gives no movement, so DAMAP's movement term was taken as zero")
        if award and stated.uol_mw is not None and stated.uol_mw < _capacity(award):
            self._note(
                row,
                "the upper limit is below the day-ahead award, but MIS flags no derates; if this was one, DAMAP may be"
                " overstated",
            )

    def _raised_minimum(self, row: GeneratorRow, start: int) -> RaisedMinimum | None:
        """Self-committing more than day-ahead, and past the award, is a request of MST 25.2.2.1 or 25.2.2.2."""
        hour = hour_of(start)
        is_own = row.stated.offer and row.at < hour + HOUR  # at the hour's end, it may show the next hour's
        offer = (row if is_own else self._offers.get(hour, row)).stated.offer
        if not (offer and (mw := self._raised_to(offer, hour, start % HOUR // _QUARTER_S))):
            return None
        self._note(row, "it self-committed more than its day-ahead award less regulation, which bars the hour's DAMAP")
        return RaisedMinimum(mw, "request")

    def _raised_to(self, offer: Offer, hour: int, quarter: int) -> MW | None:
        award = self._award_at(hour)
        if not (award and award.offer and _capacity(award) and offer.bid.mode.startswith("self")):
            return None
        mw, before = offer.self_committed[quarter], award.offer
        room = (award.energy_mw or ZERO) - award.regulation_mw
        return mw if mw > max(ZERO, before.self_committed[quarter], before.bid.min_gen_mw, room) else None


def _same_bid(one: GeneratorRow, other: GeneratorRow) -> bool:
    """But for the upper limit, which a derate changes."""
    first, second = one.stated.offer, other.stated.offer
    if first is second or not (first and second):
        return True
    return first.startup_cost == second.startup_cost and replace(first.bid, uol_mw=second.bid.uol_mw) == second.bid
