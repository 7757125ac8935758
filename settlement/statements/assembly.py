"""From settled hours to a statement."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from settlement.billing.draft import Draft, ReadIntervals
from settlement.billing.steps import BILLING_STEPS, run_steps
from settlement.engine.all_hours import by_party
from settlement.engine.day import settle_party_day
from settlement.facts.merging import Source
from settlement.model.results import HourResult, Line, PartyDay, PartyHours, Quality, coalesced
from settlement.model.statement import Statement, line_order
from settlement.model.trace import Trace
from settlement.statements.market_problems import report_market_problems, report_namesakes
from tariff.parameters import Parameters


class SettledParty(NamedTuple):
    lines: list[Line]  # hourly and daily
    day: PartyDay


def settle_party(party: str, day: date, hours: PartyHours) -> SettledParty:
    done = settle_party_day(party, day, hours)
    return SettledParty([line for result in hours.values() for line in result.lines] + done.lines, done)


def billed(
    source: Source,
    day: date,
    rules: Parameters,
    hours: Mapping[int, Mapping[str, HourResult]],
    parties: Mapping[str, SettledParty],
    trace: Trace | None = None,
    intervals: ReadIntervals | None = None,
) -> Draft:
    """The parties' own lines, and after them those of the billing steps."""
    draft = Draft(day, source, rules, hours, trace, intervals)
    for party in sorted(parties):
        lines, done = parties[party]
        draft.lines += lines
        draft.problems += done.problems
        draft.parties[party] = done.who
    run_steps(draft, (report_market_problems, *BILLING_STEPS, report_namesakes))
    return draft


def assemble(
    source: Source,
    day: date,
    rules: Parameters,
    hours: Mapping[int, Mapping[str, HourResult]],
    trace: Trace | None = None,
    intervals: ReadIntervals | None = None,
) -> Statement:
    """Roll up every party, then run the billing steps. A trace sees only the billing steps.

    Without `intervals`, it lacks the determinants by RTD interval, and is otherwise the same.
    """
    parties = {party: settle_party(party, day, own) for party, own in by_party(hours).items()}
    draft = billed(source, day, rules, hours, parties, trace, intervals)
    quality = max((each.day.quality for each in parties.values()), default=Quality.COMPLETE)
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
