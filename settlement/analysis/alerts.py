"""What needs an operator's attention, and how a party's problems become alerts."""

from collections.abc import Container, Iterable, Iterator
from datetime import date
from hashlib import sha256
from itertools import groupby
from typing import Literal, get_args

from msgspec import Struct, field
from msgspec.structs import replace

from settlement.clock import HOUR, hour_of, stamp
from settlement.facts.market_hour import MARKET_NAMES
from settlement.model.faults import FAULTS
from settlement.model.results import Party, PartyDay, Problem, Quality, coalesced
from tariff.exact import money

# The most urgent first.
Kind = Literal[
    "stalled_feed",
    "falling_behind",
    "at_risk",
    "fault",
    "dead_letters",
    "conflict",
    "missing_price",
    "silent_telemetry",
    "missing_input",
    "lagging",
    "poor_regulation",
    "forfeited",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
OVERDUE_S = 300  # of the feed's own time: an interval's price and scans may trail its base point
_LONGEST_INTERVAL_S = 900  # of RTD's; the inputs of a longer one are not awaited any further
_KIND_OF: dict[str, Kind] = {name: name for name in KINDS} | {
    "unreadable": "fault",
    "no_scans": "silent_telemetry",
    "unfinished": "silent_telemetry",
}
_PASSING = ("lagging", "poor_regulation", "silent_telemetry")  # the others stand until the facts are corrected


class Alert(Struct, kw_only=True, frozen=True, tag="alert"):
    """One condition, with all its episodes on a day. Keep the last record of each `id`."""

    schema: int = 1
    id: str
    kind: Kind
    status: Literal["raised", "cleared"] = "raised"
    message: str
    day: date | None = None  # None where it is the service's
    party: str | None = None
    start: str | None = None  # of the first episode
    end: str | None = None  # of the last
    episodes: int = 1
    seconds: int = 0  # of all the episodes together
    forgone: str | None = None  # dollars of uplift
    # Of `at_risk`:
    finding: str | None = None  # what is wrong with the bid, and what that bars
    charges: list[str] = field(default_factory=list)  # that it will bar
    sections: list[str] = field(default_factory=list)  # of the tariff
    at_stake: str | None = None  # dollars, on the assumption; None if they cannot be worked out yet
    assumption: str | None = None
    remedy: str | None = None
    deadline: str | None = None  # when the next of its bids closes, or else when the last one did
    in_time: bool | None = None  # whether a change can still help; None if that is not known
    # Of `falling_behind`:
    needed_mw: float | None = None
    seconds_left: int | None = None


def overdue(found: PartyDay, now: int) -> Iterator[Problem]:
    """The blockers that the feed has gone on without. `now` is its own time, as far as it has been settled."""
    for problem in found.problems:
        if problem.kind == "unfinished":
            if problem.start <= now - 2 * OVERDUE_S:
                yield replace(problem, message="its intervals have stopped", end=min(problem.end, now))
        elif _lacks_an_hours_mean_price(problem, found):
            if problem.start < (over := hour_of(now - OVERDUE_S)):
                yield replace(problem, end=min(problem.end, over))
        elif problem.blocks_close:
            allowed = 2 * HOUR if problem.kind == "missing_reduction" else OVERDUE_S  # it is verified after its hour
            if problem.kind in ("conflict", *FAULTS) or problem.start <= now - allowed:
                yield problem


def _lacks_an_hours_mean_price(problem: Problem, found: PartyDay) -> bool:
    """Virtual supply and demand response have no intervals. Their real-time price exists only once the hour is over."""
    is_real_time = problem.kind == "missing_price" and MARKET_NAMES["rt"] in problem.message
    return is_real_time and problem.end > (found.through or 0)


def maybe_not_due(found: PartyDay, now: int) -> list[Problem]:
    """Those that seem overdue, but are not if they span one long interval: its scans and price may come at its end."""
    return [
        problem
        for problem in found.problems
        if problem.kind in ("no_scans", "missing_price")
        and now < problem.end <= (found.through or 0)
        and OVERDUE_S <= now - problem.start < _LONGEST_INTERVAL_S
    ]


def party_alerts(day: date, party: str, found: PartyDay, now: int, not_due: Container[Problem] = ()) -> Iterator[Alert]:
    """`party` is empty for the market's own problems."""
    late = [problem for problem in overdue(found, now) if problem.kind not in FAULTS and problem not in not_due]
    return _alerts(day, party, found, [*found.alerts, *late])


def fault_alerts(day: date, faults: Iterable[Problem]) -> Iterator[Alert]:
    """They are raised at once, on any day: no more input is needed to know."""
    for party, own in groupby(coalesced(faults), lambda problem: problem.party):
        yield from _alerts(day, party, PartyDay(Party("market"), Quality.INCOMPLETE, None), own)


def _alerts(day: date, party: str, found: PartyDay, problems: Iterable[Problem]) -> Iterator[Alert]:
    episodes: dict[tuple[Kind, str], list[Problem]] = {}
    for problem in problems:
        kind = _KIND_OF.get(problem.kind, "missing_input")
        if kind == "silent_telemetry" and found.who.kind == "import":  # it has no telemetry
            kind = "missing_input"
        episodes.setdefault((kind, problem.message), []).append(problem)
    for (kind, message), own in episodes.items():
        end, forgone = max(each.end for each in own), sum(each.cents for each in own)
        # The latest interval may have no scans yet, so it does not show that the one before was the last.
        passed = end + OVERDUE_S < (found.through or 0)
        yield Alert(
            id=f"{day}/{kind}/{party}/{sha256(message.encode()).hexdigest()[:8]}",
            kind=kind,
            status="cleared" if passed and kind in _PASSING else "raised",
            message=message,
            day=day,
            party=party or None,
            start=stamp(min(each.start for each in own)),
            end=stamp(end),
            episodes=len(own),
            seconds=sum(each.end - each.start for each in own),
            forgone=money(forgone) if forgone else None,
        )


def by_urgency(alert: Alert) -> tuple[bool, int, float, str]:
    """A warning that has come too late stands with what is already forfeited."""
    kind = "forfeited" if alert.in_time is False else alert.kind
    size = float(alert.at_stake or 0) if alert.kind == "at_risk" else float(alert.forgone or alert.seconds)
    return alert.status != "raised", KINDS.index(kind), -size, alert.id
