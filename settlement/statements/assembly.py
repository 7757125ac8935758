"""From settled hours to a statement; and, for files and archives, from facts to settled hours."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from settlement.billing.draft import Draft
from settlement.billing.steps import BILLING_STEPS, run_steps
from settlement.clock import HOUR, day_of, hours_of
from settlement.engine.day import settle_party_day
from settlement.engine.hour import SettledHour, describe_conflict, settle_hour
from settlement.events.base import Key, Scope
from settlement.events.billing import FercFee
from settlement.events.services import VoltageFailure
from settlement.facts.merging import FactSet, Source
from settlement.model.results import Carry, HourResult, IntervalRow, Problem, Quality, coalesced
from settlement.model.statement import Statement, line_order
from settlement.model.trace import Trace
from tariff.parameters import Parameters, Rulebook
from tariff.revisions import Correction


class SettledDay(NamedTuple):
    statement: Statement
    intervals: dict[str, list[IntervalRow]]
    carries_in: Mapping[str, Carry]
    carries_out: Mapping[str, Carry]


SettleHours = Callable[[Source, date, Parameters, Mapping[str, Carry]], dict[int, SettledHour]]


def settle_hours(
    source: Source,
    day: date,
    rules: Parameters,
    carries: Mapping[str, Carry],
    trace: Trace | None = None,
    chosen: Callable[[str], bool] | None = None,
) -> dict[int, SettledHour]:
    hours = {}
    for hour in hours_of(day):
        hours[hour] = settle_hour(source, hour, rules, carries, trace=trace, chosen=chosen)
        carries = hours[hour].carries()
    return hours


def settle_day(
    source: Source, day: date, rules: Parameters, carries_in: Mapping[str, Carry], settle: SettleHours = settle_hours
) -> SettledDay:
    hours = settle(source, day, rules, carries_in)
    statement = assemble(source, day, rules, {hour: settled.results for hour, settled in hours.items()})
    intervals = gathered(settled.intervals for settled in hours.values())
    return SettledDay(statement, intervals, carries_in, hours[hours_of(day)[-1]].carries())


def settle_days(
    source: Source, days: Iterable[date], rulebook: Rulebook, settle: SettleHours = settle_hours
) -> Iterator[SettledDay]:
    """Days in order, each handing its carries to the next."""
    carries: Mapping[str, Carry] = {}
    reached = None
    for day in days:
        settled = settle_day(source, day, rulebook.on(day), carries if reached == hours_of(day).start else {}, settle)
        carries, reached = settled.carries_out, hours_of(day).stop
        yield settled


def gathered(hours: Iterable[Mapping[str, list[IntervalRow]]]) -> dict[str, list[IntervalRow]]:
    """Each resource's intervals, from hours in order."""
    found: dict[str, list[IntervalRow]] = {}
    for rows_by_resource in hours:
        for resource, rows in rows_by_resource.items():
            found.setdefault(resource, []).extend(rows)
    return found


def by_party(hours: Mapping[int, Mapping[str, HourResult]]) -> dict[str, dict[int, HourResult]]:
    found: dict[str, dict[int, HourResult]] = {}
    for hour in sorted(hours):
        for party, result in hours[hour].items():
            found.setdefault(party, {})[hour] = result
    return found


def assemble(
    source: Source,
    day: date,
    rules: Parameters,
    hours: Mapping[int, Mapping[str, HourResult]],
    trace: Trace | None = None,
) -> Statement:
    """Roll up every party, then run the billing steps. A trace sees only the billing steps."""
    draft, quality = Draft(day, source, rules, hours, trace), Quality.COMPLETE
    for party, own in sorted(by_party(hours).items()):
        done = settle_party_day(party, day, own)
        draft.lines += [line for result in own.values() for line in result.lines] + done.lines
        draft.problems += done.problems
        draft.parties[party] = done.who
        quality = max(quality, done.quality)
    run_steps(draft, (_report_market_problems, *BILLING_STEPS, _report_namesakes))
    if any(problem.blocks_close for problem in draft.problems):
        quality = Quality.INCOMPLETE
    return Statement(
        day=day,
        edition=rules.edition,
        quality=max(quality, max((line.quality for line in draft.lines), default=quality)),
        lines=sorted(draft.lines, key=line_order),
        problems=coalesced(draft.problems),
        pools=draft.pools,
        parties=dict(sorted(draft.parties.items())),
        parameters=rules.record(),
        rules_revision=rules.revision,
        determinants=draft.determinants,
    )


def _report_market_problems(draft: Draft) -> None:
    draft.problems += _market_problems(draft)


def _report_namesakes(draft: Draft) -> None:
    """A line is invoiced to its party's supplier, so a customer must not share a name with another's party."""
    whole = hours_of(draft.day)
    facts = (fact for hour in whole for fact in draft.billing(hour).winners.values() if not fact.void)
    for name in {getattr(fact, "customer", None) for fact in facts}.intersection(draft.parties):
        if (who := draft.parties[str(name)]).supplier not in (None, name):
            draft.parties[str(name)] = replace(who, supplier=None)
            message = "one name is both a customer and another supplier's resource or transaction"
            draft.problem(str(name), "conflict", message)


def _market_problems(draft: Draft) -> Iterator[Problem]:
    """Conflicts that belong to no party's hour, and registered resources of which nothing was heard."""
    whole, registry = hours_of(draft.day), draft.source.facts("standing", 0)
    scopes: tuple[Scope, ...] = ("price", "billing")
    for hour, scope in ((hour, scope) for hour in whole for scope in scopes):
        for key, losers in draft.source.facts(scope, hour).rivals.items():
            yield Problem("", "conflict", describe_conflict(key, losers[0].rev), hour, hour + HOUR)
    for key, losers in registry.rivals.items():
        in_force = registry.registered(key[1], draft.day) if key[0] == "resource" else None
        if draft.rules.has(Correction.CONFLICTS_WHERE_READ) and not _may_be_read(key, registry, draft.day):
            continue
        if key[0] != "resource" or (in_force or registry.winners[key]).key == key:
            party = key[1] if key[0] == "resource" else ""
            yield Problem(party, "conflict", describe_conflict(key, losers[0].rev), whole.start, whole.stop)
    for resource in registry.resources(draft.day):
        if resource.resource not in draft.parties:
            yield Problem(
                resource.resource, "silent", "it is registered, but has no facts this day", whole.start, whole.stop
            )


def _may_be_read(key: Key, registry: FactSet, day: date) -> bool:
    """A standing fact's key ends with the month, time or day from which it holds."""
    if key[0] == FercFee.TYPE:
        return bool(key[-1] == day.replace(day=1))
    if key[0] == VoltageFailure.TYPE:
        resource, failed = registry.registered(key[1], day), day_of(key[-1])
        return failed == day or (failed < day and resource is not None and resource.voltage_support is not None)
    return bool(key[-1] <= day)
