"""What needs an operator's attention, and how a party's problems become alerts."""

from collections.abc import Iterable, Iterator
from datetime import date
from hashlib import sha256
from typing import Literal, get_args

from msgspec import Struct

from settlement.clock import stamp
from settlement.results import PartyDay, Problem
from tariff.exact import money

# The most urgent first.
Kind = Literal[
    "stalled_feed",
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
_KIND_OF: dict[str, Kind] = {name: name for name in KINDS} | {"no_scans": "silent_telemetry"}
_MAY_YET_COME = ("missing_price", "silent_telemetry", "missing_input")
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


def party_alerts(day: date, party: str, found: PartyDay, feed_time: int | None) -> Iterator[Alert]:
    """With no feed time, nothing more is expected and whatever is missing is overdue."""
    problems = [*found.alerts, *(problem for problem in found.problems if problem.blocks_close)]
    return alerts_from(day, party, problems, feed_time, found)


def alerts_from(
    day: date, party: str, problems: Iterable[Problem], feed_time: int | None, found: PartyDay | None = None
) -> Iterator[Alert]:
    episodes: dict[tuple[Kind, str], list[Problem]] = {}
    for problem in problems:
        kind = _KIND_OF.get(problem.kind, "missing_input")
        if problem.kind == "unfinished":  # the rest of the day is no fault until the feed has gone on without it
            if feed_time is None or problem.start > feed_time - 2 * OVERDUE_S:
                continue
            kind = "missing_input" if found and found.who.kind == "import" else "silent_telemetry"
            problem = Problem(party, kind, "its intervals have stopped", problem.start, min(problem.end, feed_time))
        elif kind in _MAY_YET_COME and feed_time is not None and problem.start > feed_time - OVERDUE_S:
            continue
        episodes.setdefault((kind, problem.message), []).append(problem)
    for (kind, message), own in episodes.items():
        end, forgone = max(each.end for each in own), sum(each.cents for each in own)
        # The latest interval may have no scans yet, so it does not show that the one before was the last.
        passed = end < ((found and found.through) or 0) and (feed_time is None or end <= feed_time - OVERDUE_S)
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
    return alert.status != "raised", KINDS.index(alert.kind), -float(alert.forgone or alert.seconds), alert.id
