"""The problems that only the whole market's day shows: conflicts, silent resources and names that are shared."""

from datetime import date

from msgspec.structs import replace

from settlement.billing.draft import Draft
from settlement.clock import day_of, hours_of
from settlement.engine.hour import describe_conflict
from settlement.events.base import Key, Scope
from settlement.events.billing import FercFee, FercTotals, FercYear
from settlement.events.resources import Resource
from settlement.events.services import VoltageFailure, VoltageRequest
from settlement.facts.merging import FactSet
from settlement.statements.exemption_caps import report_exemption_caps
from tariff.revisions import Correction

_MARKET_SCOPES: tuple[Scope, ...] = ("price", "billing")


def report_market_problems(draft: Draft) -> None:
    _report_conflicts(draft)
    _report_silent_resources(draft)
    report_exemption_caps(draft)


def _report_conflicts(draft: Draft) -> None:
    """Those that belong to no party's hour."""
    for hour in hours_of(draft.day):
        for scope in _MARKET_SCOPES:
            for key, losers in draft.source.facts(scope, hour).rivals.items():
                draft.problem("", "conflict", describe_conflict(key, losers[0].rev), hour)
    registry = draft.standing
    for key, losers in registry.rivals.items():
        if draft.rules.has(Correction.CONFLICTS_WHERE_READ) and not _may_be_read(key, registry, draft.day):
            continue
        event_type, party, *_ = key
        if event_type != Resource.TYPE:
            draft.problem("", "conflict", describe_conflict(key, losers[0].rev))
            continue
        in_force = registry.registered(party, draft.day)
        if in_force is None or in_force.key == key:
            draft.problem(party, "conflict", describe_conflict(key, losers[0].rev))


def _may_be_read(key: Key, registry: FactSet, day: date) -> bool:
    """A standing fact's key ends with the month, time or day from which it holds."""
    if key[0] in (FercFee.TYPE, FercTotals.TYPE):
        return bool(key[-1] == day.replace(day=1))
    if key[0] == FercYear.TYPE:
        sides = registry.winners[key], *registry.rivals[key]
        return any(isinstance(side, FercYear) and side.bears_on(day) for side in sides)
    if key[0] in (VoltageFailure.TYPE, VoltageRequest.TYPE):
        resource, failed = registry.registered(key[1], day), day_of(key[-1])
        return failed == day or (failed < day and resource is not None and resource.voltage_support is not None)
    return bool(key[-1] <= day)


def _report_silent_resources(draft: Draft) -> None:
    for resource in draft.standing.resources(draft.day):
        if resource.resource not in draft.parties:
            draft.problem(resource.resource, "silent", "it is registered, but has no facts this day")


def report_namesakes(draft: Draft) -> None:
    """A line is invoiced to its party's supplier, so a customer must not share a name with another's party."""
    whole = hours_of(draft.day)
    facts = (fact for hour in whole for fact in draft.billing(hour).winners.values() if not fact.void)
    for name in {getattr(fact, "customer", None) for fact in facts}.intersection(draft.parties):
        if (who := draft.parties[str(name)]).supplier not in (None, name):
            draft.parties[str(name)] = replace(who, supplier=None)
            message = "one name is both a customer and another supplier's resource or transaction"
            draft.problem(str(name), "conflict", message)
