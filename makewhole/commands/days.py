"""Closing a day, and reading its statement or the state of the service."""

import asyncio
import gc
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from makewhole.options import Archive, Day, Format, FormatOption, Kafka, Redis, WithIntervals, parse_day
from makewhole.terminal import progress, say
from settlement.errors import Refused

if TYPE_CHECKING:
    from state.ledger import DayState, Ledger

_CHECKED_DAYS = 10  # `status` compares this many changed days with their statements; the workers do the rest


def close(
    day: Day,
    force: Annotated[bool, typer.Option("--force", help="Close in spite of gaps or conflicts, and mark them.")] = False,
    ordered: Annotated[
        bool, typer.Option("--ordered", help="The correction was ordered, so no invoice deadline holds it back.")
    ] = False,
    received: Annotated[
        date | None,
        typer.Option(
            parser=parse_day, metavar="DAY", help="When the data came in, for invoices.", show_default="today"
        ),
    ] = None,
    kafka: Kafka = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Finalize a day, once all that was published before now is applied.

    A day that has changed since its last close gets the next version. An unchanged one is left as it is.
    """
    gc.disable()
    from agents.closing import Blocked, CloseOptions, close_day
    from makewhole.printing import dollars, problem_lines
    from makewhole.settings import read_settings
    from settlement.charges import UPLIFT

    if received and received < day:
        raise Refused(f"--received: {received} is before the day itself")
    settings = read_settings(kafka=kafka, redis=redis, archive=archive)
    store, broker = settings.store(), settings.broker()
    try:
        with progress(f"Closing {day}") as show:
            statement, is_new = asyncio.run(close_day(store, broker, day, CloseOptions(force, ordered, received), show))
    except Blocked as blocked:
        lines = "\n  ".join([f"{blocked}:", *problem_lines(blocked.problems)])
        raise Refused(f"{lines}\nSend what is missing, or use --force to close it with these marked") from None
    uplift = dollars(sum(line.cents for line in statement.lines if line.charge in UPLIFT))
    verdict = f"closed as version {statement.version}" if is_new else f"unchanged at version {statement.version}"
    print(f"{day}: {verdict}{', forced' * statement.forced}; {statement.quality.label}; uplift ${uplift}")


def statement(
    day: Day,
    version: Annotated[int | None, typer.Option(min=1, help="An earlier final version.")] = None,
    provisional: Annotated[
        bool, typer.Option("--provisional", help="The day as it stands now, even if it has been closed.")
    ] = False,
    style: FormatOption = Format.table,
    intervals: WithIntervals = False,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Print a day's latest final statement, else its provisional one."""
    from makewhole.printing import print_statements
    from makewhole.settings import read_settings

    if version and provisional:
        raise Refused("choose --version or --provisional, not both")
    gc.disable()
    settings = read_settings(redis=redis, archive=archive)
    if not settings.has_redis and not provisional and settings.archive_only().versions(day):
        view: Any = settings.archive_only().version(day, version)
    else:
        ledger = settings.ledger()
        view = ledger.live(day) if provisional else ledger.view(day, version)
        if not (version or provisional) and ledger.versions(day) and ledger.store.is_set_up and ledger.pending(day):
            say(
                f"note: a restatement of {day} is pending; --provisional shows it, and `makewhole close` makes it final"
            )
    print_statements([(view.statement(), view.intervals() if intervals else None)], style)


def status(
    style: Annotated[Format, typer.Option("--format", help="How to print the result.")] = Format.table,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Show the workers, how far behind they are, and each day with its uplift."""
    import sys

    import msgspec

    from makewhole.printing import print_json, print_table
    from makewhole.settings import read_settings
    from settlement.clock import stamp
    from state.board import Board
    from streams.spreadsheet import write_csv

    ledger = read_settings(redis=redis, archive=archive).ledger()
    health, states = Board(ledger.store).health(), ledger.days() if ledger.store.is_set_up else []
    unchecked = [state.day for state in states if state.pending is None][-_CHECKED_DAYS:]
    days = [_day_row(ledger, s._replace(pending=ledger.pending(s.day)) if s.day in unchecked else s) for s in states]
    feed_time = stamp(max(health.feed_times.values())) if health.feed_times else None
    if style is Format.json:
        service = {name: getattr(health, name) for name in ("workers", "lag", "dirty_hours", "dead_letters")}
        print_json(
            msgspec.to_builtins(service) | {"unregistered": health.waiting_names, "feed_time": feed_time, "days": days}
        )
    elif style is Format.csv:
        write_csv(sys.stdout, ("day", "status", "version", "pending", "quality", "uplift"), days)
    else:
        print(f"Workers: {len(health.workers) or 'none running'}; {health.lag:,} records behind", end="; ")
        print(f"{health.dirty_hours:,} shard-hours to settle")
        for worker in (worker for worker in health.workers if worker.trouble):
            print(f"  {worker.name} waits: {worker.trouble}")
        print(f"Feed time: {feed_time or 'nothing yet'}")
        print(f"Dead letters: {health.dead_letters:,}; unregistered resources: {health.waiting_names:,}\n")
        notes = {True: "restatement pending", False: "", None: "changed; being checked"}
        rows = [
            (d["day"], d["status"], str(d["version"] or ""), d["quality"], d["uplift"], notes[d["pending"]])
            for d in days
        ]
        if rows:
            print_table(("Day", "Status", "Version", "Quality", "Uplift $", ""), rows, right=[2, 4])


def _day_row(ledger: "Ledger", state: "DayState") -> dict[str, Any]:
    from settlement.charges import UPLIFT
    from settlement.results import Quality
    from tariff.exact import money

    if state.final:
        manifest = state.final.manifest
        version, quality = manifest.version, manifest.quality
        uplift = sum(amount for charge, amount in manifest.totals.items() if charge in UPLIFT)
    else:
        statement = ledger.live(state.day).statement()
        version, quality = None, Quality(statement.quality)
        uplift = sum(line.cents for line in statement.lines if line.charge in UPLIFT)
    heading = {"day": str(state.day), "status": "final" if version else "provisional", "version": version}
    return heading | {"pending": state.pending, "quality": quality.label, "uplift": money(uplift)}
