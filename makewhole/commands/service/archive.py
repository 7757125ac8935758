"""Checking the archive, and rebuilding Redis from it."""

import asyncio
import gc
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import Archive, Day, Kafka, Redis
from makewhole.terminal import counted, progress, say
from settlement.errors import Refused
from tariff.revisions import CURRENT

if TYPE_CHECKING:
    from settlement.model.statement import Statement
    from state.archive.folder import Folder
    from state.tables.store import Store
    from streams.kafka.broker import Broker

_SHOWN = 10


def verify(
    day: Day,
    version: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Check only this version.", show_default="every version")
    ] = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Check a closed day's files, work it again from the archived facts, and compare. Needs no servers.

    Each version is worked by the rules that made it. If today's would restate it, that is shown, and is no failure.
    """
    from makewhole.settings import read_settings

    gc.disable()
    found = read_settings(redis=redis, archive=archive).archive_only()
    chosen, failed = found.version(day, version), False
    for folder in [chosen] if version else found.versions(day):
        with progress(f"Verifying {folder.name}"):
            faults = folder.damage() or _disagreements(folder)
        if faults:
            failed = True
            print(f"{day} version {folder.version} differs", *faults[:_SHOWN], sep="\n  ")
            continue
        lines = len(folder.statement().lines)
        print(f"{day} version {folder.version} verified: checksums match, and all {lines:,} lines agree")
        if folder.rules.revision < CURRENT:
            for line in _under_todays_rules(folder):
                print(f"  {line}")
    if failed:
        raise typer.Exit(1)


def _disagreements(folder: "Folder") -> list[str]:
    from settlement.statements.in_memory import settle_day

    archived, again = folder.statement(), settle_day(folder, folder.day, folder.rules, folder.carries()).statement
    if lines := _moved(archived, again, "worked again"):
        return lines
    if not again.says_the_same_as(archived):
        return ["the amounts agree, but not their quality, problems or pools"]
    return []


def _under_todays_rules(folder: "Folder") -> list[str]:
    from settlement.statements.in_memory import under_revision

    archived, today = folder.statement(), under_revision(folder, CURRENT).statement()
    made = f"made by revision {archived.rules_revision} of the rules; today's (revision {CURRENT})"
    awaited = {each for each in today.problems if each.kind == "unfinished_sre"}.difference(archived.problems)
    if awaited:
        lacks = "they also read hours of later days, which this version does not hold"
        return [f"{made} may restate it: {lacks}; `makewhole diff {folder.day}` shows what would move"]
    if lines := _moved(archived, today, "today"):
        return [f"{made} would restate {len(lines):,} of its lines:", *(f"  {line}" for line in lines)]
    if today.says_the_same_as(archived):
        return [f"{made} say the same"]
    return [f"{made} would move no amount, but would restate its quality or problems"]


def _moved(archived: "Statement", other: "Statement", name: str) -> list[str]:
    from settlement.clock import stamp
    from settlement.statements.line_changes import moved
    from tariff.exact import money

    return [
        f"{each.party} {each.charge} {stamp(each.hour) if each.hour else 'day'}: "
        f"archived {money(each.before)}, {name} {money(each.after)}"
        for each in moved(archived, other)
    ]


def restore(
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Let workers go on past records and folders that are gone for good.")
    ] = False,
    kafka: Kafka = None,
    redis: Redis = None,
    archive: Archive = None,
) -> None:
    """Rebuild Redis from the archive. Workers then read on from its latest checkpoint.

    It only adds, so it is safe on a Redis in use. A worker that finds Redis empty does this by itself.
    """
    from makewhole.settings import read_settings
    from state import restore as restoring
    from state.checkpoint import Checkpoints

    settings = read_settings(kafka=kafka, redis=redis, archive=archive)
    store = settings.store()
    if not (store.archive.days() or Checkpoints(store).latest() or accept_loss):
        raise Refused(f"the archive at {store.archive.files.shown('')} holds no day; --archive names another")
    with progress("Restoring") as show:
        days = restoring.restore(store, None, lambda day: show(str(day)))
    span = f", {days[0]} to {days[-1]}" if days else ""
    print(f"restored {counted(len(days), 'day')}{span}")
    if accept_loss:
        for name in restoring.give_up_missing(store):
            say(f"warning: the folder {name} is gone from the archive, and is given up")
        asyncio.run(_skip_lost(store, settings.broker()))


async def _skip_lost(store: "Store", broker: "Broker") -> None:
    from state.tables.intake import Intake
    from streams.kafka.broker import partition_name
    from streams.records.topics import INPUTS

    intake = Intake(store, await broker.prepare())
    async with broker.reader() as reader:
        bounds, applied = await reader.bounds(INPUTS), intake.applied()
    for partition, offsets in bounds.items():
        name = partition_name(*partition)
        if (reached := applied.get(name, 0)) < offsets.start:
            intake.move(name, offsets.start)
            say(f"warning: offsets {reached:,} to {offsets.start - 1:,} of {name} are given up")
