"""Whether a day's own data covers it. A day of bids alone has no gap, yet nothing shows that it has happened."""

from collections.abc import Iterable

from msgspec.structs import replace

from settlement.clock import hours_of
from settlement.engine.all_hours import by_party
from settlement.events.billing import Withdrawal
from settlement.model.results import HourResult, Problem, Quality, coalesced
from settlement.model.statement import Statement
from settlement.statements.view import DayView

NO_REAL_TIME = "real-time data that covers it to its end"
NO_WITHDRAWALS = "withdrawals for each of its hours"


def lacking(view: DayView) -> str | None:
    """What the day needs before it may close by itself. Each party's own gaps are the statement's problems."""
    whole, source = hours_of(view.day), view.source()
    if any(_covers(own.values(), whole) for own in by_party(view.hours()).values()):
        return None
    if any(resource.kind != "tie" for resource in source.facts("standing", 0).resources(view.day)):
        return NO_REAL_TIME
    empty = [hour for hour in whole if not source.facts("billing", hour).of(Withdrawal)]
    if not empty:
        return None
    return NO_REAL_TIME if len(empty) == len(whole) else NO_WITHDRAWALS


def marked(statement: Statement, lacks: str) -> Statement:
    """For a day that a deadline closes all the same."""
    whole = hours_of(statement.day)
    problem = Problem("", "uncovered", f"its deadline passed without {lacks}", whole.start, whole.stop)
    return replace(statement, quality=Quality.INCOMPLETE, problems=coalesced([*statement.problems, problem]))


def _covers(results: Iterable[HourResult], whole: range) -> bool:
    reached = whole.start
    for start, end in (span for result in results for span in result.covered):
        if start <= reached:
            reached = max(reached, end)
    return reached >= whole.stop
