"""A party's day: its hours rolled up into the daily guarantees, and the gaps between its intervals."""

from collections.abc import Iterator
from datetime import date

from settlement.clock import HOUR, TimeSpan, hours_of
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.faults import PASSING, TooLarge, can_be_kept, fault, require_can_be_kept
from settlement.model.results import Line, Party, PartyDay, Problem, Quality, coalesced
from settlement.model.trace import Trace
from settlement.rules.bpcg.guarantee import Guarantee, Hours, guarantees
from settlement.rules.tally import by_cause
from tariff.exact import ZERO, Number, cents

_DAY_AHEAD = frozenset({"bpcg_da", "bpcg_da_import", "bpcg_da_reserves", "bpcg_aborted_start"})


def settle_party_day(party: str, day: date, hours: Hours, trace: Trace | None = None) -> PartyDay:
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


def _who(hours: Hours) -> Party:
    return next((result.who for result in hours.values() if result.who.supplier), next(iter(hours.values())).who)


def _hourly_uplift(hours: Hours) -> list[Line]:
    return [line for result in hours.values() for line in result.lines if line.charge in UPLIFT]


def _rolled_up(party: str, day: date, hours: Hours, trace: Trace | None) -> PartyDay:
    results, whole = hours.values(), hours_of(day)
    covered = [span for result in results for span in result.covered]
    problems = [problem for result in results for problem in result.problems]
    problems += _gaps(party, _required(hours, whole), covered)
    who = _who(hours)
    if any(result.who.supplier not in (None, who.supplier) for result in results):
        who, message = Party(who.kind), "it names more than one supplier, so it cannot be invoiced"
        problems.append(Problem(party, "conflict", message, whole.start, whole.stop))
    broken = any(problem.blocks_close for problem in problems) or _disputed(hours)
    quality = Quality.INCOMPLETE if broken else max((r.quality for r in results if r.covered), default=Quality.COMPLETE)
    done = PartyDay(who, quality, covered[-1].end if covered else None, problems=coalesced(problems))
    alerts = [alert for result in results for alert in result.alerts]

    for found in guarantees(hours, trace):
        if found.forgone:
            message = f"{found.charge} is forfeited, since {found.barred}"
            alerts.append(Problem(party, "forfeited", message, whole.start, whole.stop, cents(found.forgone)))
        if found.terms and (amount := cents(found.amount)):
            parts = by_cause(amount, _causes(found, hours))
            done.lines.append(Line(party, found.charge, None, amount, _quality(found, hours, done), parts))
        if found.terms and found.charge not in _DAY_AHEAD:
            _add_running(done.running, found, hours)
    done.uplift = _hourly_uplift(hours) + done.lines
    done.alerts = coalesced(alerts)
    require_can_be_kept(done.lines, done.alerts)
    if not all(map(can_be_kept, done.running.values())):
        raise TooLarge("real-time BPCG so far")
    return done


def _required(hours: Hours, whole: range) -> list[TimeSpan]:
    """What intervals must cover: the day, for a resource that took any part in it, or an import's scheduled hours."""
    if any("must_cover_day" in result.marks for result in hours.values()):
        return [TimeSpan(whole.start, whole.stop)]
    return [TimeSpan(hour, hour + HOUR) for hour, result in hours.items() if "must_cover_hour" in result.marks]


def _gaps(party: str, required: list[TimeSpan], covered: list[TimeSpan]) -> Iterator[Problem]:
    last = covered[-1].end if covered else 0
    for at, stop in required:
        for start, end in covered:
            if at < start and at < stop:
                yield Problem(party, "gap", "no interval covers this time", at, min(start, stop))
            if at < end:
                at = end
        if at < stop:
            kind, message = ("unfinished", "no interval yet") if at >= last else ("gap", "no interval covers this time")
            yield Problem(party, kind, message, at, stop)


def _causes(found: Guarantee, hours: Hours) -> dict[str, Number]:
    causes: dict[str, Number] = {}
    for hour in found.terms:
        terms = list(hours[hour].causes.get(found.charge, {}).items())
        if (startup := found.startups.get(hour, ZERO)) > 0:
            prefix = "da_cause:" if found.charge == "bpcg_da" else "rt_cause:"
            cause = next(
                (mark.removeprefix(prefix) for mark in hours[hour].marks if mark.startswith(prefix)), "dispatch"
            )
            terms.append((cause, startup))
        for cause, amount in terms:
            causes[cause] = causes.get(cause, ZERO) + amount
    return causes


def _disputed(hours: Hours) -> bool:
    """Whether a conflict touches the party's own facts, its registration or its prices."""
    return any("disputed" in result.marks for result in hours.values())


def _quality(found: Guarantee, hours: Hours, done: PartyDay) -> Quality:
    if found.charge == "bpcg_rt_reserves" and done.quality == Quality.ESTIMATED:  # it reads no meter
        return Quality.ESTIMATED if any("sparse" in result.marks for result in hours.values()) else Quality.COMPLETE
    if found.charge not in _DAY_AHEAD or found.startups:  # a day-ahead start is prorated by what ran
        return done.quality
    unsettled = any(found.charge in result.unsettled for result in hours.values())
    doubted = _disputed(hours) or any(problem.kind in ("conflict", "unregistered") for problem in done.problems)
    return Quality.INCOMPLETE if unsettled or doubted else Quality.COMPLETE


def _add_running(running: dict[int, int], found: Guarantee, hours: Hours) -> None:
    total = ZERO
    for hour, result in hours.items():
        total += found.terms.get(hour, ZERO)
        if result.covered and (running or total > 0):  # an hour that is left out stands where the last one did
            running[hour] = running.get(hour, 0) + max(cents(total), 0)
