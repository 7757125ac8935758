"""The state of the service, and of each day."""

import sys
from typing import TYPE_CHECKING, Any

from makewhole.options import Archive, Format, FormatOption, Redis

if TYPE_CHECKING:
    from settlement.model.results import Problem
    from state.tables.days.day_index import DayIndex, DayState
    from state.tables.follower_status import ListedFollower
    from state.tables.worker_status import Health

_CHECKED_DAYS = 10  # `status` compares this many changed days with their statements; the workers do the rest
_COLUMNS = ("day", "status", "version", "pending", "quality", "uplift", "waits_for")


def status(
    style: FormatOption = Format.table,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Show the workers, how far behind they are, the followers, and each day with its uplift and what it waits for."""
    import msgspec

    from makewhole.printing import print_json
    from makewhole.settings import read_settings
    from settlement.clock import stamp
    from state.tables.follower_status import FollowerStatus, listed
    from state.tables.worker_status import WorkerStatus
    from streams.exports.spreadsheet import write_csv

    day_index = read_settings(redis=redis, archive=archive).day_index()
    health = WorkerStatus(day_index.store).health()
    days = _days(day_index, health) if day_index.store.is_set_up else []
    feed_time = stamp(max(health.feed_times.values())) if health.feed_times else None
    followers = list(map(listed, FollowerStatus(day_index.store.redis).followers()))
    if style is Format.json:
        service = {name: getattr(health, name) for name in ("workers", "lag", "dirty_hours", "dead_letters")}
        service |= {"unregistered": health.waiting_names, "feed_time": feed_time, "followers": followers}
        print_json(msgspec.to_builtins(service) | {"days": days})
    elif style is Format.csv:
        write_csv(sys.stdout, _COLUMNS, days)
    else:
        _print(health, followers, feed_time, days)


def _print(
    health: "Health", followers: list["ListedFollower"], feed_time: str | None, days: list[dict[str, Any]]
) -> None:
    from makewhole.printing import print_table

    print(f"Workers: {len(health.workers) or 'none running'}; {health.lag:,} records behind", end="; ")
    print(f"{health.dirty_hours:,} shard-hours to settle")
    for worker in health.workers:
        if worker.trouble:
            print(f"  {worker.name} waits: {worker.trouble}")
    for follower in followers:
        _print_follower(follower)
    print(f"Feed time: {feed_time or 'nothing yet'}")
    print(f"Dead letters: {health.dead_letters:,}; unregistered resources: {health.waiting_names:,}\n")
    rows = [(d["day"], d["status"], str(d["version"] or ""), d["quality"], d["uplift"] or "", _note(d)) for d in days]
    if rows:
        print_table(("Day", "Status", "Version", "Quality", "Uplift $", ""), rows, right=[2, 4])
    if faults := [f"{day['day']}: {text}" for day in days for text in day["faults"]]:
        print("Faults:", *faults, sep="\n  ", end="\n\n")


def _print_follower(follower: "ListedFollower") -> None:
    state = f"{follower.state} since {follower.since}" if follower.since else follower.state
    print(f"Follower of {follower.kind} {follower.follows}: {state}; last published {follower.published_at or 'never'}")
    counts = {"events_published": follower.published, "events_waiting": follower.unsent} | follower.counts
    print("  " + "; ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items()))
    for trouble in follower.troubles:
        print(f"  trouble: {trouble}")
    if unlisted := follower.trouble_count - len(follower.troubles):
        print(f"  and {unlisted:,} more, which are in its log")


def _note(day: dict[str, Any]) -> str:
    if day["faults"]:
        return "has a fault"
    if day["waits_for"]:
        return f"waits for {day['waits_for']}"
    if day["pending"] is None:
        return "changed; being checked"
    return "restatement pending" if day["pending"] else ""


def _days(day_index: "DayIndex", health: "Health") -> list[dict[str, Any]]:
    from state.tables.faults import Faults
    from state.tables.worker_status import WorkerStatus

    states, faults = day_index.days(), Faults(day_index.store).all()
    waits = WorkerStatus(day_index.store).waits_of(
        [state.day for state in states if not state.final], bool(health.workers)
    )
    unchecked = [state.day for state in states if state.pending is None][-_CHECKED_DAYS:]
    rows = []
    for state in states:
        version = state.final.version if state.final else None
        row = {"day": str(state.day), "status": "final" if version else "provisional", "version": version}
        row |= {"pending": state.pending, "quality": "incomplete", "uplift": None, "waits_for": waits.get(state.day)}
        rows.append(row | _figures(day_index, state, state.day in unchecked, faults.get(state.day, [])))
    return rows


def _figures(day_index: "DayIndex", state: "DayState", unchecked: bool, faults: list["Problem"]) -> dict[str, Any]:
    """A day that cannot be read has none, and says why."""
    from settlement.model.charges import UPLIFT
    from settlement.model.faults import FAULTS, PASSING, described
    from settlement.model.statement import totals
    from tariff.exact import money

    found: dict[str, Any] = {}
    failure = []
    try:
        if state.final:
            quality, cents = state.final.manifest.quality, state.final.manifest.totals
        else:
            statement = day_index.live(state.day).statement()
            quality, cents = statement.quality, totals(statement.lines)
            faults = faults + [problem for problem in statement.problems if problem.kind in FAULTS]
        found |= {"quality": quality.label, "uplift": money(sum(cents[name] for name in cents.keys() & UPLIFT))}
        if unchecked:
            found["pending"] = day_index.pending(state.day)
    except PASSING:
        raise
    except Exception as error:
        failure.append(described(error))
    texts = (f"{problem.party}: {problem.message}" if problem.party else problem.message for problem in faults)
    return found | {"faults": list(dict.fromkeys(texts)) or failure}
