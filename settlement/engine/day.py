"""A party's day: its hours rolled up into the daily guarantees, and the gaps between its intervals."""

from collections.abc import Iterator
from datetime import date

from settlement.clock import HOUR, TimeSpan, hours_of
from settlement.engine.rule_lists import DAILY_RULES
from settlement.model.charges import CHARGES, UPLIFT, Cause
from settlement.model.faults import PASSING, TooLarge, can_be_kept, fault, require_can_be_kept
from settlement.model.results import Line, Party, PartyDay, PartyHours, Problem, Quality, coalesced
from settlement.model.trace import Trace
from settlement.rules.bpcg import late_start
from settlement.rules.bpcg.guarantee import Guarantee
from settlement.rules.tally import by_cause
from tariff.exact import ZERO, Number, cents

_DAY_AHEAD = frozenset({"bpcg_da", "bpcg_da_import", "bpcg_da_reserves", "bpcg_aborted_start"})


def settle_party_day(party: str, day: date, hours: PartyHours, trace: Trace | None = None) -> PartyDay:
    """`hours` are the party's settled hours of that day, in order."""
    try:
        return _rolled_up(party, day, hours, trace)
    except PASSING:
        raise
    except Exception as error:
        if trace:
            trace.steps[:] = [step for step in trace.steps if CHARGES[step.charge].period == "hourly"]
        problems = [problem for result in hours.values() for problem in result.problems]
        problems.append(fault(party, "its daily uplift", error, hours_of(day)))
        return PartyDay(
            _who(hours), Quality.INCOMPLETE, None, uplift=_hourly_uplift(hours), problems=coalesced(problems)
        )


def _who(hours: PartyHours) -> Party:
    """As the first hour that names a supplier has it."""
    named = [result.who for result in hours.values()]
    return next((who for who in named if who.supplier), named[0])


def _hourly_uplift(hours: PartyHours) -> list[Line]:
    return [line for result in hours.values() for line in result.lines if line.charge in UPLIFT]


def _rolled_up(party: str, day: date, hours: PartyHours, trace: Trace | None) -> PartyDay:
    results, whole = hours.values(), hours_of(day)
    covered = [span for result in results for span in result.covered]
    problems = [problem for result in results for problem in result.problems]
    problems += _gaps(party, _required(hours, whole), covered)
    problems += late_start.unjudged(party, hours)
    who = _who(hours)
    if any(result.who.supplier not in (None, who.supplier) for result in results):
        who, message = Party(who.kind), "it names more than one supplier, so it cannot be invoiced"
        problems.append(Problem(party, "conflict", message, whole.start, whole.stop))
    if any(problem.blocks_close for problem in problems) or _disputed(hours):
        quality = Quality.INCOMPLETE
    else:
        quality = max((result.quality for result in results if result.covered), default=Quality.COMPLETE)
    done = PartyDay(who, quality, covered[-1].end if covered else None, problems=coalesced(problems))
    alerts = [alert for result in results for alert in result.alerts]

    for guarantee in _guarantees(hours, trace):
        if guarantee.forgone:
            message = f"{guarantee.charge} is forfeited, since {guarantee.barred}"
            alerts.append(Problem(party, "forfeited", message, whole.start, whole.stop, cents(guarantee.forgone)))
        if not guarantee.terms:
            continue
        if amount := cents(guarantee.amount):
            parts = by_cause(amount, _causes(guarantee, hours))
            done.lines.append(Line(party, guarantee.charge, None, amount, _quality(guarantee, hours, done), parts))
        if guarantee.charge not in _DAY_AHEAD:
            _add_running(done.running, guarantee, hours)
    done.uplift = _hourly_uplift(hours) + done.lines
    done.alerts = coalesced(alerts)
    require_can_be_kept(done.lines, done.alerts)
    if not all(map(can_be_kept, done.running.values())):
        raise TooLarge("real-time BPCG so far")
    return done


def _guarantees(hours: PartyHours, trace: Trace | None) -> list[Guarantee]:
    kinds = {result.settled_as for result in hours.values()}
    return [rule(hours, trace) for kind, rules in DAILY_RULES.items() if kind in kinds for rule in rules]


def _required(hours: PartyHours, whole: range) -> list[TimeSpan]:
    """What intervals must cover: the day, for a resource that took any part in it, or an import's scheduled hours."""
    if any(result.marks.must_cover_day for result in hours.values()):
        return [TimeSpan(whole.start, whole.stop)]
    return [TimeSpan(hour, hour + HOUR) for hour, result in hours.items() if result.marks.must_cover_hour]


def _gaps(party: str, required: list[TimeSpan], covered: list[TimeSpan]) -> Iterator[Problem]:
    last = covered[-1].end if covered else 0
    for at, stop in required:
        for start, end in covered:
            if at < start and at < stop:
                yield Problem(party, "gap", "no interval covers this time", at, min(start, stop))
            if at < end:
                at = end
        if at < stop:
            if at >= last:
                yield Problem(party, "unfinished", "no interval yet", at, stop)
            else:
                yield Problem(party, "gap", "no interval covers this time", at, stop)


def _causes(guarantee: Guarantee, hours: PartyHours) -> dict[Cause, Number]:
    """The positive terms of the hours that count."""
    causes: dict[Cause, Number] = {}
    for hour in guarantee.terms:
        for cause, amount in hours[hour].causes.get(guarantee.charge, {}).items():
            causes[cause] = causes.get(cause, ZERO) + amount
    for startup in guarantee.startups.values():
        if startup.dollars > 0:
            causes[startup.cause] = causes.get(startup.cause, ZERO) + startup.dollars
    return causes


def _disputed(hours: PartyHours) -> bool:
    """Whether a conflict touches the party's own facts, its registration or its prices."""
    return any(result.marks.disputed for result in hours.values())


def _quality(guarantee: Guarantee, hours: PartyHours, done: PartyDay) -> Quality:
    if guarantee.charge == "bpcg_rt_reserves" and done.quality == Quality.ESTIMATED:  # it reads no meter
        return Quality.ESTIMATED if any(result.marks.sparse for result in hours.values()) else Quality.COMPLETE
    if guarantee.charge == "bpcg_rt" and any(problem.kind == "unjudged_start" for problem in done.problems):
        return max(done.quality, Quality.ESTIMATED)
    if guarantee.charge not in _DAY_AHEAD or guarantee.startups:  # a day-ahead start is prorated by what ran
        return done.quality
    unsettled = any(guarantee.charge in result.unsettled for result in hours.values())
    doubted = _disputed(hours) or any(problem.kind in ("conflict", "unregistered") for problem in done.problems)
    return Quality.INCOMPLETE if unsettled or doubted else Quality.COMPLETE


def _add_running(running: dict[int, int], guarantee: Guarantee, hours: PartyHours) -> None:
    total = ZERO
    for hour, result in hours.items():
        total += guarantee.terms.get(hour, ZERO)
        if result.covered and (running or total > 0):  # an hour that is left out stands where the last one did
            running[hour] = running.get(hour, 0) + max(cents(total), 0)
