"""From settled hours to a statement."""

from collections.abc import Mapping
from datetime import date

from settlement.billing.draft import Draft
from settlement.billing.steps import BILLING_STEPS, run_steps
from settlement.engine.all_hours import by_party
from settlement.engine.day import settle_party_day
from settlement.facts.merging import Source
from settlement.model.results import HourResult, Quality, coalesced
from settlement.model.statement import Statement, line_order
from settlement.model.trace import Trace
from settlement.statements.market_problems import report_market_problems, report_namesakes
from tariff.parameters import Parameters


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
    run_steps(draft, (report_market_problems, *BILLING_STEPS, report_namesakes))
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
