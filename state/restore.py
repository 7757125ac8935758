"""Sets Redis up, from the archive if that has anything. Restoring only adds, so it is safe on a Redis in use."""

from collections.abc import Callable
from datetime import date
from typing import cast

from settlement.clock import day_of, hours_of
from settlement.events.base import Fact, Scope
from settlement.facts import FactSet
from state import keys
from state.claims import Claims
from state.folder import Folder
from state.intake import Intake
from state.live import Stamps
from state.store import Store
from tariff.parameters import Rulebook


def restore(store: Store, rulebook: Rulebook | None = None, report: Callable[[date], None] = print) -> list[date]:
    """`rulebook` is for a Redis that has none; by default, it is the one that the last close used."""
    was_empty = not store.is_set_up
    with store.setting_up():
        days = _add_archive(store, rulebook, was_empty, report)
    if days:  # what Redis holds may have been settled without them
        store.mark_everywhere([keys.mark(hour) for day in Stamps.read(store).days() for hour in hours_of(day)])
    return days


def _add_archive(
    store: Store, rulebook: Rulebook | None, was_empty: bool, report: Callable[[date], None]
) -> list[date]:
    folders = {day: folder for day in store.archive.days() if (folder := store.archive.newest(day))}
    standing = FactSet()
    for day, folder in folders.items():
        standing.add(folder.facts("standing", 0))
        store.redis.run(("HSET", slot.archived, str(day), folder.name) for slot in store.slots)
        store.redis.run(("ZADD", keys.REACH, "GT", last, first) for first, last in folder.details.reach.items())
        _restore_margins(store, folder, set(folders))
        report(day)
    Intake(store).apply(standing, {})
    if was_empty and folders and not rulebook:
        last = max((folder.manifest for folder in folders.values()), key=lambda manifest: manifest.token)
        rulebook = Rulebook(last.parameters_file, last.chosen_edition)
    if was_empty and rulebook and not store.adopted()[0]:  # or it would undo another worker's flags
        store.adopt(rulebook)
    Claims(store).reclaim_unpublished()
    return list(folders)


def _restore_margins(store: Store, folder: Folder, archived: set[date]) -> None:
    """What the day read of neighbours that were never closed."""
    groups = folder.details.row_groups
    facts: list[Fact] = []
    for scope, _, hour in (part.partition(":") for part in groups["facts"]):
        if scope != "standing" and day_of(int(hour)) not in archived:
            facts += folder.facts(cast(Scope, scope), int(hour))
    scans = {hour: folder.scans(hour) for hour in map(int, groups["scans"]) if day_of(hour) not in archived}
    if facts or scans:
        Intake(store).apply(facts, scans)
